"""Monthly and seasonal climatologies, merged lazily from the statistics."""

from collections.abc import Callable, Iterator
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from nephoclim.errors import InputError
from nephoclim.graphs.merging import Statistics, merge
from nephoclim.graphs.periods import Periods
from nephoclim.graphs.selection import with_dimensions
from nephoclim.layout.axes import as_indexer
from nephoclim.methods import summaries
from nephoclim.variables.products import CLOUDS
from nephoclim.variables.scenes import AXES
from nephoclim.variables.statistics import (
    CATEGORIES,
    HISTOGRAM,
    HISTOGRAM_DIMENSION,
    QUANTITIES,
    RADIUS,
    RADIUS_BIN_ATTRS,
    RADIUS_BIN_EDGES,
    RADIUS_BINS,
    RADIUS_DAY_BITS,
    RADIUS_SQUARES,
)

#: A variable's name, its values on (period, time_of_day, ..., lat, lon), and its attributes.
Field = tuple[str, da.Array, dict[str, Any]]

_DESCRIBED = CLOUDS["improved"]
_QUANTILE = f"{RADIUS}_quantile"
_FURTHER_DIMENSIONS = {HISTOGRAM: [HISTOGRAM_DIMENSION], _QUANTILE: ["quantile"]}


def merged(
    statistics: Statistics,
    periods: Periods,
    hours: list[int],
    *,
    diurnal: bool,
    min_count: int,
    levels: np.ndarray,
    histogram: bool,
) -> xr.Dataset:
    """A climatology's variables for those periods, times of day and quantiles, with every axis but lat and lon."""
    merger = _Merger(statistics, periods.members, hours, diurnal, min_count)
    fields = [*merger.fractions(), *merger.means(), *merger.radius_details(), *merger.distribution(levels, histogram)]

    leading = [periods.axis.dims[0], *["time_of_day"] * diurnal]
    result = xr.Dataset(
        {
            name: ([*leading, *_FURTHER_DIMENSIONS.get(name, []), "lat", "lon"], data if diurnal else data[:, 0], attrs)
            for name, data, attrs in fields
        }
    )
    axes = {
        leading[0]: periods.axis,
        "time_of_day": ("time_of_day", statistics.times_of_day[hours].astype("m8[ns]"), AXES["time_of_day"]),
        HISTOGRAM_DIMENSION: (HISTOGRAM_DIMENSION, RADIUS_BINS, RADIUS_BIN_ATTRS),
        "quantile": ("quantile", levels, {"long_name": "quantile", "units": "1"}),
    }
    return result.assign_coords({name: axis for name, axis in axes.items() if name in result.dims})


def statistics_of(source: xr.Dataset) -> tuple[xr.Dataset, Statistics]:
    """The group ``statistics`` or ``clouds`` with all of its dimensions, and its counts and sums."""
    if "by" in source.attrs:
        raise InputError("This is a climatology already. Pass the products that it was made from.")
    if "time_of_day" in source.coords and "time" not in source.dims:
        source = with_dimensions(source, ("month", "time_of_day", "lat", "lon"))
        statistics = Statistics.stored(source)
    else:
        source = with_dimensions(source, ("time", "lat", "lon"))
        statistics = Statistics.of_images(source)
    if not statistics.arrays:
        raise InputError("The dataset has no cloud products. Pass a products archive, or what nc.analyse returns.")
    return source, statistics


def _samples(what: str) -> dict[str, Any]:
    return {"long_name": f"samples of {what}", "units": "1"}


