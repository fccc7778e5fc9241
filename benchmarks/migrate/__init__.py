"""JSON Lines to JSON Lines: `python -m benchmarks migrate`."""
