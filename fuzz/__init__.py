"""Fuzzing with atheris: `make fuzz TARGET=json`."""
