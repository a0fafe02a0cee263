"""CF NetCDF, written a piece at a time by this process alone, whichever cluster computes the pieces.

Only the types of CF 1.8 are used, so that older software reads the file too: none is unsigned or a 64-bit integer.
"""

import datetime as dt
import json
import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import netCDF4
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from nephoclim.jobs.exporting.pieces import leading_dimensions, pieces
from nephoclim.readers.source import HDF5_LOCK
from nephoclim.times import SECOND
from nephoclim.variables.definition import Variable
from nephoclim.variables.scenes import AXES
from nephoclim.version import __version__

_TIME = {"units": "seconds since 1970-01-01 00:00:00", "calendar": "standard", "units_metadata": "leap_seconds: none"}
_CHUNK_VALUES = 1 << 19


class _Encoding(NamedTuple):
    dtype: Any
    convert: Callable[[NDArray[Any]], NDArray[Any]]
    attrs: Mapping[str, Any] = {}
    fill: float | None = None
    #: Of text, in bytes.
    width: int = 0


class _UnpackableError(Exception):
    """A variable's values are not those that its attributes describe. The argument is its name."""


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    """Codes and packed values are stored as integers, unless that would change them.

    xarray keeps attributes through arithmetic, so a mean of ``cloud_mask`` still claims to be 0 or 1. Lazy values
    show that only as they are written, and the file is then begun again.
    """
    try:
        _write(dataset, path)
    except _UnpackableError as error:
        (name,) = error.args
        plain = dataset[name].variable.drop_encoding()
        plain.attrs = {key: value for key, value in plain.attrs.items() if not key.startswith("flag_")}
        write_netcdf(dataset.assign({name: plain}), path)


def _write(dataset: xr.Dataset, path: Path) -> None:
    along = leading_dimensions(dataset) + ["lat"] * ("lat" in dataset.dims) or list(dataset.dims)[:1]
    encodings = {name: _encoding(str(name), each, name in dataset.dims) for name, each in dataset.variables.items()}
    with HDF5_LOCK:
        file = netCDF4.Dataset(path, "w")
    try:
        with HDF5_LOCK:
            file.setncatts(_global_attrs(dataset))
            for dimension, size in dataset.sizes.items():
                file.createDimension(str(dimension), size)
            stored = {name: _create(file, dataset, str(name), encoding) for name, encoding in encodings.items()}
        for piece in pieces(dataset, along):
            for name, variable in dataset.isel(piece).compute().variables.items():
                if all(part.start == 0 for axis, part in piece.items() if axis not in variable.dims):
                    place = tuple(piece.get(axis, slice(None)) for axis in variable.dims)
                    with HDF5_LOCK:
                        stored[name][place or ...] = encodings[name].convert(variable.values)
    finally:
        with HDF5_LOCK:
            file.close()


def _encoding(name: str, variable: xr.Variable, is_axis: bool) -> _Encoding:
    kind, fill, packing = variable.dtype.kind, None if is_axis else np.nan, variable.encoding
    if kind == "M":
        return _Encoding("f8", lambda times: (times - np.datetime64(0, "s")) / SECOND, _TIME, fill)
    if kind == "m":
        attrs = {"units": "seconds", "dtype": "timedelta64[s]"}  # By which xarray knows a duration.
        return _Encoding("f8", lambda durations: durations / SECOND, attrs, fill)
    if kind in "OSUT":
        # As characters: an axis of strings, such as the seasons, would break CF's rule that axes are numbers.
        width = max(_characters(variable.values, None).shape[-1], 1)
        return _Encoding("S1", partial(_characters, width=width), {"_Encoding": "utf-8"}, width=width)
    if kind in "iub":
        return _Encoding(_signed_type(variable), np.asarray)
    if "flag_values" in variable.attrs:
        return _Encoding("i1", partial(_packed, Variable(name, "", "int8", -1)), fill=-1)
    if packing.get("dtype") == np.dtype("int16") and packing.get("_FillValue") is not None:
        scale, offset = float(packing.get("scale_factor", 1)), float(packing.get("add_offset", 0))
        packed = Variable(name, "", "int16", int(packing["_FillValue"]), scale=scale, offset=offset)
        attrs = {key: value for key, value in packed.packing.items() if key != "_FillValue"}
        return _Encoding("i2", partial(_packed, packed), attrs, packed.fill)
    return _Encoding("f8" if variable.dtype.itemsize > 4 else "f4", np.asarray, fill=fill)


