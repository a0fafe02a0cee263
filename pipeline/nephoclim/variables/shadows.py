"""The variables of heights from shadows: CF points on the dimension ``shadow``."""

from enum import IntEnum

from nephoclim.variables.definition import Variable, by_name
from nephoclim.variables.points import measure


class ShadowFlag(IntEnum):
    """The bits of ``flags``."""

    LOWER_DECK = 1 << 0
    NO_ROW_TIMES = 1 << 1
    STRAIGHT_EDGE = 1 << 2
    REFERENCE_ATMOSPHERE = 1 << 3


SHADOWS = by_name(
    measure("height", "height of the cloud's edge above sea level", "m", "cloud_top_altitude"),
    measure("uncertainty", "bound on the error of the height", "m"),
    measure("infrared_height", "infrared cloud-top height just inside the edge", "m"),
    measure("height_above_base", "height above the surface that the shadow falls on", "m"),
    measure("base_height", "height of that surface above sea level", "m"),
    measure("length", "distance from the edge to its shadow, in the image", "m"),
    Variable("shadow_lat", "latitude of the shadow's far end", "float64", 0, "degree"),
    Variable("shadow_lon", "longitude of the shadow's far end", "float64", 0, "degree"),
    measure("solar_zenith", "solar zenith angle", "degree", "solar_zenith_angle"),
    measure("satellite_zenith", "satellite zenith angle", "degree", "sensor_zenith_angle"),
    Variable("flags", "cautions", "int16", 0, meanings=ShadowFlag, is_bit_field=True),
)
