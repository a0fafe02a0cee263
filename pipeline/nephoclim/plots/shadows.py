"""Shadows and their heights over the visible image."""

from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from nephoclim.errors import InputError
from nephoclim.plots.maps import add_colour_bar, box_of, draw_map, map_figure, on_map_axes
from nephoclim.plots.moments import describe_moment
from nephoclim.plots.points import with_image
from nephoclim.plots.style import ORANGE, fitted, palette_for, title_for
from nephoclim.times import TimeLike

#: The pixels shown round the outermost shadows.
_MARGIN = 40
#: A label's width and height, as shares of the map.
_LABEL = (0.2, 0.04)


def shadow_map(shadows: xr.Dataset, scenes: xr.Dataset, *, time: TimeLike | None = None) -> Figure:
    """One image's shadows over its ``vis``: a line from each edge to its shadow, and as many heights as fit.

    The map is cut to the shadows. With no ``time``, the image with most of them is drawn.
    """
    shadows, scene = with_image(shadows, scenes, time)
    if "vis" not in scene:
        raise InputError("The scenes have no vis. Give those that the shadows were found in.")
    vis = on_map_axes(_around(scene["vis"], shadows)).compute()
    figure, ((axes,),) = map_figure(box_of(vis))
    # Shadows on the sea lie in the darkest tenth of the usual scale.
    palette = palette_for(vis, (0, max(0.1, float(vis.fillna(0).max()))))
    palette = replace(palette, norm=PowerNorm(0.5, 0, palette.norm.vmax))
    draw_map(axes, vis, palette)
    add_colour_bar(axes, palette)
    lon, lat = ([shadows[name].values, shadows[f"shadow_{name}"].values] for name in ("lon", "lat"))
    axes.plot(lon, lat, color=ORANGE, linewidth=1, marker="o", markevery=[0], markersize=2.5, zorder=4)
    _label(axes, shadows)
    found = f"{shadows.sizes['shadow']:,} shadow" + "s" * (shadows.sizes["shadow"] != 1)
    axes.set_title(fitted(title_for(shadows.attrs | scene.attrs, describe_moment(scene), found), figure), fontsize=11)
    axes.set_xlabel("Height from the shadow, and in brackets from the infrared (km)", fontsize=8)
    return figure


def _around(vis: xr.DataArray, shadows: xr.Dataset) -> xr.DataArray:
    for name in ("lat", "lon") if shadows.sizes["shadow"] else ():
        ends = np.concatenate([shadows[name].values, shadows[f"shadow_{name}"].values])
        nearest = [int(abs(vis[name].values - end).argmin()) for end in (ends.min(), ends.max())]
        vis = vis.isel({name: slice(max(min(nearest) - _MARGIN, 0), max(nearest) + _MARGIN + 1)})
    return vis


def _label(axes: Axes, shadows: xr.Dataset) -> None:
    """The highest first, leaving out any that would cover another."""
    placed: list[np.ndarray] = []
    for point in shadows.to_dataframe().sort_values("height", ascending=False).itertuples():
        place = axes.transLimits.transform((point.lon, point.lat))
        if any((abs(place - other) < _LABEL).all() for other in placed):
            continue
        placed.append(place)
        infrared = f"{point.infrared_height / 1000:.1f}" if np.isfinite(point.infrared_height) else "none"
        axes.annotate(
            f"{point.height / 1000:.1f} ± {point.uncertainty / 1000:.1f} ({infrared})",
            (point.lon, point.lat),
            xytext=(0, 5),
            textcoords="offset points",
            ha="left" if place[0] < 0.1 else "right" if place[0] > 0.9 else "center",
            fontsize=7,
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1},
            zorder=5,
        )
