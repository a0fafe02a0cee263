"""When each line was scanned, for formats that give only the start."""

import numpy as np
from numpy.typing import NDArray

from nephoclim.readers.imagery.raster import Raster, scan_angle

#: The scan angle of the first line in radians, and the seconds that a radian takes, from north to south.
#: FY-2 steps 140 µrad with each spin of 0.6 s, over 2,500 lines. MTSAT takes about 24 minutes over the disk.
_SCANS = {"FY-2": (1250 * 140e-6, 0.6 / 140e-6), "MTSAT": (0.154, 24 * 60 / 0.308)}
#: The scan angle at which a southern half disk starts: 50 of MTSAT's infrared lines north of the equator.
_SOUTHERN_START = 50 * 112e-6


def nominal_line_times(
    platform: str, start: np.datetime64, raster: Raster, satellite_longitude: float, *, southern_half: bool = False
) -> NDArray[np.datetime64]:
    """By the satellite's routine scan, down the image's middle column. The start alone, if that is not known."""
    first_angle, seconds_per_radian = next(
        (scan for family, scan in _SCANS.items() if platform.startswith(family)), (0.0, 0.0)
    )
    if southern_half:
        first_angle = _SOUTHERN_START
    lon, lat = raster.lon_lat(np.linspace(0, raster.rows - 1, 129), (raster.columns - 1) / 2)
    seconds = (first_angle - scan_angle(lat, lon, satellite_longitude)) * seconds_per_radian
    return start + np.rint(seconds).astype("m8[s]")
