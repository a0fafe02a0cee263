"""Sums over square windows. They are of integers, so that no tiling can change them by rounding."""

import numpy as np
from numpy.typing import NDArray

from nephoclim.compiled import kernel, step
from nephoclim.methods.inputs import Field

STEPS_PER_KELVIN = 1024
#: Several sums share one integer, each in bits of its own, since a window's cost goes by the number of terms.
#: The largest window has 225 cells, and 225 temperatures of 520 K come to under 2²⁷ steps.
COUNT_BITS, TEMPERATURE_BITS = 8, 27

Sums = NDArray[np.int64]


@kernel
def in_steps(temperature: float, counted: bool) -> np.int32:
    """A temperature as an integer; zero, which adds nothing, for a cell that does not count."""
    return np.int32(temperature * np.float32(STEPS_PER_KELVIN) + np.float32(0.5) if counted else np.float32(0))


@kernel
def moving_rows(row: int, half: int) -> tuple[tuple[int, int], tuple[int, int]]:
    """The row that enters a window as it slides down to ``row``, and the one that leaves, each with its sign."""
    return (row + half, 1), (row - half - 1, -1)


@step
def sum_across(columns: Sums, half: int, sums: Sums) -> None:
    """Each term's sum over ``half`` columns to either side. ``columns`` has ``half`` zeros at each end."""
    for term in range(columns.shape[0]):
        total = 0
        for column in range(2 * half):
            total += columns[term, column]
        for column in range(sums.shape[1]):
            total += columns[term, np.uint64(column + 2 * half)]
            sums[term, column] = total
            total -= columns[term, column]


@kernel
def part(shared: int, first_bit: int, bits: int) -> int:
    """One of the sums that share an integer."""
    return (shared >> first_bit) & ((1 << bits) - 1)


@kernel
def scatter(count: int, first: int, second: int, product: int) -> float:
    """The covariance of two terms, times the count squared, from their sums and the sum of their product."""
    return float(count * product - first * second)


@step
def window_of(field: Field, row: int, column: int, half: int) -> tuple[range, range]:
    """The rows and the columns of a window, without those outside the grid."""
    return (
        range(max(0, row - half), min(field.shape[0], row + half + 1)),
        range(max(0, column - half), min(field.shape[1], column + half + 1)),
    )
