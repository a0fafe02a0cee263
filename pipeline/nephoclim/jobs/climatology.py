"""``nephoclim.climatology``."""

from collections.abc import Iterable, Sequence
from numbers import Integral

import numpy as np
import xarray as xr

from nephoclim.errors import InputError
from nephoclim.files import StorageOptions
from nephoclim.graphs.climatology import merged, statistics_of
from nephoclim.graphs.periods import Clock, choose_times_of_day, format_clock, group_months
from nephoclim.graphs.selection import provenance
from nephoclim.jobs.groups import Products, products_group
from nephoclim.times import TimeLike
from nephoclim.variables.scenes import AXES


def climatology(
    products: Products,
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
    storage_options: StorageOptions = None,
) -> xr.Dataset:
    """Cloud fraction, the share of each type, and mean top height and microphysics, lazily. Samples weigh the same.

    Args:
        products: A products archive (its path or its tree), of which only the statistics are read, or the dataset
            that ``analyse`` returns.
        by: "month" or "season". The first dimension is ``time``, the first day of each. December belongs to the
            winter that follows it.
        diurnal: Keep the times of day apart, on the dimension ``time_of_day``.
        pool_years: Merge the years. The first dimension is then ``month`` (1 to 12) or ``season`` ("DJF", ...).
        min_count: A value that rests on fewer samples is NaN. The counts themselves are always given.
        start, end: The first and the last month, such as "2012-06".
        time_of_day: Only these times (UTC), such as 6 or ["03:00", "03:30"].
        quantiles: Add ``effective_radius_quantile`` for these shares between 0 and 1.
        histogram: Add ``effective_radius_histogram``, in bins of 1 µm.
        storage_options: For fsspec, if the archive is remote.
    """
    if not isinstance(min_count, Integral) or min_count < 0:
        raise InputError(f"A minimum count of {min_count!r} is not a count. Give a whole number, such as 5.")
    levels = np.unique(np.asarray(quantiles, float))
    if not ((levels >= 0) & (levels <= 1)).all():
        raise InputError(f"The quantiles {quantiles!r} are not all between 0 and 1. The median is 0.5.")
    source, statistics = statistics_of(products_group(products, "statistics", storage_options))
    periods = group_months(statistics.months, by, pool_years, start, end)
    hours = choose_times_of_day(statistics.times_of_day, time_of_day)
    result = merged(
        statistics, periods, hours, diurnal=bool(diurnal), min_count=min_count, levels=levels, histogram=histogram
    )
    months = statistics.months[np.concatenate(periods.members)].astype("M8[M]")
    attrs = {"by": by, "min_count": int(min_count), "first_month": str(months.min()), "last_month": str(months.max())}
    if time_of_day is not None and not diurnal:
        attrs["times_of_day"] = " ".join(map(format_clock, statistics.times_of_day[hours]))
    axes = {name: (name, source[name].values, AXES[name]) for name in ("lat", "lon")}
    return result.assign_coords(axes).assign_attrs(provenance(source) | attrs)
