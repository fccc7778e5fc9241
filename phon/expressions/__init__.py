"""The expression language: a subset of Python, compiled to byte code and never run by `eval`."""
