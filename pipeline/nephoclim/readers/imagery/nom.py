"""FY-2 full disks in NSMC's nominal projection (NOM): HDF5, with counts and a calibration table for each band."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from nephoclim.files import FileRef
from nephoclim.readers.bands import all_bands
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
from nephoclim.readers.imagery.raster import ORBIT_HEIGHT, Raster, geostationary
from nephoclim.readers.imagery.resampling import Pixels
from nephoclim.readers.imagery.scanning import nominal_line_times
from nephoclim.readers.imagery.unpacking import PACKED
from nephoclim.sensors import find_sensor

_NAME = re.compile(r"(?P<platform>FY2[A-Z])_FDI_ALL_NOM_(?P<time>\d{8}_\d{4})\.(?:hdf5?|h5)" + PACKED, re.IGNORECASE)
_SIDE = 2288
_STEP = 140e-6 * ORBIT_HEIGHT
_START_FIELDS = ("StartYear", "StartMonth", "StartDay", "StartHour", "StartMinute")
_MOST_LEVELS = {"VIS": 64}
_INFRARED_LEVELS = 1024


def from_name(file: FileRef, name: str) -> Part | None:
    if not (match := _NAME.fullmatch(name)):
        return None
    platform = find_sensor(match["platform"]).platform
    return Part(NOM, file, platform, stamp(match["time"], "%Y%m%d_%H%M"), all_bands(platform))


def _file_info(hdf: Any) -> dict[str, Any]:
    info = hdf.get("NomFileInfo")
    if info is None or not info.dtype.names or info.size != 1:
        raise DamageError("it lacks the record NomFileInfo")
    record = np.ravel(info[()])[0]
    return {name: record[name] for name in info.dtype.names}


def _start(info: dict[str, Any]) -> np.datetime64 | None:
    if not all(name in info for name in _START_FIELDS):
        return None
    return stamp(" ".join(str(int(info[name])) for name in _START_FIELDS), "%Y %m %d %H %M")


def original_name(hdf: Any) -> str | None:
    if "NomFileInfo" not in hdf or not any(f"NOMChannel{band}" in hdf for band in all_bands("FY-2E")):
        return None
    info = _file_info(hdf)
    if (start := _start(info)) is None or "Satellite" not in info:
        raise DamageError("neither its name nor its NomFileInfo gives the satellite and the time")
    platform = find_sensor(bytes(info["Satellite"]).split(b"\0")[0].decode("latin-1")).platform
    return f"{platform.replace('-', '')}_FDI_ALL_NOM_{start.item():%Y%m%d_%H%M}.hdf"


def _table(hdf: Any, band: str) -> Pixels:
    stored = hdf.get(f"CALChannel{band}")
    if stored is None or not 64 <= stored.size <= 1 << 16:
        raise DamageError(f"it has no calibration table for {band}, so its counts cannot be used")
    # The table is the first row; a lone column serves too.
    entries = np.ravel(stored[()]).astype(np.float32)
    levels = stored.shape[-1] if stored.shape[-1] > 1 else stored.size
    entries = entries[: min(levels, _MOST_LEVELS.get(band, _INFRARED_LEVELS))]
    return entries / np.float32(100) if band == "VIS" else without_count_zero(entries)


def _image(part: Part, hdf: Any, band: str) -> Image:
    counts, info = hdf[f"NOMChannel{band}"], _file_info(hdf)
    if counts.shape != (_SIDE, _SIDE) or counts.dtype.kind not in "iu":
        raise DamageError(f"its {band} is {counts.dtype} of shape {counts.shape}, not {_SIDE} × {_SIDE} counts")
    longitude = round(float(info.get("NOMCenterLon", np.nan)), 3)
    if not 0 < longitude < 180:
        raise DamageError(f"its NOMCenterLon, {longitude}, is not the longitude of an FY-2 satellite")
    half = _STEP * (_SIDE - 1) / 2
    raster = Raster(geostationary(longitude), -half, half, _STEP, -_STEP, _SIDE, _SIDE)
    table = _table(hdf, band)
    start = _start(info)
    times = nominal_line_times(part.platform, part.time if start is None else start, raster, longitude)
    return Image(raster, lambda rows, columns: by_table(counts[rows, columns], table), longitude, times)


def _images(part: Part, path: Path, band: str, companions: Companions) -> Images:
    import h5py

    with h5py.File(path, "r") as hdf:
        _file_info(hdf)
        # Files of the night may come without the visible band.
        if f"NOMChannel{band}" in hdf:
            yield _image(part, hdf, band)


NOM = Format("FY-2 NOM", _images)
