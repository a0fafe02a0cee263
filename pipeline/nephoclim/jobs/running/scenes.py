"""The scenes of a run, from a scene archive or any Dataset: which images there are, and a fingerprint of each."""

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from nephoclim.archive.axis import Axis, check_span
from nephoclim.archive.index import month_name, read_month
from nephoclim.archive.scenes import SceneArchive
from nephoclim.archive.sealing import digest
from nephoclim.archive.store import Store
from nephoclim.errors import InputError
from nephoclim.files import Location, StorageOptions
from nephoclim.graphs.timeline import Timeline
from nephoclim.grid import Grid
from nephoclim.names import BAND_ATTRIBUTE
from nephoclim.readers.bands import unusual_bands
from nephoclim.times import DAY, HOUR, SECOND
from nephoclim.variables.codes import Surface
from nephoclim.variables.scenes import CHANNELS, SURFACE

if TYPE_CHECKING:
    import xarray as xr

#: The pixels of one channel that are held in memory at once.
_PIXELS_AT_ONCE = 8_000_000


class Scenes(ABC):
    name: str
    platform: str
    grid: Grid
    axis: Axis
    simulated: bool
    #: The months that may hold an image, in order.
    months: list[str]
    #: Their store, if they are an archive.
    store: Store | None = None
    #: Bands that were chosen in place of the usual ones, such as ``vis=C01``.
    unusual_bands: Sequence[str] = ()

    @abstractmethod
    def fingerprints(self, month: str) -> Mapping[np.datetime64, str]:
        """The slots of a month that hold an image, in order."""

    @abstractmethod
    def month_digest(self, month: str) -> str:
        """Changes whenever the month's fingerprints do."""

    @abstractmethod
    def dataset(self, slots: list[np.datetime64]) -> "xr.Dataset":
        """Those images, lazily unless they are small."""

    @abstractmethod
    def surface(self) -> dict[str, NDArray[Any]]:
        """The packed surface class and elevation."""

    @property
    @abstractmethod
    def surface_digest(self) -> str: ...

    def months_between(self, start: np.datetime64 | None, end: np.datetime64 | None) -> list[str]:
        first, last = "" if start is None else month_name(start), "9999" if end is None else month_name(end)
        return [month for month in self.months if first <= month <= last]

    def between(self, start: np.datetime64, end: np.datetime64) -> dict[np.datetime64, str]:
        found = (item for month in self.months_between(start, end) for item in self.fingerprints(month).items())
        return {slot: fingerprint for slot, fingerprint in found if start <= slot <= end}


class ArchivedScenes(Scenes):
    def __init__(self, archive: SceneArchive) -> None:
        self.archive, self.store, self.name = archive, archive.store, archive.store.name
        self.platform, self.grid, self.axis = archive.platform, archive.grid, archive.axis
        self.simulated, self._digests = archive.simulated, archive.month_digests
        self.months, self.unusual_bands = list(self._digests), unusual_bands(archive.platform, archive.bands)
        # A month and the two that its history can reach. The archive's own cache would grow with the period.
        self._recent = lru_cache(maxsize=3)(self._read)

    def fingerprints(self, month: str) -> Mapping[np.datetime64, str]:
        return self._recent(month)

    def _read(self, month: str) -> dict[np.datetime64, str]:
        """Without the slots that an ingest has added since the archive was opened."""
        first, last, slots = self.axis.first, self.axis.last, read_month(self.archive.store, month)
        return {time: slot.fingerprint for time, slot in slots.items() if slot.is_filled and first <= time <= last}

    def month_digest(self, month: str) -> str:
        return self._digests[month]

    def dataset(self, slots: list[np.datetime64]) -> "xr.Dataset":
        return self.archive.select(self.axis.positions(slots))

    def surface(self) -> dict[str, NDArray[Any]]:
        return self.archive.surface

    @property
    def surface_digest(self) -> str:
        return self.archive.surface_digest


