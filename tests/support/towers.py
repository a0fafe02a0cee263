"""Simulated towers and their shadows, by tracing rays in three dimensions. No code is shared with the retrieval.

The sun comes from pvlib's Solar Position Algorithm, and places from pyproj.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from pyproj import Transformer

_TO_SPACE = Transformer.from_crs("EPSG:4979", "EPSG:4978")
LAPSE_RATE = 0.006
SEA_TEMPERATURE = 300.0


def in_space(lat, lon, height=0.0):
    return np.stack(_TO_SPACE.transform(*(np.array(part, float) for part in np.broadcast_arrays(lat, lon, height))), -1)


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


@dataclass
class Tower:
    """An upright cylinder, in metres. With a base above the ground it is a floating cloud."""

    lat: float
    lon: float
    top: float
    radius: float = 9000.0
    base: float = 0.0

    def crossing(self, origins, directions):
        """Whether each ray meets it, and the height and the outward normal where the ray finally leaves."""
        foot = in_space(self.lat, self.lon)
        up = unit(in_space(self.lat, self.lon, 1000.0) - foot)
        start, climb = (origins - foot) @ up, directions @ up
        offset, drift = origins - foot - start[..., None] * up, directions - climb[..., None] * up
        a, b, c = (drift**2).sum(-1), (offset * drift).sum(-1), (offset**2).sum(-1) - self.radius**2
        root = np.sqrt(np.where(b * b > a * c, b * b - a * c, np.nan))
        wall, lid = (root - b) / a, (self.top - start) / climb
        leaves = np.minimum(wall, lid)
        meets = leaves > np.maximum(np.maximum((-root - b) / a, (self.base - start) / climb), 0)
        normal = np.where((lid < wall)[..., None], up, unit(offset + wall[..., None] * drift))
        return meets, start + leaves * climb, normal


@dataclass
class Stage:
    """A square of sea, or of a flat cloud ``deck``, seen by MTSAT-2's imager from any longitude."""

    lat: float
    lon: float
    time: str
    satellite_longitude: float = 145.0
    deck: float = 0.0
    size: int = 120
    step: float = 0.01

    def __post_init__(self):
        from pvlib import spa

        seconds = np.array([pd.Timestamp(self.time).timestamp()])
        _, zenith, _, _, azimuth, _ = spa.solar_position(seconds, self.lat, self.lon, 0, 1013, 15, 67, 0.5667)[:, 0]
        here = in_space(self.lat, self.lon)
        east, north, up = unit(
            in_space(self.lat + np.array([0, 1e-4, 0]), self.lon + np.array([1e-4, 0, 0]), [0, 0, 1]) - here
        )
        self.solar_zenith, zenith, azimuth = zenith, np.radians(zenith), np.radians(azimuth)
        self.sun = np.sin(zenith) * (np.sin(azimuth) * east + np.cos(azimuth) * north) + np.cos(zenith) * up
        self.satellite = in_space(0, self.satellite_longitude, 35_785_863.0)

    def _descend(self, point, direction, height):
        """Where the line through a point reaches a height above the ellipsoid."""
        for _ in range(5):
            lat, lon, now = _TO_SPACE.transform(*np.moveaxis(point, -1, 0), direction="INVERSE")
            up = unit(in_space(lat, lon, 1000.0) - in_space(lat, lon))
            point = point + direction * ((height - now) / (direction * up).sum(-1))[..., None]
        return point

    def seen_at(self, point):
        """The latitude and longitude under which the image shows a point in space."""
        return _TO_SPACE.transform(*self._descend(point, unit(self.satellite - point), 0.0), direction="INVERSE")[:2]

    def edge_and_shadow(self, height):
        """Where a point over the stage's middle, and its shadow, lie in the image."""
        point = in_space(self.lat, self.lon, height)
        return self.seen_at(point), self.seen_at(self._descend(point, self.sun, self.deck))

    def render(self, towers=(), albedo=None, samples=2):
        """Scenes with ``vis`` and ``ir1``. ``albedo`` gives the floor's from a latitude and a longitude."""
        fine = (np.arange(self.size * samples) + 0.5) / samples - self.size / 2
        lat, lon = np.meshgrid(self.lat - self.step * fine, self.lon + self.step * fine, indexing="ij")
        ground = in_space(lat, lon)
        view = unit(self.satellite - ground)
        floor = ground + view * (self.deck / (view * unit(ground)).sum(-1))[..., None]
        shaded = np.zeros(lat.shape, bool)
        for tower in towers:
            shaded |= tower.crossing(floor, np.broadcast_to(self.sun, floor.shape))[0]
        sunlight = np.cos(np.radians(self.solar_zenith))
        vis = (albedo(lat, lon) if albedo else 0.6 if self.deck else 0.08) * sunlight * np.where(shaded, 0.35, 1)
        height = np.full(lat.shape, float(self.deck))
        for tower in towers:
            meets, leaves, normal = tower.crossing(floor, view)
            meets &= leaves > height
            vis = np.where(meets, 0.85 * (0.35 * sunlight + 0.65 * (normal @ self.sun).clip(0)), vis)
            height = np.where(meets, leaves, height)
        noise = np.random.default_rng(1).normal(size=(2, self.size, self.size))
        vis, height, lat, lon = (
            field.reshape(self.size, samples, self.size, samples).mean(axis=(1, 3)) for field in (vis, height, lat, lon)
        )
        dims = ("time", "lat", "lon")
        variables = {
            "vis": (dims, [vis + 0.001 * noise[0]]),
            "ir1": (dims, [SEA_TEMPERATURE - LAPSE_RATE * height + 0.1 * noise[1]]),
            "surface_class": (dims[1:], np.zeros(vis.shape, "uint8")),
            "elevation": (dims[1:], np.zeros(vis.shape)),
        }
        coords = {"time": [np.datetime64(self.time, "ns")], "lat": lat[:, 0], "lon": lon[0]}
        attrs = {"platform": "MTSAT-2", "satellite_longitude": self.satellite_longitude, "simulated": "true"}
        return xr.Dataset(variables, coords, attrs)
