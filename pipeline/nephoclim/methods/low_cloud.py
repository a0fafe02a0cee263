"""The kinds of low cloud: tests N, O and P of Izumi & Saitou 3.2."""

import math

import numpy as np

from nephoclim.compiled import kernel
from nephoclim.methods.cloud_type import ABOVE_LOW
from nephoclim.methods.detection import Background, bit, is_cloudy
from nephoclim.methods.inputs import Bits, Channels, Field
from nephoclim.methods.windows import STEPS_PER_KELVIN, Sums, in_steps, scatter, sum_across
from nephoclim.settings.published import TypeSettings
from nephoclim.variables.codes import Fired, Surface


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


@kernel
def _add_low_cells(columns: Sums, half: int, tests: Bits, ir4: Field, sign: int) -> None:
    seen, low, count = columns[0, half:], columns[1, half:], columns[2, half:]
    sum_x, sum_xx, middle = columns[3, half:], columns[4, half:], columns[5, half:]
    for column in range(ir4.size):
        counted = is_low(tests[column]) & (not np.isnan(ir4[column]))
        x = in_steps(ir4[column], counted)
        signed_x = np.int32(sign * x)
        seen[column] += 0 if tests[column] & Fired.NOT_PROCESSED.value else sign
        low[column] += sign if is_low(tests[column]) else 0
        middle[column] += sign if tests[column] & ABOVE_LOW == Fired.M.value else 0
        count[column] += sign if counted else 0
        sum_x[column] += signed_x
        sum_xx[column] += signed_x * x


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
    columns, sums = np.zeros((6, width + 2 * half), np.int64), np.empty((6, width), np.int64)
    for row in range(-half, height):
        for edge, sign in ((row + half, 1), (row - half - 1, -1)):
            if 0 <= edge < height:
                _add_low_cells(columns, half, tests[edge], ir4[edge], sign)
        if row < 0:
            continue
        sum_across(columns, half, sums)
        for column in range(width):
            cell = np.uint32(row), column
            if is_low(tests[cell]):
                seen, low, count = sums[0, column], sums[1, column], sums[2, column]
                x, xx = sums[3, column], sums[4, column]
                deviation = math.sqrt(scatter(count, x, x, xx)) / (count * STEPS_PER_KELVIN)
                sea, warm = surface_class[cell] == Surface.SEA.value, ir1[cell] > coldest_clear[cell]
                scattered, lumpy = is_scattered(np.float32(low) / np.float32(seen), limits), is_lumpy(deviation, limits)
                tests[cell] |= (
                    bit(scattered, Fired.N)
                    | bit(lumpy, Fired.O)
                    | bit((scattered | lumpy) & is_middle_edge(sums[5, column], low, edge_share), Fired.MIDDLE_EDGE)
                    | bit(is_stratus(deviation, warm, sea, ir1[cell] - ir2[cell], limits), Fired.P)
                )
