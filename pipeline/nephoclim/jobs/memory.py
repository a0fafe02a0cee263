"""Keeping freed memory for the next image, where the C library would give it back and ask for it again."""

import ctypes
import platform
from collections.abc import Callable
from typing import Any, TypeVar

Result = TypeVar("Result")

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
#: The most that glibc allows, and far more than one tile's array.
_LARGEST_FROM_THE_HEAP = 32 << 20
_MOST_KEPT = 256 << 20


def reusing_memory(function: Callable[[Any], Result], task: Any) -> Result:
    """By default, and more so in a dask worker, glibc has the kernel clear new pages for each array of a tile.

    That takes about as long as the work itself. Most of what is free after the task is given back.
    """
    if platform.libc_ver()[0] != "glibc":
        return function(task)
    libc = ctypes.CDLL(None)
    libc.mallopt(_M_MMAP_THRESHOLD, _LARGEST_FROM_THE_HEAP)
    libc.mallopt(_M_TRIM_THRESHOLD, _MOST_KEPT)
    try:
        return function(task)
    finally:
        libc.malloc_trim(_MOST_KEPT)
