"""The values along an axis, put in the standard order. Each function returns positions and the values at them."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from nephoclim.errors import InputError
from nephoclim.layout.lazy import loaded
from nephoclim.times import parse_time

Positions = NDArray[np.intp]
Degrees = NDArray[np.float64]

_EARLIEST, _LATEST = np.datetime64("1800", "s"), np.datetime64("2201", "s")


def north_first(labels: NDArray[Any], name: str) -> tuple[Positions, Degrees]:
    values = _degrees(labels, 90.001, "latitudes", name)
    order = np.argsort(-values, kind="stable")
    if (np.diff(values[order]) == 0).any():
        raise InputError(f"{name} has a latitude twice. Give each row its own.")
    return order, _without_noise(values[order], _noise(values))


def eastwards(labels: NDArray[Any], name: str) -> tuple[Positions, Degrees]:
    """From a western edge in [−180, 180) and on through 180°. A meridian given as both 0 and 360 counts once."""
    values = _degrees(labels, 720, "longitudes", name)
    if np.unique(values).size < values.size:
        raise InputError(f"{name} has a longitude twice. Give each column its own.")
    around, order = np.unique(np.round(values - values.min(), 9) % 360, return_index=True)
    gaps = np.diff(around, prepend=around[-1] - 360)
    # A grid that circles the globe has no widest gap, and starts where it did.
    start = int(gaps.argmax()) if gaps.max() > 1.5 * gaps[0] else 0
    increasing = values.min() + np.concatenate([around[start:], around[:start] + 360])
    clean = _without_noise(increasing, _noise(values))
    return np.roll(order, -start), np.round(clean - 360 * ((clean[0] + 180) // 360), 9)


def in_time_order(times: NDArray[np.datetime64], name: str) -> tuple[Positions, NDArray[np.datetime64]]:
    """Of a repeated time, the first stays."""
    if times.size == 0:
        raise InputError(f"{name} has no times. Check the period that was selected.")
    if np.isnat(times).any():
        raise InputError(f"{name} has a missing time stamp. Give it its time, or drop it.")
    unique, order = np.unique(times, return_index=True)
    return order, unique


def as_times(variable: xr.Variable, name: str) -> NDArray[np.datetime64]:
    """UTC to the nearest second, from datetimes of any kind or zone, from text, or from CF's numbers."""
    if isinstance(variable.dtype, pd.DatetimeTZDtype):
        values = pd.DatetimeIndex(variable.data).tz_convert(None).to_numpy()
    else:
        values = loaded(variable)
    try:
        if values.dtype.kind in "iuf":
            values = _decoded(variable.copy(data=values).to_base_variable())
        if values.dtype.kind != "M":
            values = np.array([_one_time(value) for value in values.ravel()], "M8[us]").reshape(values.shape)
    except (ValueError, OverflowError, TypeError) as error:
        reason = str(error).partition(". ")[0]
        raise InputError(
            f"{name} has times that cannot be read: {reason}.\n"
            "Give them as dates, or with units such as 'hours since 2012-06-01'."
        ) from error
    seconds = values.astype("M8[s]")
    if (strays := seconds[(seconds < _EARLIEST) | (seconds >= _LATEST)]).size:
        raise InputError(f"{name} has the time {strays[0]}, which is not between 1800 and 2200. Check its units.")
    if ((seconds == values) | np.isnat(values)).all():
        return values
    return (values.astype("M8[ms]") + np.timedelta64(500, "ms")).astype("M8[s]").astype("M8[ns]")


def _decoded(numbers: xr.Variable) -> NDArray[Any]:
    units = str(numbers.attrs.get("units", ""))
    if "since" not in units:
        raise ValueError(f"they are plain numbers, in {units!r}" if units else "they are numbers with no units")
    try:
        return xr.coders.CFDatetimeCoder(use_cftime=False).decode(numbers).values
    except (ValueError, OverflowError):
        return xr.coders.CFDatetimeCoder(use_cftime=True).decode(numbers).values


def _one_time(value: Any) -> np.datetime64:
    if hasattr(value, "calendar"):
        return np.datetime64(value.isoformat())
    if isinstance(value, bytes | str):
        return parse_time(value.decode() if isinstance(value, bytes) else str(value))
    stamp = pd.Timestamp(value)
    return (stamp.tz_convert(None) if stamp.tzinfo else stamp).to_datetime64()


def _degrees(labels: NDArray[Any], largest: float, what: str, name: str) -> Degrees:
    if labels.size == 0:
        raise InputError(f"{name} has no {what}. If it was cut with a slice, check the slice's direction.")
    if labels.dtype.kind not in "iuf" or not (abs(labels.astype(float)) <= largest).all():
        raise InputError(f"{name} has {what} that are missing or are not degrees. Give one number for each.")
    return labels.astype(float)


def _noise(values: Degrees) -> float:
    """How far off the values may be, if they were ever held as float32."""
    single = values.astype(np.float32)
    return 2 * float(np.spacing(abs(single).max())) if (single == values).all() else 0.0


def _without_noise(values: Degrees, noise: float) -> Degrees:
    """The regular axis with the roundest start and step that lies within the noise, if there is one."""
    step = float(values[-1] - values[0]) / max(values.size - 1, 1)
    fraction = 1 / round(1 / step) if 0 < abs(step) < 1 else step
    # Binary fractions of a degree are exact in float32, and must not be rounded to decimal ones.
    if values.size > 8 and np.ptp(np.diff(values)) == 0 and step * 1024 % 1 == 0:
        return values
    for decimals in range(5 if noise else 0):
        for round_step in (round(step, decimals), fraction):
            line = round(float(values[0]), decimals) + round_step * np.arange(values.size)
            if abs(line - values).max() <= noise:
                return np.round(line, 9).astype(float)
    return np.round(values, 9)
