"""Batches to and from Apache Arrow."""
