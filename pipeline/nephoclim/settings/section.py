"""What every table of settings shares: frozen, strict, and plain about what is wrong."""

import sys
from collections import namedtuple
from collections.abc import Mapping
from functools import lru_cache
from os import PathLike
from typing import Any, Self, cast

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from nephoclim.errors import InputError, suggestion
from nephoclim.text import read_toml


def setting(default: Any, description: str, **bounds: Any) -> Any:
    """A documented setting. The description ends with its unit in brackets, if it has one."""
    return Field(default, description=description, **bounds)


class Section(BaseModel):
    """A table of a TOML file. Keys are read in any letter case, and an unknown one is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise InputError(_explained(error)) from None

    # Without this mark pydantic would call __init__ for nested tables, and an error would lose its table's name.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        # numba's cache pickles a tuple's class by name, so the class has to be findable in its module.
        numbers = [name for name, field in cls.model_fields.items() if _is_numeric(field.default)]
        limits = namedtuple(f"{cls.__name__}Limits", numbers, module=cls.__module__)  # type: ignore[misc]
        setattr(sys.modules[cls.__module__], limits.__name__, limits)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        folded = {str(key).strip().lower().replace("-", "_"): value for key, value in values.items()}
        if len(folded) < len(values):
            raise ValueError("a key is given twice, in two spellings. Keep one.")
        for key, value in folded.items():
            if key not in cls.model_fields:
                raise ValueError(f"{key!r} is not a setting. {cls._nearest(key)}")
            if isinstance(value, bool) and cls.model_fields[key].annotation in (int, float):
                raise ValueError(f"{key} must be a number, not {str(value).lower()}.")
        return folded

    @classmethod
    def _nearest(cls, key: str) -> str:
        tables = {name: field.default for name, field in cls.model_fields.items() if isinstance(field.default, Section)}
        for name, table in tables.items():
            if key in type(table).model_fields:
                return f"It belongs under [{name}]."
        return suggestion(key, cls.model_fields)

    @classmethod
    def load(cls, source: "Self | Mapping[str, Any] | str | PathLike[str] | None") -> Self:
        """From the path of a TOML file, a nested mapping, or nothing for the defaults."""
        if isinstance(source, cls):
            return source
        if source is None or isinstance(source, Mapping):
            return cls(**(source or {}))
        if not isinstance(source, str | PathLike):
            raise InputError(f"{type(source).__name__} is not {cls.__name__}. Give that, a dict or a TOML file's path.")
        values = read_toml(source)
        try:
            return cls(**values)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None

    def limits(self, **changes: float) -> Self:
        """The numbers and switches as a named tuple of float32, under the same names: the form that kernels take."""
        return cast(Self, _limits(self, **changes))


@lru_cache(maxsize=64)
def _limits(section: Section, **changes: float) -> Any:
    limits = getattr(sys.modules[type(section).__module__], f"{type(section).__name__}Limits")
    return limits(*(_for_kernel(changes.get(name, getattr(section, name))) for name in limits._fields))


def _is_numeric(value: Any) -> bool:
    return (
        all(map(_is_numeric, value)) and len(value) > 0 if isinstance(value, tuple) else isinstance(value, int | float)
    )


def _for_kernel(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_for_kernel, value))
    return np.float32(value) if isinstance(value, float) else value


def _explained(error: ValidationError) -> str:
    first = error.errors()[0]
    place = ".".join(str(part) for part in first["loc"])
    if first["type"] == "value_error":
        reason = first["msg"].removeprefix("Value error, ")
        return f"In {place}: {reason}" if place else reason
    if first["type"] == "missing":
        return f"{place} is missing. Add it."
    return f"{place} is {first['input']!r}: {first['msg'].replace('Input', 'it', 1)}."
