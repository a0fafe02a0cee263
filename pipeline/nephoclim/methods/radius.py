"""Thick water cloud and its droplet radius, as Endo et al. published them."""

import math
from collections import defaultdict
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from nephoclim.methods.inputs import Angles, Bits, Channels, Field, MonthlyMap
from nephoclim.methods.reflectance import cubic_radius, original_reflectance, reflectance, slant_transmittance, sunlight
from nephoclim.physics.scattering import fit_radius
from nephoclim.sensors import PlanckBand, Sensor, SolarBand
from nephoclim.settings.radius import MicrophysicsSettings, RadiusSettings
from nephoclim.variables.codes import Fired, Quality

Mask = NDArray[np.bool_]
#: Positions in a flattened tile.
Pixels = NDArray[np.intp]
Fields = TypeVar("Fields", bound=tuple[NDArray[Any], ...])


class Retrieval(NamedTuple):
    """Variables of ``clouds`` by name, unpacked, and the bits to add to ``cloud_tests`` and ``quality``."""

    values: dict[str, Field]
    tests: Bits
    quality: Bits

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> "Retrieval":
        """A variable comes into being when it is first touched, which all through the night none is."""
        values: dict[str, Field] = defaultdict(lambda: np.full(shape, np.nan, np.float32))
        return cls(values, np.zeros(shape, np.uint32), np.zeros(shape, np.uint32))

    def store(self, pixels: Pixels, **values: NDArray[Any]) -> None:
        """Give these pixels their values, and mark them as thick water cloud."""
        self.tests.reshape(-1)[pixels] = Fired.THICK_WATER_CLOUD
        for name, found in values.items():
            self.values[name].reshape(-1)[pixels] = found

    def flag(self, pixels: Pixels, bits: Bits | Quality) -> None:
        self.quality.reshape(-1)[pixels] |= np.asarray(bits, np.uint32)


def bit(flag: Quality, where: Mask) -> Bits:
    bits = where.astype(np.uint32)
    bits *= np.uint32(flag)
    return bits


def cosine(degrees: float) -> float:
    return math.cos(math.radians(degrees))


def picked(fields: Fields, pixels: Pixels) -> Fields:
    return type(fields)(*(field.take(pixels) for field in fields))


def usable_geometry(ir1: Field, angles: Angles, quality: Bits, limits: RadiusSettings | MicrophysicsSettings) -> Mask:
    """The observed pixels whose sun and view are high enough for a flat cloud. The others are flagged."""
    observed = ~np.isnan(ir1)
    lit = angles.cos_sun >= cosine(limits.highest_solar_zenith)
    seen = angles.cos_view >= cosine(limits.highest_satellite_zenith)
    for flag, fails in ((Quality.LOW_SUN, observed & ~lit), (Quality.OBLIQUE_VIEW, observed & ~seen)):
        if fails.any():
            quality |= bit(flag, fails)
    return observed & lit & seen


def in_glory(angles: Angles, glory_angle: float) -> Mask:
    """Near backscatter the reflectance depends on the width of the size distribution, which is assumed."""
    return -angles.cos_phase < cosine(glory_angle)


def is_thick_water_cloud(channels: Channels, clear_ir1: Field, clear_vis: Field, settings: RadiusSettings) -> Mask:
    thick = (clear_ir1 - channels.ir1 > settings.colder_by) & (channels.vis - clear_vis > settings.brighter_by)
    return thick & ((channels.ir1 >= settings.water_ir1) | (channels.wv >= settings.water_wv))


def _reflectance(ir4: Field, ir1: Field, angles: Angles, band: SolarBand, planck: PlanckBand, distance: float) -> Field:
    white = sunlight(band.irradiance, planck, distance, angles.cos_sun)
    return reflectance(ir4, ir1, planck, white, slant_transmittance(band.transmittance, *angles[:2]))


def _radius(found: Field, angles: Angles, sensor: Sensor, settings: RadiusSettings) -> tuple[NDArray[Any], Bits]:
    glory = bit(Quality.GLORY, in_glory(angles, settings.glory_angle))
    if settings.retrieval != "table":
        return cubic_radius(found, settings), glory
    radius, ambiguous = fit_radius(sensor, found, angles, settings.optical_thickness, settings.surface_albedo)
    return radius, glory | bit(Quality.AMBIGUOUS_RADIUS, ambiguous)


def published_radius(
    channels: Channels,
    angles: Angles,
    monthly: MonthlyMap,
    surface_ir1: Field,
    vis_cap: Field,
    sensor: Sensor,
    planck: PlanckBand | None,
    earth_sun_distance: float,
    settings: RadiusSettings,
) -> Retrieval:
    """``reflectance_37`` and ``effective_radius`` of thick water cloud. ``planck`` overrides the sensor's constants."""
    result = Retrieval.empty(channels.ir1.shape)
    usable = usable_geometry(channels.ir1, angles, result.quality, settings)
    if not usable.any():
        return result

    clear_ir1, clear_vis = monthly.ir1, monthly.vis
    short = usable & (monthly.days < settings.fewest_days)
    if short.any():
        clear_ir1 = np.where(short, surface_ir1, clear_ir1)
        clear_vis = np.where(short, np.fmin(clear_vis, vis_cap), clear_vis)
        result.quality[...] |= bit(Quality.SHORT_MONTHLY_MAP, short)
    thick = np.flatnonzero(usable & is_thick_water_cloud(channels, clear_ir1, clear_vis, settings))
    if sensor.ir4 is None:
        result.store(thick)
        result.flag(thick, Quality.NO_RADIUS_TABLE)
        return result

    ir4, ir1, angles = channels.ir4.take(thick), channels.ir1.take(thick), picked(angles, thick)
    if settings.retrieval == "original":
        found = original_reflectance(ir4, ir1, angles.cos_sun, earth_sun_distance, settings)
    else:
        band = PlanckBand(*map(float, planck or sensor.ir4.planck))
        found = _reflectance(ir4, ir1, angles, sensor.ir4, band, earth_sun_distance)
    radius, flags = _radius(found, angles, sensor, settings)
    result.store(thick, reflectance_37=found, effective_radius=radius)
    result.flag(thick, flags | bit(Quality.REFLECTANCE_OUT_OF_RANGE, np.isnan(radius) & ~np.isnan(ir4)))
    return result
