"""Avro schemas as phon types."""
