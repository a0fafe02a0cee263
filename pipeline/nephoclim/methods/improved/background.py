"""The clear sky that the tests compare with: physics, corrected by the history where there is one."""

import numpy as np

from nephoclim.compiled import kernel
from nephoclim.methods.improved import clear_limits as clear
from nephoclim.methods.improved.history import ALBEDO_STEPS, KELVIN_STEPS, NAN, TopTwo
from nephoclim.methods.improved.signals import Signals, light
from nephoclim.methods.inputs import Angles, Channels, Field
from nephoclim.methods.site import Terrain
from nephoclim.physics.quick import F32, HALF, ONE, ZERO
from nephoclim.settings.improved import ImprovedSettings
from nephoclim.variables.codes import Surface

#: K. Land this cool on average lies under dry air, where one day can be far colder than a climatology.
WINTER = F32(280)


@kernel
def skin_error(warmth: TopTwo, limits: ImprovedSettings) -> Field:
    """How much warmer than the model the clear sky was. The warmest of many days would be a fluke."""
    first, second, count = warmth
    error = np.empty(first.shape, np.float32)
    for row in range(first.shape[0]):
        for column in range(first.shape[1]):
            cell = row, column
            warmest, runner_up, days = F32(first[cell]), F32(second[cell]), F32(count[cell])
            # Arithmetic, since with a condition here the loop is not vectorised.
            seen = (warmest + (runner_up - warmest) * F32(days >= F32(limits.trusted_days))) / KELVIN_STEPS
            # A cold day or two may have been cloud that no channel showed. With no day at all, this gives zero.
            trust = min(ONE, days / F32(limits.trusted_days))
            error[cell] = max(seen, trust * seen)
    return error


@kernel
def coldest_clear(
    channels: Channels,
    cos_sun: Field,
    terrain: Terrain,
    signals: Signals,
    error: Field,
    warmth: TopTwo,
    is_reference: bool,
    limits: ImprovedSettings,
) -> Field:
    """``T_clr``. Cloud a few kelvin colder than land shows in ``ir4`` or ``vis``, so test A can afford to pass it."""
    vis, ir4, surface_class, margin, count = (
        channels.vis,
        channels.ir4,
        terrain.surface_class,
        terrain.margin,
        warmth.days,
    )
    ir1, ir2, surface_ir1, highest = channels.ir1, channels.ir2, signals.surface_ir1, signals.highest_split_window
    coldest = np.empty_like(error)
    for row in range(error.shape[0]):
        for column in range(error.shape[1]):
            cell = row, column
            land = surface_class[cell] != Surface.SEA.value
            covered = land & (not np.isnan(ir4[cell])) & ((cos_sun[cell] <= 0) | (not np.isnan(vis[cell])))
            covered &= clear.can_be_cold_ground(ir1[cell] - ir2[cell], highest[cell], limits)
            unsure = ONE + ONE if is_reference & (count[cell] == 0) & (surface_ir1[cell] < WINTER) else ONE
            slack = limits.cold_ground_margin * (HALF if count[cell] >= limits.trusted_days else unsure)
            # Ground that baked on earlier days may be wet today.
            lasting = min(error[cell], HALF * error[cell]) if land else error[cell]
            # Ground that was cold on earlier days has used its slack.
            loosened = min(lasting, max(lasting, ZERO) - slack) if covered & limits.cold_ground else lasting
            coldest[cell] = surface_ir1[cell] + loosened - margin[cell]
    return coldest


@kernel
def clear_vis(
    ir1: Field, angles: Angles, terrain: Terrain, signals: Signals, darkness: TopTwo, limits: ImprovedSettings
) -> tuple[Field, Field]:
    """``V`` as the history has it (NaN without one), and ``V`` as the tests take it."""
    (cos_sun, cos_view, _), (first, second, count) = angles, darkness
    surface_class, cap, surface_ir1 = terrain.surface_class, terrain.vis_cap, signals.surface_ir1
    observed, assumed = np.empty_like(ir1), np.empty_like(ir1)
    for row in range(ir1.shape[0]):
        for column in range(ir1.shape[1]):
            cell = row, column
            land = clear.land_albedo(ir1[cell], surface_ir1[cell], cos_sun[cell], limits)
            albedo = limits.sea_albedo if surface_class[cell] == Surface.SEA.value else land
            usual = clear.clear_vis_of(albedo, cos_sun[cell], cos_view[cell], limits)
            usual = usual if limits.smooth_terminator else cap[cell]
            # A shadow darkens one day, and thin cloud brightens most: the second darkest is neither.
            steps = second[cell] if (count[cell] > 1) & limits.shadow_proof else first[cell]
            seen = F32(steps) / ALBEDO_STEPS * light(cos_sun[cell])
            believed = max(seen, HALF * (seen + usual)) if (count[cell] == 1) & limits.shadow_proof else seen
            believed = believed if count[cell] > 0 else usual
            observed[cell] = seen if count[cell] > 0 else NAN
            assumed[cell] = believed if limits.bright_ground else min(believed, cap[cell])
    return observed, assumed


@kernel
def clear_differences(
    cos_sun: Field, signals: Signals, nights: TopTwo, limits: ImprovedSettings
) -> tuple[Field, Field]:
    """The lowest and the highest ``ir4`` − ``ir1`` of a clear sky, sunlight apart."""
    expected, doubt, noise, (first, second, count) = signals.clear_difference, signals.doubt, signals.noise, nights
    lowest, highest = np.empty_like(expected), np.empty_like(expected)
    for row in range(expected.shape[0]):
        for column in range(expected.shape[1]):
            cell = row, column
            low, high = expected[cell] - doubt[cell], expected[cell] + doubt[cell]
            # One clear night among foggy ones is the clear sky; among clear ones the highest had thin cirrus.
            runner_up, best = F32(second[cell]) / KELVIN_STEPS, F32(first[cell]) / KELVIN_STEPS
            seen = best if runner_up < low - limits.low_cloud_margin else runner_up
            known = limits.observed_difference & (count[cell] >= limits.difference_nights)
            # Under the sun the days show more than the ground's emission, so only a low value says anything.
            night = cos_sun[cell] <= 0
            seen_low = (seen if night else min(seen, expected[cell])) - HALF * doubt[cell]
            # What hides sand raises the difference to the usual one, and need not be cirrus.
            seen_high = max(seen + HALF * doubt[cell], low) if night else high
            lowest[cell] = (seen_low if known else low) - noise[cell] - limits.low_cloud_margin
            highest[cell] = (seen_high if known else high) + noise[cell] + limits.cirrus_margin
    return lowest, highest
