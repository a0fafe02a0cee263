"""A dataset in pieces small enough to hold, so that an export never loads the whole."""

import math
from collections.abc import Hashable, Iterator, Sequence
from itertools import combinations, product

import xarray as xr

PIECE_BYTES = 64 << 20
#: Along the first axes together, so that the graph of a piece stays small however small the grid.
_MOST_STEPS = 1000
_LEADING = ("time", "season", "month", "time_of_day")


def leading_dimensions(dataset: xr.Dataset) -> list[Hashable]:
    """The dataset's axes of time, in the order in which its variables have them."""
    return [name for name in _LEADING if name in dataset.dims]


def pieces(dataset: xr.Dataset, along: Sequence[Hashable]) -> Iterator[dict[Hashable, slice]]:
    """Selections that cover the dataset in order. An axis is cut only if one step of those before it is too large."""
    steps, size = {}, max(dataset.nbytes, 1)
    maps = math.prod(dataset.sizes[name] for name in along if name in _LEADING)
    for name in along:
        length = dataset.sizes[name]
        size = math.ceil(size / length)
        steps[name] = max(1, PIECE_BYTES // size)
        if name in _LEADING:
            maps //= length
            steps[name] = max(1, min(steps[name], _MOST_STEPS // maps))
    # In order means that a piece with a part of one axis has a single step of each axis before it.
    for outer, inner in combinations(along, 2):
        if steps[inner] < dataset.sizes[inner]:
            steps[outer] = 1
    for starts in product(*(range(0, dataset.sizes[name], step) for name, step in steps.items())):
        ends = (min(start + steps[name], dataset.sizes[name]) for name, start in zip(along, starts, strict=True))
        yield dict(zip(along, map(slice, starts, ends), strict=True))
