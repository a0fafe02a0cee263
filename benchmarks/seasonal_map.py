"""Time a seasonal map from a year of hourly products on the grid of Endo et al. (501 × 1101 cells).

The archive is SIMULATED, and holds statistics alone: they are accumulated from the simulator's truth and written
directly, with no analysis, and every month repeats the first. A climatology reads nothing else, and decodes each
month's chunks whether or not they are alike. It needs about 2 GB of scratch space.

    python benchmarks/seasonal_map.py [--scratch FOLDER]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

BOX, RESOLUTION = (65.0, 5.0, 120.0, 30.0), 0.05
DAYLIGHT_HOURS = range(1, 11)
SEASON = "nc.climatology('products.zarr', by='season'{options}).sel(time='2012-06-01')"
CASES = {
    "start Python and open the archive": "nc.open_products('products.zarr')",
    "one season's mean radius": SEASON.format(options="") + ".effective_radius.compute()",
    "one season's median radius": SEASON.format(options=", quantiles=0.5") + ".effective_radius_quantile.compute()",
    "one season's every variable": SEASON.format(options="") + ".compute()",
    "four seasons' radius": "nc.climatology('products.zarr', 'season', pool_years=True).effective_radius.compute()",
    "nephoclim plot climatology, one season": "from nephoclim.cli import main; raise SystemExit(main('plot climatology "
    "products.zarr --by season --start 2012-06 --end 2012-08 --to season.png'.split()))",
}


def hourly_statistics() -> Iterator[dict]:
    """A month's statistics for each hour. The days are one simulated sky, shifted."""
    import numpy as np

    import nephoclim as nc
    from nephoclim.methods.statistics import Accumulator
    from nephoclim.variables.products import CLOUDS

    noon = "2012-06-01T06:00"
    truth = nc.simulate(BOX, RESOLUTION, noon, noon, platform="FY-2E", truth=True).isel(time=0)
    names = ("cloud_mask", "cloud_type", "cloud_top_height", "effective_radius", "optical_thickness")
    sky = {name: truth[f"true_{name}"].values for name in names}
    water = np.where(np.isin(sky["cloud_type"], (3, 4, 5, 6)), 1, np.nan)
    radius, thickness = sky["effective_radius"] * water, sky["optical_thickness"] * water
    by_day = {
        "effective_radius": radius,
        "optical_thickness": thickness,
        "liquid_water_path": 5 / 9 * radius * thickness,
        "droplet_number": 1.37e4 * thickness**0.5 * radius**-2.5,
    }
    sky["snow_ice_mask"] = np.zeros(radius.shape)
    random = np.random.default_rng(0)
    for hour in range(24):
        values = sky | {name: field if hour in DAYLIGHT_HOURS else field * np.nan for name, field in by_day.items()}
        packed = {name: CLOUDS["improved"][name].pack(field) for name, field in values.items()}
        accumulator = Accumulator("improved", radius.shape)
        for day in range(1, 31):
            shift = random.integers(0, radius.shape)
            accumulator.add(day, {name: np.roll(field, shift, (0, 1)) for name, field in packed.items()})
        yield accumulator.result()


def write_archive(path: str) -> None:
    import numpy as np

    from nephoclim.archive.axis import Axis
    from nephoclim.archive.journal import Transaction
    from nephoclim.archive.ledger import WHOLE_MONTH, Ledger, MonthRecord, Unit
    from nephoclim.archive.products import Shape, prepare_archive
    from nephoclim.archive.sealing import write_sealed
    from nephoclim.archive.store import Store
    from nephoclim.grid import Grid
    from nephoclim.physics.surface import elevation, surface_class
    from nephoclim.times import HOUR

    store, grid = Store(path), Grid.from_bbox(*BOX, RESOLUTION)
    shape = Shape("FY-2E", "improved", grid, grid.pixels_per_cell(20), simulated_scenes=True)
    year = Axis.covering(np.array(["2012-01-01T00", "2012-12-31T23"], "M8[s]"), HOUR)
    attrs = {"simulated": "true", "recipe": "benchmark"}
    surface = {
        "surface_class": surface_class(grid.lat, grid.lon),
        "elevation": elevation(grid.lat, grid.lon).astype("i2"),
    }
    archive = prepare_archive(store, None, shape, year, attrs, surface, ten_day=False, wipe=False)
    records, change = {f"2012-{month:02}": MonthRecord() for month in range(1, 13)}, Transaction(store)
    for hour, statistics in enumerate(hourly_statistics()):
        filled = {f"statistics/{name}": total for name, total in statistics.items() if total.any()}
        encoded = {name: archive.arrays[name].encode(total) for name, total in filled.items()}
        for month, record in records.items():
            unit = Unit(month, f"{hour:02}:00:00")
            for name, (data, _) in encoded.items():
                store.write(archive.arrays[name].key(archive.index(name, archive.place(unit, WHOLE_MONTH), 0)), data)
            write_sealed(change, unit.key, {name: {WHOLE_MONTH: [stamp]} for name, (_, stamp) in encoded.items()})
            record.maps[unit.clock] = ""
    ledger = Ledger(store)
    for month, record in records.items():
        ledger.record(change, month, record)
    change.commit()


def measure(code: str, folder: str) -> dict[str, float]:
    """A fresh process's wall time, CPU time and peak memory, imports included."""
    began = time.perf_counter()
    with subprocess.Popen([sys.executable, "-c", code], cwd=folder, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"This failed: {code}")
    return {
        "seconds": round(time.perf_counter() - began, 1),
        "cpu_seconds": round(usage.ru_utime + usage.ru_stime, 1),
        "peak_mib": round(usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--scratch", help="where the archive is written, and removed from afterwards")
    with tempfile.TemporaryDirectory(dir=parser.parse_args().scratch) as folder:
        # In a process of its own, because a child's peak memory starts from its parent's.
        script = str(Path(__file__).resolve())
        measure(f"import runpy; runpy.run_path({script!r})['write_archive']('products.zarr')", folder)
        size = sum(file.stat().st_size for file in Path(folder).rglob("*") if file.is_file())
        print(f"Simulated statistics of a year, {size / 1e9:.1f} GB, read on {os.cpu_count()} cores")
        for name, code in CASES.items():
            print(f"{name:40}", json.dumps(measure(f"import nephoclim as nc; {code}", folder)), flush=True)


if __name__ == "__main__":
    main()
