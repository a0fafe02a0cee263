"""Writing a scene archive: its schema, and the commit of images that tasks have staged."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nephoclim.archive.axis import Axis
from nephoclim.archive.chunks import Array
from nephoclim.archive.hierarchy import AXIS_CHUNK, Change
from nephoclim.archive.index import MONTHS, Month, Slot, month_name, record_months
from nephoclim.archive.renumber import renumber
from nephoclim.archive.scenes import OBSERVATION_TIME_ATTRS, SceneArchive
from nephoclim.archive.schema import TIME_ATTRS, Document, array_document, variable_document
from nephoclim.archive.sealing import digest, write_sealed
from nephoclim.archive.store import Store
from nephoclim.grid import TILE_CELLS, Grid
from nephoclim.names import BAND_ATTRIBUTE
from nephoclim.physics import surface as earth
from nephoclim.variables.codes import Surface
from nephoclim.variables.scenes import CHANNELS, PER_IMAGE, SURFACE

NO_TIME = int(np.iinfo(np.int64).min)
#: A band and its halo overlap six or seven strips, so about a quarter more is decoded than is used.
STRIPS_IN_A_BAND = 5
_TIMES_IN_A_CHUNK = 32768


@dataclass(frozen=True)
class Layout:
    """What is fixed when a scene archive is made."""

    platform: str
    grid: Grid
    cadence: np.timedelta64
    simulated: bool


@dataclass
class SlotUpdate:
    """A slot's new record, and what goes with it."""

    slot: np.datetime64
    record: Slot
    #: The key of the staged object of each channel whose values are new.
    staged: dict[str, str] = field(default_factory=dict)
    #: In seconds since 1970, if they are new.
    row_times: NDArray[np.int64] | None = None
    #: Every channel of the sources that were read, even if all missing.
    offered: set[str] = field(default_factory=set)


