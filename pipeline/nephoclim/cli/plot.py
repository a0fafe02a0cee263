"""``nephoclim plot``."""

from cyclopts import App

from nephoclim.cli import plot_climate
from nephoclim.cli.options import Box, Dpi, FigurePath, Limits
from nephoclim.outputs import check_figure_path

plot = App(name="plot", help="Draw maps, overviews and the figures of a climatology.")


@plot.command(name="map", sort_key=0)
def draw_map(
    store: str,
    /,
    *,
    variable: str,
    to: FigurePath,
    time: str | None = None,
    bbox: Box = None,
    limits: Limits = None,
    colours: str | None = None,
    title: str | None = None,
    dpi: Dpi = 200,
) -> None:
    """Draw one channel or product at one time.

    Parameters
    ----------
    store
        A scene archive, a products archive, or NetCDF such as export writes.
    variable
        Such as ir1, cloud_type, cells/total_amount, clear_sky/monthly/ir1, or one bit, as cloud_tests:A.
    time
        The nearest image is drawn. Needed if there are several.
    colours
        The name of a matplotlib colour map.
    title
        In place of the platform and the time.
    """
    from nephoclim.jobs.pictures import open_any
    from nephoclim.plots import field_map, save

    check_figure_path(to)
    figure = field_map(open_any(store), variable, time=time, bbox=bbox, limits=limits, colours=colours, title=title)
    print(f"Wrote {save(figure, to, dpi=dpi)}")


@plot.command(name="overview", sort_key=1)
def draw_overview(
    products: str, /, *, scenes: str, to: FigurePath, time: str | None = None, bbox: Box = None, dpi: Dpi = 200
) -> None:
    """Draw one page of a scene: imagery, cloud type, top height and droplet radius.

    Parameters
    ----------
    products
        A products archive.
    scenes
        The scene archive that it was made from.
    time
        The nearest image is drawn. Needed if there are several.
    """
    from nephoclim.jobs.opening import open_scenes
    from nephoclim.jobs.products import open_products
    from nephoclim.plots import overview, save

    check_figure_path(to)
    figure = overview(open_scenes(scenes), open_products(products), time=time, bbox=bbox)
    print(f"Wrote {save(figure, to, dpi=dpi)}")


plot.command(plot_climate.climatology, name="climatology", sort_key=2)
plot.command(plot_climate.daily_cycle, name="daily-cycle", sort_key=3)
plot.command(plot_climate.scatter, name="scatter", sort_key=4)
