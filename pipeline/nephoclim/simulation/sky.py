"""Simulated scenes, their truth and their atmosphere, as xarray Datasets."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import dask.array
import numpy as np
import xarray as xr
from dask.base import tokenize
from numpy.typing import ArrayLike, NDArray

from nephoclim.errors import InputError
from nephoclim.grid import Grid
from nephoclim.physics.geometry import satellite_direction, sun_direction
from nephoclim.physics.reference_atmosphere import PRESSURE, reference_atmosphere
from nephoclim.sensors import Sensor, find_sensor, platforms
from nephoclim.simulation.air import Air
from nephoclim.simulation.imager import Imager
from nephoclim.simulation.motion import carried, displaced, sunshine_on_ground
from nephoclim.simulation.noise import generator
from nephoclim.simulation.place import Place, place_of, real_place
from nephoclim.simulation.truth import TRUTH, Field, Ground, Layer, seen_from_above
from nephoclim.simulation.weather import weather
from nephoclim.times import HOUR, SECOND, DurationLike, TimeLike, parse_duration, parse_period, seconds_of
from nephoclim.variables.definition import Variable
from nephoclim.variables.scenes import AXES, CHANNELS, PER_IMAGE, SURFACE

Box = tuple[float, float, float, float]

#: East China, Korea, Japan and the sea down to Luzon: a continent, islands, fronts, convection and glint.
DEFAULT_BOX = (112.0, 14.0, 146.0, 40.0)
MOST_IMAGES = 200_000
_NWP_STEP = 6 * HOUR


def simulate(
    bbox: Box = DEFAULT_BOX,
    resolution: float = 0.1,
    start: TimeLike = "2012-06-01",
    end: TimeLike = "2012-06-14",
    *,
    cadence: DurationLike = "1h",
    platform: str = "MTSAT-2",
    seed: int = 0,
    noise: bool = True,
    shadows: bool = False,
    truth: bool = False,
) -> xr.Dataset:
    """Lazy scenes of simulated weather over the real coasts of a box (west, south, east, north), an image a chunk.

    An image depends on its time and the seed, and not on the period asked for. ``truth`` adds what was really there,
    as variables named ``true_…``.
    """
    grid, times = Grid.from_bbox(*_box(bbox), resolution), _times(start, end, cadence)
    sky = _Sky(grid, _sensor(platform), _seed(seed), noise, shadows)
    lat, lon = (axis[:: axis.size // 100 + 1] for axis in (grid.lat[:, None], grid.lon))
    if not (satellite_direction(lat, lon, sky.sensor.longitude(times[0])).zenith < 90).any():
        raise InputError(f"{sky.sensor.platform} cannot see {grid}. Choose a box near its longitude.")
    images = _lazy(sky.channels, CHANNELS, times, grid) | (_lazy(sky.truth, TRUTH, times, grid) if truth else {})
    return _scenes(images, real_place(grid), times, sky.sensor)


def simulate_atmosphere(
    bbox: Box = DEFAULT_BOX, start: TimeLike = "2012-06-01", end: TimeLike = "2012-06-14"
) -> xr.Dataset:
    """The simulator's air and skin temperature as a weather model would give them: lazy, at 1° and every 6 hours."""
    west, south, east, north = Grid.from_bbox(*_box(bbox), resolution=0.25).bbox
    # Whole degrees, with one to spare on every side.
    west, south, north = math.floor(west) - 1, max(math.floor(south) - 1, -90), min(math.ceil(north) + 1, 90)
    grid = Grid.from_bbox(west, south, min(math.ceil(east) + 1, west + 359), north, resolution=1)
    first, last = (seconds_of(time) / (_NWP_STEP / SECOND) for time in _period(start, end))
    times = np.datetime64(0, "s") + np.arange(math.floor(first), math.ceil(last) + 1) * _NWP_STEP
    model, dims = _Model(grid), ("time", "level", "lat", "lon")
    aloft = _stacked(model.profiles, times, (3, PRESSURE.size, *grid.shape))
    ground = _stacked(model.surface, times, (2, *grid.shape))
    fields = {
        "air_temperature": (dims, aloft[:, 0], "K"),
        "specific_humidity": (dims, aloft[:, 1], "kg kg-1"),
        "geopotential_height": (dims, aloft[:, 2], "m"),
        "surface_temperature": (("time", "lat", "lon"), ground[:, 0], "K"),
        "surface_altitude": (("time", "lat", "lon"), ground[:, 1], "m"),
    }
    variables = {key: (on, data, {"standard_name": key, "units": units}) for key, (on, data, units) in fields.items()}
    level = ("level", PRESSURE, {"standard_name": "air_pressure", "units": "hPa", "positive": "down"})
    return xr.Dataset(variables, _coordinates(grid, times) | {"level": level}, {"simulated": "true"})


