"""Wind vectors from ``track_winds``, from its files, or from any table with their columns."""

from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from nephoclim.errors import InputError
from nephoclim.files import Location, cause
from nephoclim.layout.coordinates import as_times
from nephoclim.readers.columns import Column
from nephoclim.readers.netcdf import opened_netcdf
from nephoclim.readers.soundings.sounding import METRES_A_SECOND
from nephoclim.readers.table import read_table
from nephoclim.variables.winds import PRESSURE_OF

WindsLike: TypeAlias = xr.Dataset | pd.DataFrame | Location

_NEEDED = ("time", "lat", "lon", "u", "v")
_PRESSURES = ("pressure", *PRESSURE_OF.values())
_OPTIONAL = (*_PRESSURES, "upper_cloud", "quality")
_HECTOPASCALS = {"hpa": 1.0, "mb": 1.0, "mbar": 1.0, "pa": 0.01}


def read_winds(source: WindsLike) -> pd.DataFrame:
    """Time, position, u, v and whichever heights there are, in m/s and hPa. Vectors that lack a value are left out."""
    if isinstance(source, pd.DataFrame):
        frame = _from_dataset(xr.Dataset.from_dataframe(source.reset_index(drop="time" in source)), "the winds")
        frame.attrs = source.attrs
    elif isinstance(source, xr.Dataset):
        frame = _from_dataset(source, "the winds")
    else:
        frame = _from_netcdf(source) if Path(source).suffix.lower() in (".nc", ".nc4") else _from_csv(source)
    name = "the winds" if isinstance(source, pd.DataFrame | xr.Dataset) else source
    if (abs(frame["lat"]) > 90).any():
        raise InputError(f"{name}: a latitude is past 90°. Are lat and lon swapped?")
    if any(((frame[key] <= 0) | (frame[key] > 1100)).any() for key in _PRESSURES if key in frame):
        raise InputError(
            f"{name}: a pressure is not between 0 and 1,100. Give it in hPa, and leave a missing one empty."
        )
    if (np.hypot(frame["u"], frame["v"]) > 200).any():
        raise InputError(f"{name}: a wind is faster than 200. Give u and v in m/s, and leave a missing one empty.")
    return frame.dropna(subset=list(_NEEDED))


def _scale(key: str, unit: object, name: str) -> float:
    scales = METRES_A_SECOND if key in ("u", "v") else _HECTOPASCALS if key in _PRESSURES else None
    if scales is None or not unit:
        return 1.0
    if (folded := str(unit).lower().replace(" ", "").replace("**", "")) not in scales:
        raise InputError(f"{name}: {key} is in {unit!r}. Give it in {next(iter(scales))}.")
    return scales[folded]


def _from_dataset(winds: xr.Dataset, name: str) -> pd.DataFrame:
    if absent := [key for key in _NEEDED if key not in winds.variables]:
        raise InputError(f"{name}: there is no {', '.join(absent)}. Give vectors as `nephoclim winds` makes them.")
    present = [key for key in (*_NEEDED, *_OPTIONAL) if key in winds.variables]
    if len({dimension for key in present for dimension in winds[key].dims}) > 1:
        raise InputError(f"{name}: the variables are not on one dimension. Give a list of vectors, not a grid.")
    columns = {key: winds[key].values * _scale(key, winds[key].attrs.get("units"), name) for key in present[1:]}
    columns = {"time": as_times(winds["time"].variable, name).astype("M8[s]")} | columns
    frame = pd.DataFrame(dict(zip(columns, np.broadcast_arrays(*map(np.atleast_1d, columns.values())), strict=True)))
    frame.attrs = {key: winds.attrs[key] for key in ("platform", "simulated") if key in winds.attrs}
    return frame


def _from_netcdf(path: Location) -> pd.DataFrame:
    try:
        with opened_netcdf(Path(path).expanduser(), str(path)) as opened:
            winds = opened.load()
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{path} cannot be read as NetCDF: {cause(error)}. Give a file from `nephoclim winds`."
        ) from error
    return _from_dataset(winds, str(path))


def _from_csv(path: Location) -> pd.DataFrame:
    table = read_table(path)
    lat, lon = table.positions()
    found: dict[str, Column | None] = {key: table.column(key) for key in ("u", "v")}
    found |= {key: table.find(key) for key in _OPTIONAL}
    columns = {key: column.numbers() * _scale(key, column.unit, table.name) for key, column in found.items() if column}
    frame = pd.DataFrame({"time": table.times(), "lat": lat, "lon": lon} | columns)
    if (simulated := table.find("simulated")) and "true" in map(str.lower, simulated.texts):
        frame.attrs["simulated"] = "true"
    return frame
