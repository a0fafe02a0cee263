"""The statistics as lazy whole-number blocks, and exact merges of those blocks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from operator import getitem
from typing import Any, Self

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import List, Task, TaskRef
from numpy.typing import DTypeLike, NDArray

from nephoclim.errors import InputError
from nephoclim.grid import TILE_CELLS
from nephoclim.methods.statistics import Accumulator
from nephoclim.times import format_time, month_of, time_of_day
from nephoclim.variables.definition import Variable
from nephoclim.variables.products import CLOUDS
from nephoclim.variables.statistics import (
    HISTOGRAM,
    RADIUS_BINS,
    statistics_by_source,
    statistics_dimensions,
    statistics_variables,
)

#: The method whose variables include those of every other.
_FULLEST = "improved"
#: The blocks that one task holds at once. Those of the histogram are 17 MB each.
_FAN_IN = 4

Block = NDArray[np.integer[Any]]
#: By the indices of a month and a time of day: the index of each day's image.
Units = dict[tuple[int, int], dict[int, int]]


@dataclass(frozen=True)
class Statistics:
    """Packed statistics on (month, time_of_day, [radius_bin], lat, lon), in blocks of one month."""

    months: NDArray[np.datetime64]
    times_of_day: NDArray[np.timedelta64]
    arrays: dict[str, da.Array]

    @classmethod
    def stored(cls, group: xr.Dataset) -> Self:
        """From the group ``statistics``, whether or not xarray has decoded its sums."""
        arrays = {}
        for name, variable in statistics_variables(_FULLEST).items():
            if name in group:
                blocks = _in_blocks(group[name].transpose(*statistics_dimensions(name)))
                is_packed = blocks.dtype.kind in "iu"
                arrays[name] = blocks if is_packed else _packed(blocks, variable)
        return cls(group["month"].values.astype("M8[s]"), group["time_of_day"].values.astype("m8[s]"), arrays)

    @classmethod
    def of_images(cls, clouds: xr.Dataset) -> Self:
        """From the variables of ``clouds``, by the same accumulator as ``run`` stores them with."""
        times = clouds["time"].values.astype("M8[s]")
        distinct, repeats = np.unique(times, return_counts=True)
        if repeats.max() > 1:
            repeated = format_time(distinct[repeats.argmax()])
            raise InputError(f"The image of {repeated} is there twice. Drop one, with drop_duplicates('time').")
        months, month_index = np.unique(month_of(times), return_inverse=True)
        times_of_day, time_index = np.unique(time_of_day(times), return_inverse=True)
        days = (times.astype("M8[D]") - times.astype("M8[M]")).astype(int) + 1
        units: Units = {unit: {} for unit in product(range(months.size), range(times_of_day.size))}
        for image, day in enumerate(days.tolist()):
            units[month_index[image], time_index[image]][day] = image
        arrays: dict[str, da.Array] = {}
        for source in statistics_by_source(_FULLEST):
            if source in clouds:
                images = _in_blocks(clouds[source].transpose("time", "lat", "lon"))
                packed = _packed(images, CLOUDS[_FULLEST][source])
                arrays |= _accumulated(source, packed, units, (months.size, times_of_day.size))
        return cls(months, times_of_day, arrays)


def _in_blocks(array: xr.DataArray) -> da.Array:
    """With blocks of length one along the first axis, and whole along that of the histogram."""
    if array.chunks is None:
        rows = max(1, TILE_CELLS // array.sizes["lon"])
        array = array.chunk(dict.fromkeys(array.dims[:-2][:2], 1) | {"lat": rows})
    return array.data.rechunk({0: 1, 2: -1} if array.name == HISTOGRAM else {0: 1})


def _packed(values: da.Array, variable: Variable) -> da.Array:
    return values.map_blocks(variable.pack, meta=np.empty((0,) * values.ndim, variable.dtype))


def _graph(name: str, tasks: dict[Any, Task], source: Any) -> HighLevelGraph:
    return HighLevelGraph.from_collections(name, tasks, [source])


def _accumulate(source: str, shape: tuple[int, int], days: list[int], images: list[Block]) -> dict[str, Block]:
    accumulator = Accumulator(_FULLEST, shape, [source])
    for day, image in zip(days, images, strict=True):
        accumulator.add(day, {source: image[0]})
    return {name: total[np.newaxis, np.newaxis] for name, total in accumulator.result().items()}


def _accumulated(source: str, packed: da.Array, units: Units, counts: tuple[int, int]) -> dict[str, da.Array]:
    """The statistics of one variable."""
    layer = f"accumulate-{tokenize(source, packed, units)}"
    _, heights, widths = packed.chunks
    tasks: dict[Any, Task] = {}
    for (unit, images), (row, height), (column, width) in product(units.items(), enumerate(heights), enumerate(widths)):
        blocks = List(*(TaskRef((packed.name, image, row, column)) for image in images.values()))
        key = (layer, *unit, row, column)
        tasks[key] = Task(key, _accumulate, source, (height, width), list(images), blocks)
    graph = _graph(layer, tasks, packed)
    arrays = {}
    for name, variable in statistics_by_source(_FULLEST)[source].items():
        own, bins = f"{name}-{layer}", [(RADIUS_BINS.size,)] * (name == HISTOGRAM)
        places = {(own, *key[1:3], *[0] * len(bins), *key[3:]): key for key in tasks}
        picks: dict[Any, Task] = {place: Task(place, getitem, TaskRef(key), name) for place, key in places.items()}
        own_graph = HighLevelGraph({**graph.layers, own: picks}, {**graph.dependencies, own: {layer}})
        chunks = ((1,) * counts[0], (1,) * counts[1], *bins, heights, widths)
        arrays[name] = da.Array(own_graph, own, chunks, dtype=variable.dtype)
    return arrays


def _combine(operation: np.ufunc, dtype: DTypeLike, diurnal: bool, *blocks: Block) -> Block:
    parts = (
        iter(blocks) if diurnal else (block[:, hour, np.newaxis] for block in blocks for hour in range(block.shape[1]))
    )
    total = next(parts).astype(dtype)
    for part in parts:
        operation(total, part, out=total, casting="unsafe")
    return total


def merge(
    blocks: da.Array, months: Sequence[Sequence[int]], diurnal: bool, dtype: DTypeLike, operation: np.ufunc = np.add
) -> da.Array:
    """Merge each group of months into one, and the times of day too unless ``diurnal``.

    Each block of the result is a small tree over its own members, so that asking for one period reads no other.
    """
    name = f"merge-{tokenize(blocks, months, diurnal, str(dtype), operation.__name__)}"
    tasks: dict[Any, Task] = {}

    def tree(key: tuple[Any, ...], members: list[tuple[Any, ...]]) -> None:
        if len(members) > _FAN_IN:
            branches = min(_FAN_IN, math.ceil(len(members) / _FAN_IN))
            parts = [members[start::branches] for start in range(branches)]
            members = [(f"part-{name}", *key[1:], number) for number in range(branches)]
            for member, part in zip(members, parts, strict=True):
                tree(member, part)
        tasks[key] = Task(key, _combine, operation, dtype, diurnal, *map(TaskRef, members))

    every_hour = range(blocks.numblocks[1])
    hours = [[hour] for hour in every_hour] if diurnal else [every_hour]
    for (period, its_months), (index, its_hours) in product(enumerate(months), enumerate(hours)):
        for place in np.ndindex(blocks.numblocks[2:]):
            members = [(blocks.name, month, hour, *place) for month, hour in product(its_months, its_hours)]
            tree((name, period, index, *place), members)
    chunks = ((1,) * len(months), blocks.chunks[1] if diurnal else (1,), *blocks.chunks[2:])
    return da.Array(_graph(name, tasks, blocks), name, chunks, dtype=dtype)
