"""Monthly and seasonal climatologies, merged lazily from the statistics."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from numbers import Integral
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from nephoclim.errors import InputError
from nephoclim.graphs.merging import Statistics, merge
from nephoclim.graphs.periods import Clock, choose_times_of_day, format_clock, group_months
from nephoclim.graphs.selection import provenance, with_dimensions
from nephoclim.layout.axes import as_indexer
from nephoclim.methods import summaries
from nephoclim.times import TimeLike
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


def merged_climatology(
    source: xr.Dataset,
    by: str = "month",
    diurnal: bool = False,
    pool_years: bool = False,
    min_count: int = 1,
    *,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    time_of_day: Clock | Iterable[Clock] | None = None,
    quantiles: float | Sequence[float] = (),
    histogram: bool = False,
) -> xr.Dataset:
    """The climatology of the group ``statistics`` or of ``clouds``. See ``nephoclim.climatology``."""
    if not isinstance(min_count, Integral) or min_count < 0:
        raise InputError(f"A minimum count of {min_count!r} is not a count. Give a whole number, such as 5.")
    levels = np.unique(np.asarray(quantiles, float))
    if not ((levels >= 0) & (levels <= 1)).all():
        raise InputError(f"The quantiles {quantiles!r} are not all between 0 and 1. The median is 0.5.")
    source, statistics = _statistics(source)
    periods = group_months(statistics.months, by, pool_years, start, end)
    hours = choose_times_of_day(statistics.times_of_day, time_of_day)
    merger = _Merger(statistics, periods.members, hours, bool(diurnal), min_count)
    fields = [*merger.fractions(), *merger.means(), *merger.radius_details(), *merger.distribution(levels, histogram)]

    leading = [periods.axis.dims[0], *["time_of_day"] * bool(diurnal)]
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
        **{name: (name, source[name].values, AXES[name]) for name in ("lat", "lon")},
    }
    months = statistics.months[np.concatenate(periods.members)].astype("M8[M]")
    attrs = {"by": by, "min_count": int(min_count), "first_month": str(months.min()), "last_month": str(months.max())}
    if time_of_day is not None and not diurnal:
        attrs["times_of_day"] = " ".join(map(format_clock, statistics.times_of_day[hours]))
    return result.assign_coords({name: axes[name] for name in result.dims}).assign_attrs(provenance(source) | attrs)


def _statistics(source: xr.Dataset) -> tuple[xr.Dataset, Statistics]:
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
