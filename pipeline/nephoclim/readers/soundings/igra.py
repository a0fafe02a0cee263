"""Sounding data files of NOAA's Integrated Global Radiosonde Archive, version 2."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

import numpy as np

from nephoclim.errors import InputError
from nephoclim.readers.soundings.sounding import Sounding, sounding
from nephoclim.times import HOUR, SECOND

_START = re.compile(r"#[A-Z0-9]{11} \d{4} ", re.IGNORECASE)
#: PRESS (Pa), GPH (m), WDIR (°) and WSPD (0.1 m/s).
_FIELDS = (slice(9, 15), slice(16, 21), slice(40, 45), slice(46, 51))
_TO_UNITS = (0.01, 1.0, 1.0, 0.1)
_MISSING = (-9999, -8888)
_UNKNOWN = 99
_CURE = "Use an unedited IGRA 2 file of sounding data (-data.txt), not one of derived values."


def recognises(head: str) -> bool:
    return _START.match(head) is not None


def parse(lines: Iterable[str], name: str, wanted: Callable[[np.datetime64], bool]) -> Iterator[Sounding]:
    """A sounding with no hour at all is passed over: nothing can be paired with it."""
    numbered = ((number, line.rstrip()) for number, line in enumerate(lines, 1) if line.strip("\x1a \t\n"))
    for number, header in numbered:
        place = f"{name}, line {number}"
        try:
            time, count = _time(header), int(header[32:36])
            lat, lon = int(header[55:62]) / 1e4, int(header[63:71]) / 1e4
            records = list(islice(numbered, count))
        except ValueError:
            raise InputError(f"{place} is not the header of a sounding. {_CURE}") from None
        if len(records) < count:
            raise InputError(f"{place}: the file ends after {len(records)} of {count} levels. Download it again.")
        if time is not None and wanted(time):
            levels = np.array([_level(line, f"{name}, line {at}") for at, line in records], float).reshape(-1, 4)
            yield sounding(
                place, header[1:12], time, lat, lon, np.where(np.isin(levels, _MISSING), np.nan, levels) * _TO_UNITS
            )


def _time(header: str) -> np.datetime64 | None:
    """The nominal hour, or failing that the time of release."""
    if not recognises(header) or len(header) != 71:
        raise ValueError(header)
    day = np.datetime64(f"{header[13:17]}-{int(header[18:20]):02}-{int(header[21:23]):02}", "s")
    hour, minute = int(header[24:26]), 0
    if hour == _UNKNOWN:
        hour, minute = divmod(int(header[27:31]), 100)
    if hour == _UNKNOWN:
        return None
    if not 0 <= hour < 24:
        raise ValueError(header)
    return day + hour * HOUR + (30 if minute == _UNKNOWN else minute) * 60 * SECOND


def _level(line: str, place: str) -> list[int]:
    try:
        if len(line) != _FIELDS[-1].stop or line[0] not in "123":
            raise ValueError(line)
        return [int(line[field]) for field in _FIELDS]
    except ValueError:
        raise InputError(f"{place} is not a level of a sounding. {_CURE}") from None
