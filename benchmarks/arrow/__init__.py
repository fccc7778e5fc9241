"""JSON Lines to an Arrow table."""