class _Merger:
    """The variables of a climatology, for as many of the statistics as there are."""

    def __init__(
        self, statistics: Statistics, months: list[list[int]], hours: list[int], diurnal: bool, min_count: int
    ) -> None:
        chosen = as_indexer(np.array(hours))
        self._arrays = {name: blocks[:, chosen] for name, blocks in statistics.arrays.items()}
        self._months, self._diurnal, self._min_count = months, diurnal, min_count
        self._merged: dict[str, da.Array] = {}

    def fractions(self) -> Iterator[Field]:
        for category, (source, _) in CATEGORIES.items():
            if self._has(f"{category}_count", f"{source}_count"):
                share = self._finish(summaries.mean, f"{category}_count", f"{source}_count", scale=1.0)
                attrs = {"long_name": f"{category.replace('_', ' or ')} fraction", "units": "1"}
                if category == "cloud":
                    yield "cloud_fraction", share, attrs | {"standard_name": "cloud_area_fraction"}
                    yield "cloud_fraction_count", self._total(f"{source}_count"), _samples("clear or cloudy sky")
                else:
                    yield f"{category}_fraction", share, attrs

    def means(self) -> Iterator[Field]:
        for variable in (_DESCRIBED[name] for name in QUANTITIES):
            total, count = f"{variable.name}_sum", f"{variable.name}_count"
            if self._has(total, count):
                attrs = variable.attrs | {"long_name": f"mean {variable.long_name}"}
                yield variable.name, self._finish(summaries.mean, total, count, scale=variable.scale), attrs
                yield count, self._total(count), _samples(variable.long_name)

    def radius_details(self) -> Iterator[Field]:
        radius = _DESCRIBED[RADIUS]
        if self._has(*(moments := (RADIUS_SQUARES, f"{RADIUS}_sum", f"{RADIUS}_count"))):
            spread = self._finish(summaries.standard_deviation, *moments, scale=radius.scale)
            yield f"{RADIUS}_std", spread, {"long_name": f"standard deviation of {radius.long_name}", "units": "um"}
        if self._has(RADIUS_DAY_BITS):
            # A day counts once, however many of its hours have a sample: join the bits first, and count them after.
            each_month = [[month] for month in range(self._arrays[RADIUS_DAY_BITS].shape[0])]
            bits = merge(self._arrays[RADIUS_DAY_BITS], each_month, self._diurnal, np.int32, np.bitwise_or)
            days = merge(bits.map_blocks(np.bitwise_count, dtype=np.uint8), self._months, self._diurnal, np.int32)
            yield f"{RADIUS}_days", days, {"long_name": "days with a radius", "units": "1"}

    def distribution(self, levels: np.ndarray, with_histogram: bool) -> Iterator[Field]:
        if not (with_histogram or levels.size):
            return
        if not self._has(HISTOGRAM):
            raise InputError(f"The dataset has no {RADIUS} to take a distribution of. Pass all of the products.")
        most = 31 * max(map(len, self._months)) * (1 if self._diurnal else self._arrays[HISTOGRAM].shape[1])
        counts = merge(self._arrays[HISTOGRAM], self._months, self._diurnal, np.min_scalar_type(most))
        if with_histogram:
            yield HISTOGRAM, counts.astype(np.int32), _samples("each bin of effective radius")
        if levels.size:
            values = counts.map_blocks(
                summaries.histogram_quantiles,
                edges=RADIUS_BIN_EDGES,
                quantiles=levels.tolist(),
                min_count=self._min_count,
                chunks=(*counts.chunks[:2], levels.size, *counts.chunks[3:]),
                meta=np.empty((0,) * counts.ndim, np.float32),
            )
            yield _QUANTILE, values, {"long_name": "quantile of droplet effective radius", "units": "um"}

    def _has(self, *names: str) -> bool:
        return all(name in self._arrays for name in names)

    def _total(self, name: str) -> da.Array:
        if name not in self._merged:
            dtype = np.int32 if name.endswith("_count") else np.int64
            self._merged[name] = merge(self._arrays[name], self._months, self._diurnal, dtype)
        return self._merged[name]

    def _finish(self, summary: Callable[..., Any], *names: str, scale: float) -> da.Array:
        totals = (each for name in names for each in (self._total(name), "ptyx"))
        meta = np.empty((0,) * 4, np.float32)
        return da.blockwise(summary, "ptyx", *totals, scale=scale, min_count=self._min_count, meta=meta)
