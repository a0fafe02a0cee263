"""``nephoclim plot``."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from cyclopts import App, Parameter

from nephoclim.cli.plot_climate import COMMANDS

Box = Annotated[tuple[float, float, float, float] | None, Parameter(allow_leading_hyphen=True)]
Limits = Annotated[tuple[float, float] | None, Parameter(allow_leading_hyphen=True)]

plot = App(name="plot", help="Draw maps, overviews and the figures of a climatology.")


@plot.command(name="map", sort_key=0)
def draw_map(
    store: str,
    /,
    *,
    variable: str,
    to: Path,
    time: str | None = None,
    bbox: Box = None,
    limits: Limits = None,
    colours: str | None = None,
    title: str | None = None,
    dpi: int = 200,
) -> None:
    """Draw one channel or product at one time.

    Parameters
    ----------
    store
        A scene archive, a products archive, or NetCDF in the scene layout.
    variable
        Such as ir1, cloud_type, cells/total_amount, clear_sky/monthly/ir1, or one bit, as cloud_tests:A.
    to
        The figure: .png, .pdf or .svg.
    time
        The nearest image is drawn. Needed if there are several.
    bbox
        Draw only this part: west south east north.
    limits
        The values at the two ends of the colour bar.
    colours
        The name of a matplotlib colour map.
    title
        In place of the platform and the time.
    dpi
        Dots per inch.
    """
    from nephoclim.jobs.pictures import open_any
    from nephoclim.plots.scene import field_map
    from nephoclim.plots.style import check_figure_path, save

    check_figure_path(to)
    figure = field_map(open_any(store), variable, time=time, bbox=bbox, limits=limits, colours=colours, title=title)
    print(f"Wrote {save(figure, to, dpi)}")


@plot.command(name="overview", sort_key=1)
def draw_overview(
    products: str, /, *, scenes: str, to: Path, time: str | None = None, bbox: Box = None, dpi: int = 200
) -> None:
    """Draw one page of a scene: imagery, cloud type, top height and droplet radius.

    Parameters
    ----------
    products
        A products archive.
    scenes
        The scene archive that it was made from.
    to
        The figure: .png, .pdf or .svg.
    time
        The nearest image is drawn. Needed if there are several.
    bbox
        Draw only this part: west south east north.
    dpi
        Dots per inch.
    """
    from nephoclim.jobs.opening import open_scenes
    from nephoclim.jobs.products import open_products
    from nephoclim.plots.scene import overview
    from nephoclim.plots.style import check_figure_path, save

    check_figure_path(to)
    figure = overview(open_scenes(scenes), open_products(products), time=time, bbox=bbox)
    print(f"Wrote {save(figure, to, dpi)}")


_FURTHER: Mapping[str, Any] = COMMANDS
for order, (name, command) in enumerate(_FURTHER.items(), start=2):
    plot.command(command, name=name, sort_key=order)
