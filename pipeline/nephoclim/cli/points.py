"""What ``winds`` and ``shadow`` share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from nephoclim.outputs import check_figure_path, check_path

if TYPE_CHECKING:
    from nephoclim.graphs.images import Images


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class ImageOptions:
    """Which images are used, and how their clouds are analysed.

    Parameters
    ----------
    time
        One image, in place of --start and --end.
    start
        The first image.
    end
        The last; a date includes all of that day.
    nwp
        NWP files, folders or globs. Without them a reference atmosphere is used.
    nwp_tolerance
        How far an NWP time may be from an image's.
    method
        The cloud analysis: improved or published.
    settings
        The cloud analysis's settings: the TOML file that `nephoclim run` takes.
    """

    time: str | None = None
    start: str | None = None
    end: str | None = None
    nwp: Annotated[list[str] | None, Parameter(consume_multiple=True)] = None
    nwp_tolerance: str = "12h"
    method: str = "improved"
    settings: str | None = None

    def open(self, scenes: str) -> tuple["Images", range]:
        """The scenes, and the chosen images among them."""
        from nephoclim.graphs.images import Images
        from nephoclim.graphs.selection import period_or_time
        from nephoclim.jobs.opening import open_scenes
        from nephoclim.readers.nwp import open_atmosphere

        period = period_or_time(self.start, self.end, self.time)
        atmosphere = open_atmosphere(self.nwp) if self.nwp else None
        images = Images(open_scenes(scenes), atmosphere, self.method, self.settings, self.nwp_tolerance)
        return images, images.between(*period)


EVERY_IMAGE = ImageOptions()


def check_outputs(to: str | None, plot: str | None, inputs: Sequence[str]) -> None:
    from nephoclim.jobs.point_files import POINT_SUFFIXES

    if to is not None:
        check_path(to, POINT_SUFFIXES, inputs)
    if plot is not None:
        check_figure_path(plot)
