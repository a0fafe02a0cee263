"""The steps that read imagery and build clear-sky composites from it."""

from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.task_spec import List, Task, TaskRef

from nephoclim.compiled import kernel
from nephoclim.errors import InputError
from nephoclim.graphs.blocks import Blocks, Tile, Tiling
from nephoclim.graphs.recipe import Recipe
from nephoclim.graphs.timeline import Timeline
from nephoclim.grid import Grid
from nephoclim.layout.scenes import as_scenes
from nephoclim.methods.clear_sky import monthly_map, ten_day_composite
from nephoclim.methods.inputs import Field
from nephoclim.settings import SettingsLike, as_settings
from nephoclim.times import format_time
from nephoclim.variables.scenes import CHANNELS, SURFACE, VALID_RANGE


class Imagery(Recipe):
    """A step's ``image`` is an index into ``times``."""

    def __init__(self, scenes: xr.Dataset, settings: SettingsLike) -> None:
        super().__init__()
        self.settings = as_settings(settings)
        self.scenes = as_scenes(scenes, "The scenes")
        self.lat, self.lon = self.scenes.lat.values, self.scenes.lon.values
        self.grid = Grid.from_axes(self.lat, self.lon)
        self.times = self.scenes.time.values.astype("M8[s]")
        self.timeline = Timeline(self.times)
        self.tiling = Tiling(self.scenes.variables["ir1"])
        self.blocks = {name: Blocks(self.scenes.variables[name]) for name in CHANNELS | SURFACE if name in self.scenes}

    def sources(self) -> list[da.Array]:
        return [blocks.variable.data for blocks in self.blocks.values() if blocks.variable.chunks]

    @property
    def attrs(self) -> dict[str, Any]:
        """What every product inherits from its scenes."""
        return {key: self.scenes.attrs[key] for key in ("platform", "simulated") if key in self.scenes.attrs}

    def channel(self, name: str, image: int | None, tile: Tile) -> TaskRef:
        """One channel of one image: all NaN if either does not exist."""
        if image is None or name not in self.blocks:
            return self.ref(self._nothing, tile)
        return self.ref(self._pixels, name, image, tile)

    def _nothing(self, tile: Tile) -> Task:
        return Task(None, np.full, tile.shape, np.nan, np.float32)

    def _pixels(self, name: str, image: int, tile: Tile) -> Task:
        return Task(
            None, _measurable, self.blocks[name].read([(image, image + 1), *tile.spans]), name, self.times[image]
        )

    def _days(self, images: list[int], tile: Tile) -> List:
        return List(*(List(self.channel("ir1", image, tile), self.channel("vis", image, tile)) for image in images))

    def _ten_day(self, image: int, tile: Tile) -> Task:
        days = self._days(self.timeline.days_before(image, self.settings.clear_sky.days), tile)
        return Task(None, ten_day_composite, tile.shape, days, self.settings.clear_sky.vis_from)

    def _monthly(self, month: int, time_of_day: int, tile: Tile) -> Task:
        return Task(None, monthly_map, tile.shape, self._days(self.timeline.members(month, time_of_day), tile))


@kernel
def _count_outside(values: Field, lowest: float, highest: float) -> int:
    count = 0
    for index in range(values.size):
        count += (values[index] < lowest) | (values[index] > highest)
    return count


def _measurable(block: Field, name: str, time: np.datetime64) -> Field:
    """The image without what no imager could have measured. That is a fill value, unless it is most of the image."""
    values, (lowest, highest) = block[0], np.array(VALID_RANGE[name], np.float32)
    if not _count_outside(values.ravel(), lowest, highest):
        return values
    inside = (values >= lowest) & (values <= highest)
    strange = values[~inside & np.isfinite(values)]
    if strange.size > inside.sum() and np.unique(strange).size > 3:
        raise InputError(
            f"{name} at {format_time(time)} runs from {strange.min():g} to {strange.max():g}, outside {lowest:g} to "
            f"{highest:g}.\nGive it a units attribute, such as 'degC' or '%'. Radiances and counts must be calibrated."
        )
    return np.where(inside, values, np.float32(np.nan))
