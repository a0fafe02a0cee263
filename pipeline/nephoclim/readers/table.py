"""Delimited text as users save it: any usual encoding and delimiter, decimal commas, titles and comments."""

import csv
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from os import PathLike
from statistics import median_high
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nephoclim.errors import InputError
from nephoclim.names import folded
from nephoclim.readers.columns import BLANKS, Column, decimal_marks
from nephoclim.text import read_text

LARGEST_TABLE_BYTES = 32 << 20
MOST_COLUMNS = 1000
#: The comma comes late, because it may be the decimal mark.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_SAMPLED_ROWS = 200
_WITH_UNIT = re.compile(r"([^(\[]+)[(\[](.*)[)\]]")
_NUMERIC = re.compile(r"[+-]?[.,]?\d")


class _Row(NamedTuple):
    line: int
    cells: list[str]
    #: Whether it held the delimiter, if only before empty cells.
    is_split: bool = True


@dataclass(frozen=True)
class Table:
    """Columns, found by name whatever its letter case, spaces and punctuation."""

    name: str
    columns: Sequence[Column]

    def __len__(self) -> int:
        return len(self.columns[0].texts)

    def find(self, *aliases: str) -> Column | None:
        """The column under the first of these names that the table has."""
        for alias in aliases:
            found = [column for column in self.columns if folded(column.name) == folded(alias)]
            if len(found) > 1:
                raise InputError(f"{self.name} has {len(found)} columns named {alias}. Rename all but one.")
            if found:
                return found[0]
        return None

    def column(self, *aliases: str) -> Column:
        """As ``find``, for a column that must be there."""
        if (found := self.find(*aliases)) is None:
            headings = ", ".join(repr(column.name[:30]) for column in self.columns[:12])
            raise InputError(f"{self.name} has no column {aliases[0]!r}, only {headings}. Give one that heading.")
        return found

    def positions(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each row's latitude and longitude."""
        lat = self.column("lat", "latitude", "緯度").degrees("NS", 90)
        return lat, self.column("lon", "longitude", "long", "lng", "経度").degrees("EW", 360)

    def times(self) -> NDArray[np.datetime64]:
        """Each row's time in UTC: from one column, from a date and a time, or from year, month, day and hour."""
        clock_names = ("time", "time_utc", "utc", "時刻")
        if whole := self.find("datetime", "timestamp", "datetime_utc", "日時"):
            return whole.times()
        date, clock = self.find("date", "date_utc", "日付", "年月日"), self.find(*clock_names)
        if clock and any(len(re.findall(r"\d", text)) > 7 and ":" not in text[:3] for text in clock.texts):
            return clock.times()
        if date and (clock := clock or self.find("hour")):
            return _joined("{} {}", clock, date, clock).times()
        if not date and self.find("year"):
            hour = clock or self.column("hour")
            finer = [column for name in ("minute", "second") if not clock and (column := self.find(name))]
            parts = (*map(self.column, ("year", "month", "day")), hour, *finer)
            return _joined("{}-{}-{} {}" + ":{:0>2}" * len(finer), hour, *parts).times()
        return (date or self.column(*clock_names)).times()


def _joined(pattern: str, clock: Column, *parts: Column) -> Column:
    rows = zip(*(part.texts for part in parts), strict=True)
    texts = ["" if BLANKS.intersection(map(str.casefold, row)) else pattern.format(*row) for row in rows]
    return replace(clock, name="time", texts=texts, unit=clock.unit or parts[0].unit)


def read_table(path: str | PathLike[str]) -> Table:
    """A local file of delimited text, with a row of headings."""
    return parse_table(read_text(path, LARGEST_TABLE_BYTES), str(path))


def parse_table(text: str, name: str) -> Table:
    """The table in decoded text. ``name`` is for messages."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-")
    lines = re.sub("[\u200b-\u200f\ufeff]", "", text).split("\n")
    for delimiter in _DELIMITERS:
        try:
            header = _header(list(islice(_rows(lines, delimiter, strict=False), _SAMPLED_ROWS)))
            if header is not None:
                rows = (row for row in _rows(lines, delimiter, strict=True, skip=header.line) if not _is_comment(row))
                return _table(name, header, [row for row in rows if row.cells != header.cells], delimiter)
        except csv.Error as error:
            raise InputError(f"{name} is not delimited text: {error}. Check its quotation marks.") from error
    raise InputError(f"{name} is not a table with a row of headings. Save it as CSV, with the columns' names on top.")


def _rows(lines: list[str], delimiter: str, *, strict: bool, skip: int = 0) -> Iterator[_Row]:
    """The rows that hold anything, without their trailing empty cells."""
    # A lone quotation mark in a comment must not swallow the rows below it.
    trimmed = (line.strip(" ") if not line.startswith("#") else line.replace('"', "") for line in lines[skip:])
    reader = csv.reader((f"{line}\n" for line in trimmed), delimiter=delimiter, skipinitialspace=True)
    first_line = skip + 1
    for row in reader:
        if strict and row and row[-1].endswith("\n") and reader.line_num + skip == len(lines) > first_line:
            raise csv.Error(f"a quotation that starts on line {first_line} does not end")
        cells = [cell.strip() for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield _Row(first_line, cells, len(row) > 1)
        first_line = skip + reader.line_num + 1


def _is_comment(row: _Row) -> bool:
    return row.cells[0].startswith("#") and row.cells[0].casefold() not in BLANKS


def _is_data(row: _Row) -> bool:
    return not _is_comment(row) and any(map(_NUMERIC.match, row.cells))


def _is_label_alone(row: _Row) -> bool:
    """A sparse table's row with no value says nothing of the width, unlike one that another delimiter would split."""
    return len(row.cells) == 1 and (row.is_split or not any(mark in row.cells[0] for mark in _DELIMITERS))


def _header(sample: list[_Row]) -> _Row | None:
    """The row of headings, if the sample was split at the right delimiter."""
    data = [row for row in sample if _is_data(row)]
    if data and not any(row.is_split for row in data):
        return None
    widths = [len(row.cells) for row in data if not _is_label_alone(row)]
    width = median_high(widths) if widths else 2
    if width < 2:
        return None
    above: list[_Row] = []
    for row in (row for row in sample if len(row.cells) >= width):
        if not _is_data(row):
            above.append(row)
        elif above:
            break
    plain = [row for row in above if not _is_comment(row)]
    if plain:
        return plain[-2] if len(plain) > 1 and _are_units(plain[-1]) else plain[-1]
    if above:  # As NumPy writes it, behind a #.
        first, *others = above[-1].cells
        return _Row(above[-1].line, [*filter(None, [first.lstrip("# ")]), *others])
    return None


def _are_units(row: _Row) -> bool:
    """Whether this is the line of units that data servers and loggers put under the headings."""
    in_degrees = any(re.match(r"[(\[]?(°|deg)", cell, re.IGNORECASE) for cell in row.cells)
    unnamed = all(cell.casefold() in BLANKS or cell.startswith(("(", "[")) for cell in row.cells)
    return not _is_data(row) and (in_degrees or unnamed)


def _table(name: str, header: _Row, rows: list[_Row], delimiter: str) -> Table:
    width = len(header.cells)
    if width > MOST_COLUMNS:
        raise InputError(f"{name} has {width:,} columns, past the limit of {MOST_COLUMNS:,}. Keep those needed.")
    rows = [row for row in rows if not re.fullmatch(r"[-=: ]*---[-=: ]*", "".join(row.cells))]
    units = rows.pop(0).cells if rows and _are_units(rows[0]) else []
    if not rows:
        raise InputError(f"{name} has headings but no rows. Check that it was saved whole.")
    for row in rows:
        # Between spaces an empty cell leaves no trace, and would shift its neighbours.
        if len(row.cells) > width or (delimiter == " " and len(row.cells) < width):
            raise InputError(
                f"{name}, line {row.line}: {len(row.cells)} cells under {width} headings.\n"
                "Give each row one cell for each heading, and quote a cell that holds the delimiter."
            )
    marks = decimal_marks("\n".join(chain.from_iterable(row.cells for row in rows)))
    marks = marks or frozenset("," if delimiter == ";" and any("," in "".join(row.cells) for row in rows) else "")
    lines = [row.line for row in rows]
    columns = []
    for index, heading in enumerate(header.cells):
        match = _WITH_UNIT.fullmatch(heading)
        title, unit = match.groups() if match else (heading, _cell(units, index).strip("()[]"))
        texts = [_cell(row.cells, index) for row in rows]
        columns.append(
            Column(name, title.strip(), None if unit.strip() in BLANKS else unit.strip(), texts, lines, marks)
        )
    return Table(name, columns)


def _cell(cells: list[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""
