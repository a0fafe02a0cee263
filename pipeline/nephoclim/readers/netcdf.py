"""What every reader of NetCDF needs: to know it by its first bytes, and not to take a lost end for zeros."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from nephoclim.errors import InputError
from nephoclim.readers.source import HDF5_LOCK

if TYPE_CHECKING:
    import xarray as xr

HDF5 = b"\x89HDF\r\n\x1a\n"
_CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")


def is_netcdf(head: bytes) -> bool:
    return head.startswith((HDF5, *_CLASSIC))


@contextmanager
def opened_netcdf(path: Path, name: str) -> Iterator["xr.Dataset"]:
    """A local file that is whole, decoded and not yet read. ``name`` is for messages."""
    import xarray as xr

    with HDF5_LOCK, xr.open_dataset(path, engine="netcdf4", decode_timedelta=False) as dataset:
        check_whole(dataset, path, name)
        yield dataset


def check_whole(dataset: "xr.Dataset", path: Path, name: str) -> None:
    """The NetCDF library reads zeros past the end of a classic file, which unpack to plausible values."""
    with path.open("rb") as stream:
        head = stream.read(4)
    if head not in _CLASSIC:
        return
    stored = sum(each.size * np.dtype(each.encoding.get("dtype", "u1")).itemsize for each in dataset.variables.values())
    if stored > path.stat().st_size or (head != b"CDF\x05" and not _maps(path)):
        raise InputError(f"{name} is truncated: it is shorter than its header says. Fetch it again.")


def _maps(path: Path) -> bool:
    """SciPy, which lacks version 5, maps each variable at its exact place and so fails if even one byte is lost."""
    from scipy.io import netcdf_file

    with path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        try:
            netcdf_file(stream, mmap=True).close()
        except (ValueError, TypeError, IndexError):
            return False
    return True
