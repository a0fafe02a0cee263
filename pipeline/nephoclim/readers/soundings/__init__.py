"""Radiosondes from the University of Wyoming (text and CSV) and from IGRA 2. The format is recognised, not declared."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from lzma import LZMAError
from typing import IO

import numpy as np

from nephoclim.errors import InputError
from nephoclim.files import FileRef, Location, StorageOptions, cause, expand
from nephoclim.readers.soundings import igra, wyoming
from nephoclim.readers.soundings.sounding import Sounding
from nephoclim.text import decode

#: IGRA's longest records unpack to about half of this. Other formats are decoded whole.
LARGEST_IGRA_BYTES = 2 << 30
LARGEST_TEXT_BYTES = 64 << 20
_DAMAGED = (zipfile.BadZipFile, zlib.error, LZMAError, EOFError, OSError, RuntimeError, OverflowError, ValueError)


def read_soundings(
    inputs: Location | Iterable[Location],
    wanted: Callable[[np.datetime64], bool] = lambda _: True,
    storage_options: StorageOptions = None,
) -> Iterator[Sounding]:
    """Every sounding at a wanted time in files, folders, patterns or URLs. Files may be zipped or gzipped."""
    files = expand(inputs, storage_options)
    if not files:
        raise InputError("No file of soundings was found. Give Wyoming text or CSV, or IGRA 2 data files.")
    for file in files:
        yield from parse_soundings(_content(file), file.name, wanted)


def _content(file: FileRef) -> bytes:
    if (file.size or 0) > LARGEST_IGRA_BYTES:
        raise _too_large(file.name, LARGEST_IGRA_BYTES)
    return file.read()


def _too_large(name: str, limit: int) -> InputError:
    return InputError(f"{name} is larger than the limit of {limit >> 20:,} MiB for such soundings. Split it.")


def parse_soundings(
    data: bytes, name: str, wanted: Callable[[np.datetime64], bool] = lambda _: True
) -> Iterator[Sounding]:
    """The soundings in a file's bytes."""
    if not data.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        yield from _parse(io.BytesIO(data), name, wanted)
        return
    try:
        for stream, member in _unpacked(data, name):
            yield from _parse(stream, member, wanted)
    except InputError:
        raise
    except _DAMAGED as error:
        raise InputError(f"{name} cannot be unpacked: {cause(error)}. Download it again.") from error


def _unpacked(data: bytes, name: str) -> Iterator[tuple[IO[bytes], str]]:
    if not data.startswith(b"PK"):
        yield io.BufferedReader(gzip.GzipFile(fileobj=io.BytesIO(data))), name
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for member in archive.infolist():
            if not member.is_dir() and not member.filename.rpartition("/")[2].startswith("."):
                with archive.open(member) as stream:
                    yield stream, f"{name} ({member.filename})"


def _parse(stream: IO[bytes], name: str, wanted: Callable[[np.datetime64], bool]) -> Iterator[Sounding]:
    is_igra = igra.recognises(stream.read(100).decode("latin-1"))
    stream.seek(0)
    if is_igra:
        # A station's whole record is read line by line, and only the wanted soundings are parsed.
        yield from igra.parse(_lines(stream, name), name, wanted)
        return
    if len(data := stream.read(LARGEST_TEXT_BYTES + 1)) > LARGEST_TEXT_BYTES:
        raise _too_large(name, LARGEST_TEXT_BYTES)
    text = decode(data, name)
    if igra.recognises(text.lstrip("\n")):
        yield from igra.parse(text.split("\n"), name, wanted)
    else:
        yield from (sounding for sounding in wyoming.parse(text, name) if wanted(sounding.time))


def _lines(stream: IO[bytes], name: str) -> Iterator[str]:
    size = 0
    with io.TextIOWrapper(stream, "latin-1") as text:
        while line := text.readline(1000):
            if (size := size + len(line)) > LARGEST_IGRA_BYTES:
                raise _too_large(name, LARGEST_IGRA_BYTES)
            yield line
