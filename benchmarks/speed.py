"""``make bench``: nephoclim against plain xarray and against the floor, and how it scales, on SIMULATED scenes.

    python benchmarks/speed.py FOLDER

Every figure is of a new process, start-up included, with compiled kernels already on disk. FOLDER keeps the inputs
(about 5 GB), which take some minutes to simulate the first time.
"""

import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
import speed_inputs as inputs
import xarray as xr

import nephoclim as nc

HERE = Path(__file__).parent
#: A shared machine slows down by turns, so the month is run this many times and the quickest counts.
ROUNDS = 2
LAZY_YEAR = """
import sys, time, dask.array as da, numpy as np, xarray as xr, nephoclim as nc
day = nc.open_scenes(sys.argv[1]).isel(time=0, drop=True)
times = np.arange("2012-01-01", "2013-01-01", dtype="M8[h]")
image = da.zeros((times.size, *day.ir1.shape), chunks=(1, -1, -1), dtype="f4")
year = xr.Dataset({name: (("time", "lat", "lon"), image + 1) for name in ("vis", "ir1", "ir2", "wv", "ir4")},
                  {"time": times, "lat": day.lat, "lon": day.lon}, day.attrs)
analyse, start = nc.analyse, time.perf_counter()
analyse(year)
print(time.perf_counter() - start)
"""


@dataclass(frozen=True)
class Measured:
    seconds: float
    #: Of the largest process, client or worker.
    peak_gib: float


def peak_bytes(process: psutil.Process) -> int:
    """So far. Only Linux keeps the peak itself."""
    if sys.platform != "linux":
        return process.memory_info().rss
    found = re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{process.pid}/status").read_text())
    return 1024 * int(found[1]) if found else 0


def measure(label: str, *arguments: object) -> Measured:
    os.sync()
    peak, start = 0, time.perf_counter()
    with tempfile.TemporaryFile() as errors, ThreadPoolExecutor(1) as waiter:
        process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=errors)
        ended, watched = waiter.submit(lambda: (process.wait(), time.perf_counter())), psutil.Process(process.pid)
        while wait([ended], timeout=0.25).not_done:
            with suppress(psutil.Error, OSError):
                peak = max(peak, *map(peak_bytes, [watched, *watched.children(recursive=True)]))
        status, end = ended.result()
        if status:
            errors.seek(0)
            raise SystemExit(f"{label} failed:\n{errors.read().decode()}")
    measured = Measured(end - start, peak / 2**30)
    print(f"| {label} | {measured.seconds:.1f} | {measured.peak_gib:.2f} |", flush=True)
    return measured


def fresh(path: Path) -> Path:
    shutil.rmtree(path, ignore_errors=True)
    return path


def run(folder: Path, source: inputs.Input, method: str, workers: int | None = 2) -> Measured:
    scenes, atmosphere = source.paths(folder)
    options = ["--nwp", atmosphere, "--method", method, *(["--workers", workers] if workers else [])]
    label = f"{source.name}, {method}, {workers or 'no'} worker{'' if workers == 1 else 's'}"
    return measure(label, "-m", "nephoclim", "run", scenes, "--to", fresh(products(folder, source, method)), *options)


def products(folder: Path, source: inputs.Input, method: str) -> Path:
    return folder / "out" / f"{source.name}-{method}.zarr"


def bytes_a_pixel(path: Path) -> float:
    return sum(file.stat().st_size for file in path.rglob("*") if file.is_file()) / (inputs.MONTH.images * 501 * 1101)


def agreement(ours: Path, plain: Path) -> float:
    """The least share of equal values in any variable that the plain version writes."""
    archive, shares = nc.open_products(ours), {}
    for store in plain.iterdir():
        name, hour = store.stem.split("-")
        theirs, group = (
            xr.open_zarr(store, consolidated=False),
            archive["clear_sky/monthly" if name == "monthly" else name],
        )
        chosen = {"time": theirs.time} if "time" in theirs.dims else {"time_of_day": np.timedelta64(int(hour), "h")}
        for key, field in theirs.data_vars.items():
            step, expected = (
                field.encoding.get("scale_factor", 1 if "height" in key else 0),
                group[key].sel(chosen).squeeze(),
            )
            same = np.isclose(
                field.transpose(*expected.dims),
                expected,
                rtol=1e-3 if "sum" in key else 0,
                atol=1.5 * step,
                equal_nan=True,
            )
            shares[store.stem, key] = same.mean()
    worst = min(shares, key=shares.__getitem__)
    if shares[worst] < 0.995:
        raise SystemExit(f"The plain version gives other answers: {worst} agrees on {shares[worst]:.2%}.")
    return shares[worst]


