"""The ``@kernel`` decorator: numba compilation with a disk cache that many workers can share."""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import filelock
import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])


def _own_imports(module: ModuleType) -> set[str]:
    names = (
        value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
        for value in vars(module).values()
    )
    return {name for name in names if isinstance(name, str) and name.startswith("nephoclim.")}


@cache
def _source_digest(module_name: str) -> str:
    """A digest of a module and of every module of ours from which it takes a function or a class."""
    seen, waiting = set(), {module_name, __name__}
    while waiting:
        seen.add(name := waiting.pop())
        waiting |= _own_imports(sys.modules[name]) - seen
    sources = (Path(sys.modules[name].__file__ or "").read_bytes() for name in sorted(seen))
    return hashlib.sha256(b"".join(sources)).hexdigest()


class _SharedCache(FunctionCache):
    """numba's cache, without two faults: it misses a change in an inlined module, and its writers race."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return (*super()._index_key(sig, codegen), _source_digest(self._py_func.__module__))

    def _lock(self) -> filelock.BaseFileLock:
        return filelock.FileLock(Path(self.cache_path) / "kernels.lock", timeout=60)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            with self._lock():
                return super().load_overload(sig, target_context)
        except Exception:  # An unreadable cache only costs a compilation.
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        # A full disk, or a file system without locks, only costs the next process a compilation.
        with suppress(OSError, NotImplementedError), self._lock():
            super().save_overload(sig, data)


def kernel(function: Function) -> Function:
    """Compile a function on first use, releasing the GIL.

    Fast-math stays off: it would let a value depend on where in a tile its pixel lies, and it ignores NaN.
    """
    dispatcher: Any = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    with suppress(RuntimeError):  # Nowhere to write: each process compiles for itself.
        dispatcher._cache = _SharedCache(function)
    return cast(Function, dispatcher)
