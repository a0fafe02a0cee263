"""The temperature of a cloud top, and the water-vapour intercept for thin high cloud (Izumi & Saitou 3.3)."""

import numpy as np

from nephoclim.compiled import kernel
from nephoclim.methods.cloud_type import HIGH, type_from
from nephoclim.methods.detection import bit, is_cloudy
from nephoclim.methods.inputs import Bits, Field
from nephoclim.methods.windows import window_of
from nephoclim.physics.quick import F32
from nephoclim.settings.published import HeightSettings
from nephoclim.variables.codes import CloudType, Fired, Quality


@kernel
def intercept(warm_ir1: float, warm_wv: float, cold_ir1: float, cold_wv: float, limits: HeightSettings) -> float:
    """The temperature at which the line through two cells has ``ir1`` equal to ``wv``: that of an opaque top."""
    slope = min(limits.steepest_intercept, (warm_wv - cold_wv) / (warm_ir1 - cold_ir1))
    return (cold_wv - slope * cold_ir1) / (F32(1) - slope)


@kernel
def top_temperature(tests: Bits, quality: Bits, ir1: Field, wv: Field, half: int, limits: HeightSettings) -> Field:
    """``ir1``, but for thin high cloud the intercept of its window's warmest and coldest upper cloud."""
    temperature, upper_ir1 = np.empty_like(ir1), np.empty_like(ir1)
    for row in range(ir1.shape[0]):
        for column in range(ir1.shape[1]):
            cell = row, column
            own, is_upper = ir1[cell], (tests[cell] & HIGH != 0) & (not np.isnan(wv[cell]))
            temperature[cell] = own if is_cloudy(tests[cell]) else F32(np.nan)
            upper_ir1[cell] = own if is_upper else F32(np.nan)
    for row in range(ir1.shape[0]):
        for column in range(ir1.shape[1]):
            cell = row, column
            if not (tests[cell] & Fired.I.value and type_from(tests[cell]) == CloudType.HIGH.value):
                continue
            warm_ir1, cold_ir1, warm_wv, cold_wv = F32(-np.inf), F32(np.inf), wv[cell], wv[cell]
            rows, columns = window_of(ir1, row, column, half)
            for other_row in rows:
                for other_column in columns:
                    other = np.uint32(other_row), np.uint32(other_column)
                    its_ir1, its_wv = upper_ir1[other], wv[other]
                    warm_ir1, warm_wv = (its_ir1, its_wv) if its_ir1 > warm_ir1 else (warm_ir1, warm_wv)
                    cold_ir1, cold_wv = (its_ir1, its_wv) if its_ir1 < cold_ir1 else (cold_ir1, cold_wv)
            if warm_ir1 > cold_ir1:
                temperature[cell] = min(ir1[cell], intercept(warm_ir1, warm_wv, cold_ir1, cold_wv, limits))
                quality[cell] |= bit(temperature[cell] < ir1[cell], Quality.INTERCEPT_HEIGHT)
    return temperature
