"""``improved``: from the channels to what leaves a cloud's top, and how well that is known. Arrays list pixels."""

from typing import NamedTuple

import numpy as np

from nephoclim.methods.inputs import Angles, Codes, Field
from nephoclim.methods.radius import Mask
from nephoclim.methods.reflectance import slant_transmittance
from nephoclim.physics.gases import SEA_LEVEL_HPA, Transmittance, below_the_air, ir4_transmittance, rayleigh_depth
from nephoclim.physics.inversion import Clouds, Signals
from nephoclim.physics.planck import SECOND_CONSTANT, radiance
from nephoclim.physics.scattering import signal_by_radius
from nephoclim.sensors import PlanckBand, Sensor, SolarBand
from nephoclim.settings.radius import MicrophysicsSettings
from nephoclim.variables.codes import Surface

#: µm. A peak at a smaller radius is found at every angle, and no real cloud is near it.
_SMALLEST_PEAK = 4.0
_RING_RADII = np.geomspace(2, 16, 16, dtype=np.float32)


class Sample(NamedTuple):
    """What is known of each pixel."""

    vis: Field
    ir1: Field
    ir4: Field
    #: Of the top, in hPa.
    pressure: Field
    #: Above the top, in kg m⁻².
    vapour: Field
    clear_vis: Field
    clear_ir1: Field
    surface_class: Codes


class Infrared(NamedTuple):
    """The 3.7 µm channel over each pixel."""

    planck: PlanckBand
    #: The radiance of a white surface under no air.
    white: Field
    air: Transmittance


def air_above(sample: Sample, angles: Angles, band: SolarBand, settings: MicrophysicsSettings) -> Transmittance:
    if settings.air_above_top:
        return ir4_transmittance(band, sample.pressure, sample.vapour, angles.cos_sun, angles.cos_view)
    return slant_transmittance(band.transmittance, angles.cos_sun, angles.cos_view)


def _visible(
    vis: Field, pressure: Field | float, angles: Angles, wavelength: float, settings: MicrophysicsSettings
) -> Field:
    reflectance = vis / angles.cos_sun
    if not settings.visible_air:
        return reflectance
    return below_the_air(
        reflectance, rayleigh_depth(wavelength) / SEA_LEVEL_HPA * pressure, settings.ozone_depth, angles
    )


def ground_albedos(
    sample: Sample, angles: Angles, wavelength: float, settings: MicrophysicsSettings
) -> tuple[Field, Field]:
    """In the visible and at 3.7 µm. A clear sky too bright for a ground that is too warm for snow was cloud."""
    sea = sample.surface_class == Surface.SEA.value
    albedo = np.where(sea, np.float32(settings.sea_albedo), np.float32(settings.land_albedo))
    if settings.observed_albedo:
        seen = _visible(sample.clear_vis, SEA_LEVEL_HPA, angles, wavelength, settings)
        may_freeze = sample.clear_ir1 < np.where(sea, settings.warmest_sea_ice, settings.warmest_snow)
        believed = np.where(seen > settings.brightest_ground, may_freeze, ~sea & ~np.isnan(seen))
        albedo = np.where(believed, seen.clip(0, settings.snow_albedo), albedo)
    dark = sea | (albedo > settings.brightest_ground)
    return albedo, np.where(dark, settings.dark_ir4_albedo, settings.land_ir4_share * albedo)


def cloud_signals(
    sample: Sample, angles: Angles, infrared: Infrared, wavelength: float, settings: MicrophysicsSettings
) -> Signals:
    """Equation 11 taken apart: the emissivity is the table's, and the ground and the air above emit too."""
    planck, white, air = infrared
    vis_albedo, ir4_albedo = ground_albedos(sample, angles, wavelength, settings)
    seen, top = radiance(sample.ir4, planck), sample.ir1
    if settings.air_above_top:
        top = top + settings.vapour_cooling * sample.vapour / angles.cos_view
    black_top = radiance(top, planck)
    if settings.air_above_top:
        seen = seen - (1 - air.up) * settings.air_emission * black_top
    # A ground of unknown temperature is as warm as the top, as equation 11 has it.
    ground = black_top
    if settings.ground_emission:
        ground = np.where(np.isnan(sample.clear_ir1), ground, radiance(sample.clear_ir1, planck))

    sunlit = air.two_way * white
    return Signals(
        vis=_visible(sample.vis, sample.pressure, angles, wavelength, settings),
        ir4=seen / sunlit,
        vis_albedo=vis_albedo,
        ir4_albedo=ir4_albedo,
        cloud_emission=air.up * black_top / sunlit,
        ground_emission=air.up * (1 - ir4_albedo) * ground / sunlit,
    )


def _reflected(seen: Signals) -> Field:
    return (seen.ir4 - seen.cloud_emission) / (1 - seen.cloud_emission)


def ir4_variance(seen: Signals, infrared: Infrared, ir1: Field, glory: Mask, settings: MicrophysicsSettings) -> Field:
    """Of the 3.7 µm signal, from independent errors."""
    relative = settings.calibration_error**2 + (settings.absorption_error * np.log(infrared.air.two_way)) ** 2
    relative += glory * np.float32(settings.glory_error**2)
    emission_per_kelvin = seen.cloud_emission * (SECOND_CONSTANT * infrared.planck.wavenumber) / ir1**2
    return relative * _reflected(seen) ** 2 + (settings.temperature_error * emission_per_kelvin) ** 2


def radius_uncertainty(found: Clouds, seen: Signals, variance: Field, settings: MicrophysicsSettings) -> Field:
    """One standard deviation in µm: the errors of both channels, carried through the slopes of a flat cloud's table."""
    # Two streams: a cloud that absorbs nothing lets this share of the light through, each way.
    through = 1 / (1 + 0.11 * found.thickness)
    from_ground = seen.vis_albedo * (through / (1 - seen.vis_albedo * (1 - through))) ** 2
    vis_variance = (settings.calibration_error * seen.vis) ** 2 + (settings.albedo_error * from_ground) ** 2
    spread = np.sqrt(found.radius_per_ir4**2 * variance + found.radius_per_vis**2 * vis_variance)
    # Where the curve is flat the slopes mean nothing, and the radius is simply not known.
    return np.minimum(spread, found.radius)


def radius_on_the_ring(
    sensor: Sensor, thickness: Field, seen: Signals, angles: Angles, variance: Field, settings: MicrophysicsSettings
) -> tuple[Field, Field]:
    """The mean and the spread of the radii that nearly fit a cloud which outshines them all. NaN away from the ring.

    On the glory's ring the reflectance peaks at a common radius, and a narrow size distribution raises that peak.
    To refuse these clouds would take just the smallest droplets out of a climatology.
    """
    misfit = seen.ir4 - signal_by_radius(sensor, _RING_RADII, thickness, seen, angles)
    peaked = _RING_RADII[misfit.argmin(axis=0)] >= _SMALLEST_PEAK
    near = misfit.min(axis=0) < settings.ring_excess * _reflected(seen)
    expected = (np.log(_RING_RADII / settings.usual_radius) / settings.usual_spread) ** 2
    weights = np.exp(-0.5 * (misfit**2 / variance + expected[:, None]))
    # Python's sum adds in one order for any number of pixels, which NumPy's does not.
    total, first, second = (sum(weights * _RING_RADII[:, None] ** power) for power in range(3))
    mean = np.where(peaked & near, first / total, np.nan)
    return mean, np.sqrt(second / total - mean**2)
