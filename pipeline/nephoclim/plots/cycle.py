"""Box plots by time of day, as Endo et al. drew them."""

import math
from string import ascii_lowercase
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from nephoclim.errors import InputError
from nephoclim.graphs.periods import period_dimension
from nephoclim.graphs.regions import (
    REGIONS,
    Box,
    Regions,
    area_mean,
    crop,
    extent_of,
    format_box,
    named_boxes,
    overlaps,
    within,
)
from nephoclim.graphs.selection import variable_names
from nephoclim.plots.maps import add_notice, latitude_label, longitude_label
from nephoclim.plots.means import checked_climatology, on_dimensions, title_of_means
from nephoclim.plots.style import SKY, VERMILION, fitted, label_for, new_figure
from nephoclim.text import as_label
from nephoclim.times import HOUR


def daily_cycle(
    climatology: xr.Dataset,
    variable: str = "effective_radius",
    *,
    region: Regions | None = None,
    bbox: Box | None = None,
) -> Figure:
    """Box plots by time of day of a region's cells, from a climatology made with ``diurnal=True``.

    A box holds every cell's mean in every period: its quartiles, whiskers to the extremes, and a dot for the
    area-weighted mean. The default regions are those of the paper's six that the grid reaches, or else the whole grid.
    """
    climatology = checked_climatology(climatology)
    if "time_of_day" not in climatology.coords:
        raise InputError("This climatology has no times of day. Make it with diurnal=True.")
    axis = period_dimension(climatology)
    (name,) = variable_names(climatology, variable)
    means = on_dimensions(climatology[[name]], (axis, "time_of_day", "lat", "lon")).sortby("time_of_day")
    boxes = named_boxes(region, bbox) or {key: box for key, box in REGIONS.items() if overlaps(means, box)}
    boxes = boxes or {format_box(extent_of(means)): extent_of(means)}
    cuts = [crop(means, box) for box in boxes.values()]

    columns = min(len(boxes), 2 if len(boxes) == 4 else 3)
    rows = math.ceil(len(boxes) / columns)
    figure = new_figure(max(3.8 * columns, 6), 3.1 * rows + 0.9)
    panels = figure.subplots(rows, columns, squeeze=False, sharey=True)
    hours = means["time_of_day"].values / HOUR
    summaries = [_summaries(cut[name].compute()) for cut in cuts]
    positions = _unbroken(hours, sorted({index for found in summaries for index in found}))
    for number, ((title, box), found) in enumerate(zip(boxes.items(), summaries, strict=True)):
        axes = panels.flat[number]
        _draw_boxes(axes, found, positions, step=min(np.diff(hours), default=1))
        letter = f"({ascii_lowercase[number % 26]}) " * (1 < len(boxes) <= len(ascii_lowercase))
        axes.set_title(letter + _region_title(title, box, means) + _sizes(found), fontsize=9)
    for axes in panels.flat[len(boxes) :]:
        axes.set_axis_off()
    for axes in panels[:, 0]:
        axes.set_ylabel(label_for(means[name]), fontsize=9)
    cells = f"the cells' {'seasonal' if means.attrs['by'] == 'season' else 'monthly'} values"
    figure.supxlabel(f"Boxes: quartiles and median of {cells}. Whiskers: extremes. Dots: area mean.", fontsize=8)
    figure.suptitle(fitted(title_of_means(means, name_periods=True), figure))
    return figure


def _region_title(name: str, box: Box, means: xr.Dataset) -> str:
    """The name and the bounds. Where the grid ends inside the box, the bounds are those of the cells that are in it."""
    whole = _covers(means, box)
    west, south, east, north = box if whole else extent_of(crop(means, box))
    bounds = f"{latitude_label(south)}–{latitude_label(north)}, {longitude_label(west)}–{longitude_label(east)}"
    return bounds if name == format_box(box) else f"{as_label(name)}{'' if whole else ' (part)'}\n{bounds}"


def _covers(means: xr.Dataset, box: Box) -> bool:
    """Whether a wider grid would have no more cells in the box."""
    west, south, east, north = extent_of(means)
    lat_step = (north - south) / max(means.sizes["lat"] - 1, 1)
    lon_step = (east - west) / max(means.sizes["lon"] - 1, 1)
    beyond = np.array([south - lat_step, north + lat_step]), np.array([west - lon_step, east + lon_step])
    return not any(inside.any() for inside in within(box, *beyond))


def _sizes(found: dict[int, dict[str, Any]]) -> str:
    """A box of three values looks like one of thousands."""
    sizes = sorted({box["size"] for box in found.values()})
    return "\nN = " + "–".join(dict.fromkeys(f"{size:,}" for size in (sizes[0], sizes[-1]))) + " a box" if sizes else ""


def _summaries(means: xr.DataArray) -> dict[int, dict[str, Any]]:
    """What matplotlib draws a box from, for each time of day that has any value."""
    found = {}
    for index in range(means.sizes["time_of_day"]):
        field = means.isel(time_of_day=index)
        values = field.values[np.isfinite(field.values)]
        if values.size:
            five = zip(
                ("whislo", "q1", "med", "q3", "whishi"), np.percentile(values, [0, 25, 50, 75, 100]), strict=True
            )
            periods = tuple(name for name in field.dims if name not in ("lat", "lon"))
            found[index] = dict(five) | {"mean": float(area_mean(field, periods)), "fliers": [], "size": values.size}
    return found


def _unbroken(hours: np.ndarray, filled: list[int]) -> dict[int, float]:
    """Each filled hour's place on an axis that starts after the night: in East Asia daylight spans 00 UTC."""
    if not filled:
        return {}
    gaps = np.round((hours[filled] - np.roll(hours[filled], 1)) % 24, 6)
    dawn = hours[filled][gaps.argmax()]
    return {index: dawn + (hours[index] - dawn) % 24 for index in filled}


def _draw_boxes(axes: Axes, found: dict[int, dict[str, Any]], positions: dict[int, float], step: float) -> None:
    if found:
        axes.bxp(
            list(found.values()),
            [positions[index] for index in found],
            widths=0.65 * step,
            showmeans=True,
            patch_artist=True,
            manage_ticks=False,
            boxprops={"facecolor": SKY, "linewidth": 0.7},
            medianprops={"color": "black"},
            whiskerprops={"linewidth": 0.7},
            capprops={"linewidth": 0.7},
            meanprops={"marker": "o", "markersize": 3.5, "markerfacecolor": VERMILION, "markeredgecolor": "none"},
        )
    else:
        add_notice(axes, "too few samples")
    first, last = min(positions.values(), default=0), max(positions.values(), default=23)
    margin = max(0.6 * step, 0.8)
    axes.set_xlim(first - margin, last + margin)
    axes.xaxis.set_major_locator(MultipleLocator(1 if last - first + 2 * margin < 15 and step != 3 else 3))
    axes.xaxis.set_major_formatter(lambda hour, _: f"{hour % 24:02.0f}")
    axes.set_xlabel("Time of day (UTC)", fontsize=9)
    axes.tick_params(labelsize=8)
    axes.grid(axis="y", linewidth=0.4)
    axes.set_axisbelow(True)
