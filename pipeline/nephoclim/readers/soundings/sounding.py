"""One radiosonde ascent, as every format gives it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nephoclim.errors import InputError

#: By the folded name of a unit of speed.
METRES_A_SECOND = {
    **dict.fromkeys(("m/s", "ms-1", "mps"), 1.0),
    **dict.fromkeys(("knot", "knots", "kt", "kts", "kn"), 1852 / 3600),
    "km/h": 1 / 3.6,
}


class Sounding(NamedTuple):
    """Levels are in the file's order, with NaN for whatever was not reported."""

    station: str
    time: np.datetime64
    lat: float
    lon: float
    #: hPa, m above sea level, and u + iv in m/s.
    pressure: NDArray[np.float64]
    height: NDArray[np.float64]
    wind: NDArray[np.complex128]


def sounding(place: str, station: str, time: np.datetime64, lat: float, lon: float, levels: ArrayLike) -> Sounding:
    """From rows of pressure (hPa), height (m), direction (° from which it blows) and speed (m/s)."""
    pressure, height, direction, speed = np.asarray(levels, np.float64).reshape(-1, 4).T
    if not (abs(lat) <= 90 and abs(lon) <= 360):
        raise InputError(f"{place}: {lat:g}, {lon:g} is not a latitude and a longitude. Correct the position.")
    if (wrong := (pressure <= 0) | (pressure > 1200)).any():
        raise InputError(f"{place}: {pressure[wrong][0]:g} hPa is not a pressure in the air. Check the file's units.")
    # Negative numbers, and a direction of 999, stand for missing in one archive or another.
    reported = (direction >= 0) & (direction <= 360) & (speed >= 0) & np.isfinite(speed)
    bearing = np.radians(np.where(reported, direction, np.nan))
    wind = -np.where(reported, speed, np.nan) * (np.sin(bearing) + 1j * np.cos(bearing))
    return Sounding(station, time, lat, lon, pressure, np.where(height > -1000, height, np.nan), wind)
