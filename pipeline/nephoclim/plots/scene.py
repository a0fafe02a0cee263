"""Pictures of one moment: a map of any field, and the one-page overview."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from nephoclim.errors import InputError, suggestion
from nephoclim.graphs.regions import crop
from nephoclim.grid import Grid
from nephoclim.layout.axes import standard_axes
from nephoclim.layout.scenes import as_scenes
from nephoclim.physics.geometry import sun_direction
from nephoclim.plots.maps import Box, add_colour_bar, box_of, draw_map, map_figure, on_map_axes
from nephoclim.plots.moments import at_time, describe_moment, scan_start
from nephoclim.plots.style import MISSING_COLOUR, Palette, add_key, attributes_of, is_simulated, palette_for, title_for
from nephoclim.text import as_label
from nephoclim.times import TimeLike, format_time
from nephoclim.variables.codes import CloudType

#: The overview shows ``vis`` if the sun is this high over this share of the map.
_DAY_ZENITH, _DAY_SHARE = 85, 0.3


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
    """A map of one variable of scenes or products. Only that image is read.

    In a tree, ``variable`` may name its group, as in ``cells/cloud_type``. ``time`` selects the nearest image, and
    may be left out if there is only one. ``limits`` and ``colours`` (a matplotlib name) replace the usual scale.
    """
    dataset, name = _holder(data, variable)
    dataset = _inside(at_time(standard_axes(dataset), time, name), bbox)
    field = on_map_axes(dataset[name]).compute()
    figure, axes = map_figure(box_of(field))
    if attributes_of(field).get("flag_masks") is not None:
        raise InputError(f"{name} holds bits, not a quantity. Name one of them, as in {name}:{_bits(field)[0]}.")
    _draw(axes[0, 0], field, palette_for(field, limits, colours))
    heading = title_for(dataset.attrs, describe_moment(dataset))
    if title is not None:
        heading = as_label(title) + " (simulated)" * is_simulated(dataset.attrs)
    axes[0, 0].set_title(heading, fontsize=11)
    return figure


def overview(
    scenes: xr.Dataset,
    products: xr.Dataset | xr.DataTree,
    *,
    time: TimeLike | None = None,
    bbox: Box | None = None,
) -> Figure:
    """One page: the imagery, and the cloud type, top height and droplet radius found in it.

    ``products`` is what ``open_products`` or ``analyse`` returns. At night the 3.7 µm channel and the top's
    temperature take the places of ``vis`` and the radius.
    """
    clouds = at_time(standard_axes(_holder(products, "cloud_type")[0]), time, "cloud_type")
    scene, clouds = _inside(_matching_scene(as_scenes(scenes, "the scenes"), clouds), bbox), _inside(clouds, bbox)
    lat, lon = (axis.values[:: axis.size // 50 + 1] for axis in (scene["lat"], scene["lon"]))
    day = (sun_direction(scan_start(scene), lat[:, None], lon).zenith < _DAY_ZENITH).mean() > _DAY_SHARE
    fields = _imagery(scene, day) + _findings(clouds, day)
    figure, axes = map_figure(box_of(fields[-1]), rows=3, columns=2)
    clear = on_map_axes(clouds["cloud_type"]).values == CloudType.CLEAR
    for letter, panel, field in zip("abcdef", axes.T.flat, fields, strict=True):
        palette = _draw(panel, field, palette_for(field), key=False)
        panel.set_title(f"({letter}) {_HEADINGS[str(field.name)]}", loc="left", fontsize=10)
        if field.name in clouds and not palette.categories:
            _whiten(panel, clear & field.isnull().values)
    add_key(figure, {"clear sky": "white", "missing, or not retrieved": MISSING_COLOUR})
    method = clouds.attrs.get("method")
    attrs = clouds.attrs | {key: scene.attrs[key] for key in ("platform", "simulated") if key in scene.attrs}
    figure.suptitle(title_for(attrs, describe_moment(scene), method and f"{method} method"), fontsize=12)
    return figure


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


def _holder(data: xr.Dataset | xr.DataArray | xr.DataTree, variable: str | None) -> tuple[xr.Dataset, str]:
    """The variable alone, with the attributes that its title needs, and its name."""
    if isinstance(data, xr.DataArray):
        name = str(data.name or "value")
        data, variable = data.to_dataset(name=name).assign_attrs(data.attrs), variable or name
    groups = {"": data} if isinstance(data, xr.Dataset) else {n.path.strip("/"): n.to_dataset() for n in data.subtree}
    found: dict[str, tuple[xr.Dataset, str]] = {}
    # A bare name means the one in "clouds", where there is one.
    for path, group in sorted(groups.items(), key=lambda item: item[0] != "clouds"):
        for name in (str(key) for key, field in group.data_vars.items() if not _is_per_image(field)):
            found.setdefault(name if name not in found else f"{path}/{name}", (group, name))
    wanted, _, bit = (variable or "").strip().partition(":")
    choices = {key.casefold(): value for key, value in found.items()}
    choices |= {f"{path}/{name}".casefold(): (group, str(name)) for path, group in groups.items() for name in group}
    if wanted.casefold() not in choices:
        problem = f"There is no map called {wanted!r}." if wanted else "Name the variable to draw."
        raise InputError(f"{problem} {suggestion(wanted, found)}")
    group, name = choices[wanted.casefold()]
    dataset = group.assign_attrs(data.attrs | group.attrs)
    if "observation" in groups and "time" in group.dims:
        dataset["observation_time"] = groups["observation"]["observation_time"].variable
    return dataset.assign({name: _bit(dataset[name], bit)}) if bit else dataset, name


def _is_per_image(field: xr.DataArray) -> bool:
    return field.dtype.kind not in "biuf" or (field.dims == ("time",) and field.name != "cloud_type")


def _bits(field: xr.DataArray) -> list[str]:
    return str(attributes_of(field).get("flag_meanings", "")).split()


def _bit(field: xr.DataArray, name: str) -> xr.DataArray:
    """One bit of a bit field as a mask, missing where the pixel was not processed."""
    masks = dict(zip(_bits(field), attributes_of(field).get("flag_masks", ()), strict=False))
    if not masks:
        raise InputError(f"{field.name} has no bits. Leave out ':{name}'.")
    if name.casefold() not in masks:
        raise InputError(f"{field.name} has no bit {name!r}. {suggestion(name, masks)}")
    words = field.chunk({"time": 1} if "time" in field.dims else {}) if field.chunks is None else field
    is_set = ((words & int(masks[name.casefold()])) > 0).where((words & int(masks.get("not_processed", 0))) == 0)
    attrs = {"long_name": f"{field.name}: {name}", "flag_values": [0, 1], "flag_meanings": "absent present"}
    return is_set.drop_attrs(deep=False).assign_attrs(attrs, flag_masks=None)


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
    """Three channels, with those that have nothing to show last in line."""
    names = ["vis", "ir1", "ir4", "wv"] if day else ["ir1", "ir4", "wv"]
    fields = [on_map_axes(scene[name]).compute() if name in scene else _blank(scene["ir1"], name) for name in names]
    return sorted(fields, key=lambda field: bool(field.isnull().all()))[:3]


def _findings(clouds: xr.Dataset, day: bool) -> list[xr.DataArray]:
    names = ["cloud_type", "cloud_top_height", "effective_radius" if day else "cloud_top_temperature"]
    return [on_map_axes(clouds[name]).compute() if name in clouds else _blank(clouds[names[0]], name) for name in names]


def _blank(like: xr.DataArray, name: str) -> xr.DataArray:
    like = on_map_axes(like)
    return xr.DataArray(np.full(like.shape, np.nan), like.coords, name=name)


def _draw(axes: Axes, field: xr.DataArray, palette: Palette, key: bool = True) -> Palette:
    draw_map(axes, field, palette, colour_bar=False)
    add_colour_bar(axes, palette if key or not palette.categories else replace(palette, label=""))
    missing = np.ma.getmaskarray(np.ma.asarray(axes.images[0].get_array()))
    if missing.all():
        axes.text(0.5, 0.5, "no data", transform=axes.transAxes, ha="center", va="center", backgroundcolor="white")
    elif key and missing.any():
        add_key(axes.figure, {"no value": MISSING_COLOUR})
    return palette


def _whiten(axes: Axes, cells: Any) -> None:
    below = axes.images[0]
    white, layer = ListedColormap(["white"]), np.ma.masked_array(cells, ~cells)
    axes.imshow(layer, white, extent=below.get_extent(), origin="upper", aspect=axes.get_aspect(), interpolation="none")
