"""The rules by which versions of a JSON Schema or an Avro schema are compared."""
