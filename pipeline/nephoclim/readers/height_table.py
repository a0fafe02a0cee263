"""A table of wind heights laid out as Doi et al.'s Table 3: a row for each belt, a column for each month."""

import calendar
import re
from os import PathLike

import numpy as np
from numpy.typing import NDArray

from nephoclim.errors import InputError
from nephoclim.methods.wind_height import BELTS, MONTHS
from nephoclim.readers.table import read_table

#: The tables are for upper cloud. A number outside these (hPa) is in another unit.
HEIGHT_LIMITS = (50, 700)


def read_height_table(path: str | PathLike[str]) -> NDArray[np.float64]:
    """hPa by belt and month, in WHT90's order. NaN for an empty cell and for a belt that is left out."""
    table = read_table(path)
    belts = table.column("belt", "latitude", "lat")
    rows: list[int] = []
    for row, text in enumerate(belts.texts):
        belt = belt_name(text)
        if belt not in BELTS or BELTS.index(belt) in rows:
            raise belts.refuse(row, f"is not a new belt. Name each of {', '.join(BELTS)} once at most.")
        rows.append(BELTS.index(belt))
    heights = np.full((len(BELTS), len(MONTHS)), np.nan)
    for month, name in enumerate(MONTHS):
        heights[rows, month] = table.column(name, calendar.month_name[month + 1]).numbers()
    if np.isnan(heights).all():
        raise InputError(f"{table.name} holds no height. Give one, in hPa, for at least one belt and month.")
    return checked_heights(heights, table.name)


def belt_name(label: object) -> str:
    """``30S`` from ``30 s``, ``30°S`` or ``-30``."""
    text = re.sub(r"[\s°+]|\.0*$", "", str(label)).upper()
    if text in ("0", "0N", "0S", "EQUATOR"):
        return "EQ"
    return f"{text.lstrip('-')}{'S' if text.startswith('-') else 'N'}" if text.lstrip("-").isdigit() else text


def checked_heights(heights: NDArray[np.float64], name: str) -> NDArray[np.float64]:
    if heights.shape != (len(BELTS), len(MONTHS)):
        raise InputError(f"{name} is not a height table. Give 9 belts from 40N to 40S by 12 months, in hPa.")
    low, high = HEIGHT_LIMITS
    if (wrong := (heights < low) | (heights > high)).any():
        raise InputError(
            f"{name} holds {heights[wrong][0]:g}, which is not between {low} and {high}. Give heights in hPa."
        )
    return heights
