"""Pictures of one moment: a map of any field, and the one-page overview."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from numpy.typing import NDArray

from nephoclim.errors import InputError
from nephoclim.graphs.regions import crop
from nephoclim.grid import Grid
from nephoclim.layout.axes import standard_axes
from nephoclim.layout.scenes import as_scenes
from nephoclim.physics.geometry import sun_direction
from nephoclim.plots.lookup import find_field
from nephoclim.plots.maps import Box, add_colour_bar, add_notice, box_of, draw_map, map_figure, on_map_axes
from nephoclim.plots.means import period_kind, title_of_means
from nephoclim.plots.moments import at_time, describe_moment, scan_start
from nephoclim.plots.style import (
    MISSING_COLOUR,
    Palette,
    add_key,
    fitted,
    is_simulated,
    label_for,
    method_of,
    palette_for,
    title_for,
)
from nephoclim.text import as_label
from nephoclim.times import TimeLike, format_time
from nephoclim.variables.codes import CloudType
from nephoclim.variables.products import CLOUDS

#: The overview shows ``vis`` if the sun is this high over this share of the map.
_DAY_ZENITH, _DAY_SHARE = 85, 0.3
_THERMAL = ("ir1", "ir4", "wv")
_HEADINGS = {
    "vis": "Visible",
    "ir1": "Infrared window",
    "wv": "Water vapour",
    "ir4": "Shortwave infrared",
    "cloud_type": "Cloud type",
    "cloud_top_height": "Top height",
    "effective_radius": "Droplet radius",
    "cloud_top_temperature": "Top temperature",
}


def field_map(
    data: xr.Dataset | xr.DataArray | xr.DataTree,
    variable: str | None = None,
    *,
    time: TimeLike | None = None,
    bbox: Box | None = None,
    limits: tuple[float, float] | None = None,
    colours: str | None = None,
    title: str | None = None,
) -> Figure:
    """A map of one variable of scenes, products or a climatology. Only that image is read.

    In a tree, ``variable`` may name its group, as in ``cells/cloud_type``. ``time`` selects the nearest image, or the
    month or season that holds it, and may be left out if there is only one. ``limits`` and ``colours`` (a matplotlib
    name) replace the usual scale.
    """
    dataset, name = find_field(data, variable)
    if by := period_kind(dataset):
        dataset = dataset.assign_attrs(by=by)
    dataset = _inside(at_time(standard_axes(dataset), time, name), bbox)
    field = on_map_axes(dataset[name]).compute()
    figure, ((axes,),) = map_figure(box_of(field))
    palette = replace(palette_for(field, limits, colours), label=label_for(dataset[name]))
    # The user's own colours may have white among them.
    add_key(figure, _draw(axes, field, palette, _clear_sky(dataset, name) if colours is None else None))
    if title is not None:
        heading = as_label(title) + " (simulated)" * is_simulated(dataset.attrs)
    elif by:
        heading = title_of_means(dataset, name_periods=True)
    else:
        heading = title_for(dataset.attrs, describe_moment(dataset), method_of(dataset.attrs))
    axes.set_title(fitted(heading, figure), fontsize=11)
    return figure


def overview(
    scenes: xr.Dataset,
    products: xr.Dataset | xr.DataTree,
    *,
    time: TimeLike | None = None,
    bbox: Box | None = None,
) -> Figure:
    """One page: the imagery, and the cloud type, top height and droplet radius found in it.

    ``products`` is what ``open_products`` or ``analyse`` returns. At night water vapour takes the place of ``vis``.
    The top's temperature stands in where there is no radius, and a channel that is absent is left out.
    """
    clouds = at_time(standard_axes(find_field(products, "cloud_type")[0]), time, "cloud_type")
    scene, clouds = _inside(_matching_scene(as_scenes(scenes, "the scenes"), clouds), bbox), _inside(clouds, bbox)
    lat, lon = (axis.values[:: axis.size // 50 + 1] for axis in (scene["lat"], scene["lon"]))
    day = bool((sun_direction(scan_start(scene), lat[:, None], lon).zenith < _DAY_ZENITH).mean() > _DAY_SHARE)
    imagery, findings = _imagery(scene, day), _findings(clouds, day)
    figure, axes = map_figure(box_of(findings[0]), rows=math.ceil((len(imagery) + len(findings)) / 2), columns=2)
    key: dict[str, str] = {}
    for letter, panel, field in zip("abcdef", axes.T.flat, imagery + findings, strict=False):
        name, palette = str(field.name), palette_for(field)
        # The heading says the rest.
        label = "" if palette.categories else "Brightness temperature (K)" if name in _THERMAL else palette.label
        key |= _draw(panel, field, replace(palette, label=label), _clear_sky(clouds, name))
        panel.set_title(f"({letter}) {_HEADINGS[name]}", loc="left", fontsize=10)
    for panel in axes.T.flat[len(imagery) + len(findings) :]:
        panel.set_axis_off()
    add_key(figure, dict(sorted(key.items())))
    attrs = clouds.attrs | {key: scene.attrs[key] for key in ("platform", "simulated") if key in scene.attrs}
    figure.suptitle(fitted(title_for(attrs, describe_moment(scene), method_of(attrs)), figure))
    return figure


def _inside(dataset: xr.Dataset, bbox: Box | None) -> xr.Dataset:
    return dataset if bbox is None else crop(dataset, bbox)


def _matching_scene(scenes: xr.Dataset, clouds: xr.Dataset) -> xr.Dataset:
    """The scene from which these clouds were found."""
    ours, theirs = scenes.attrs.get("platform"), clouds.attrs.get("platform")
    if theirs not in (None, ours):
        raise InputError(f"The products are from {theirs} and the scenes from {ours}. Give the products' own scenes.")
    grids = [Grid.from_axes(each["lat"].values, each["lon"].values) for each in (clouds, scenes)]
    if not grids[0].matches(grids[1]):
        raise InputError(f"The products are on {grids[0]} and the scenes on {grids[1]}. Give the products' own scenes.")
    if "time" not in clouds.coords:
        return at_time(scenes, None, "ir1")
    time: Any = clouds["time"].values[()]
    if time not in scenes["time"].values:
        raise InputError(f"The scenes have no image at {format_time(time)}. Give the products' own.")
    return scenes.sel(time=time)


def _imagery(scene: xr.Dataset, day: bool) -> list[xr.DataArray]:
    """Up to three channels that have something to show."""
    fields = [on_map_axes(scene[name]).compute() for name in ("vis",) * day + _THERMAL if name in scene]
    return [field for field in fields if field.name == "ir1" or field.notnull().any()][:3]


def _findings(clouds: xr.Dataset, day: bool) -> list[xr.DataArray]:
    names = ["cloud_type", "cloud_top_height", *["effective_radius"] * day, "cloud_top_temperature"]
    fields = [on_map_axes(clouds[name]).compute() for name in names if name in clouds]
    return [field for field in fields if field.name != "effective_radius" or field.notnull().any()][:3]


def _clear_sky(clouds: xr.Dataset, name: str) -> NDArray[np.bool_] | None:
    """For a property of cloud, the cells that have none because they are clear."""
    if name not in CLOUDS["improved"] or "cloud_type" not in clouds:
        return None
    return on_map_axes(clouds["cloud_type"]).values == CloudType.CLEAR


def _draw(axes: Axes, field: xr.DataArray, palette: Palette, clear: NDArray[np.bool_] | None) -> dict[str, str]:
    """A map with its bar. The result is the key to the colours that are not on the bar."""
    missing, key = draw_map(axes, field, palette), {}
    add_colour_bar(axes, palette)
    if clear is not None and not palette.categories and (clear & missing).any():
        _whiten(axes, clear & missing)
        missing, key = missing & ~clear, {"clear sky": "white"}
    if missing.all():
        add_notice(axes, "no data")
    return key | ({"missing, or not retrieved": MISSING_COLOUR} if missing.any() else {})


def _whiten(axes: Axes, cells: Any) -> None:
    below = axes.images[0]
    white, layer = ListedColormap(["white"]), np.ma.masked_array(cells, ~cells)
    axes.imshow(layer, white, extent=below.get_extent(), origin="upper", aspect=axes.get_aspect(), interpolation="none")
