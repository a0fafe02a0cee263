"""The kinds of low cloud: tests N, O and P of Izumi & Saitou 3.2."""

import math

import numpy as np

from nephoclim.compiled import kernel, step
from nephoclim.methods.cloud_type import ABOVE_LOW
from nephoclim.methods.detection import Background, bit, is_cloudy
from nephoclim.methods.inputs import Bits, Channels, Field
from nephoclim.methods.windows import (
    COUNT_BITS,
    STEPS_PER_KELVIN,
    TEMPERATURE_BITS,
    Sums,
    in_steps,
    moving_rows,
    part,
    scatter,
    sum_across,
)
from nephoclim.physics.quick import F32
from nephoclim.settings.published import TypeSettings
from nephoclim.variables.codes import Fired, Surface

#: The terms that are summed, with x for the ``ir4`` of low cloud. Four counts and x share the first, from these bits.
_SHARED, _XX = range(2)
_SEEN, _LOW, _MIDDLE, _COUNT, _X = range(0, 5 * COUNT_BITS, COUNT_BITS)


@kernel
def is_low(tests: np.uint32) -> bool:
    return is_cloudy(tests) & (tests & ABOVE_LOW == 0)


@kernel
def is_scattered(cover: float, limits: TypeSettings) -> bool:
    """Test N, on ``C_low``."""
    return cover < limits.cumulus_cover


@kernel
def is_lumpy(deviation: float, limits: TypeSettings) -> bool:
    """Test O, on ``σ_low``."""
    return deviation >= limits.cumulus_deviation


@kernel
def is_stratus(deviation: float, warm: bool, sea: bool, split_window: float, limits: TypeSettings) -> bool:
    """Test P: smooth, and about as warm as the ground."""
    return (deviation < limits.stratus_deviation) & warm & ((not sea) | (split_window < limits.stratus_split_window))


@kernel
def is_middle_edge(middle_cells: int, low_cells: int, edge_share: float) -> bool:
    """A pixel that middle cloud fills in part is as warm as low cloud, and as lonely (Izumi & Saitou 4.3)."""
    return middle_cells >= edge_share * low_cells


@step
def _add_low_cells(columns: Sums, half: int, tests: Bits, ir4: Field, row: int, sign: int) -> None:
    for column in range(ir4.shape[1]):
        fired, temperature, at = tests[np.uint64(row), column], ir4[np.uint64(row), column], np.uint64(column + half)
        counted = is_low(fired) & (not np.isnan(temperature))
        x = in_steps(temperature, counted)
        seen, middle = fired & Fired.NOT_PROCESSED.value == 0, fired & ABOVE_LOW == Fired.M.value
        counts = (seen << _SEEN) + (is_low(fired) << _LOW) + (middle << _MIDDLE) + (counted << _COUNT)
        signed_x = np.int32(sign * x)
        columns[_SHARED, at] += (counts if sign > 0 else -counts) + (signed_x << _X)
        columns[_XX, at] += signed_x * x


@kernel
def apply_low_cloud_tests(
    tests: Bits, channels: Channels, background: Background, limits: TypeSettings, edge_share: float
) -> None:
    """Add N, O and P to the low cloud. Cells that are missing or outside the grid do not count.

    With an infinite ``edge_share``, as published, no cumulus is taken for the edge of middle cloud.
    """
    _, ir1, ir2, _, ir4 = channels
    surface_class, coldest_clear = background.surface_class, background.coldest_clear_ir1
    (height, width), half = ir1.shape, limits.low_window // 2
    columns, sums = np.zeros((2, width + 2 * half), np.int64), np.empty((2, width), np.int64)
    for row in range(-half, height):
        for edge, sign in moving_rows(row, half):
            if 0 <= edge < height:
                _add_low_cells(columns, half, tests, ir4, edge, sign)
        if row < 0:
            continue
        sum_across(columns, half, sums)
        for column in range(width):
            cell = np.uint32(row), column
            if is_low(tests[cell]):
                shared, xx = sums[_SHARED, column], sums[_XX, column]
                seen, low = part(shared, _SEEN, COUNT_BITS), part(shared, _LOW, COUNT_BITS)
                middle, count = part(shared, _MIDDLE, COUNT_BITS), part(shared, _COUNT, COUNT_BITS)
                x = part(shared, _X, TEMPERATURE_BITS)
                deviation = math.sqrt(scatter(count, x, x, xx)) / (count * STEPS_PER_KELVIN)
                sea, warm = surface_class[cell] == Surface.SEA.value, ir1[cell] > coldest_clear[cell]
                scattered, lumpy = is_scattered(F32(low) / F32(seen), limits), is_lumpy(deviation, limits)
                tests[cell] |= (
                    bit(scattered, Fired.N)
                    | bit(lumpy, Fired.O)
                    | bit((scattered | lumpy) & is_middle_edge(middle, low, edge_share), Fired.MIDDLE_EDGE)
                    | bit(is_stratus(deviation, warm, sea, ir1[cell] - ir2[cell], limits), Fired.P)
                )
