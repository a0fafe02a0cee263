"""The Zarr archives: schema, time axis, ledger and lock."""
