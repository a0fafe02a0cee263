"""NetCDF and Zarr as lazy datasets that pickle, hold no file open, and name the file when it fails them."""

import hashlib
import re
import warnings
from collections.abc import Hashable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from nephoclim.errors import InputError, NephoclimError
from nephoclim.files import FileRef, cause, filesystem, retrying
from nephoclim.layout.axes import find_axis
from nephoclim.layout.coordinates import as_times, in_time_order
from nephoclim.layout.lazy import Selection, on_demand
from nephoclim.readers.netcdf import HDF5, check_whole, is_netcdf
from nephoclim.readers.source import HDF5_LOCK
from nephoclim.readers.zipped import Member

File = FileRef | Member

#: Along any one dimension. Thirty years of five-minute images are 3.2 million.
LONGEST_AXIS = 5_000_000
#: Unpacked. A chunk is decoded whole, however little of it is wanted.
LARGEST_CHUNK_BYTES = 1 << 30

#: Times are decoded later, and only those that are used: any other variable's may be malformed.
_OPTIONS: dict[str, Any] = {
    "decode_times": False,
    "decode_timedelta": False,
    "cache": False,
    "create_default_indexes": False,
}


def open_lazily(file: File) -> xr.Dataset:
    """The file's variables, unpacked, with times left as numbers. Only its coordinates are read."""
    with _failures(file), _opened(file, check=True) as dataset:
        _check_sizes(dataset, file.name)
        variables = {}
        for key, variable in dataset.variables.items():
            if variable.ndim == 0 or (variable.ndim == 1 and variable.size):
                variables[key] = variable.to_base_variable().compute()
                continue
            held = variable if file.is_zarr else None
            others = tuple(other for other in dataset.variables if other != key)
            variables[key] = on_demand(partial(_read, file, key, others, held), variable.sizes, variable.dtype)
            variables[key].attrs, variables[key].encoding = variable.attrs, variable.encoding
        coords = {key: variables.pop(key) for key in dataset.coords}
        return xr.Dataset(variables, coords, dataset.attrs)


def stamp(*facts: object) -> np.uint64:
    """A number that stands for the facts. Sums of such numbers stand for sets of them."""
    return np.uint64(int.from_bytes(hashlib.blake2b(repr(facts).encode(), digest_size=8).digest()))


