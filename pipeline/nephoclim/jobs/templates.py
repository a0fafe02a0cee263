"""Paths and URLs with the time in them, so that a bucket is never listed whole."""

import datetime as dt
import re

import numpy as np

from nephoclim.errors import InputError
from nephoclim.files import redact
from nephoclim.times import DAY, HOUR, SECOND, format_duration

#: Thirty years of hours are 263,000.
MOST_TIMES = 400_000
_FIELD = re.compile(r"\{\s*time\s*:([^{}]*)\}", re.IGNORECASE)
_STEPS = {**dict.fromkeys("Yymjd", DAY), "H": HOUR, "M": 60 * SECOND}


def is_template(source: str) -> bool:
    """Whether a source has a field of time. What looks like a mistyped one is refused."""
    fields = _FIELD.findall(source)
    letters = {letter for field in fields for letter in re.findall("%(.?)", field)}
    stray = re.search(r"\{(time|date|year|month|day|doy|hour|Y+|%)[^{}]*\}|%Y", _FIELD.sub("", source))
    if stray or letters - _STEPS.keys() or not all("%" in field for field in fields):
        raise InputError(
            f"{redact(source)} has a time that cannot be filled in.\n"
            "Write it as {time:%Y/%j/%H}, with any of %Y %y %m %d %j %H %M."
        )
    return bool(fields)


def filled_in(template: str, start: np.datetime64, end: np.datetime64, every: np.timedelta64 | None) -> list[str]:
    """The locations that may hold something from start to end. Steps are counted from 00:00 UTC."""
    letters = re.findall("%(.)", "".join(_FIELD.findall(template)))
    step = min(_STEPS[letter] for letter in letters) if every is None else every
    if step < SECOND:
        raise InputError("every = 0 is not a step. Write it as 10min or 6h.")
    if (end - start) // step > MOST_TIMES:
        raise InputError(
            f"{redact(template)} every {format_duration(step)} is past the limit of {MOST_TIMES:,} times.\n"
            "Shorten the period, or set a longer step with the key every."
        )
    first = start - (start - np.datetime64(0, "s")) % step
    times = np.arange(first, end + SECOND, step).astype("M8[s]").tolist()
    return list(dict.fromkeys(_at(template, time) for time in times))


def _at(template: str, time: dt.datetime) -> str:
    return _FIELD.sub(lambda field: time.strftime(field[1]), template)
