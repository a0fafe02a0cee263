"""``improved``: optical thickness and radius together (Nakajima & King), the water path and the droplet number.

Past the first screens the arrays are lists of the cloudy, sunlit pixels. No pixel depends on another.
"""

import numpy as np

from nephoclim.methods.cloud_signals import (
    Infrared,
    Sample,
    air_above,
    cloud_signals,
    ir4_variance,
    radius_on_the_ring,
    radius_uncertainty,
)
from nephoclim.methods.inputs import Angles, Bits, Channels, CloudTop, Codes, Field
from nephoclim.methods.radius import Mask, Retrieval, bit, cosine, in_glory, picked, usable_geometry
from nephoclim.methods.reflectance import reflectance, sunlight
from nephoclim.physics.adiabatic import condensation_rate, droplet_number, liquid_water_path
from nephoclim.physics.inversion import Clouds, Signals
from nephoclim.physics.scattering import fit_clouds
from nephoclim.physics.tables import RADII
from nephoclim.sensors import PlanckBand, Sensor
from nephoclim.settings.radius import MicrophysicsSettings
from nephoclim.variables.codes import CloudType, Quality, Surface

#: Pixels retrieved at a time, so that their many small arrays stay in the processor's cache.
_BATCH = 16384


def is_ice_top(cloud_type: Codes, top_temperature: Field, settings: MicrophysicsSettings) -> Mask:
    """Too cold for droplets, or of a type that is ice or lies under cirrus."""
    upper = (cloud_type == CloudType.HIGH.value) | (cloud_type == CloudType.DENSE.value)
    return upper | (cloud_type == CloudType.CUMULONIMBUS.value) | (top_temperature < settings.coldest_water)


def is_glaciated(found: Clouds, top_temperature: Field, settings: MicrophysicsSettings) -> Mask:
    """Crystals are larger than droplets, and ice absorbs more, so at 3.7 µm they pass for very large droplets."""
    warmth = (top_temperature - settings.coldest_water) / (settings.warmest_ice - settings.coldest_water)
    largest = settings.largest_cold_droplet + warmth * (RADII[-1] - settings.largest_cold_droplet)
    return (warmth < 1) & (found.too_dark | (found.radius > largest))


def is_in_glint(angles: Angles, surface_class: Codes, settings: MicrophysicsSettings) -> Mask:
    """The sea shines through gaps in the cloud, and the droplets seem small (Endo et al., Fig. 14)."""
    cos_glint = 2 * angles.cos_sun * angles.cos_view - angles.cos_phase
    return (surface_class == Surface.SEA.value) & (cos_glint >= cosine(settings.glint_angle))


def _screened(
    cloudy: Mask, sample: Sample, angles: Angles, ice: Mask, quality: Bits, settings: MicrophysicsSettings
) -> Mask:
    """The cloudy pixels worth a retrieval. The others are flagged with the reason."""
    screens = [(Quality.ICE_CLOUD, ice)] if settings.keep_out_ice else []
    if settings.keep_out_glint:
        screens.append((Quality.SUN_GLINT, is_in_glint(angles, sample.surface_class, settings)))
    if settings.keep_out_fire:
        land = sample.surface_class != Surface.SEA.value
        fire = land & (sample.ir4 >= settings.fire_ir4)
        quality[fire] |= np.uint32(Quality.FIRE)
        cloudy = cloudy & ~fire
        # Smoke and dust are bright in vis, but the infrared sees the hot ground through them.
        screens.append((Quality.THIN_CLOUD, land & (sample.ir1 > settings.warmest_top)))
    left = cloudy.copy()
    for flag, fails in screens:
        if (fails := fails & cloudy).any():
            quality |= bit(flag, fails)
            left &= ~fails
    return left


def _fitted(
    seen: Signals, angles: Angles, variance: Field, sensor: Sensor, settings: MicrophysicsSettings
) -> tuple[Clouds, Field]:
    """Each pixel's cloud, and the uncertainty of its radius."""
    found = fit_clouds(sensor, seen, angles)
    uncertainty = radius_uncertainty(found, seen, variance, settings)
    too_bright = np.flatnonzero(np.isnan(found.radius) & ~found.too_dark & (found.thickness >= settings.thinnest))
    if len(too_bright):
        arguments = found.thickness[too_bright], picked(seen, too_bright), picked(angles, too_bright)
        found.radius[too_bright], uncertainty[too_bright] = radius_on_the_ring(
            sensor, *arguments, variance[too_bright], settings
        )
        found.ambiguous[too_bright] = ~np.isnan(found.radius[too_bright])
    return found, uncertainty


