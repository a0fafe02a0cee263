"""What every figure shares: its page, palettes, labels and title, and how it is saved.

Figures are made without pyplot, so drawing one changes no global state and needs no display.
"""

import io
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import BoundaryNorm, Colormap, LinearSegmentedColormap, ListedColormap, Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.patches import Patch

from nephoclim.errors import InputError, suggestion
from nephoclim.outputs import check_figure_path, replacing
from nephoclim.text import as_label
from nephoclim.variables.products import CELLS, CLOUDS, MONTHLY, TEN_DAY
from nephoclim.variables.scenes import CHANNELS, SURFACE

MISSING_COLOUR = "#b4b4b4"
#: Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, YELLOW = SERIES_COLOURS = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#e69f00",
    "#cc79a7",
    "#56b4e9",
    "#f0e442",
)
#: By the meaning's name in ``flag_meanings``.
CATEGORY_COLOURS = {
    **dict.fromkeys(("clear", "absent", "sea"), "#ffffff"),
    **dict.fromkeys(("cloudy", "present", "stratus_fog"), BLUE),
    "cumulonimbus": VERMILION,
    "dense": PURPLE,
    "high": SKY,
    "middle": GREEN,
    "cumulus": YELLOW,
    "stratocumulus": ORANGE,
    "island": ORANGE,
    "continent": GREEN,
}

# Imagery is blue to white, and not black to white, so that grey always means missing.
_IMAGERY = LinearSegmentedColormap.from_list("imagery", ["#04102b", "#1c4780", "#5a8fc4", "#b1d2f0", "#ffffff"])
#: Fixed scales, so that maps of different days can be compared.
_SCALES: dict[str, tuple[str | Colormap, float, float]] = {
    "vis": (_IMAGERY, 0, 1),
    **dict.fromkeys(("ir1", "ir2"), (_IMAGERY.reversed(), 185, 310)),
    "ir4": (_IMAGERY.reversed(), 205, 330),
    "wv": (_IMAGERY.reversed(), 195, 260),
    "cloud_top_height": ("viridis", 0, 16_000),
    "cloud_top_temperature": ("viridis_r", 190, 300),
    "cloud_top_pressure": ("viridis_r", 100, 1000),
    "reflectance_37": ("plasma_r", 0, 0.4),
    **dict.fromkeys(("effective_radius", "effective_radius_quantile"), ("plasma", 4, 25)),
    "effective_radius_std": ("viridis", 0, 5),
    "optical_thickness": ("viridis", 0, 50),
    "liquid_water_path": ("viridis", 0, 400),
    "droplet_number": ("plasma_r", 0, 500),
    **dict.fromkeys(("cloud_fraction", "total_amount", "upper_amount", "convective_amount"), (_IMAGERY, 0, 1)),
}
#: Stretched as a photograph is, or land and low cloud would be lost in the dark end of the scale.
_GAMMAS = {"vis": 0.6, "ir1": 1.5, "ir2": 1.5, "ir4": 1.5}
#: The clear-sky maps are named as channels are, but would be flat on a scale that has room for cloud.
_COMPOSITES = {each.long_name for group in (TEN_DAY, MONTHLY) for each in group.values()}
#: A channel's long name has a nominal wavelength, which is not every imager's: ``ir4`` of ABI is at 3.9 µm.
_BANDS = {
    CHANNELS[name].long_name: f"{band} brightness temperature"
    for name, band in (("ir1", "window"), ("ir2", "split-window"), ("wv", "water-vapour"), ("ir4", "shortwave"))
}
_DEFINED = CELLS | CLOUDS["improved"] | CHANNELS | SURFACE
_TITLE_LETTERS_AN_INCH = 9.5
_UNIT_SIGNS = {"um": "µm", "g m-2": "g m⁻²", "cm-3": "cm⁻³", "m s-1": "m s⁻¹", "1": ""}


@dataclass(frozen=True)
class Palette:
    """How a field is coloured, and what its colour bar says."""

    colours: Colormap
    norm: Normalize
    label: str
    #: A category's names by code. Empty for a quantity.
    categories: tuple[tuple[int, str], ...] = ()
    #: The ends of the bar that values pass: "neither", "min", "max" or "both".
    extend: str = "neither"


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure although pyplot was never started."""
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=100, bbox_inches="tight")
        return image.getvalue()


def new_figure(width: float, height: float) -> Figure:
    """An empty figure of that size in inches, which lays itself out."""
    # The layout underrates the headings of wide maps. With its usual padding they run into the title.
    figure = _Figure(figsize=(width, height), layout=ConstrainedLayoutEngine(h_pad=0.09, compress=True))
    FigureCanvasAgg(figure)
    return figure


def save(figure: Figure, to: str | PathLike[str], *, dpi: int = 200) -> Path:
    """Write PNG, PDF or SVG, as the name says. A failure leaves an earlier file as it was."""
    target = check_figure_path(to)
    if not 20 <= dpi <= 1200:
        raise InputError(f"{dpi} dots per inch is not between 20 and 1200.")
    # Journals refuse matplotlib's default Type 3 fonts.
    with replacing(target) as partial, mpl.rc_context({"pdf.fonttype": 42}):
        figure.savefig(partial, format=target.suffix[1:].lower(), dpi=dpi, bbox_inches="tight")
    return target


def add_key(figure: Figure, colours: dict[str, str], note: str = "") -> None:
    """Below the panels, the meaning of colours that are on no bar, and any note."""
    patches = [Patch(facecolor=colour, edgecolor="black", lw=0.5, label=label) for label, colour in colours.items()]
    if note:
        patches.append(Patch(color="none", label=fitted(note, figure)))
    if patches:
        figure.legend(handles=patches, loc="outside lower center", ncols=len(patches), frameon=False, fontsize=8)


def is_simulated(attrs: Mapping[Any, Any]) -> bool:
    return str(attrs.get("simulated", "")).lower() == "true"


def title_for(attrs: Mapping[Any, Any], *parts: str | None) -> str:
    """Such as "Simulated MTSAT-2, 2012-06-01 03:00 UTC", from a dataset's attributes and further parts."""
    source = " ".join(filter(None, ["Simulated" * is_simulated(attrs), str(attrs.get("platform", ""))]))
    return as_label(", ".join(filter(None, [source, *parts])))


