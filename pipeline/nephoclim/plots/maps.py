"""Map axes with coastlines and degree labels, and a field drawn on them."""

import math
import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import NDArray

from nephoclim.errors import InputError
from nephoclim.grid import Grid
from nephoclim.layout.axes import standard_axes
from nephoclim.physics.surface import coastlines
from nephoclim.plots.style import Palette, new_figure

#: West, south, east and north.
Box = tuple[float, float, float, float]

#: More rows or columns than a page can show are thinned before they are read.
MOST_PIXELS_ACROSS = 3000


def on_map_axes(field: xr.DataArray) -> xr.DataArray:
    """A field as (lat, lon), north first and west first, with no more pixels than a page can show."""
    single = [name for name, size in field.sizes.items() if size == 1 and name not in ("lat", "lon")]
    if field.ndim > 2:
        field = field.squeeze(single if {"lat", "lon"} <= set(field.dims) else [n for n in single if n == "time"])
    if field.ndim > 2:
        raise InputError(f"{field.name} has the dimensions {', '.join(map(str, field.dims))}. Select one map of it.")
    others = [name for name, axis in field.coords.items() if axis.ndim == 0 and name not in ("lat", "lon")]
    field = standard_axes(field.drop_vars(others).to_dataset(name="field"))["field"].rename(field.name)
    step = math.ceil(max(field.shape) / MOST_PIXELS_ACROSS)
    return field.transpose("lat", "lon")[::step, ::step]


def box_of(data: xr.DataArray | xr.Dataset) -> Box:
    """The outer edges of the cells of data on the standard axes."""
    grid = Grid.from_axes(data["lat"].values, data["lon"].values)
    west, south, east, north = grid.bbox
    return west - grid.lon_step / 2, south - grid.lat_step / 2, east + grid.lon_step / 2, north + grid.lat_step / 2


def _stretch(box: Box) -> float:
    """The length of a degree of latitude over one of longitude, at the middle of the box."""
    return 1 / max(math.cos(math.radians((box[1] + box[3]) / 2)), 0.2)


def map_figure(box: Box, rows: int = 1, columns: int = 1) -> tuple[Figure, NDArray[Any]]:
    """A figure with room for rows × columns maps of a box and their colour bars, and its 2-D array of empty axes."""
    west, south, east, north = box
    shape = float(np.clip((north - south) * _stretch(box) / (east - west), 0.25, 2.5))
    width = min(6.0 if columns == 1 else 9.0 / columns, (5.5 if rows == 1 else 10.0 / rows) / shape)
    figure = new_figure(max(columns * (width + 1.0) + 0.8, 5.0), rows * (width * shape + 0.55) + 0.45)
    return figure, figure.subplots(rows, columns, squeeze=False)


def _map_axes(axes: Axes, box: Box) -> None:
    """Turn axes into an equirectangular map of a box, true to shape at its middle. Plot on it in degrees."""
    west, south, east, north = box
    axes.set(xlim=(west, east), ylim=(south, north), aspect=_stretch(box))
    span = max(east - west, north - south)
    # Islets smaller than the line is wide would only speckle the map.
    lines = [line for line in coastlines(*box) if np.ptp(line, axis=0).max() > span / 150]
    # A pale line under the dark one keeps the coast visible on any colour.
    axes.add_collection(LineCollection(lines, colors="white", linewidths=1.1, alpha=0.75, zorder=3), autolim=False)
    axes.add_collection(LineCollection(lines, colors="black", linewidths=0.45, zorder=3), autolim=False)
    shape = (north - south) * _stretch(box) / (east - west)
    inches = min(axes.bbox.width, axes.bbox.height / shape) / axes.figure.dpi
    # A label in fractions of a degree needs more room.
    across = inches / (0.48 if east - west > 6 else 0.75)
    for axis, label, room in (
        (axes.xaxis, longitude_label, across),
        (axes.yaxis, latitude_label, inches * shape / 0.4),
    ):
        count = int(np.clip(room, 1 if room < 1 else 2, 8))
        steps = [1, 2, 3, 6, 10] if span > 100 else [1, 2, 5, 10]
        axis.set_major_locator(MaxNLocator(count, steps=steps, min_n_ticks=min(count, 2)))
        axis.set_major_formatter(FuncFormatter(lambda value, _, label=label: label(value)))
    axes.tick_params(labelsize=8, length=2.5)


def latitude_label(lat: float) -> str:
    lat = round(lat, 4)
    return f"{abs(lat):.7g}°{'' if lat == 0 else 'N' if lat > 0 else 'S'}"


def longitude_label(lon: float) -> str:
    lon = round((lon + 180) % 360 - 180, 4)
    return f"{abs(lon):.7g}°{'' if abs(lon) in (0, 180) else 'E' if lon > 0 else 'W'}"


def draw_map(axes: Axes, field: xr.DataArray, palette: Palette) -> NDArray[np.bool_]:
    """Draw a two-dimensional field with its coastlines. The result marks the missing cells, which are grey."""
    field = on_map_axes(field)
    west, south, east, north = box = box_of(field)
    values = _positions(field.values, palette) if palette.categories else field.values.astype(np.float32)
    axes.imshow(
        values, palette.colours, palette.norm, extent=(west, east, south, north), origin="upper", interpolation="none"
    )
    _map_axes(axes, box)
    return np.isnan(values)


def add_notice(axes: Axes, text: str) -> None:
    """Say why a panel is empty."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", backgroundcolor="white", zorder=5)


def _positions(codes: NDArray[Any], palette: Palette) -> NDArray[np.float32]:
    """Each cell's place among the categories. Any other code, such as an undecoded 255, is missing."""
    positions = np.full(codes.shape, np.nan, np.float32)
    for position, (code, _) in enumerate(palette.categories):
        positions[codes == code] = position
    return positions


def add_colour_bar(axes: Axes | NDArray[Any] | list[Axes], palette: Palette, **placement: Any) -> Colorbar:
    """A labelled bar beside one map, or one that several maps share."""
    every: list[Any] = list(np.ravel(np.asarray(axes, object)))
    # The gap is a share of the width, of which a tall map has little.
    tallness = every[0].get_data_ratio() * every[0].get_aspect()
    placement = {"pad": 0.02 * max(tallness, 1), "aspect": 22} | placement
    mappable = ScalarMappable(palette.norm, palette.colours)
    bar = every[0].figure.colorbar(mappable, ax=every, extend=palette.extend, **placement)
    # Beside a wide map the bar is too short for its label in one line.
    letters = 16 * every[0].bbox.height / every[0].figure.dpi if bar.orientation == "vertical" else 80
    bar.set_label(textwrap.fill(palette.label, max(int(letters), 18)), fontsize=9)
    bar.ax.tick_params(labelsize=8, length=0 if palette.categories else 2.5)
    if palette.categories:
        bar.set_ticks(range(len(palette.categories)), labels=[name for _, name in palette.categories])
        bar.minorticks_off()
    else:
        # Few enough that they do not collide at the crowded end of a stretched scale.
        bar.locator = MaxNLocator(7, steps=[1, 2, 5, 10])
    return bar
