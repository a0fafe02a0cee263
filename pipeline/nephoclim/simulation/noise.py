"""Fractal patterns that drift and change, as a function of place, time and seed alone."""

import math
import zlib
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from nephoclim.grid import KM_PER_DEGREE, Grid
from nephoclim.simulation.truth import Field

_TILE = 512


def generator(seed: int, name: str, *counters: int) -> np.random.Generator:
    """A stream of its own for each seed, purpose and moment."""
    return np.random.default_rng([seed, zlib.crc32(name.encode()), *(counter % 2**63 for counter in counters)])


@cache
def _normal_deviates() -> Field:
    return generator(0, "white noise").standard_normal(1 << 21, np.float32)


def white_noise(random: np.random.Generator, size: int) -> Field:
    """Normal deviates, far fewer than 2²¹. A random stretch of a long list is much quicker than new ones."""
    first = random.integers(_normal_deviates().size - size)
    return _normal_deviates()[first : first + size]


def _standard(field: NDArray[np.floating]) -> Field:
    return ((field - field.mean()) / (field.std() or 1)).astype(np.float32)


def _fractal(
    random: np.random.Generator, shape: tuple[int, int], scale: float, slope: float, stretch: float = 1.0
) -> Field:
    """A periodic Gaussian field whose power falls as k^−slope below a wavelength of ``scale`` pixels.

    Stretched features lie from west-south-west to east-north-east, as fronts do in the north.
    """
    southward, eastward = fft.fftfreq(shape[0])[:, None] * scale, fft.rfftfreq(shape[1]) * scale
    along, across = 0.91 * eastward - 0.42 * southward, 0.42 * eastward + 0.91 * southward
    squared = (along * stretch) ** 2 + across**2
    amplitude = np.sqrt(squared) * (1 + squared) ** (-slope / 4 - 0.5)
    return _standard(fft.irfft2(fft.rfft2(random.standard_normal(shape)) * amplitude, shape))


def texture(grid: Grid, scale_km: float, seed: int = 0) -> Field:
    """A still fractal field with a mean of 0 and a standard deviation of 1, which wraps at the grid's edges."""
    return _fractal(generator(seed, "texture"), grid.shape, scale_km / KM_PER_DEGREE / grid.lat_step, 3.3)


@dataclass(frozen=True)
class Pattern:
    """A field with a mean of 0 and a standard deviation of about 1, anywhere and at any time."""

    name: str
    #: Degrees after which it repeats: a divisor of 360. The finest detail is a 512th of that.
    period: float
    #: The wavelength of the largest features, in degrees.
    scale: float
    #: Of the power spectrum: 2 is rough and 5 is smooth.
    slope: float
    stretch: float = 1.0
    #: How far eddies have bent the features, as a share of their scale.
    swirl: float = 0.0
    #: Rounded cells with narrow rifts between them.
    cellular: bool = False
    #: Hours after which nothing of it is left.
    lifetime: float = math.inf
    #: Eastward and northward, in m/s at the equator. It drifts by the same degrees an hour at every latitude.
    wind: tuple[float, float] = (0.0, 0.0)

    def at(self, lat: NDArray[np.float64], lon: NDArray[np.float64], seconds: int = 0, seed: int = 0) -> Field:
        east, north = (speed * seconds / 1000 / KM_PER_DEGREE for speed in self.wind)
        per_degree = _TILE / self.period
        return interpolate(self._state(seconds, seed), (north - lat) * per_degree, (lon % 360 - east) * per_degree)

    def _state(self, seconds: int, seed: int) -> Field:
        """One random shift of the tile fades into the next, with weights that keep the variance."""
        epoch, age = divmod(seconds / 3600 / self.lifetime, 1)
        old, new = (_shifted_tile(self, seed, int(epoch) + step) for step in (0, 1))
        return old * math.cos(age * math.pi / 2) + new * math.sin(age * math.pi / 2)


@lru_cache(maxsize=20)
def _shifted_tile(pattern: Pattern, seed: int, epoch: int) -> Field:
    return np.roll(_tile(pattern), tuple(generator(seed, pattern.name, epoch).integers(_TILE, size=2)), (0, 1))


@cache
def _tile(pattern: Pattern) -> Field:
    random, shape, scale = generator(0, pattern.name), (_TILE, _TILE), pattern.scale / pattern.period * _TILE
    tile = _fractal(random, shape, scale, pattern.slope, pattern.stretch)
    if pattern.cellular:
        tile = np.sqrt(abs(tile) + np.float32(0.1))
    if pattern.swirl:
        stream = _fractal(random, shape, 2 * scale, 9)
        flow = np.stack([np.roll(stream, 1, 1) - stream, stream - np.roll(stream, 1, 0)])
        places = np.indices(shape) + flow * (pattern.swirl * scale / flow.std())
        tile = ndimage.map_coordinates(tile, places, order=1, mode="grid-wrap")
    return _standard(tile)


def interpolate(table: Field, rows: NDArray[np.float64] | None, columns: NDArray[np.float64] | None) -> Field:
    """A periodic table, bilinearly, on the grid of these fractional rows and columns. None keeps the table's own."""
    for axis, places in enumerate((rows, columns)):
        if places is None:
            continue
        whole, part = np.divmod(places, 1)
        before, change = (table.take((whole.astype(int) + step) % table.shape[axis], axis) for step in (0, 1))
        change -= before
        change *= np.expand_dims(part.astype(np.float32), 1 - axis)
        table = np.add(before, change, out=change)
    return table
