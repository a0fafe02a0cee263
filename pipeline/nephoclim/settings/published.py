"""The thresholds of Izumi & Saitou and of Mouri & Terasaka. The defaults are theirs, for MTSAT-2."""

from typing import Literal, Self

from pydantic import model_validator

from nephoclim.settings.section import Section, setting


class ClearSkySettings(Section):
    """The clear-sky composites."""

    days: int = setting(10, "Days before today in the ten-day composite.", ge=1, le=31)
    vis_from: Literal["warmest", "darkest"] = setting(
        "warmest", "Take `vis` from the warmest day (Izumi & Saitou), or the lowest `vis` (Mouri & Terasaka)."
    )
    store_ten_day: bool = setting(False, "Also store the ten-day composite in the products archive.")


class AtmosphereSettings(Section):
    """The reference atmosphere's tie to the observed clear sky, where there is no NWP."""

    anchor_days: int = setting(5, "Days of history from which the composite is fully trusted.", ge=1)
    anchor_cold_sea: float = setting(14.0, "A composite colder than the reference by more is cloud, at sea (K).", ge=0)
    anchor_cold_land: float = setting(30.0, "The same on land (K).", ge=0)
    anchor_short_share: float = setting(0.4, "The share of those two that a shorter history gets.", ge=0, le=1)


class DetectionSettings(Section):
    """Tests A to F."""

    margin_sea: float = setting(5.0, "A: `T_clr` is `T_sfc` less this, at sea (K).", ge=0, le=100)
    margin_land: float = setting(6.0, "A: the same on land (K).", ge=0, le=100)
    day_zenith: float = setting(90.0, "B, C and D apply below this solar zenith (°).", ge=0, le=90)
    night_zenith: float = setting(75.0, "E and F apply from this solar zenith on (°).", ge=0, le=180)
    sun_term: float = setting(0.07, "B, C: the allowance in `vis` for an overhead sun.", ge=0, le=2)
    glint_term: float = setting(0.40, "B, C: the allowance in `vis` at the centre of the glint.", ge=0, le=2)
    glint_width: float = setting(40.0, "B, C: that allowance falls as exp(−γ²/this) (square degrees).", gt=0, le=1000)
    glint_angle: float = setting(40.0, "C and D replace B at sea up to this glint angle (°).", ge=0, le=180)
    vis_cap_sea: float = setting(0.09, "B: the highest clear-sky `vis` believed at sea.", ge=0, le=2)
    vis_cap_island: float = setting(0.15, "B: the same on islands.", ge=0, le=2)
    vis_cap_continent: float = setting(0.18, "B: the same on continents.", ge=0, le=2)
    vis_margin_sea: float = setting(0.01, "B: the margin in `vis` at sea.", ge=0, le=2)
    vis_margin_land: float = setting(0.02, "B: the same on land.", ge=0, le=2)
    vis_margin_glint: float = setting(0.02, "C: the margin in `vis`.", ge=0, le=2)
    split_window_sea: float = setting(0.0, "D, F: `ir1` − `ir2` is below this (K).")
    night_difference_sea: float = setting(1.5, "E: `ir4` − `ir1` is below this, at sea (K).")
    night_difference_land: float = setting(1.0, "E: the same on land (K).")
    hourly_change: float = setting(-7.0, "F: the change of `ir4` − `ir1` in an hour is below this (K).")


class SnowSettings(Section):
    """The snow and sea-ice screen."""

    difference_sea: float = setting(13.3, "Snow or ice if `ir4` − `ir1` is below this × μ0, at sea (K).")
    difference_island: float = setting(19.0, "The same on islands (K).")
    difference_continent: float = setting(50.0, "The same on continents (K).")
    warmest_surface: float = setting(278.0, "The screen applies where `T_sfc` is below this (K).", ge=0, le=400)


