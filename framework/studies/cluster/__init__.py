"""Spreading work over the processes of a Dask cluster, which need not share a file system."""
