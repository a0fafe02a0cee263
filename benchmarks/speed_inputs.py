"""The SIMULATED scene archives that the speed benchmark reads. They are made once, and kept.

Run as a script, it makes those that FOLDER lacks, and has every kernel compiled.
"""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

import nephoclim as nc
from nephoclim.grid import Grid

PAPERS_GRID = (90.0, -15.0, 145.0, 10.0)
EVERY_HOUR = tuple(range(24))
#: Two of day and two of night, in pairs, so that there is an hour before.
FOUR_HOURS = (3, 4, 15, 16)
#: By day and with a history, so that it needs every kernel.
WARM_UP = "2012-07-02T03:00"


def tiled(scenes: xr.Dataset, grid: Grid) -> xr.Dataset:
    """Mirror images of the scenes, side by side: a larger grid whose pixels cost what the month's do."""

    def mirrored(field: np.ndarray) -> np.ndarray:
        more = [(0, size - own) for size, own in zip(grid.shape, field.shape[-2:], strict=True)]
        return np.pad(field, [(0, 0)] * (field.ndim - 2) + more, "reflect")

    options = {"input_core_dims": [["lat", "lon"]], "output_core_dims": [["y", "x"]], "dask": "parallelized"}
    options["dask_gufunc_kwargs"] = {"output_sizes": {"y": grid.rows, "x": grid.columns}}
    fields = {
        name: xr.apply_ufunc(mirrored, field, output_dtypes=[field.dtype], **options).assign_attrs(field.attrs)
        for name, field in scenes.data_vars.items()
        if "lon" in field.dims
    }
    return xr.Dataset(fields, {"y": grid.lat, "x": grid.lon}, scenes.attrs).rename(y="lat", x="lon")


@dataclass(frozen=True)
class Input:
    name: str
    box: tuple[float, float, float, float]
    resolution: float
    days: int
    hours: tuple[int, ...]

    @property
    def images(self) -> int:
        return self.days * len(self.hours)

    def paths(self, folder: Path) -> tuple[Path, Path]:
        return folder / f"{self.name}.zarr", folder / f"{self.name}.nc"

    def make(self, folder: Path, workers: int | None = 2) -> None:
        from nephoclim.simulation.sky import simulate_atmosphere

        archive, atmosphere = self.paths(folder)
        if atmosphere.exists():
            return
        period = {"start": "2012-07-01", "end": f"2012-07-{self.days:02}"}
        scenes = (
            nc.simulate(self.box, self.resolution, **period)
            if self is MONTH
            else nc.open_scenes(MONTH.paths(folder)[0])
        )
        chosen = scenes.sel(time=(scenes.time.dt.day <= self.days) & scenes.time.dt.hour.isin(self.hours))
        if self.resolution != MONTH.resolution:
            chosen = tiled(chosen, Grid.from_bbox(*self.box, self.resolution))
        report = nc.ingest(chosen, to=archive, cadence="1h", workers=workers, progress=True)
        if report.failures:
            raise SystemExit(report.failures[0].message)
        simulate_atmosphere(self.box, **period).to_netcdf(atmosphere)


MONTH = Input("month", PAPERS_GRID, 0.05, 31, EVERY_HOUR)
TENTH_OF_THE_PERIOD = Input("three-days", PAPERS_GRID, 0.05, 3, EVERY_HOUR)
SAMPLE = Input("sample", PAPERS_GRID, 0.05, 12, FOUR_HOURS)
TEN_TIMES_THE_AREA = Input("wide", PAPERS_GRID, 0.05 / 10**0.5, 12, FOUR_HOURS)
FULL_DISK = Input("disk", (85.02, -59.98, 204.98, 59.98), 0.04, 4, FOUR_HOURS)
ONE_SCENE = Input("one", PAPERS_GRID, 0.05, 1, (3,))
ALL = (MONTH, TENTH_OF_THE_PERIOD, SAMPLE, TEN_TIMES_THE_AREA, FULL_DISK, ONE_SCENE)


def main(folder: Path) -> None:
    for source in ALL:
        source.make(folder)
    scenes, atmosphere = SAMPLE.paths(folder)
    for method in ("published", "improved"):
        nc.run(scenes, to=f"memory://{method}", atmosphere=atmosphere, method=method, start=WARM_UP, end=WARM_UP)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
