"""One column of delimited text, read as numbers, angles or times. What could mean two things is refused."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from nephoclim.errors import InputError
from nephoclim.times import parse_time

BLANKS = frozenset({"", "-", "--", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "missing", "欠測"})

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
#: Either a thousand and something, or a number with three decimals.
_TWO_READINGS = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_NAMED_MONTHS = [
    re.compile(rf"{_WEEKDAY}{day_and_month},?[- /](?P<year>\d{{4}}),?(?P<rest>\b.*)", re.IGNORECASE)
    for day_and_month in (rf"(?P<day>\d\d?)\.?[- /]{_MONTH}", rf"{_MONTH}[- /](?P<day>\d\d?)")
]
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}),?(\b.*)")
_TWELVE_HOURS = re.compile(r"\b(0?[1-9]|1[0-2])((?::\d\d){1,2}) ?([ap])m\b", re.IGNORECASE)
_ZONE = re.compile(r"(Z|UTC|GMT|JST|(UTC|GMT)?[+-]\d\d?(:?\d\d)?)", re.IGNORECASE)
_ENDS_IN_ZONE = re.compile(r"([a-z]|[T :a-z]\d*[+-]\d\d?(:?\d\d)?)$", re.IGNORECASE)
#: A heading such as "date (yyyy-mm-dd)" names a spelling, not a zone.
_SPELLING = re.compile(r"[ymdhst:/. -]*(yy|hh|mm)[ymdhst:/. -]*|iso.*", re.IGNORECASE)


def decimal_marks(cells: str) -> frozenset[str]:
    """The marks that are beyond doubt decimal ones, in cells given one to a line."""
    certain = rf"^(?!{_TWO_READINGS}$)[+-]?\d*%s\d+(?:[eE][+-]?\d+)?[ °]*[NSEW]?$"
    return frozenset(mark for mark in ".," if re.search(certain % re.escape(mark), cells, re.MULTILINE))


@dataclass(frozen=True)
class Column:
    """The cells under one heading."""

    file: str
    name: str
    #: What the heading gives in brackets.
    unit: str | None
    texts: Sequence[str]
    #: The line of the file that each cell is on.
    lines: Sequence[int]
    #: The decimal marks that the table uses.
    marks: frozenset[str]

    def refuse(self, row: int, why: str) -> InputError:
        """The error for one cell."""
        return InputError(f"{self.file}, line {self.lines[row]}: {self.name} {self.texts[row][:40]!r} {why}")

    def numbers(self) -> NDArray[np.float64]:
        """The values, with NaN for an empty cell."""
        values = np.array([self._number(row, text) for row, text in enumerate(self.texts)], float)
        if np.isinf(values).any():
            raise self.refuse(int(np.isinf(values).argmax()), "is too large a number. Correct it.")
        return values

    def degrees(self, hemispheres: str, limit: float) -> NDArray[np.float64]:
        """Angles of up to ``limit``, signed or with a letter of ``hemispheres``: NS or EW, the positive one first."""
        lettered = re.compile(rf"([\d.,]+)[ °]*([{hemispheres}])", re.IGNORECASE)

        def signed(text: str) -> str:
            match = lettered.fullmatch(text)
            return f"{'-' * (match[2].upper() == hemispheres[1])}{match[1]}" if match else text.rstrip(" °")

        values = replace(self, texts=[signed(text) for text in self.texts]).numbers()
        if (outside := abs(values) > limit).any():
            raise self.refuse(int(outside.argmax()), f"is not within ±{limit:g}°. Are two columns swapped?")
        # A heading such as "longitude (°W)" counts the other way.
        reverse = re.fullmatch(rf"(°|deg(rees?)?)?[ _]?{hemispheres[1]}(outh|est)?", self.unit or "", re.IGNORECASE)
        return -values if reverse and not any(map(lettered.fullmatch, self.texts)) else values

    def times(self) -> NDArray[np.datetime64]:
        """Times in UTC, with NaT for an empty cell. A zone in the heading holds for the cells that name none."""
        zone, day_first = self._zone(), self._day_first()
        parsed: dict[str, np.datetime64] = {}
        for row, text in enumerate(self.texts):
            if text not in parsed:
                parsed[text] = self._time(row, zone, day_first)
        return np.array([parsed[text] for text in self.texts], "M8[s]")

    def _number(self, row: int, text: str) -> float:
        if "," not in self.marks and _NUMBER.fullmatch(text):
            return float(text)
        if text.casefold() in BLANKS:
            return np.nan
        if re.fullmatch(_TWO_READINGS, text):
            if self.marks == {text[-4]}:
                return float(text.replace(",", "."))
            if self.marks != {"."}:
                raise self.refuse(row, "may be in thousands or have three decimals. Use decimal points throughout.")
        if grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        if not _NUMBER.fullmatch(text := text.replace(",", ".")):
            raise self.refuse(row, "is not a number. Correct it, or leave the cell empty.")
        return float(text)

    def _zone(self) -> str:
        if self.unit is None or _SPELLING.fullmatch(self.unit):
            return ""
        if not _ZONE.fullmatch(self.unit):
            raise InputError(f"{self.file}: {self.unit!r}, of {self.name}, is not a time zone. Write UTC or +09:00.")
        return self.unit

    def _day_first(self) -> bool | None:
        """The order of day and month in dates that end with the year, if the column settles it."""
        dates = list(filter(None, map(_YEAR_LAST.fullmatch, self.texts)))
        day_first = any(int(date[1]) > 12 or date[2] == "." for date in dates)
        month_first = any(int(date[3]) > 12 for date in dates)
        return None if day_first == month_first else day_first

    def _time(self, row: int, zone: str, day_first: bool | None) -> np.datetime64:
        text = self.texts[row]
        if text.casefold() in BLANKS:
            return np.datetime64("NaT", "s")
        if date := _YEAR_LAST.fullmatch(text):
            if day_first is None and int(date[1]) != int(date[3]):
                raise self.refuse(row, "may have the day or the month first. Write it as 2012-06-01 03:00.")
            day, month = (date[1], date[3]) if day_first else (date[3], date[1])
            text = f"{date[4]}-{month}-{day}{date[5]}"
        elif date := next(filter(None, (spelling.fullmatch(text) for spelling in _NAMED_MONTHS)), None):
            text = f"{date['year']}-{_MONTHS.index(date['month'].lower()) + 1}-{date['day']}{date['rest']}"
        text = _TWELVE_HOURS.sub(lambda clock: f"{int(clock[1]) % 12 + 12 * (clock[3] in 'pP')}{clock[2]}", text)
        try:
            return parse_time(text if _ENDS_IN_ZONE.search(text) else f"{text} {zone}")
        except InputError as error:
            raise self.refuse(row, "is not a time. Write it as 2012-06-01 03:00, in UTC or with its zone.") from error
