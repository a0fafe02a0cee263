"""Compressed files and archives, unpacked within a limit and never under a name of their own choosing."""

import bz2
import gzip
import io
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import IO, Any

from nephoclim.errors import InputError
from nephoclim.files import FileRef

#: The largest real file, Himawari's 500 m band in one piece, has 968 MB.
MOST_UNPACKED_BYTES = 1 << 30
MOST_MEMBERS = 1000
#: What a name pattern ends with, to allow for compression.
PACKED = r"(?:\.bz2|\.gz)?"
_BLOCK = 1 << 20
_OPENERS: dict[bytes, Callable[..., Any]] = {b"BZh": bz2.open, b"\x1f\x8b\x08": gzip.open}
_ZIP = b"PK\x03"


def _too_large(file: FileRef) -> InputError:
    return InputError(
        f"{file.name} unpacks to more than the limit of {MOST_UNPACKED_BYTES >> 30} GiB, or of "
        f"{MOST_MEMBERS:,} members. No satellite file does: check where it came from."
    )


def _magic(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(3)


def _copy(stream: IO[bytes], target: Path, file: FileRef) -> None:
    with target.open("wb") as copy:
        while block := stream.read(_BLOCK):
            if copy.tell() + len(block) > MOST_UNPACKED_BYTES:
                raise _too_large(file)
            copy.write(block)


def plain_file(file: FileRef, folder: Path) -> Path:
    """A local path with the file's content, out of any bzip2 or gzip; of a zip, its largest member."""
    path, target = file.local_path(folder, "file"), folder / "unpacked"
    if opener := _OPENERS.get(magic := _magic(path)):
        with opener(path) as stream:
            _copy(stream, target, file)
    elif magic == _ZIP:
        with zipfile.ZipFile(path) as archive:
            member = max(archive.infolist(), key=lambda member: member.file_size)
            if member.file_size > MOST_UNPACKED_BYTES:
                raise _too_large(file)
            with archive.open(member) as stream:
                _copy(stream, target, file)
    else:
        return path
    return target


def plain_head(file: FileRef, length: int) -> bytes:
    """The first bytes of the content, out of any bzip2 or gzip. Empty if the packing is damaged."""
    head = file.read(0, length)
    try:
        if head.startswith(b"BZh"):
            # Nothing comes out of bzip2 before a whole block, of up to 900 kB, has gone in.
            return bz2.BZ2Decompressor().decompress(file.read(0, _BLOCK), length)
        if head[:3] in _OPENERS:
            return zlib.decompressobj(wbits=31).decompress(head, length)
    except (OSError, zlib.error):
        return b""
    return head


class _Bounded(io.RawIOBase):
    """Keeps tarfile, which believes any length in a header, from reading or seeking past the limits."""

    def __init__(self, stream: IO[bytes], file: FileRef) -> None:
        self.stream, self.file = stream, file

    def read(self, size: int = -1) -> bytes:
        if not 0 <= size <= 4 * _BLOCK or self.tell() + size > MOST_UNPACKED_BYTES:
            raise _too_large(self.file)
        return self.stream.read(size)

    def seek(self, offset: int, whence: int = 0) -> int:
        if offset > MOST_UNPACKED_BYTES:
            raise _too_large(self.file)
        return self.stream.seek(offset, whence)

    def tell(self) -> int:
        return self.stream.tell()


def tar_members(file: FileRef, folder: Path, wanted: Callable[[str], object]) -> Path:
    """A new folder with the wanted regular files of a tar, under their last names. ``wanted`` must allow no path."""
    path, members = file.local_path(folder, "file"), folder / "members"
    members.mkdir()
    total = 0
    with _OPENERS.get(_magic(path), open)(path, "rb") as stream:
        with tarfile.open(fileobj=_Bounded(stream, file), mode="r:") as archive:
            for number, member in enumerate(archive):
                total += member.size
                if total > MOST_UNPACKED_BYTES or number >= MOST_MEMBERS:
                    raise _too_large(file)
                name = PurePosixPath(member.name).name
                if member.isfile() and wanted(name) and (content := archive.extractfile(member)):
                    _copy(content, members / name, file)
        # tarfile takes a cut between two members for the end. Reading on makes the decompressor check its sum.
        stream.read(_BLOCK)
    return members
