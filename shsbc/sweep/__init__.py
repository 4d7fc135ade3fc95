"""One synthesis for each combination of some values, on local cores or on a Dask cluster."""
