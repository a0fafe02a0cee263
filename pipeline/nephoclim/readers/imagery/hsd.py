"""Himawari Standard Data: one band of one segment a file, often in bzip2."""

import re
import struct
from pathlib import Path

from nephoclim.files import FileRef
from nephoclim.readers.bands import is_solar
from nephoclim.readers.imagery import via_satpy
from nephoclim.readers.imagery.parts import (
    Companions,
    DamageError,
    Format,
    Images,
    Part,
    check_agrees,
    check_length,
    check_shape,
    disk_segment,
    stamp,
)
from nephoclim.readers.imagery.unpacking import PACKED
from nephoclim.sensors import PlanckBand, find_sensor
from nephoclim.times import SECOND

_NAME = re.compile(
    r"HS_(?P<platform>H\d\d)_(?P<time>\d{8}_\d{4})_(?P<band>B\d\d)_(?P<area>FLDK|(?:JP|R[345])\d\d)"
    r"_R\d\d_S(?P<segment>\d\d)(?P<segments>\d\d)\.DAT" + PACKED,
    re.IGNORECASE,
)
#: A name carries the start of its ten-minute timeline, in which each region is scanned this many seconds apart.
_REPEAT_SECONDS = {"JP": 150, "R3": 150, "R4": 30, "R5": 30}
DISK_ANGLE = 5500 * 55.888e-6
#: Where the header's blocks begin.
_DATA_BLOCK, _CALIBRATION_BLOCK, _SEGMENT_BLOCK, _FIXED_BYTES = 282, 598, 1004, 1051


def original_name(head: bytes) -> str | None:
    return head[114:242].split(b"\0")[0].decode("latin-1") if head[6:14] == b"Himawari" else None


def from_name(file: FileRef, name: str) -> Part | None:
    if not (match := _NAME.fullmatch(name)):
        return None
    sensor, area = find_sensor(match["platform"]), match["area"].upper()
    time, segment, segments = stamp(match["time"], "%Y%m%d_%H%M"), int(match["segment"]), int(match["segments"])
    if not 1 <= segment <= segments:
        raise DamageError(f"its name says segment {segment} of {segments}")
    span = None
    if area == "FLDK":
        span = disk_segment(sensor.longitude(time), DISK_ANGLE, segment, segments)
    else:
        time += _REPEAT_SECONDS[area[:2]] * (int(area[2:]) - 1) * SECOND
    return Part(HSD, file, sensor.platform, time, (match["band"].upper(),), area, segment, span=span)


def _checked_header(part: Part, path: Path, band: str) -> bytes:
    with path.open("rb") as stream:
        head = stream.read(_FIXED_BYTES)
    check_length(len(head), _FIXED_BYTES)
    if original_name(head) is None:
        raise DamageError("it does not begin with a Himawari header")
    (header_bytes,) = struct.unpack_from("<I", head, 70)
    columns, rows = struct.unpack_from("<2H", head, _DATA_BLOCK + 5)
    check_shape(rows, columns)
    check_length(path.stat().st_size, header_bytes + 2 * rows * columns)
    check_agrees("satellite", part.platform, head[6:22].split(b"\0")[0].decode("latin-1"))
    check_agrees("band", band, f"B{head[_CALIBRATION_BLOCK + 3]:02}")
    check_agrees("segment", part.segment, head[_SEGMENT_BLOCK + 4])
    return head


def _planck(head: bytes) -> PlanckBand:
    (wavelength_um,) = struct.unpack_from("<d", head, _CALIBRATION_BLOCK + 5)
    return via_satpy.linear_planck(1e4 / wavelength_um, *struct.unpack_from("<3d", head, _CALIBRATION_BLOCK + 35))


def _images(part: Part, path: Path, band: str, companions: Companions) -> Images:
    head = _checked_header(part, path, band)
    with via_satpy.quietly():
        fields = {"segment": part.segment, "total_segments": head[_SEGMENT_BLOCK + 3]}
        handler = via_satpy.open_handler("ahi_hsd", f"hsd_{band.lower()}", path, fields, mask_space=False)
        key, description = via_satpy.band_entry("ahi_hsd", band)
        yield via_satpy.lazy_image(
            handler.get_dataset(key, dict(description)),
            via_satpy.raster_of(handler.get_area_def(key)),
            via_satpy.between(handler.observation_start_time, handler.observation_end_time),
            planck=None if is_solar(part.platform, band) else _planck(head),
        )


HSD = Format("Himawari Standard Data", _images, infrared_pixel=2000)
