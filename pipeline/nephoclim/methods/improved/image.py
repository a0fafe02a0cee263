"""The improved method's steps in order, for one image on one tile."""

import numpy as np

from nephoclim.methods import cloud_type, detection, height, published
from nephoclim.methods.detection import Background
from nephoclim.methods.improved import background as clear
from nephoclim.methods.improved import detection as extra
from nephoclim.methods.improved import tops
from nephoclim.methods.improved.history import History
from nephoclim.methods.improved.signals import Signals
from nephoclim.methods.inputs import Bits, CloudTop, Codes, Field, MonthlyMap
from nephoclim.methods.interpolation import at_height
from nephoclim.methods.low_cloud import apply_low_cloud_tests
from nephoclim.methods.microphysics import improved_radius, is_ice_top
from nephoclim.methods.published import Fields, Image
from nephoclim.methods.radius import Retrieval, cosine
from nephoclim.settings import Settings
from nephoclim.settings.published import DetectionSettings
from nephoclim.variables.codes import MISSING, CloudType, Fired


def analyse_image(
    image: Image,
    previous_difference: Field,
    signals: Signals,
    history: History,
    monthly: MonthlyMap | None,
    settings: Settings,
) -> Fields:
    """Every variable of ``clouds``. The monthly map is given only if the published radius is wanted."""
    channels, angles, terrain, air = image.channels, image.angles, image.terrain, image.air
    switches, limits = settings.improved, settings.improved.limits()

    corrected = switches.skin_correction or air.is_reference
    error = clear.skin_error(history.warmth, limits) if corrected else np.zeros_like(signals.surface_ir1)
    observed_vis, clear_vis = clear.clear_vis(channels.ir1, angles, terrain, signals, history.darkness, limits)
    lowest, highest = clear.clear_differences(angles.cos_sun, signals, history.difference, limits)
    background = Background(
        terrain.surface_class,
        signals.surface_ir1 + error,
        clear.coldest_clear(
            channels, angles.cos_sun, terrain, signals, error, history.warmth, air.is_reference, limits
        ),
        clear_vis,
        clear_vis,
        lowest if switches.sensor_night_constants else terrain.night_difference,
        previous_difference,
    )

    tests = _detect(image, signals, background, highest, history, settings)
    cosines = detection.cosines(settings.detection)
    quality = detection.missing_inputs(channels, angles.cos_sun, background, history.days, cosines)
    if air.is_reference:
        published.flag_reference(quality, history.warmth.days > 0)
    categories = _classify(tests, image, background, settings)

    # A model's skin is its weakest part, but a reference atmosphere is as wrong about the air as about the ground.
    ground = height.Ground(
        terrain.elevation, background.surface_ir1, error if air.is_reference else np.zeros_like(error)
    )
    top = _top(tests, quality, categories["cloud_type"], image, ground, settings)
    if monthly is None:
        radius = _microphysics(image, categories["cloud_type"], tests, top, observed_vis, ground.ir1, settings)
    else:
        radius = published.radius_of(image, monthly, ground.ir1, settings)
    return published.finished(categories, top, radius, tests, quality)


def _published_limits(image: Image, settings: Settings) -> DetectionSettings:
    limits, changes = settings.detection, {}
    if settings.improved.sensor_night_constants:
        # Tests D and F would take an imager's noise and calibration for a negative split window.
        changes["split_window_sea"] = limits.split_window_sea - image.sensor.clear_signature.split_window_spread / 2
    if settings.improved.smooth_terminator:
        # Under a low sun a fixed margin is most of a cloud's signal, so half of it goes with the sun.
        changes |= {
            name: getattr(limits, name) / 2 for name in ("vis_margin_sea", "vis_margin_land", "vis_margin_glint")
        }
        changes["sun_term"] = limits.sun_term + limits.vis_margin_land / 2
    return limits.limits(**changes)


