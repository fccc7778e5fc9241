"""Restrict on a large graph, beside numpy."""
