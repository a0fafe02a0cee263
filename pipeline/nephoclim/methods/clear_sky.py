"""Clear-sky composites: the ten days of Izumi & Saitou, and the monthly map of Choi et al."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nephoclim.compiled import kernel
from nephoclim.methods.inputs import Codes, Field, MonthlyMap


class TenDay(NamedTuple):
    """The highest ``ir1`` of the days before, their clear-sky ``vis``, and how many of them had an ``ir1``."""

    ir1: Field
    vis: Field
    days: Codes


@kernel
def _keep_warmest(warmest: Field, its_vis: Field, days: Codes, ir1: Field, vis: Field) -> None:
    for row in range(ir1.shape[0]):
        for column in range(ir1.shape[1]):
            cell = row, column
            day, so_far = (ir1[cell], vis[cell]), (warmest[cell], its_vis[cell])
            seen = not np.isnan(day[0])
            # Not "warmer": the later day wins a tie, and any day wins against NaN.
            wins = seen & (not day[0] < so_far[0])
            warmest[cell] = day[0] if wins else so_far[0]
            its_vis[cell] = day[1] if wins else so_far[1]
            days[cell] += seen


@kernel
def _keep_extremes(warmest: Field, darkest: Field, days: Codes, ir1: Field, vis: Field) -> None:
    for row in range(ir1.shape[0]):
        for column in range(ir1.shape[1]):
            cell = row, column
            warmest[cell] = np.fmax(warmest[cell], ir1[cell])
            darkest[cell] = np.fmin(darkest[cell], vis[cell])
            days[cell] += not np.isnan(ir1[cell])


def cache_sized_rows(shape: tuple[int, int], bytes_a_cell: int) -> list[slice]:
    """Blocks of rows small enough for a running composite to stay in the processor's cache."""
    step = max(1, 400_000 // bytes_a_cell // shape[1])
    return [slice(row, row + step) for row in range(0, shape[0], step)]


def ten_day_composite(shape: tuple[int, int], days: Sequence[tuple[Field, Field]], vis_from: str) -> TenDay:
    """From each earlier day's ``ir1`` and ``vis`` at one time of day, oldest first."""
    warmest, its_vis = np.full(shape, np.nan, np.float32), np.full(shape, np.nan, np.float32)
    count = np.zeros(shape, np.uint8)
    keep = _keep_warmest if vis_from == "warmest" else _keep_extremes
    for rows in cache_sized_rows(shape, 9):
        so_far = warmest[rows], its_vis[rows], count[rows]
        for ir1, vis in days:
            keep(*so_far, ir1[rows], vis[rows])
    return TenDay(warmest, its_vis, count)


def monthly_map(shape: tuple[int, int], days: Sequence[tuple[Field, Field]]) -> MonthlyMap:
    """From each day's ``ir1`` and ``vis`` at one time of day."""
    return MonthlyMap(*ten_day_composite(shape, days, "darkest"))
