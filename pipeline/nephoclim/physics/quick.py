"""Stand-ins for functions that the compiler cannot vectorise. They give the same bits on every processor."""

from typing import cast

import numpy as np

from nephoclim.compiled import kernel

#: A constant that keeps a kernel in single precision. To a type checker it is a float like any other.
F32 = cast(type[float], np.float32)
ZERO, HALF, ONE = F32(0), F32(0.5), F32(1)


@kernel
def quick_exp(x: float) -> float:
    """Within 0.001% of exp for |x| < 1 and 0.04% for |x| < 4; under 1e-7 for x < −17."""
    step = max(x, F32(-32)) * F32(1 / 32)
    value = ONE + step * (ONE + step * (HALF + step * F32(1 / 6)))
    value *= value
    value *= value
    value *= value
    value *= value
    return value * value


@kernel
def squared_degrees(cosine: float) -> float:
    """The square of an angle, from its cosine: within 0.002% up to 35°, and 1% up to 90°."""
    u = ONE - cosine
    return F32((180 / np.pi) ** 2) * u * (F32(2) + u * (F32(1 / 3) + u * (F32(4 / 45) + u * F32(1 / 35))))
