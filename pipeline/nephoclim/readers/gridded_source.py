"""One time of a gridded file, as ``ingest`` takes it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any
from uuid import uuid4

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from nephoclim.errors import InputError
from nephoclim.grid import Grid
from nephoclim.layout.channels import FEW_VALUES, check_channel
from nephoclim.layout.joining import times_of
from nephoclim.layout.lazy import in_memory, loaded
from nephoclim.readers.gridded_files import is_simulated
from nephoclim.readers.source import SceneSource
from nephoclim.scene import Scene
from nephoclim.sensors import PlanckBand
from nephoclim.times import format_time
from nephoclim.variables.scenes import CHANNELS, PER_IMAGE, SURFACE, VALID_RANGE

#: Small images are read this many cells at a time, and kept for the scenes that follow.
_BLOCK_CELLS = 1_000_000
_BLOCK_IMAGES = 1000


def sources_of(scenes: xr.Dataset, name: str, signatures: list[dict[str, str]]) -> list[SceneSource]:
    """A source for each time of a dataset in the scene layout, except those with no signatures."""
    grid = Grid.from_axes(scenes.lat, scenes.lon)
    images = {key: scenes.variables[key] for key in (*CHANNELS, "observation_time") if key in scenes}
    ground = {key: scenes.variables[key] for key in SURFACE if key in scenes}
    per_image = {key: loaded(scenes.variables[key]) for key in PER_IMAGE if key in scenes}
    length = int(np.clip(_BLOCK_CELLS // (grid.rows * grid.columns), 1, _BLOCK_IMAGES))
    times, platform, simulated = times_of(scenes), scenes.attrs["platform"], is_simulated(scenes)
    blocks = [_Block(images, start, min(start + length, times.size)) for start in range(0, times.size, length)]
    return [
        GriddedSource(
            platform=platform,
            time=time,
            name=name if times.size == 1 else f"{name} at {format_time(time)}",
            signatures=signatures[image],
            own_grid=grid,
            simulated=simulated,
            block=blocks[image // length],
            position=image % length,
            per_image={key: float(values[image]) for key, values in per_image.items()},
            ground=ground,
        )
        for image, time in enumerate(times)
        if signatures[image]
    ]


class _Block:
    """Consecutive images, unread."""

    def __init__(self, variables: dict[str, xr.Variable], start: int, stop: int) -> None:
        # What is in memory is cut now, so that only its own part travels to a worker.
        self._cut = {key: variable[start:stop] for key, variable in variables.items() if in_memory(variable)}
        self._whole = {key: variable for key, variable in variables.items() if key not in self._cut}
        self._images, self._token = range(start, stop), uuid4().hex
        self.names = tuple(variables)

    def __hash__(self) -> int:
        return hash(self._token)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Block) and self._token == other._token

    def image(self, key: str, position: int) -> NDArray[Any]:
        return (self.read(key) if len(self._images) == 1 or key in self._cut else _kept(self, key))[position]

    def read(self, key: str) -> NDArray[Any]:
        return loaded(self._cut[key] if key in self._cut else self._whole[key][self._images.start : self._images.stop])


_kept = lru_cache(maxsize=len(CHANNELS) + 1)(_Block.read)


@dataclass
class GriddedSource(SceneSource):
    """One time of a gridded file. On any other grid than its own it is read by nearest cell."""

    platform: str
    time: np.datetime64
    name: str
    signatures: Mapping[str, str]
    own_grid: Grid = field()
    simulated: bool = field()
    block: _Block
    position: int
    per_image: dict[str, float]
    ground: dict[str, xr.Variable]

    def default_grid(self, resolution: float | None = None) -> Grid:
        return self.own_grid if resolution is None else Grid.from_bbox(*self.own_grid.bbox, resolution)

    def surface(self, grid: Grid) -> dict[str, NDArray[Any]]:
        return {key: self._on(grid, loaded(variable)) for key, variable in self.ground.items()}

    def read(self, grid: Grid) -> Scene:
        channels = {key: self._on(grid, self._image(key)) for key in self.channels}
        for key, values in channels.items():
            lowest, highest = VALID_RANGE[key]
            channels[key] = np.where((values >= lowest) & (values <= highest), values, np.nan).astype(np.float32)
        constants = [
            self.per_image.get(f"ir4_{key}", np.nan) for key in ("wavenumber", "planck_offset", "planck_slope")
        ]
        planck = PlanckBand(*constants) if "ir4" in channels and np.isfinite(constants).all() else None
        longitude = self.per_image["satellite_longitude"]
        return Scene(self.platform, self.time, longitude, channels, self._row_times(grid), planck)

    def _image(self, key: str) -> NDArray[Any]:
        """The units were settled on a few images, and any other may belie them."""
        image = self.block.image(key, self.position)
        thinned = image[:: -(-len(image) // 64), :: -(-image.shape[1] // 64)]
        if thinned.size >= FEW_VALUES and np.unique(thinned).size > 1:
            check_channel(key, thinned, f"{self.name}: {key}")
        return image

    def _nearest(self, grid: Grid) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The own row and column nearest to each of the grid's, or −1 where there is none."""
        own = self.own_grid
        rows = np.floor((own.north - grid.lat) / own.lat_step + 0.5 + 1e-6).astype(np.intp)
        columns = ((grid.lon - own.west + own.lon_step * (0.5 + 1e-6)) % 360 // own.lon_step).astype(np.intp)
        rows[(rows < 0) | (rows >= own.rows)], columns[columns >= own.columns] = -1, -1
        if rows.max() < 0 or columns.max() < 0:
            raise InputError(f"{self.name} is on {own}, wholly outside {grid}. Choose a box within it.")
        return rows, columns

    def _on(self, grid: Grid, values: NDArray[Any]) -> NDArray[Any]:
        if grid.matches(self.own_grid):
            return values
        rows, columns = self._nearest(grid)
        taken, inside = values[np.ix_(rows, columns)], (rows >= 0)[:, None] & (columns >= 0)
        return taken if inside.all() else np.where(inside, taken, np.float32(np.nan))

    def _row_times(self, grid: Grid) -> NDArray[np.datetime64] | None:
        if "observation_time" not in self.block.names:
            return None
        seen = np.broadcast_to(self.block.image("observation_time", self.position), self.own_grid.rows).astype("M8[s]")
        rows = self._nearest(grid)[0]
        return np.where(np.isnat(seen[rows]) | (rows < 0), self.time, seen[rows])
