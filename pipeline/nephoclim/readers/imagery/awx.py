"""FY-2 images in NSMC's AWX format: one 8-bit channel on a Mercator or Lambert map, with its calibration table."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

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
    check_length,
    check_shape,
    stamp,
    without_count_zero,
)
from nephoclim.readers.imagery.raster import Raster, projector
from nephoclim.readers.imagery.resampling import Pixels
from nephoclim.readers.imagery.scanning import nominal_line_times
from nephoclim.readers.source import ForeignFileError
from nephoclim.sensors import find_sensor

_BANDS = {1: "IR1", 2: "IR3", 3: "IR2", 4: "VIS", 5: "IR4"}
_LAMBERT, _MERCATOR = 1, 2
_GEOSTATIONARY_IMAGE = 1
_FIELDS = "20x 2h 2x 2h 10x 8s 9h 6x 14h 4x"
_HEADER_BYTES = 104
_VISIBLE_LEVELS = 64
#: Below this a table's entries stand for space or for no data.
_COLDEST_K = 140


class Header(NamedTuple):
    """Angles are in 0.01°, and resolutions in 10 m."""

    record_bytes: int
    header_records: int
    kind: int
    compression: int
    satellite: bytes
    year: int
    month: int
    day: int
    hour: int
    minute: int
    channel: int
    projection: int
    columns: int
    rows: int
    north: int
    south: int
    west: int
    east: int
    centre_lat: int
    centre_lon: int
    standard_lat: int
    second_standard_lat: int
    x_resolution: int
    y_resolution: int
    #: Whether a graticule has been drawn on the image, and in which count.
    has_graticule: int
    graticule_count: int
    palette_bytes: int
    table_bytes: int


def _byte_order(head: bytes) -> str:
    return "<" if head[12:14] == b"\0\0" else ">"


def _header(head: bytes) -> Header:
    check_length(len(head), _HEADER_BYTES)
    return Header(*struct.unpack_from(_byte_order(head) + _FIELDS, head))


def from_content(file: FileRef, head: bytes) -> Part | None:
    """Names are no guide: some carry Beijing time."""
    if head[30:33] != b"SAT" or head[14:16] not in (b"\x28\0", b"\0\x28"):
        return None
    header = _header(head)
    if header.kind != _GEOSTATIONARY_IMAGE:
        raise ForeignFileError(f"{file.name} is an AWX product of kind {header.kind}, not an image. Give the images.")
    if header.channel not in _BANDS:
        raise DamageError(f"its channel, {header.channel}, is not one of 1 to 5")
    try:
        platform = find_sensor(header.satellite.split(b"\0")[0].decode("latin-1")).platform
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from error
    time = stamp(f"{header.year}-{header.month}-{header.day} {header.hour}:{header.minute}", "%Y-%m-%d %H:%M")
    region = str((header.projection, header.north, header.south, header.west, header.east))
    return Part(AWX, file, platform, time, (_BANDS[header.channel],), region)


def _rasters(header: Header) -> Iterator[Raster]:
    """Producers differ on where the stated resolution is true: on the map, or at the centre or standard latitude."""
    lat, lon, standard = header.centre_lat / 100, header.centre_lon / 100, header.standard_lat / 100
    shape = "+proj=merc"
    if header.projection == _LAMBERT:
        shape = f"+proj=lcc +lat_0={lat} +lat_1={standard} +lat_2={header.second_standard_lat / 100}"
    projection = f"{shape} +lon_0={lon} +R=6378137"
    project = projector(projection)
    x, y = project(lon, lat)
    for scale in (1, *(project.get_factors(lon, true_at).parallel_scale for true_at in (lat, standard))):
        x_step, y_step = 10 * header.x_resolution * scale, -10 * header.y_resolution * scale
        first_x, first_y = x - x_step * (header.columns - 1) / 2, y - y_step * (header.rows - 1) / 2
        yield Raster(projection, first_x, first_y, x_step, y_step, header.rows, header.columns)


def _fits_bounds(raster: Raster, header: Header) -> bool:
    """The bounds are those of the top edge's middle, the lower left corner and the upper right one."""
    last_row, last_column = raster.rows - 1, raster.columns - 1
    lon, lat = raster.lon_lat([0, last_row, 0], [last_column / 2, 0, last_column])
    found = np.array([lat[0], lat[1], lon[1], lon[2]])
    stated = np.array([header.north, header.south, header.west, header.east]) / 100
    pixel_degrees = header.x_resolution / 100 / 111
    return bool(np.isfinite(found).all() and (abs((found - stated + 180) % 360 - 180) < pixel_degrees + 0.02).all())


