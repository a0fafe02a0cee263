"""The limits of a clear sky at one pixel. Today's mask and the choice of earlier clear days both use them."""

from nephoclim.compiled import kernel
from nephoclim.methods.improved.signals import light
from nephoclim.physics.quick import F32, ONE, quick_exp
from nephoclim.settings.improved import ImprovedSettings

#: No surface but snow and salt is brighter.
BRIGHTEST_GROUND = F32(0.9)
#: Under a lower sun the air's light fades, since it is scattered less towards a satellite that stands high.
FULL_AIRLIGHT = F32(0.6)


@kernel
def is_warm_ground(ir1: float, surface_ir1: float, cos_sun: float, limits: ImprovedSettings) -> bool:
    """The sun heats sand to what the model says, or more. Stratus may be as warm as a model, but is never heated."""
    heated = ir1 > limits.sand_at_dawn + limits.sand_heating * cos_sun
    return (heated & (ir1 > surface_ir1 - limits.warm_ground)) | (ir1 > limits.warmest_cloud)


@kernel
def can_be_cold_ground(split_window: float, highest_split_window: float, limits: ImprovedSettings) -> bool:
    """Over ground that is colder than the air, vapour adds about as much to ``ir2`` as it takes away."""
    return not split_window > limits.cold_ground_split_window * highest_split_window


@kernel
def land_albedo(ir1: float, surface_ir1: float, cos_sun: float, limits: ImprovedSettings) -> float:
    """The highest albedo to believe of land that has no history."""
    warm = limits.desert_albedo if is_warm_ground(ir1, surface_ir1, cos_sun, limits) else limits.land_albedo
    hot = BRIGHTEST_GROUND if ir1 > limits.warmest_cloud + F32(5) else warm
    return hot if limits.bright_ground else limits.land_albedo


@kernel
def clear_vis_of(albedo: float, cos_sun: float, cos_view: float, limits: ImprovedSettings) -> float:
    """The ground's share of ``vis``, and the air's."""
    daylight = light(cos_sun)
    return albedo * daylight + limits.air_brightness / cos_view * min(ONE, daylight * (ONE / FULL_AIRLIGHT))


@kernel
def clear_reflectance_37(sea: bool, glint: float, albedo: float, limits: ImprovedSettings) -> float:
    """The most that a clear surface reflects at 3.7 µm. Bare ground is bright there as it is in ``vis``."""
    sand = limits.sand_reflectance_37 * (albedo if albedo < limits.desert_albedo else limits.desert_albedo)
    return limits.sea_reflectance_37 + glint if sea else limits.land_reflectance_37 + sand


@kernel
def brightest_37(highest_difference: float, gain: float, reflectance: float, sunlight: float) -> float:
    """The most that ``Signals.radiance_37`` can be: a night's emission, and what sunlight adds to it."""
    return quick_exp(gain * highest_difference) + reflectance * sunlight


@kernel
def can_be_frozen(ir1: float, sea: bool, limits: ImprovedSettings) -> bool:
    return ir1 < (limits.warmest_sea_ice if sea else limits.warmest_snow)
