"""Reading a scene archive."""

import uuid
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from nephoclim.archive.hierarchy import Change, Hierarchy
from nephoclim.archive.index import MONTHS, Month, month_name, read_month, record_months
from nephoclim.archive.sealing import digest, read_sealed
from nephoclim.archive.store import DamageError, Store
from nephoclim.grid import Grid
from nephoclim.names import BAND_ATTRIBUTE
from nephoclim.variables.scenes import AXES, CHANNELS, PER_IMAGE, SURFACE

if TYPE_CHECKING:
    import xarray as xr

OBSERVATION_TIME_ATTRS = {"long_name": "time at which each row was scanned"}


class SceneArchive:
    """A scene archive as it was when opened. The index is read a month at a time, when it is needed."""

    def __init__(self, hierarchy: Hierarchy) -> None:
        self.hierarchy, self.store = hierarchy, hierarchy.store
        self.axis = hierarchy.axis("time")
        self.cadence = np.timedelta64(self.axis.step, "s")
        self.platform: str = hierarchy.attrs["platform"]
        self.simulated = hierarchy.attrs.get("simulated") == "true"
        self.channels = [name for name in CHANNELS if name in hierarchy.documents]
        described = {name: hierarchy.documents[name]["attributes"] for name in self.channels}
        #: The band of each channel that has had values from a named one.
        self.bands = {name: attrs[BAND_ATTRIBUTE] for name, attrs in described.items() if BAND_ATTRIBUTE in attrs}
        self.grid = Grid(*hierarchy.attrs["grid_north_west_steps"], *hierarchy.documents["ir1"]["shape"][1:])
        self._months: dict[str, Month] = {}

    @classmethod
    def find(cls, store: Store) -> Self | None:
        hierarchy = Hierarchy.find(store, "scenes")
        return None if hierarchy is None else cls(hierarchy)

    @classmethod
    def open(cls, store: Store) -> Self:
        return cls(Hierarchy.open(store, "scenes"))

    @cached_property
    def recorded_months(self) -> dict[str, str]:
        return read_sealed(self.store, MONTHS)

    @property
    def month_digests(self) -> dict[str, str]:
        """For each month with an image, such as ``2012-06``, a digest of its slots and their fingerprints."""
        return {month: value for month, value in sorted(self.recorded_months.items()) if value}

    @cached_property
    def surface(self) -> dict[str, NDArray[Any]]:
        """The packed surface class and elevation."""
        return {name: self.hierarchy.array(name).read_whole() for name in SURFACE}

    @property
    def surface_digest(self) -> str:
        return self.hierarchy.attrs["surface_digest"]

    def slots(self, month: str) -> Month:
        """The records of a month by slot, with those of damaged and empty slots."""
        if month not in self._months:
            self._months[month] = read_month(self.store, month) if month in self.recorded_months else {}
        return self._months[month]

    def has_values(self, channel: str) -> bool:
        """An array may be there without any."""
        slots = (slot for month in self.recorded_months for slot in self.slots(month).values())
        return channel in self.channels and any(channel in slot.channels for slot in slots)

    def fingerprints(
        self, start: np.datetime64 | None = None, end: np.datetime64 | None = None
    ) -> dict[np.datetime64, str]:
        """The content fingerprint of each filled slot from start to end inclusive, in order of time."""
        return {time: self.slots(month_name(time))[time].fingerprint for time in self.filled(start, end)}

    def filled(self, start: np.datetime64 | None = None, end: np.datetime64 | None = None) -> list[np.datetime64]:
        """The slots that hold an image."""
        first = self.axis.first if start is None else max(start, self.axis.first)
        last = self.axis.last if end is None else min(end, self.axis.last)
        months = [month for month in self.month_digests if month_name(first) <= month <= month_name(last)]
        slots = (item for month in months for item in self.slots(month).items())
        return [time for time, slot in slots if slot.is_filled and first <= time <= last]

    def dataset(self, start: np.datetime64 | None = None, end: np.datetime64 | None = None) -> "xr.Dataset":
        """The filled slots, as a lazily indexed and picklable Dataset of float32."""
        return self.select(self.axis.positions(self.filled(start, end)))

    def select(self, positions: NDArray[np.int64] | None = None) -> "xr.Dataset":
        """The same for positions on the axis, filled or not, or for all of it."""
        import xarray as xr

        from nephoclim.archive.lazy import Opening, lazy_channel, lazy_observation_time

        array = self.hierarchy.array
        opening = Opening(self.store, self.axis, frozenset(self.month_digests), self._token)
        lazy = {name: lazy_channel(opening, array(name)) for name in self.channels}
        for name, band in self.bands.items():
            lazy[name].attrs = lazy[name].attrs | {BAND_ATTRIBUTE: band}
        lazy["observation_time"] = lazy_observation_time(opening, array("observation_time"), OBSERVATION_TIME_ATTRS)
        variables: dict[str, Any] = {
            name: each if positions is None else each[positions] for name, each in lazy.items()
        }
        for name, attrs in PER_IMAGE.items():
            variables[name] = ("time", array(name).values(positions), attrs)
        surface = self.surface | {"elevation": SURFACE["elevation"].unpack(self.surface["elevation"])}
        for name, values in surface.items():
            variables[name] = (("lat", "lon"), values, SURFACE[name].attrs)
        axes = {"time": self.axis.times(positions), "lat": self.grid.lat, "lon": self.grid.lon}
        shown = ("platform", "satellite_longitude", "simulated")
        attrs = {name: value for name, value in self.hierarchy.attrs.items() if name in shown}
        return xr.Dataset(variables, {name: (name, values, AXES[name]) for name, values in axes.items()}, attrs)

    def damage(self, month: str) -> Iterator[tuple[np.datetime64, str, DamageError]]:
        """Decode a month's images, and give the slot, channel and error of each that is not as it was written."""
        arrays = {name: self.hierarchy.array(name) for name in self.channels}
        for time, slot in self.slots(month).items():
            for name, stored in slot.channels.items():
                try:
                    arrays[name].read((int(self.axis.positions(time)), 0, 0), stored.stamp)
                except DamageError as error:
                    yield time, name, error

    def mark_damaged(self, damaged: Iterable[tuple[np.datetime64, str]]) -> None:
        """Hide the slots of these channels until an ingest has written them again. Needs the lock."""
        change, months = Change(self.hierarchy), set()
        for time, name in damaged:
            slots = self.slots(month_name(time))
            channels = dict(slots[time].channels)
            channels[name] = channels[name]._replace(source="", revision="")
            slots[time] = replace(slots[time], channels=channels)
            change.delete(self.hierarchy.array(name).key((int(self.axis.positions(time)), 0, 0)))
            months.add(month_name(time))
        record_months(change, self.recorded_months, {month: self.slots(month) for month in months})
        change.publish()

    @property
    def content_token(self) -> str:
        """The same for two openings that show the same values."""
        layout = [self.hierarchy.attrs, self.axis.attrs, self.axis.count, self.channels, self.bands]
        return digest([self.store.root, *layout, self.month_digests])

    @cached_property
    def _token(self) -> str:
        return uuid.uuid4().hex
