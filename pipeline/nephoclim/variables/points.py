"""What lists of points share: winds and heights from shadows."""

from nephoclim.variables.definition import Variable

_NO_LEAPS = {"units_metadata": "leap_seconds: none"}
POINT_AXES = {
    "time": {"standard_name": "time", "long_name": "time at which the point was scanned"} | _NO_LEAPS,
    "lat": {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"},
    "image_time": {"long_name": "time of the image in the scenes"} | _NO_LEAPS,
}


def measure(name: str, long_name: str, units: str, standard_name: str | None = None) -> Variable:
    """Points are few, so their values are stored unpacked, with NaN for missing."""
    return Variable(name, long_name, "float32", 0, units, standard_name, masked=False)
