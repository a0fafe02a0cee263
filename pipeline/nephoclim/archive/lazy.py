"""The scene archive's arrays as xarray reads them: lazily, and only the images that the index vouches for."""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from nephoclim.archive.axis import Axis
from nephoclim.archive.chunks import Array
from nephoclim.archive.index import month_name, read_month
from nephoclim.archive.store import Store
from nephoclim.errors import NephoclimError
from nephoclim.layout.axes import as_indexer
from nephoclim.variables.scenes import CHANNELS


@dataclass(frozen=True, eq=False)
class Opening:
    """One opening of an archive. Its copies in a process share the months of the index that they have read."""

    store: Store
    axis: Axis
    months: frozenset[str]
    token: str

    def __hash__(self) -> int:
        return hash(self.token)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Opening) and other.token == self.token

    def stamp(self, position: int, channel: str) -> int | None:
        month = month_name(self.axis.times([position])[0])
        return _stamps(self, month).get(position, {}).get(channel) if month in self.months else None


@lru_cache(maxsize=16)
def _stamps(opening: Opening, month: str) -> dict[int, dict[str, int]]:
    slots = read_month(opening.store, month)
    positions = opening.axis.positions(list(slots)).tolist()
    return {
        position: {name: stored.stamp for name, stored in slot.channels.items()}
        for position, slot in zip(positions, slots.values(), strict=True)
        if slot.is_filled
    }


class _LazyArray(BackendArray):
    def __init__(self, opening: Opening, array: Array, dtype: str) -> None:
        self.opening, self.array = opening, array
        self.shape, self.dtype = array.shape, np.dtype(dtype)

    def __deepcopy__(self, memo: Any) -> "_LazyArray":
        return self

    def __getitem__(self, key: indexing.ExplicitIndexer) -> NDArray[Any]:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._outer)

    def _outer(self, key: tuple[Any, ...]) -> NDArray[Any]:
        chosen = [
            np.arange(*part.indices(size)) if isinstance(part, slice) else np.atleast_1d(part) % size
            for part, size in zip(key, self.shape, strict=True)
        ]
        values = np.empty([part.size for part in chosen], self.dtype)
        if values.size:
            self._fill(values, *chosen)
        return values[tuple(0 if isinstance(part, int | np.integer) else slice(None) for part in key)]

    def _fill(self, values: NDArray[Any], *chosen: NDArray[np.int64]) -> None:
        raise NotImplementedError

    def variable(self, attrs: dict[str, Any]) -> xr.Variable:
        return xr.Variable(self.array.dimensions, indexing.LazilyIndexedArray(self), attrs)


class LazyChannel(_LazyArray):
    def __init__(self, opening: Opening, array: Array) -> None:
        super().__init__(opening, array, "float32")

    def _fill(self, values: NDArray[Any], *chosen: NDArray[np.int64]) -> None:
        positions, rows, columns = chosen
        start, stop, name = int(rows.min()), int(rows.max()) + 1, self.array.path
        rows_wanted, columns_wanted = as_indexer(rows - start), as_indexer(columns)
        for image, position in zip(values, positions.tolist(), strict=True):
            if (stamp := self.opening.stamp(position, name)) is None:
                image[...] = np.nan
            else:
                packed = self.array.read_rows((position, 0, 0), start, stop, stamp)[rows_wanted][:, columns_wanted]
                _unpack(name, packed, image)


class LazyObservationTime(_LazyArray):
    def __init__(self, opening: Opening, array: Array) -> None:
        super().__init__(opening, array, "M8[s]")

    def _fill(self, values: NDArray[Any], *chosen: NDArray[np.int64]) -> None:
        positions, rows = chosen
        values[...] = self.array.values(positions)[:, rows].view("M8[s]")
        # These chunks have no stamps to tell that they have moved.
        store = self.opening.store
        if (now := store.read_json("time/zarr.json")) and Axis.from_document(now).first != self.opening.axis.first:
            raise NephoclimError(f"{store.name} has gained earlier images since it was opened. Open it again.")


@cache
def _table(channel: str) -> NDArray[np.float32]:
    return CHANNELS[channel].unpack(np.arange(1 << 16, dtype=np.uint16).view(np.int16))


def _unpack(channel: str, packed: NDArray[np.int16], target: NDArray[np.float32]) -> None:
    """``Variable.unpack`` by look-up, in pieces whose widened indices stay in the processor's cache."""
    table, step = _table(channel), max(1, 32768 // packed.shape[1])
    for row in range(0, len(packed), step):
        table.take(packed[row : row + step].view(np.uint16), out=target[row : row + step], mode="wrap")
