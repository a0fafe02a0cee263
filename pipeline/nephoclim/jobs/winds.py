"""Cloud motion winds and Doi et al.'s height tables, as users call them."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

import dask.system
import numpy as np
import pandas as pd
import xarray as xr

from nephoclim.errors import InputError
from nephoclim.files import Location
from nephoclim.graphs.images import Images
from nephoclim.graphs.selection import period_or_time
from nephoclim.graphs.winds import Heights, Tracker
from nephoclim.jobs.progress import show_progress
from nephoclim.layout.coordinates import as_times
from nephoclim.methods.tracking import Floats
from nephoclim.methods.wind_height import BELTS, WHT90, Times, table_height, wht80_height
from nephoclim.readers.height_table import checked_heights, read_height_table
from nephoclim.settings import SettingsLike
from nephoclim.settings.winds import WindSettings, WindSettingsLike
from nephoclim.times import DurationLike, TimeLike
from nephoclim.variables.winds import HeightMethod

HeightLike: TypeAlias = Location | pd.DataFrame

_NAMED = {
    "wht90": HeightMethod.WHT90,
    "wht80": HeightMethod.WHT80,
    "cht": HeightMethod.CHT,
    "top": HeightMethod.CLOUD_TOP,
}
#: Each thread holds an image's analysis, so memory sets the default as much as the cores do.
_USUAL_THREADS = 4


def _as_heights(height: HeightLike) -> Heights:
    if isinstance(height, pd.DataFrame):
        if sorted(map(str, height.index)) != sorted(BELTS):
            raise InputError(f"The table's rows are not the belts {', '.join(BELTS)}. Index it by those names.")
        return Heights(HeightMethod.OWN_TABLE, checked_heights(height.loc[list(BELTS)].to_numpy(float), "The table"))
    if (name := str(height).strip().lower()) in _NAMED:
        return Heights(_NAMED[name])
    if not isinstance(height, str | os.PathLike) or not Path(height).expanduser().is_file():
        raise InputError(
            f"{str(height)[:200]!r} is no height method and no file. Give WHT90, WHT80, CHT, top, or a table's CSV."
        )
    return Heights(HeightMethod.OWN_TABLE, read_height_table(height))


def wind_height(lat: Any, time: Any, table: HeightLike = "WHT90") -> Any:
    """The height (hPa) that a table of Doi et al. gives to a wind from upper cloud.

    ``lat`` and ``time`` are scalars, arrays or DataArrays, and broadcast. ``table`` is ``"WHT90"``, ``"WHT80"``, or a
    table from ``verify_winds`` or its CSV file. Past 45° the last belt serves. A missing input gives NaN.
    """
    heights = _as_heights(table)
    if heights.method in (HeightMethod.CHT, HeightMethod.CLOUD_TOP):
        raise InputError(f"{table} is measured from imagery, not read from a table. Use track_winds(height={table!r}).")
    if not isinstance(lat, xr.DataArray) and not isinstance(time, xr.DataArray):
        found = _from_table(np.asarray(lat), np.asarray(time), heights)
        return found if found.ndim else float(found)
    lat, time = (value if isinstance(value, xr.DataArray) else np.asarray(value) for value in (lat, time))
    found = xr.apply_ufunc(
        _from_table,
        lat,
        time,
        kwargs={"heights": heights},
        dask="parallelized",
        output_dtypes=[float],
        keep_attrs="override",
    )
    found.attrs = {"long_name": "height of upper cloud motion winds", "standard_name": "air_pressure", "units": "hPa"}
    return found.rename("pressure")


def _from_table(lat: Any, time: Any, heights: Heights) -> Floats:
    degrees, times = _as_latitudes(lat), _as_times(np.asarray(time))
    try:
        degrees, times = np.broadcast_arrays(degrees, times)
    except ValueError:
        raise InputError(
            f"Latitudes of shape {degrees.shape} and times of shape {times.shape} differ. Give one time, or one each."
        ) from None
    known = np.isfinite(degrees) & ~np.isnat(times)
    pressure = np.full(degrees.shape, np.nan)
    if heights.method == HeightMethod.WHT80:
        pressure[known] = wht80_height(degrees[known], times[known])
    else:
        pressure[known] = table_height(WHT90 if heights.table is None else heights.table, degrees[known], times[known])
    return pressure


def _as_latitudes(lat: Any) -> Floats:
    try:
        degrees = np.asarray(lat, float)
    except (TypeError, ValueError):
        raise InputError("The latitude is not a number. Give degrees north first, then the time.") from None
    if (wrong := abs(degrees) > 90).any():
        raise InputError(f"{degrees[wrong].flat[0]:g} is not a latitude. Give degrees north, from -90 to 90.")
    return degrees


def _as_times(time: Any) -> Times:
    if time.size == 0:
        return np.empty(time.shape, "M8[s]")
    return as_times(xr.Variable("time", time.ravel()), "The argument time").astype("M8[s]").reshape(time.shape)


def tracked_images(tracker: Tracker, period: range, threads: int | None, progress: bool) -> Iterator[xr.Dataset]:
    """The vectors of one image after another."""
    if threads is not None and not 1 <= threads <= 1024:
        raise InputError(f"{threads} is not a number of threads. Give 1 to 1,024.")
    done = period.start
    with show_progress("Tracking", len(period), enabled=progress) as advance:
        for image, vectors in tracker.vectors(period, threads or min(_USUAL_THREADS, dask.system.CPU_COUNT)):
            advance(image + 1 - done)
            done = image + 1
            yield vectors
        advance(period.stop - done)


def wind_tracker(images: Images, height: HeightLike, settings: WindSettingsLike) -> Tracker:
    return Tracker(images, _as_heights(height), WindSettings.load(settings))


def track_winds(
    scenes: xr.Dataset,
    atmosphere: xr.Dataset | None = None,
    *,
    height: HeightLike = "WHT90",
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    time: TimeLike | None = None,
    wind_settings: WindSettingsLike = None,
    method: str = "improved",
    settings: SettingsLike = None,
    nwp_tolerance: DurationLike = "12h",
    threads: int | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """Cloud motion winds from consecutive ``ir1`` images: CF points on the dimension ``vector``.

    Each has ``time``, ``lat``, ``lon``, ``u`` and ``v`` (m/s), ``quality`` (0 to 1), ``flags`` and ``pressure`` (hPa).
    Upper cloud takes its pressure from ``height``: ``"WHT90"``, ``"WHT80"``, ``"CHT"``, ``"top"`` (the analysed cloud
    top), or a table from ``verify_winds``. Lower cloud always takes its top. ``height_method`` tells which was used.

    Each of the ``threads`` holds one image at a time. ``wind_settings`` is a nested dict or a TOML file with
    the tables ``tracking`` and ``height``. ``method``, ``settings`` and ``nwp_tolerance`` go to ``analyse``.
    """
    tracker = wind_tracker(Images(scenes, atmosphere, method, settings, nwp_tolerance), height, wind_settings)
    return xr.concat(
        list(tracked_images(tracker, tracker.images.between(*period_or_time(start, end, time)), threads, progress)),
        "vector",
    )
