"""JMA's HRIT, of MTSAT-1R, MTSAT-2 and Himawari-8 and -9: whole or half disks, in one file a band or in segments."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from nephoclim.files import FileRef
from nephoclim.readers.imagery import hrit, via_satpy
from nephoclim.readers.imagery.hsd import DISK_ANGLE
from nephoclim.readers.imagery.parts import Companions, DamageError, Format, Images, Part, disk_segment, stamp
from nephoclim.readers.imagery.raster import Raster
from nephoclim.readers.imagery.unpacking import PACKED, plain_head
from nephoclim.sensors import find_sensor

_BAND = r"DK0(?P<area>[123])(?P<band>VIS|IR[1-4]|B\d\d)"
_NAMES = [
    re.compile(pattern + r"(?:_(?P<segment>\d{3}))?" + PACKED, re.IGNORECASE)
    for pattern in (rf"IMG_{_BAND}_(?P<time>\d{{12}})", rf"HRIT_MTSAT[12]_(?P<time>\d{{8}}_\d{{4}})_{_BAND}")
]
#: The projection's longitude is all that a file says of its satellite.
_PLATFORMS = {
    "GEOS(140.00)": ("MTSAT-1R",),
    "GEOS(140.25)": ("MTSAT-1R",),
    "GEOS(145.00)": ("MTSAT-2",),
    "GEOS(140.70)": ("Himawari-8", "Himawari-9"),
}
_HIMAWARI_9_TOOK_OVER = np.datetime64("2022-12-13T05:00")
_HIMAWARI_BANDS = {"VIS": "B03", "IR4": "B07", "IR3": "B08", "IR1": "B13", "IR2": "B15"}
_READERS = {"MTSAT-1R": "jami_hrit", "MTSAT-2": "mtsat2-imager_hrit"}
_FULL_DISK, _SEGMENTS = "1", 10
_ROWS_AT_ONCE = 220


def from_name(file: FileRef, name: str) -> Part | None:
    """The platform is left empty, for ``with_platform``."""
    if not (match := next(filter(None, (pattern.fullmatch(name) for pattern in _NAMES)), None)):
        return None
    time = stamp(match["time"].replace("_", ""))
    return Part(JMA_HRIT, file, "", time, (match["band"].upper(),), match["area"], int(match["segment"] or 0))


def _candidates(records: dict[int, bytes]) -> tuple[str, ...]:
    projection = records.get(hrit.NAVIGATION, b"")[:32].decode("latin-1").strip("\0 ")
    if projection not in _PLATFORMS:
        raise DamageError("its header is missing, or names no position of a JMA satellite")
    return _PLATFORMS[projection]


def with_platform(parts: Sequence[Part], given: str | None) -> list[Part]:
    """The parts of one scene, completed from the first sound header among them."""
    headers = (hrit.records(plain_head(part.file, 256)) for part in parts)
    candidates = _candidates(next((header for header in headers if hrit.NAVIGATION in header), {}))
    by_date = candidates[-1] if parts[0].time >= _HIMAWARI_9_TOOK_OVER else candidates[0]
    sensor = find_sensor(given if given and given in candidates else by_date)
    renamed = _HIMAWARI_BANDS if sensor.imager == "AHI" else {}

    def completed(part: Part) -> Part:
        span = None
        if part.segment and part.region == _FULL_DISK:
            span = disk_segment(sensor.longitude(part.time), DISK_ANGLE, part.segment, _SEGMENTS)
        return replace(part, platform=sensor.platform, bands=(renamed.get(part.bands[0], part.bands[0]),), span=span)

    return [completed(part) for part in parts]


def _raster(handler: Any, key: Any) -> Raster:
    """satpy's area, with the first line where the specification puts it: satpy 0.60 has it one line further north."""
    raster = via_satpy.raster_of(handler.get_area_def(key))
    first_line = int(handler.mda["line_no_image_segm"]) if handler.is_segmented else 1
    return replace(raster, first_y=(first_line - int(handler.mda["loff"])) * raster.y_step)


def _map_counts(handler: Any, path: Path) -> None:
    """satpy decodes a file in one piece, which for a whole visible disk takes gigabytes."""
    import dask.array as da

    # No cell of a grid is in space, so that mask would be wasted.
    handler._mask_space = lambda data: data
    header = handler.mda
    if header["number_of_bits_per_pixel"] == 16 and not header["compression_flag_for_data"]:
        shape = int(header["number_of_lines"]), int(header["number_of_columns"])
        counts = np.memmap(path, ">u2", "r", int(header["total_header_length"]), shape)
        handler.read_band = lambda key, info: da.from_array(counts, (_ROWS_AT_ONCE, -1), name=False)


def _images(part: Part, path: Path, band: str, companions: Companions) -> Images:
    if part.platform not in (candidates := _candidates(hrit.checked_records(path))):
        raise DamageError(f"it is from {candidates[0]}, and the other files of its time are from {part.platform}")
    with via_satpy.quietly():
        fields = {"start_time": part.time.item(), "area": int(part.region)}
        handler = via_satpy.open_handler("jami_hrit", "hrit_ir1", path, fields)
        _map_counts(handler, path)
        key, description = via_satpy.band_entry(_READERS.get(part.platform, "ahi_hrit"), band)
        data = handler.get_dataset(key, dict(description))
        yield via_satpy.lazy_image(data, _raster(handler, key), handler.acq_time)


JMA_HRIT = Format("JMA HRIT", _images, infrared_pixel=4000)
