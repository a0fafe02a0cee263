"""The ``@kernel`` decorator: numba compilation with a disk cache that many workers can share."""

import gc
import hashlib
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, cached_property, partial, update_wrapper
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import filelock
import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.compiler_lock import global_compiler_lock

Function = TypeVar("Function", bound=Callable[..., Any])

_LONGEST_WAIT_SECONDS = 120
#: numba's stubs leave out the options that spare a wrapper.
_njit = partial(cast(Any, numba.njit), error_model="numpy", no_cfunc_wrapper=True)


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


class _Cache(FunctionCache):
    """numba's own cache misses a change in a module whose functions were inlined."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return (*super()._index_key(sig, codegen), _source_digest(self._py_func.__module__))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):  # An unreadable cache only costs a compilation.
            return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # So does a full disk.
            super().save_overload(sig, data)


def _in_turn(dispatcher: Any, compile_alone: Callable[[Any], Any], lock_file: Path, signature: Any) -> Any:
    """Two processes that write one function's cache can swap its entries. So one compiles, and the rest load."""
    with global_compiler_lock, ExitStack() as stack:
        try:
            stack.enter_context(filelock.FileLock(lock_file, timeout=_LONGEST_WAIT_SECONDS))
        except (OSError, NotImplementedError):  # A file system without locks, or a holder that hangs.
            dispatcher._cache = NullCache()
        if gc.isenabled():
            # The compiler makes millions of objects, and collecting among them takes a seventh of its time.
            stack.callback(gc.enable)
            gc.disable()
        return compile_alone(signature)


class _Kernel:
    """A function with two compiled forms. Inside another kernel it is inlined, which needs no Python wrapper."""

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self._function = function

    def _compiler(self, **options: bool) -> Any:
        return _njit(nogil=True, **options)(self._function)

    @cached_property
    def _inlined(self) -> Any:
        return self._compiler(no_cpython_wrapper=True, forceinline=True)

    @property
    def _numba_type_(self) -> Any:
        return self._inlined._numba_type_

    @cached_property
    def _callable(self) -> Any:
        dispatcher = self._compiler()
        with suppress(RuntimeError):  # Nowhere to write: each process compiles for itself.
            dispatcher._cache = _Cache(self._function)
            name = f"{self._function.__module__}.{self._function.__name__}.lock"
            dispatcher.compile = partial(
                _in_turn, dispatcher, dispatcher.compile, Path(dispatcher._cache.cache_path) / name
            )
        return dispatcher

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._callable(*arguments, **keywords)

    def __reduce__(self) -> str:
        return self._function.__qualname__


#: For a step that only kernels call, and that takes arrays but makes none. It is spared the counting of references
#: to them, which in an inner loop can cost more than the work.
step = _njit(forceinline=True, _nrt=False, no_cpython_wrapper=True)


def kernel(function: Function) -> Function:
    """Compile a function on first use, releasing the GIL.

    Fast-math stays off: it would let a value depend on where in a tile its pixel lies, and it ignores NaN.
    """
    return cast(Function, _Kernel(function))
