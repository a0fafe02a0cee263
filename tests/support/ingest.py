"""Small simulated scenes for the archive's tests, and ways to look at an archive from outside."""

import os
import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

from nephoclim.archive.scenes import SceneArchive
from nephoclim.archive.store import Store
from nephoclim.errors import InputError
from nephoclim.grid import Grid
from nephoclim.jobs.ingest import Means, ingest_found
from nephoclim.jobs.ingesting.finding import Found
from nephoclim.jobs.ingesting.plan import Wishes
from nephoclim.readers.source import OutsideBoxError, SceneSource
from nephoclim.scene import Scene
from nephoclim.sensors import PlanckBand

GRID = Grid(30.0, 130.0, 0.5, 0.5, 4, 5)
T0 = np.datetime64("2012-06-30T20:00", "s")


def at(hours, minutes=0):
    return T0 + np.timedelta64(60 * hours + minutes, "m")


def image(channel, time, version=0, grid=GRID):
    """Values that tell the channel, the time and the version apart, and that the archive's packing holds exactly."""
    seed = [sum(channel.encode()), int(np.datetime64(time, "m").astype(int)), version]
    steps = np.random.default_rng(seed).integers(0, 7000, grid.shape)
    return (steps * 1e-4 if channel == "vis" else 220 + steps * 0.01).astype(np.float32)


@dataclass
class Source(SceneSource):
    """A scene with no file behind it, which counts its reads."""

    time: np.datetime64
    names: tuple = ("ir1", "vis")
    version: int = 0
    platform: str = "MTSAT-2"
    grid: Grid = GRID
    broken: bool = False
    blank: bool = False
    copy: int = 0
    revisions: dict = field(default_factory=dict)
    simulated: bool = True
    reads: int = 0

    def __post_init__(self):
        self.name = f"scene-{self.time}"
        self.signatures = dict.fromkeys(self.names, f"{self.version}:{self.copy}:{self.broken}:{self.blank}")

    def default_grid(self, resolution=None):
        return self.grid

    def read(self, grid):
        self.reads += 1
        if self.broken:
            raise InputError(f"{self.name} is truncated. Fetch it again.")
        if self.grid.west > grid.bbox[2]:
            raise OutsideBoxError(f"{self.name} shows none of the box.")
        blank = np.nan if self.blank else 0
        channels = {band: image(band, self.time, self.version, grid) + np.float32(blank) for band in self.names}
        lag = 0 if "ir1" in self.names else 7
        rows = self.time + (np.arange(grid.rows) * 10 + lag).astype("m8[s]")
        planck = PlanckBand(2680.0 + self.version, 2.0, 0.99) if "ir4" in self.names else None
        longitude = 145.0 + (self.time - T0) / np.timedelta64(1000, "h")
        return Scene(self.platform, self.time, longitude, channels, rows, planck)


def put(sources, to, **wishes):
    store = to if isinstance(to, Store) else Store(to)
    return ingest_found(Found(list(sources)), store, Wishes(**wishes), Means())


def scenes(times, version=0, grid=GRID, channels=("ir1", "vis"), **attrs):
    """A Dataset in the scene layout."""
    units = {name: {"units": "1" if name == "vis" else "K"} for name in channels}
    variables = {
        name: (("time", "lat", "lon"), np.stack([image(name, time, version, grid) for time in times]), units[name])
        for name in channels
    }
    coords = {"time": np.array(times, "M8[ns]"), "lat": grid.lat, "lon": grid.lon}
    return xr.Dataset(variables, coords, {"platform": "MTSAT-2", "simulated": "true"} | attrs)


def write_scenes(path, times, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    scenes(times, **options).to_netcdf(path)
    return str(path)


def shown(path):
    """What nephoclim's own reader shows, on the whole axis."""
    return SceneArchive.open(path if isinstance(path, Store) else Store(path)).select().load()


def objects(path, index=True):
    """Every stored byte, by key. The index names the files that the images came from, and may be left out."""
    store = path if isinstance(path, Store) else Store(path)
    return {key: store.read(key) for key in store.keys() if index or not re.search("/(index|catalogue)/", key)}  # noqa: SIM118


def untouched(path):
    """Equal for two looks only if no file has been written, even with the same bytes."""
    files = (file for file in Path(path).rglob("*") if file.is_file())
    return {file: (os.stat(file).st_ino, os.stat(file).st_mtime_ns, file.read_bytes()) for file in files}  # noqa: PTH116


def count_traffic(monkeypatch):
    """From now on, the calls to ``Store.read`` and ``Store.write`` and the bytes that they carry."""
    traffic, read, write = Counter(), Store.read, Store.write

    def counted_read(self, key, *arguments):
        data = read(self, key, *arguments)
        traffic.update(reads=1, bytes_read=len(data or b""))
        return data

    def counted_write(self, key, data, **options):
        traffic.update(writes=1, bytes_written=len(data))
        write(self, key, data, **options)

    monkeypatch.setattr(Store, "read", counted_read)
    monkeypatch.setattr(Store, "write", counted_write)
    return traffic