class SceneWriter:
    """Adds to the archive in a locked store. With no ``archive``, the first commit makes one."""

    def __init__(self, store: Store, archive: SceneArchive | None, layout: Layout, *, wipe: bool = False) -> None:
        self.store, self.archive, self.layout, self.wipe = store, archive, layout, wipe

    def channel_arrays(self) -> dict[str, Array]:
        """The arrays that tasks encode for, whether or not they exist yet."""
        return {name: Array(self.store, name, self._channel_document(name, 0)) for name in CHANNELS}

    def commit(
        self, updates: Sequence[SlotUpdate], start: np.datetime64 | None, surface: Mapping[str, NDArray[Any]]
    ) -> None:
        """Make the updates visible, all at once. The axis reaches back to ``start``; ``surface`` is a source's own."""
        axis = self._axis_for([update.slot for update in updates if update.record.channels], start)
        if self.archive is None:
            change, digests = self._creation(axis), {}
        else:
            change = Change(renumber(self.archive.hierarchy, {"time": axis}))
            digests = dict(self.archive.recorded_months)
        change.set_axis("time", axis)
        if surface or self.archive is None:
            _set_surface(change, whole_surface(self.layout.grid, surface))
        for name in sorted({"ir1"}.union(*(update.offered for update in updates)) - set(change.after.documents)):
            change.add_array(name, self._channel_document(name, axis.count))
        _name_bands(change, updates)
        months = self._place(change, axis, updates)
        record_months(change, digests, months)
        self._set_longitude(change, digests, months)
        self.archive = SceneArchive(change.publish())

    def _axis_for(self, slots: list[np.datetime64], start: np.datetime64 | None) -> Axis:
        axis = self.archive.axis.including(slots) if self.archive else Axis.covering(slots, self.layout.cadence)
        return axis.including([start]) if start is not None and start < axis.first else axis

    def _channel_document(self, name: str, count: int) -> Document:
        if self.archive is not None and name in self.archive.channels:
            return self.archive.hierarchy.documents[name]
        grid = self.layout.grid
        strip = math.ceil(grid.band_rows() / STRIPS_IN_A_BAND) if grid.rows * grid.columns > TILE_CELLS else None
        sizes = {"time": count, "lat": grid.rows, "lon": grid.columns}
        return variable_document(CHANNELS[name], sizes, (1, *grid.shape), strip)

    def _creation(self, axis: Axis) -> Change:
        grid = self.layout.grid
        attrs = {
            "title": f"{'Simulated ' * self.layout.simulated}{self.layout.platform} imagery on a regular grid",
            "platform": self.layout.platform,
            "simulated": "true" if self.layout.simulated else None,
            "grid_north_west_steps": [grid.north, grid.west, grid.lat_step, grid.lon_step],
        }
        change = Change.creating(self.store, "scenes", attrs, wipe=self.wipe)
        write_sealed(change, MONTHS, {}, durable=True)
        change.add_grid("", grid)
        change.set_axis("time", axis)
        for name, described in PER_IMAGE.items():
            change.add_array(name, array_document("float64", np.nan, {"time": axis.count}, [AXIS_CHUNK], described))
        sizes, chunks = {"time": axis.count, "lat": grid.rows}, [max(2, _TIMES_IN_A_CHUNK // grid.rows), grid.rows]
        timed = OBSERVATION_TIME_ATTRS | TIME_ATTRS | {"_FillValue": NO_TIME}
        change.add_array("observation_time", array_document("int64", NO_TIME, sizes, chunks, timed))
        return change

    def _place(self, change: Change, axis: Axis, updates: Sequence[SlotUpdate]) -> dict[str, Month]:
        """Give the staged objects their keys, and return the months whose records are new."""
        arrays = {name: change.array(name) for name in CHANNELS if name in change.after.documents}
        months: dict[str, Month] = {}
        for update in updates:
            month, index = month_name(update.slot), (int(axis.positions(update.slot)), 0, 0)
            stored = self.archive.slots(month) if self.archive else {}
            old = stored.get(update.slot, Slot())
            for name in old.channels.keys() - update.record.channels.keys():
                change.delete(arrays[name].key(index))
            for name, staged in update.staged.items():
                change.adopt(arrays[name].key(index), staged)
            if update.record != old:
                if month not in months:
                    months[month] = dict(stored)
                months[month][update.slot] = update.record
        put_details(change, axis, {update.slot: update.record for update in updates if update.record.channels})
        if timed := [update for update in updates if update.row_times is not None]:
            positions = axis.positions([update.slot for update in timed])
            change.array("observation_time").put(positions, np.array([update.row_times for update in timed]))
        return months

    def _set_longitude(self, change: Change, digests: Mapping[str, str], months: Mapping[str, Month]) -> None:
        """The attribute is that of the newest image, whatever the order of arrival."""
        newest = max((month for month, value in digests.items() if value), default="")
        if newest in months:
            slots = months[newest]
            last = max(time for time, slot in slots.items() if slot.is_filled)
            change.set_attrs("", {"satellite_longitude": slots[last].details["satellite_longitude"]})


def _name_bands(change: Change, updates: Sequence[SlotUpdate]) -> None:
    """A band is recorded in the very change that stores its first values, so no kill can part the two."""
    for name, stored in (item for update in updates for item in update.record.channels.items()):
        document = change.after.documents[name]
        if stored.band and BAND_ATTRIBUTE not in document["attributes"]:
            change.add_array(name, document | {"attributes": document["attributes"] | {BAND_ATTRIBUTE: stored.band}})


def put_details(change: Change, axis: Axis, slots: Month) -> None:
    """Copy the records' longitudes and Planck constants to the arrays that other programs read."""
    for name in PER_IMAGE:
        change.array(name).put(axis.positions(list(slots)), [slot.details.get(name, np.nan) for slot in slots.values()])


def whole_surface(grid: Grid, given: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """The packed surface fields: those given, and the Earth's own wherever they are absent or missing."""
    fields = {}
    for name, supply in (("surface_class", earth.surface_class), ("elevation", earth.elevation)):
        variable = SURFACE[name]
        packed = variable.pack(given[name]) if name in given else np.full(grid.shape, variable.fill, variable.dtype)
        unknown = ~np.isin(packed, list(Surface)) if variable.meanings else packed == variable.fill
        if unknown.any():
            np.copyto(packed, supply(grid.lat, grid.lon), casting="unsafe", where=unknown)
        fields[name] = packed
    return fields


def surface_digest(fields: Mapping[str, NDArray[Any]]) -> str:
    return digest({name: digest(packed) for name, packed in fields.items()})


def _set_surface(change: Change, fields: Mapping[str, NDArray[Any]]) -> None:
    if change.after.attrs.get("surface_digest") != (value := surface_digest(fields)):
        change.set_attrs("", {"surface_digest": value})
        for name, packed in fields.items():
            sizes = dict(zip(("lat", "lon"), packed.shape, strict=True))
            change.add_array(name, variable_document(SURFACE[name], sizes, packed.shape)).write((0, 0), packed)
