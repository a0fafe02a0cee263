"""What the formats that satpy decodes have in common.

Its file handlers are used directly. A ``Scene`` would load every composite's recipe, pad absent segments and
fail on a file's name; here a handler only calibrates and navigates, and nothing is ever downloaded.
"""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nephoclim.errors import require
from nephoclim.readers.imagery.parts import Image, check_shape
from nephoclim.readers.imagery.raster import Raster
from nephoclim.readers.imagery.resampling import Pixels
from nephoclim.sensors import PlanckBand

_LOGGERS = ("satpy", "ahi_hsd", "hrit_base", "hrit_jma", "hrit_msg", "native_msg")
_PER_UNIT = {"K": 1.0, "%": 0.01}


@contextmanager
def quietly() -> Iterator[None]:
    """Compute in this thread, also on a worker, and without warnings about the logarithm of space."""
    import dask

    with dask.config.set({"scheduler": "synchronous", "array.chunk-size": "32MiB"}), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


@cache
def _reader(name: str) -> Any:
    purpose = "Reading GOES, Himawari, MTSAT HRIT, GK-2A, Meteosat or FY-4 files"
    require("satpy", "readers", purpose)
    if name == "ami_l1b":
        require("pyspectral", "readers", purpose)
    from satpy.readers.core.config import configs_for_reader
    from satpy.readers.core.loading import load_reader

    for logger in _LOGGERS:
        logging.getLogger(logger).addHandler(logging.NullHandler())
    return load_reader(next(configs_for_reader(name)))


def file_type(reader: str, name: str) -> dict[str, Any]:
    """satpy's description of a kind of file. Its ``file_reader`` is the handler's class."""
    return _reader(reader).config["file_types"][name]


def open_handler(reader: str, kind: str, path: Path, name_fields: dict[str, Any], *needed: Any, **options: Any) -> Any:
    described = file_type(reader, kind)
    return described["file_reader"](str(path), name_fields, described, *needed, **options)


@cache
def band_entry(reader: str, band: str) -> tuple[Any, dict[str, Any]]:
    """satpy's key and description of a calibrated band, at its coarsest resolution."""
    entries = _reader(reader).all_ids
    keys = [
        key
        for key in entries
        if key["name"] == band and key.get("calibration") in ("reflectance", "brightness_temperature")
    ]
    key = max(keys, key=lambda key: key.get("resolution", 0))
    return key, entries[key]


@lru_cache(maxsize=16)
def _proj_string(wkt: str) -> str:
    import pyproj

    return pyproj.CRS(wkt).to_proj4()


def raster_of(area: Any) -> Raster:
    """From a pyresample AreaDefinition."""
    check_shape(area.height, area.width)
    left, bottom, right, top = map(float, area.area_extent)
    x_step, y_step = (right - left) / area.width, (bottom - top) / area.height
    projection = _proj_string(area.crs_wkt)
    return Raster(projection, left + x_step / 2, top + y_step / 2, x_step, y_step, area.height, area.width)


def in_archive_units(values: Any, units: str) -> Pixels:
    return np.asarray(values, np.float32) * np.float32(_PER_UNIT[units])


def lazy_image(
    data: Any,
    raster: Raster,
    line_times: NDArray[np.datetime64],
    *,
    sun_distance_applied: bool = False,
    planck: PlanckBand | None = None,
) -> Image:
    """From the dask-backed DataArray of a handler."""
    if data.shape != (raster.rows, raster.columns):
        raise ValueError("the image is not of the size that its header states")
    orbit = data.attrs["orbital_parameters"]
    names = ("satellite_actual_longitude", "satellite_nominal_longitude", "projection_longitude")
    longitude = next(float(orbit[name]) for name in names if abs(orbit.get(name, np.nan)) <= 360)

    def load(rows: slice, columns: slice) -> Pixels:
        return in_archive_units(data.data[rows, columns].compute(), data.attrs["units"])

    return Image(raster, load, longitude, line_times, sun_distance_applied, planck, data.data.chunksize)


def between(start: Any, end: Any) -> NDArray[np.datetime64]:
    """The line times of a steady scan."""
    return np.array([start, end], "M8[ms]")


def linear_planck(wavenumber: float, constant: float, linear: float, quadratic: float) -> PlanckBand:
    """The band of an agency that gives the brightness temperature as a quadratic in the effective one."""
    effective = np.linspace(220, 330, 12)
    slope, offset = np.polyfit(constant + linear * effective + quadratic * effective**2, effective, 1)
    return PlanckBand(round(float(wavenumber), 4), round(float(offset), 6), round(float(slope), 8))
