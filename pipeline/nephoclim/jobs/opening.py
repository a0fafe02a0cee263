"""Opening imagery as a lazy Dataset: a scene archive, or any NetCDF or Zarr in the scene layout."""

import os
from collections.abc import Hashable, Iterable
from typing import Any

import xarray as xr

from nephoclim.archive.scenes import SceneArchive
from nephoclim.archive.sealing import digest
from nephoclim.archive.store import Store, StoreError
from nephoclim.files import Location, StorageOptions
from nephoclim.grid import Grid
from nephoclim.variables.scenes import CHANNELS

#: Where a Dataset of ``open_scenes`` keeps its origin, in its encoding, which xarray never writes to a file.
_ORIGIN = "nephoclim_origin"
_OBSERVATION_TIMES_IN_A_CHUNK = 1 << 20


class _Origin:
    def __init__(self, store: Store, outline: dict[Hashable, Any]) -> None:
        self.store, self.outline = store, outline

    def __deepcopy__(self, memo: Any) -> "_Origin":
        return self


def open_scenes(
    path: Location | Iterable[Location], storage_options: StorageOptions = None, *, platform: str | None = None
) -> xr.Dataset:
    """A scene archive as a dask-backed Dataset of float32 channels on (time, lat, lon). No image is read.

    Every slot from the first to the last is on the time axis, and one with no image is all NaN. A chunk is one
    image, or a full-width band of a large one. NetCDF or Zarr in the scene layout opens too, from one file or many;
    ``platform`` names its satellite if it does not.
    """
    archive = _find_archive(path, storage_options) if isinstance(path, str | os.PathLike) else None
    if archive is None:
        from nephoclim.readers.gridded import open_gridded

        scenes = open_gridded(path, platform=platform, storage_options=storage_options)
        scenes = _chunked(scenes, Grid.from_axes(scenes.lat, scenes.lon), None)
        return scenes.assign({name: scenes[name].astype("float32") for name in CHANNELS if name in scenes})
    scenes = _chunked(archive.select(), archive.grid, archive.content_token)
    scenes.encoding |= {"source": archive.store.name, _ORIGIN: _Origin(archive.store, _outline(scenes))}
    return scenes


def archive_of(scenes: xr.Dataset) -> SceneArchive | None:
    """The archive that ``open_scenes`` gave this Dataset from, as it is now. None if the Dataset has been altered."""
    origin = scenes.encoding.get(_ORIGIN)
    if not isinstance(origin, _Origin) or origin.outline != _outline(scenes):
        return None
    return SceneArchive.find(origin.store.replaced(pending={}))


def _find_archive(path: Location, storage_options: StorageOptions) -> SceneArchive | None:
    store = Store(path, storage_options)
    try:
        return SceneArchive.find(store)
    except StoreError as error:
        if isinstance(error.__cause__, PermissionError):
            return None  # S3 says so of an absent key, too. The reader of other files will tell.
        raise


def _chunked(scenes: xr.Dataset, grid: Grid, token: str | None) -> xr.Dataset:
    """Only what is large goes to dask. A token spares dask from hashing the arrays, and holds no credentials."""
    sizes = {("time", "lat", "lon"): (1, grid.band_rows(), -1)}
    sizes[("time", "lat")] = (max(1, _OBSERVATION_TIMES_IN_A_CHUNK // grid.rows), -1)  # type: ignore[index, assignment]
    chunked = {
        name: variable.chunk(dict(zip(variable.dims, sizes[variable.dims], strict=True)), token and f"{name}-{token}")
        for name, variable in scenes.variables.items()
        if variable.dims in sizes
    }
    return scenes.assign(chunked)


def _outline(scenes: xr.Dataset) -> dict[Hashable, Any]:
    """What changes with any edit: a lazy variable's dask name, another's bytes, and the attributes."""

    def mark(variable: xr.Variable) -> str:
        if variable.chunks:
            return variable.data.name
        return "text" if variable.dtype.hasobject else digest(variable.values.reshape(-1).view("uint8"))

    outline: dict[Hashable, Any] = {
        name: (each.dims, mark(each), repr(each.attrs)) for name, each in scenes.variables.items()
    }
    return outline | {None: repr(scenes.attrs)}
