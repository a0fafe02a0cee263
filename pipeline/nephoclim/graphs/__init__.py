"""The lazy xarray and dask products."""
