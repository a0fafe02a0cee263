"""Dates and durations as users type them, and the calendar that composites live on. All times are UTC."""

import datetime as dt
import re
import unicodedata
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nephoclim.errors import InputError

TimeLike = str | dt.date | np.datetime64
DurationLike = str | dt.timedelta | np.timedelta64

SECOND = np.timedelta64(1, "s")
HOUR = 3600 * SECOND
DAY = 24 * HOUR

_SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
}
_LONGEST_SECONDS = 200 * 366 * 86400
_CLOCK = r"(?:[T\s_]+(?P<h>\d{1,2})(?:[:時]?(?P<m>\d\d)(?:[:分]?(?P<s>\d\d)(?:[.,]\d+)?秒?)?)?[時分]?)?"
_ZONE = r"\s*(?P<zone>Z|UTC|GMT|JST|(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?)?"
_SPELLINGS = [
    re.compile(pattern, re.IGNORECASE | re.ASCII)
    for pattern in (
        r"(?P<Y>\d{4})(?:[-/.年](?P<M>\d{1,2})月?)?年?",
        r"(?P<Y>\d{4})[-/.年](?P<M>\d{1,2})[-/.月](?P<D>\d{1,2})日?" + _CLOCK + _ZONE,
        r"(?P<Y>\d{4})(?P<M>\d\d)(?:(?P<D>\d\d)(?:[T\s_]?(?P<h>\d\d)(?::?(?P<m>\d\d)(?::?(?P<s>\d\d))?)?)?"
        + _ZONE
        + ")?",
    )
]


def parse_duration(value: DurationLike) -> np.timedelta64:
    """A duration such as ``5min``, ``12h`` or ``30d``, in whole seconds."""
    seconds = float("nan")
    if isinstance(value, dt.timedelta):
        seconds = value.total_seconds()
    elif isinstance(value, np.timedelta64):
        seconds = float(value / SECOND)
    elif match := re.fullmatch(r"(\d+(?:\.\d+)?)\s*([a-z]+)", _plain(value).lower()):
        seconds = float(match[1]) * _SECONDS_IN.get(match[2], seconds)
    if not 0 <= seconds <= _LONGEST_SECONDS:
        raise InputError(f"{value!r} is not a duration of up to 200 years. Write it as 5min, 12h or 30d.")
    return round(seconds) * SECOND


def format_duration(duration: np.timedelta64) -> str:
    """The shortest spelling that ``parse_duration`` reads back."""
    seconds = int(duration / SECOND)
    unit = next((unit for unit in ("d", "h", "min") if seconds and seconds % _SECONDS_IN[unit] == 0), "s")
    return f"{seconds // _SECONDS_IN[unit]}{unit}"


def format_time(time: np.datetime64) -> str:
    """A time for titles and messages."""
    return f"{np.datetime_as_string(time, unit='m').replace('T', ' ')} UTC"


def format_span(first: np.datetime64, last: np.datetime64) -> str:
    """Both times, or one if they read the same."""
    return " to ".join(dict.fromkeys(map(format_time, (first, last))))


def parse_time(value: TimeLike) -> np.datetime64:
    """The first second of what was typed: ``2012-06`` starts on the 1st at 00:00."""
    return _parse(value)[0]


def parse_end(value: TimeLike) -> np.datetime64:
    """The last second of what was typed: ``2012-06-30`` includes all of that day."""
    return _parse(value)[1]


def parse_period(start: TimeLike | None, end: TimeLike | None) -> tuple[np.datetime64 | None, np.datetime64 | None]:
    """The first and last second of a period that may be open at either end."""
    first = None if start is None else parse_time(start)
    last = None if end is None else parse_end(end)
    if first is not None and last is not None and last < first:
        raise InputError(f"The end, {format_time(last)}, is before the start, {format_time(first)}. Swap them.")
    return first, last


def _plain(value: object) -> str:
    return unicodedata.normalize("NFKC", str(value)).strip()


def _parse(value: TimeLike) -> tuple[np.datetime64, np.datetime64]:
    text = value.isoformat() if isinstance(value, dt.date) else _plain(value)
    match = next(filter(None, (spelling.fullmatch(text) for spelling in _SPELLINGS)), None)
    if match is None:
        raise InputError(f"{text!r} is not a date. Put the year first: 2012-06, 2012-06-01 or 2012-06-01T03:00Z.")
    parts = match.groupdict()
    typed = {key: int(parts[key]) for key in "YMDhms" if parts.get(key)}
    fields = {"M": 1, "D": 1, "h": 0, "m": 0, "s": 0} | typed
    try:
        local = dt.datetime.fromisoformat("{Y:04}-{M:02}-{D:02}T{h:02}:{m:02}:{s:02}".format(**fields))
    except ValueError as error:
        raise InputError(f"{text!r} is not a date: {error}. The order is year, month, day.") from error
    if not 1900 <= local.year <= 2200:
        raise InputError(f"{text!r} is not a date between 1900 and 2200. Put the four-digit year first.")
    finest: Any = list(typed)[-1]
    first = np.datetime64(local, "s")
    last = (np.datetime64(local, finest) + np.timedelta64(1, finest)).astype("M8[s]") - SECOND
    offset = _utc_offset(parts.get("zone") or "Z")
    return first - offset, last - offset


def _utc_offset(zone: str) -> np.timedelta64:
    if match := re.search(r"([+-])(\d\d?):?(\d\d)?$", zone):
        if int(match[2]) > 14 or int(match[3] or 0) > 59:
            raise InputError(f"{zone!r} is not a time zone. Write it as Z or +09:00.")
        return int(f"{match[1]}1") * (int(match[2]) * 3600 + int(match[3] or 0) * 60) * SECOND
    return (9 if zone.upper() == "JST" else 0) * HOUR


def seconds_of(time: np.datetime64) -> int:
    return int(time.astype("M8[s]").astype(np.int64))


def month_of(times: NDArray[np.datetime64]) -> NDArray[np.datetime64]:
    """The first second of each time's month."""
    return times.astype("M8[M]").astype("M8[s]")


def time_of_day(times: NDArray[np.datetime64]) -> NDArray[np.timedelta64]:
    """The time since 00:00 UTC."""
    return times.astype("M8[s]") - times.astype("M8[D]")
