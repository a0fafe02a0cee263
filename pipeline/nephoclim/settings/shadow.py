"""The settings of heights from shadows. They are no part of ``Settings``, so they never make products stale."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from nephoclim.settings.section import Section, setting


class GeometrySettings(Section):
    """When a height is declined, and what its uncertainty allows for."""

    highest_solar_zenith: float = setting(80.0, "No height under a lower sun (°).", gt=0, lt=90)
    highest_satellite_zenith: float = setting(75.0, "No height in a more oblique view (°).", gt=0, lt=90)
    coarsest_step: float = setting(2500.0, "No height where one pixel is worth more height than this (m).", gt=0)
    shortest: float = setting(2.0, "No height from a shorter shadow (pixels).", gt=0)
    highest: float = setting(20000.0, "No height above this (m).", gt=0, le=60000)
    off_line: float = setting(15.0, "A picked shadow may lie this far off its line, plus a pixel (°).", ge=0, le=60)
    scan_time: float = setting(5.0, "The doubt in the time, where rows have no times of their own (minutes).", ge=0)
    deck_uncertainty: float = setting(1000.0, "The doubt in the infrared height of a lower deck (m).", ge=0)


class SearchSettings(Section):
    """The automatic search."""

    cloud_reflectance: float = setting(0.3, "A cloud's least `vis`/μ0 just inside its edge.", gt=0, le=2)
    darkening: float = setting(0.75, "A shadow is at most this share as bright as what bounds it.", gt=0, lt=1)
    min_step: float = setting(0.005, "The least rise in `vis` at a shadow's far end.", gt=0)
    same_surface: float = setting(4.0, "The most that `ir1` changes across a shadow's far end (K).", ge=0)
    min_colder: float = setting(4.0, "The cloud is at least this much colder than its shadow (K).", ge=0)
    min_lapse_rate: float = setting(1.5, "It is also colder by at least this for its height (K/km).", ge=0)
    max_lapse_rate: float = setting(15.0, "It is colder by no more than this, plus `hot_ground` (K/km).", gt=0)
    hot_ground: float = setting(15.0, "How much warmer than the air the ground may be (K).", ge=0)
    min_rays: int = setting(5, "The edge pixels that must agree on a shadow's length.", ge=3)
    significance: float = setting(6.0, "Their vote exceeds chance by this many standard deviations.", ge=0)
    agreeing_share: float = setting(0.6, "The share of a piece of outline that must agree.", gt=0, le=1)


class ShadowSettings(Section):
    """The tables of a settings file for ``nephoclim shadow``."""

    geometry: GeometrySettings = GeometrySettings()
    search: SearchSettings = SearchSettings()


ShadowSettingsLike = ShadowSettings | Mapping[str, Any] | str | PathLike[str] | None