def _raster(header: Header) -> Raster:
    if header.projection not in (_LAMBERT, _MERCATOR):
        raise DamageError(f"its projection is number {header.projection}, and only Lambert and Mercator are read")
    if min(header.x_resolution, header.y_resolution) < 50 or abs(header.centre_lat) > 8000:
        raise DamageError("its resolution or its centre is not that of a satellite image")
    raster = next((raster for raster in _rasters(header) if _fits_bounds(raster, header)), None)
    if raster is None:
        raise DamageError("its size, centre and resolution do not fit its bounds, so its pixels cannot be placed")
    return raster


def _visible_table(entries: Pixels, measured: NDArray[np.uint8]) -> Pixels:
    levels = entries[:_VISIBLE_LEVELS] / 100
    # Some files hold the 6-bit counts as they are, and some times 4. At night only the low bits tell which.
    bits = np.bitwise_or.reduce(measured, axis=None)
    is_stretched = bits >= _VISIBLE_LEVELS or not bits & 3
    return np.asarray(levels.repeat(4) if is_stretched else levels, np.float32)


def _infrared_table(entries: Pixels) -> Pixels:
    table = entries[:: entries.size // 256].copy()
    if np.median(table) < _COLDEST_K:
        raise DamageError("its calibration table holds radiances or counts in place of temperatures")
    table[table < _COLDEST_K] = np.nan
    return without_count_zero(table)


def _table(header: Header, entries: Pixels, counts: NDArray[np.uint8], band: str) -> Pixels:
    measured = counts[counts != header.graticule_count] if header.has_graticule else counts
    table = _visible_table(entries, measured) if band == "VIS" else _infrared_table(entries)
    if header.has_graticule:
        table[np.arange(table.size) == header.graticule_count] = np.nan
    return table


def _images(part: Part, path: Path, band: str, companions: Companions) -> Images:
    with path.open("rb") as stream:
        head = stream.read(_HEADER_BYTES)
    header = _header(head)
    check_shape(header.rows, header.columns)
    if header.compression:
        raise DamageError("its image is compressed, and only plain images are read")
    table_start, image_start = _HEADER_BYTES + header.palette_bytes, header.record_bytes * header.header_records
    sizes = (128, 512, 2048) if band == "VIS" else (512, 2048)
    if header.table_bytes not in sizes or not _HEADER_BYTES <= table_start <= image_start - header.table_bytes:
        raise DamageError("it has no calibration table, so its counts cannot be turned into physical values")
    check_length(path.stat().st_size, image_start + header.rows * header.columns)
    raster = _raster(header)
    counts = np.memmap(path, np.uint8, "r", image_start, (header.rows, header.columns))
    hundredths = np.fromfile(path, f"{_byte_order(head)}u2", header.table_bytes // 2, offset=table_start)
    table = _table(header, (hundredths / 100).astype(np.float32), counts, band)
    longitude = find_sensor(part.platform).longitude(part.time)
    times = nominal_line_times(part.platform, part.time, raster, longitude)
    yield Image(raster, lambda rows, columns: by_table(counts[rows, columns], table), longitude, times)


AWX = Format("an AWX image", _images)
