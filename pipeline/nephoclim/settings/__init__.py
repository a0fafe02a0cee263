"""Every threshold of the methods: named, documented, validated, and read from TOML."""

from collections.abc import Mapping
from os import PathLike
from typing import Any, Literal, get_args

from nephoclim.errors import InputError, suggestion
from nephoclim.settings.published import (
    AtmosphereSettings,
    CellSettings,
    ClearSkySettings,
    DetectionSettings,
    HeightSettings,
    SnowSettings,
    TypeSettings,
)
from nephoclim.settings.radius import RadiusSettings
from nephoclim.settings.section import Section
from nephoclim.text import read_toml

Method = Literal["improved", "published"]


class Settings(Section):
    """All the settings, by table. Give only what differs: ``Settings(detection={"margin_sea": 4})``."""

    clear_sky: ClearSkySettings = ClearSkySettings()
    atmosphere: AtmosphereSettings = AtmosphereSettings()
    detection: DetectionSettings = DetectionSettings()
    snow: SnowSettings = SnowSettings()
    types: TypeSettings = TypeSettings()
    height: HeightSettings = HeightSettings()
    radius: RadiusSettings = RadiusSettings()
    cells: CellSettings = CellSettings()


SettingsLike = Settings | Mapping[str, Any] | str | PathLike[str] | None


def as_settings(settings: SettingsLike) -> Settings:
    """Settings from a TOML file's path, a nested mapping, or nothing for the defaults."""
    if isinstance(settings, Settings):
        return settings
    if settings is None or isinstance(settings, Mapping):
        return Settings(**(settings or {}))
    values = read_toml(settings)
    try:
        return Settings(**values)
    except InputError as error:
        raise InputError(f"{settings}: {error}") from None


def as_method(method: str) -> Method:
    """A method's name, in any letter case."""
    for known in get_args(Method):
        if known == str(method).strip().lower():
            return known
    raise InputError(f"{method!r} is not a method. {suggestion(str(method), get_args(Method))}")
