"""The demo's archives: two simulated weeks, through the same ``ingest`` and ``run`` as real imagery."""

import multiprocessing
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray as xr

from nephoclim.archive.hierarchy import Hierarchy
from nephoclim.archive.store import Store
from nephoclim.errors import InputError
from nephoclim.jobs.ingest import ingest
from nephoclim.jobs.run import run
from nephoclim.simulation.sky import Box, simulate, simulate_atmosphere

SCENES, PRODUCTS, ATMOSPHERE = "scenes.zarr", "products.zarr", "atmosphere.nc"
#: Marks a folder whose files the demo made, and so may replace.
_MARK = ".nephoclim-demo"


@dataclass(frozen=True)
class Sky:
    """What to simulate."""

    bbox: Box
    resolution: float
    start: str
    end: str
    seed: int = 0

    def scenes(self, truth: bool = False) -> xr.Dataset:
        return simulate(self.bbox, self.resolution, self.start, self.end, seed=self.seed, truth=truth)


#: East China, Taiwan, Luzon and western Japan in early summer.
SKY = Sky((116.0, 15.0, 138.0, 35.0), 0.125, "2012-06-01", "2012-06-14")


def claim(folder: Path, pictures: Iterable[str]) -> None:
    """Make the folder, unless the demo would replace something in it that an earlier demo did not make."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder for the demo.")
    for path in (folder / name for name in (SCENES, PRODUCTS, ATMOSPHERE, *pictures)):
        if path.exists() and not ((folder / _MARK).exists() and _may_be_simulated(path)):
            raise InputError(f"{path} exists, and the demo did not make it. Give the demo another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _MARK).write_text("nephoclim demo made the simulated data here, and replaces it when run again.\n")


def _may_be_simulated(path: Path) -> bool:
    if path.name == ATMOSPHERE:
        try:
            with xr.open_dataset(path, engine="h5netcdf", decode_cf=False) as atmosphere:
                return atmosphere.attrs.get("simulated") == "true"
        except (OSError, ValueError):
            return False
    # What is no archive of ours is either a picture, or is refused by ingest or run.
    archive = Hierarchy.find(Store(path), None) if path.is_dir() else None
    return archive is None or archive.attrs.get("simulated") == "true"


def build(folder: Path, sky: Sky, say: Callable[[str], object]) -> None:
    """Write the scenes, the atmosphere and the products into a folder that has been claimed."""
    say(f"Simulating {sky.start} to {sky.end}, hourly. The first run also compiles the kernels.")
    # Compiling takes as long as simulating, so the two go side by side.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as other_process:
        simulating = other_process.submit(_write_inputs, folder, sky)
        _compile_kernels(sky)
        say(simulating.result())
    say(str(run(folder / SCENES, folder / PRODUCTS, atmosphere=folder / ATMOSPHERE, rebuild=True, progress=True)))


def _write_inputs(folder: Path, sky: Sky) -> str:
    partial = folder / f".{ATMOSPHERE}.partial"
    atmosphere = simulate_atmosphere(sky.bbox, sky.start, sky.end).compute(scheduler="synchronous")
    atmosphere.to_netcdf(partial, engine="h5netcdf", encoding={name: {"zlib": True} for name in atmosphere})
    partial.replace(folder / ATMOSPHERE)
    return str(ingest(sky.scenes().compute(scheduler="synchronous"), folder / SCENES, rebuild=True))


def _compile_kernels(sky: Sky) -> None:
    """Run the same job on a few cells of sunlit cloud."""
    cloud = {"vis": 0.6, "ir1": 283, "ir2": 282, "wv": 245, "ir4": 305}
    channels = {name: (("time", "lat", "lon"), np.full((1, 2, 2), value, np.float32)) for name, value in cloud.items()}
    axes = {"time": [np.datetime64(f"{sky.start}T06:00", "s")], "lat": [30.1, 30], "lon": [125, 125.1]}
    scenes = xr.Dataset(channels, axes, {"platform": "MTSAT-2"})
    with TemporaryDirectory() as scratch:
        run(scenes, Path(scratch) / PRODUCTS)
