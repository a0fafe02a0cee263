"""Sea, island or continent, the height of the ground, and coastlines, anywhere on Earth.

Each cell is judged at its centre against the shorelines themselves, so its value does not depend on the grid
around it. ``data/surface/README.md`` names the sources and their limits.
"""

from enum import IntEnum
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nephoclim.variables.codes import Surface

STEPS_PER_DEGREE = 1000
_BLOCK_ROWS = 256


class Ring(IntEnum):
    """What a closed shoreline encloses, as a bit."""

    CONTINENT = 1
    ISLAND = 2
    LAKE = 4
    ISLAND_IN_LAKE = 8


class _Shorelines(NamedTuple):
    lon: NDArray[np.float64]
    lat: NDArray[np.float64]
    #: The ring of the edge that leaves each vertex, and 0 where a ring ends.
    edges: NDArray[np.uint8]


def surface_class(lat: ArrayLike, lon: ArrayLike) -> NDArray[np.uint8]:
    """The ``Surface`` of each cell of the grid with these axes. Lakes of 500 km² or more are sea."""
    return np.array([_class_inside(rings) for rings in range(16)], np.uint8)[_enclosing_rings(lat, lon)]


def elevation(lat: ArrayLike, lon: ArrayLike) -> NDArray[np.float32]:
    """Whole metres above sea level, interpolated from 5′ cells. The ocean is at 0, and a lake at its surface."""
    lat, lon = _axis(lat), _axis(lon)
    heights = np.empty((lat.size, lon.size), np.float32)
    for first in range(0, lat.size, _BLOCK_ROWS):
        heights[first : first + _BLOCK_ROWS] = _interpolated_heights(lat[first : first + _BLOCK_ROWS], lon)
    heights[_enclosing_rings(lat, lon) == 0] = 0
    return heights


def coastlines(west: float, south: float, east: float, north: float) -> list[NDArray[np.float64]]:
    """The shores that reach into a box, as (n, 2) arrays of longitude and latitude. Longitudes run on from ``west``."""
    shore = _shorelines()
    east += 360 if east < west else 0
    # Rings are closed along 180°, and Antarctica's two halves through the pole. Those edges are no coast.
    seam = ((abs(shore.lon[:-1]) == 180) & (abs(shore.lon[1:]) == 180)) | (np.minimum(*_ends(shore.lat)) == -90)
    drawn = (shore.edges[:-1] > 0) & ~seam & _overlaps(shore.lat, south, north)
    lines: list[NDArray[np.float64]] = []
    for turn in range(int((west + 180) // 360), int((east + 180) // 360) + 1):
        vertices = np.column_stack([shore.lon + 360 * turn, shore.lat])
        inside = drawn & _overlaps(vertices[:, 0], west, east)
        runs = np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2)
        lines += [vertices[first : last + 1].copy() for first, last in runs]
    return lines


def _table(name: str) -> dict[str, NDArray[Any]]:
    with (files("nephoclim") / "data" / "surface" / name).open("rb") as file:
        return dict(np.load(file))


@cache
def _shorelines() -> _Shorelines:
    table = _table("shorelines.npz")
    lon, lat = table["steps"].cumsum(axis=1) / STEPS_PER_DEGREE
    edges = np.repeat(table["kinds"], table["lengths"])
    edges[table["lengths"].cumsum() - 1] = 0
    return _Shorelines(lon, lat, edges)


@cache
def _relief() -> tuple[NDArray[np.uint8], NDArray[np.float32]]:
    table = _table("elevation.npz")
    return table["codes"], table["metres"]


def _axis(values: ArrayLike) -> NDArray[np.float64]:
    return np.atleast_1d(np.asarray(values, np.float64))


def _wrapped(lon: NDArray[np.float64]) -> NDArray[np.float64]:
    # Rounded, so that 190.1 and −169.9 are the same place to the last bit.
    return np.round((np.round(lon, 7) + 180) % 360 - 180, 7)


def _ends(values: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    return values[:-1], values[1:]


def _overlaps(values: NDArray[np.float64], low: float, high: float) -> NDArray[np.bool_]:
    return (np.maximum(*_ends(values)) >= low) & (np.minimum(*_ends(values)) <= high)


def _class_inside(rings: int) -> Surface:
    if rings & Ring.ISLAND_IN_LAKE:
        return Surface.ISLAND
    if rings & Ring.LAKE or not rings:
        return Surface.SEA
    return Surface.CONTINENT if rings & Ring.CONTINENT else Surface.ISLAND


def _enclosing_rings(lat: ArrayLike, lon: ArrayLike) -> NDArray[np.uint8]:
    """The even–odd rule: a point is inside a kind of ring if an odd number of its edges lie to the west."""
    parallels, rows = np.unique(np.round(_axis(lat), 7), return_inverse=True)
    meridians, columns = np.unique(_wrapped(_axis(lon)), return_inverse=True)
    row, crossing_lon, ring = _crossings(parallels)
    toggles = np.zeros((parallels.size, meridians.size + 1), np.uint8)
    np.bitwise_xor.at(toggles, (row, np.searchsorted(meridians, crossing_lon)), ring)
    return np.bitwise_xor.accumulate(toggles, axis=1)[rows].take(columns, axis=1)


def _crossings(parallels: NDArray[np.float64]) -> tuple[NDArray[np.intp], NDArray[np.float64], NDArray[np.uint8]]:
    """Where shores cross sorted parallels: the parallel's index, the longitude and the kind of ring."""
    shore = _shorelines()
    start, stop = _ends(np.searchsorted(parallels, shore.lat))
    counts = abs(stop - start) * (shore.edges[:-1] > 0)
    edge = np.repeat(np.arange(counts.size), counts)
    row = np.minimum(start[edge], stop[edge]) + np.arange(edge.size) - (counts.cumsum() - counts)[edge]
    along = (parallels[row] - shore.lat[edge]) / (shore.lat[edge + 1] - shore.lat[edge])
    return row, shore.lon[edge] + along * (shore.lon[edge + 1] - shore.lon[edge]), shore.edges[edge]


def _interpolated_heights(lat: NDArray[np.float64], lon: NDArray[np.float64]) -> NDArray[np.float64]:
    codes, metres = _relief()
    rows, columns = codes.shape
    row, southward = np.divmod(np.clip((90 - np.round(lat, 7)) * rows / 180 - 0.5, 0, rows - 1), 1)
    column, eastward = np.divmod((_wrapped(lon) + 180) * columns / 360 - 0.5, 1)
    north, west = row.astype(int), column.astype(int)

    def along_row(row: NDArray[np.int64]) -> NDArray[np.float64]:
        left, right = (metres[codes[row].take(index, axis=1, mode="wrap")] for index in (west, west + 1))
        return left + eastward * (right - left)

    upper, lower = along_row(north), along_row(np.minimum(north + 1, rows - 1))
    return np.rint(upper + southward[:, None] * (lower - upper))