def _packed(variable: Variable, values: NDArray[Any]) -> NDArray[Any]:
    packed = variable.pack(values)
    rounding = 4 * float(np.finfo(np.float32).eps)
    if not np.allclose(variable.unpack(packed), values, rounding, rounding * abs(variable.offset), equal_nan=True):
        raise _UnpackableError(variable.name)
    return packed


def _characters(texts: NDArray[Any], width: int | None) -> NDArray[Any]:
    encoded = np.strings.encode(texts.astype(str).ravel(), "utf-8").astype(f"S{width or ''}")
    return encoded.view("S1").reshape(*texts.shape, -1)


def _signed_type(variable: xr.Variable) -> Any:
    if "flag_masks" in variable.attrs and max(np.atleast_1d(variable.attrs["flag_masks"])) < 2**31:
        return np.dtype("i4")
    wide = np.promote_types(variable.dtype, np.int8)
    if wide.itemsize < 8:
        return wide
    is_small = variable.chunks is None and variable.ndim < 2 and (abs(variable.values) < 2**31).all()
    return np.dtype("i4" if is_small else "f8")


def _create(file: Any, dataset: xr.Dataset, name: str, encoding: _Encoding) -> Any:
    variable = dataset.variables[name]
    compressed = variable.ndim > 0 and not encoding.width and name not in dataset.dims
    layout = {"zlib": True, "complevel": 1, "shuffle": True, "chunksizes": _chunks(variable)} if compressed else {}
    fill = False if encoding.fill is None else encoding.fill
    letters = [file.createDimension(f"{name}_length", encoding.width).name] if encoding.width else []
    stored = file.createVariable(name, encoding.dtype, (*variable.dims, *letters), fill_value=fill, **layout)
    stored.set_auto_chartostring(False)
    stored.set_auto_maskandscale(False)
    stored.set_var_chunk_cache(size=4 * _CHUNK_VALUES)
    stored.setncatts(_variable_attrs(dataset, name, encoding))
    return stored


def _chunks(variable: xr.Variable) -> list[int]:
    """Whole rows, as many as fit, and then as many images. One image fills a chunk unless it is tiny."""
    sizes: list[int] = []
    for axis in reversed(range(variable.ndim)):
        room = _CHUNK_VALUES if axis >= variable.ndim - 2 else 4096
        sizes.insert(0, int(np.clip(room // np.prod(sizes), 1, variable.shape[axis])))
    return sizes


def _variable_attrs(dataset: xr.Dataset, name: str, encoding: _Encoding) -> dict[str, Any]:
    variable = dataset.variables[name]
    attrs: dict[str, Any] = {"long_name": name.replace("_", " ")}
    attrs |= AXES.get(name, {}) if name in dataset.dims else {}
    attrs |= _plain(variable.attrs) | dict(encoding.attrs)
    if name in dataset.dims and variable.dtype.kind == "M":
        attrs |= {"standard_name": "time", "axis": "T"}
    if attrs.get("units") == "K":
        attrs["units_metadata"] = "temperature: on_scale"
    for flags in {"flag_values", "flag_masks"} & set(variable.attrs):
        attrs[flags] = np.array(variable.attrs[flags], encoding.dtype)
    if name in dataset.data_vars and (labels := [str(key) for key in dataset[name].coords if key not in dataset.dims]):
        attrs["coordinates"] = " ".join(labels)
    return attrs


def _global_attrs(dataset: xr.Dataset) -> dict[str, Any]:
    attrs = _plain(dataset.attrs)
    simulated = "Simulated " * (attrs.get("simulated") == "true")
    subject = "cloud climatology" if "by" in attrs else "cloud products"
    written = f"{dt.datetime.now(dt.UTC):%Y-%m-%dT%H:%M:%SZ} exported by nephoclim {__version__}"
    return {
        "title": f"{simulated}{attrs.get('platform', 'Geostationary')} {subject}",
        "source": f"nephoclim {__version__}",
        **attrs,
        "history": "\n".join(filter(None, [attrs.get("history"), written])),
        "Conventions": "CF-1.11",
    }


def _plain(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Attributes with the names and the types that CF allows."""
    return {
        re.sub(r"\W", "_", str(key)): _plain_value(value)
        for key, value in attrs.items()
        if value is not None and not str(key).startswith("_")
    }


def _plain_value(value: Any) -> Any:
    if isinstance(value, int) and not isinstance(value, bool):
        return np.int32(value) if abs(value) < 2**31 else float(value)
    if isinstance(value, str | float | np.number) or (isinstance(value, np.ndarray) and value.dtype.kind in "fi"):
        return value
    return json.dumps(value, default=str, ensure_ascii=False)
