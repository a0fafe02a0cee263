"""Wind barbs over the infrared image."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from nephoclim.plots.maps import add_colour_bar, box_of, draw_map, map_figure, on_map_axes
from nephoclim.plots.moments import describe_moment
from nephoclim.plots.points import with_image
from nephoclim.plots.style import GREEN, MISSING_COLOUR, VERMILION, YELLOW, fitted, palette_for, title_for
from nephoclim.times import TimeLike

_KNOT = 1852 / 3600
_LAYER_EDGES = (400.0, 700.0)
_LAYERS = {"high: ≤ 400 hPa": VERMILION, "middle: 400–700 hPa": GREEN, "low: > 700 hPa": YELLOW}
_BARBS: dict[str, Any] = {"length": 5.5, "linewidth": 1.0, "sizes": {"spacing": 0.17, "height": 0.36}, "zorder": 4}
#: More barbs than this along the longer side would run into each other.
_MOST_ACROSS = 24


def wind_barbs(winds: xr.Dataset, scenes: xr.Dataset, *, time: TimeLike | None = None) -> Figure:
    """One image's vectors from ``track_winds`` over its ``ir1``, coloured by height. Crowded ones are thinned.

    With no ``time``, the image with most vectors is drawn.
    """
    winds, scene = with_image(winds, scenes, time)
    west, south, east, north = box = box_of(scene)
    figure, ((axes,),) = map_figure(box)
    ir1 = on_map_axes(scene["ir1"]).compute()
    draw_map(axes, ir1, palette := palette_for(ir1))
    add_colour_bar(axes, palette)
    shown = _thinned(winds, max(east - west, north - south) / _MOST_ACROSS)
    unknown = shown["pressure"].isnull().values
    layer = np.where(unknown, len(_LAYERS), np.digitize(shown["pressure"].values, _LAYER_EDGES, right=True))
    layers = _LAYERS | ({"no height": MISSING_COLOUR} if unknown.any() else {})
    for index, colour in enumerate(layers.values()):
        if (part := shown.isel(vector=layer == index)).sizes["vector"]:
            lat, lon = part["lat"].values, (part["lon"].values - west) % 360 + west
            knots = part["u"].values / _KNOT, part["v"].values / _KNOT
            barbs = axes.barbs(lon, lat, *knots, color=colour, flip_barb=lat < 0, **_BARBS)
            barbs.set_path_effects([withStroke(linewidth=1.5, foreground="black")])
    figure.legend(
        handles=[Line2D([], [], color=colour, linewidth=3, label=label) for label, colour in layers.items()],
        title="A half barb is 5 knots, a barb 10 and a flag 50",
        loc="outside lower center",
        ncols=len(layers),
        frameon=False,
        fontsize=8,
        title_fontsize=8,
    )
    count, total = shown.sizes["vector"], winds.sizes["vector"]
    drawn = f"{total:,} winds" if count == total else f"{count:,} of {total:,} winds"
    axes.set_title(fitted(title_for(winds.attrs | scene.attrs, describe_moment(scene), drawn), figure), fontsize=11)
    return figure


def _thinned(winds: xr.Dataset, degrees: float) -> xr.Dataset:
    """The best vector in each square of that size."""
    best_first = winds.isel(vector=np.argsort(-winds["quality"].values, kind="stable"))
    squares = best_first["lat"].values // degrees + 1j * (best_first["lon"].values // degrees)
    return best_first.isel(vector=np.unique(squares, return_index=True)[1])
