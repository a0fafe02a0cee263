"""Short distances on the WGS 84 ellipsoid. A step is a complex number: metres east + i × metres north."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nephoclim.physics.geometry import ECCENTRICITY_SQUARED, EQUATORIAL_RADIUS_KM


def metres_per_degree(lat: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Of latitude and of longitude."""
    lat = np.radians(lat)
    flattening = 1 - ECCENTRICITY_SQUARED * np.sin(lat) ** 2
    across = np.radians(1000 * EQUATORIAL_RADIUS_KM) / np.sqrt(flattening)
    return across * (1 - ECCENTRICITY_SQUARED) / flattening, across * np.cos(lat)


def step_between(lat: ArrayLike, lon: ArrayLike, to_lat: ArrayLike, to_lon: ArrayLike) -> NDArray[np.complex128]:
    """The short way round, in the metric of the middle latitude."""
    north, east = metres_per_degree(np.add(lat, to_lat) / 2)
    return east * ((np.subtract(to_lon, lon) + 180) % 360 - 180) + 1j * north * np.subtract(to_lat, lat)


def after_step(lat: ArrayLike, lon: ArrayLike, step: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The latitude and longitude that a step leads to."""
    north, east = metres_per_degree(lat)
    return np.add(lat, np.imag(step) / north), np.add(lon, np.real(step) / east)
