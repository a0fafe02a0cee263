"""The University of Wyoming's soundings: its text lists, old and new, as text or as saved pages, and its CSV."""

import re
import unicodedata
from collections.abc import Iterator
from pathlib import PurePosixPath

import numpy as np

from nephoclim.errors import InputError
from nephoclim.methods.wind_height import MONTHS
from nephoclim.readers.columns import Column
from nephoclim.readers.soundings.sounding import METRES_A_SECOND, Sounding, sounding
from nephoclim.readers.table import Table, parse_table
from nephoclim.times import HOUR, parse_time

_TITLE = re.compile(
    r"^(?:(?P<old>.{0,200}) Observations|.{0,200}Observations for Station (?P<new>\w+))"
    r" at (?P<hour>\d\d) ?(?:Z|UTC) (?P<day>\d\d?) (?P<month>[a-z]{3}) (?P<year>\d{4})",
    re.IGNORECASE | re.MULTILINE,
)
_HEADINGS = re.compile(r"^ *PRES +HGHT .*$", re.IGNORECASE | re.MULTILINE)
_NUMBER = re.compile(r"-?\d+(?:\.\d+)?")
#: Rows of one ascent follow each other more closely than this, in time and in degrees.
_LONGEST_PAUSE, _LONGEST_DRIFT = 2 * HOUR, 2.0


def parse(text: str, name: str) -> Iterator[Sounding]:
    plain = re.sub(r"<[^<>]{0,500}>", "", unicodedata.normalize("NFKC", text).replace("−", "-"))
    titles = list(_TITLE.finditer(plain))
    tables = len(_HEADINGS.findall(plain))
    if tables > len(titles):
        raise InputError(
            f"{name} has a table of levels with no title to give its time.\n"
            "Keep the line such as '94578 YBBN Observations at 12Z 16 Nov 2008' above each table."
        )
    for title, following in zip(titles, [*titles[1:], None], strict=False):
        yield _from_list(title, plain[title.end() : following.start() if following else None], name)
    if titles:
        return
    if not re.search(r"pres.*(wind|dir)|(wind|dir).*pres", plain[:20_000], re.IGNORECASE):
        raise InputError(f"{name} holds no sounding. Give Wyoming text or CSV, or an IGRA 2 data file.")
    yield from _from_csv(parse_table(plain, name))


def _from_list(title: re.Match[str], body: str, name: str) -> Sounding:
    station = title["new"] or next(iter(title["old"].split()), "")
    month = title["month"].title()
    place = f"{name}, sounding of {title['hour']} UTC {title['day']} {month} {title['year']}"
    try:
        time = parse_time(f"{title['year']}-{MONTHS.index(month) + 1}-{title['day']} {title['hour']}:00")
    except ValueError:
        raise InputError(f"{place}: that is not a date. Correct the title.") from None
    found = [
        re.search(rf"{word}: *({_NUMBER.pattern})(?![.,\d])", body, re.IGNORECASE) for word in ("latitude", "longitude")
    ]
    if found[0] is None or found[1] is None:
        raise InputError(
            f"{place}: the station's position is missing.\n"
            "Save the whole page, or add the lines 'Station latitude: -27.38' and 'Station longitude: 153.13'."
        )
    return sounding(place, station, time, float(found[0][1]), float(found[1][1]), _levels(body, place))


def _levels(body: str, place: str) -> list[list[float]]:
    """Numbers end under the ends of their headings, and a missing one leaves a blank."""
    headings = _HEADINGS.search(body)
    ends = {word[0].upper(): word.end() for word in re.finditer(r"\S+", headings[0])} if headings else {}
    speed = "SKNT" if "SKNT" in ends else "SPED"
    if headings is None or not {"DRCT", speed} <= ends.keys():
        raise InputError(f"{place}: there is no table with PRES, HGHT, DRCT and SKNT or SPED. Save the whole page.")
    units, *lines = body[headings.end() + 1 :].split("\n")
    scale = next((METRES_A_SECOND[word] for word in units.lower().split() if word in METRES_A_SECOND), None)
    if scale is None:
        raise InputError(f"{place}: the line under the headings does not give knot or m/s. Save the whole page.")
    levels = []
    for line in lines:
        if re.match(r"\s*[^\s\d-]", line) and len(_NUMBER.findall(line)) < 3:
            break
        if line.strip(" -\t"):
            cells = _cells(line, ends, place)
            levels.append([cells["PRES"], cells["HGHT"], cells["DRCT"], cells[speed] * scale])
    return levels


def _cells(line: str, ends: dict[str, int], place: str) -> dict[str, float]:
    words = {word.end(): word[0] for word in re.finditer(r"\S+", line)}
    if all(map(_NUMBER.fullmatch, words.values())):
        if len(words) == len(ends):
            return dict(zip(ends, map(float, words.values()), strict=True))
        if words.keys() <= set(ends.values()):
            return {heading: float(words.get(end, "nan")) for heading, end in ends.items()}
    raise InputError(
        f"{place}: {line.strip()[:40]!r} is not a row of numbers under the headings. Keep the page's spacing."
    )


def _column(table: Table, names: tuple[str, ...], scales: dict[str, float], usual: str | None) -> np.ndarray:
    """A column whose heading ends in its unit, as ``wind speed_m/s`` does, or has it in brackets."""
    unit = usual
    column: Column | None = None
    for name in names:
        for suffix in scales:
            if column is None and (column := table.find(f"{name}_{suffix}")):
                unit = suffix
    if column is None:
        column = table.column(*names)
        unit = column.unit.lower().replace(" ", "") if column.unit else usual
    if unit not in scales:
        raise InputError(
            f"{table.name}: the unit of {column.name!r} is not known. Head it {names[0]}_{next(iter(scales))}."
        )
    return column.numbers() * scales[unit]


def _from_csv(table: Table) -> Iterator[Sounding]:
    """The lowest row of an ascent gives its time and place. Several ascents may follow each other."""
    levels = np.column_stack(
        [
            _column(table, ("pressure",), {"hpa": 1, "mb": 1, "pa": 0.01}, "hpa"),
            _column(table, ("geopotential height", "height"), {"m": 1, "gpm": 1}, "m"),
            _column(table, ("wind direction", "direction"), dict.fromkeys(("degree", "degrees", "deg", "°"), 1), "deg"),
            _column(table, ("wind speed", "speed"), METRES_A_SECOND, None),
        ]
    )
    times, (lat, lon) = table.times(), table.positions()
    located = np.flatnonzero(~np.isnat(times) & np.isfinite(lat + lon))
    if not len(located):
        raise InputError(f"{table.name} has no row with a time, a latitude and a longitude. Save the whole file.")
    moved = np.hypot(np.diff(lat[located]), (np.diff(lon[located]) + 180) % 360 - 180) > _LONGEST_DRIFT
    starts = located[np.r_[True, moved | (abs(np.diff(times[located])) > _LONGEST_PAUSE)]]
    station = PurePosixPath(table.name).stem
    for first, rows in zip(starts, np.split(np.arange(len(table)), starts[1:]), strict=True):
        known = np.intersect1d(rows, located)
        launch = known[np.nan_to_num(levels[known, 0]).argmax()] if len(known) else first
        yield sounding(table.name, station, times[launch], float(lat[launch]), float(lon[launch]), levels[rows])
