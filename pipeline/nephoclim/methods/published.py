"""``method="published"``: the papers' steps in order, for one image on one tile."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nephoclim.compiled import kernel
from nephoclim.methods import cloud_type, detection, height, intercept
from nephoclim.methods.clear_sky import TenDay
from nephoclim.methods.detection import Background
from nephoclim.methods.inputs import Angles, Bits, Channels, CloudTop, Codes, Field, MonthlyMap
from nephoclim.methods.interpolation import at_pixels
from nephoclim.methods.low_cloud import apply_low_cloud_tests
from nephoclim.methods.profile import brightness_at
from nephoclim.methods.radius import Retrieval, published_radius
from nephoclim.methods.site import Air, Terrain, anchor_shift
from nephoclim.sensors import PlanckBand, Sensor
from nephoclim.settings import Settings
from nephoclim.variables.codes import Fired, Quality

Fields = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Image:
    """One image on one tile, with its geometry, ground and atmosphere."""

    channels: Channels
    angles: Angles
    terrain: Terrain
    air: Air
    sensor: Sensor
    planck: PlanckBand | None
    earth_sun_distance: float


def seen_ir1(ir1: Field, cos_view: Field, air: Air) -> Field:
    """``ir1``, but missing off the disk, and where no atmosphere tells what a clear sky would be."""
    if cos_view.min() > 0 and np.isfinite(air.profile.surface).all():
        return ir1
    return np.where((cos_view > 0) & np.isfinite(air.surface_ir1), ir1, np.float32(np.nan))


def analyse_image(
    image: Image, previous_difference: Field, ten_day: TenDay, monthly: MonthlyMap, settings: Settings
) -> Fields:
    """Every variable of ``clouds``."""
    channels, angles, terrain, air = image.channels, image.angles, image.terrain, image.air
    ground = height.Ground(terrain.elevation, air.surface_ir1, np.zeros_like(air.surface_ir1))
    if air.is_reference:
        anchor = anchor_shift(air, terrain, ten_day.ir1, ten_day.days, settings.atmosphere)
        shift = np.where(np.isnan(anchor), ground.shift, anchor)
        ground = ground._replace(ir1=ground.ir1 + shift, shift=shift)
    background = Background(
        terrain.surface_class,
        ground.ir1,
        ground.ir1 - terrain.margin,
        ten_day.vis,
        terrain.vis_cap,
        terrain.night_difference,
        previous_difference,
    )

    limits, cosines = settings.detection.limits(), detection.cosines(settings.detection)
    tests = detection.detect(channels, angles, detection.sun_allowance(angles, limits), background, limits, cosines)
    detection.screen_snow(tests, channels, angles.cos_sun, background, settings.snow.limits())
    quality = detection.missing_inputs(channels, angles.cos_sun, background, ten_day.days, cosines)
    if air.is_reference:
        flag_reference(quality, np.isfinite(anchor))

    apply_upper_tests(tests, channels, levels_of(air, background, settings), settings)
    apply_low_cloud_tests(tests, channels, background, settings.types.limits(), np.inf)
    temperature = top_temperature(tests, quality, channels, settings)
    no_ceiling = np.full_like(temperature, np.nan)
    top = height.cloud_top(temperature, no_ceiling, quality, ground, air.profile, air.placement, settings.height)
    return finished(cloud_type.categories(tests), top, radius_of(image, monthly, ground.ir1, settings), tests, quality)


def flag_reference(quality: Bits, anchored: NDArray[np.bool_]) -> None:
    quality |= anchored * np.uint32(Quality.ANCHORED_TO_CLEAR_SKY) | np.uint32(Quality.REFERENCE_ATMOSPHERE)


def levels_of(air: Air, background: Background, settings: Settings) -> cloud_type.Levels:
    high, middle = (
        at_pixels(brightness_at(air.profile, pressure), air.placement)
        for pressure in (settings.types.high_level, settings.types.middle_level)
    )
    return cloud_type.Levels(high, middle, background.coldest_clear_ir1)


def apply_upper_tests(
    tests: Bits, channels: Channels, levels: cloud_type.Levels, settings: Settings, contrast: float = 0.0
) -> None:
    """Tests G to M."""
    limits = settings.types.limits()
    cloud_type.apply_level_tests(tests, channels, levels, limits)
    cloud_type.apply_correlation_test(tests, channels.ir1, channels.wv, limits, contrast)


def top_temperature(tests: Bits, quality: Bits, channels: Channels, settings: Settings) -> Field:
    half = settings.types.cirrus_window // 2
    return intercept.top_temperature(tests, quality, channels.ir1, channels.wv, half, settings.height.limits())


def radius_of(image: Image, monthly: MonthlyMap, surface_ir1: Field, settings: Settings) -> Retrieval:
    return published_radius(
        image.channels,
        image.angles,
        monthly,
        surface_ir1,
        image.terrain.vis_cap,
        image.sensor,
        image.planck,
        image.earth_sun_distance,
        settings.radius,
    )


@kernel
def _merge_bits(tests: Bits, quality: Bits, more_tests: Bits, more_quality: Bits) -> None:
    for row in range(tests.shape[0]):
        for column in range(tests.shape[1]):
            cell = row, column
            fired, flags = np.uint32(tests[cell] | more_tests[cell]), np.uint32(quality[cell] | more_quality[cell])
            missing = fired & Fired.NOT_PROCESSED.value != 0
            tests[cell] = np.uint32(Fired.NOT_PROCESSED.value) if missing else fired
            quality[cell] = np.uint32(Quality.NOT_PROCESSED.value) if missing else flags


def finished(categories: dict[str, Codes], top: CloudTop, radius: Retrieval, tests: Bits, quality: Bits) -> Fields:
    """The results under their names. A missing pixel has the bits that an unwritten one has."""
    _merge_bits(tests, quality, radius.tests, radius.quality)
    tops = {f"cloud_top_{name}": field for name, field in top._asdict().items()}
    return {**categories, **tops, **radius.values, "cloud_tests": tests, "quality": quality}
