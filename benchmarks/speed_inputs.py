"""The SIMULATED scene archives that the speed benchmark reads. They are made once, and kept."""

from dataclasses import dataclass
from pathlib import Path

PAPERS_GRID = (90.0, -15.0, 145.0, 10.0)
EVERY_HOUR = tuple(range(24))
#: Two of day and two of night, in pairs, so that there is an hour before.
FOUR_HOURS = (3, 4, 15, 16)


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
        import nephoclim as nc
        from nephoclim.simulation.sky import simulate_atmosphere

        archive, atmosphere = self.paths(folder)
        if atmosphere.exists():
            return
        period = {"start": "2012-07-01", "end": f"2012-07-{self.days:02}"}
        month, _ = MONTH.paths(folder)
        if (self.box, self.resolution) == (MONTH.box, MONTH.resolution) and self is not MONTH:
            scenes = nc.open_scenes(month).sel(time=slice(*period.values()))
        else:
            scenes = nc.simulate(self.box, self.resolution, **period)
        chosen = scenes.sel(time=scenes.time.dt.hour.isin(self.hours))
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
