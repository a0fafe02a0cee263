"""Meteosat SEVIRI Level 1.5: the native format, and HRIT segments with their prologue and epilogue."""

import re
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from nephoclim.errors import InputError, MissingExtraError
from nephoclim.files import FileRef
from nephoclim.readers.bands import all_bands
from nephoclim.readers.imagery import hrit, via_satpy
from nephoclim.readers.imagery.parts import (
    Companions,
    DamageError,
    Format,
    Image,
    Images,
    Part,
    check_agrees,
    disk_segment,
    stamp,
)
from nephoclim.readers.imagery.unpacking import PACKED
from nephoclim.sensors import find_sensor
from nephoclim.times import SECOND

_NATIVE_NAME = re.compile(
    r"(?P<platform>MSG\d)-SEVI-MSG15-\d{4}-NA-(?P<end>\d{12})\d\d\.\d+Z(?:-[\w-]+)?(?:\.nat|\.zip)?" + PACKED,
    re.IGNORECASE,
)
_HRIT_NAME = re.compile(
    r"H-000-MSG\d__-(?P<platform>MSG\d)_(?P<service>\w{7})-(?P<band>\w{9})-(?P<segment>\d{6}|PRO|EPI)_+"
    r"-(?P<time>\d{12})-[C_]_" + PACKED
)
_DISK_ANGLE, _SEGMENTS = 3712 * 83.843e-6, 8
_SERVICE_LONGITUDES = {"": 0.0, "RSS": 9.5}
#: A line's radiometric or geometric quality.
_DO_NOT_USE = 4


def from_name(file: FileRef, name: str) -> Part | None:
    if match := _NATIVE_NAME.fullmatch(name):
        platform, end = find_sensor(match["platform"]).platform, stamp(match["end"])
        # The name has the scan's end: 12 minutes into a full disk's cycle of 15, or 4 into a rapid scan's 5.
        minute = int(end.astype("M8[m]").astype(np.int64)) % 60
        start = end - minute % (5 if minute % 5 == 4 else 15) * 60 * SECOND
        return Part(NATIVE, file, platform, start, all_bands(platform))
    if not (match := _HRIT_NAME.fullmatch(name)):
        return None
    sensor, time, service = find_sensor(match["platform"]), stamp(match["time"]), match["service"].strip("_")
    if not match["segment"].isdigit():
        return Part(HRIT, file, sensor.platform, time, all_bands(sensor.platform), service, role=match["segment"])
    segment = int(match["segment"])
    longitude = _SERVICE_LONGITUDES.get(service, sensor.longitude(time))
    span = disk_segment(longitude, _DISK_ANGLE, _SEGMENTS + 1 - segment, _SEGMENTS)
    return Part(HRIT, file, sensor.platform, time, (match["band"].rstrip("_"),), service, segment, span=span)


def _image(part: Part, handler: Any, key: Any, data: Any) -> Image:
    check_agrees("satellite", part.platform, data.attrs["platform_name"])
    raster = via_satpy.raster_of(handler.get_area_def(key))
    return via_satpy.lazy_image(data, raster, data["acq_time"].to_numpy(), sun_distance_applied=True)


def _usable_lines(handler: Any, band: str) -> Any:
    """satpy screens lines by their quality in HRIT, but not in the native format."""
    bands = handler.mda["channel_list"]
    lines = handler._dask_array["visir"].reshape(handler.mda["number_of_lines"], -1)[:, bands.index(band)]
    return ((lines["line_rquality"] != _DO_NOT_USE) & (lines["line_gquality"] != _DO_NOT_USE))[:, np.newaxis]


def _native_images(part: Part, path: Path, band: str, companions: Companions) -> Images:
    with via_satpy.quietly():
        handler = via_satpy.open_handler("seviri_l1b_native", "native_msg", path, {})
        # An order may leave bands out.
        if band in handler.mda["channel_list"]:
            key, description = via_satpy.band_entry("seviri_l1b_native", band)
            data = handler.get_dataset(key, dict(description))
            yield _image(part, handler, key, data.where(_usable_lines(handler, band)))


def _companion(part: Part, role: str, companions: Companions, fields: dict[str, Any]) -> Any:
    if role not in companions:
        raise InputError(f"{part.file.name} cannot be calibrated without its scene's {role} file. Give that too.")
    try:
        hrit.checked_records(companions[role])
    except DamageError as error:
        raise InputError(f"{part.file.name} needs its scene's {role} file, and {error}. Fetch that again.") from error
    return via_satpy.open_handler("seviri_l1b_hrit", f"HRIT_{role}", companions[role], fields)


def _hrit_images(part: Part, path: Path, band: str, companions: Companions) -> Images:
    is_compressed = hrit.checked_records(path)[hrit.STRUCTURE][-1]
    if is_compressed and not find_spec("pyPublicDecompWT"):
        raise MissingExtraError(
            f"{part.file.name} is compressed, and needs EUMETSAT's decoder.\n"
            "Install it with: pip install pyPublicDecompWT"
        )
    with via_satpy.quietly():
        fields = {"start_time": part.time.item(), "service": part.region}
        needed = [_companion(part, role, companions, fields) for role in ("PRO", "EPI")]
        handler = via_satpy.open_handler("seviri_l1b_hrit", f"HRIT_{band}", path, fields, *needed)
        check_agrees("band", band, handler.channel_name)
        key, description = via_satpy.band_entry("seviri_l1b_hrit", band)
        yield _image(part, handler, key, handler.get_dataset(key, dict(description)))


NATIVE = Format("SEVIRI's native format", _native_images)
HRIT = Format("SEVIRI HRIT", _hrit_images)
