"""The settings of cloud motion winds. They are no part of ``Settings``, so they never make products stale."""

from collections.abc import Mapping
from os import PathLike
from typing import Any, Self

from pydantic import model_validator

from nephoclim.settings.section import Section, setting


class TrackingSettings(Section):
    """Targets, the search, and the checks on a vector."""

    box: int = setting(21, "The side of a target, an odd number (pixels).", ge=7, le=101)
    spacing: int = setting(16, "The distance between targets (pixels).", ge=1, le=1000)
    top_speed: float = setting(100.0, "The fastest wind that is searched for (m/s).", gt=0, le=200)
    longest_interval: float = setting(90.0, "Images further apart are not compared (minutes).", gt=0, le=720)
    min_contrast: float = setting(0.5, "A target's least standard deviation of `ir1` (K).", gt=0)
    min_correlation: float = setting(0.6, "The least correlation of a match.", ge=0, le=1)
    peak_ratio: float = setting(1.1, "1 − correlation at any other peak is at least this times the best's.", ge=1)
    tolerance: float = setting(3.0, "Two vectors agree within the sum of this and the next two (m/s).", gt=0)
    tolerance_share: float = setting(0.2, "The share of the speed in that sum.", ge=0)
    tolerance_pixels: float = setting(0.5, "The displacement in that sum (pixels).", ge=0)
    still_pixels: float = setting(0.25, "A target that moves less is stationary (pixels).", ge=0)
    oblique_zenith: float = setting(70.0, "A greater satellite zenith is flagged (°).", ge=0, le=90)
    min_quality: float = setting(0.5, "Vectors below this are left out. 0 keeps those that fail a check.", ge=0, le=1)

    @model_validator(mode="after")
    def _box_has_a_centre(self) -> Self:
        if self.box % 2 == 0:
            raise ValueError(f"box must be odd, so that it has a centre. Try {self.box + 1}.")
        return self


class WindHeightSettings(Section):
    """What a target is made of, and Doi et al.'s CHT."""

    cloud_share: float = setting(0.5, "The least share of a target's cold contrast that is cloud.", gt=0, le=1)
    upper_share: float = setting(0.5, "The share of that cloud that makes it upper cloud.", gt=0, le=1)
    mixed_spread: float = setting(150.0, "A greater interquartile range of top pressure is flagged (hPa).", gt=0)
    cht_cells: int = setting(7, "CHT: the cells along each side of the area.", ge=1, le=25)
    cht_cell_size: float = setting(0.25, "CHT: the side of a cell (°).", gt=0, le=2)
    cht_level: float = setting(400.0, "CHT: only pixels above this level count (hPa).", ge=100, le=700)


class VerificationSettings(Section):
    """The comparison with radiosondes."""

    time_window: float = setting(90.0, "The most time between a vector and a sounding (minutes).", ge=0, le=720)
    ellipse_scale: float = setting(1.0, "Multiplies the ellipse's axes. 2 reads the paper's as semi-axes.", gt=0, le=5)
    widest_gap: float = setting(150.0, "The widest layer without a wind that the spline may bridge (hPa).", gt=0)
    contradiction: float = setting(5.0, "Two reports of one level may differ by this (m/s).", ge=0)
    spike: float = setting(30.0, "A wind this far from those above and below it is an outlier (m/s).", gt=0)
    fastest: float = setting(150.0, "A faster wind is an outlier (m/s).", gt=0)
    overshoot: float = setting(2.0, "The spline may leave the range of the two nearest reports by this (m/s).", ge=0)
    min_pairs: int = setting(10, "The pairs that an entry of a new height table needs.", ge=1)


class WindSettings(Section):
    """The tables of a settings file for ``nephoclim winds``."""

    tracking: TrackingSettings = TrackingSettings()
    height: WindHeightSettings = WindHeightSettings()
    verification: VerificationSettings = VerificationSettings()


WindSettingsLike = WindSettings | Mapping[str, Any] | str | PathLike[str] | None
