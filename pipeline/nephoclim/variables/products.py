"""The variables of the groups ``clouds``, ``cells`` and ``clear_sky``."""

from dataclasses import replace
from enum import IntEnum

from nephoclim.variables.codes import MISSING, CloudType, Fired, Presence, Quality, Sky
from nephoclim.variables.definition import Variable, by_name
from nephoclim.variables.scenes import CHANNELS, SHORT_FILL


def _category(name: str, long_name: str, meanings: type[IntEnum], standard_name: str | None = None) -> Variable:
    return Variable(name, long_name, "uint8", MISSING, standard_name=standard_name, meanings=meanings)


def _bits(name: str, long_name: str, meanings: type[Fired] | type[Quality]) -> Variable:
    fill = int(meanings.NOT_PROCESSED)
    return Variable(name, long_name, "uint32", fill, meanings=meanings, is_bit_field=True, masked=False)


def _short(name: str, long_name: str, units: str, scale: float, standard_name: str | None = None) -> Variable:
    return Variable(name, long_name, "int16", SHORT_FILL, units, standard_name, scale)


_PUBLISHED = by_name(
    _category("cloud_mask", "cloud mask", Sky),
    _category("cloud_type", "cloud type", CloudType),
    _category("upper_cloud_mask", "upper cloud (high or dense)", Presence),
    _category("cumulonimbus_mask", "cumulonimbus", Presence),
    _category("snow_ice_mask", "snow or sea ice under a clear sky", Presence),
    _short("cloud_top_height", "cloud-top height", "m", 1.0, "cloud_top_altitude"),
    replace(
        _short("cloud_top_temperature", "cloud-top temperature", "K", 0.01, "brightness_temperature_at_cloud_top"),
        offset=250.0,
    ),
    _short("cloud_top_pressure", "cloud-top pressure", "hPa", 0.1, "air_pressure_at_cloud_top"),
    _short("reflectance_37", "3.7 µm reflectance", "1", 1e-4),
    _short(
        "effective_radius",
        "droplet effective radius",
        "um",
        0.01,
        "effective_radius_of_cloud_liquid_water_particles_at_liquid_water_cloud_top",
    ),
    _bits("cloud_tests", "tests that fired", Fired),
    _bits("quality", "fallbacks and cautions", Quality),
)

_IMPROVED = by_name(
    _short("effective_radius_uncertainty", "uncertainty of the effective radius (one standard deviation)", "um", 0.01),
    _short("optical_thickness", "cloud optical thickness", "1", 0.01, "atmosphere_optical_thickness_due_to_cloud"),
    _short("liquid_water_path", "liquid water path", "g m-2", 0.1, "atmosphere_mass_content_of_cloud_liquid_water"),
    _short(
        "droplet_number",
        "adiabatic droplet number concentration",
        "cm-3",
        0.1,
        "number_concentration_of_cloud_liquid_water_particles_in_air",
    ),
)

#: The group ``clouds``, for each method.
CLOUDS = {"published": _PUBLISHED, "improved": _PUBLISHED | _IMPROVED}

#: The variables of ``clouds`` that depend on the monthly map, and so on every image of their month.
MONTH_DEPENDENT = frozenset({"reflectance_37", "effective_radius", "cloud_tests", "quality", *_IMPROVED})

CELLS = by_name(
    _short("total_amount", "total cloud amount", "1", 1e-4, "cloud_area_fraction"),
    _short("upper_amount", "upper cloud amount", "1", 1e-4, "high_type_cloud_area_fraction"),
    _short("convective_amount", "cumulonimbus amount", "1", 1e-4, "convective_cloud_area_fraction"),
    replace(_PUBLISHED["cloud_type"], long_name="commonest cloud type"),
    replace(_PUBLISHED["cloud_top_height"], long_name="mean top height of the commonest type"),
)

TEN_DAY = by_name(
    replace(CHANNELS["ir1"], long_name="highest ir1 of the ten days before"),
    replace(CHANNELS["vis"], long_name="clear-sky vis of the ten days before"),
)

MONTHLY = by_name(
    replace(CHANNELS["ir1"], long_name="highest ir1 of the month"),
    replace(CHANNELS["vis"], long_name="lowest vis of the month"),
    Variable("days", "days with an ir1", "uint8", 0, "1", masked=False),
)
