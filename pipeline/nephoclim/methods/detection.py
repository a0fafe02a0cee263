"""Cloud detection: tests A to F of Izumi & Saitou 3.1, and the snow and sea-ice screen of Mouri & Terasaka."""

from typing import NamedTuple

import numpy as np

from nephoclim.compiled import kernel
from nephoclim.methods.inputs import Angles, Bits, Channels, Codes, Field
from nephoclim.physics.quick import quick_exp, squared_degrees
from nephoclim.settings.published import DetectionSettings, SnowSettings
from nephoclim.variables.codes import Fired, Quality, Surface

BRIGHT = int(Fired.B | Fired.C)
DETECTING = int(
    Fired.A | Fired.B | Fired.C | Fired.D | Fired.E | Fired.F
    | Fired.NIGHT_CIRRUS | Fired.SPLIT_WINDOW_CIRRUS | Fired.REFLECTS_37
)  # fmt: skip


class Background(NamedTuple):
    """What a clear sky would look like, and what the hour before did."""

    surface_class: Codes
    #: ``T_sfc``
    surface_ir1: Field
    #: ``T_clr``
    coldest_clear_ir1: Field
    #: ``V``; NaN with no history.
    clear_vis: Field
    vis_cap: Field
    #: Test E's threshold.
    lowest_clear_difference: Field
    #: ``ir4`` − ``ir1`` one hour earlier.
    previous_difference: Field


class Cosines(NamedTuple):
    """The settings' angles, in the form that pixels are compared in."""

    day: np.float32
    night: np.float32
    glint: np.float32
    #: Test E's own limit, which as published is the night's.
    emission: np.float32


def cosines(limits: DetectionSettings) -> Cosines:
    angles = limits.day_zenith, limits.night_zenith, limits.glint_angle, limits.night_zenith
    return Cosines(*np.cos(np.radians(angles)).astype(np.float32))


@kernel
def bit(condition: bool, flag: Fired | Quality) -> np.uint32:
    return np.uint32(flag.value if condition else 0)


@kernel
def is_cloudy(tests: np.uint32) -> bool:
    """Any one test suffices, unless the pixel turned out to be snow."""
    return (tests & DETECTING != 0) & (tests & Fired.SNOW_ICE.value == 0)


@kernel
def cos_glint_angle(cos_sun: float, cos_view: float, cos_phase: float) -> float:
    return (cos_sun + cos_sun) * cos_view - cos_phase


@kernel
def sun_allowance(angles: Angles, limits: DetectionSettings) -> Field:
    """``S``: how much brighter than its composite a clear sky may be."""
    cos_sun, cos_view, cos_phase = angles
    allowance = np.empty_like(cos_sun)
    for row in range(cos_sun.shape[0]):
        for column in range(cos_sun.shape[1]):
            cell = row, column
            glint_angle_squared = squared_degrees(cos_glint_angle(cos_sun[cell], cos_view[cell], cos_phase[cell]))
            glint = quick_exp(-glint_angle_squared / limits.glint_width)
            allowance[cell] = limits.sun_term * cos_sun[cell] + limits.glint_term * glint
    return allowance


@kernel
def is_cold(ir1: float, coldest_clear_ir1: float) -> bool:
    """Test A: colder than any clear sky."""
    return ir1 < coldest_clear_ir1


@kernel
def is_bright(excess: float, clear_vis: float, cap: float, sea: bool, limits: DetectionSettings) -> bool:
    """Test B, on ``vis`` − ``S``. The cap keeps ten cloudy days from passing for a bright surface."""
    return excess > (clear_vis if clear_vis < cap else cap) + (limits.vis_margin_sea if sea else limits.vis_margin_land)


@kernel
def is_bright_in_glint(excess: float, clear_vis: float, cap: float, limits: DetectionSettings) -> bool:
    """Test C, on ``vis`` − ``S``. Glint really is bright, so the cap only stands in for a missing history."""
    return excess > (cap if np.isnan(clear_vis) else clear_vis) + limits.vis_margin_glint


@kernel
def lacks_vapour_signal(split_window: float, limits: DetectionSettings) -> bool:
    """Test D: over a clear sea, vapour makes ``ir2`` colder than ``ir1``."""
    return split_window < limits.split_window_sea


@kernel
def is_poor_emitter(difference: float, lowest_clear_difference: float) -> bool:
    """Test E, on ``ir4`` − ``ir1``: droplets emit less at 3.7 µm than at 11."""
    return difference < lowest_clear_difference


@kernel
def has_clouded_over(split_window: float, change: float, limits: DetectionSettings) -> bool:
    """Test F, on the last hour's change of ``ir4`` − ``ir1``."""
    return lacks_vapour_signal(split_window, limits) & (change < limits.hourly_change)


