"""An archive's objects, by key, on a local disk or any fsspec store. Every write is all or nothing."""

import contextlib
import copy
import json
import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Protocol, Self

from fsspec.implementations.local import LocalFileSystem

from nephoclim.errors import InputError, NephoclimError
from nephoclim.files import Location, StorageOptions, cause, filesystem, redact, retrying

#: Zarr warns of foreign objects in a group, but never looks inside an array. So notes are kept in an empty array.
BOOKKEEPING = "bookkeeping"
NOTES = f"{BOOKKEEPING}/notes"
#: Objects on their way to their keys. Whoever takes the lock clears it.
STAGING = f"{NOTES}/staging"
#: These list everything under a key at once.
_FLAT_STORES = {"s3", "gs"}
_REQUESTS_AT_ONCE = 16
#: Looking at the lock costs more than renaming a file.
_LOCAL_CALLS_AT_ONCE = 100


class StoreError(NephoclimError):
    """The store did not do what was asked, even on retrying."""


class DamageError(NephoclimError):
    """An object of an archive is absent, or is not what was written."""

    def __init__(self, archive: str, key: str, problem: str) -> None:
        super().__init__(archive, key, problem)
        self.key, self.problem = key, problem

    def __str__(self) -> str:
        return f"{self.args[0]}/{self.key} {self.problem}.\nRun nephoclim verify --repair, then ingest or run again."


class Fence(Protocol):
    """Lets a write through only while the lock that it came from is held."""

    def guard(self, store: "Store") -> contextlib.AbstractContextManager[None]: ...


