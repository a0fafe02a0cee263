"""A Dataset as sources for ``ingest``. It has no signature to go by, so it is always read, and compared by content."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import dask
import xarray as xr

from nephoclim.errors import InputError
from nephoclim.grid import Grid
from nephoclim.layout.scenes import scene_part
from nephoclim.readers.gridded_source import Block, GriddedSource, sources_of
from nephoclim.readers.source import SceneSource
from nephoclim.scene import Scene
from nephoclim.variables.scenes import CHANNELS, SURFACE


class _DaskBlock(Block):
    """Its variables are computed together, since they may share most of their graph, and by the task itself."""

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker is sent only the part of the graph that is behind these images.
        (culled,) = dask.optimize(xr.Dataset(self.variables))
        return _DaskBlock, (dict(culled.variables), self.token)


def _computed(block: Block) -> Block:
    variables = xr.Dataset(block.variables).compute(scheduler="synchronous").variables
    return Block({name: variables[name] for name in block.variables})


_kept = lru_cache(maxsize=1)(_computed)


class _DaskSource(GriddedSource):
    def read(self, grid: Grid) -> Scene:
        is_single = len(self.block.variables[self.channels[0]]) == 1
        return GriddedSource.read(replace(self, block=(_computed if is_single else _kept)(self.block)), grid)


def dataset_sources(dataset: xr.Dataset, channels: Mapping[str, str] | None, platform: str | None) -> list[SceneSource]:
    """A source for each time of a Dataset in the scene layout."""
    if channels:
        raise InputError("channels chooses among the bands of files. Rename the dataset's variables instead.")
    scenes = scene_part(dataset, "The dataset", platform, inspect=True)
    if not (signatures := {name: "" for name in CHANNELS if name in scenes}):
        raise InputError("The dataset has no channel. Name its channels vis, ir1, ir2, wv and ir4.")
    scenes = scenes.assign({name: scenes[name].compute(scheduler="synchronous") for name in SURFACE if name in scenes})
    sources = sources_of(scenes, "The dataset", [signatures] * scenes.sizes["time"])
    if not any(variable.chunks for variable in scenes.variables.values()):
        return sources
    facts = [vars(source) for source in sources]
    blocks: dict[Block, Any] = {each["block"]: _DaskBlock(each["block"].variables) for each in facts}
    return [_DaskSource(**each | {"block": blocks[each["block"]]}) for each in facts]
