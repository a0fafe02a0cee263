"""Maps of monthly or seasonal means beside their counts, as Endo et al. drew them."""

import math
from string import ascii_lowercase

import matplotlib as mpl
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nephoclim.errors import InputError
from nephoclim.graphs.periods import format_period, period_dimension
from nephoclim.graphs.regions import Box, crop
from nephoclim.graphs.selection import variable_names
from nephoclim.plots.maps import add_colour_bar, add_notice, box_of, draw_map, map_figure, on_map_axes
from nephoclim.plots.means import checked_climatology, on_dimensions, title_of_means
from nephoclim.plots.style import MISSING_COLOUR, Palette, add_key, fitted, palette_for
from nephoclim.variables.statistics import CATEGORIES

MOST_PERIODS = 12
#: The bars and the key go under the maps, where a page of maps has no room for them.
_BARS_INCHES = 0.9
#: Means vary less than single images, on whose scale their pattern would be lost.
_LIMITS_OF_MEANS = dict.fromkeys(("effective_radius", "effective_radius_quantile"), (6.0, 20.0))
#: These are shares of the samples that were clear or cloudy.
_SHARES = {f"{name}_fraction" for name in CATEGORIES}


def climatology_maps(
    climatology: xr.Dataset,
    variable: str = "effective_radius",
    *,
    bbox: Box | None = None,
    limits: tuple[float, float] | None = None,
) -> Figure:
    """A map for each month or season of a climatology, beside the days or the samples that it rests on.

    A count that is the same all over a map is only stated, and a period with no samples is only named. ``limits``
    are the ends of the colour scale.
    """
    climatology = checked_climatology(climatology)
    axis = period_dimension(climatology)
    (name,) = variable_names(climatology, variable)
    count = _count_of(name, climatology)
    maps = on_dimensions(climatology[[name, count] if count else [name]], (axis, "lat", "lon"))
    if (periods := maps.sizes[axis]) > MOST_PERIODS:
        raise InputError(f"{periods} periods do not fit a page of {MOST_PERIODS}. Pool the years, or give an end.")
    maps = (maps if bbox is None else crop(maps, bbox)).compute()
    labels = [format_period(label, maps.attrs["by"]) for label in maps[axis].values]
    sampled = (maps[count] > 0 if count else maps[name].notnull()).any(("lat", "lon")).values
    shown = [index for index in range(periods) if sampled[index] or not sampled.any()]

    palettes = {name: palette_for(maps[name], limits or _LIMITS_OF_MEANS.get(name))}
    if count and (maps[count].max(("lat", "lon")) > maps[count].min(("lat", "lon"))).any():
        palettes[count] = _count_palette(maps[count])
    panels = []
    for index in shown:
        period = maps.isel({axis: index})
        counted = _count_heading(period[count]) if count else ""
        if count in palettes:
            panels += [(period[name], labels[index]), (period[count], counted)]
        else:
            panels += [(period[name], labels[index] + f", {counted.lower()}" * bool(counted))]
    figure = _page(panels, palettes)
    grey = {"too few samples": MISSING_COLOUR} if maps[name].isel({axis: shown}).isnull().any() else {}
    absent = ", ".join(label for index, label in enumerate(labels) if index not in shown)
    add_key(figure, grey, note=absent and f"No samples in {absent}")
    figure.suptitle(fitted(title_of_means(maps), figure))
    return figure


def _page(panels: list[tuple[xr.DataArray, str]], palettes: dict[str, Palette]) -> Figure:
    """Maps with their headings, row by row, over a bar for each palette."""
    if len(palettes) == 1:
        columns = 1 if len(panels) == 1 else 2 if len(panels) <= 8 else 3
    else:
        columns = 2 if len(panels) <= 8 else 4
    rows = math.ceil(len(panels) / columns)
    figure, grid = map_figure(box_of(on_map_axes(panels[0][0])), rows, columns)
    figure.set_figheight(figure.get_figheight() + _BARS_INCHES)
    for index, (field, heading) in enumerate(panels):
        axes = grid.flat[index]
        if draw_map(axes, field, palettes[str(field.name)]).all():
            add_notice(axes, "too few samples")
        axes.set_title(f"({ascii_lowercase[index]}) " * (len(panels) > 1) + heading, loc="left", fontsize=10)
        axes.tick_params(labelleft=index % columns == 0, labelbottom=index + columns >= len(panels))
    for axes in grid.flat[len(panels) :]:
        axes.set_axis_off()
    share = columns // len(palettes)
    for side, palette in enumerate(palettes.values()):
        above = grid[:, side * share : (side + 1) * share]
        bar = add_colour_bar(
            above, palette, location="bottom", pad=0.03 / rows, aspect=25 + 10 * (share > 1), shrink=0.9
        )
        if side:
            bar.locator = MaxNLocator(8, integer=True, steps=[1, 2, 5, 10])
    return figure


def _count_palette(counts: xr.DataArray) -> Palette:
    """A colour for each whole number, as far as there are colours."""
    most = int(counts.max())
    return palette_for(counts, (-0.5, most + 0.5), mpl.colormaps["viridis"].resampled(min(most + 1, 256)))


def _count_heading(counts: xr.DataArray) -> str:
    what, low, high = "Days" if str(counts.name).endswith("_days") else "Samples", int(counts.min()), int(counts.max())
    return f"{what}: {low:,}" + f"–{high:,}" * (high > low)


def _count_of(name: str, climatology: xr.Dataset) -> str | None:
    """The variable's own count, if the climatology has it."""
    stem = "cloud_fraction" if name in _SHARES else name.removesuffix("_std").removesuffix("_quantile")
    return next((count for count in (f"{stem}_days", f"{stem}_count") if count in climatology), None)