class Store:
    """The objects under a path or URL. It is picklable, and shows no credentials."""

    def __init__(self, location: Location, storage_options: StorageOptions = None) -> None:
        if not os.fspath(location):
            raise InputError("The archive's path is empty. Give a folder or a URL.")
        self.fs, root = filesystem(location, storage_options)
        self.root = root.rstrip("/")
        self.is_local = type(self.fs) is LocalFileSystem
        self.name = redact(location, storage_options).rstrip("/")
        self.storage_options = storage_options
        self.fence: Fence | None = None
        #: Keys of an unfinished change, each with the staged object that it is to get, or None if it is to go.
        self.pending: Mapping[str, str | None] = {}

    def __repr__(self) -> str:
        return f"Store({self.name!r})"

    @property
    def is_shared(self) -> bool:
        """Whether another process would see the same objects."""
        return "memory" not in self.fs.protocol

    def is_at(self, url: str) -> bool:
        """Whether a local path, or a URL of this store's kind, names this very archive."""
        if self.is_local:
            return "://" not in url and Path(url).resolve() == Path(self.root).resolve()
        return redact(url).rstrip("/") == self.name

    def replaced(self, **attributes: Any) -> Self:
        """The same store with another ``fence`` or other ``pending`` keys."""
        other = copy.copy(self)
        vars(other).update(attributes)
        return other

    def path(self, key: str) -> str:
        return f"{self.root}/{key}".rstrip("/")

    def read(self, key: str, start: int = 0, stop: int | None = None) -> bytes | None:
        """An object or a range of it, or None if it is absent. A negative start counts from the end."""
        if key in self.pending:
            staged = self.pending[key]
            if staged is None:
                return None
            if (data := self._attempt("read", staged, self._get, start, stop)) is not None:
                return data
        return self._attempt("read", key, self._get, start, stop)

    def write(self, key: str, data: bytes, *, durable: bool = False) -> None:
        """Put a whole object in place. A durable one also survives a power cut."""
        if self.is_local and key.startswith(STAGING):
            # Nothing reads it, or writes to the same key, until a journal names it.
            self._attempt("written", key, self._put_directly, data, durable)
            return
        with self._guard():
            self._attempt("written", key, self._put, data, durable)

    def read_json(self, key: str) -> Any:
        data = self.read(key)
        try:
            return None if data is None else json.loads(data)
        except (ValueError, RecursionError) as error:
            raise DamageError(self.name, key, "is damaged") from error

    def write_json(self, key: str, value: Any) -> None:
        self.write(key, json.dumps(value, sort_keys=True, separators=(",", ":")).encode(), durable=True)

    def children(self, key: str = "") -> list[str]:
        """The names directly under a key."""
        return self._attempt("listed", key, self._list)

    def keys(self, key: str = "") -> list[str]:
        """Every object's key under a key."""
        return self._attempt("listed", key, self._find)

    def delete(self, keys: Iterable[str]) -> None:
        """Remove objects, if they are there."""
        self._each("removed", self._remove, [(key,) for key in keys])

    def clear(self, key: str) -> None:
        """Remove an object, or all that is under a key."""
        if self.is_local and Path(self.path(key)).is_dir():
            self._each("removed", shutil.rmtree, [(key,)])
        else:
            self.delete(self.keys(key))

    def copy(self, pairs: Iterable[tuple[str, str]]) -> None:
        """Give objects a second key each, without fetching them."""
        self._each("copied", self._copy, [(source, self.path(target)) for source, target in pairs])

    def promote(self, pairs: Iterable[tuple[str, str]]) -> None:
        """Put staged objects in place. It is safe to repeat; an object store keeps the staged ones as well."""
        self._each("put in place", self._promote, [(source, self.path(target)) for source, target in pairs])

    def _guard(self) -> contextlib.AbstractContextManager[None]:
        return self.fence.guard(self) if self.fence else contextlib.nullcontext()

    def _attempt(self, verb: str, key: str, action: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return retrying(action, self.path(key), *arguments)
        except Exception as error:
            raise StoreError(
                f"{self.name}/{key} cannot be {verb}: {cause(error, self.storage_options)}.\n"
                "Check the store, its free space and your access to it, then run the same command again."
            ) from error

    def _each(self, verb: str, action: Callable[..., Any], calls: list[Any]) -> None:
        def attempt(*some: tuple[Any, ...]) -> None:
            with self._guard():
                for key, *arguments in some:
                    self._attempt(verb, key, action, *arguments)

        if self.fs.async_impl and len(calls) > 1:
            with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
                list(pool.map(attempt, calls))
            return
        step = _LOCAL_CALLS_AT_ONCE if self.is_local else 1
        for first in range(0, len(calls), step):
            attempt(*calls[first : first + step])

    def _get(self, path: str, start: int, stop: int | None) -> bytes | None:
        try:
            if not self.is_local:
                return self.fs.cat_file(path, start=start or None, end=stop)
            with open(path, "rb", buffering=0) as file:  # noqa: PTH123
                if start:
                    file.seek(start if start > 0 else max(0, file.seek(0, os.SEEK_END) + start))
                return file.read(-1 if stop is None else stop - start)
        except (FileNotFoundError, NotADirectoryError):
            return None

    def _put(self, path: str, data: bytes, durable: bool) -> None:
        if self.fs.async_impl or not self.is_shared:
            self.fs.pipe_file(path, data)
            return
        # On anything like a disk, only a renaming is all or nothing.
        draft = self.path(f"{STAGING}/{uuid.uuid4().hex}")
        if self.is_local:
            self._put_directly(draft, data, durable)
            self._with_folder(path, lambda: os.replace(draft, path))  # noqa: PTH105
        else:
            self._with_folder(draft, lambda: self.fs.pipe_file(draft, data))
            self._with_folder(path, lambda: self.fs.mv(draft, path))

    def _put_directly(self, path: str, data: bytes, durable: bool) -> None:
        self._with_folder(path, lambda: _write_file(path, data, durable))

    def _with_folder(self, path: str, action: Callable[[], Any]) -> None:
        try:
            action()
        except FileNotFoundError:
            self.fs.makedirs(path.rpartition("/")[0], exist_ok=True)
            action()

    def _promote(self, source: str, target: str) -> None:
        try:
            if self.is_local:
                self._with_folder(target, lambda: os.replace(source, target))  # noqa: PTH105
            else:
                self._copy(source, target)
        except FileNotFoundError:
            if self._get(source, 0, 1) is not None:
                raise

    def _copy(self, source: str, target: str) -> None:
        if self.fs.async_impl:
            self.fs.cp_file(source, target)
        elif not self._linked(source, target):
            self._put(target, self.fs.cat_file(source), durable=False)

    def _linked(self, source: str, target: str) -> bool:
        if self.is_local:
            with contextlib.suppress(OSError):
                self._with_folder(target, lambda: os.link(source, target))
                return True
        return False

    def _remove(self, path: str) -> None:
        with contextlib.suppress(FileNotFoundError):
            self.fs.rm_file(path)

    def _list(self, path: str) -> list[str]:
        self.fs.invalidate_cache()
        try:
            names = [name.rstrip("/") for name in self.fs.ls(path, detail=False)]
        except (FileNotFoundError, NotADirectoryError):
            return []
        return sorted({name.rpartition("/")[2] for name in names if name != path})

    def _find(self, path: str) -> list[str]:
        self.fs.invalidate_cache()
        names = self.fs.find(path) if _FLAT_STORES.intersection(self.fs.protocol) else self._walk(path)
        return sorted(name[len(self.root) + 1 :] for name in names if not name.endswith("/"))

    def _walk(self, path: str) -> Iterator[str]:
        """``os.walk`` and fsspec's ``find`` pass over a folder that fails, and a renumbering would then lose it."""
        try:
            entries = _local_entries(path) if self.is_local else self._entries(path)
        except FileNotFoundError:
            return
        except NotADirectoryError:
            entries = [(path, False)]
        for name, is_folder in entries:
            if not is_folder:
                yield name
            elif name != path:
                yield from self._walk(name)

    def _entries(self, path: str) -> list[tuple[str, bool]]:
        listed = retrying(self.fs.ls, path, detail=True)
        return [(entry["name"].rstrip("/"), entry["type"] == "directory") for entry in listed]


def _write_file(path: str, data: bytes, durable: bool) -> None:
    with open(path, "wb") as file:  # noqa: PTH123
        file.write(data)
        if durable:
            file.flush()
            os.fsync(file.fileno())


def _local_entries(path: str) -> list[tuple[str, bool]]:
    with os.scandir(path) as entries:
        return [(f"{path}/{entry.name}", entry.is_dir()) for entry in entries]
