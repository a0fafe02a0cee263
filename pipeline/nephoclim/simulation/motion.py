"""Moving a layer: with its wind, to where a satellite sees it, and to where its shadow falls."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from nephoclim.grid import Grid
from nephoclim.physics.geometry import Direction
from nephoclim.physics.ground import metres_per_degree
from nephoclim.simulation.truth import Field, Layer

#: The share of a cloud's optical thickness that dims the ground: most light is only scattered onwards.
_BACKSCATTER = 0.12
_LOWEST_SUN = 85.0


def _cell_metres(grid: Grid) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """A cell's height and width in each row, as columns."""
    north, east = metres_per_degree(grid.lat[:, None])
    return north * grid.lat_step, east * grid.lon_step


def _each_field(layer: Layer, move: Any) -> Layer:
    names = [name for name in ("top", "radius", "kind", "thickness") if np.ndim(getattr(layer, name))]
    return replace(layer, **{name: move(name, getattr(layer, name)) for name in names})


def carried(layer: Layer, grid: Grid, seconds: float) -> Layer:
    """The layer after its wind has blown for so long. What leaves at one edge comes back at the other."""
    if not (seconds and any(layer.wind)):
        return layer
    height, width = _cell_metres(grid)
    rows, columns = np.indices(grid.shape, float)
    origins = np.array([rows + layer.wind[1] * seconds / height, columns - layer.wind[0] * seconds / width])

    def sample(values: Any, order: int = 1) -> Field:
        return ndimage.map_coordinates(np.full(grid.shape, values, np.float32), origins, order=order, mode="grid-wrap")

    def move(name: str, values: Any) -> Field:
        if name in ("thickness", "kind"):
            return sample(values, order=int(name == "thickness"))
        # Weighted, because a top or a radius means nothing where there is no cloud.
        weighted = sample(np.where(np.asarray(layer.thickness) > 0, np.multiply(values, layer.thickness), 0))
        return weighted / np.maximum(sample(layer.thickness), 1e-30)

    return _each_field(layer, move)


def _projected(layer: Layer, grid: Grid, away_from: Direction, floor: Any) -> tuple[Any, Any]:
    """The flat indices of the cloudy cells, lowest first, and of where a ray through each one's top meets the floor."""
    tops = np.broadcast_to(np.subtract(layer.top, floor), grid.shape)
    rows, columns = np.nonzero((np.asarray(layer.thickness) > 0) & (away_from.zenith < _LOWEST_SUN))
    order = np.argsort(tops[rows, columns], kind="stable")
    rows, columns = cells = rows[order], columns[order]
    reach, azimuth = tops[cells] * np.tan(np.radians(away_from.zenith[cells])), np.radians(away_from.azimuth[cells])
    height, width = (size[rows, 0] for size in _cell_metres(grid))
    row = rows + np.rint(reach * np.cos(azimuth) / height).astype(int)
    column = columns - np.rint(reach * np.sin(azimuth) / width).astype(int)
    inside = (row >= 0) & (row < grid.rows) & (column >= 0) & (column < grid.columns)
    return (rows * grid.columns + columns)[inside], (row * grid.columns + column)[inside]


def displaced(layer: Layer, grid: Grid, satellite: Direction) -> Layer:
    """The layer where the satellite sees it against sea level, to the nearest cell."""
    sources, targets = _projected(layer, grid, satellite, 0.0)

    def move(_: str, values: Any) -> Field:
        moved = np.zeros(grid.shape, np.float32)
        moved.flat[targets] = np.broadcast_to(values, grid.shape).ravel()[sources]
        return moved

    return _each_field(replace(layer, thickness=np.broadcast_to(layer.thickness, grid.shape)), move)


def sunshine_on_ground(layers: Sequence[Layer], grid: Grid, sun: Direction, elevation: Field) -> Field:
    """1 in full sun, and less in a shadow. Shadows fall on the ground only, and not on lower cloud."""
    thickness = np.zeros(grid.shape, np.float32)
    for layer in layers:
        sources, targets = _projected(layer, grid, sun, elevation)
        thickness.flat[targets] += np.broadcast_to(layer.thickness, grid.shape).ravel()[sources]
    slant = _BACKSCATTER * thickness / np.cos(np.radians(np.minimum(sun.zenith, _LOWEST_SUN)))
    # The sky, and the haze over the shadow, still give some light.
    return (0.3 + 0.7 / (1 + slant)).astype(np.float32)
