"""Cloud type: tests G to M of Izumi & Saitou 3.2, and the order in which they decide."""

from typing import NamedTuple

import numpy as np

from nephoclim.compiled import kernel, step
from nephoclim.methods.detection import bit, is_cloudy
from nephoclim.methods.inputs import Bits, Channels, Codes, Field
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
from nephoclim.settings.published import TypeSettings
from nephoclim.variables.codes import MISSING, CloudType, Fired

CUMULONIMBUS = int(Fired.J | Fired.K)
#: Only the improved method has the last.
HIGH = int(Fired.G | Fired.H | Fired.I | Fired.THIN_ICE)
ABOVE_LOW = CUMULONIMBUS | HIGH | int(Fired.L | Fired.M)
MIDDLE = int(Fired.M | Fired.MIDDLE_EDGE)
CUMULUS = int(Fired.N | Fired.O)
#: The terms that test I sums, with x for ``ir1`` and y for ``wv``. The count, x and y share the first.
_SHARED, _XX, _YY, _XY = range(4)
_X_BIT, _Y_BIT = COUNT_BITS, COUNT_BITS + TEMPERATURE_BITS


class Levels(NamedTuple):
    """``T_400``, ``T_600`` and ``T_clr``."""

    high: Field
    middle: Field
    coldest_clear: Field


def halo(limits: TypeSettings) -> int:
    """How far a pixel's type and top look. Windows nest: test I decides which cells are low or upper cloud."""
    return limits.cirrus_window // 2 + max(limits.cirrus_window, limits.low_window) // 2


@kernel
def is_above_high_level(ir1: float, high_level: float) -> bool:
    """Test G."""
    return ir1 <= high_level


@kernel
def is_thin_by_split_window(split_window: float, coldest_clear: float, limits: TypeSettings) -> bool:
    """Test H: thin ice dims ``ir2`` more than ``ir1``, and the more so the warmer the ground."""
    least = limits.cirrus_split_window[3]
    least = limits.cirrus_split_window[2] if coldest_clear <= limits.cirrus_classes[2] else least
    least = limits.cirrus_split_window[1] if coldest_clear <= limits.cirrus_classes[1] else least
    least = limits.cirrus_split_window[0] if coldest_clear <= limits.cirrus_classes[0] else least
    return split_window > least


@kernel
def is_thin_by_correlation(ir1_scatter: float, wv_scatter: float, joint_scatter: float, limits: TypeSettings) -> bool:
    """Test I: only a cloud above the vapour makes ``wv`` follow ``ir1``."""
    varies = (ir1_scatter > 0) & (wv_scatter > 0)
    steep = joint_scatter > limits.cirrus_slope * ir1_scatter
    return varies & steep & (joint_scatter**2 > limits.cirrus_correlation**2 * ir1_scatter * wv_scatter)


@kernel
def is_mature_cumulonimbus(split_window: float, ir1_minus_wv: float, limits: TypeSettings) -> bool:
    """Test J: at the tropopause all three infrared channels agree."""
    return (split_window < limits.cb_split_window) & (ir1_minus_wv < limits.cb_wv)


@kernel
def is_overshooting(split_window: float, ir1_minus_wv: float, limits: TypeSettings) -> bool:
    """Test K: above the tropopause ``wv`` can be the warmer."""
    return (split_window < limits.overshoot_split_window) & (ir1_minus_wv < limits.overshoot_wv)


@kernel
def is_dense(ir1: float, high_level: float, split_window: float, ir1_minus_wv: float, limits: TypeSettings) -> bool:
    """Test L: high and thick."""
    return (ir1 < high_level) & (split_window < limits.dense_split_window) & (ir1_minus_wv < limits.dense_wv)


@kernel
def is_middle(ir1: float, high_level: float, middle_level: float) -> bool:
    """Test M."""
    return (high_level < ir1) & (ir1 < middle_level)


@kernel
def apply_level_tests(tests: Bits, channels: Channels, levels: Levels, limits: TypeSettings) -> None:
    """Add G, H and J to M, which need no neighbours, to the cloudy pixels."""
    _, ir1, ir2, wv, _ = channels
    high, middle, coldest_clear = levels
    for row in range(ir1.shape[0]):
        for column in range(ir1.shape[1]):
            cell = row, column
            split_window, ir1_minus_wv = ir1[cell] - ir2[cell], ir1[cell] - wv[cell]
            cold = tests[cell] & Fired.A.value != 0
            fired = (
                bit(is_above_high_level(ir1[cell], high[cell]), Fired.G)
                | bit(cold & is_thin_by_split_window(split_window, coldest_clear[cell], limits), Fired.H)
                | bit(is_mature_cumulonimbus(split_window, ir1_minus_wv, limits), Fired.J)
                | bit(is_overshooting(split_window, ir1_minus_wv, limits), Fired.K)
                | bit(is_dense(ir1[cell], high[cell], split_window, ir1_minus_wv, limits), Fired.L)
                | bit(is_middle(ir1[cell], high[cell], middle[cell]), Fired.M)
            )
            tests[cell] |= np.uint32(fired) if is_cloudy(tests[cell]) else np.uint32(0)


