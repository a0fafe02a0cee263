"""Weather-model files of any usual kind, joined into one lazy atmosphere."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import xarray as xr

from nephoclim.errors import InputError, MissingExtraError, NephoclimError
from nephoclim.files import FileRef, Location, StorageOptions, as_locations, expand, names_of
from nephoclim.layout.atmosphere import as_atmosphere
from nephoclim.layout.scenes import is_simulated
from nephoclim.layout.weather_fields import field_names, weather_fields
from nephoclim.names import listed
from nephoclim.readers.gridded_files import File, chunk_stamps, open_lazily, stamp
from nephoclim.readers.netcdf import is_netcdf
from nephoclim.readers.nwp.grib import GribReader
from nephoclim.readers.nwp.messages import LONGEST_GAP, is_grib
from nephoclim.readers.nwp.parts import Part, combined
from nephoclim.readers.source import Failure
from nephoclim.readers.zipped import first_bytes, members
from nephoclim.times import parse_period

Inputs = Location | FileRef | Iterable[Location | FileRef]

#: A local Zarr store of up to this many times has its chunks listed, so that a rewritten one is noticed.
_MOST_LISTED_TIMES = 100_000
_NO_STEP = np.timedelta64(0, "s")


def open_atmosphere(paths: Inputs, storage_options: StorageOptions = None) -> xr.Dataset:
    """GRIB, NetCDF, zipped NetCDF or Zarr from a weather model, as one Dataset in the atmosphere layout.

    ``paths`` are files, folders, patterns or URLs, among which times, levels and fields may be spread in any way.
    Values are read only when they are selected and used. Where forecasts overlap, the shortest is taken.
    """
    locations, grib = as_locations(paths), GribReader()
    found = [part for file in _by_url(expand(locations, storage_options)) for part in _file_parts(file, grib)]
    if not found:
        raise InputError(
            f"No weather-model file was found in {names_of(locations)}. Give GRIB, NetCDF or Zarr on pressure levels."
        )
    return _atmosphere_of(found)


def readable_atmosphere(files: Iterable[FileRef]) -> tuple[xr.Dataset | None, list[Failure]]:
    """What ``open_atmosphere`` gives for those of the files that can be read, if any, and the faults of the rest."""
    found, failures, grib = [], [], GribReader()

    @contextmanager
    def recording(name: str) -> Iterator[None]:
        try:
            yield
        except MissingExtraError:
            raise
        except NephoclimError as error:
            failures.append(Failure(name, str(error), isinstance(error, InputError)))

    for file in _by_url(files):
        with recording(file.name):
            found += _file_parts(file, grib)
    with recording("NWP"):
        return _atmosphere_of(found) if found else None, failures
    return None, failures


def _by_url(files: Iterable[FileRef]) -> list[FileRef]:
    return sorted(set(files), key=lambda file: file.url)


def _atmosphere_of(found: list[tuple[str, Part]]) -> xr.Dataset:
    parts: dict[str, list[Part]] = defaultdict(list)
    for key, part in found:
        parts[key].append(part)
    files = {part.file.name: part.file for group in parts.values() for part in group}
    name = listed(files, most=2)
    atmosphere = as_atmosphere(combined(parts, name), name)
    if not any(file.is_zarr for file in files.values()):
        # One level is cheap, and finds an empty or mislabelled field at once. A Zarr chunk may be the whole globe.
        atmosphere.isel(time=0, missing_dims="ignore").sel(level=600, method="nearest").compute()
    return atmosphere


def _file_parts(file: FileRef, grib: GribReader) -> list[tuple[str, Part]]:
    """A file that was named must hold something. In a folder, only one that looks like a model's must be sound."""
    head = b"" if file.is_zarr else file.read(0, LONGEST_GAP)
    if head.startswith(b"PK\x03\x04"):
        found = [part for member in members(file) for part in _parts(member, first_bytes(member), grib)]
    else:
        found = list(_parts(file, head, grib))
    known = file.is_zarr or is_netcdf(head) or is_grib(head) or head.startswith(b"PK")
    if found or not (file.named or (not known and file.basename.lower().endswith((".nc", ".grib", ".grib2", ".grb2")))):
        return found
    if not known:
        raise InputError(f"{file.name} is {'not GRIB, NetCDF or Zarr' if head else 'empty'}. Fetch it again.")
    raise InputError(
        f"{file.name} holds no temperature, height or humidity on pressure levels, and no skin temperature.\n"
        "Give a weather model's instantaneous fields, or leave the file out."
    )


def _parts(file: File, head: bytes, grib: GribReader) -> Iterator[tuple[str, Part]]:
    if file.is_zarr or is_netcdf(head):
        yield from _gridded_parts(file)
    elif is_grib(head):
        for step, dataset in grib.datasets(file):
            for key, field in weather_fields(dataset, file.name).items():
                yield key, Part(field, file, step, stamp(file.signature))


def _gridded_parts(file: File) -> Iterator[tuple[str, Part]]:
    raw = open_lazily(file)
    own = field_names(raw)
    # Imagery often carries the ground's elevation, and is no model's file for that.
    if set(own) == {"surface_altitude"} and "platform" in raw.attrs:
        return
    fields = weather_fields(raw, file.name, inspect=True)
    stamps: dict[Any, Any] = {name: stamp(file.signature) for name in own.values()}
    listable = all(field.sizes.get("time", 1) <= _MOST_LISTED_TIMES for field in fields.values())
    if isinstance(file, FileRef) and file.is_zarr and file.is_local and listable:
        stamps = {name: each + stamp(raw[name].attrs) for name, each in chunk_stamps(file, raw, stamps).items()}
    # Google's ERA5 has room for 1900 to 2050, and says here how much of it is filled.
    first, last = parse_period(raw.attrs.get("valid_time_start"), _last_filled(raw.attrs))
    for key, field in fields.items():
        marks = np.broadcast_to(stamps[own[key]], field.sizes["time"]) if "time" in field.dims else stamps[own[key]]
        if "time" in field.dims and (first or last):
            filled = field.indexes["time"].slice_indexer(first, last)
            field, marks = field.isel(time=filled), marks[filled]
        if field.size:
            yield key, Part(field, file, _NO_STEP, marks, is_simulated(raw))


def _last_filled(attrs: dict[Any, Any]) -> Any:
    return attrs.get("valid_time_stop_era5t", attrs.get("valid_time_stop"))
