"""Pipelines and Dask, each beside the plain run that it must keep up with."""
