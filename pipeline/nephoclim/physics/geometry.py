"""Where the sun and a geostationary satellite stand, seen from the ground.

Directions are unit vectors fixed to the Earth: x through 0°N 0°E, y through 0°N 90°E, z through the North Pole.
An angle is then a dot product, and no pixel needs trigonometry.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

EQUATORIAL_RADIUS_KM = 6378.137
ECCENTRICITY_SQUARED = 6.69437999014e-3
ORBIT_RADIUS_KM = 42164.0

Vector = tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]


class Direction(NamedTuple):
    """In degrees. The azimuth runs clockwise from north, and points at the body."""

    zenith: NDArray[np.float64]
    azimuth: NDArray[np.float64]


def _days_since_j2000(time: ArrayLike) -> NDArray[np.float64]:
    return (np.asarray(time, "M8[ms]") - np.datetime64("2000-01-01T12:00")) / np.timedelta64(1, "D")


def _mean_anomaly(days: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.radians(357.528 + 0.9856003 * days)


def earth_sun_distance(time: ArrayLike) -> NDArray[np.float64]:
    """In astronomical units."""
    anomaly = _mean_anomaly(_days_since_j2000(time))
    return 1.00014 - 0.01671 * np.cos(anomaly) - 0.00014 * np.cos(2 * anomaly)


def sun_vector(time: ArrayLike) -> Vector:
    """The Astronomical Almanac's low-precision sun: good to 0.01° from 1950 to 2050, without refraction."""
    days = _days_since_j2000(time)
    anomaly = _mean_anomaly(days)
    longitude = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = np.radians(23.439 - 4e-7 * days)
    sidereal = np.radians(280.46061837 + 360.98564736629 * days)
    x, y, z = np.cos(longitude), np.cos(obliquity) * np.sin(longitude), np.sin(obliquity) * np.sin(longitude)
    return x * np.cos(sidereal) + y * np.sin(sidereal), y * np.cos(sidereal) - x * np.sin(sidereal), z


def up_vector(lat: ArrayLike, lon: ArrayLike) -> Vector:
    """The normal of the WGS 84 ellipsoid."""
    lat, lon = np.radians(lat), np.radians(lon)
    return np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)


def satellite_vector(lat: ArrayLike, lon: ArrayLike, satellite_longitude: ArrayLike) -> Vector:
    """From sea level to a satellite over the equator."""
    up_x, up_y, up_z = up_vector(lat, lon)
    curvature = EQUATORIAL_RADIUS_KM / np.sqrt(1 - ECCENTRICITY_SQUARED * up_z**2)
    x = ORBIT_RADIUS_KM * np.cos(np.radians(satellite_longitude)) - curvature * up_x
    y = ORBIT_RADIUS_KM * np.sin(np.radians(satellite_longitude)) - curvature * up_y
    z = -curvature * (1 - ECCENTRICITY_SQUARED) * up_z
    distance = np.sqrt(x * x + y * y + z * z)
    return x / distance, y / distance, z / distance


def dot(first: Vector, second: Vector) -> NDArray[np.float64]:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]


def _degrees(cosine: Any) -> NDArray[np.float64]:
    return np.degrees(np.arccos(np.clip(cosine, -1, 1)))


def _direction(vector: Vector, lat: ArrayLike, lon: ArrayLike) -> Direction:
    north = dot(vector, up_vector(np.add(lat, 90), lon))
    east = dot(vector, up_vector(0.0, np.add(lon, 90)))
    return Direction(_degrees(dot(vector, up_vector(lat, lon))), np.degrees(np.arctan2(east, north)) % 360)


def sun_direction(time: ArrayLike, lat: ArrayLike, lon: ArrayLike) -> Direction:
    """The arguments broadcast against each other."""
    return _direction(sun_vector(time), lat, lon)


def satellite_direction(lat: ArrayLike, lon: ArrayLike, satellite_longitude: ArrayLike) -> Direction:
    """A zenith of 90° or more is off the disk."""
    return _direction(satellite_vector(lat, lon, satellite_longitude), lat, lon)


def relative_azimuth(sun: Direction, satellite: Direction) -> NDArray[np.float64]:
    """From 0, with the sun behind the satellite (backscatter), to 180."""
    return np.abs((sun.azimuth - satellite.azimuth + 180) % 360 - 180)


def glint_angle(sun: Direction, satellite: Direction) -> NDArray[np.float64]:
    """Between the view and the sun's mirror reflection, in degrees."""
    solar, view = np.radians(sun.zenith), np.radians(satellite.zenith)
    across = np.sin(solar) * np.sin(view) * np.cos(np.radians(sun.azimuth - satellite.azimuth))
    return _degrees(np.cos(solar) * np.cos(view) - across)
