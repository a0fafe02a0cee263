"""Finding the scenes in files, without opening again the NetCDF files that the archive has met before.

A satellite's file is known by its name, but a gridded one has to be opened, and a folder may hold years of them.
So the archive keeps a catalogue of what each was found to hold. Losing it costs only time.
"""

import contextlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nephoclim.archive.journal import Transaction
from nephoclim.archive.sealing import digest, read_sealed, write_sealed
from nephoclim.archive.store import NOTES, DamageError, Store
from nephoclim.errors import InputError
from nephoclim.files import FileRef
from nephoclim.grid import Grid
from nephoclim.names import folded
from nephoclim.readers.discovery import discover
from nephoclim.readers.source import Failure, SceneSource
from nephoclim.scene import Scene
from nephoclim.times import format_time
from nephoclim.version import __version__

CATALOGUE = f"{NOTES}/catalogue"


@dataclass
class Found:
    sources: Sequence[SceneSource]
    failures: list[Failure] = field(default_factory=list)
    #: Entries that the catalogue lacks.
    entries: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class _Reading:
    """A file, and the user's choices in reading it."""

    file: FileRef
    channels: tuple[tuple[str, str], ...]
    platform: str | None

    @property
    def key(self) -> str:
        return digest([self.file.name, self.file.signature, self.channels, self.platform, __version__])


class _Catalogued(SceneSource):
    """A scene of a gridded file that is opened only if it has to be read after all."""

    def __init__(self, reading: _Reading, entry: Mapping[str, Any], time: int) -> None:
        self.reading, self.time, self.signatures = reading, np.datetime64(time, "s"), entry["signatures"]
        self.platform, self.simulated, self.own_grid = entry["platform"], entry["simulated"], Grid(*entry["grid"])
        self.bands = entry["bands"]
        self.name = reading.file.name + f" at {format_time(self.time)}" * (len(entry["times"]) > 1)

    def default_grid(self, resolution: float | None = None) -> Grid:
        return self._opened().default_grid(resolution)

    def surface(self, grid: Grid) -> dict[str, NDArray[Any]]:
        return self._opened().surface(grid)

    def read(self, grid: Grid) -> Scene:
        return self._opened().read(grid)

    def _opened(self) -> SceneSource:
        if (source := _sources_by_time(self.reading).get(self.time)) is None:
            raise InputError(f"{self.name} has changed while it was being read. Run the same command again.")
        return source


@lru_cache(maxsize=1)
def _sources_by_time(reading: _Reading) -> dict[np.datetime64, SceneSource]:
    from nephoclim.readers.gridded import gridded_sources

    sources = gridded_sources(reading.file, channels=dict(reading.channels), platform=reading.platform)
    return {source.time.astype("M8[s]"): source for source in sources}


def find_scenes(
    files: Sequence[FileRef],
    store: Store,
    channels: Mapping[str, str],
    held: Mapping[str, str],
    platform: str | None,
    *,
    missing_ok: bool = False,
) -> Found:
    """What ``discover`` would give for these files."""
    # An archive that lies in the folder of its sources is not one of them.
    files = [file for file in files if not (file.is_zarr and store.is_at(file.url))]
    choices = tuple(sorted((name, folded(band)) for name, band in {**held, **channels}.items()))
    readings = {file.name: _Reading(file, choices, platform) for file in files if file.version and not file.is_zarr}
    kept = set(store.children(CATALOGUE))
    part = cache(lambda name: _read_part(store, name) if name in kept else {})
    known = {name: entry for name, each in readings.items() if (entry := part(_part_of(each.key)).get(each.key))}
    unknown = [file for file in files if file.name not in known]
    found = discover(unknown, channels=channels, held=held, platform=platform, missing_ok=missing_ok or bool(known))
    recalled = [_Catalogued(readings[name], entry, time) for name, entry in known.items() for time in entry["times"]]
    sources = sorted([*found.sources, *recalled], key=lambda source: (source.time, source.name))
    return Found(sources, found.failures, _entries(found.sources, readings))


def add_to_catalogue(store: Store, entries: Mapping[str, Any]) -> None:
    """Needs the lock. Entries are spread over sixteen objects, so that one more file rewrites little."""
    change = Transaction(store)
    for name in {_part_of(key) for key in entries}:
        new = {key: entry for key, entry in entries.items() if _part_of(key) == name}
        write_sealed(change, f"{CATALOGUE}/{name}", _read_part(store, name) | new, durable=True)
    change.commit()


def _part_of(key: str) -> str:
    return f"{key[0]}.json"


def _read_part(store: Store, name: str) -> dict[str, Any]:
    with contextlib.suppress(DamageError):
        return read_sealed(store, f"{CATALOGUE}/{name}")
    return {}


def _entries(sources: Sequence[SceneSource], readings: Mapping[str, _Reading]) -> dict[str, Any]:
    by_file: dict[str, list[SceneSource]] = defaultdict(list)
    for source in sources:
        name = source.name if source.name in readings else source.name.rpartition(" at ")[0]
        if source.own_grid and name in readings:
            by_file[name].append(source)
    return {
        readings[name].key: {
            "platform": first.platform,
            "simulated": first.simulated,
            "grid": astuple(first.own_grid or first.default_grid()),
            "signatures": dict(first.signatures),
            "bands": dict(first.bands),
            "times": np.array([source.time for source in (first, *others)], "M8[s]").astype(np.int64).tolist(),
        }
        for name, (first, *others) in by_file.items()
        if all(source.signatures == first.signatures for source in others)
    }
