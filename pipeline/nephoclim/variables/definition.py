"""How a variable is described, and packed into integers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Variable:
    """A stored variable: ``value = packed × scale + offset``, and ``fill`` wherever nothing was written."""

    name: str
    long_name: str
    dtype: str
    fill: int
    units: str | None = None
    standard_name: str | None = None
    scale: float = 1.0
    offset: float = 0.0
    #: The codes of a category, or the bits of a bit field.
    meanings: type[IntEnum] | None = None
    is_bit_field: bool = False
    #: False for counts and bit fields: a ``_FillValue`` would turn them into floats.
    masked: bool = True
    extra_attrs: Mapping[str, Any] = field(default_factory=dict)

    @property
    def attrs(self) -> dict[str, Any]:
        """The CF attributes of the unpacked variable."""
        named = {"long_name": self.long_name, "standard_name": self.standard_name, "units": self.units}
        attrs: dict[str, Any] = {key: value for key, value in named.items() if value is not None}
        if self.meanings is not None:
            attrs["flag_masks" if self.is_bit_field else "flag_values"] = [int(code) for code in self.meanings]
            attrs["flag_meanings"] = " ".join(code.name.lower() for code in self.meanings)
        return attrs | dict(self.extra_attrs)

    @property
    def packing(self) -> dict[str, Any]:
        """The CF attributes that turn packed integers into values."""
        packing: dict[str, Any] = {"_FillValue": self.fill} if self.masked else {}
        if (self.scale, self.offset) != (1.0, 0.0):
            packing |= {"scale_factor": self.scale, "add_offset": self.offset}
        return packing

    def pack(self, values: NDArray[Any]) -> NDArray[Any]:
        """The nearest packed integers. NaN, and what the type cannot hold, become the fill: nothing wraps."""
        steps = np.rint((np.asarray(values, np.float64) - self.offset) / self.scale)
        limits = np.iinfo(self.dtype)
        return np.where((steps >= limits.min) & (steps <= limits.max), steps, self.fill).astype(self.dtype)

    def unpack(self, packed: NDArray[Any]) -> NDArray[np.float32]:
        """Values as float32, with NaN for the fill."""
        return np.where(packed == self.fill, np.nan, packed * self.scale + self.offset).astype(np.float32)


def by_name(*variables: Variable) -> dict[str, Variable]:
    return {variable.name: variable for variable in variables}
