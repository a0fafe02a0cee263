"""Zarr chunks, read and written directly: zarr-python costs a millisecond a call, as much as the decoding itself."""

import math
import struct
import zlib
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import google_crc32c
import numpy as np
from numcodecs import blosc
from numpy.typing import ArrayLike, NDArray

from nephoclim.archive.store import DamageError

# Each task has one core, and Blosc's own threads would make the bytes differ from run to run.
blosc.use_threads = False

Index = Sequence[int]
_SHUFFLES = {"noshuffle": blosc.NOSHUFFLE, "shuffle": blosc.SHUFFLE, "bitshuffle": blosc.BITSHUFFLE}
_WORD = struct.Struct("<I")


class Objects(Protocol):
    """A store, or a change to one."""

    name: str

    def read(self, key: str, start: int = 0, stop: int | None = None) -> bytes | None: ...

    def write(self, key: str, data: bytes) -> None: ...


class Array:
    """One stored array of packed values. It is small and picklable.

    An index counts stored objects along each dimension. Writing one gives its *stamp*, a checksum by which a
    later read can tell that it is the very object that was written.
    """

    def __init__(self, store: Objects, path: str, document: Mapping[str, Any]) -> None:
        self.store, self.path = store, path
        self.shape: tuple[int, ...] = tuple(document["shape"])
        self.dimensions: tuple[str, ...] = tuple(document.get("dimension_names") or ())
        self.dtype = np.dtype(document["data_type"]).newbyteorder("<")
        self.fill = self.dtype.type(document["fill_value"])
        #: The shape of one stored object.
        self.chunks: tuple[int, ...] = tuple(document["chunk_grid"]["configuration"]["chunk_shape"])
        self.separator: str = document["chunk_key_encoding"]["configuration"]["separator"]
        #: The height of a shard's strips, or None if each object is a plain chunk.
        self.strip_rows: int | None = None
        codecs = document["codecs"]
        if codecs[0]["name"] == "sharding_indexed":
            self.strip_rows = codecs[0]["configuration"]["chunk_shape"][-2]
            codecs = codecs[0]["configuration"]["codecs"]
        if [codec["name"] for codec in codecs] != ["bytes", "blosc", "crc32c"]:
            raise DamageError(store.name, f"{path}/zarr.json", "has been rewritten by another program")
        options = codecs[1]["configuration"]
        self._compression = (options["cname"].encode(), options["clevel"], _SHUFFLES[options["shuffle"]])

    def key(self, index: Index) -> str:
        return self.separator.join((f"{self.path}/c", *map(str, index)))

    def extent(self, index: Index) -> tuple[int, ...]:
        """An object's shape, without what hangs over the array's edge."""
        return tuple(
            min(size, whole - at * size) for at, size, whole in zip(index, self.chunks, self.shape, strict=True)
        )

    def write(self, index: Index, packed: ArrayLike) -> int:
        """Store one object, and give its stamp. Leading dimensions of length one may be left out."""
        data, stamp = self.encode(packed)
        self.store.write(self.key(index), data)
        return stamp

    def encode(self, packed: ArrayLike) -> tuple[bytes, int]:
        """The bytes of one object, and its stamp. A short block is padded with the fill."""
        block = np.asarray(packed).astype(self.dtype, casting="safe", copy=False)
        block = block.reshape((1,) * (len(self.chunks) - block.ndim) + block.shape)
        if block.shape != self.chunks:
            block, given = np.full(self.chunks, self.fill, self.dtype), block
            block[tuple(map(slice, given.shape))] = given
        if self.strip_rows is None:
            data = self._compressed(block)
            return data, _stamp(data)
        strips = [self._compressed(strip) for strip in block.reshape(-1, self.strip_rows * self.chunks[-1])]
        lengths = np.array([len(strip) for strip in strips])
        places = np.column_stack([lengths.cumsum() - lengths, lengths]).astype("<u8")
        stamp = _seal(strips)
        # Zarr allows unused bytes in a shard. Here the stamp comes with the same request as the shard's index.
        return b"".join([*strips, _WORD.pack(stamp), _with_checksum(places.tobytes())]), stamp

    def read(self, index: Index, stamp: int | None = None) -> NDArray[Any] | None:
        """One object, cut to the array's edge, or None if it is absent. With a stamp, it has to be there."""
        key = self.key(index)
        if (data := self._fetch(key, stamp)) is None:
            return None
        if self.strip_rows is None:
            self._expect(key, _stamp(data), stamp, data)
            block = self._decompressed(key, [data], self.chunks)
        else:
            places, found = self._shard_index(key, data[-self._tail_bytes :])
            strips = [data[start : start + length] for start, length in places]
            block = self._decompressed(key, strips, self.chunks)
            self._expect(key, found, _seal(strips))
            self._expect(key, found, stamp)
        return block[tuple(map(slice, self.extent(index)))]

    def read_whole(self) -> NDArray[Any]:
        """An array that is stored as one chunk, which has to be there."""
        index = [0] * len(self.shape)
        if (values := self.read(index)) is None:
            raise DamageError(self.store.name, self.key(index), "is absent")
        return values

    def read_rows(self, index: Index, start: int, stop: int, stamp: int) -> NDArray[Any]:
        """Rows of an image that was written. Of a shard, only the strips that hold them are fetched."""
        key, height, width = self.key(index), self.strip_rows, self.chunks[-1]
        if height is None or stop - start == self.shape[-2]:
            return np.asarray(self.read(index, stamp)).reshape(-1, width)[start:stop]
        places, found = self._shard_index(key, self._fetch(key, stamp, -self._tail_bytes) or b"")
        self._expect(key, found, stamp)
        places = places[start // height : math.ceil(stop / height)]
        first = places[0][0]
        data = self._fetch(key, stamp, first, sum(places[-1])) or b""
        strips = [data[at - first : at - first + length] for at, length in places]
        return self._decompressed(key, strips, (len(strips) * height, width))[start % height :][: stop - start]

    def values(self, positions: ArrayLike | None = None) -> NDArray[Any]:
        """Entries along the first dimension, or all of them, of an array that is chunked along no other."""
        at = np.arange(self.shape[0]) if positions is None else np.asarray(positions, np.int64)
        values = np.full((at.size, *self.shape[1:]), self.fill, self.dtype)
        for index, chosen in self._by_chunk(at):
            if (block := self.read(index)) is not None:
                values[chosen] = block[at[chosen] % self.chunks[0]]
        return values

    def put(self, positions: ArrayLike, values: ArrayLike) -> None:
        """Set entries along the first dimension of such an array. Chunks that stay the same are not rewritten."""
        at, values = np.asarray(positions, np.int64), np.asarray(values)
        for index, chosen in self._by_chunk(at):
            block = np.full(self.chunks, self.fill, self.dtype)
            if (stored := self.read(index)) is not None:
                block[: len(stored)] = stored
            before = block.tobytes()
            block[at[chosen] % self.chunks[0]] = values[chosen]
            if block.tobytes() != before:
                self.write(index, block)

    def _by_chunk(self, positions: NDArray[np.int64]) -> list[tuple[Index, NDArray[np.int64]]]:
        numbers = positions // self.chunks[0]
        order = np.argsort(numbers, kind="stable")
        parts = np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1)
        return [((int(numbers[part[0]]), *[0] * (len(self.chunks) - 1)), part) for part in parts if part.size]

    @property
    def _tail_bytes(self) -> int:
        return 16 * (self.chunks[-2] // (self.strip_rows or 1)) + 2 * _WORD.size

    def _fetch(self, key: str, stamp: int | None, start: int = 0, stop: int | None = None) -> bytes | None:
        data = self.store.read(key, start, stop)
        if data is None and stamp is not None:
            raise DamageError(self.store.name, key, "is absent (if an ingest has run since opening, open it again)")
        return data

    def _expect(self, key: str, found: int, stamp: int | None, data: bytes | None = None) -> None:
        if stamp is not None and found != stamp:
            if data is not None:
                self._checked(key, data)
            problem = "is not what was written (if an ingest has run since opening, open it again)"
            raise DamageError(self.store.name, key, problem)

    def _checked(self, key: str, data: bytes) -> bytes:
        body = data[: -_WORD.size]
        if not body or google_crc32c.value(body) != _stamp(data):
            raise DamageError(self.store.name, key, "fails its checksum")
        return body

    def _shard_index(self, key: str, tail: bytes) -> tuple[list[list[int]], int]:
        places = self._checked(key, tail[_WORD.size :] if len(tail) == self._tail_bytes else b"")
        return np.frombuffer(places, "<u8").reshape(-1, 2).tolist(), _stamp(tail[: _WORD.size])

    def _compressed(self, block: NDArray[Any]) -> bytes:
        return _with_checksum(blosc.compress(np.ascontiguousarray(block).reshape(-1), *self._compression))

    def _decompressed(self, key: str, parts: Sequence[bytes], shape: tuple[int, ...]) -> NDArray[Any]:
        block = np.empty(shape, self.dtype)
        for part, target in zip(parts, block.reshape(len(parts), -1), strict=True):
            body = self._checked(key, part)
            # Bytes 4 to 8 of a Blosc header hold the size when decompressed.
            if _stamp(body[4:8]) != target.nbytes:
                raise DamageError(self.store.name, key, "has the wrong size")
            blosc.decompress(body, target)
        return block


def _with_checksum(body: bytes) -> bytes:
    return body + _WORD.pack(google_crc32c.value(body))


def _stamp(data: bytes) -> int:
    return int.from_bytes(data[-_WORD.size :], "little")


def _seal(strips: Sequence[bytes]) -> int:
    return zlib.crc32(b"".join(strip[-_WORD.size :] for strip in strips))
