"""One time of a gridded file, as ``ingest`` takes it."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any
from uuid import uuid4

import dask
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from nephoclim.grid import Grid
from nephoclim.layout.channels import FEW_VALUES, check_channel
from nephoclim.layout.joining import times_of
from nephoclim.layout.lazy import loaded
from nephoclim.layout.scenes import is_simulated
from nephoclim.readers.source import OutsideBoxError, SceneSource
from nephoclim.scene import Scene
from nephoclim.sensors import PlanckBand
from nephoclim.times import format_time
from nephoclim.variables.scenes import CHANNELS, PER_IMAGE, SURFACE, VALID_RANGE

#: Small images are read this many cells at a time, and kept for the scenes that follow.
_BLOCK_CELLS = 1_000_000
_BLOCK_IMAGES = 1000


def sources_of(
    scenes: xr.Dataset, name: str, signatures: list[dict[str, str]], bands: Mapping[str, str]
) -> list[SceneSource]:
    """A source for each time of a dataset in the scene layout, except those with no signatures."""
    grid = Grid.from_axes(scenes.lat, scenes.lon)
    images = {key: scenes.variables[key] for key in (*CHANNELS, "observation_time") if key in scenes}
    ground = {key: scenes.variables[key] for key in SURFACE if key in scenes}
    per_image = {key: loaded(scenes.variables[key]) for key in PER_IMAGE if key in scenes}
    length = int(np.clip(_BLOCK_CELLS // (grid.rows * grid.columns), 1, _BLOCK_IMAGES))
    times, platform, simulated = times_of(scenes), scenes.attrs["platform"], is_simulated(scenes)
    cuts = [slice(start, start + length) for start in range(0, times.size, length)]
    blocks = [Block({key: variable[cut] for key, variable in images.items()}) for cut in cuts]
    return [
        GriddedSource(
            platform=platform,
            time=time,
            name=name if times.size == 1 else f"{name} at {format_time(time)}",
            signatures=signatures[image],
            bands=bands,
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


@dataclass(frozen=True)
class Block:
    """Consecutive images, unread."""

    variables: dict[str, xr.Variable] = field(compare=False)
    token: str = field(default_factory=lambda: uuid4().hex)

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker is sent only the tasks behind these images.
        images = xr.Dataset(self.variables)
        return Block, (dict((dask.optimize(images)[0] if images.chunks else images).variables), self.token)

    def read(self) -> dict[Hashable, NDArray[Any]]:
        """All variables at once, since dask's may share most of their graph."""
        images = xr.Dataset(self.variables).compute(scheduler="synchronous")
        return {key: variable.values for key, variable in images.variables.items()}

    def image(self, position: int) -> dict[Hashable, NDArray[Any]]:
        is_single = all(len(variable) == 1 for variable in self.variables.values())
        return {key: values[position] for key, values in (self.read() if is_single else _kept(self)).items()}


_kept = lru_cache(maxsize=1)(Block.read)


@dataclass
class GriddedSource(SceneSource):
    """One time of a gridded file. On any other grid than its own it is read by nearest cell."""

    platform: str
    time: np.datetime64
    name: str
    signatures: Mapping[str, str]
    bands: Mapping[str, str] = field()
    own_grid: Grid = field()
    simulated: bool = field()
    block: Block
    position: int
    per_image: dict[str, float]
    ground: dict[str, xr.Variable]

    def default_grid(self, resolution: float | None = None) -> Grid:
        return self.own_grid if resolution is None else Grid.from_bbox(*self.own_grid.bbox, resolution)

    def surface(self, grid: Grid) -> dict[str, NDArray[Any]]:
        return {key: self._on(grid, loaded(variable)) for key, variable in self.ground.items()}

    def read(self, grid: Grid) -> Scene:
        image = self.block.image(self.position)
        channels = {key: self._on(grid, self._checked(key, image[key])) for key in self.channels}
        constants = [
            self.per_image.get(f"ir4_{key}", np.nan) for key in ("wavenumber", "planck_offset", "planck_slope")
        ]
        planck = PlanckBand(*constants) if "ir4" in channels and np.isfinite(constants).all() else None
        longitude = self.per_image["satellite_longitude"]
        return Scene(
            self.platform, self.time, longitude, channels, self._row_times(grid, image.get("observation_time")), planck
        )

    def _checked(self, key: str, image: NDArray[Any]) -> NDArray[np.float32]:
        """The image with NaN for what no imager measures. Its values may belie the units of its file."""
        thinned = image[:: -(-len(image) // 64), :: -(-image.shape[1] // 64)]
        is_all_fill = thinned.min() == thinned.max() < 0
        if thinned.size >= FEW_VALUES and not is_all_fill:
            check_channel(key, thinned, f"{self.name}: {key}")
        lowest, highest = VALID_RANGE[key]
        return np.where((image >= lowest) & (image <= highest), image, np.nan).astype(np.float32, copy=False)

    def _nearest(self, grid: Grid) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The own row and column nearest to each of the grid's, or −1 where there is none."""
        own = self.own_grid
        rows = np.floor((own.north - grid.lat) / own.lat_step + 0.5 + 1e-6).astype(np.intp)
        columns = ((grid.lon - own.west + own.lon_step * (0.5 + 1e-6)) % 360 // own.lon_step).astype(np.intp)
        rows[(rows < 0) | (rows >= own.rows)], columns[columns >= own.columns] = -1, -1
        if rows.max() < 0 or columns.max() < 0:
            raise OutsideBoxError(f"{self.name} is on {own}, wholly outside {grid}. Choose a box within it.")
        return rows, columns

    def _on(self, grid: Grid, values: NDArray[Any]) -> NDArray[Any]:
        if grid.matches(self.own_grid):
            return values
        rows, columns = self._nearest(grid)
        taken, inside = values[np.ix_(rows, columns)], (rows >= 0)[:, None] & (columns >= 0)
        return taken if inside.all() else np.where(inside, taken, np.float32(np.nan))

    def _row_times(self, grid: Grid, seen: NDArray[Any] | None) -> NDArray[np.datetime64] | None:
        if seen is None:
            return None
        rows = self._nearest(grid)[0]
        times = np.broadcast_to(seen, self.own_grid.rows).astype("M8[s]")[rows]
        return np.where(np.isnat(times) | (rows < 0), self.time, times)