class LooseScenes(Scenes):
    """A Dataset keeps no record of its changes, so every run reads the months that it needs to fingerprint them."""

    def __init__(self, dataset: "xr.Dataset", name: str) -> None:
        from nephoclim.layout.scenes import as_scenes, is_simulated

        self.name, self._scenes = name, as_scenes(dataset, name, inspect=True)
        if self._scenes.sizes["time"] == 0:
            raise InputError(f"{name} holds no image. Check the period that was selected.")
        self.platform = self._scenes.attrs["platform"]
        self.simulated = is_simulated(self._scenes)
        named = {key: dataset[key].attrs.get(BAND_ATTRIBUTE, "") for key in CHANNELS if key in dataset}
        self.unusual_bands = unusual_bands(self.platform, named)
        self.grid = Grid.from_axes(self._scenes["lat"].values, self._scenes["lon"].values)
        self._slots = Timeline(self._scenes["time"].values).slots
        cadence = _cadence(self._slots)
        check_span([(f"The first image of {name}", self._slots[0]), ("the last", self._slots[-1])], cadence)
        self.axis = Axis.covering(self._slots, cadence)
        self.months = [str(month) for month in np.unique(self._slots.astype("M8[M]"))]
        self._fingerprints: dict[str, dict[np.datetime64, str]] = {}

    def fingerprints(self, month: str) -> Mapping[np.datetime64, str]:
        if month not in self._fingerprints:
            images = np.flatnonzero(self._slots.astype("M8[M]") == np.datetime64(month))
            step = max(1, _PIXELS_AT_ONCE // math.prod(self.grid.shape))
            batches = [slice(at, min(at + step, images[-1] + 1)) for at in images[::step].tolist()]
            self._fingerprints[month] = {slot: each for batch in batches for slot, each in self._read(batch).items()}
        return self._fingerprints[month]

    def _read(self, images: slice) -> dict[np.datetime64, str]:
        names = [name for name, variable in self._scenes.data_vars.items() if "time" in variable.dims]
        batch = self._scenes[names].isel(time=images).compute()
        values = {str(name): batch.variables[name].values for name in (*names, "time")}
        found = {}
        for image, slot in enumerate(self._slots[images]):
            parts = {name: _content(name, each[image : image + 1]) for name, each in values.items()}
            if any(parts.get(name) for name in CHANNELS):
                found[slot] = digest({name: part for name, part in parts.items() if part})
        return found

    def month_digest(self, month: str) -> str:
        return digest({str(slot): fingerprint for slot, fingerprint in self.fingerprints(month).items()})

    def dataset(self, slots: list[np.datetime64]) -> "xr.Dataset":
        from nephoclim.layout.axes import as_indexer

        images = self._scenes.isel(time=as_indexer(np.searchsorted(self._slots, slots)))
        # On a small grid, fetching each image from its file or graph costs far more than analysing it.
        return images.compute() if len(slots) * math.prod(self.grid.shape) <= _PIXELS_AT_ONCE else images

    def surface(self) -> dict[str, NDArray[Any]]:
        return {name: SURFACE[name].pack(values) for name, values in self._surface.items()}

    @cached_property
    def surface_digest(self) -> str:
        return digest({name: digest(values) for name, values in self._surface.items()})

    @cached_property
    def _surface(self) -> dict[str, NDArray[np.float32]]:
        from nephoclim.physics import surface

        fields = {}
        for name in SURFACE:
            given = self._scenes[name].values if name in self._scenes else np.full(self.grid.shape, np.nan)
            known = np.isin(given, list(Surface)) if name == "surface_class" else np.isfinite(given)
            supplied = 0 if known.all() else getattr(surface, name)(self.grid.lat, self.grid.lon)
            fields[name] = np.where(known, given, supplied).astype(np.float32)
        return fields


def open_input(scenes: "Location | xr.Dataset", storage_options: StorageOptions) -> Scenes:
    """A scene archive, a NetCDF or Zarr in the scene layout, or a Dataset."""
    if not isinstance(scenes, str | os.PathLike):
        from nephoclim.jobs.opening import archive_of

        if not hasattr(scenes, "data_vars"):
            raise InputError(f"The scenes are a {type(scenes).__name__}. Give a scene archive's path, or a Dataset.")
        archive = archive_of(scenes)
        return LooseScenes(scenes, "The dataset") if archive is None else ArchivedScenes(archive)
    store = Store(scenes, storage_options)
    if (archive := SceneArchive.find(store)) is not None:
        return ArchivedScenes(archive)
    from nephoclim.readers.gridded import open_gridded

    return LooseScenes(open_gridded(scenes, storage_options=storage_options), store.name)


def _cadence(slots: NDArray[np.datetime64]) -> np.timedelta64:
    """The longest step that divides a day and reaches every slot."""
    if slots.size == 1:
        return HOUR
    return int(np.gcd.reduce(np.append(np.diff(slots), DAY) // SECOND)) * SECOND


def _content(name: str, values: NDArray[Any]) -> str:
    """A digest of the values as the analysis takes them, or nothing if all are missing."""
    if np.isnan(values).all():
        return ""
    if values.dtype.kind == "M":
        return digest(values.astype("M8[s]").astype(np.int64))
    return digest(values.astype(np.float32) if name in CHANNELS else values)
