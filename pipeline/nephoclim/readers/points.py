"""Points to compare with: delimited text, NetCDF, or a MODIS cloud granule, told apart by their first bytes."""

import math
import re
import tempfile
import unicodedata
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from nephoclim.errors import InputError
from nephoclim.files import FileRef, cause
from nephoclim.readers.columns import Column
from nephoclim.readers.modis import read_modis
from nephoclim.readers.netcdf import is_netcdf, opened_netcdf
from nephoclim.readers.table import LARGEST_TABLE_BYTES, parse_table
from nephoclim.text import decode
from nephoclim.variables.comparable import COMPARABLE, Points
from nephoclim.variables.products import CLOUDS

#: In one file. A MODIS granule has under 3 million.
MOST_POINTS = 10_000_000
_HDF4 = b"\x0e\x03\x13\x01"
_USUAL_FILLS = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999, -32767, -32768)


def read_points(file: FileRef, variable: str, column: str | None = None) -> tuple[Points, bool]:
    """A file's values of a variable, in our unit, and whether the file says that they are simulated.

    They are under ``column``, or else under the variable's own name or "value".
    """
    head = file.read(0, 8)
    if not (head.startswith(_HDF4) or is_netcdf(head)):
        return _from_text(file, variable, column)
    with tempfile.TemporaryDirectory() as folder:
        # The HDF4 library cannot open every name that a file system allows.
        path = file.local_path(Path(folder), "points")
        if head.startswith(_HDF4):
            points, unit = read_modis(path, file.name, variable, column)
            return _in_our_unit(points, variable, unit, file.name), False
        try:
            with opened_netcdf(path, file.name) as dataset:
                return points_of(dataset, file.name, variable, column), dataset.attrs.get("simulated") == "true"
        except InputError:
            raise
        except (OSError, RuntimeError, ValueError, OverflowError) as error:
            raise InputError(f"{file.name} cannot be read as NetCDF: {cause(error)}. Fetch it again.") from error


def read_pairs(path: Path) -> xr.Dataset:
    """The pairs of a comparison, from the NetCDF file that they were exported to."""
    cure = "Write the pairs with: nephoclim compare ... --to pairs.nc"
    try:
        with opened_netcdf(path.expanduser(), str(path)) as dataset:
            if "pair" in dataset.dims:
                return dataset.load()
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{path} cannot be read as NetCDF: {cause(error)}.\n{cure}") from error
    raise InputError(f"{path} holds no compared pairs.\n{cure}")


def _from_text(file: FileRef, variable: str, column: str | None) -> tuple[Points, bool]:
    data = file.read(0, LARGEST_TABLE_BYTES + 1)
    if len(data) > LARGEST_TABLE_BYTES:
        raise InputError(f"{file.name} is past the limit of {LARGEST_TABLE_BYTES >> 20} MiB of text. Split it.")
    table = parse_table(decode(data, file.name), file.name)
    values = table.column(*([column] if column else [variable, "value", "値"]))
    points = Points(table.times(), *table.positions(), values.numbers())
    label = table.find("simulated")
    simulated = label is not None and "true" in map(str.casefold, label.texts)
    return _in_our_unit(points, variable, values.unit, file.name, values.refuse), simulated


def points_of(dataset: xr.Dataset, name: str, variable: str, column: str | None = None) -> Points:
    """The values of a dataset whose time, latitude and longitude broadcast against them: a track, stations, a swath."""
    standard_name = CLOUDS["improved"][variable].standard_name
    values = _find(dataset, name, [column] if column else [variable, "value"], None if column else standard_name)
    time = _find(dataset, name, ["observation_time", "time", "datetime", "timestamp"], "time")
    lat = _find(dataset, name, ["lat", "latitude"], "latitude")
    lon = _find(dataset, name, ["lon", "longitude", "long"], "longitude")
    sizes = {**time.sizes, **lat.sizes, **lon.sizes, **values.sizes}
    if math.prod(sizes.values()) > MOST_POINTS:
        raise InputError(f"{name} has more than the limit of {MOST_POINTS:,} points. Split it into several files.")
    placed = {*time.dims, *lat.dims, *lon.dims}
    loose = [str(axis) for axis, size in sizes.items() if size > 1 and (axis in placed) != (axis in values.dims)]
    if loose:
        raise InputError(f"{name}: the values do not have one time and place each along {loose[0]}. Select one of it.")
    if any(each.dtype.kind not in "fiub" for each in (lat, lon, values)):
        raise InputError(f"{name}: the latitudes, longitudes and values are not all numbers. Convert them.")
    time = time.copy(data=_times(time.values, name))
    times, *numbers = (each.set_dims(sizes).values.ravel() for each in (time, lat, lon, _within_range(values)))
    lats, lons, found = (np.where(_is_fill(each), np.nan, each).astype(float) for each in numbers)
    if (abs(lats) > 90).any() or (abs(lons) > 360).any():
        raise InputError(f"{name} has latitudes past 90° or longitudes past 360°. Are the two swapped?")
    return _in_our_unit(Points(times, lats, lons, found), variable, values.attrs.get("units"), name)


