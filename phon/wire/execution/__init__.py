"""Runs a graph: plans its streams, then moves the batches."""
