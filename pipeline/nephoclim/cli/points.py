"""What ``winds`` and ``shadow`` share."""

from collections.abc import Sequence
from pathlib import Path

from nephoclim.errors import InputError
from nephoclim.graphs.images import Images
from nephoclim.jobs.opening import open_scenes
from nephoclim.jobs.point_files import check_path


def check_outputs(to: str | None, plot: Path | None, inputs: Sequence[str]) -> None:
    if to is not None:
        check_path(to, inputs=inputs)
    if plot is not None:
        from nephoclim.plots.style import check_figure_path

        check_figure_path(plot)


def open_images(scenes: str, nwp: list[str] | None, method: str, settings: str | None, nwp_tolerance: str) -> Images:
    from nephoclim.readers.nwp import open_atmosphere

    return Images(open_scenes(scenes), open_atmosphere(nwp) if nwp else None, method, settings, nwp_tolerance)


def period_of(images: Images, start: str | None, end: str | None, time: str | None) -> range:
    if time is not None and (start is not None or end is not None):
        raise InputError("--time does not go with --start or --end. Give one image or a period.")
    return images.between(time or start, time or end)
