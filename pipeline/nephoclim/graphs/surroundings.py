"""The steps that give an image its ground, its geometry and its atmosphere."""

from typing import Any

import numpy as np
import xarray as xr
from dask.task_spec import List, Task
from numpy.typing import NDArray

from nephoclim.errors import InputError
from nephoclim.graphs.blocks import Blocks, Tile
from nephoclim.graphs.imagery import Imagery
from nephoclim.graphs.nwp_times import nwp_times
from nephoclim.graphs.profile import Nodes, nwp_profile, reference_profile, whole_degrees
from nephoclim.layout.atmosphere import as_atmosphere, cut_out
from nephoclim.layout.lazy import loaded
from nephoclim.methods.inputs import Angles, Field
from nephoclim.methods.profile import between_times
from nephoclim.methods.site import Terrain, air_over, terrain
from nephoclim.physics import surface
from nephoclim.physics.illumination import View, satellite_view, sun_cosines
from nephoclim.sensors import find_sensor
from nephoclim.settings import SettingsLike
from nephoclim.settings.published import DetectionSettings
from nephoclim.times import DurationLike, format_duration, format_span, format_time, parse_duration
from nephoclim.variables.codes import Surface
from nephoclim.variables.scenes import PER_IMAGE


class Surroundings(Imagery):
    def __init__(
        self, scenes: xr.Dataset, atmosphere: xr.Dataset | None, settings: SettingsLike, nwp_tolerance: DurationLike
    ) -> None:
        super().__init__(scenes, settings)
        self.sensor = find_sensor(self.scenes.attrs["platform"])
        self.per_image = {name: loaded(self.scenes.variables[name]) for name in PER_IMAGE if name in self.scenes}
        if "observation_time" in self.scenes:
            self.blocks["observation_time"] = Blocks(self.scenes.variables["observation_time"], "M8[s]")
        self.atmosphere = None if atmosphere is None else cut_out(as_atmosphere(atmosphere), self.grid)
        self._nwp_fields = [] if self.atmosphere is None else list(map(str, self.atmosphere.data_vars))
        self._nwp_time: NDArray[np.datetime64] = np.array([], "M8[s]")
        #: For each image, the indices of the NWP times that serve it.
        self.nwp: list[tuple[int, ...]] = [() if atmosphere is None else (0,)] * self.times.size
        self._nodes: dict[tuple[Tile, bool], Nodes] = {}
        tolerance = parse_duration(nwp_tolerance)
        if self.atmosphere is not None:
            self.blocks |= {name: Blocks(self.atmosphere.variables[name]) for name in self._nwp_fields}
            if "time" in self.atmosphere.dims:
                self._match_nwp(self.atmosphere.time.values.astype("M8[s]"), tolerance)

    def _match_nwp(self, available: NDArray[np.datetime64], tolerance: np.timedelta64) -> None:
        self._nwp_time = available
        index = {time: position for position, time in enumerate(available)}
        self.nwp = [
            tuple(index[time] for time in times) for times in nwp_times(self.timeline.slots, available, tolerance)
        ]
        if not any(self.nwp):
            raise InputError(
                f"The NWP ({format_span(*available[[0, -1]])}) is not within {format_duration(tolerance)} of "
                f"any scene ({format_span(*self.times[[0, -1]])}).\nGive NWP for those dates, or a wider tolerance."
            )

    def _surface(self, name: str, tile: Tile) -> Task | None:
        return self.blocks[name].read(tile.spans) if name in self.blocks else None

    def _terrain(self, tile: Tile) -> Task:
        given = self._surface("surface_class", tile), self._surface("elevation", tile)
        return Task(None, _terrain, *given, self.lat[tile.rows], self.lon[tile.columns], self.settings.detection)

    def longitude(self, image: int) -> float:
        return float(self.per_image["satellite_longitude"][image])

    def _view(self, satellite_longitude: float, tile: Tile) -> Task:
        return Task(None, satellite_view, self.lat[tile.rows], self.lon[tile.columns], satellite_longitude)

    def _angles(self, image: int, tile: Tile) -> Task:
        observed = None
        if blocks := self.blocks.get("observation_time"):
            observed = blocks.read([(image, image + 1), tile.spans[0]][: blocks.variable.ndim])
        view = self.ref(self._view, self.longitude(image), tile)
        return Task(None, _angles, self.times[image], observed, self.lat[tile.rows], self.lon[tile.columns], view)

    def nodes(self, tile: Tile, is_reference: bool) -> Nodes:
        """The model's grid round a tile. Along an axis of one value, whole degrees let the slant path vary."""
        if (tile, is_reference) not in self._nodes:
            model = None if is_reference else self.atmosphere
            lat, lon = [
                whole_degrees(pixels) if model is None or model.sizes[name] == 1 else model[name].values
                for name, pixels in (("lat", self.lat), ("lon", self.lon))
            ]
            self._nodes[tile, is_reference] = Nodes.around(lat, lon, self.lat[tile.rows], self.lon[tile.columns])
        return self._nodes[tile, is_reference]

    def _model_ground(self, tile: Tile) -> Task:
        """For a model that does not give its own: the elevation of the pixel nearest each node."""
        nodes = self.nodes(tile, False)
        rows = np.clip(np.rint((self.grid.north - nodes.lat) / self.grid.lat_step), 0, self.grid.rows - 1).astype(int)
        columns = np.clip(np.rint((nodes.lon - self.grid.west) / self.grid.lon_step), 0, self.grid.columns - 1).astype(
            int
        )
        around = Tile(rows.min(), rows.max() + 1, columns.min(), columns.max() + 1)
        picked = np.ix_(rows - around.top, columns - around.left)
        return Task(None, _elevation_at, self._surface("elevation", around), picked, self.lat[rows], self.lon[columns])

    def _nwp_profile(self, time: int, satellite_longitude: float, tile: Tile) -> Task:
        assert self.atmosphere is not None
        nodes, sizes = self.nodes(tile, False), self.atmosphere.sizes
        spans = {"time": (time, time + 1), "level": (0, sizes["level"])}
        for name, indices in (("lat", nodes.rows), ("lon", nodes.columns)):
            spans[name] = (0, 1) if sizes[name] == 1 else (int(indices[0]), int(indices[-1]) + 1)
        blocks = {name: self.blocks[name] for name in self._nwp_fields}
        parts = (
            List(name, part.read([spans[str(dim)] for dim in part.variable.dims])) for name, part in blocks.items()
        )
        fields = Task(None, dict, List(*parts))
        when = f" of {format_time(self._nwp_time[time])}" if self._nwp_time.size else ""
        ground, level = self.ref(self._model_ground, tile), self.atmosphere.level.values
        return Task(
            None,
            nwp_profile,
            fields,
            level,
            nodes,
            ground,
            satellite_longitude,
            self.sensor,
            self.settings.height,
            when,
        )

    def _reference_profile(self, day: str, satellite_longitude: float, tile: Tile) -> Task:
        noon, nodes = np.datetime64(f"{day}T12:00:00"), self.nodes(tile, True)
        return Task(None, reference_profile, noon, nodes, satellite_longitude, self.sensor, self.settings.height)

    def _air(self, image: int, tile: Tile) -> Task:
        times, longitude = self.nwp[image], self.longitude(image)
        profiles: list[Any] = [self.ref(self._nwp_profile, time, longitude, tile) for time in times]
        if not times:
            profiles = [self.ref(self._reference_profile, str(self.times[image].astype("M8[D]")), longitude, tile)]
        elif len(times) == 2:
            earlier, later = self._nwp_time[list(times)]
            profiles = [
                Task(None, between_times, *profiles, float((self.timeline.slots[image] - earlier) / (later - earlier)))
            ]
        placement = self.nodes(tile, not times).placement
        return Task(None, air_over, self.ref(self._terrain, tile), profiles[0], placement, not times)


