"""MTSAT and FY-2 as gridded by CEReS, Chiba University: headerless counts, and a text header with their table.

They come as tar archives, which are read as they are or after the user has unpacked them.
"""

import math
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from nephoclim.errors import InputError
from nephoclim.files import FileRef
from nephoclim.readers.imagery.parts import (
    Companions,
    DamageError,
    Format,
    Image,
    Images,
    Part,
    by_table,
    stamp,
    without_count_zero,
)
from nephoclim.readers.imagery.raster import Raster
from nephoclim.readers.imagery.resampling import Pixels
from nephoclim.readers.imagery.scanning import nominal_line_times
from nephoclim.readers.imagery.unpacking import PACKED, tar_members
from nephoclim.sensors import find_sensor

_BAND = r"(?P<band>vis|ir[1-4])"
_ARCHIVE = re.compile(r"(?P<time>\d{12})\.(?P<band>vis|ir[1-4]?)\.tar", re.IGNORECASE)
_COUNTS = re.compile(rf"IMG_DK0(?P<area>[123]){_BAND}_(?P<time>\d{{12}})\.geoss", re.IGNORECASE)
_HEADER = re.compile(rf"hdr_{_BAND}_(?:(?P<time>\d{{12}}))?\w{{0,40}}\.txt", re.IGNORECASE)
_ENTRY = re.compile(rb"(?:^|(?<=[\r\n]))[ \t]*(\d{1,5}):=[ \t]*(-?\d{1,9}(?:\.\d*)?)")
_WESTERN_EDGES = {"MTSAT-1R": 80.0, "MTSAT-2": 85.0, "FY-2C": 44.6, "FY-2D": 26.0}
_INFRARED = ("IR1", "IR2", "IR3", "IR4")
_NORTH, _SPAN = 60, 120
_INFRARED_STEP, _VISIBLE_STEP = 0.04, 0.01
_SOUTHERN_HALF = 3
_LEVELS = 1024
_LARGEST_HEADER = 1 << 20


def from_name(file: FileRef, name: str, platform: str | None) -> Part | None:
    name = re.sub(f"{PACKED}$", "", name.lower())
    archive, counts, header = (pattern.fullmatch(name) for pattern in (_ARCHIVE, _COUNTS, _HEADER))
    if not (match := archive or counts or header) or not match["time"]:
        return None
    if platform not in _WESTERN_EDGES:
        raise InputError(
            f"{file.name} is a CEReS grid, whose place depends on a satellite that it does not name.\n"
            f"Give --platform as one of: {', '.join(_WESTERN_EDGES)}."
        )
    time, band = stamp(match["time"]), match["band"].upper()
    if archive:
        return Part(ARCHIVE, file, platform, time, _INFRARED if band == "IR" else (band,))
    if counts:
        return Part(UNPACKED, file, platform, time, (band,), segment=int(counts["area"]))
    return Part(UNPACKED, file, platform, time, (band,), role=name)


def _table(headers: Iterable[Path], band: str) -> Pixels:
    """Each segment of the original image left a header, and any that has the table will do."""
    for header in headers:
        with header.open("rb") as stream:
            entries = {int(count): float(value) for count, value in _ENTRY.findall(stream.read(_LARGEST_HEADER))}
        # The entry for 65535 stands for no data.
        if len(counts := sorted(count for count in entries if count < _LEVELS)) > 1:
            values = [entries[count] for count in counts]
            table = np.interp(np.arange(counts[-1] + 1), counts, values, left=np.nan).astype(np.float32)
            return table / np.float32(100) if band == "VIS" else without_count_zero(table)
    raise DamageError(f"no hdr_{band.lower()}_*.txt with a calibration table comes with it")


def _image(part: Part, path: Path, band: str, area: int, table: Pixels) -> Image:
    step = _VISIBLE_STEP if band == "VIS" else _INFRARED_STEP
    columns, size = round(_SPAN / step), path.stat().st_size
    rows = columns // 2 if area > 1 and size == columns**2 else columns
    if size != 2 * rows * columns:
        raise DamageError(f"its {band} has {size:,} bytes, and {rows} × {columns} counts take {2 * rows * columns:,}")
    north = 0 if area == _SOUTHERN_HALF and rows < columns else _NORTH
    # On a sphere of this radius, a unit of x or y is a degree.
    projection = f"+proj=eqc +lon_0={_WESTERN_EDGES[part.platform] + _SPAN / 2} +R={180 / math.pi}"
    raster = Raster(projection, (step - _SPAN) / 2, north - step / 2, step, -step, rows, columns)
    counts = np.memmap(path, ">u2", "r", shape=(rows, columns))
    longitude = find_sensor(part.platform).longitude(part.time)
    times = nominal_line_times(part.platform, part.time, raster, longitude, southern_half=area == _SOUTHERN_HALF)
    return Image(raster, lambda rows, columns: by_table(counts[rows, columns], table), longitude, times)


def _headers(paths: Companions, band: str) -> list[Path]:
    return [paths[name] for name in sorted(paths) if name.lower().startswith(f"hdr_{band.lower()}_")]


def _unpacked_images(part: Part, path: Path, band: str, companions: Companions) -> Images:
    yield _image(part, path, band, part.segment, _table(_headers(companions, band), band))


def _unpack(file: FileRef, folder: Path) -> Path:
    return tar_members(file, folder, lambda name: _COUNTS.fullmatch(name) or _HEADER.fullmatch(name))


def _archive_images(part: Part, folder: Path, band: str, companions: Companions) -> Images:
    members = {path.name: path for path in sorted(folder.iterdir())}
    if not (matches := list(filter(None, map(_COUNTS.fullmatch, members)))):
        raise DamageError("it holds no IMG_DK*.geoss file")
    for match in matches:
        if match["band"].upper() == band:
            yield _image(part, members[match[0]], band, int(match["area"]), _table(_headers(members, band), band))


ARCHIVE = Format("a CEReS archive", _archive_images, _INFRARED_STEP, _unpack)
UNPACKED = Format("a CEReS grid", _unpacked_images, _INFRARED_STEP)
