"""The figures of Endo et al.: maps beside their counts, and box plots by hour."""

import math
from string import ascii_lowercase
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, MultipleLocator

from nephoclim.errors import InputError
from nephoclim.graphs.periods import format_clock, format_period, period_dimension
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
)
from nephoclim.graphs.selection import variable_names, with_dimensions
from nephoclim.plots.maps import (
    add_colour_bar,
    box_of,
    draw_map,
    latitude_label,
    longitude_label,
    map_figure,
    on_map_axes,
)
from nephoclim.plots.style import MISSING_COLOUR, SKY, VERMILION, add_key, label_for, new_figure, palette_for, title_for
from nephoclim.text import as_label
from nephoclim.times import HOUR

MOST_PERIODS = 12
#: Means vary less than single images, on whose scale their pattern would be lost.
_LIMITS_OF_MEANS = {"effective_radius": (6.0, 20.0)}


def climatology_maps(
    climatology: xr.Dataset,
    variable: str = "effective_radius",
    *,
    bbox: Box | None = None,
    limits: tuple[float, float] | None = None,
) -> Figure:
    """A map for each month or season of a climatology, beside the days or the samples that it rests on.

    ``limits`` are the ends of the colour scale.
    """
    axis = period_dimension(climatology)
    (name,) = variable_names(climatology, variable)
    count = _count_of(name, climatology)
    maps = with_dimensions(climatology[list(dict.fromkeys([name, count]))], (axis, "lat", "lon"))
    maps = maps.squeeze([each for each, size in maps.sizes.items() if size == 1 and each not in (axis, "lat", "lon")])
    if further := [str(each) for each in maps.dims if each not in (axis, "lat", "lon")]:
        raise InputError(f"{name} has several maps along {further[0]}. Select one of them.")
    if (periods := maps.sizes[axis]) > MOST_PERIODS:
        raise InputError(f"{periods} periods do not fit a page of {MOST_PERIODS}. Pool the years, or give an end.")
    maps = (maps if bbox is None else crop(maps, bbox)).compute()

    side_by_side = 1 if periods <= 4 else 2
    rows = math.ceil(periods / side_by_side)
    figure, grid = map_figure(box_of(on_map_axes(maps[name].isel({axis: 0}))), rows, 2 * side_by_side)
    palettes = (
        palette_for(maps[name], limits or _LIMITS_OF_MEANS.get(name)),
        palette_for(maps[count], (0, max(int(maps[count].max()), 1)), "viridis"),
    )
    letters = iter(ascii_lowercase)
    for index, pair in enumerate(grid.reshape(-1, 2)):
        for axes, field, palette in zip(pair, (name, count), palettes, strict=True):
            if index >= periods:
                axes.set_axis_off()
                continue
            draw_map(axes, maps[field].isel({axis: index}), palette, colour_bar=False)
            period = format_period(maps[axis].values[index], maps.attrs.get("by", "month"))
            heading = period if field == name else _count_heading(maps[count].isel({axis: index}))
            axes.set_title(f"({next(letters)}) {heading}", loc="left", fontsize=10)
            axes.tick_params(labelleft=axes in grid[:, 0], labelbottom=index + side_by_side >= periods)
    for side, palette in enumerate(palettes):
        above = grid[:, side * side_by_side : (side + 1) * side_by_side]
        bar = add_colour_bar(above, palette, location="bottom", pad=0.03 / rows, aspect=25, shrink=0.9)
    bar.locator = MaxNLocator(6, integer=True)
    if maps[name].isnull().any():
        add_key(figure, {"too few samples": MISSING_COLOUR})
    figure.suptitle(_title(maps))
    return figure


def _count_heading(counts: xr.DataArray) -> str:
    """A map of one colour cannot be read off its bar, so the heading gives the number."""
    what, low, high = "Days" if str(counts.name).endswith("_days") else "Samples", int(counts.min()), int(counts.max())
    return f"{what}: {low:,}" + f"–{high:,}" * (high > low)


def _count_of(name: str, climatology: xr.Dataset) -> str:
    stem = name.removesuffix("_std").removesuffix("_quantile")
    counts = (f"{stem}_days", f"{stem}_count", "cloud_fraction_count")
    found = next((count for count in counts if count in climatology), None)
    if found is None:
        raise InputError(f"The climatology has no count of {name}. Pass all that nc.climatology returns.")
    return found


def _title(climatology: xr.Dataset, period: str | None = None) -> str:
    attrs, clock = climatology.attrs, climatology.coords.get("time_of_day")
    hours = format_clock(clock.values[()]) if clock is not None and clock.ndim == 0 else attrs.get("times_of_day", "")
    hours = hours.replace(" ", ", ") if hours.count(" ") < 4 else f"{hours.count(' ') + 1} times of day"
    least = attrs.get("min_count", 1)
    return title_for(
        attrs,
        period or _months(climatology),
        hours and hours + " UTC" * (":" in hours),
        f"at least {least} samples" if least > 1 else None,
    )