def _completed(given: Field | None, supply: Any, lat: NDArray[np.float64], lon: NDArray[np.float64]) -> Field:
    if given is None:
        return supply(lat, lon)
    return given if np.isfinite(given).all() else np.where(np.isfinite(given), given, supply(lat, lon))


def _terrain(
    classes: Field | None,
    elevation: Field | None,
    lat: NDArray[np.float64],
    lon: NDArray[np.float64],
    settings: DetectionSettings,
) -> Terrain:
    if classes is not None:
        classes = np.where(
            (classes >= min(Surface).value) & (classes <= max(Surface).value), classes, np.float32(np.nan)
        )
    classes, elevation = (
        _completed(classes, surface.surface_class, lat, lon),
        _completed(elevation, surface.elevation, lat, lon),
    )
    return terrain(np.require(classes, np.uint8, ["C", "W"]), np.require(elevation, np.float32, ["C", "W"]), settings)


def _elevation_at(around: Field | None, picked: Any, lat: NDArray[np.float64], lon: NDArray[np.float64]) -> Field:
    return _completed(None if around is None else around[picked], surface.elevation, lat, lon)


def _angles(
    time: np.datetime64,
    observed: NDArray[np.datetime64] | None,
    lat: NDArray[np.float64],
    lon: NDArray[np.float64],
    view: View,
) -> Angles:
    times = time if observed is None else np.where(np.isnat(observed), time, observed).ravel()
    cos_sun, cos_phase = sun_cosines(np.broadcast_to(times, lat.shape), lat, lon, view)
    return Angles(cos_sun, view.cos_view, cos_phase)
