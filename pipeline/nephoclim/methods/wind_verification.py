"""Cloud motion winds against radiosondes (Doi et al., Appendix and section 3.2). A wind is u + iv, in m/s."""

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from nephoclim.methods.tracking import Floats, Indices
from nephoclim.methods.wind_height import BELTS, MONTHS
from nephoclim.settings.winds import VerificationSettings

Winds = NDArray[np.complex128]

#: Soundings are resampled to these levels (hPa). Every one must cover the upper ones.
LEVELS = np.arange(100.0, 1001.0, 10.0)
UPPER_BASE, UPPER_TOP = 500.0, 100.0
STANDARD_LEVELS = np.array([1000.0, 925.0, 850.0, 700.0, 500.0, 400.0, 300.0, 250.0, 200.0, 150.0, 100.0])
SPEED_EDGES = (10.0, 25.0, 40.0)

#: Table A: the speeds at which the ellipse changes (m/s), and its full axes (m).
_ELLIPSE_SPEEDS = (10.0, 25.0)
_MAJOR_AXIS = np.array([225e3, 250e3, 300e3])
_MINOR_AXIS = np.array([175e3, 140e3, 100e3])
#: Rounding can make a report seem this much lower than the one beneath it (m).
_HEIGHT_ROUNDING = 50.0


def _reports(pressure: Floats, wind: Winds) -> tuple[Floats, Winds, Floats]:
    """From the first level at or above 100 hPa down: the pressure, the mean wind, and how far its reports differ."""
    known = np.isfinite(pressure) & np.isfinite(wind)
    known &= pressure >= pressure[known & (pressure <= UPPER_TOP)].max(initial=0)
    levels, which, count = np.unique(pressure[known], return_inverse=True, return_counts=True)
    mean, scatter = np.zeros(len(levels), complex), np.zeros(len(levels))
    np.add.at(mean, which, wind[known] / count[which])
    np.maximum.at(scatter, which, 2 * abs(wind[known] - mean[which]))
    return levels, mean, scatter


def screen(pressure: Floats, height: Floats, wind: Winds, settings: VerificationSettings) -> str | None:
    """Why a sounding cannot be used (A2), or None if it can."""
    levels, winds, scatter = _reports(pressure, wind)
    if not len(levels) or levels[0] > UPPER_TOP or levels[-1] < UPPER_BASE:
        return "its winds do not cover 500 to 100 hPa"
    if (gaps := (np.diff(levels) > settings.widest_gap) & (levels[:-1] < UPPER_BASE)).any():
        return f"it has no wind between {levels[1:][gaps][0]:g} and {levels[:-1][gaps][0]:g} hPa"
    if (twice := scatter > settings.contradiction).any():
        return f"it has two different winds at {levels[twice][0]:g} hPa"
    if len(sinking := _sinking(pressure, height)):
        return f"its heights contradict its pressures at {sinking[0]:g} hPa"
    if (wild := (abs(winds) > settings.fastest) | _spikes(winds, settings.spike)).any():
        return f"its wind at {levels[wild][0]:g} hPa is an outlier"
    return None


def _sinking(pressure: Floats, height: Floats) -> Floats:
    known = np.isfinite(height) & (pressure >= UPPER_TOP)
    upwards = np.lexsort((height[known], -pressure[known]))
    return pressure[known][upwards][1:][np.diff(height[known][upwards]) < -_HEIGHT_ROUNDING]


def _spikes(winds: Winds, size: float) -> NDArray[np.bool_]:
    """Far from the winds on both sides, which are nearer to each other: shear is not a spike."""
    jump = np.minimum(abs(winds[1:-1] - winds[:-2]), abs(winds[1:-1] - winds[2:]))
    spikes = np.zeros(len(winds), bool)
    spikes[1:-1] = (jump > size) & (jump > 2 * abs(winds[2:] - winds[:-2]))
    return spikes


def resample(pressure: Floats, wind: Winds, settings: VerificationSettings) -> Winds:
    """A screened sounding on ``LEVELS``, by a cubic spline in log pressure. NaN under the ground and in wide gaps."""
    levels, winds, _ = _reports(pressure, wind)
    parts = np.column_stack([winds.real, winds.imag])
    smooth = CubicSpline(np.log(levels), parts, bc_type="natural", extrapolate=False)(np.log(LEVELS))
    below = np.searchsorted(levels, LEVELS).clip(1, len(levels) - 1)
    # Two close reports that differ by their rounding can throw a spline far out in the wide layer next to them.
    low, high = np.sort([parts[below - 1], parts[below]], axis=0)
    smooth = smooth.clip(low - settings.overshoot, high + settings.overshoot)
    smooth[(levels[below] - levels[below - 1] > settings.widest_gap) & ~np.isin(LEVELS, levels)] = np.nan
    return smooth[:, 0] + 1j * smooth[:, 1]


def in_ellipse(step: Winds, wind: Winds, scale: float = 1.0) -> NDArray[np.bool_]:
    """Whether a station, ``step`` metres from a vector, is in the ellipse that lies along that vector."""
    size = np.digitize(abs(wind), _ELLIPSE_SPEEDS)
    turned = step * np.exp(-1j * np.angle(wind))
    return np.hypot(turned.real / _MAJOR_AXIS[size], turned.imag / _MINOR_AXIS[size]) <= scale / 2


def nearest_standard_level(pressure: Floats) -> Floats:
    """Midway between two, the lower one in the sky."""
    nearest = STANDARD_LEVELS[np.nan_to_num(abs(pressure[..., None] - STANDARD_LEVELS)).argmin(axis=-1)]
    return np.where(np.isfinite(pressure), nearest, np.nan)


def wind_at(profiles: Winds, pressure: Floats) -> Winds:
    """Each profile [pair, level] at its pressure rounded to 10 hPa (A3). NaN outside ``LEVELS``."""
    index = np.floor((pressure - LEVELS[0]) / 10 + 0.5)
    inside = (index >= 0) & (index < len(LEVELS))
    return np.where(inside, profiles[np.arange(len(profiles)), np.where(inside, index, 0).astype(np.intp)], np.nan)


def best_fit_level(differences: Floats) -> Floats:
    """The level of the least vector difference [..., level] (A4)."""
    return LEVELS[np.where(np.isnan(differences), np.inf, differences).argmin(axis=-1)]


def derive_table(differences: Floats, belt: Indices, month: Indices, min_pairs: int) -> Floats:
    """Section 3.2: the standard level nearest the minimum of each belt's and month's mean difference profile.

    NaN where there are too few pairs. Pairs past 45° belong to no belt.
    """
    table = np.full((len(BELTS), len(MONTHS)), np.nan)
    upper = np.where(LEVELS <= UPPER_BASE, differences, np.nan)
    for row, column in np.ndindex(table.shape):
        members = upper[(belt == 4 - row) & (month == column)]
        if len(members) >= min_pairs:
            table[row, column] = nearest_standard_level(best_fit_level(members.mean(axis=0)))
    return table
