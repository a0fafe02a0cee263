"""Compared pairs as a density scatter, with their scores."""

import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from nephoclim.errors import InputError
from nephoclim.graphs.comparison import scores_of
from nephoclim.plots.style import label_for, new_figure, title_for, units_of
from nephoclim.text import as_label
from nephoclim.times import format_time


def density_scatter(pairs: xr.Dataset, *, limits: tuple[float, float] | None = None) -> Figure:
    """What ``compare`` returned, or a selection of it, with the reference across. ``limits`` serve both axes."""
    if not {"value", "reference", "time"} <= set(pairs.variables) or not pairs["value"].count():
        raise InputError("There are no compared pairs to draw. Pass what nc.compare returns.")
    pairs = pairs.dropna("pair", subset=["value", "reference"])
    values, reference = pairs["value"].values, pairs["reference"].values
    low, high = limits or _limits(np.concatenate([values, reference]))
    if not -np.inf < low < high < np.inf:
        raise InputError(f"{low:g} to {high:g} is not a range. Give the lower number first.")
    edges = np.linspace(low, high, 81 if values.size > 2000 else 41)
    counts = np.histogram2d(values, reference, edges)[0]

    figure = new_figure(5.8, 5.2)
    axes = figure.subplots()
    scale = LogNorm(1, max(counts.max(), 10))
    cells = axes.pcolormesh(edges, edges, np.ma.masked_equal(counts, 0), norm=scale)
    axes.axline((low, low), slope=1, color="black", linewidth=0.7, linestyle="--")
    bar = figure.colorbar(cells, pad=0.02, label="Pairs in a bin", format=StrMethodFormatter("{x:,.0f}"))
    bar.locator = LogLocator(subs=(1, 3))
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    quantity = label_for(pairs["value"])
    ours = " ".join(str(pairs.attrs.get(key, "")) for key in ("platform", "method"))
    theirs = str(pairs.attrs.get("reference", "reference"))[:60]
    axes.set(xlabel=f"{quantity}\n{as_label(theirs)}", ylabel=f"{as_label(ours)}\n{quantity}", aspect=1)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    panel = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85}
    axes.text(0.03, 0.97, _scores(pairs, int(counts.sum())), va="top", transform=axes.transAxes, fontsize=9, bbox=panel)
    times = pairs["time"].values
    span = " to ".join(dict.fromkeys(format_time(time).removesuffix(" UTC") for time in (times.min(), times.max())))
    figure.suptitle(title_for(pairs.attrs, f"{span} UTC"), fontsize=10)
    return figure


def _limits(values: np.ndarray) -> tuple[float, float]:
    low, high = float(values.min()), float(values.max())
    margin = (high - low) / 30 or 1
    return low - margin, high + margin


def _scores(pairs: xr.Dataset, drawn: int) -> str:
    scores = scores_of(pairs)
    r = "undefined" if np.isnan(scores["r"]) else f"{scores['r']:.2f}"
    digits = 0 if scores["rmse"] >= 20 else 2 if scores["rmse"] >= 0.2 else 3
    unit = f" {units_of(pairs['value'])}".rstrip()
    errors = f"Bias = {scores['bias']:+z.{digits}f}{unit}\nRMSE = {scores['rmse']:.{digits}f}{unit}".replace("-", "−")
    some = f" ({drawn:,} drawn)" if drawn < scores["count"] else ""
    return f"R = {r.replace('-', '−')}\n{errors}\nN = {scores['count']:,}{some}"
