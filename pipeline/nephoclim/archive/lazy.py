"""The scene archive's arrays as xarray reads them: lazily, and only the images that the index vouches for."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from nephoclim.archive.axis import Axis
from nephoclim.archive.chunks import Array
from nephoclim.archive.index import month_name, read_month
from nephoclim.archive.store import Store
from nephoclim.errors import NephoclimError
from nephoclim.layout.axes import as_indexer
from nephoclim.layout.lazy import Selection, on_demand, selected_positions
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


def lazy_channel(opening: Opening, array: Array) -> xr.Variable:
    return _Reader(opening, array, "float32", _fill_images).variable(CHANNELS[array.path].attrs)


def lazy_observation_time(opening: Opening, array: Array, attrs: dict[str, Any]) -> xr.Variable:
    return _Reader(opening, array, "M8[s]", _fill_times).variable(attrs)


@dataclass(frozen=True)
class _Reader:
    opening: Opening
    array: Array
    dtype: str
    #: Given the opening, the array, the values to fill, and the positions along each dimension.
    fill: Callable[..., None]

    def __deepcopy__(self, memo: Any) -> "_Reader":
        return self

    def __call__(self, selection: Selection) -> NDArray[Any]:
        chosen = selected_positions(selection, self.array.shape)
        values = np.empty([part.size for part in chosen], self.dtype)
        if values.size:
            self.fill(self.opening, self.array, values, *chosen)
        return values

    def variable(self, attrs: dict[str, Any]) -> xr.Variable:
        variable = on_demand(self, dict(zip(self.array.dimensions, self.array.shape, strict=True)), self.dtype)
        variable.attrs = attrs
        return variable


def _fill_images(opening: Opening, array: Array, values: NDArray[Any], *chosen: NDArray[np.int64]) -> None:
    positions, rows, columns = chosen
    start, stop = int(rows.min()), int(rows.max()) + 1
    rows_wanted, columns_wanted = as_indexer(rows - start), as_indexer(columns)
    for image, position in zip(values, positions.tolist(), strict=True):
        if (stamp := opening.stamp(position, array.path)) is None:
            image[...] = np.nan
        else:
            packed = array.read_rows((position, 0, 0), start, stop, stamp)[rows_wanted][:, columns_wanted]
            _unpack(array.path, packed, image)


def _fill_times(opening: Opening, array: Array, values: NDArray[Any], *chosen: NDArray[np.int64]) -> None:
    positions, rows = chosen
    values[...] = array.values(positions)[:, rows].view("M8[s]")
    # These chunks have no stamps to tell that they have moved.
    store = opening.store
    if (now := store.read_json("time/zarr.json")) and Axis.from_document(now).first != opening.axis.first:
        raise NephoclimError(f"{store.name} has gained earlier images since it was opened. Open it again.")


def _unpack(channel: str, packed: NDArray[np.int16], target: NDArray[np.float32]) -> None:
    """``Variable.unpack`` to the last bit, in single precision: the sum is exact, so there is one rounding."""
    variable = CHANNELS[channel]
    per_unit, block = round(1 / variable.scale), max(1, 32768 // packed.shape[1])
    for row in range(0, len(packed), block):
        steps, values = packed[row : row + block], target[row : row + block]
        values[...] = steps
        values += variable.offset * per_unit
        values /= per_unit
        if steps.min() == variable.fill:
            values[steps == variable.fill] = np.nan
