"""The sub-commands of ``nephoclim plot`` that draw a climatology or a comparison."""

from pathlib import Path
from typing import Literal

from nephoclim.cli.options import Box, Dpi, FigurePath, Limits
from nephoclim.outputs import check_figure_path


def climatology(
    products: str,
    /,
    *,
    to: FigurePath,
    variable: str = "effective_radius",
    by: Literal["month", "season"] = "month",
    pool_years: bool = False,
    min_count: int = 1,
    start: str | None = None,
    end: str | None = None,
    time_of_day: list[str] | None = None,
    bbox: Box = None,
    limits: Limits = None,
    dpi: Dpi = 200,
) -> None:
    """Draw monthly or seasonal maps beside their counts.

    Args:
        products: The products archive.
        variable: A variable of the climatology.
        by: The period of each map. December belongs to the following winter.
        pool_years: Merge the years.
        min_count: Leave out cells with fewer samples.
        start: The first month, such as 2012-06.
        end: The last month.
        time_of_day: Only this time (UTC), such as 06:00. May be repeated.
    """
    from nephoclim.jobs.climatology import climatology
    from nephoclim.plots import climatology_maps, save

    check_figure_path(to)
    merged = climatology(products, by, False, pool_years, min_count, start=start, end=end, time_of_day=time_of_day)
    print(f"Wrote {save(climatology_maps(merged, variable, bbox=bbox, limits=limits), to, dpi=dpi)}")


def daily_cycle(
    products: str,
    /,
    *,
    to: FigurePath,
    variable: str = "effective_radius",
    region: list[str] | None = None,
    bbox: tuple[float, float, float, float] | None = None,
    by: Literal["month", "season"] = "month",
    pool_years: bool = False,
    min_count: int = 1,
    start: str | None = None,
    end: str | None = None,
    dpi: Dpi = 200,
) -> None:
    """Draw box plots by time of day of a region's monthly means.

    Args:
        products: The products archive.
        variable: A variable of the climatology.
        region: Sichuan, Shanghai, Pacific, Bay-of-Bengal, Hindustan or Myanmar. May be repeated. The default is
            those that the grid reaches, or else the whole grid.
        bbox: A region of your own: west, south, east and north.
        by: The period of each cell's mean.
        pool_years: Merge the years before taking the means.
        min_count: Leave out cells with fewer samples.
        start: The first month, such as 2012-06.
        end: The last month.
    """
    from nephoclim.jobs.climatology import climatology
    from nephoclim.plots import daily_cycle, save

    check_figure_path(to)
    merged = climatology(products, by, True, pool_years, min_count, start=start, end=end)
    print(f"Wrote {save(daily_cycle(merged, variable, region=region, bbox=bbox), to, dpi=dpi)}")


def scatter(pairs: Path, /, *, to: FigurePath, limits: Limits = None, dpi: Dpi = 200) -> None:
    """Draw compared pairs as a density scatter, with R, bias and RMSE.

    Args:
        pairs: The NetCDF file that "nephoclim compare --to" wrote.
    """
    from nephoclim.plots import density_scatter, save
    from nephoclim.readers.points import read_pairs

    check_figure_path(to)
    print(f"Wrote {save(density_scatter(read_pairs(pairs), limits=limits), to, dpi=dpi)}")
