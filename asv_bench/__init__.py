"""phon against itself over time, a module for each layer. Run with `make asv`."""
