"""MODIS level 2 cloud granules (MOD06_L2 and MYD06_L2, HDF4, collection 6 onwards) as points."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nephoclim.errors import InputError, require, suggestion
from nephoclim.files import cause
from nephoclim.variables.comparable import Points

#: MODIS's plain Cloud_Effective_Radius is from 2.1 µm, which sees deeper into a cloud than our 3.7 µm does.
FIELDS = {
    "effective_radius": "Cloud_Effective_Radius_37",
    "optical_thickness": "Cloud_Optical_Thickness_37",
    "liquid_water_path": "Cloud_Water_Path_37",
    "cloud_top_height": "cloud_top_height_1km",
    "cloud_top_pressure": "cloud_top_pressure_1km",
    "cloud_top_temperature": "cloud_top_temperature_1km",
}
_LIQUID_ONLY = ("effective_radius", "optical_thickness", "liquid_water_path")
_PHASE, _LIQUID = "Cloud_Phase_Optical_Properties", 2
#: A granule has 2,040 × 1,354 at most.
_MOST_PIXELS = 6_000_000

_EPOCH = np.datetime64("1993-01-01", "s")
#: The months that began after a leap second, since the epoch.
_LEAPS = "1993-07 1994-07 1996-01 1997-07 1999-01 2006-01 2009-01 2012-07 2015-07 2017-01"


def read_modis(path: Path, name: str, variable: str, field: str | None = None) -> tuple[Points, str | None]:
    """The pixels of a variable, or of another ``field`` at 1 or 5 km, and their unit. ``name`` is for messages."""
    if field is None and variable not in FIELDS:
        raise InputError(f"{name} is a MODIS granule, which has no {variable}. {suggestion(variable, FIELDS)}")
    hdf = require("pyhdf.SD", "readers", "Reading MODIS granules")
    try:
        granule = hdf.SD(str(path))
        try:
            return _points(granule, name, variable, field or FIELDS[variable])
        finally:
            granule.end()
    except InputError:
        raise
    except (hdf.HDF4Error, ValueError) as error:
        raise InputError(f"{name} cannot be read as HDF4: {cause(error)}. Fetch it again.") from error


def _points(granule: Any, name: str, variable: str, field: str) -> tuple[Points, str | None]:
    values, unit = _read(granule, name, field)
    lat, lon, seconds = (_read(granule, name, each)[0] for each in ("Latitude", "Longitude", "Scan_Start_Time"))
    is_fine = values.shape != lat.shape
    fits = (values.shape[0], values.shape[1] // 5) == (5 * lat.shape[0], lat.shape[1]) and lat.shape[0] % 2 == 0
    if not lat.shape == lon.shape == seconds.shape or (is_fine and not (fits and lat.shape[1] > 1)):
        raise InputError(f"{name}: {field} does not fit the 5 km geolocation. Give a granule of whole scans.")
    if variable in _LIQUID_ONLY:
        values[_read(granule, name, _PHASE)[0] != _LIQUID] = np.nan
    if is_fine:
        lat, lon = _to_one_kilometre(lat, lon, values.shape[1])
        seconds = seconds.repeat(5, axis=0)[:, np.minimum(np.arange(values.shape[1]) // 5, seconds.shape[1] - 1)]
    kept = np.isfinite(values + lat + seconds)
    return Points(utc_from_tai93(seconds[kept]), lat[kept], lon[kept], values[kept]), unit


def _read(granule: Any, name: str, field: str) -> tuple[NDArray[np.float64], str | None]:
    held = granule.datasets()
    if field not in held:
        raise InputError(f"{name} has no {field}. Give a MOD06_L2 or MYD06_L2 granule of collection 6 or later.")
    shape = held[field][1]
    if len(shape) != 2 or shape[0] * shape[1] > _MOST_PIXELS:
        raise InputError(f"{name}: {field} is not one image of up to {_MOST_PIXELS:,} pixels. Give a single granule.")
    dataset = granule.select(field)
    try:
        packed, attrs = dataset.get(), dataset.attributes()
    finally:
        dataset.endaccess()
    low, high = attrs.get("valid_range", (-np.inf, np.inf))
    valid = (packed != attrs.get("_FillValue", np.nan)) & (packed >= low) & (packed <= high)
    # Unlike CF, MODIS subtracts the offset, and does so before it scales.
    values = (packed.astype(float) - attrs.get("add_offset", 0.0)) * attrs.get("scale_factor", 1.0)
    return np.where(valid, values, np.nan), attrs.get("units")


def utc_from_tai93(seconds: NDArray[np.float64]) -> NDArray[np.datetime64]:
    """UTC from the atomic seconds since 1993, which count the leap seconds too."""
    leaps = (np.array(_LEAPS.split(), "M8[s]") - _EPOCH).astype(int)
    elapsed = np.rint(seconds).astype(np.int64)
    return _EPOCH + (elapsed - np.searchsorted(leaps + np.arange(leaps.size), elapsed)).astype("m8[s]")


def _to_one_kilometre(
    lat: NDArray[np.float64], lon: NDArray[np.float64], columns: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Positions of every pixel, from those of the third pixel of each five.

    Each scan of ten lines is interpolated from its own two rows, since towards the edges it overlaps the next scan.
    Cartesian coordinates have no seam at 180°.
    """
    north, east = np.deg2rad(lat), np.deg2rad(lon)
    across, along = (np.arange(columns) - 2) / 5, (np.arange(10)[:, np.newaxis] - 2) / 5
    left = np.clip(np.floor(across).astype(int), 0, lat.shape[1] - 2)

    def spread(ties: NDArray[np.float64]) -> NDArray[np.float64]:
        rows = ties[:, left] + (ties[:, left + 1] - ties[:, left]) * (across - left)
        first, second = rows[0::2, np.newaxis], rows[1::2, np.newaxis]
        return (first + (second - first) * along).reshape(-1, columns)

    x, y, z = map(spread, (np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)))
    return np.rad2deg(np.arctan2(z, np.hypot(x, y))), np.rad2deg(np.arctan2(y, x))
