"""The cloud tests that the papers lack, and the snow screen that replaces theirs."""

import numpy as np

from nephoclim.compiled import kernel
from nephoclim.methods.detection import BRIGHT, Background, bit, is_only_bright
from nephoclim.methods.improved import clear_limits as clear
from nephoclim.methods.improved.history import BARE, History
from nephoclim.methods.improved.signals import Signals, light
from nephoclim.methods.inputs import Angles, Bits, Channels, Field
from nephoclim.physics.quick import F32, ONE
from nephoclim.settings.improved import ImprovedSettings
from nephoclim.variables.codes import Fired, Surface


@kernel
def may_be_fire(ir1: float, ir4: float, surface_ir1: float, limits: ImprovedSettings) -> bool:
    """A cloud raises ``ir4`` − ``ir1`` only as it lowers ``ir1``, and never by more than about five times as much."""
    return ir1 + F32(0.2) * (ir4 - ir1) > surface_ir1 + limits.fire_warmth


@kernel
def is_thin_ice(excess_split: float, night: bool, shines: bool, droplets: bool, limits: ImprovedSettings) -> bool:
    """Thin or broken water cloud raises either difference a little. Cirrus raises both, or the split window a lot."""
    return (excess_split > limits.sure_split_window) | (shines if night else not droplets)


@kernel
def apply_thin_cloud_tests(
    tests: Bits,
    channels: Channels,
    angles: Angles,
    signals: Signals,
    background: Background,
    highest_difference: Field,
    limits: ImprovedSettings,
) -> None:
    """Add the tests for an ``ir4`` or an ``ir1`` − ``ir2`` that no clear sky could give."""
    (vis, ir1, ir2, _, ir4), cos_sun, highest_split_window = channels, angles.cos_sun, signals.highest_split_window
    radiance_37, sunlight_37, gain_37, glint = signals.radiance_37, signals.sunlight_37, signals.gain_37, signals.glint
    surface_class, surface_ir1, clear_vis = background.surface_class, background.surface_ir1, background.clear_vis
    modelled_ir1 = signals.surface_ir1
    for row in range(ir1.shape[0]):
        for column in range(ir1.shape[1]):
            cell = row, column
            sea, night = surface_class[cell] == Surface.SEA.value, cos_sun[cell] <= 0
            albedo = (vis[cell] if vis[cell] < clear_vis[cell] else clear_vis[cell]) / light(cos_sun[cell])
            reflectance = clear.clear_reflectance_37(sea, glint[cell], albedo, limits)
            brightest = clear.brightest_37(highest_difference[cell], gain_37[cell], reflectance, sunlight_37[cell])
            fire = (not sea) & may_be_fire(ir1[cell], ir4[cell], max(surface_ir1[cell], modelled_ir1[cell]), limits)
            shines = (radiance_37[cell] > brightest) & (not fire)
            excess_split = ir1[cell] - ir2[cell] - highest_split_window[cell]
            splits = (excess_split > 0) & limits.split_window_cirrus
            of_droplets = clear.brightest_37(
                highest_difference[cell], gain_37[cell], limits.droplet_reflectance_37, sunlight_37[cell]
            )
            droplets = (tests[cell] & BRIGHT != 0) & (radiance_37[cell] > of_droplets)
            tests[cell] |= (
                bit(shines & night & limits.night_cirrus, Fired.NIGHT_CIRRUS)
                | bit(shines & (not night) & limits.smooth_terminator, Fired.REFLECTS_37)
                | bit(splits, Fired.SPLIT_WINDOW_CIRRUS)
                | bit(splits & is_thin_ice(excess_split, night, shines, droplets, limits), Fired.THIN_ICE)
            )


@kernel
def brightest_snow_37(snow_days: int, latest_cover: int, modelled_ir1: float, limits: ImprovedSettings) -> float:
    """Snow lies for days. Over ground that was bare yesterday, what is white and dark at 3.7 µm is ice cloud."""
    can_have_fallen = (modelled_ir1 < limits.warmest_new_snow) & (
        (latest_cover != BARE) | (not limits.snow_persistence)
    )
    new = limits.new_snow_reflectance_37 if can_have_fallen else F32(-np.inf)
    return limits.snow_reflectance_37 if (snow_days > 0) & limits.snow_persistence else new


@kernel
def screen_snow(
    tests: Bits,
    ir1: Field,
    signals: Signals,
    background: Background,
    highest_difference: Field,
    history: History,
    limits: ImprovedSettings,
) -> None:
    """Add the bit that makes a bright pixel snow or sea ice."""
    radiance_37, sunlight_37, gain_37 = signals.radiance_37, signals.sunlight_37, signals.gain_37
    surface_class, snow_days, latest_cover = background.surface_class, history.snow_days, history.latest_cover
    modelled_ir1, surface_ir1, clear_days = signals.surface_ir1, background.surface_ir1, history.warmth.days
    for row in range(ir1.shape[0]):
        for column in range(ir1.shape[1]):
            cell = row, column
            reflectance = brightest_snow_37(snow_days[cell], latest_cover[cell], modelled_ir1[cell], limits)
            dark = radiance_37[cell] < clear.brightest_37(
                highest_difference[cell] - limits.cirrus_margin, gain_37[cell], reflectance, sunlight_37[cell]
            )
            frozen = clear.can_be_frozen(ir1[cell], surface_class[cell] == Surface.SEA.value, limits)
            # Once the days have shown how cold the ground is, snow has no claim to be colder.
            grounded = (clear_days[cell] < limits.trusted_days) | (ir1[cell] > surface_ir1[cell] - limits.snow_coldest)
            tests[cell] |= bit(is_only_bright(tests[cell]) & frozen & grounded & dark, Fired.SNOW_ICE)


@kernel
def sun_allowance(cos_sun: Field, glint: Field, sun_term: float) -> Field:
    """``S``, with the glint of a rough sea."""
    allowance = np.empty_like(glint)
    for row in range(glint.shape[0]):
        for column in range(glint.shape[1]):
            cell = row, column
            allowance[cell] = sun_term * cos_sun[cell] + min(glint[cell] * light(cos_sun[cell]), ONE)
    return allowance
