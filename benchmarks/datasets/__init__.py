"""Compressed files, many small files, and JSON Lines to Parquet."""