class TypeSettings(Section):
    """Tests G to P."""

    high_level: float = setting(400.0, "G, L, M: the level that high cloud is above (hPa).", ge=100, le=1000)
    middle_level: float = setting(600.0, "M: the level that middle cloud is above (hPa).", ge=100, le=1000)
    cirrus_split_window: tuple[float, float, float, float] = setting(
        (2.5, 3.0, 3.5, 3.8), "H: `ir1` − `ir2` is above one of these, by the class of `T_clr` (K)."
    )
    cirrus_classes: tuple[float, float, float] = setting(
        (270.0, 290.0, 300.0), "H: the highest `T_clr` of each class but the last (K)."
    )
    cirrus_window: int = setting(5, "I and the intercept: the side of the window (cells, odd).", ge=3, le=15)
    cirrus_cells: int = setting(3, "I: the fewest cells in the window that pass A.", ge=2)
    cirrus_correlation: float = setting(0.80, "I: the correlation of `ir1` and `wv` is above this.", ge=0, le=1)
    cirrus_slope: float = setting(0.10, "I: the slope of `wv` on `ir1` is above this.", ge=0)
    cb_split_window: float = setting(1.0, "J: `ir1` − `ir2` is below this (K).")
    cb_wv: float = setting(2.5, "J: `ir1` − `wv` is below this (K).")
    overshoot_split_window: float = setting(2.0, "K: `ir1` − `ir2` is below this (K).")
    overshoot_wv: float = setting(1.0, "K: `ir1` − `wv` is below this (K).")
    dense_split_window: float = setting(2.5, "L: `ir1` − `ir2` is below this (K).")
    dense_wv: float = setting(8.2, "L: `ir1` − `wv` is below this (K).")
    low_window: int = setting(9, "N, O, P: the side of the window (cells, odd).", ge=3, le=15)
    cumulus_cover: float = setting(0.4, "N: the share of low cloud in the window is below this.", ge=0, le=1)
    cumulus_deviation: float = setting(7.0, "O: the standard deviation of `ir4` is at least this (K).", ge=0)
    stratus_deviation: float = setting(1.0, "P: the standard deviation of `ir4` is below this (K).", ge=0)
    stratus_split_window: float = setting(0.0, "P: at sea, `ir1` − `ir2` is below this (K).")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for names in (
            ("cb_split_window", "overshoot_split_window", "dense_split_window"),
            ("overshoot_wv", "cb_wv", "dense_wv"),
            ("stratus_deviation", "cumulus_deviation"),
            ("high_level", "middle_level"),
        ):
            values = [getattr(self, name) for name in names]
            if values != sorted(values):
                raise ValueError(f"keep {' ≤ '.join(names)}; they are {', '.join(map(str, values))}.")
        if list(self.cirrus_classes) != sorted(self.cirrus_classes):
            raise ValueError("cirrus_classes must rise.")
        if self.cirrus_window % 2 == 0 or self.low_window % 2 == 0:
            raise ValueError("cirrus_window and low_window must be odd, so that a window has a centre.")
        return self


class HeightSettings(Section):
    """The cloud top."""

    steepest_intercept: float = setting(0.5, "The highest slope of `wv` on `ir1` in the intercept.", ge=0, lt=1)
    lowest_top: float = setting(100.0, "No top is below this (m).", ge=0, le=5000)
    overshoot_lapse_rate: float = setting(6.5, "The lapse rate above the tropopause (K/km).", gt=0)
    highest_overshoot: float = setting(2500.0, "No top is further above the tropopause (m).", ge=0, le=10000)
    tropopause_lapse_rate: float = setting(2.0, "The tropopause is where the lapse rate falls to this (K/km).")
    tropopause_depth: float = setting(2000.0, "It stays there, on average, for this far above (m).", gt=0)
    tropopause_from: float = setting(500.0, "The search for it starts at this level (hPa).", gt=0, le=1000)


class CellSettings(Section):
    """The group `cells`."""

    cell_km: float = setting(20.0, "The size of a cell (km).", gt=0, le=1000)