def _judged(found: Clouds, top_temperature: Field, settings: MicrophysicsSettings) -> tuple[Mask, Bits]:
    """Which fits are of thick water cloud, and the flags of all."""
    thick = found.thickness >= settings.thinnest
    ice = thick & is_glaciated(found, top_temperature, settings) & settings.keep_out_ice
    water = thick & ~ice
    flags = bit(Quality.THIN_CLOUD, ~thick) | bit(Quality.ICE_CLOUD, ice)
    flags |= bit(Quality.REFLECTANCE_OUT_OF_RANGE, water & np.isnan(found.radius))
    flags |= bit(Quality.AMBIGUOUS_RADIUS, water & found.ambiguous)
    return water, flags | bit(Quality.THICKNESS_SATURATED, water & (found.thickness >= settings.thickest))


def _retrieve(
    sample: Sample,
    angles: Angles,
    top_temperature: Field,
    infrared: Infrared,
    sensor: Sensor,
    settings: MicrophysicsSettings,
) -> tuple[dict[str, Field], Mask, Bits]:
    """The values of a list of pixels, which of them are thick water cloud, and their flags."""
    seen = cloud_signals(sample, angles, infrared, sensor.vis_um, settings)
    glory = in_glory(angles, settings.glory_angle)
    found, uncertainty = _fitted(
        seen, angles, ir4_variance(seen, infrared, sample.ir1, glory, settings), sensor, settings
    )
    water, flags = _judged(found, top_temperature, settings)
    flags |= bit(Quality.GLORY, water & glory) | bit(
        Quality.BRIGHT_SURFACE, seen.vis_albedo > settings.brightest_ground
    )

    radius = found.radius
    thickness = np.where(np.isnan(radius) | (found.thickness >= settings.thickest), np.nan, found.thickness)
    condensation = settings.adiabatic_fraction * condensation_rate(top_temperature, sample.pressure)
    values = {
        "reflectance_37": reflectance(sample.ir4, sample.ir1, *infrared),
        "effective_radius": radius,
        "effective_radius_uncertainty": uncertainty,
        "optical_thickness": thickness,
        "liquid_water_path": liquid_water_path(thickness, radius, settings.adiabatic_water_path),
        "droplet_number": droplet_number(thickness, radius, condensation, settings.spectral_width),
    }
    return values, water, flags


def improved_radius(
    channels: Channels,
    angles: Angles,
    cloudy: Mask,
    cloud_type: Codes,
    top: CloudTop,
    vapour_above: Field,
    clear_vis: Field,
    surface_class: Codes,
    sensor: Sensor,
    planck: PlanckBand | None,
    earth_sun_distance: float,
    settings: MicrophysicsSettings,
    clear_ir1: Field | None = None,
) -> Retrieval:
    """The microphysics of thick water cloud. The clear-sky ``vis`` and ``ir1`` are NaN where they are not known."""
    result = Retrieval.empty(channels.ir1.shape)
    usable = usable_geometry(channels.ir1, angles, result.quality, settings)
    cloudy = cloudy & usable
    if sensor.ir4 is None:
        result.quality[...] |= bit(Quality.NO_RADIUS_TABLE, cloudy)
        return result
    if not usable.any():
        return result

    clear_ir1 = np.full_like(channels.ir1, np.nan) if clear_ir1 is None else clear_ir1
    tile = Sample(
        channels.vis, channels.ir1, channels.ir4, top.pressure, vapour_above, clear_vis, clear_ir1, surface_class
    )
    left = _screened(cloudy, tile, angles, is_ice_top(cloud_type, top.temperature, settings), result.quality, settings)
    candidates = np.flatnonzero(left & ~np.isnan(tile.vis + tile.ir4 + tile.pressure + tile.vapour))

    band = PlanckBand(*map(float, planck or sensor.ir4.planck))
    for start in range(0, len(candidates), _BATCH):
        pixels = candidates[start : start + _BATCH]
        sample, view = picked(tile, pixels), picked(angles, pixels)
        white = sunlight(sensor.ir4.irradiance, band, earth_sun_distance, view.cos_sun)
        infrared = Infrared(band, white, air_above(sample, view, sensor.ir4, settings))
        # Pixels that are refused have no meaningful arithmetic.
        with np.errstate(all="ignore"):
            values, water, flags = _retrieve(sample, view, top.temperature.take(pixels), infrared, sensor, settings)
        kept = np.flatnonzero(water)
        result.store(pixels[kept], **{name: found[kept] for name, found in values.items()})
        result.flag(pixels, flags)
    return result
