"""The angles of sun and satellite over a whole tile, as cosines and with no trigonometry per pixel."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nephoclim.compiled import kernel
from nephoclim.physics.geometry import dot, satellite_vector, sun_vector, up_vector

Field = NDArray[np.float32]


class View(NamedTuple):
    """The static part: the direction to the satellite, and the cosine of its zenith angle."""

    x: Field
    y: Field
    z: Field
    cos_view: Field


def satellite_view(lat: NDArray[np.float64], lon: NDArray[np.float64], satellite_longitude: float) -> View:
    """For the rows ``lat`` and the columns ``lon``. A worker keeps the last two, since it meets them again."""
    return _view(tuple(lat.tolist()), tuple(lon.tolist()), satellite_longitude)


@lru_cache(maxsize=2)
def _view(rows: tuple[float, ...], columns: tuple[float, ...], satellite_longitude: float) -> View:
    lat, lon = np.array(rows), np.array(columns)
    towards = satellite_vector(lat[:, None], lon, satellite_longitude)
    fields = (*towards, dot(towards, up_vector(lat[:, None], lon)))
    return View(*(np.ascontiguousarray(field, np.float32) for field in fields))


@kernel
def _sun_cosines(sun: Field, lat: Field, lon: Field, view: View) -> tuple[Field, Field]:
    """``sun`` is each row's vector; ``lat`` and ``lon`` are cosines, then sines."""
    view_x, view_y, view_z, _ = view
    cos_sun, cos_phase = np.empty_like(view_x), np.empty_like(view_x)
    for row in range(view_x.shape[0]):
        x, y, z = sun[0, row], sun[1, row], sun[2, row]
        cos_lat, sin_lat = lat[0, row], lat[1, row]
        for column in range(view_x.shape[1]):
            cell = row, column
            cos_sun[cell] = cos_lat * (x * lon[0, column] + y * lon[1, column]) + z * sin_lat
            cos_phase[cell] = x * view_x[cell] + y * view_y[cell] + z * view_z[cell]
    return cos_sun, cos_phase


def sun_cosines(
    row_times: NDArray[np.datetime64], lat: NDArray[np.float64], lon: NDArray[np.float64], view: View
) -> tuple[Field, Field]:
    """The cosines of the solar zenith, and of the angle between the sun and the satellite."""
    lat_terms, lon_terms = (np.array([np.cos(axis), np.sin(axis)], np.float32) for axis in map(np.radians, (lat, lon)))
    return _sun_cosines(np.array(sun_vector(row_times), np.float32), lat_terms, lon_terms, view)
