"""Where an image's pixels lie: evenly spaced in some map projection."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nephoclim.grid import Grid

#: The height of the orbit above the equator, in metres. A scan angle times this is a projected distance.
ORBIT_HEIGHT = 35_785_863.0


@lru_cache(maxsize=16)
def projector(projection: str) -> Any:
    """Turns longitude and latitude into x and y, which are infinite out of sight."""
    import pyproj

    return pyproj.Proj(projection)


def geostationary(longitude: float) -> str:
    """The ideal view from 42,164 km, scanned line by line."""
    return f"+proj=geos +lon_0={longitude} +h={ORBIT_HEIGHT} +ellps=WGS84 +sweep=y"


def scan_angle(lat: ArrayLike, lon: ArrayLike, satellite_longitude: float) -> NDArray[np.float64]:
    """How far north of the equator a satellite looks to see a place, in radians; NaN out of sight."""
    y = projector(geostationary(satellite_longitude))(*np.broadcast_arrays(lon, lat))[1]
    return np.where(np.isfinite(y), y / ORBIT_HEIGHT, np.nan)


@dataclass(frozen=True)
class Raster:
    """Pixel centres. A step is negative where the coordinate falls along the image, as y does from the north."""

    projection: str
    first_x: float
    first_y: float
    x_step: float
    y_step: float
    rows: int
    columns: int

    def coarsened(self, factor: int) -> Self:
        """The raster of blocks of factor × factor pixels."""
        return replace(
            self,
            first_x=self.first_x + self.x_step * (factor - 1) / 2,
            first_y=self.first_y + self.y_step * (factor - 1) / 2,
            x_step=self.x_step * factor,
            y_step=self.y_step * factor,
            rows=self.rows // factor,
            columns=self.columns // factor,
        )

    def through(self, other: "Raster") -> Self:
        """This segment, another of the same image, and all that lie between."""
        offset = round((other.first_y - self.first_y) / self.y_step)
        start, stop = min(0, offset), max(self.rows, offset + other.rows)
        return replace(self, first_y=self.first_y + start * self.y_step, rows=stop - start)

    def lon_lat(self, row: ArrayLike, column: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Infinite in space."""
        x, y = self.first_x + self.x_step * np.asarray(column), self.first_y + self.y_step * np.asarray(row)
        return projector(self.projection)(*np.broadcast_arrays(x, y), inverse=True)

    def row_column(self, lon: ArrayLike, lat: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """With fractions, and infinite out of sight."""
        x, y = projector(self.projection)(*np.broadcast_arrays(lon, lat))
        return (y - self.first_y) / self.y_step, (x - self.first_x) / self.x_step

    def covering_grid(self, resolution: float, near_longitude: float) -> Grid | None:
        """The box round the image, on whole multiples of the resolution. None if it shows only space."""
        lon, lat = self._outline(near_longitude)
        if not lon.size:
            return None
        Grid.from_bbox(0, 0, 0, 0, resolution)
        west, east = _inward(lon.min(), lon.max(), resolution)
        south, north = _inward(lat.min(), lat.max(), resolution)
        return Grid.from_bbox(west, south, east, north, resolution)

    def _outline(self, near_longitude: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Places on the image's edges and, since those may look into space, every whole degree within it."""
        along, ends = np.linspace(0, 1, 201), np.array([[0.0], [1.0]])
        edges = [
            self.lon_lat(down * (self.rows - 1), across * (self.columns - 1))
            for down, across in ((along, ends), (ends, along))
        ]
        lon, lat = np.meshgrid(round(near_longitude) + np.arange(-85.0, 86), np.arange(-85.0, 86))
        row, column = self.row_column(lon, lat)
        inside = (row >= 0) & (row <= self.rows - 1) & (column >= 0) & (column <= self.columns - 1)
        lon, lat = np.concatenate([*np.reshape(edges, (2, 2, -1)), [lon[inside], lat[inside]]], axis=1)
        seen = np.isfinite(lon) & np.isfinite(lat)
        return (lon[seen] - near_longitude + 180) % 360 - 180 + near_longitude, lat[seen]


def _inward(low: float, high: float, step: float) -> tuple[float, float]:
    first, last = math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6)
    if first > last:
        return (round((low + high) / 2, 4),) * 2
    return round(first * step, 9), round(last * step, 9)