def _detect(
    image: Image,
    signals: Signals,
    background: Background,
    highest_difference: Field,
    history: History,
    settings: Settings,
) -> Bits:
    channels, angles, switches = image.channels, image.angles, settings.improved
    limits, published_limits = switches.limits(), _published_limits(image, settings)
    if switches.rough_glint:
        allowance = extra.sun_allowance(angles.cos_sun, signals.glint, published_limits.sun_term)
    else:
        allowance = detection.sun_allowance(angles, published_limits)
    cosines = detection.cosines(settings.detection)
    if switches.smooth_terminator and switches.sensor_night_constants:
        # Sunlight only raises ir4, so it cannot make test E fire, and the test needs no hour at which to stop.
        cosines = cosines._replace(emission=np.float32(1))
    tests = detection.detect(channels, angles, allowance, background, published_limits, cosines)
    extra.apply_thin_cloud_tests(tests, channels, angles, signals, background, highest_difference, limits)
    if switches.snow_reflectance:
        extra.screen_snow(tests, channels.ir1, signals, background, highest_difference, history, limits)
    else:
        detection.screen_snow(tests, channels, angles.cos_sun, background, settings.snow.limits())
    return tests


def _classify(tests: Bits, image: Image, background: Background, settings: Settings) -> dict[str, Codes]:
    switches, levels = settings.improved, published.levels_of(image.air, background, settings)
    if switches.inversion_height:
        tops.lower_middle_level(levels.middle, background, switches.limits())
    published.apply_upper_tests(tests, image.channels, levels, settings, switches.cirrus_contrast)
    if switches.deep_cumulonimbus:
        tops.keep_deep_cumulonimbus(tests, image.channels.ir1, background.surface_ir1, switches.limits())
    edge_share = switches.edge_share if switches.middle_edges else np.inf
    # Test P asks whether a top is about as warm as the ground, which the slack for cold ground has no part in.
    as_published = background._replace(coldest_clear_ir1=background.surface_ir1 - image.terrain.margin)
    apply_low_cloud_tests(tests, image.channels, as_published, settings.types.limits(), edge_share)
    return cloud_type.categories(tests)


def _top(tests: Bits, quality: Bits, types: Codes, image: Image, ground: height.Ground, settings: Settings) -> CloudTop:
    temperature = published.top_temperature(tests, quality, image.channels, settings)
    if settings.improved.cirrus_top:
        tops.cool_cirrus_tops(temperature, quality, types, image.channels.wv)
    if settings.improved.cirrus_under_tropopause:
        tops.keep_under_tropopause(temperature, image.channels.ir1, image.air)
    ceiling = tops.inversion_ceiling(types, image.channels, image.terrain, ground.ir1, settings.improved.limits())
    return height.cloud_top(
        temperature, ceiling, quality, ground, image.air.profile, image.air.placement, settings.height
    )


def _microphysics(
    image: Image, types: Codes, tests: Bits, top: CloudTop, clear_vis: Field, clear_ir1: Field, settings: Settings
) -> Retrieval:
    profile, angles, limits = image.air.profile, image.angles, settings.microphysics
    cloudy = (types != CloudType.CLEAR.value) & (types != MISSING)
    wanted, vapour = angles.cos_sun >= cosine(limits.highest_solar_zenith), np.full_like(top.height, np.nan)
    if wanted.any():
        # A split window too faint to make the type high is still reason enough to trust no radius.
        types = np.where(tests & Fired.SPLIT_WINDOW_CIRRUS.value != 0, np.uint8(CloudType.HIGH), types)
        if limits.keep_out_ice:
            wanted &= ~is_ice_top(types, top.temperature, limits)
        vapour = at_height(profile.vapour, profile.height, image.air.placement, np.where(wanted, top.height, vapour))
        np.maximum(vapour, 0, out=vapour)
    return improved_radius(
        image.channels,
        image.angles,
        cloudy,
        types,
        top,
        vapour,
        clear_vis,
        image.terrain.surface_class,
        image.sensor,
        image.planck,
        image.earth_sun_distance,
        settings.microphysics,
        clear_ir1=clear_ir1,
    )
