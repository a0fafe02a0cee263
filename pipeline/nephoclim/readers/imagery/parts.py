"""What a format's reader provides: a ``Part`` for each file that it knows, and an ``Image`` for each band in it."""

import datetime as dt
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from nephoclim.errors import InputError
from nephoclim.files import FileRef
from nephoclim.readers.imagery.raster import Raster
from nephoclim.readers.imagery.resampling import Loader, Pixels
from nephoclim.readers.imagery.unpacking import plain_file
from nephoclim.sensors import PlanckBand

#: The largest real image, a full disk at 500 m, has 22,000 × 22,000.
MOST_PIXELS_A_SIDE = 24_000


class DamageError(InputError):
    """What is wrong with a file, such as "it is empty". Whoever knows the file adds its name and the cure."""


@dataclass(frozen=True)
class Image:
    """One band of one file, open but not yet decoded."""

    raster: Raster
    #: Gives a window, in K or as a reflectance factor, with NaN for bad pixels.
    load: Loader
    satellite_longitude: float
    #: When the rows were scanned: two or more times, evenly spread from the first row to the last.
    line_times: NDArray[np.datetime64]
    #: Whether a reflectance already allows for the distance of the sun.
    sun_distance_applied: bool = False
    planck: PlanckBand | None = None
    #: The rows and columns that are best loaded together. By default, whole chunks of an ABI file.
    tile: tuple[int, int] = (904, 2712)


#: An image can be loaded only until the next is asked for, when its file may close.
Images = Generator[Image, None, None]
Companions = Mapping[str, Path]


@dataclass(frozen=True)
class Format:
    name: str
    #: Yields the images of a band: given the part, its local path, the band and the companions' paths by role.
    images: Callable[["Part", Path, str, Companions], Images]
    #: The infrared pixel in the projection's units, to which finer bands are averaged; 0 if none is finer.
    infrared_pixel: float = 0.0
    #: Brings a file into a scratch folder, unpacked.
    fetch: Callable[[FileRef, Path], Path] = plain_file


@dataclass(frozen=True)
class Part:
    """One file's share of a scene, known from its name or a small header."""

    format: Format
    file: FileRef
    platform: str
    time: np.datetime64
    bands: tuple[str, ...]
    #: Tells apart scenes of one time, such as two mesoscale sectors.
    region: str = ""
    #: Files with the same bands and segment are versions of each other, and the greatest revision is used.
    segment: int = 0
    revision: str = ""
    #: For a segment of a disk: the satellite's longitude, and the scan angles of its south and north edges.
    span: tuple[float, float, float] | None = None
    #: Set for a file with no image of its own, which the bands' files need beside them.
    role: str = ""


def disk_segment(longitude: float, disk_angle: float, number: int, count: int) -> tuple[float, float, float]:
    """The span of a segment, numbered from 1 in the north."""
    return longitude, disk_angle * (0.5 - number / count), disk_angle * (0.5 - (number - 1) / count)


def stamp(text: str, spelling: str = "%Y%m%d%H%M") -> np.datetime64:
    """A time in a name or a header."""
    try:
        time = dt.datetime.strptime(text, spelling)
    except ValueError:
        raise DamageError(f"its time, {text!r}, is not a date") from None
    if not 1974 <= time.year <= 2200:
        raise DamageError(f"its year, {time.year}, is not one with geostationary imagery")
    return np.datetime64(time, "s")


def check_shape(rows: int, columns: int) -> None:
    if not (1 < rows <= MOST_PIXELS_A_SIDE and 1 < columns <= MOST_PIXELS_A_SIDE):
        raise DamageError(
            f"it claims an image of {rows:,} × {columns:,} pixels, and the limit is {MOST_PIXELS_A_SIDE:,} a side"
        )


def check_length(found: int, needed: int) -> None:
    if found < needed:
        raise DamageError(f"it is truncated, with {found:,} bytes of {needed:,}")


def check_agrees(what: str, named: object, held: object) -> None:
    if named != held:
        raise DamageError(f"its name says {what} {named}, but it holds {held}")


def without_count_zero(table: Pixels) -> Pixels:
    """An infrared table of MTSAT or FY-2. Count 0 is the top of the scale, and also the fill where no scan reached."""
    return np.append(np.float32(np.nan), table[1:])


def by_table(counts: NDArray[np.integer], table: Pixels) -> Pixels:
    """Calibrated values. A count that the table does not reach is missing."""
    padded = np.append(table, np.float32(np.nan))
    return padded[np.where((counts >= 0) & (counts < table.size), counts, np.int32(table.size))]