@step
def _add_cold_cells(columns: Sums, half: int, tests: Bits, ir1: Field, wv: Field, row: int, sign: int) -> None:
    for column in range(ir1.shape[1]):
        cell, at = (np.uint64(row), column), np.uint64(column + half)
        counted = (tests[cell] & Fired.A.value != 0) & (not np.isnan(wv[cell]))
        x, y = in_steps(ir1[cell], counted), in_steps(wv[cell], counted)
        signed_x, signed_y = np.int32(sign * x), np.int32(sign * y)
        columns[_SHARED, at] += (sign if counted else 0) + (signed_x << _X_BIT) + (signed_y << _Y_BIT)
        columns[_XX, at] += signed_x * x
        columns[_YY, at] += signed_y * y
        columns[_XY, at] += signed_x * y


@kernel
def apply_correlation_test(tests: Bits, ir1: Field, wv: Field, limits: TypeSettings, contrast: float) -> None:
    """Add I, over each window's cells that pass A, where their ``ir1`` deviates by ``contrast`` (as published, 0)."""
    (height, width), half = ir1.shape, limits.cirrus_window // 2
    columns, sums = np.zeros((4, width + 2 * half), np.int64), np.empty((4, width), np.int64)
    for row in range(-half, height):
        for edge, sign in moving_rows(row, half):
            if 0 <= edge < height:
                _add_cold_cells(columns, half, tests, ir1, wv, edge, sign)
        if row < 0:
            continue
        sum_across(columns, half, sums)
        for column in range(width):
            if tests[row, column] & Fired.A.value:
                shared = sums[_SHARED, column]
                count = part(shared, 0, COUNT_BITS)
                x, y = part(shared, _X_BIT, TEMPERATURE_BITS), part(shared, _Y_BIT, TEMPERATURE_BITS)
                xx, yy, xy = sums[_XX, column], sums[_YY, column], sums[_XY, column]
                ir1_scatter = scatter(count, x, x, xx)
                enough = (count >= limits.cirrus_cells) & (ir1_scatter >= (contrast * STEPS_PER_KELVIN * count) ** 2)
                thin = is_thin_by_correlation(ir1_scatter, scatter(count, y, y, yy), scatter(count, x, y, xy), limits)
                tests[row, column] |= bit(thin & enough, Fired.I)


@kernel
def type_from(tests: np.uint32) -> int:
    """The paper's flow chart is lost. Each line overrules those above it."""
    code = CloudType.STRATOCUMULUS.value
    code = CloudType.STRATUS_FOG.value if tests & Fired.P.value else code
    code = CloudType.CUMULUS.value if tests & CUMULUS else code
    code = CloudType.MIDDLE.value if tests & MIDDLE else code
    code = CloudType.HIGH.value if tests & HIGH else code
    code = CloudType.DENSE.value if tests & Fired.L.value else code
    code = CloudType.CUMULONIMBUS.value if tests & CUMULONIMBUS else code
    code = code if is_cloudy(tests) else CloudType.CLEAR.value
    return MISSING if tests & Fired.NOT_PROCESSED.value else code


@kernel
def _categories(tests: Bits) -> tuple[Codes, Codes, Codes, Codes, Codes]:
    types = np.empty(tests.shape, np.uint8)
    cloud, upper, cb, snow = np.empty_like(types), np.empty_like(types), np.empty_like(types), np.empty_like(types)
    for row in range(tests.shape[0]):
        for column in range(tests.shape[1]):
            cell = row, column
            code = types[cell] = type_from(tests[cell])
            missing = MISSING if code == MISSING else 0
            cloud[cell] = missing | (code != CloudType.CLEAR.value)
            upper[cell] = missing | (code == CloudType.HIGH.value) | (code == CloudType.DENSE.value)
            cb[cell] = missing | (code == CloudType.CUMULONIMBUS.value)
            snow[cell] = missing | (tests[cell] & Fired.SNOW_ICE.value != 0)
    return types, cloud, upper, cb, snow


def categories(tests: Bits) -> dict[str, Codes]:
    """The type and the four masks that follow from the tests."""
    names = ("cloud_type", "cloud_mask", "upper_cloud_mask", "cumulonimbus_mask", "snow_ice_mask")
    return dict(zip(names, _categories(tests), strict=True))