def observe(
    grid: Grid,
    times: ArrayLike,
    layers: Sequence[Layer] | Callable[[np.datetime64], Sequence[Layer]],
    ground: Ground | Callable[[np.datetime64], Ground] | None = None,
    *,
    platform: str = "MTSAT-2",
    noise: bool = True,
    shadows: bool = False,
    parallax: bool = False,
    seed: int = 0,
) -> xr.Dataset:
    """Scenes, in memory, of a sky made by hand.

    Layers are given lowest first as they are at the first time, and each is carried by its wind. ``layers`` and
    ``ground`` may instead be functions of the time.
    """
    sensor, times = _sensor(platform), np.atleast_1d(np.asarray(times, "M8[s]"))
    images, place = [], None
    for time in times:
        below = ground(time) if callable(ground) else ground or Ground()
        place = place or place_of(grid, below)
        elapsed = float((time - times[0]) / SECOND)
        clouds = layers(time) if callable(layers) else [carried(layer, grid, elapsed) for layer in layers]
        sky = _Sky(grid, sensor, _seed(seed), noise, shadows, parallax)
        images.append(sky.image(place, time, below, clouds))
    if place is None:
        raise InputError("There is no time to observe. Give one or more.")
    stacks = {name: _image(np.stack([image[name] for image in images]), CHANNELS[name]) for name in CHANNELS}
    return _scenes(stacks, place, times, sensor)


@dataclass(frozen=True)
class _Sky:
    grid: Grid
    sensor: Sensor
    seed: int
    noise: bool
    shadows: bool
    parallax: bool = False

    def image(
        self, place: Place, time: np.datetime64, ground: Ground, layers: Sequence[Layer], moistening: Any = 1.0
    ) -> dict[str, Field]:
        grid, lat, sunshine = self.grid, self.grid.lat[:, None], np.ones((), np.float32)
        if self.shadows:
            sunshine = sunshine_on_ground(layers, grid, sun_direction(time, lat, grid.lon), place.elevation)
        if self.parallax:
            satellite = satellite_direction(lat, grid.lon, self.sensor.longitude(time))
            layers = [displaced(layer, grid, satellite) for layer in layers]
        noise = generator(self.seed, "noise", seconds_of(time)) if self.noise else None
        return Imager(self.sensor, place, time, moistening).look(ground, layers, sunshine, noise)

    def channels(self, time: np.datetime64) -> list[Field]:
        now = weather(place := real_place(self.grid), time, self.seed)
        image = self.image(place, time, Ground(), now.layers, now.moistening)
        return [image[name] for name in CHANNELS]

    def truth(self, time: np.datetime64) -> list[Field]:
        place, air = real_place(self.grid), Air(self.grid, time)
        fields = seen_from_above(weather(place, time, self.seed).layers, self.grid.shape)
        top = fields["true_cloud_top_height"]
        fields["true_cloud_top_temperature"] = np.where(np.isnan(top), top, air.temperature_over(np.nan_to_num(top)))
        fields["true_surface_temperature"] = place.skin_temperature(time, air)
        return [fields[name] for name in TRUTH]


