"""``nephoclim winds``."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from cyclopts import App

from nephoclim.cli.points import EVERY_IMAGE, ImageOptions, check_outputs

if TYPE_CHECKING:
    import xarray as xr

winds = App(name="winds", help="Track cloud motion winds, and verify them against radiosondes.")


@winds.default
def track(
    scenes: str,
    /,
    *,
    to: str,
    plot: str | None = None,
    height: str = "WHT90",
    options: ImageOptions = EVERY_IMAGE,
    wind_settings: str | None = None,
    threads: int | None = None,
) -> None:
    """Track cloud through consecutive ir1 images.

    Parameters
    ----------
    scenes
        A scene archive, or a NetCDF or Zarr in the scene layout.
    to
        The vectors: .nc (CF points) or .csv.
    plot
        Also draw the image that has most vectors, with barbs: .png, .pdf or .svg.
    height
        For upper cloud: WHT90, WHT80, CHT, top (the analysed cloud top), or the CSV of `winds verify --table`.
        Lower cloud always takes its top.
    wind_settings
        A TOML file with the tables [tracking] and [height].
    threads
        Each tracks one image. By default one a core, up to 4.
    """
    from nephoclim.jobs.point_files import write_points
    from nephoclim.jobs.winds import tracked_images, wind_tracker

    check_outputs(to, plot, [scenes, height, *(options.nwp or ())])
    images, period = options.open(scenes)
    tracker, tally = wind_tracker(images, height, wind_settings), _Tally()
    write_points(tally.counting(tracked_images(tracker, period, threads, progress=True)), to)
    print(f"Wrote {tally} to {to}")
    if plot is not None and tally.fullest is not None:
        from nephoclim.plots import save, wind_barbs

        shown = None if tally.methods else images.times[period[0]]
        print(f"Wrote {save(wind_barbs(tally.fullest, images.scenes, time=shown), plot)}")


class _Tally:
    """What passed on its way to the file."""

    def __init__(self) -> None:
        self.images, self.methods = 0, Counter[int]()
        self.fullest: xr.Dataset | None = None

    def counting(self, parts: Iterable["xr.Dataset"]) -> Iterator["xr.Dataset"]:
        for part in parts:
            self.images += 1
            self.methods.update(part["height_method"].values.tolist())
            if self.fullest is None or part.sizes["vector"] > self.fullest.sizes["vector"]:
                self.fullest = part
            yield part

    def __str__(self) -> str:
        from nephoclim.variables.winds import HeightMethod

        simulated = "simulated " * (self.fullest is not None and "simulated" in self.fullest.attrs)
        counts = ", ".join(f"{HeightMethod(code).name.lower()} {count:,}" for code, count in self.methods.most_common())
        why = f"heights: {counts}" if counts else "no cloud could be followed"
        return (
            f"{self.methods.total():,} {simulated}vectors for {self.images:,} image{'s' * (self.images != 1)} ({why})"
        )


@winds.command
def verify(
    winds: str,
    /,
    *soundings: str,
    by: list[str] | None = None,
    to: str | None = None,
    pairs: str | None = None,
    table: str | None = None,
    wind_settings: str | None = None,
) -> None:
    """Score vectors against radiosondes, and derive a new height table.

    Parameters
    ----------
    winds
        A file from `nephoclim winds`, or any CSV with time, lat, lon, u, v and pressure.
    soundings
        Wyoming text or CSV, or IGRA 2: files, folders, globs or URLs.
    by
        Split the scores by any of level, belt, month and speed, as in level,belt.
    to
        Also write the scores, as CSV.
    pairs
        Write every pair with its best-fit level, as CSV.
    table
        Write a height table derived from the pairs, as CSV, for `nephoclim winds --height`.
    wind_settings
        A TOML file with the table [verification].
    """
    from nephoclim.errors import InputError
    from nephoclim.jobs.point_files import write_frame
    from nephoclim.jobs.winds_verification import as_groups, verify_winds
    from nephoclim.outputs import check_path

    taken, groups = [winds, *soundings], as_groups(by or ())
    for path in filter(None, (to, pairs, table)):
        check_path(path, (".csv",), taken)
        taken.append(path)
    found = verify_winds(winds, soundings, wind_settings=wind_settings)
    scores, heights = found.scores(groups), found.height_table().dropna(how="all")
    if table and heights.empty:
        raise InputError(
            f"No belt and month has the {found.settings.min_pairs} pairs of upper cloud that a table needs.\n"
            "Give more winds and soundings, or lower the setting verification.min_pairs."
        )
    print(found)
    for reason, count in found.rejected["reason"].value_counts().head(5).items():
        print(f"  {count:,} rejected: {reason}")
    print(scores.rename(columns={"rms": "RMS (m/s)", "speed_bias": "speed bias (m/s)"}).round(2).to_string())
    for target, frame in ((to, scores.reset_index()), (pairs, found.pairs), (table, heights.reset_index())):
        if target:
            print(f"Wrote {write_frame(frame, target, found.pairs.attrs)}")