def chunk_stamps(file: FileRef, dataset: xr.Dataset, keys: Iterable[Hashable]) -> dict[Hashable, NDArray[np.uint64]]:
    """For each variable of a Zarr store, and each time in standard order, a stamp of its chunks: 0 if none is stored.

    Chunks can be rewritten without any change to the store's metadata.
    """
    store, root = filesystem(file.url, file.storage_options)
    axis = find_axis(dataset, "time")
    line = None if axis is None else dataset.variables[axis]
    dim = line.dims[0] if line is not None and line.ndim == 1 else None
    order = in_time_order(as_times(line, file.name), file.name)[0] if line is not None and dim else np.zeros(1, int)
    stamps = {}
    for key in keys:
        variable, folder = dataset.variables[key], f"{root.rstrip('/')}/{key}"
        at = variable.dims.index(dim) if dim in variable.dims else None
        length = np.inf if at is None else (variable.encoding.get("shards") or variable.encoding["chunks"])[at]
        sums: dict[int, int] = {}
        with _failures(file):
            listing = retrying(store.find, folder, detail=True)
        for path, info in listing.items():
            if re.fullmatch(r"c?[\d./]*", chunk := path[len(folder) + 1 :]):
                number = 0 if at is None else int(re.findall(r"\d+", chunk)[at])
                version = [info.get(field) for field in ("size", "ETag", "etag", "mtime", "LastModified", "created")]
                sums[number] = (sums.get(number, 0) + int(stamp(chunk, version))) % 2**64
        stamps[key] = np.array([sums.get(number, 0) for number in (order // length).astype(int)], np.uint64)
    return stamps


@contextmanager
def _failures(file: File) -> Iterator[None]:
    """The libraries raise errors of every kind for a damaged file, and warn of things that do not matter here."""
    try:
        yield
    except NephoclimError:
        raise
    except (ConnectionError, TimeoutError) as error:
        raise NephoclimError(f"{file.name} cannot be read: {cause(error, file.storage_options)}. Try again.") from error
    except Exception as error:
        raise InputError(
            f"{file.name} cannot be read as {'Zarr' if file.is_zarr else 'NetCDF'}: "
            f"{cause(error, file.storage_options)}.\nIt may be truncated or damaged: fetch it or write it again."
        ) from error


@contextmanager
def _opened(file: File, without: tuple[Hashable, ...] = (), check: bool = False) -> Iterator[xr.Dataset]:
    with ExitStack() as stack:
        stack.enter_context(HDF5_LOCK)
        stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("ignore", xr.SerializationWarning)
        if isinstance(file, FileRef) and file.is_zarr:
            yield _open_zarr(file)
            return
        head = file.read(0, 8)
        if not is_netcdf(head):
            raise InputError(f"{file.name} is {'not NetCDF or Zarr' if head else 'empty'}. Check the file.")
        if isinstance(file, FileRef) and file.is_local:
            _check_unchanged(file)
            source, engine = Path(file.url), "netcdf4"
        else:
            source, engine = stack.enter_context(_stream(file)), "h5netcdf" if head == HDF5 else "scipy"
        dropped: Any = list(without)
        dataset = stack.enter_context(xr.open_dataset(source, engine=engine, drop_variables=dropped, **_OPTIONS))
        if check and engine == "netcdf4":
            check_whole(dataset, source, file.name)
        yield dataset


def _open_zarr(file: FileRef) -> xr.Dataset:
    # Consolidated metadata may be stale, but without it a remote store of many variables takes minutes to open.
    if file.is_local:
        from zarr.storage import LocalStore

        # Given a bare path, newer versions of zarr take a "#" in it for a URL's fragment, and open another folder.
        store: Any = LocalStore(file.url, read_only=True)
        return xr.open_dataset(store, engine="zarr", consolidated=False, **_OPTIONS)
    options: dict[str, Any] = _OPTIONS | {"engine": "zarr", "storage_options": dict(file.storage_options or {}) or None}
    try:
        return xr.open_dataset(file.url, consolidated=True, **options)
    except (KeyError, ValueError):
        return xr.open_dataset(file.url, consolidated=False, **options)


def _stream(file: File) -> Any:
    if isinstance(file, Member):
        return file.open()
    store, path = filesystem(file.url, file.storage_options)
    return retrying(store.open, path, "rb", cache_type="blockcache", block_size=1 << 20)


def _check_unchanged(file: FileRef) -> None:
    if Path(file.url).stat().st_size != file.size or str(Path(file.url).stat().st_mtime) != file.version:
        raise NephoclimError(f"{file.name} has changed since it was opened. Try again once it is complete.")


def _check_sizes(dataset: xr.Dataset, name: str) -> None:
    for dim, size in dataset.sizes.items():
        if size > LONGEST_AXIS:
            raise InputError(f"{name} has {size:,} steps along {dim}, past the limit of {LONGEST_AXIS:,}. Split it.")
    for key, variable in dataset.variables.items():
        chunks = variable.encoding.get("chunksizes") or variable.encoding.get("chunks") or ()
        if np.prod(chunks, dtype=float) * variable.dtype.itemsize > LARGEST_CHUNK_BYTES:
            raise InputError(f"{name}: {key} has chunks past the limit of 1 GiB. Write it with smaller ones.")


def _read(
    file: File, key: Hashable, others: tuple[Hashable, ...], held: xr.Variable | None, selection: Selection
) -> NDArray[Any]:
    with _failures(file):
        if held is not None:
            return held[selection].values
        with _opened(file, without=others) as dataset:
            variable = dataset.variables[key]
            # NetCDF reads a list of columns one by one, and decompresses the chunk again for each.
            spans = [slice(part.min(), part.max() + 1) if _is_dense(part) else part for part in selection]
            values = variable[tuple(spans)].values
    for axis, part in enumerate(selection):
        values = values.take(part - part.min(), axis) if _is_dense(part) else values
    return values


def _is_dense(part: Any) -> bool:
    return not isinstance(part, slice) and part.size > 1 and np.ptp(part) < 8 * part.size
