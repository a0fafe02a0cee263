"""Every threshold of the methods: named, documented, validated, and read from TOML."""

from collections.abc import Mapping
from os import PathLike
from typing import Any, Literal, get_args

from nephoclim.errors import InputError, suggestion
from nephoclim.settings.improved import ImprovedSettings
from nephoclim.settings.published import (
    AtmosphereSettings,
    CellSettings,
    ClearSkySettings,
    DetectionSettings,
    HeightSettings,
    SnowSettings,
    TypeSettings,
)
from nephoclim.settings.radius import MicrophysicsSettings, RadiusSettings
from nephoclim.settings.section import Section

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
    improved: ImprovedSettings = ImprovedSettings()
    microphysics: MicrophysicsSettings = MicrophysicsSettings()
    cells: CellSettings = CellSettings()


SettingsLike = Settings | Mapping[str, Any] | str | PathLike[str] | None


as_settings = Settings.load


def as_method(method: str) -> Method:
    """A method's name, in any letter case."""
    for known in get_args(Method):
        if known == str(method).strip().lower():
            return known
    raise InputError(f"{method!r} is not a method. {suggestion(str(method), get_args(Method))}")
