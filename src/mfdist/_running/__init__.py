"""Evaluating tasks: here, on a pool, or on Dask."""