def main(folder: Path) -> None:
    (folder / "out").mkdir(parents=True, exist_ok=True)
    subprocess.run([sys.executable, HERE / "speed_inputs.py", folder], check=True)
    scenes, _ = inputs.ONE_SCENE.paths(folder)
    print(f"Simulated scenes; {os.cpu_count()} cores, {platform.platform()}, Python {platform.python_version()}\n")
    print("| Run | Seconds | Largest process (GiB) |\n|---|---|---|")

    month, sample, out = inputs.MONTH, inputs.SAMPLE, folder / "out"
    stored = products(folder, month, "published")
    rounds = [
        (
            run(folder, month, "published", 1),
            run(folder, month, "published"),
            measure("month, the floor", HERE / "speed_floor.py", month.paths(folder)[0], stored, fresh(out / "floor")),
            run(folder, month, "improved"),
        )
        for _ in range(ROUNDS)
    ]
    alone, published, floor, improved = (
        Measured(min(each.seconds for each in same), max(each.peak_gib for each in same))
        for same in zip(*rounds, strict=True)
    )
    small = run(folder, sample, "published")
    plain_command = HERE / "speed_plain.py", *sample.paths(folder), fresh(out / "plain")
    plain_start, plain = (
        measure("plain xarray, start-up alone", *plain_command, "--only-start"),
        measure("sample, plain xarray", *plain_command),
    )
    plain_month = plain_start.seconds + (plain.seconds - plain_start.seconds) * month.images / sample.images
    short, wide = (
        run(folder, inputs.TENTH_OF_THE_PERIOD, "published"),
        run(folder, inputs.TEN_TIMES_THE_AREA, "published"),
    )
    disk, one = run(folder, inputs.FULL_DISK, "improved"), run(folder, inputs.ONE_SCENE, "improved", None)
    usage = measure("--help", "-m", "nephoclim", "--help")
    lazy = float(subprocess.check_output([sys.executable, "-c", LAZY_YEAR, scenes]))

    print("\n| Figure | Measured | Aim |\n|---|---|---|")
    for name, value, aim in (
        (f"plain xarray (scaled to a month: {plain_month:.0f} s) ÷ published", plain_month / published.seconds, "≥ 12"),
        ("published ÷ the floor", published.seconds / floor.seconds, "≤ 2.5"),
        ("improved ÷ published", improved.seconds / published.seconds, "≤ 1.5"),
        ("one worker ÷ two", alone.seconds / published.seconds, "≥ 1.7"),
        ("31 days ÷ 3 days", published.seconds / short.seconds, "≤ 11"),
        ("ten times the area ÷ the sample", wide.seconds / small.seconds, "≤ 11"),
        (
            "largest process of any run (GiB)",
            max(each.peak_gib for each in (alone, published, improved, wide, disk)),
            "< 1",
        ),
        ("a year's lazy graph (s)", lazy, "< 2"),
        ("one scene (s)", one.seconds, "about 5"),
        ("--help (s)", usage.seconds, "< 0.5"),
        (
            "least agreement of plain xarray, in any variable (%)",
            100 * agreement(products(folder, sample, "published"), out / "plain"),
            "≥ 99.5",
        ),
    ):
        print(f"| {name} | {value:.2f} | {aim} |")
    print("\n| Archive | Bytes a pixel |\n|---|---|")
    sizes = {
        "scenes": month.paths(folder)[0],
        "published": stored,
        "the floor": out / "floor",
        "improved": products(folder, month, "improved"),
    }
    for name, path in sizes.items():
        print(f"| {name} | {bytes_a_pixel(path):.2f} |")
    shutil.rmtree(out)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