@kernel
def detect(
    channels: Channels, angles: Angles, allowance: Field, background: Background, limits: DetectionSettings, at: Cosines
) -> Bits:
    """Which of the tests A to F fire. A comparison with NaN is false, so a test that lacks an input does not."""
    vis, ir1, ir2, _, ir4 = channels
    cos_sun, cos_view, cos_phase = angles
    surface_class, _, coldest_clear, clear_vis, cap, lowest_difference, previous_difference = background
    tests = np.empty(ir1.shape, np.uint32)
    for row in range(ir1.shape[0]):
        for column in range(ir1.shape[1]):
            cell = row, column
            sea = surface_class[cell] == Surface.SEA.value
            day, night, dark = cos_sun[cell] > at.day, cos_sun[cell] <= at.night, cos_sun[cell] <= at.emission
            glint = sea & (cos_glint_angle(cos_sun[cell], cos_view[cell], cos_phase[cell]) >= at.glint)
            excess, split_window, difference = vis[cell] - allowance[cell], ir1[cell] - ir2[cell], ir4[cell] - ir1[cell]
            change = difference - previous_difference[cell]
            fired = (
                bit(is_cold(ir1[cell], coldest_clear[cell]), Fired.A)
                | bit(day & (not glint) & is_bright(excess, clear_vis[cell], cap[cell], sea, limits), Fired.B)
                | bit(day & glint & is_bright_in_glint(excess, clear_vis[cell], cap[cell], limits), Fired.C)
                | bit(day & glint & lacks_vapour_signal(split_window, limits), Fired.D)
                | bit(dark & is_poor_emitter(difference, lowest_difference[cell]), Fired.E)
                | bit(night & sea & has_clouded_over(split_window, change, limits), Fired.F)
            )
            tests[cell] = bit(True, Fired.NOT_PROCESSED) if np.isnan(ir1[cell]) else np.uint32(fired)
    return tests


@kernel
def is_only_bright(tests: np.uint32) -> bool:
    """Cloudy by B or C, and by nothing else."""
    return (tests & BRIGHT != 0) & (tests & DETECTING & ~BRIGHT == 0)


@kernel
def is_dark_at_37(difference: float, cos_sun: float, surface_class: int, limits: SnowSettings) -> bool:
    """Mouri & Terasaka: snow and ice reflect little sunlight at 3.7 µm."""
    on_land = limits.difference_island if surface_class == Surface.ISLAND.value else limits.difference_continent
    return difference < (limits.difference_sea if surface_class == Surface.SEA.value else on_land) * cos_sun


@kernel
def screen_snow(tests: Bits, channels: Channels, cos_sun: Field, background: Background, limits: SnowSettings) -> None:
    """Add the bit that makes a bright pixel snow or sea ice."""
    ir1, ir4, surface_class, surface_ir1 = channels.ir1, channels.ir4, background.surface_class, background.surface_ir1
    for row in range(ir1.shape[0]):
        for column in range(ir1.shape[1]):
            cell = row, column
            # Ungated, this screen erases tropical low cloud.
            cold = surface_ir1[cell] < limits.warmest_surface
            dark = is_dark_at_37(ir4[cell] - ir1[cell], cos_sun[cell], surface_class[cell], limits)
            tests[cell] |= bit(is_only_bright(tests[cell]) & cold & dark, Fired.SNOW_ICE)


@kernel
def missing_inputs(channels: Channels, cos_sun: Field, background: Background, days: Codes, at: Cosines) -> Bits:
    """The quality bits of inputs that a test wanted and did not have."""
    vis, _, ir2, wv, ir4 = channels
    surface_class, previous_difference = background.surface_class, background.previous_difference
    clear_vis, quality = background.clear_vis, np.empty(vis.shape, np.uint32)
    for row in range(vis.shape[0]):
        for column in range(vis.shape[1]):
            cell = row, column
            day = cos_sun[cell] > at.day
            sea_at_night = (cos_sun[cell] <= at.night) & (surface_class[cell] == Surface.SEA.value)
            quality[cell] = (
                bit((days[cell] == 0) | (day & np.isnan(clear_vis[cell])), Quality.NO_HISTORY)
                | bit(day & np.isnan(vis[cell]), Quality.MISSING_VIS)
                | bit(np.isnan(ir2[cell]), Quality.MISSING_IR2)
                | bit(np.isnan(wv[cell]), Quality.MISSING_WV)
                | bit(np.isnan(ir4[cell]), Quality.MISSING_IR4)
                | bit(sea_at_night & np.isnan(previous_difference[cell]), Quality.NO_PREVIOUS_HOUR)
            )
    return quality
