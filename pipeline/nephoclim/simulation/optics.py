"""How the ground and a cloud reflect, emit and transmit. Arrays are flat, one value a pixel."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from nephoclim.physics.gases import SEA_LEVEL_HPA, rayleigh_depth
from nephoclim.physics.scattering import cloud_emission, cloud_reflectances
from nephoclim.sensors import Sensor
from nephoclim.simulation.truth import Field

SNOW_ALBEDO = 0.7
#: Of water seen from above, forest, desert and snow.
_EMISSIVITY = {
    "ir1": (0.992, 0.985, 0.965, 0.99),
    "ir2": (0.987, 0.988, 0.975, 0.98),
    "wv": (0.98, 0.98, 0.98, 0.98),
    "ir4": (0.977, 0.98, 0.88, 0.98),
}
#: Absorption optical thickness of ice, over the visible one. Its rise towards 12 µm is what betrays thin cirrus.
_ICE_ABSORPTION = {"ir1": 0.5, "ir2": 0.58, "wv": 0.54, "ir4": 0.36}
#: The radius in µm at which a droplet is 63% as absorbing as a black one.
_WATER_PENETRATION = {"ir1": 7.5, "ir2": 4.5, "wv": 11.0}
_ICE_ASYMMETRY = 0.76
_THICK_ICE_REFLECTANCE_37 = 0.03
#: Cox and Munk (1954): 0.003 + 0.00512 × a wind of 6 m/s.
_SLOPE_VARIANCE = 0.0337
_OZONE_DEPTH = 0.025
#: The square roots of thickness, the logarithms of radius and the cosines at which 3.7 µm emission is tabulated.
_EMISSION_AXES = (np.linspace(0, 7, 141), np.linspace(0, np.log(30), 86), np.linspace(0.15, 1, 18))


class Angles(NamedTuple):
    cos_sun: Field
    cos_view: Field
    #: Between the directions to the sun and to the satellite.
    cos_phase: Field

    def take(self, pixels: Any) -> "Angles":
        return Angles(*(cosine[pixels] for cosine in self))


def ground_emissivities(land: Field, dryness: Field, snow: Field, cos_view: Field) -> dict[str, Field]:
    # Water turns into a mirror towards the limb.
    mirror = 0.6 * _schlick(cos_view) * (1 - land)
    emissivities = {}
    for channel, (water, forest, desert, white) in _EMISSIVITY.items():
        bare = water + (forest - water) * land + (desert - forest) * dryness - mirror
        emissivities[channel] = bare + snow * (white - bare)
    return emissivities


def _schlick(cos_incidence: Field) -> Field:
    """(1 − cos)⁵: Schlick's approximation to the rise of Fresnel's reflectance at grazing angles."""
    return np.square(np.square(1 - cos_incidence)) * (1 - cos_incidence)


def glint(angles: Angles) -> Field:
    """The bidirectional reflectance of a rough sea, from the facets that mirror the sun towards the satellite."""
    cos_incidence = np.sqrt(np.maximum((1 + angles.cos_phase) / 2, 1e-4))
    cos_tilt_squared = np.square((angles.cos_sun + angles.cos_view) / (2 * cos_incidence))
    facets = np.exp(np.maximum((1 - 1 / cos_tilt_squared) / _SLOPE_VARIANCE, -30)) / _SLOPE_VARIANCE
    fresnel = 0.02 + 0.98 * _schlick(cos_incidence)
    # The floors stand in for waves hiding each other at grazing angles.
    foreshortening = 4 * np.maximum(angles.cos_sun, 0.15) * np.maximum(angles.cos_view, 0.15)
    return fresnel * facets / (foreshortening * np.square(cos_tilt_squared))


def thermal_optics(
    sensor: Sensor, channel: str, thickness: Field, radius: Field | None, cos_view: Field
) -> tuple[Field, Field]:
    """A cloud's emissivity, and its transmission of what comes from below. No radius means ice."""
    if radius is None:
        absorption: Any = _ICE_ABSORPTION[channel]
    elif channel == "ir4":
        return _emission_37(sensor, thickness, radius, cos_view)
    else:
        absorption = 0.58 * (1 - np.exp(radius * (-1 / _WATER_PENETRATION[channel])))
    transmission = np.exp(-np.minimum(absorption * thickness / cos_view, 30))
    return (1 - transmission) * (1 - _THICK_ICE_REFLECTANCE_37 * (channel == "ir4")), transmission


@cache
def _emission_table(sensor: Sensor) -> tuple[Field, Field]:
    root, log, cosine = np.meshgrid(*_EMISSION_AXES, indexing="ij")
    return cloud_emission(sensor, root**2, np.exp(log), cosine)


def _emission_37(sensor: Sensor, thickness: Field, radius: Field, cos_view: Field) -> tuple[Field, Field]:
    """From the nearest entry of a fine table, which is many times quicker than the full look-up."""
    index: Any = 0
    for axis, values in zip(_EMISSION_AXES, (np.sqrt(thickness), np.log(radius), cos_view), strict=True):
        steps = np.rint((values - float(axis[0])) * float(1 / (axis[1] - axis[0])))
        index = index * axis.size + np.clip(steps, 0, axis.size - 1)
    emissivity, transmission = (table.take(index.astype(np.intp)) for table in _emission_table(sensor))
    return emissivity, transmission


def through_air(sensor: Sensor, reflectance: Field, pressure: Field, angles: Angles) -> Field:
    """A visible reflectance at a pressure (hPa) as seen from space, through a thin Rayleigh layer and the ozone."""
    depth, air_mass = (
        pressure * (rayleigh_depth(sensor.vis_um) / SEA_LEVEL_HPA),
        1 / angles.cos_sun + 1 / angles.cos_view,
    )
    once = 0.1875 * (1 + np.square(angles.cos_phase)) / (angles.cos_sun + angles.cos_view)
    sky = once * (1 - np.exp(-depth * air_mass))
    through = 1 / ((1 + 0.5 * depth / angles.cos_sun) * (1 + 0.5 * depth / angles.cos_view))
    return (sky + through * reflectance / (1 - depth * np.minimum(reflectance, 1))) * np.exp(-_OZONE_DEPTH * air_mass)


def solar_optics(
    sensor: Sensor, thickness: Field, radius: Field | None, angles: Angles, below: tuple[Field, Field]
) -> tuple[Field, Field]:
    """The visible and 3.7 µm reflectances of a cloud together with what lies below it."""
    if radius is not None:
        return cloud_reflectances(sensor, thickness, radius, *angles, albedo=below)
    # Ice scatters as two streams, and hardly reflects at 3.7 µm.
    backward = (1 - _ICE_ASYMMETRY) * thickness
    cloud = backward / (backward + 1 + angles.cos_sun)
    vis = cloud + np.square(1 - cloud) * below[0] / (1 - cloud * below[0])
    through = np.exp(-np.minimum(_ICE_ABSORPTION["ir4"] * thickness * (1 / angles.cos_sun + 1 / angles.cos_view), 30))
    return vis, _THICK_ICE_REFLECTANCE_37 * (1 - through) + through * below[1]


def direct_share(thickness: Field, air_mass: Field) -> Field:
    """The light that passes a cloud unscattered, or so nearly so that it still makes glint."""
    return np.exp(-np.minimum(0.5 * thickness * air_mass, 30))