def _months(climatology: xr.Dataset) -> str | None:
    """The months of data in the periods, which tell the reader if a season is incomplete."""
    if "first_month" not in climatology.attrs:
        return None
    first, last = (np.datetime64(climatology.attrs[key], "M") for key in ("first_month", "last_month"))
    if "time" in climatology.coords:
        starts = np.atleast_1d(climatology["time"].values).astype("M8[M]")
        first, last = max(first, starts.min()), min(last, starts.max() + 2 * (climatology.attrs["by"] == "season"))
    return " to ".join(dict.fromkeys(format_period(month, "month") for month in (first, last)))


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
    if "time_of_day" not in climatology.coords:
        raise InputError("This climatology has no times of day. Make it with diurnal=True.")
    axis = period_dimension(climatology)
    (name,) = variable_names(climatology, variable)
    means = with_dimensions(climatology[[name]], (axis, "time_of_day", "lat", "lon"))
    boxes = named_boxes(region, bbox) or {key: box for key, box in REGIONS.items() if overlaps(means, box)}
    boxes = boxes or {format_box(extent_of(means)): extent_of(means)}
    cuts = [crop(means, box) for box in boxes.values()]

    columns = min(len(boxes), 2 if len(boxes) == 4 else 3)
    rows = math.ceil(len(boxes) / columns)
    figure = new_figure(max(3.8 * columns, 6), 2.9 * rows + 0.9)
    panels = figure.subplots(rows, columns, squeeze=False, sharey=True)
    hours = means["time_of_day"].values / HOUR
    summaries = [_summaries(cut[name].compute()) for cut in cuts]
    positions = _unbroken(hours, sorted({index for found in summaries for index in found}))
    for number, ((title, box), found) in enumerate(zip(boxes.items(), summaries, strict=True)):
        axes = panels.flat[number]
        _draw_boxes(axes, found, positions, width=0.65 * min(np.diff(np.sort(hours)), default=1))
        letter = f"({ascii_lowercase[number % 26]}) " * (1 < len(boxes) <= len(ascii_lowercase))
        axes.set_title(letter + _region_title(title, box), fontsize=9)
    for axes in panels.flat[len(boxes) :]:
        axes.set_axis_off()
    for axes in panels[:, 0]:
        axes.set_ylabel(label_for(means[name]), fontsize=9)
    figure.supxlabel("Boxes: quartiles and median of the cells. Whiskers: extremes. Dots: area mean.", fontsize=8)
    pooled = "" if axis == "time" else ", ".join(format_period(label, axis) for label in means[axis].values)
    months = _months(means)
    figure.suptitle(_title(means, f"{pooled} of {months}" if pooled and months and len(pooled) < 20 else None))
    return figure


def _region_title(name: str, box: Box) -> str:
    west, south, east, north = box
    bounds = f"{latitude_label(south)}–{latitude_label(north)}, {longitude_label(west)}–{longitude_label(east)}"
    return bounds if name == format_box(box) else f"{as_label(name)}\n{bounds}"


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
            found[index] = dict(five) | {"mean": float(area_mean(field, periods)), "fliers": []}
    return found


def _unbroken(hours: np.ndarray, filled: list[int]) -> dict[int, float]:
    """Each filled hour's place on an axis that starts after the night: in East Asia daylight spans 00 UTC."""
    if not filled:
        return {}
    gaps = (hours[filled] - np.roll(hours[filled], 1)) % 24
    dawn = hours[filled][gaps.argmax()]
    return {index: dawn + (hours[index] - dawn) % 24 for index in filled}


def _draw_boxes(axes: Axes, found: dict[int, dict[str, Any]], positions: dict[int, float], width: float) -> None:
    if found:
        axes.bxp(
            list(found.values()),
            [positions[index] for index in found],
            widths=width,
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
        axes.text(0.5, 0.5, "No samples", ha="center", va="center", transform=axes.transAxes)
    first, last = min(positions.values(), default=0), max(positions.values(), default=23)
    axes.set_xlim(first - 0.8, last + 0.8)
    axes.xaxis.set_major_locator(MultipleLocator(1 if last - first < 13 else 3))
    axes.xaxis.set_major_formatter(lambda hour, _: f"{hour % 24:02.0f}")
    axes.set_xlabel("Time of day (UTC)", fontsize=9)
    axes.tick_params(labelsize=8)
    axes.grid(axis="y", linewidth=0.4)
    axes.set_axisbelow(True)
