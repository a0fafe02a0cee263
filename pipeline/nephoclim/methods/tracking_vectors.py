"""From displacements to winds: the true intervals, the metric of the grid, and the checks on a vector."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from nephoclim.grid import Grid
from nephoclim.methods.tracking import Floats, Image, Indices, match
from nephoclim.physics.ground import metres_per_degree
from nephoclim.settings.winds import TrackingSettings
from nephoclim.times import SECOND
from nephoclim.variables.winds import WindFlag

#: The scores of a vector that has no third image, and of one that has no neighbour.
_TWO_IMAGE_SCORE = 0.8
_LONE_SCORE = 0.5


class Frame(NamedTuple):
    """An image, and when each of its rows was scanned."""

    image: Image
    row_times: NDArray[np.datetime64]


class Motion(NamedTuple):
    """For each target. ``wind`` is u + iv in m/s, and NaN where the target was lost."""

    wind: NDArray[np.complex128]
    correlation: Floats
    #: The speed of one pixel an interval, and the pixels that the target moved in an interval.
    pixel_speed: Floats
    pixels: Floats


class Vectors(NamedTuple):
    wind: NDArray[np.complex128]
    correlation: Floats
    quality: Floats
    flags: NDArray[np.int16]


def track(frame: Frame, others: Sequence[Frame], centres: Indices, grid: Grid, settings: TrackingSettings) -> Vectors:
    """The winds of targets in ``frame``, from the images before and after it, two on one side of it, or just one."""
    first, ends = _leg(frame, others[0], centres, grid, settings)
    found = np.isfinite(first.wind)
    arrived = np.rint(ends[found]).astype(np.intp)
    sides = {bool(other.row_times[0] > frame.row_times[0]) for other in others}
    if len(sides) == 2:
        part, _ = _leg(frame, others[1], centres[found], grid, settings)
    else:
        # The match is followed on into the third image. With none it is tracked back: a false one seldom returns.
        part, _ = _leg(others[0], others[1] if len(others) == 2 else frame, arrived, grid, settings)
    second = Motion._make(np.full_like(values, np.nan) for values in first)
    for whole, values in zip(second, part, strict=True):
        whole[found] = values
    if len(others) == 1:
        return _checked(first, second, WindFlag.TWO_IMAGES, centres, settings)
    return _checked(first, second, WindFlag.END_OF_RUN * (len(sides) == 1), centres, settings)


def _pixel_metres(grid: Grid, rows: NDArray[np.number]) -> Floats:
    """[target, (height, width)]"""
    north, east = metres_per_degree(grid.north - grid.lat_step * rows)
    return np.column_stack([north * grid.lat_step, east * grid.lon_step])


def _leg(start: Frame, end: Frame, centres: Indices, grid: Grid, settings: TrackingSettings) -> tuple[Motion, Floats]:
    """The motion from one image to another, earlier or later, and where the targets end."""
    rows = centres[:, 0]
    interval = abs((end.row_times[rows] - start.row_times[rows]) / SECOND)
    reach = settings.top_speed * interval[:, None] / _pixel_metres(grid, rows).clip(1)
    # In steps of four pixels, so that many targets share a size of window.
    found = match(start.image, end.image, centres, 4 * np.ceil((reach + 1) / 4).astype(np.intp), settings)
    shift = np.nan_to_num(found.shift)
    end_rows = np.rint(rows + shift[:, 0]).astype(np.intp)
    seconds = (end.row_times[end_rows] - start.row_times[rows]) / SECOND
    seconds[seconds == 0] = np.nan
    pixel = _pixel_metres(grid, rows + shift[:, 0] / 2)
    south, east = (found.shift * pixel / seconds[:, None]).T
    wind = east - 1j * south
    wind[abs(wind) > settings.top_speed] = np.nan
    return Motion(wind, found.correlation, pixel.max(axis=1) / abs(seconds), np.hypot(*shift.T)), centres + shift


def _score(difference: Floats, tolerance: Floats) -> Floats:
    """1 for equal vectors, and one half at the tolerance."""
    return 0.5 ** ((difference / tolerance) ** 2)


def _checked(first: Motion, second: Motion, kind: int, centres: Indices, settings: TrackingSettings) -> Vectors:
    wind = (first.wind + second.wind) / 2
    if kind == WindFlag.END_OF_RUN:
        # The second leg does not touch the target's image, so it only checks the first.
        wind = np.where(np.isfinite(wind), first.wind, np.nan)
    correlation = np.minimum(first.correlation, second.correlation)
    noise = settings.tolerance_pixels * np.maximum(first.pixel_speed, second.pixel_speed)
    tolerance = settings.tolerance + settings.tolerance_share * abs(wind) + noise
    in_time = _score(np.abs(first.wind - second.wind), tolerance)
    nearest = _nearest_difference(wind, in_time >= 0.5, centres, settings.spacing)
    in_space = np.where(np.isinf(nearest), _LONE_SCORE, _score(nearest, tolerance))
    flags = (
        kind
        | WindFlag.NO_NEIGHBOUR * np.isinf(nearest)
        | WindFlag.STATIONARY * (np.minimum(first.pixels, second.pixels) < settings.still_pixels)
        | WindFlag.INCONSISTENT * (in_time < 0.5)
        | WindFlag.UNLIKE_NEIGHBOURS * (in_space < 0.5)
    )
    quality = correlation * np.sqrt(in_time * (_TWO_IMAGE_SCORE if kind == WindFlag.TWO_IMAGES else 1) * in_space)
    return Vectors(wind, correlation, np.where((in_time < 0.5) | (in_space < 0.5), 0, quality), flags.astype(np.int16))


def _nearest_difference(
    wind: NDArray[np.complex128], trusted: NDArray[np.bool_], centres: Indices, spacing: int
) -> Floats:
    """The difference from the most similar trusted vector within two targets; infinite if there is none.

    The most similar, not the mean: next to the edge of a higher layer, half the neighbours rightly differ.
    """
    nearest = np.full(len(wind), np.inf)
    pairs = KDTree(centres).query_pairs(2 * spacing, p=np.inf, output_type="ndarray")
    own, neighbour = np.concatenate([pairs, pairs[:, ::-1]]).T
    np.fmin.at(nearest, own, np.where(trusted[neighbour], abs(wind[own] - wind[neighbour]), np.inf))
    return nearest
