"""The members of a zip, as the Climate Data Store delivers them, even under a name that ends in ``.nc``."""

import io
import shutil
import tempfile
import threading
import weakref
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import IO, Any

from nephoclim.errors import InputError, NephoclimError
from nephoclim.files import FileRef, StorageOptions, cause, filesystem, retrying

LARGEST_UNPACKED_BYTES = 32 << 30
MOST_MEMBERS = 10_000


@dataclass(frozen=True)
class Member:
    """A file in a zip. It is unpacked to a nameless temporary file, so its own name never reaches a disk."""

    archive: FileRef
    path: str
    size: int
    checksum: int
    is_zarr = False

    @property
    def name(self) -> str:
        return f"{self.path!r} in {self.archive.name}"

    @property
    def signature(self) -> str:
        return f"{self.path}:{self.size}:{self.checksum}"

    @property
    def storage_options(self) -> StorageOptions:
        return self.archive.storage_options

    def read(self, start: int, length: int) -> bytes:
        return _unpacked(self).read(start, length)

    def open(self) -> IO[bytes]:
        return io.BufferedReader(_View(_unpacked(self), self.size))


def members(file: FileRef) -> list[Member]:
    """The zip's files, without those that archivers add of their own."""
    with _opened(file) as archive:
        entries = [entry for entry in archive.infolist() if not entry.is_dir()]
    total = sum(entry.file_size for entry in entries)
    if total > LARGEST_UNPACKED_BYTES or len(entries) > MOST_MEMBERS:
        raise InputError(
            f"{file.name} unpacks to {total / 2**30:,.1f} GiB in {len(entries):,} files, past the limit of "
            f"{LARGEST_UNPACKED_BYTES >> 30} GiB in {MOST_MEMBERS:,}.\nUnpack it yourself, and give the files."
        )
    visible = [entry for entry in entries if not entry.filename.rpartition("/")[2].startswith(".")]
    return [Member(file, entry.filename, entry.file_size, entry.CRC) for entry in visible]


def first_bytes(member: Member) -> bytes:
    """Enough to tell its format, without unpacking the rest."""
    with _opened(member.archive) as archive, archive.open(member.path) as stream:
        return stream.read(1024)


@contextmanager
def _opened(file: FileRef) -> Iterator[zipfile.ZipFile]:
    store, path = filesystem(file.url, file.storage_options)
    try:
        with retrying(store.open, path, "rb") as stream, zipfile.ZipFile(stream) as archive:
            yield archive
    except NephoclimError:
        raise
    except Exception as error:
        raise InputError(
            f"{file.name} is a zip that cannot be unpacked: {cause(error, file.storage_options)}.\n"
            "It may be truncated or damaged: fetch it again."
        ) from error


class _Unpacked:
    def __init__(self, member: Member) -> None:
        self._file, self._lock = tempfile.TemporaryFile(), threading.Lock()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        if member.size > shutil.disk_usage(tempfile.gettempdir()).free:
            raise NephoclimError(f"{member.name} does not fit in {tempfile.gettempdir()}. Set TMPDIR to a larger disk.")
        with _opened(member.archive) as archive, archive.open(member.path) as stream:
            shutil.copyfileobj(stream, self._file)

    def read(self, start: int, length: int) -> bytes:
        with self._lock:
            self._file.seek(start)
            return self._file.read(length)


@lru_cache(maxsize=6)
def _unpacked(member: Member) -> _Unpacked:
    return _Unpacked(member)


class _View(io.RawIOBase):
    """A stream with a position of its own, which may be closed while others read on."""

    def __init__(self, content: _Unpacked, size: int) -> None:
        self._content, self._size, self._position = content, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = self._content.read(self._position, len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)
