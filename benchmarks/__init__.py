"""phon beside its peers, on the same files and the same machine. See docs/benchmarks.md."""
