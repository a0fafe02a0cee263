"""``nephoclim export``."""

from typing import Literal

from nephoclim.cli.options import Box


def export(
    products: str,
    /,
    *,
    to: str,
    group: str | None = None,
    variable: list[str] | None = None,
    start: str | None = None,
    end: str | None = None,
    time: str | None = None,
    bbox: Box = None,
    region: list[str] | None = None,
    by: Literal["month", "season"] | None = None,
    diurnal: bool = False,
    pool_years: bool = False,
    min_count: int = 1,
    time_of_day: list[str] | None = None,
    quantiles: list[float] | None = None,
    histogram: bool = False,
) -> None:
    """Write products or a climatology as CF NetCDF or GeoTIFF, or regional series as CSV.

    Args:
        products: The products archive.
        to: A file that ends in .nc, .tif or .csv.
        group: clouds (the default), cells, clear_sky/monthly, clear_sky/ten_day, statistics, observation or surface.
        variable: Only this variable. May be repeated.
        start: The first time.
        end: The last time. A day or a month is included whole.
        time: One image, day or month.
        region: Sichuan, Shanghai, Pacific, Bay-of-Bengal, Hindustan or Myanmar. May be repeated for CSV.
        by: Write a climatology by this period, in place of a group.
        diurnal: With --by, keep the times of day apart.
        pool_years: With --by, merge the years.
        min_count: With --by, leave out values with fewer samples.
        time_of_day: With --by, use only this time (UTC), such as 06:00. May be repeated.
        quantiles: With --by, add this quantile of the radius, such as 0.5. May be repeated.
        histogram: With --by, add the histogram of the radius.
    """
    from nephoclim.errors import InputError
    from nephoclim.graphs.selection import period_or_time
    from nephoclim.jobs.climatology import climatology
    from nephoclim.jobs.export import export

    if by is None:
        if merged_only := [name for name in variable or () if name.lower().endswith("_fraction")]:
            raise InputError(f"{merged_only[0]} is a variable of a climatology. Add --by month or --by season.")
        if diurnal or pool_years or min_count != 1 or time_of_day or quantiles or histogram:
            raise InputError("Those options are for a climatology. Add --by month or --by season.")
        path = export(
            products,
            to,
            group=group or "clouds",
            variable=variable,
            bbox=bbox,
            region=region,
            start=start,
            end=end,
            time=time,
        )
    else:
        if group:
            raise InputError("A climatology is merged from the statistics, and takes no --group. Drop it, or --by.")
        first, last = period_or_time(start, end, time)
        merged = climatology(
            products,
            by,
            diurnal,
            pool_years,
            min_count,
            start=first,
            end=last,
            time_of_day=time_of_day,
            quantiles=quantiles or (),
            histogram=histogram,
        )
        path = export(merged, to, variable=variable, bbox=bbox, region=region)
    print(f"Wrote {path}")
