"""From the methods' floats to the integers that are stored, in one pass."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nephoclim.compiled import kernel
from nephoclim.methods.inputs import Field
from nephoclim.variables.definition import Variable
from nephoclim.variables.scenes import SHORT_FILL

Packed = dict[str, NDArray[Any]]


@kernel
def as_short(steps: float) -> np.int16:
    """The nearest int16. NaN, and what does not fit, become the fill."""
    nearest = np.rint(steps)
    return np.int16(nearest) if abs(nearest) < -SHORT_FILL else np.int16(SHORT_FILL)


@kernel
def _shorts(values: Field, scale: float, offset: float) -> NDArray[np.int16]:
    packed = np.empty(values.shape, np.int16)
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            packed[row, column] = as_short((values[row, column] - offset) / scale)
    return packed


def pack(fields: Mapping[str, NDArray[Any]], variables: Mapping[str, Variable], core: tuple[slice, ...] = ()) -> Packed:
    """The ``core`` of each field, without its halo. A variable that has no field is missing throughout."""
    shape = next(iter(fields.values()))[core].shape

    def packed(variable: Variable) -> NDArray[Any]:
        if variable.name not in fields:
            return np.full(shape, variable.fill, variable.dtype)
        values = np.ascontiguousarray(fields[variable.name][core])
        return _shorts(values, variable.scale, variable.offset) if values.dtype == np.float32 else values

    return {name: packed(variable) for name, variable in variables.items()}