@dataclass(frozen=True)
class _Model:
    grid: Grid

    def profiles(self, time: np.datetime64) -> NDArray[np.float32]:
        return np.repeat(np.array(reference_atmosphere(self.grid.lat, time)[1:4])[..., None], self.grid.columns, -1)

    def surface(self, time: np.datetime64) -> Field:
        """Means over each cell, so that a model's coasts and mountains are as blurred as a real one's."""
        grid = self.grid
        fine = Grid(grid.north + 0.375, grid.west - 0.375, 0.25, 0.25, 4 * grid.rows, 4 * grid.columns)
        place = real_place(fine)
        fields = np.array([place.skin_temperature(time, Air(fine, time)), place.elevation])
        return fields.reshape(2, grid.rows, 4, grid.columns, 4).mean(axis=(2, 4))


def _box(bbox: Any) -> Box:
    try:
        west, south, east, north = map(float, bbox)
    except (TypeError, ValueError) as error:
        raise InputError(f"{bbox!r} is not a box. Give west, south, east and north in degrees.") from error
    return west, south, east, north


def _seed(seed: int) -> int:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"{seed!r} is not a seed. Give a whole number from 0 up.")
    return int(seed)


def _sensor(platform: str) -> Sensor:
    sensor = find_sensor(platform)
    if sensor.ir4 is None:
        able = ", ".join(name for name in platforms() if find_sensor(name).ir4)
        raise InputError(f"{sensor.platform} has no 3.7 µm constants to simulate it with. Choose from: {able}.")
    return sensor


def _period(start: TimeLike, end: TimeLike) -> tuple[np.datetime64, np.datetime64]:
    first, last = parse_period(start, end)
    if first is None or last is None:
        raise InputError("A simulation needs both a start and an end.")
    return first, last


def _times(start: TimeLike, end: TimeLike, cadence: DurationLike) -> NDArray[np.datetime64]:
    (first, last), step = _period(start, end), parse_duration(cadence)
    if step < SECOND or (last - first) // step >= MOST_IMAGES:
        raise InputError(
            f"A cadence of {cadence} gives over {MOST_IMAGES:,} images. Lengthen it, or shorten the period."
        )
    return np.arange(first, last + SECOND, step)


def _block(times: NDArray[np.datetime64], make: Callable[[np.datetime64], Any]) -> NDArray[np.float32]:
    return np.asarray(make(times[0]), np.float32)[None]


def _stacked(make: Any, times: NDArray[np.datetime64], shape: tuple[int, ...]) -> dask.array.Array:
    """A (time, *shape) array with one task for each time."""
    return dask.array.from_array(times, chunks=1).map_blocks(
        _block,
        make,
        name=f"simulate-{tokenize(make.__name__, repr(make.__self__), times)}",
        new_axis=range(1, len(shape) + 1),
        chunks=(1, *shape),
        meta=np.empty((0,) * (len(shape) + 1), np.float32),
    )


def _image(data: Any, variable: Variable) -> xr.Variable:
    return xr.Variable(("time", "lat", "lon"), data, variable.attrs)


def _lazy(make: Any, variables: dict[str, Variable], times: NDArray[np.datetime64], grid: Grid) -> dict[str, Any]:
    stack = _stacked(make, times, (len(variables), *grid.shape))
    return {name: _image(stack[:, index], variable) for index, (name, variable) in enumerate(variables.items())}


def _coordinates(grid: Grid, times: NDArray[np.datetime64]) -> dict[str, Any]:
    axes = {"time": times.astype("M8[ns]"), "lat": grid.lat, "lon": grid.lon}
    return {name: (name, values, AXES[name]) for name, values in axes.items()}


def _scenes(images: dict[str, Any], place: Place, times: NDArray[np.datetime64], sensor: Sensor) -> xr.Dataset:
    variables = images | {key: (("lat", "lon"), getattr(place, key).copy(), SURFACE[key].attrs) for key in SURFACE}
    longitudes = np.array([sensor.longitude(time) for time in times])
    if np.ptp(longitudes):
        variables["satellite_longitude"] = ("time", longitudes, PER_IMAGE["satellite_longitude"])
    attrs = {"platform": sensor.platform, "satellite_longitude": float(longitudes[0]), "simulated": "true"}
    return xr.Dataset(variables, _coordinates(place.grid, times), attrs)
