"""Tiles of the grid, and the task that reads one from an array, however that array is held."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import accumulate, product
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from dask.task_spec import List, Task, TaskRef
from numpy.typing import DTypeLike, NDArray

from nephoclim.grid import TILE_CELLS, Grid
from nephoclim.layout.lazy import in_memory

Spans = Sequence[tuple[int, int]]


class Tile(NamedTuple):
    """Rows ``top`` to ``bottom`` and columns ``left`` to ``right``, the ends left out."""

    top: int
    bottom: int
    left: int
    right: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    @property
    def rows(self) -> slice:
        return slice(self.top, self.bottom)

    @property
    def columns(self) -> slice:
        return slice(self.left, self.right)

    @property
    def spans(self) -> Spans:
        return (self.top, self.bottom), (self.left, self.right)

    def with_halo(self, halo: int, grid: Grid) -> "Tile":
        return Tile(
            max(0, self.top - halo),
            min(grid.rows, self.bottom + halo),
            max(0, self.left - halo),
            min(grid.columns, self.right + halo),
        )

    def within(self, outer: "Tile") -> tuple[slice, slice]:
        """Where this tile lies in an array that covers ``outer``."""
        top, left = outer.top, outer.left
        return slice(self.top - top, self.bottom - top), slice(self.left - left, self.right - left)


class Tiling:
    """The input's own chunks where it has any, cut into bands where they are too large for one task."""

    def __init__(self, variable: xr.Variable) -> None:
        heights, widths = variable.chunks[-2:] if variable.chunks else ((size,) for size in variable.shape[-2:])
        tallest = max(1, round(1.25 * TILE_CELLS) // max(widths))
        self.chunks = tuple(part for height in heights for part in _even_parts(height, tallest)), tuple(widths)
        self._rows, self._columns = ([0, *accumulate(sizes)] for sizes in self.chunks)

    def __getitem__(self, block: Sequence[int]) -> Tile:
        row, column = block
        return Tile(*self._rows[row : row + 2], *self._columns[column : column + 2])


def _even_parts(total: int, largest: int) -> list[int]:
    parts = -(-total // largest)
    return [total // parts + (part < total % parts) for part in range(parts)]


class Blocks:
    """A variable in NumPy, in a file or in dask. A dask chunk is computed once, however many tiles touch it."""

    def __init__(self, variable: xr.Variable, dtype: DTypeLike = np.float32) -> None:
        self.variable, self.dtype = variable, dtype
        self._edges = [[0, *accumulate(sizes)] for sizes in variable.chunks or ()]

    @property
    def is_stored(self) -> bool:
        """Whether it is only a reference to a file, and so costs nothing to send."""
        return not self._edges and not in_memory(self.variable)

    def read(self, spans: Spans) -> Task:
        """A task that gives that part. ``spans`` holds a start and a stop for each dimension."""
        if not self._edges:
            return Task(None, _load, self.variable[tuple(slice(*span) for span in spans)], self.dtype)
        touched = [
            range(bisect_right(edges, start) - 1, bisect_left(edges, stop))
            for edges, (start, stop) in zip(self._edges, spans, strict=True)
        ]
        indices = list(product(*touched))
        corners = [[edges[block] for edges, block in zip(self._edges, index, strict=True)] for index in indices]
        chunks = List(*(TaskRef((self.variable.data.name, *index)) for index in indices))
        return Task(None, _assemble, chunks, np.array(corners), np.array(spans), self.dtype)


def _load(part: xr.Variable, dtype: DTypeLike) -> NDArray[Any]:
    return _plain(part.values, dtype)


def _plain(values: Any, dtype: DTypeLike) -> NDArray[Any]:
    # numba would compile every kernel again for an array that is read-only or strided.
    return np.require(np.asarray(values), dtype, ["C", "W", "A"])


def _assemble(chunks: list[Any], corners: NDArray[np.intp], spans: NDArray[np.intp], dtype: DTypeLike) -> NDArray[Any]:
    start, stop = spans.T
    chunks = [np.ma.filled(chunk.astype(dtype), np.nan) if np.ma.isMA(chunk) else chunk for chunk in chunks]
    if len(chunks) == 1:
        return _plain(chunks[0][tuple(map(slice, start - corners[0], stop - corners[0]))], dtype)
    whole = np.empty(stop - start, dtype)
    for chunk, corner in zip(chunks, corners, strict=True):
        first, last = np.maximum(start, corner), np.minimum(stop, corner + chunk.shape)
        whole[tuple(map(slice, first - start, last - start))] = chunk[tuple(map(slice, first - corner, last - corner))]
    return whole
