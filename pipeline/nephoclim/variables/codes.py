"""The codes of categories and the bits of bit fields. Archives store these numbers, so they never change."""

from enum import IntEnum

#: A category with no value.
MISSING = 255


class Surface(IntEnum):
    SEA = 0
    ISLAND = 1
    CONTINENT = 2


class Presence(IntEnum):
    ABSENT = 0
    PRESENT = 1


class Sky(IntEnum):
    CLEAR = 0
    CLOUDY = 1


class CloudType(IntEnum):
    """JMA's codes."""

    CLEAR = 0
    CUMULONIMBUS = 1
    HIGH = 2
    MIDDLE = 3
    CUMULUS = 4
    STRATOCUMULUS = 5
    STRATUS_FOG = 6
    DENSE = 7


class Fired(IntEnum):
    """The bits of ``cloud_tests``. The letters are those of Izumi & Saitou."""

    A = 1 << 0
    B = 1 << 1
    C = 1 << 2
    D = 1 << 3
    E = 1 << 4
    F = 1 << 5
    G = 1 << 6
    H = 1 << 7
    I = 1 << 8  # noqa: E741
    J = 1 << 9
    K = 1 << 10
    L = 1 << 11
    M = 1 << 12
    N = 1 << 13
    O = 1 << 14  # noqa: E741
    P = 1 << 15
    SNOW_ICE = 1 << 16
    THICK_WATER_CLOUD = 1 << 17
    NIGHT_CIRRUS = 1 << 18
    SPLIT_WINDOW_CIRRUS = 1 << 19
    REFLECTS_37 = 1 << 20
    MIDDLE_EDGE = 1 << 21
    THIN_ICE = 1 << 22
    NOT_PROCESSED = 1 << 30


class Quality(IntEnum):
    """The bits of ``quality``."""

    REFERENCE_ATMOSPHERE = 1 << 0
    NO_HISTORY = 1 << 1
    MISSING_VIS = 1 << 2
    MISSING_IR2 = 1 << 3
    MISSING_WV = 1 << 4
    MISSING_IR4 = 1 << 5
    NO_PREVIOUS_HOUR = 1 << 6
    ANCHORED_TO_CLEAR_SKY = 1 << 7
    INTERCEPT_HEIGHT = 1 << 8
    ABOVE_TROPOPAUSE = 1 << 9
    INVERSION_HEIGHT = 1 << 10
    SHORT_MONTHLY_MAP = 1 << 11
    LOW_SUN = 1 << 12
    OBLIQUE_VIEW = 1 << 13
    REFLECTANCE_OUT_OF_RANGE = 1 << 14
    AMBIGUOUS_RADIUS = 1 << 15
    GLORY = 1 << 16
    NO_RADIUS_TABLE = 1 << 17
    ICE_CLOUD = 1 << 18
    SUN_GLINT = 1 << 19
    FIRE = 1 << 20
    THIN_CLOUD = 1 << 21
    THICKNESS_SATURATED = 1 << 22
    BRIGHT_SURFACE = 1 << 23
    NOT_PROCESSED = 1 << 30
