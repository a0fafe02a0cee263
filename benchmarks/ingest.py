"""``nephoclim ingest`` against a plain satpy loop that loads, resamples and writes each scene.

    python benchmarks/ingest.py FOLDER [--scenes 48] [--workers 2] [--json]

FOLDER holds the L1b files of one real ABI scene, with C02, C07, C09, C14 and C15. Copies of them are re-dated an
hour apart in a scratch folder. Each side runs as a new process, start-up included, on the same grid and the same
number of cores, and writes packed integers to Zarr. Their temperatures are then compared.
"""

import argparse
import datetime as dt
import json
import os
import re
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

BANDS = {"vis": "C02", "ir1": "C14", "ir2": "C15", "wv": "C09", "ir4": "C07"}
FIRST_TIME = dt.datetime(2020, 1, 1)
RESOLUTION = 0.05
TARGET = 2


def redate(path: Path, folder: Path, start: dt.datetime) -> None:
    import h5py
    import numpy as np

    end = start + dt.timedelta(seconds=6)
    stamps = f"_s{start:%Y%j%H%M%S}0_e{end:%Y%j%H%M%S}0_c{end:%Y%j%H%M%S}0"
    with h5py.File(shutil.copyfile(path, folder / re.sub(r"_s\d+_e\d+_c\d+", stamps, path.name)), "r+") as file:
        file.attrs["time_coverage_start"] = np.bytes_(f"{start:%Y-%m-%dT%H:%M:%S}.0Z")
        file.attrs["time_coverage_end"] = np.bytes_(f"{end:%Y-%m-%dT%H:%M:%S}.0Z")


def satpy_loop(folder: str, store: str, cache: str, *bbox: str) -> None:
    """As satpy's documentation shows it. With a ``cache`` folder, satpy keeps its neighbour search between scenes."""
    import numpy as np
    import xarray as xr
    from pyresample import create_area_def
    from satpy import Scene
    from satpy.readers.core.grouping import group_files

    extent = np.array(bbox, float) + np.array([-1, -1, 1, 1]) * RESOLUTION / 2
    shape = np.rint((extent[2:] - extent[:2]) / RESOLUTION).astype(int)[::-1]
    area = create_area_def("box", "EPSG:4326", area_extent=extent, shape=shape)
    packing = {"dtype": "int16", "_FillValue": -32768, "scale_factor": 0.01}
    encoding = {name: packing | {"add_offset": 0 if name == "vis" else 250} for name in BANDS}
    encoding["time"] = {"units": "seconds since 1970-01-01", "dtype": "int64"}
    for number, files in enumerate(group_files([str(path) for path in Path(folder).iterdir()], reader="abi_l1b")):
        scene = Scene(filenames=files)
        scene.load(list(BANDS.values()))
        local = scene.resample(area, resampler="nearest", **({"cache_dir": cache} if cache else {}))
        image = xr.Dataset({name: (("lat", "lon"), local[band].data) for name, band in BANDS.items()})
        image = image.expand_dims(time=[np.datetime64(scene.start_time, "ns")])
        image.to_zarr(store, consolidated=False, **({"append_dim": "time"} if number else {"encoding": encoding}))


def measure(command: list[str], cores: int) -> dict[str, float]:
    environment = os.environ | {"SATPY_DOWNLOAD_AUX": "False", "DASK_NUM_WORKERS": str(cores)}
    start, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run([sys.executable, *command], env=environment, capture_output=True, text=True)
    seconds, after = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    if done.returncode:
        sys.exit(done.stderr)
    cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return {"seconds": round(seconds, 1), "cpu_seconds": round(cpu, 1)}


def agreement(ours: Path, theirs: Path, scenes: int) -> float:
    """The share of the last scene's cells with the same ir1. satpy's nearest is on the ground, ours in the image."""
    import xarray as xr

    import nephoclim as nc

    first, second = nc.open_scenes(ours).ir1, xr.open_zarr(theirs, consolidated=False).ir1
    if not len(first) == len(second) == scenes:
        sys.exit(f"Of {scenes} scenes, nephoclim stored {len(first)} and satpy {len(second)}.")
    difference = abs(first[-1].to_numpy() - second[-1].to_numpy())
    return float((difference < 0.015).sum() / (difference >= 0).sum())


def benchmark(real: Path, scenes: int, workers: int, scratch: Path) -> dict:
    from nephoclim.readers.discovery import discover

    originals = [next(real.glob(f"*-L1b-*{band}_*.nc"), None) for band in BANDS.values()]
    if None in originals:
        sys.exit(f"{real} must hold ABI L1b files of {', '.join(BANDS.values())}.")
    (folder := scratch / "files").mkdir()
    for hour in range(scenes):
        for path in originals:
            redate(path, folder, FIRST_TIME + dt.timedelta(hours=hour))
    grid = discover(originals).sources[0].default_grid(RESOLUTION)
    bbox = [str(edge) for edge in grid.bbox]
    ours = ["-m", "nephoclim", "ingest", str(folder), "--to", str(scratch / "ours.zarr"), "--workers", str(workers)]
    runs = {"nephoclim ingest": measure([*ours, "--bbox", *bbox], workers)}
    for name, cache in (("plain satpy loop", ""), ("satpy loop with cache_dir", str(scratch))):
        loop = [__file__, "--satpy-loop", str(folder), str(scratch / f"{name}.zarr"), cache, *bbox]
        runs[name] = measure(loop, workers)
    for run in runs.values():
        run["times_as_long"] = round(run["seconds"] / runs["nephoclim ingest"]["seconds"], 2)
    same = agreement(scratch / "ours.zarr", scratch / "plain satpy loop.zarr", scenes)
    return {"scenes": scenes, "cores": workers, "grid": grid.shape, "same_ir1": round(same, 3), "runs": runs}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--scenes", type=int, default=48)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        result = benchmark(arguments.folder, arguments.scenes, arguments.workers, Path(scratch))
    if arguments.json:
        print(json.dumps(result))
        return
    print("{scenes} scenes onto {grid[0]} × {grid[1]} cells, on {cores} cores\n".format(**result))
    print("| | Seconds | CPU seconds | Times as long |\n|---|---|---|---|")
    for name, run in result["runs"].items():
        print("| {} | {seconds} | {cpu_seconds} | {times_as_long} |".format(name, **run))
    is_met = result["runs"]["plain satpy loop"]["times_as_long"] >= TARGET
    print(
        f"\nThe same ir1 in {result['same_ir1']:.1%} of cells. {TARGET} times as fast: {'met' if is_met else 'MISSED'}."
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--satpy-loop"]:
        satpy_loop(*sys.argv[2:])
    else:
        main()
