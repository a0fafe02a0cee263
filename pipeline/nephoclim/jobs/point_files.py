"""Points (winds, shadows) in files: CF NetCDF or CSV, written as they come."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

from nephoclim.files import Location
from nephoclim.outputs import check_path, replacing
from nephoclim.readers.source import HDF5_LOCK
from nephoclim.text import as_cell

POINT_SUFFIXES = (".nc", ".csv")
#: Attributes that a CSV file keeps as columns, having nowhere else for them.
CSV_ATTRS = ("platform", "simulated")


def write_points(parts: Iterable[xr.Dataset], path: Location) -> None:
    """One or more datasets with the same variables, end to end. Only one is in memory at a time."""
    target = check_path(path, POINT_SUFFIXES)
    write = _write_csv if target.suffix.lower() == ".csv" else _write_netcdf
    with replacing(target) as partial:
        for index, part in enumerate(parts):
            # Other threads are reading the next images meanwhile, and the NetCDF library is not safe for that.
            with HDF5_LOCK:
                write(part, partial, index == 0)


def _write_netcdf(part: xr.Dataset, path: Path, first: bool) -> None:
    (dimension,) = map(str, part.dims)
    if first:
        chunked = {"zlib": True, "chunksizes": (4096,)}
        encoding = {name: variable.encoding | chunked for name, variable in part.variables.items()}
        part.to_netcdf(path, engine="netcdf4", unlimited_dims=[dimension], encoding=encoding)
        return
    with netCDF4.Dataset(path, "a") as file:
        size = len(file.dimensions[dimension])
        for name, variable in part.variables.items():
            values = variable.values
            file[str(name)][size:] = values.astype("M8[s]").astype(np.int64) if values.dtype.kind == "M" else values


def _write_csv(part: xr.Dataset, path: Path, first: bool) -> None:
    """A row for each point, with its coordinates first and its categories in words."""
    frame = pd.DataFrame({name: part[name].values for name in (*part.coords, *part.data_vars)})
    for name, variable in part.data_vars.items():
        if len(variable.attrs.get("flag_values", ())) > 2:
            words = zip(variable.attrs["flag_values"], variable.attrs["flag_meanings"].split(), strict=True)
            frame[name] = frame[name].map(dict(words))
    _append(frame, path, part.attrs, first)


def write_frame(frame: pd.DataFrame, path: Location, attrs: Mapping[Any, Any]) -> Path:
    """A table as CSV, marked with what ``attrs`` says of its source."""
    target = check_path(path, (".csv",))
    with replacing(target) as partial:
        _append(frame, partial, attrs, first=True)
    return target


def _append(frame: pd.DataFrame, path: Path, attrs: Mapping[Any, Any], first: bool) -> None:
    frame = frame.assign(**{key: attrs[key] for key in CSV_ATTRS if key in attrs})
    texts = {
        name: column.map(as_cell) for name, column in frame.items() if pd.api.types.infer_dtype(column) == "string"
    }
    frame.assign(**texts).to_csv(
        path,
        mode="w" if first else "a",
        header=first,
        index=False,
        float_format="%.7g",
        date_format="%Y-%m-%dT%H:%M:%SZ",
    )
