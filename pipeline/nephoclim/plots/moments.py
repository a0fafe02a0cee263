"""Choosing the one image to draw, and saying when it is."""

import numpy as np
import xarray as xr

from nephoclim.errors import InputError
from nephoclim.graphs.periods import format_period
from nephoclim.times import HOUR, SECOND, TimeLike, format_time, parse_time, time_of_day

#: A time further than this from every image is more likely a slip than a wish for the nearest.
FURTHEST = HOUR
#: A title also gives the true time of an image that is this far from its slot.
_NOTABLE = 300 * SECOND


def at_time(dataset: xr.Dataset, time: TimeLike | None, name: str) -> xr.Dataset:
    """The dataset at the image nearest to ``time``. A variable that does not change needs no time."""
    dims = dataset[name].dims
    if "month" in dims and "time_of_day" in dims and "by" not in dataset.attrs:
        return _at_month_and_hour(dataset, time)
    if "time" not in dims:
        return dataset.drop_dims("time", errors="ignore")
    if "by" in dataset.attrs:
        return dataset.isel(time=_period_holding(dataset["time"].values, dataset.attrs["by"], time))
    return dataset.isel(time=_nearest(dataset["time"].values, time))


def scan_start(image: xr.Dataset) -> np.datetime64:
    """When the satellite began on one image, which may be half a cadence from its slot."""
    seen = np.ravel(image.get("observation_time", image["time"]).values)
    return (image["time"].values if np.isnat(seen).all() else seen[~np.isnat(seen)]).min()


def describe_moment(dataset: xr.Dataset) -> str | None:
    """When a dataset of one image, or of one month and time of day, is."""
    if "time" in dataset.coords and dataset["time"].ndim == 0:
        slot, seen = dataset["time"].values.min(), scan_start(dataset)
        return format_time(slot) + (
            f" (scanned from {format_time(seen)[11:16]})" if abs(seen - slot) >= _NOTABLE else ""
        )
    if all(name in dataset.coords and dataset[name].ndim == 0 for name in ("month", "time_of_day")):
        month, hour = dataset["month"].values, dataset["time_of_day"].values
        return f"{month.astype('M8[M]')} at {format_time(month + hour)[11:]}"
    return None


def _nearest(times: np.ndarray, time: TimeLike | None) -> int:
    if times.size == 0:
        raise InputError("There is no image to draw. Ingest and run some first.")
    if time is None:
        if times.size > 1:
            raise InputError(
                f"The images run from {format_time(times.min())} to {format_time(times.max())}. "
                "Choose one with --time (time= in Python)."
            )
        return 0
    wanted = parse_time(time)
    index = int(abs(times - wanted).argmin())
    if abs(times[index] - wanted) > FURTHEST:
        raise InputError(
            f"There is no image within an hour of {format_time(wanted)}. The nearest is at {format_time(times[index])}."
        )
    return index


def _period_holding(starts: np.ndarray, by: str, time: TimeLike | None) -> int:
    """Which of a climatology's months or seasons."""
    if time is None and starts.size == 1:
        return 0
    if time is not None:
        months_in = (parse_time(time).astype("M8[M]") - starts.astype("M8[M]")).astype(int)
        if (holds := (months_in >= 0) & (months_in < (3 if by == "season" else 1))).any():
            return int(holds.argmax())
    held = " to ".join(dict.fromkeys(format_period(start, by) for start in (starts.min(), starts.max())))
    raise InputError(f"The means are for {held}. Give a date in one {by} with --time (time= in Python).")


def _at_month_and_hour(dataset: xr.Dataset, time: TimeLike | None) -> xr.Dataset:
    """The month that holds ``time``, at its time of day."""
    months, hours = dataset["month"].values, dataset["time_of_day"].values
    if time is not None:
        wanted = np.array(parse_time(time))
        time = (wanted.astype("M8[M]") + time_of_day(wanted)).min()
    month, hour = divmod(_nearest((months[:, None] + hours).ravel(), time), hours.size)
    return dataset.isel(month=month, time_of_day=hour)
