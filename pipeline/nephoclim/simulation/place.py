"""What does not change from image to image: the land, its colour, and how near a continent is."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from nephoclim.grid import Grid
from nephoclim.physics import surface
from nephoclim.physics.geometry import sun_vector
from nephoclim.simulation.air import Air
from nephoclim.simulation.noise import Pattern, interpolate
from nephoclim.simulation.truth import Field, Ground
from nephoclim.times import HOUR
from nephoclim.variables.codes import Surface

_SOIL = Pattern("soil", period=45, scale=5, slope=2.8)
_SEA_ALBEDO = 0.025


@dataclass(frozen=True, eq=False)
class Place:
    grid: Grid
    surface_class: NDArray[np.uint8]
    elevation: Field
    #: 1 on land and 0 at sea.
    land: Field
    #: From 0 over the open ocean to 1 inside a continent. Its aerosol makes droplets small.
    continental: Field
    #: From 0 (forest) to 1 (desert), and 0 at sea.
    dryness: Field

    @property
    def albedo(self) -> Field:
        return _SEA_ALBEDO + self.land * 0.04 + self.dryness * 0.11

    def cos_sun(self, time: np.datetime64) -> Field:
        x, y, z = sun_vector(time)
        lat, lon = np.radians(self.grid.lat)[:, None], np.radians(self.grid.lon)
        around = (x * np.cos(lon) + y * np.sin(lon)).astype(np.float32)
        return np.cos(lat).astype(np.float32) * around + (z * np.sin(lat)).astype(np.float32)

    def heating(self, time: np.datetime64, lag_hours: int) -> Field:
        """From 0 to 1: the sunshine of some hours ago."""
        return np.maximum(self.cos_sun(time - lag_hours * HOUR), 0)

    def skin_temperature(self, time: np.datetime64, air: Air) -> Field:
        """The sea keeps its temperature. Land swings round that of the air, and more where it is dry."""
        swing = (self.heating(time, lag_hours=1) - 0.25) * (9 + 12 * self.dryness)
        water = air.sea_temperature[:, None] - 0.0065 * self.elevation
        return np.where(self.land > 0, air.temperature_over(self.elevation) + swing, water)


@cache
def _nearness_of_continents() -> Field:
    """On whole degrees from 90°N and 0°E."""
    continent = surface.surface_class(np.arange(90, -91, -1), np.arange(360)) == Surface.CONTINENT
    return np.tanh(2.2 * ndimage.gaussian_filter(continent.astype(np.float32), (5, 8), mode=("nearest", "wrap")))


def _place(grid: Grid, surface_class: ArrayLike | None, elevation: ArrayLike | None) -> Place:
    lat, lon = grid.lat, grid.lon
    classes = surface.surface_class(lat, lon) if surface_class is None else surface_class
    heights = surface.elevation(lat, lon) if elevation is None else elevation
    classes, heights = np.full(grid.shape, classes, np.uint8), np.full(grid.shape, heights, np.float32)
    land = (classes != Surface.SEA).astype(np.float32)
    continental = interpolate(_nearness_of_continents(), 90 - lat, lon)
    desert_belt = np.exp(-(((abs(lat) - 30) / 18) ** 2)).astype(np.float32)[:, None]
    dryness = 0.1 + 0.5 * desert_belt * continental**4 + heights * (continental / 8000) + 0.13 * _SOIL.at(lat, lon)
    return Place(grid, classes, heights, land, continental, land * dryness.clip(0, 1))


@lru_cache(maxsize=2)
def real_place(grid: Grid) -> Place:
    return _place(grid, None, None)


def place_of(grid: Grid, ground: Ground) -> Place:
    """The real place, but for a surface class or an elevation that ``ground`` gives."""
    if ground.surface_class is None and ground.elevation is None:
        return real_place(grid)
    flat_sea = ground.elevation is None and not np.any(np.asarray(ground.surface_class))
    return _place(grid, ground.surface_class, 0.0 if flat_sea else ground.elevation)
