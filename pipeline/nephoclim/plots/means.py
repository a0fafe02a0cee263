"""What figures of a climatology share: the means to draw, and a title that says what they are over."""

import numpy as np
import xarray as xr

from nephoclim.errors import InputError
from nephoclim.graphs.periods import format_clock, format_period, period_dimension
from nephoclim.graphs.selection import with_dimensions
from nephoclim.plots.style import method_of, title_for


def period_kind(dataset: xr.Dataset) -> str | None:
    """Whether these are means by "month" or by "season". A variable taken out on its own tells by its axis."""
    if "by" in dataset.attrs:
        return str(dataset.attrs["by"])
    for by in ("month", "season"):
        for axis, long_name in (("time", f"first day of the {by}"), (by, f"{by} of the year")):
            if axis in dataset.coords and dataset[axis].attrs.get("long_name") == long_name:
                return by
    return None


def checked_climatology(climatology: xr.Dataset) -> xr.Dataset:
    if not isinstance(climatology, xr.Dataset) or not (by := period_kind(climatology)):
        raise InputError("This is not a climatology. Pass all that nc.climatology returns, and name the variable.")
    return climatology.assign_attrs(by=by)


def on_dimensions(means: xr.Dataset, dimensions: tuple[str, ...]) -> xr.Dataset:
    """The means on those dimensions, and on no other."""
    means = with_dimensions(means, dimensions)
    further = [name for name in means.dims if name not in dimensions]
    if several := [name for name in further if means.sizes[name] > 1]:
        raise InputError(f"{next(iter(means))} has several maps along {several[0]}. Select one of them.")
    return means.squeeze(further)


def title_of_means(means: xr.Dataset, *, name_periods: bool = False) -> str:
    """The months that went into the means. ``name_periods`` is for a figure whose panels do not name them."""
    attrs, clock, when = means.attrs, means.coords.get("time_of_day"), _months(means)
    hours = attrs.get("times_of_day", "")
    if clock is not None and clock.size == 1:
        hours = format_clock(clock.values.ravel()[0])
    hours = hours.replace(" ", ", ") if hours.count(" ") < 4 else f"{hours.count(' ') + 1} times of day"
    if name_periods and (periods := _periods(means)) not in (None, when):
        pattern = "{} ({})" if "time" in means.coords else "{} of {}"
        when = pattern.format(periods, when) if when else periods
    least = attrs.get("min_count", 1)
    return title_for(
        attrs,
        when,
        hours and hours + " UTC" * (":" in hours),
        method_of(attrs),
        f"at least {least} samples" if least > 1 else None,
    )


def _periods(means: xr.Dataset) -> str | None:
    """The names of the periods, unless the first and the last month say as much."""
    if not {"time", "season", "month"} & set(means.coords):
        return None
    axis, by = period_dimension(means), means.attrs["by"]
    labels = np.atleast_1d(means[axis].values)
    if labels.size > 1 and axis == "time":
        steps = np.diff(labels.astype("M8[M]")).astype(int)
        if (steps == (3 if by == "season" else 1)).all():
            return None
    elif labels.size == (4 if by == "season" else 12):
        return None
    return "/".join(format_period(label, by) for label in labels) if labels.size <= 6 else f"{labels.size} {by}s"


def _months(climatology: xr.Dataset) -> str | None:
    """The months of data in the periods, which tell the reader if a season is incomplete."""
    if "first_month" not in climatology.attrs:
        return None
    first, last = (np.datetime64(climatology.attrs[key], "M") for key in ("first_month", "last_month"))
    if "time" in climatology.coords:
        starts = np.atleast_1d(climatology["time"].values).astype("M8[M]")
        rest = np.timedelta64(2 if climatology.attrs["by"] == "season" else 0, "M")
        first, last = max(first, starts.min()), min(last, starts.max() + rest)
    return " to ".join(dict.fromkeys(format_period(month, "month") for month in (first, last)))
