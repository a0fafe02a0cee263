"""The products archive's own copy of the NWP that it was made with: cut out, as float32, an object a field and time.

Objects are named for their content, so writing one never disturbs a reader, and the list of them changes at once.
"""

from collections.abc import Mapping
from copy import copy as shallow_copy
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nephoclim.archive.chunks import Array
from nephoclim.archive.journal import Transaction
from nephoclim.archive.schema import array_document
from nephoclim.archive.sealing import read_sealed, write_sealed
from nephoclim.archive.store import NOTES, Store

if TYPE_CHECKING:
    import xarray as xr

FOLDER = f"{NOTES}/nwp"
COPIES = f"{FOLDER}/index.json"
#: In place of the time of an atmosphere that has none, and serves every image.
TIMELESS = "always"

#: ``axes``: the values of level, lat and lon. ``fields``: the dimensions and the units of each field.
Layout = dict[str, Any]


class Copy(NamedTuple):
    """One NWP time."""

    #: A digest of the layout and the values.
    content: str
    #: A digest of the layout.
    layout: str
    #: A digest of the files that it came from, or nothing.
    source: str


@dataclass(frozen=True)
class Copies:
    """The NWP times of an archive, by name, and their layouts, by digest."""

    times: Mapping[str, Copy]
    layouts: Mapping[str, Layout]

    @classmethod
    def read(cls, store: Store) -> "Copies":
        stored = read_sealed(store, COPIES)
        return cls({time: Copy(*copy) for time, copy in stored.get("times", {}).items()}, stored.get("layouts", {}))

    @cached_property
    def available(self) -> NDArray[np.datetime64]:
        return np.array(sorted(self.times.keys() - {TIMELESS}), "M8[s]")

    def record(self, change: Transaction, before: "Copies") -> None:
        """Add this list to a change, with the removal of the objects that only the earlier list had."""
        kept = {copy.content for copy in self.times.values()}
        for copy in before.times.values():
            if copy.content not in kept:
                for array in before.arrays(change.store, copy).values():
                    change.delete(_key(array))
        layouts = {copy.layout: self.layouts[copy.layout] for copy in self.times.values()}
        write_sealed(change, COPIES, {"times": dict(self.times), "layouts": layouts} if layouts else {}, durable=True)

    def arrays(self, store: Store, copy: Copy) -> dict[str, Array]:
        layout = self.layouts[copy.layout]
        return {name: _array(store, copy.content, name, layout) for name in layout["fields"]}

    def write(self, store: Store, copy: Copy, fields: Mapping[str, NDArray[np.float32]]) -> None:
        for name, array in self.arrays(store, copy).items():
            array.write([0] * len(array.shape), fields[name])

    def dataset(self, store: Store, times: list[str]) -> "xr.Dataset":
        """Some times of one layout as an atmosphere, lazily indexed and picklable."""
        import xarray as xr

        from nephoclim.layout.lazy import on_demand

        copies = [self.times[time] for time in times]
        layout, arrays = self.layouts[copies[0].layout], [self.arrays(store, copy) for copy in copies]
        axes = {"time": np.array(times if times != [TIMELESS] else [0], "M8[s]")} | layout["axes"]
        fields = {}
        for name, field in layout["fields"].items():
            sizes = {dimension: len(axes[dimension]) for dimension in ("time", *field["dimensions"])}
            first = arrays[0][name]
            fields[name] = on_demand(_Field(first, [each[name].path for each in arrays]), sizes, np.float32)
            fields[name].attrs = {"units": field["units"]}
        atmosphere = xr.Dataset(fields, axes)
        return atmosphere.isel(time=0, drop=True) if times == [TIMELESS] else atmosphere


@dataclass(frozen=True)
class _Field:
    """Reads a selection of one field. The arrays of its times differ only in their paths."""

    like: Array
    paths: list[str]

    def __call__(self, selection: tuple[Any, ...]) -> NDArray[np.float32]:
        times, *others = (np.arange(size)[part] for size, part in zip(self._shape, selection, strict=True))
        values = np.empty([part.size for part in (times, *others)], np.float32)
        array = shallow_copy(self.like)
        for target, time in zip(values, times, strict=True):
            array.path = self.paths[time]
            field = array.read_whole()
            for axis, part in enumerate(selection[1:]):
                field = field[(slice(None),) * axis + (part,)]
            target[...] = field
        return values

    @property
    def _shape(self) -> tuple[int, ...]:
        return len(self.paths), *self.like.shape


def _array(store: Store, content: str, name: str, layout: Layout) -> Array:
    sizes = {dimension: len(layout["axes"][dimension]) for dimension in layout["fields"][name]["dimensions"]}
    document = array_document("float32", np.nan, sizes, list(sizes.values()), {})
    flat = {"chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}}}
    return Array(store, f"{FOLDER}/{content}/{name}", document | flat)


def _key(array: Array) -> str:
    return array.key([0] * len(array.shape))
