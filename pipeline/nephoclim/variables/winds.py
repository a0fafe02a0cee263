"""The variables of cloud motion winds: CF points on the dimension ``vector``."""

from enum import IntEnum

from nephoclim.variables.codes import Presence
from nephoclim.variables.definition import Variable, by_name
from nephoclim.variables.points import measure


class HeightMethod(IntEnum):
    """Where a vector's ``pressure`` comes from."""

    CLOUD_TOP = 1
    CHT = 2
    WHT80 = 3
    WHT90 = 4
    OWN_TABLE = 5


class WindFlag(IntEnum):
    """The bits of ``flags``. INCONSISTENT to MAY_BE_GROUND are failed checks, which set ``quality`` to 0."""

    TWO_IMAGES = 1 << 0
    NO_NEIGHBOUR = 1 << 1
    STATIONARY = 1 << 2
    OBLIQUE_VIEW = 1 << 3
    MIXED_LAYERS = 1 << 4
    REFERENCE_ATMOSPHERE = 1 << 5
    BEYOND_TABLE = 1 << 6
    OTHER_HEIGHT_METHOD = 1 << 7
    INCONSISTENT = 1 << 8
    UNLIKE_NEIGHBOURS = 1 << 9
    MAY_BE_GROUND = 1 << 10
    DOUBTFUL_UPPER_CLOUD = 1 << 11
    END_OF_RUN = 1 << 12


#: The variable that holds each method's height.
PRESSURE_OF = {
    HeightMethod.CLOUD_TOP: "pressure_top",
    HeightMethod.CHT: "pressure_cht",
    HeightMethod.WHT80: "pressure_wht80",
    HeightMethod.WHT90: "pressure_wht90",
    HeightMethod.OWN_TABLE: "pressure_table",
}

WINDS = by_name(
    measure("u", "eastward wind", "m s-1", "eastward_wind"),
    measure("v", "northward wind", "m s-1", "northward_wind"),
    measure("speed", "wind speed", "m s-1", "wind_speed"),
    measure("direction", "direction that the wind comes from", "degree", "wind_from_direction"),
    measure("quality", "quality, from 0 to 1", "1"),
    measure("pressure", "assigned height", "hPa", "air_pressure"),
    Variable("height_method", "source of the assigned height", "int8", 0, meanings=HeightMethod),
    Variable("upper_cloud", "the target is high, dense or cumulonimbus cloud", "int8", 0, meanings=Presence),
    Variable("flags", "cautions and failed checks", "int16", 0, meanings=WindFlag, is_bit_field=True),
    measure("correlation", "correlation of the poorer match", "1"),
    measure("pressure_top", "cloud-top pressure of the target", "hPa", "air_pressure_at_cloud_top"),
    measure("pressure_cht", "height by CHT, for upper cloud", "hPa"),
    measure("pressure_wht80", "height by WHT80, for upper cloud", "hPa"),
    measure("pressure_wht90", "height by WHT90, for upper cloud", "hPa"),
    measure("pressure_table", "height by the user's table, for upper cloud", "hPa"),
)
