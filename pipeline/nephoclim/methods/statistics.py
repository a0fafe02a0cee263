"""Counts and sums over the images of one month and time of day, from which any climatology is merged."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nephoclim.compiled import kernel
from nephoclim.variables.products import CLOUDS
from nephoclim.variables.statistics import (
    CATEGORIES,
    HISTOGRAM,
    QUANTITIES,
    RADIUS,
    RADIUS_BIN_EDGES,
    RADIUS_BINS,
    RADIUS_DAY_BITS,
    RADIUS_SQUARES,
    statistics_by_source,
)

Integers = NDArray[np.integer[Any]]


@kernel
def _add_values(packed: Integers, fill: int, count: Integers, total: Integers) -> None:
    for pixel in range(packed.size):
        present = packed[pixel] != fill
        count[pixel] += present
        total[pixel] += packed[pixel] * present


@kernel
def _add_radius_details(
    packed: Integers, fill: int, day_bit: int, bin_width: int, squares: Integers, days: Integers, histogram: Integers
) -> None:
    last_bin = histogram.shape[0] - 1
    for pixel in range(packed.size):
        radius = np.int64(packed[pixel])
        if radius != fill:
            squares[pixel] += radius * radius
            days[pixel] |= day_bit
            histogram[min(max(int(radius / bin_width), 0), last_bin), pixel] += 1


class Accumulator:
    """The statistics of one month and time of day over a part of the grid, built up a day at a time in any order.

    ``sources`` limits them to those of some variables of ``clouds``.
    """

    def __init__(self, method: str, shape: tuple[int, int], sources: Iterable[str] | None = None) -> None:
        by_source = statistics_by_source(method)
        self._shape = tuple(shape)
        self._sources = {name: CLOUDS[method][name] for name in (by_source if sources is None else sources)}
        self._days: set[int] = set()
        pixels = shape[0] * shape[1]
        self._totals: dict[str, Integers] = {
            name: np.zeros((RADIUS_BINS.size, pixels) if name == HISTOGRAM else pixels, variable.dtype)
            for source in self._sources
            for name, variable in by_source[source].items()
        }

    def add(self, day_of_month: int, packed_clouds: Mapping[str, Integers]) -> None:
        """Take in the image of a day, from 1 to 31, as the packed variables of ``clouds``."""
        day = int(day_of_month)
        if not 1 <= day <= 31 or day in self._days:
            raise ValueError(f"Day {day} is not a new day of the month.")
        images = {source: self._flattened(source, packed_clouds[source]) for source in self._sources}
        self._days.add(day)
        for source, packed in images.items():
            if source in QUANTITIES:
                self._add_quantity(source, packed, day)
            else:
                self._add_categories(source, packed)

    def result(self) -> dict[str, Integers]:
        """The packed statistics on (lat, lon), and the histogram on (radius_bin, lat, lon). They are not copies."""
        return {name: total.reshape(*total.shape[:-1], *self._shape) for name, total in self._totals.items()}

    def _flattened(self, source: str, packed: Integers) -> Integers:
        # The kernels check no bounds, and unpacked values would be summed in the wrong unit.
        dtype = self._sources[source].dtype
        if packed.shape != self._shape or packed.dtype != dtype:
            raise ValueError(f"{source} is {packed.dtype} {packed.shape}, not packed as {dtype} {self._shape}.")
        return np.ravel(packed)

    def _add_categories(self, source: str, packed: Integers) -> None:
        self._totals[f"{source}_count"] += (packed != self._sources[source].fill).view(np.uint8)
        for category, (its_source, code) in CATEGORIES.items():
            if its_source == source:
                self._totals[f"{category}_count"] += (packed == int(code)).view(np.uint8)

    def _add_quantity(self, source: str, packed: Integers, day: int) -> None:
        variable, totals = self._sources[source], self._totals
        if packed.max(initial=variable.fill) == variable.fill:  # Every night, for all but the height.
            return
        _add_values(packed, variable.fill, totals[f"{source}_count"], totals[f"{source}_sum"])
        if source == RADIUS:
            bin_width = round((RADIUS_BIN_EDGES[1] - RADIUS_BIN_EDGES[0]) / variable.scale)
            details = totals[RADIUS_SQUARES], totals[RADIUS_DAY_BITS], totals[HISTOGRAM]
            _add_radius_details(packed, variable.fill, 1 << (day - 1), bin_width, *details)
