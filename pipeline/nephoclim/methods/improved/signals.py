"""What a clear sky could show in ``vis`` and ``ir4``, from physics alone, and what the image does show."""

import math
from typing import NamedTuple

import numpy as np

from nephoclim.compiled import kernel
from nephoclim.methods.inputs import Angles, Channels, Field
from nephoclim.methods.interpolation import at_pixels
from nephoclim.methods.profile import VAPOUR_SCALE_HEIGHT
from nephoclim.methods.published import Image
from nephoclim.methods.site import Terrain
from nephoclim.physics.planck import SECOND_CONSTANT, per_wavenumber, radiance
from nephoclim.physics.quick import F32, HALF, ONE, ZERO, quick_exp
from nephoclim.physics.window import LAPSE_RATE
from nephoclim.sensors import ClearSignature, PlanckBand, SolarBand
from nephoclim.settings.improved import ImprovedSettings
from nephoclim.variables.codes import Surface

#: Stands in for an imager whose ``ir4`` constants are not known. A threshold, unlike a radius, can bear that.
TYPICAL_BAND = SolarBand(PlanckBand(2600.0), 10.2, 0.96, (3.7, 4.0))
#: Added to μ0: the sky still lights the ground at sunset.
SKYLIGHT = F32(0.025)
#: The optical depth at 3.7 µm of dry air down to the ground.
DEPTH_37 = F32(0.08)
#: The mean square slope of a sea with 1.5 m/s of wind, and with 12 (Cox & Munk).
CALM_SEA, ROUGH_SEA = F32(0.011), F32(0.065)
#: Water's reflectance at normal incidence, between its values in ``vis`` and in ``ir4``.
FRESNEL = F32(0.023)
WARM = F32(300)


class Signals(NamedTuple):
    #: The radiance of ``ir4``, and that of sunlight off a white ground, over that of a black body at ``ir1``.
    radiance_37: Field
    sunlight_37: Field
    #: How much the logarithm of that black body's radiance grows in one kelvin.
    gain_37: Field
    #: The most that glint can reflect; 0 on land.
    glint: Field
    #: ``ir4`` − ``ir1`` on a clear night, how far from it the truth may lie, and the noise of ``ir4``.
    clear_difference: Field
    doubt: Field
    noise: Field
    #: The most ``ir1`` − ``ir2`` that vapour can cause.
    highest_split_window: Field
    #: The model's ``T_sfc``, at the pixel's elevation.
    surface_ir1: Field


class Band(NamedTuple):
    #: hcν/k, in K.
    temperature: float
    #: An overhead sun off a white ground, over a black body at 300 K.
    sunlight: float


@kernel
def light(cos_sun: float) -> float:
    """The daylight on the ground, as a share of an overhead sun's."""
    return max(cos_sun, ZERO) + SKYLIGHT


@kernel
def brightest_glint(cos_sun: float, cos_view: float, cos_phase: float) -> float:
    """The reflectance of a sea with whichever wind makes it brightest from here (Cox & Munk; Schlick's Fresnel)."""
    cos_squared_incidence = HALF * (ONE + cos_phase)
    cos_squared_tilt = (HALF * (cos_sun + cos_view)) ** 2 / cos_squared_incidence
    slope_squared = ONE / cos_squared_tilt - ONE
    roughness = min(max(slope_squared, CALM_SEA), ROUGH_SEA)
    grazing = ONE - np.sqrt(cos_squared_incidence)
    fresnel = FRESNEL + (ONE - FRESNEL) * grazing * (grazing * grazing) ** 2
    facets = quick_exp(-slope_squared / roughness) / (roughness * cos_squared_tilt * cos_squared_tilt)
    return fresnel * facets / (F32(4) * light(cos_sun) * cos_view)


@kernel
def vapour_difference(slant_vapour: float, imager: ClearSignature, limits: ImprovedSettings) -> float:
    """Vapour dims ``ir1`` more than ``ir4``. Its continuum grows as its square, until ``ir1`` saturates."""
    tropical = slant_vapour / limits.tropical_vapour
    return imager.moist_difference * min(tropical * tropical, F32(1.5))


