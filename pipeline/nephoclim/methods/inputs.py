"""What the methods are given about one image on one tile.

Every array is C-contiguous, north first, and float32 with NaN for missing unless it says otherwise.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Field = NDArray[np.float32]
Codes = NDArray[np.uint8]
Bits = NDArray[np.uint32]


class Channels(NamedTuple):
    """An absent channel is all NaN. Off the disk ``ir1`` is NaN."""

    vis: Field
    ir1: Field
    ir2: Field
    wv: Field
    ir4: Field


class Angles(NamedTuple):
    """Cosines of the solar zenith (μ0), the satellite zenith (μ), and the angle between sun and satellite.

    The cosine of the scattering angle is ``-cos_phase``; that of the glint angle is ``2 μ0 μ - cos_phase``.
    """

    cos_sun: Field
    cos_view: Field
    cos_phase: Field


class MonthlyMap(NamedTuple):
    """The month's highest ``ir1`` and lowest ``vis`` at one time of day, and the days that had an ``ir1``."""

    ir1: Field
    vis: Field
    days: Codes


class CloudTop(NamedTuple):
    """K, m above sea level and hPa. NaN where the sky is clear."""

    temperature: Field
    height: Field
    pressure: Field