def method_of(attrs: Mapping[Any, Any]) -> str | None:
    return f"{attrs['method']} method" if "method" in attrs else None


def fitted(title: str, figure: Figure) -> str:
    """A title broken after its commas into lines that the figure has room for."""
    lines: list[str] = []
    for part in title.split(", "):
        if lines and len(lines[-1]) + len(part) < _TITLE_LETTERS_AN_INCH * figure.get_figwidth():
            lines[-1] += f", {part}"
        else:
            lines.append(part)
    return ",\n".join(lines)


def attributes_of(field: xr.DataArray) -> dict[Any, Any]:
    """The field's own attributes, over those that nephoclim defines for its name."""
    defined = _DEFINED.get(str(field.name))
    return (defined.attrs if defined else {}) | field.attrs


def units_of(field: xr.DataArray) -> str:
    """As they are printed, and empty for a pure number."""
    units = str(attributes_of(field).get("units", ""))
    return as_label(_UNIT_SIGNS.get(units, units))


def label_for(field: xr.DataArray) -> str:
    """Such as "Droplet effective radius (µm)"."""
    attrs = attributes_of(field)
    name = str(attrs.get("long_name") or field.name or "value").replace("_", " ")
    name, units = _BANDS.get(name, name), units_of(field)
    if name.startswith("quantile of ") and "quantile" in field.coords and field["quantile"].size == 1:
        level = field["quantile"].item()
        name = name.replace("quantile of", "median") if level == 0.5 else f"{level:g} {name}"
    return as_label(name[0].upper() + name[1:]) + (f" ({units})" if units else "")


def palette_for(
    field: xr.DataArray, limits: tuple[float, float] | None = None, colours: str | Colormap | None = None
) -> Palette:
    """The palette of a field of any shape, chosen by its name. An unknown name is scaled to its values."""
    attrs = attributes_of(field)
    if "flag_values" in attrs and "flag_meanings" in attrs:
        return _categorical(attrs["flag_values"], attrs["flag_meanings"].split(), label_for(field))
    values = np.asarray(field.values, float)
    values = values[np.isfinite(values)]
    name = "" if attrs.get("long_name") in _COMPOSITES else str(field.name)
    usual_colours, *usual_limits = _SCALES.get(name) or ("viridis", *_spread(values))
    low, high = usual_limits if limits is None else limits
    if not -np.inf < low < high < np.inf:
        raise InputError(f"{low:g} to {high:g} is not a range of colours. Give the lower number first.")
    extend = ("neither", "min", "max", "both")[int((values < low).any()) + 2 * int((values > high).any())]
    gamma = _GAMMAS.get(name)
    norm = PowerNorm(gamma, low, high) if gamma else Normalize(low, high)
    return Palette(_colour_map(colours or usual_colours), norm, label_for(field), extend=extend)


def _colour_map(colours: str | Colormap) -> Colormap:
    if isinstance(colours, str) and colours not in mpl.colormaps:
        raise InputError(f"matplotlib has no colour map {colours!r}. {suggestion(colours, mpl.colormaps)}")
    return mpl.colormaps.get_cmap(colours).with_extremes(bad=MISSING_COLOUR)


def _spread(values: Any) -> tuple[float, float]:
    if values.size == 0:
        return 0.0, 1.0
    low, high = np.percentile(values, [0.5, 99.5])
    if low == high:
        low, high = values.min(), values.max()
    return float(low), float(high if high > low else low + 1)


def _categorical(codes: Any, meanings: list[str], label: str) -> Palette:
    colours = [CATEGORY_COLOURS.get(name, SERIES_COLOURS[index % 7]) for index, name in enumerate(meanings)]
    names = (as_label(name.replace("stratus_fog", "stratus/fog").replace("_", " ")) for name in meanings)
    norm = BoundaryNorm(np.arange(len(colours) + 1) - 0.5, len(colours))
    categories = tuple(zip(map(int, np.atleast_1d(codes)), names, strict=True))
    return Palette(_colour_map(ListedColormap(colours)), norm, label, categories)
