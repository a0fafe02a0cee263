"""The science, on plain arrays: no dask, xarray or files."""
