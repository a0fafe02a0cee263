"""``nephoclim.climatology``."""

from collections.abc import Iterable, Sequence

import xarray as xr

from nephoclim.files import StorageOptions
from nephoclim.graphs.climatology import merged_climatology
from nephoclim.graphs.periods import Clock
from nephoclim.jobs.groups import Products, products_group
from nephoclim.times import TimeLike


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
    return merged_climatology(
        products_group(products, "statistics", storage_options),
        by,
        diurnal,
        pool_years,
        min_count,
        start=start,
        end=end,
        time_of_day=time_of_day,
        quantiles=quantiles,
        histogram=histogram,
    )
