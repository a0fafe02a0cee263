"""The demo's archives: two simulated weeks, through the same ``ingest`` and ``run`` as real imagery."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from nephoclim.archive.hierarchy import Hierarchy
from nephoclim.archive.store import Store
from nephoclim.errors import InputError
from nephoclim.graphs.analysis import Analysis
from nephoclim.jobs.cluster import open_cluster
from nephoclim.jobs.ingest import ingest
from nephoclim.jobs.memory import reusing_memory
from nephoclim.jobs.run import run
from nephoclim.methods.amounts import cell_amounts
from nephoclim.methods.statistics import Accumulator
from nephoclim.outputs import replacing
from nephoclim.simulation.sky import Box, simulate, simulate_atmosphere
from nephoclim.times import DAY

SCENES, PRODUCTS, ATMOSPHERE = "scenes.zarr", "products.zarr", "atmosphere.nc"
#: Marks a folder whose files the demo made, and so may replace.
_MARK = ".nephoclim-demo"
#: By night the published method compiles little that the improved one does not need.
_WARM_UPS = (("06:00", "improved"), ("18:00", "published"))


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
SKY = Sky((116.0, 15.0, 138.0, 35.0), 0.2, "2012-06-01", "2012-06-14")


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
    with open_cluster(2) as cluster:
        assert cluster.client is not None
        # The two methods reach their shared kernels at different times, so each worker compiles about half.
        compiling = [
            cluster.client.submit(_compile_kernels, f"{sky.start}T{clock}", method, workers=[worker])
            for worker, (clock, method) in zip(cluster.client.nthreads(), _WARM_UPS, strict=True)
        ]
        say(reusing_memory(partial(_write_inputs, folder), sky))
        cluster.client.gather(compiling)
        with cluster.client.as_current():
            report = run(
                folder / SCENES, folder / PRODUCTS, atmosphere=folder / ATMOSPHERE, rebuild=True, progress=True
            )
    say(str(report))


def _write_inputs(folder: Path, sky: Sky) -> str:
    atmosphere = simulate_atmosphere(sky.bbox, sky.start, sky.end).compute(scheduler="synchronous")
    with replacing(folder / ATMOSPHERE) as scratch:
        atmosphere.to_netcdf(scratch, engine="h5netcdf", encoding={name: {"zlib": True} for name in atmosphere})
    return str(ingest(sky.scenes().compute(scheduler="synchronous"), folder / SCENES, rebuild=True))


def _compile_kernels(time: str, method: str) -> None:
    """Analyse a few cells of cloud on two days."""
    cloud = {"vis": 0.6, "ir1": 283, "ir2": 282, "wv": 245, "ir4": 305}
    channels = {name: (("time", "lat", "lon"), np.full((2, 2, 2), value, np.float32)) for name, value in cloud.items()}
    axes = {"time": np.datetime64(time, "s") + DAY * np.arange(2), "lat": [30.1, 30], "lon": [125, 125.1]}
    analysis = Analysis(xr.Dataset(channels, axes, {"platform": "MTSAT-2"}), method=method)
    *_, (_, _, clouds) = analysis.work([1], slice(None))
    if method == "published":
        cell_amounts(clouds["cloud_type"], clouds["cloud_top_height"], (2, 2))
        Accumulator(method, (2, 2)).add(1, clouds | {"effective_radius": np.ones((2, 2), np.int16)})
