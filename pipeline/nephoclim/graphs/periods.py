"""The months, seasons and times of day that a climatology is merged over."""

import datetime as dt
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from nephoclim.errors import InputError, suggestion
from nephoclim.times import HOUR, SECOND, TimeLike, format_time, month_of, parse_duration, parse_period
from nephoclim.variables.scenes import AXES

SEASONS = ("DJF", "MAM", "JJA", "SON")
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")

Clock = str | float | dt.timedelta | np.timedelta64


class Periods(NamedTuple):
    """The first dimension of a climatology, and the indices of the months in each of its periods."""

    axis: xr.Variable
    members: list[list[int]]


def group_months(
    months: NDArray[np.datetime64], by: str, pool_years: bool, start: TimeLike | None, end: TimeLike | None
) -> Periods:
    """Group the months from ``start`` to ``end``. December belongs to the winter that follows it."""
    if by not in ("month", "season"):
        raise InputError(f"A climatology cannot be by {by!r}. {suggestion(str(by), ('month', 'season'))}")
    chosen = _whole_months(months, start, end)
    numbers = months[chosen].astype("M8[M]").astype(int)
    if not pool_years:
        keys = numbers if by == "month" else numbers - (numbers + 1) % 3
    else:
        keys = numbers % 12 if by == "month" else (numbers + 1) % 12 // 3
    distinct = np.unique(keys)
    if not pool_years:
        attrs = AXES["time"] | {"long_name": f"first day of the {by}"}
        axis = xr.Variable("time", distinct.astype("M8[M]").astype("M8[ns]"), attrs)
    else:
        labels = distinct + 1 if by == "month" else np.array(SEASONS)[distinct]
        axis = xr.Variable(by, labels, {"long_name": f"{by} of the year"})
    return Periods(axis, [chosen[keys == key].tolist() for key in distinct])


def _whole_months(months: NDArray[np.datetime64], start: TimeLike | None, end: TimeLike | None) -> NDArray[np.intp]:
    first, last = parse_period(start, end)
    for limit, border in ((first, first), (last, None if last is None else last + SECOND)):
        if limit is not None and month_of(np.array(border)) != border:
            raise InputError(
                f"Statistics are kept by whole months, and {format_time(limit)} is inside one.\n"
                f"Give the start and the end as months, such as {limit.astype('M8[M]')}."
            )
    chosen = np.flatnonzero((first is None or months >= first) & (last is None or months <= last) & ~np.isnat(months))
    if not chosen.size:
        held = " to ".join(np.datetime_as_string([months.min(), months.max()], "M"))
        raise InputError(f"No month is in that period: the products run from {held}. Change the start or the end.")
    return chosen


def choose_times_of_day(held: NDArray[np.timedelta64], wanted: Clock | Iterable[Clock] | None) -> list[int]:
    """The indices of times of day given as ``6``, ``06:00`` or ``6h``, in order. None stands for all."""
    if wanted is None:
        return np.argsort(held).tolist()
    clocks: list[Any] = list(wanted) if np.iterable(wanted) and not isinstance(wanted, str) else [wanted]  # type: ignore[arg-type]
    offsets = sorted({_parse_clock(clock) for clock in clocks})
    absent = [format_clock(offset) for offset in offsets if offset not in held]
    if absent or not offsets:
        some = ", ".join(map(format_clock, held[:24])) + ", …" * (held.size > 24)
        raise InputError(f"The products have no time of day {', '.join(absent)} UTC. Choose from: {some}.")
    return [int(np.argmax(held == offset)) for offset in offsets]


def _parse_clock(clock: Clock) -> np.timedelta64:
    if isinstance(clock, dt.timedelta | np.timedelta64):
        return parse_duration(clock)
    if match := re.fullmatch(r"(\d\d?)(?:\.0|:?([0-5]\d)(?::([0-5]\d))?)? ?(?:Z|UTC)?", str(clock).strip().upper()):
        hours, minutes, seconds = (int(part or 0) for part in match.groups())
        return hours * HOUR + (60 * minutes + seconds) * SECOND
    try:
        return parse_duration(str(clock))
    except InputError as error:
        raise InputError(f"{clock!r} is not a time of day. Write it as 6 or 06:00, in UTC.") from error


def format_clock(offset: np.timedelta64) -> str:
    """A time of day as ``06:00``."""
    return str(np.datetime64(0, "s") + offset.astype("m8[s]"))[11:].removesuffix(":00")


def period_dimension(climatology: xr.Dataset | xr.DataArray) -> str:
    """The name of a climatology's first dimension."""
    for name in ("time", "season", "month"):
        if name in climatology.coords:
            return name
    raise InputError("This is not a climatology: it has no time, season or month. Pass what nc.climatology returns.")


def format_period(label: Any, by: str) -> str:
    """A period for titles: ``Jun 2012``, ``DJF 2011–12``, or for pooled years ``Jun`` and ``DJF``."""
    if not isinstance(label, np.datetime64):
        return str(label) if isinstance(label, str) else MONTHS[int(label) - 1]
    year, month = divmod(int(label.astype("M8[M]").astype(int)) + 1970 * 12, 12)
    if by == "month":
        return f"{MONTHS[month]} {year}"
    return f"{SEASONS[(month + 1) % 12 // 3]} {year}" + f"–{(year + 1) % 100:02}" * (month == 11)


def format_label(label: Any) -> str:
    """Any coordinate's label for a file: times in ISO 8601, and times of day as ``06:00``."""
    if isinstance(label, np.datetime64):
        return "" if np.isnat(label) else str(np.datetime_as_string(label, "s", timezone="UTC"))
    return format_clock(label) if isinstance(label, np.timedelta64) else str(label)
