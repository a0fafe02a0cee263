"""The products archive as xarray reads it: lazily, and only the chunks that the ledger vouches for."""

import math
import time
import uuid
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from nephoclim.archive.ledger import WHOLE_MONTH, Ledger, MonthRecord, Stamps, Unit, entry_of
from nephoclim.archive.products import ProductsArchive
from nephoclim.archive.store import BOOKKEEPING, DamageError
from nephoclim.errors import NephoclimError
from nephoclim.layout.axes import as_indexer
from nephoclim.layout.lazy import Selection, on_demand, selected_positions

#: Before each new look at an archive that a run may be changing, in seconds.
PAUSES = (0.0, 0.05, 0.3)
#: A small grid has several images in one dask chunk, up to these many pixels and images.
_CHUNK_PIXELS, _CHUNK_IMAGES = 100_000, 96


@dataclass(frozen=True)
class View:
    """One look at an archive. Its copies in a process share the records that they have read."""

    archive: ProductsArchive = field(compare=False)
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def band(self, path: str, unit: Unit, entry: str, band: int) -> NDArray[Any] | None:
        """A band of an entry, or None where there is nothing but the fill."""
        stamps = _stamps(self, unit).get(path, {}).get(entry)
        if stamps is None or stamps[band] is None:
            return None
        archive = self.archive
        return archive.arrays[path].read(archive.index(path, archive.place(unit, entry), band), stamps[band])

    def again(self) -> "View":
        """The archive as it is now."""
        now = ProductsArchive.open(self.archive.store.replaced(pending={}))
        if (now.shape, now.band_rows, now.cadence) != (
            self.archive.shape,
            self.archive.band_rows,
            self.archive.cadence,
        ):
            raise NephoclimError(f"{now.store.name} has been rebuilt since it was opened. Open it again.")
        return View(now)


@lru_cache(maxsize=16)
def _ledger(view: View) -> Ledger:
    return Ledger(view.archive.store)


@lru_cache(maxsize=16)
def _month(view: View, month: str) -> MonthRecord:
    return _ledger(view).month(month)


@lru_cache(maxsize=320)
def _stamps(view: View, unit: Unit) -> Stamps:
    return _ledger(view).stamps(unit, _month(view, unit.month))


class _Reader:
    """Reads selections of one array. Positions mean the times that they meant when the archive was opened."""

    def __init__(self, view: View, path: str) -> None:
        self.opened, self.view, self.path = view.archive, view, path

    def __deepcopy__(self, memo: Any) -> "_Reader":
        return self

    def __call__(self, selection: Selection) -> NDArray[Any]:
        for pause in PAUSES:
            try:
                return self._read(selection)
            except DamageError:
                # A stamp that does not fit means damage only if it still does not after a run has had its moment.
                time.sleep(pause)
                self.view = self.view.again()
        return self._read(selection)

    def _read(self, selection: Selection) -> NDArray[Any]:
        array = self.opened.arrays[self.path]
        chosen = selected_positions(selection, array.shape)
        values = np.full([part.size for part in chosen], array.fill, array.dtype)
        if not values.size:
            return values
        leading, lat = 1 if array.dimensions[0] == "time" else 2, array.dimensions.index("lat")
        bands, rows = np.divmod(chosen[lat], array.chunks[lat])
        for band in np.unique(bands).tolist():
            within = [*chosen[leading:lat], rows[bands == band], *chosen[lat + 1 :]]
            target = (*[slice(None)] * (lat - leading), as_indexer(np.flatnonzero(bands == band)))
            for at in product(*(range(part.size) for part in chosen[:leading])):
                unit, entry = self._entry([int(part[i]) for part, i in zip(chosen, at, strict=False)])
                if (block := self.view.band(self.path, unit, entry, band)) is not None:
                    values[at][target] = _taken(block[(0,) * leading], within)
        return values

    def _entry(self, place: list[int]) -> tuple[Unit, str]:
        archive = self.opened
        if len(place) == 1:
            slot = archive.axis.times(place)[0]
            return Unit.of(slot), entry_of(slot)
        phase = (archive.axis.first - archive.months.first) % archive.cadence
        return Unit.of(archive.months.times(place[:1])[0] + phase + place[1] * archive.cadence), WHOLE_MONTH


def _taken(block: NDArray[Any], positions: list[NDArray[np.int64]]) -> NDArray[Any]:
    for axis, part in enumerate(positions):
        block = block[(*[slice(None)] * axis, as_indexer(part))]
    return block


def lazy_tree(archive: ProductsArchive) -> xr.DataTree:
    """Every group, decoded as plain xarray decodes it, in dask arrays."""
    view, documents = View(archive), archive.hierarchy.documents
    groups = [path for path, node in documents.items() if node["node_type"] == "group" and path != BOOKKEEPING]
    return xr.DataTree.from_dict({f"/{group}": _dataset(view, group) for group in groups})


def _dataset(view: View, group: str) -> xr.Dataset:
    archive = view.archive
    hierarchy = archive.hierarchy
    listed = [path for path in archive.arrays if path.rpartition("/")[0] == group]
    paths = dict.fromkeys(listed + hierarchy.arrays(group))
    variables = {path.rpartition("/")[2]: _variable(view, path) for path in paths}
    packed = xr.Dataset(variables, attrs=hierarchy.documents[group]["attributes"])
    dataset = xr.decode_cf(packed)
    if not listed:
        return dataset
    array = archive.arrays[listed[0]]
    chunks = dict(zip(array.dimensions, array.chunks, strict=True))
    together = min(_CHUNK_IMAGES, max(1, _CHUNK_PIXELS // math.prod(array.chunks)))
    chunks["time" if "time" in chunks else "time_of_day"] = together
    return dataset.chunk(chunks, name_prefix=f"{group}-", token=view.token)


def _variable(view: View, path: str) -> xr.Variable:
    archive = view.archive
    array, attrs = archive.hierarchy.array(path), dict(archive.hierarchy.documents[path]["attributes"])
    if path in archive.arrays:
        variable = on_demand(_Reader(view, path), dict(zip(array.dimensions, array.shape, strict=True)), array.dtype)
        variable.attrs = attrs
        return variable
    if attrs.pop("axis_step", None) and attrs.pop("axis_start"):
        return xr.Variable(array.dimensions, archive.hierarchy.axis(path).times().astype(np.int64), attrs)
    return xr.Variable(array.dimensions, array.read_whole(), attrs)