@kernel
def _radiances(channels: Channels, angles: Angles, band: Band, ir4_noise: float) -> tuple[Field, Field, Field, Field]:
    ir1, ir4, (cos_sun, cos_view, _) = channels.ir1, channels.ir4, angles
    ratio, sunlight, gain, noise = np.empty_like(ir1), np.empty_like(ir1), np.empty_like(ir1), np.empty_like(ir1)
    for row in range(ir1.shape[0]):
        for column in range(ir1.shape[1]):
            cell = row, column
            # Wien's form of Planck's law, which at 3.7 µm is right to a part in ten thousand.
            exponent = band.temperature / ir1[cell]
            dimness = quick_exp(exponent - band.temperature / WARM)
            air_mass = ONE / light(cos_sun[cell]) + ONE / cos_view[cell]
            ratio[cell] = quick_exp(exponent - band.temperature / ir4[cell])
            sunlight[cell] = band.sunlight * dimness * max(cos_sun[cell], ZERO) / (ONE + DEPTH_37 * air_mass)
            gain[cell] = exponent / ir1[cell]
            noise[cell] = ir4_noise * dimness * (ir1[cell] * (ONE / WARM)) ** 2
    return ratio, sunlight, gain, noise


@kernel
def _glint(angles: Angles, terrain: Terrain) -> Field:
    (cos_sun, cos_view, cos_phase), surface_class = angles, terrain.surface_class
    glint = np.empty_like(cos_sun)
    for row in range(glint.shape[0]):
        for column in range(glint.shape[1]):
            cell = row, column
            reflectance = brightest_glint(cos_sun[cell], cos_view[cell], cos_phase[cell])
            glint[cell] = reflectance if (surface_class[cell] == Surface.SEA.value) & (cos_sun[cell] > 0) else ZERO
    return glint


@kernel
def _clear_night(
    vapour: Field, elevation: Field, cos_view: Field, imager: ClearSignature, limits: ImprovedSettings
) -> tuple[Field, Field]:
    difference, doubt = np.empty_like(vapour), np.empty_like(vapour)
    for row in range(vapour.shape[0]):
        for column in range(vapour.shape[1]):
            cell = row, column
            air_mass = min(ONE / cos_view[cell], F32(5))
            slant_vapour = vapour[cell] * quick_exp(-elevation[cell] / VAPOUR_SCALE_HEIGHT) * air_mass
            moist = vapour_difference(slant_vapour, imager, limits)
            dry = imager.dry_difference + limits.difference_offset + imager.limb_difference * (air_mass - ONE)
            difference[cell], doubt[cell] = dry + moist, imager.difference_spread + limits.vapour_doubt * moist
    return difference, doubt


@kernel
def _highest_split_window(ir1: Field, cos_view: Field, spread: float, limits: ImprovedSettings) -> Field:
    """Only warm air holds much vapour, so the limit needs no model."""
    highest = np.empty_like(ir1)
    for row in range(ir1.shape[0]):
        for column in range(ir1.shape[1]):
            cell = row, column
            vapour = quick_exp((ir1[cell] - F32(280)) / limits.split_window_growth) / cos_view[cell]
            highest[cell] = spread + limits.split_window_vapour * vapour
    return highest


def _band(image: Image) -> Band:
    solar = image.sensor.ir4 or TYPICAL_BAND
    planck = image.planck or solar.planck
    sun = per_wavenumber(solar.irradiance, planck) / math.pi / image.earth_sun_distance**2
    return Band(F32(SECOND_CONSTANT * planck.wavenumber), F32(sun / radiance(float(WARM), planck)))


def _surface_ir1(image: Image, settings: ImprovedSettings) -> Field:
    air = image.air
    if not settings.elevation_correction or not np.isfinite(air.profile.ground_height).all():
        return air.surface_ir1
    warming = at_pixels(air.profile.ground_height, air.placement)
    warming -= image.terrain.elevation
    # The model's ground rises offshore of a steep coast, but its sea stays as cold as it is.
    warming *= image.terrain.surface_class != Surface.SEA.value
    warming *= F32(LAPSE_RATE)
    return np.add(air.surface_ir1, warming, out=warming)


def signals_of(image: Image, settings: ImprovedSettings) -> Signals:
    imager = ClearSignature(*np.array(image.sensor.clear_signature, np.float32))
    angles, limits = image.angles, settings.limits()
    ratio, sunlight, gain, noise = _radiances(image.channels, angles, _band(image), imager.ir4_noise)
    vapour = at_pixels(np.ascontiguousarray(image.air.profile.vapour[..., 0]), image.air.placement)
    night = _clear_night(vapour, image.terrain.elevation, angles.cos_view, imager, limits)
    split_window = _highest_split_window(image.channels.ir1, angles.cos_view, imager.split_window_spread, limits)
    glint, surface_ir1 = _glint(angles, image.terrain), _surface_ir1(image, settings)
    return Signals(ratio, sunlight, gain, glint, *night, noise, split_window, surface_ir1)
