"""GOES-R ABI: Level 1b radiances, and the Level 2 imagery products CMIP and MCMIP."""

import re
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from nephoclim.files import FileRef
from nephoclim.readers.bands import all_bands, is_solar
from nephoclim.readers.imagery import via_satpy
from nephoclim.readers.imagery.parts import (
    Companions,
    DamageError,
    Format,
    Image,
    Images,
    Part,
    check_agrees,
    check_shape,
    stamp,
)
from nephoclim.readers.imagery.resampling import Pixels
from nephoclim.readers.imagery.unpacking import PACKED
from nephoclim.readers.source import ForeignFileError
from nephoclim.sensors import PlanckBand, find_sensor

_STAMPS = r"_(?P<platform>G\d\d)_s(?P<start>\d{11})\d{3}_e\d{14}_c(?P<created>\d{14})(?:-\d{6}_0)?\.nc4?" + PACKED
_NAME = re.compile(
    r"\w\w_ABI-(?P<product>L1b-Rad|L2-M?CMIP)(?P<sector>F|C|M[12])-M\d(?P<band>C\d\d)?" + _STAMPS, re.IGNORECASE
)
_OTHER_PRODUCT = re.compile(r"\w\w_[A-Z]{3,4}-L[\w-]+" + _STAMPS)
#: Quality flags: 0 good, 1 usable, 2 out of range, 3 no value, 4 focal plane too warm. Flag 2 marks the heart of
#: a fire and the brightest cloud. A bound on those serves the tests better than a hole would.
_WORST_USABLE = 2
_SECOND_RADIATION_CONSTANT = 1.438776877


def from_name(file: FileRef, name: str) -> Part | None:
    if not (match := _NAME.fullmatch(name)):
        if _OTHER_PRODUCT.fullmatch(name):
            raise ForeignFileError(f"{file.name} is a GOES product without imagery. Give L1b-Rad or L2-MCMIP files.")
        return None
    platform = find_sensor(match["platform"]).platform
    bands = (match["band"].upper(),) if match["band"] else all_bands(platform)
    region = f"{match['product']} {match['sector']}".upper()
    # To the minute, because the bands of one scene may start a second apart.
    return Part(ABI, file, platform, stamp(match["start"], "%Y%j%H%M"), bands, region, revision=match["created"])


@cache
def _handler_class(reader: str, kind: str) -> Any:
    described = via_satpy.file_type(reader, kind)

    class OnDataset(described["file_reader"]):  # type: ignore
        """satpy's handler on a window of an open file. Its own dask chunks would decode far more than a box."""

        def __init__(self, dataset: Any) -> None:
            self.nc = dataset
            super().__init__("", {"platform_shortname": dataset.attrs["platform_ID"]}, described)
            # The logarithm of a radiance below zero stays missing, whatever the user's satpy configuration.
            self.clip_negative_radiances = False

    return OnDataset


def _planck(dataset: Any, suffix: str) -> PlanckBand | None:
    names = [f"planck_{name}{suffix}" for name in ("fk2", "bc1", "bc2")]
    if not all(name in dataset for name in names):
        return None
    fk2, offset, slope = (float(f"{dataset[name].item():.7g}") for name in names)
    return PlanckBand(round(fk2 / _SECOND_RADIATION_CONSTANT, 4), offset, slope) if fk2 > 0 else None


def _longitude(dataset: Any) -> float:
    stated = float(dataset["nominal_satellite_subpoint_lon"])
    is_fill = not abs(stated) <= 360
    return float(dataset["goes_imager_projection"].attrs["longitude_of_projection_origin"]) if is_fill else stated


def _image(part: Part, dataset: Any, band: str) -> Image:
    product = part.region.partition(" ")[0]
    reader, kind, suffix = {
        "L1B-RAD": ("abi_l1b", band.lower(), ""),
        "L2-CMIP": ("abi_l2_nc", f"abi_l2_cmip_{band.lower()}", ""),
        "L2-MCMIP": ("abi_l2_nc", "abi_l2_mcmip", f"_{band}"),
    }[product]
    if "goes_imager_projection" not in dataset:
        raise DamageError("it lacks the satellite's projection")
    check_shape(dataset.sizes["y"], dataset.sizes["x"])
    check_agrees("satellite", part.platform, find_sensor(dataset.attrs["platform_ID"]).platform)
    if not suffix:
        check_agrees("band", band, f"C{dataset['band_id'].item():02}")
    handler_on = _handler_class(reader, kind)
    key, description = via_satpy.band_entry(reader, band)

    def load(rows: slice, columns: slice) -> Pixels:
        window = dataset.isel(y=rows, x=columns)
        data = handler_on(window).get_dataset(key, dict(description))
        values = via_satpy.in_archive_units(data, data.attrs["units"])
        if f"DQF{suffix}" in window:
            values[window[f"DQF{suffix}"].to_numpy().astype(np.uint8) > _WORST_USABLE] = np.nan
        return values

    whole = handler_on(dataset)
    return Image(
        via_satpy.raster_of(whole.get_area_def(key)),
        load,
        _longitude(dataset),
        via_satpy.between(whole.start_time, whole.end_time),
        sun_distance_applied=True,
        planck=None if is_solar(part.platform, band) else _planck(dataset, suffix),
    )


def _images(part: Part, path: Path, band: str, companions: Companions) -> Images:
    import xarray as xr

    options: dict[str, Any] = {"decode_cf": False, "create_default_indexes": False, "cache": False}
    with via_satpy.quietly(), xr.open_dataset(path, engine="netcdf4", **options) as dataset:
        yield _image(part, dataset, band)


ABI = Format("GOES ABI imagery", _images, infrared_pixel=2004)
