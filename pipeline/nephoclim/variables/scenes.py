"""The variables of a scene archive."""

from nephoclim.variables.codes import MISSING, Surface
from nephoclim.variables.definition import Variable, by_name

SHORT_FILL = -32768


def brightness_temperature(name: str, long_name: str) -> Variable:
    return Variable(name, long_name, "int16", SHORT_FILL, "K", "toa_brightness_temperature", scale=0.01, offset=250.0)


CHANNELS = by_name(
    Variable(
        "vis",
        "visible reflectance factor",
        "int16",
        SHORT_FILL,
        "1",
        scale=1e-4,
        extra_attrs={"comment": "Corrected for the Earth-Sun distance; not divided by the cosine of the solar zenith."},
    ),
    brightness_temperature("ir1", "11 µm brightness temperature"),
    brightness_temperature("ir2", "12 µm brightness temperature"),
    brightness_temperature("wv", "6.7 µm brightness temperature"),
    brightness_temperature("ir4", "3.7 µm brightness temperature"),
)

#: What an imager can measure. A value outside is a fill or a fault, and counts as missing.
VALID_RANGE = {"vis": (-0.1, 2.0), "ir1": (140, 420), "ir2": (140, 420), "wv": (140, 340), "ir4": (140, 520)}

SURFACE = by_name(
    Variable("surface_class", "surface class", "uint8", MISSING, meanings=Surface, masked=False),
    Variable("elevation", "elevation of the ground", "int16", SHORT_FILL, "m", "surface_altitude"),
)

#: Optional float64 variables on ``time``, with their attributes. NaN stands for the sensor's own value.
PER_IMAGE = {
    "satellite_longitude": {"long_name": "longitude of the satellite", "units": "degrees_east"},
    "ir4_wavenumber": {"long_name": "central wavenumber of ir4", "units": "cm-1"},
    "ir4_planck_offset": {"long_name": "band correction a1 of ir4", "units": "K"},
    "ir4_planck_slope": {"long_name": "band correction a2 of ir4", "units": "1"},
}

AXES = {
    "time": {"standard_name": "time", "long_name": "time", "axis": "T"},
    "lat": {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north", "axis": "Y"},
    "lon": {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east", "axis": "X"},
    "month": {"long_name": "first day of the month"},
    "time_of_day": {"long_name": "time since 00:00 UTC"},
}
