"""Makes tests/fixtures/format-N.zip: a small simulated scene archive, its products, and the values that they hold.

Run it once, when format N is released. After that the file must never change: it stands for users' archives.
"""

import tempfile
import zipfile
from pathlib import Path

import numpy as np
import xarray as xr

import nephoclim as nc
from nephoclim.archive.hierarchy import FORMAT_VERSION
from nephoclim.simulation.sky import simulate_atmosphere

BOX = (135.0, 32.5, 135.7, 33.6)
#: The turn of a month, a gap, day and night.
TIMES = ["2012-05-31T03", "2012-06-01T03", "2012-06-01T15"]
GROUPS = ("clouds", "cells", "clear_sky/monthly", "clear_sky/ten_day", "statistics", "observation", "surface")


def make(folder: Path) -> None:
    scenes, products = folder / "scenes.zarr", folder / "products.zarr"
    nc.ingest(nc.simulate(BOX, 0.1, TIMES[0], TIMES[-1]).sel(time=TIMES), to=scenes, cadence="3h")
    atmosphere = simulate_atmosphere(BOX, TIMES[0], TIMES[0])
    nc.run(scenes, products, atmosphere=atmosphere, settings={"clear_sky": {"store_ten_day": True}})
    # Read by plain xarray, so that the expected values owe nothing to the readers that they will test.
    opened = {"scenes": xr.open_zarr(scenes)} | {group: xr.open_zarr(products, group=group) for group in GROUPS}
    values = {f"{name}/{key}": each.values for name, group in opened.items() for key, each in group.variables.items()}
    np.savez_compressed(folder / "values.npz", allow_pickle=False, **values)


def main() -> None:
    target = Path(__file__).parents[1] / "tests" / "fixtures" / f"format-{FORMAT_VERSION}.zip"
    with tempfile.TemporaryDirectory() as folder:
        make(Path(folder))
        with zipfile.ZipFile(target, "w") as archive:
            for path in sorted(path for path in Path(folder).rglob("*") if path.is_file()):
                entry = zipfile.ZipInfo(path.relative_to(folder).as_posix())
                archive.writestr(entry, path.read_bytes(), zipfile.ZIP_DEFLATED)
    print(f"Wrote {target.name}: {target.stat().st_size:,} bytes.")


if __name__ == "__main__":
    main()
