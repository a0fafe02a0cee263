"""From an image to the grid, by nearest pixel.

On a projected image the nearest pixel needs no search: projecting a cell's centre gives its row and column.
That is done once a process for each lattice of pixels, which bands, segments and moving sectors all share.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from nephoclim.grid import Grid
from nephoclim.readers.imagery.raster import Raster

Pixels = NDArray[np.float32]
Loader = Callable[[slice, slice], Pixels]

_UNSEEN = np.iinfo(np.int16).min
_CELLS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class _Lookup:
    """Each cell's pixel, counted from the projection's origin."""

    rows: NDArray[np.int16]
    columns: NDArray[np.int16]
    #: For each row of the grid, the least and the greatest of its pixel rows.
    least: NDArray[np.int16]
    greatest: NDArray[np.int16]


@lru_cache(maxsize=3)
def _lookup(lattice: Raster, grid: Grid) -> _Lookup:
    rows, columns = np.empty((2, *grid.shape), np.int16)
    height = max(1, _CELLS_AT_ONCE // grid.columns)
    for start in range(0, grid.rows, height):
        band = slice(start, start + height)
        row, column = lattice.row_column(grid.lon, grid.lat[band, None])
        seen = (abs(row) < -_UNSEEN - 2) & (abs(column) < -_UNSEEN - 2)
        # The nudge settles a cell on the border of two pixels the same way everywhere, whatever the rounding.
        rows[band], columns[band] = (np.where(seen, np.floor(index + 0.500001), _UNSEEN) for index in (row, column))
    return _Lookup(rows, columns, rows.min(1, where=rows != _UNSEEN, initial=-(_UNSEEN + 1)), rows.max(1))


def _on_lattice(first: float, step: float) -> tuple[float, float, int]:
    """The centre of pixel 0 and the step, without the noise that tells like images apart; and the first's number."""
    step = float(f"{step:.8g}")
    number, thousandths = divmod(round(first / step * 1000), 1000)
    return thousandths / 1000 * step, step, number


@dataclass(frozen=True)
class Overlap:
    """The cells of a grid that an image shows, and the pixel of each."""

    #: The rows of the grid that are touched, and the cells among them.
    band: slice
    cells: NDArray[np.bool_]
    rows: NDArray[np.int16]
    columns: NDArray[np.int16]

    def sample(self, load: Loader, factor: int, tile: tuple[int, int]) -> Pixels:
        """A value for each cell: the mean of factor × factor pixels. Only the window round them is loaded."""
        top, left = int(self.rows.min()), int(self.columns.min())
        bottom, right = int(self.rows.max()) + 1, int(self.columns.max()) + 1
        window = np.empty((bottom - top, right - left), np.float32)
        for north, south in _pieces(top, bottom, tile[0] // factor):
            for west, east in _pieces(left, right, tile[1] // factor):
                pixels = load(slice(north * factor, south * factor), slice(west * factor, east * factor))
                window[north - top : south - top, west - left : east - left] = block_mean(pixels, factor)
        values = np.empty(self.rows.size, np.float32)
        for start, stop in _pieces(0, values.size, _CELLS_AT_ONCE):
            values[start:stop] = window[self.rows[start:stop] - top, self.columns[start:stop] - left]
        return values


def _pieces(start: int, stop: int, size: int) -> Iterator[tuple[int, int]]:
    """A range, cut at the multiples of a size."""
    size = max(1, size)
    return pairwise([start, *range((start // size + 1) * size, stop, size), stop])


def block_mean(pixels: Pixels, factor: int) -> Pixels:
    """The mean of each block's valid pixels; missing unless at least half are valid."""
    if factor == 1:
        return pixels

    def block_sum(values: NDArray[np.generic]) -> Pixels:
        down = sum((values[row::factor] for row in range(factor)), np.float32(0))
        return sum((down[:, column::factor] for column in range(factor)), np.float32(0))  # type: ignore

    valid = np.isfinite(pixels)
    count = block_sum(valid)
    mean = block_sum(np.where(valid, pixels, np.float32(0))) / np.where(2 * count >= factor**2, count, np.nan)
    return mean.astype(np.float32, copy=False)


def overlap(raster: Raster, grid: Grid) -> Overlap | None:
    """None if the image shows no cell."""
    x, x_step, left = _on_lattice(raster.first_x, raster.x_step)
    y, y_step, top = _on_lattice(raster.first_y, raster.y_step)
    lookup = _lookup(Raster(raster.projection, x, y, x_step, y_step, 0, 0), grid)
    touched = np.flatnonzero((lookup.greatest >= top) & (lookup.least < top + raster.rows))
    if not touched.size or min(top, left) <= _UNSEEN:
        return None
    band = slice(touched[0], touched[-1] + 1)
    rows, columns = lookup.rows[band], lookup.columns[band]
    cells = (rows >= top) & (rows < top + raster.rows) & (columns >= left) & (columns < left + raster.columns)
    if not cells.any():
        return None
    return Overlap(band, cells, rows[cells] - top, columns[cells] - left)