def _find(dataset: xr.Dataset, name: str, aliases: Iterable[str], standard_name: str | None) -> xr.Variable:
    held = {str(key).casefold(): each.to_base_variable() for key, each in dataset.variables.items()}
    wanted = [alias.casefold() for alias in aliases]
    found = [held[alias] for alias in wanted if alias in held][:1]
    found = found or [each for each in held.values() if each.attrs.get("standard_name", "") == standard_name]
    if len(found) != 1:
        some = ", ".join(map(str, list(dataset.variables)[:12]))
        raise InputError(f"{name} has no variable {' or '.join(wanted)}, only {some}. Rename one, or give --column.")
    return found[0]


def _within_range(values: xr.Variable) -> xr.Variable:
    """Without what CF's ``valid_range`` excludes, which xarray leaves in."""
    attrs, packing = values.attrs, values.encoding
    limits = attrs.get("valid_range", (attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf)))
    scale = packing.get("scale_factor", 1) if np.asarray(limits).dtype.kind in "iu" else 1
    offset = packing.get("add_offset", 0) if np.asarray(limits).dtype.kind in "iu" else 0
    low, high = np.asarray(limits, float) * scale + offset
    slack = abs(scale) / 2 if scale != 1 else 0
    return values.where((values >= low - slack) & (values <= high + slack))


def _times(times: NDArray[Any], name: str) -> NDArray[np.datetime64]:
    if times.dtype.kind == "M":
        return (times + np.timedelta64(500, "ms")).astype("M8[s]")
    if times.dtype.kind not in "OSUT":
        raise InputError(f"{name}: the times are plain numbers. Give them units such as 'seconds since 1970-01-01'.")
    texts = [text.decode("latin-1") if isinstance(text, bytes) else str(text) for text in times.ravel()]
    return Column(name, "time", None, texts, range(1, len(texts) + 1), frozenset()).times().reshape(times.shape)


def _is_fill(values: NDArray[Any]) -> NDArray[np.bool_]:
    return np.isin(values.astype(np.float32), np.array(_USUAL_FILLS, np.float32))


def _in_our_unit(
    points: Points, variable: str, unit: str | None, name: str, refuse: Callable[[int, str], InputError] | None = None
) -> Points:
    expected, ours = COMPARABLE[variable], CLOUDS["improved"][variable].units or "1"
    spelling = re.sub(r"[^\w%]|_", "", unicodedata.normalize("NFKC", str(unit or ""))).casefold()
    if spelling and spelling not in expected.units:
        raise InputError(f"{name} gives {variable} in {unit!r}, which is not a unit of it. Give it in {ours}.")
    factor, offset = expected.units.get(spelling, (1.0, 0.0))
    # Retrievals write a radius or a pressure of zero where they have none.
    absent = _is_fill(points.value) | ((points.value == 0) & (expected.lowest > 0) & (offset == 0))
    values = np.where(absent, np.nan, points.value * factor + offset)
    if (outside := (values < expected.lowest) | (values > expected.highest)).any():
        row = int(outside.argmax())
        why = f"is outside {expected.lowest:g} to {expected.highest:g} ({ours}). State the unit, or take out the fills."
        raise refuse(row, why) if refuse else InputError(f"{name}: {variable} {points.value[row]:g} {why}")
    if variable == "cloud_top_height" and not spelling and 0 < np.nanmax(values, initial=0) < 25:
        raise InputError(f"{name} has no height above 25, and no unit. If they are in km, head them 'value (km)'.")
    return points._replace(value=values).complete()
