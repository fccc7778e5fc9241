"""Importing JSON Schema, drafts 7 to 2020-12."""
