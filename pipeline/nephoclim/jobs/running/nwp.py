"""The NWP of a run: what the archive holds already, and what is new among the files that were given."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from nephoclim.archive.nwp_copies import TIMELESS, Copies, Copy, Layout
from nephoclim.archive.sealing import digest
from nephoclim.archive.store import Store
from nephoclim.errors import InputError, NephoclimError
from nephoclim.files import Location, StorageOptions
from nephoclim.graphs.nwp_times import nwp_times
from nephoclim.jobs.running.scenes import Scenes
from nephoclim.times import format_duration, format_span

if TYPE_CHECKING:
    import xarray as xr

    AtmosphereLike = xr.Dataset | Location | Iterable[Location] | None

Fields = dict[str, NDArray[np.float32]]
Period = tuple[np.datetime64, np.datetime64]
#: New NWP is checked before the archive changes. This much of it is kept meanwhile; the rest is decoded again.
KEPT_BYTES = 256 << 20
_BYTES_AT_ONCE = 32 << 20


@dataclass(frozen=True)
class OpenedFiles:
    """An atmosphere just as it was opened, so that the signatures of its files vouch for its values."""

    dataset: "xr.Dataset"
    #: Whether some files could not be read.
    is_partial: bool = False


class GivenNwp:
    """The atmosphere that the user gave, cut out to the grid."""

    def __init__(
        self, atmosphere: "AtmosphereLike | OpenedFiles", scenes: Scenes, storage_options: StorageOptions
    ) -> None:
        from nephoclim.layout.atmosphere import as_atmosphere, cut_out
        from nephoclim.layout.scenes import is_simulated

        dataset: Any = atmosphere
        from_files, self.is_partial = not hasattr(atmosphere, "data_vars"), False
        if isinstance(atmosphere, OpenedFiles):
            dataset, self.is_partial = atmosphere.dataset, atmosphere.is_partial
        elif from_files:
            from nephoclim.readers.nwp import open_atmosphere

            dataset = open_atmosphere(dataset, storage_options)
        self.name: str = dataset.attrs.get("source_files", "The NWP")
        self.simulated = is_simulated(dataset)
        self._cut = cut = cut_out(as_atmosphere(dataset, self.name), scenes.grid)
        timed = "time" in cut.dims
        self.times = cut["time"].values.astype("M8[s]") if timed else np.array([], "M8[s]")
        self.names = [str(time) for time in self.times] if timed else [TIMELESS]
        self.layout: Layout = {
            "axes": {name: cut[name].values.astype(float).tolist() for name in ("level", "lat", "lon")},
            "fields": {
                name: {"dimensions": [dim for dim in field.dims if dim != "time"], "units": field.attrs["units"]}
                for name, field in cut.data_vars.items()
            },
        }
        self.layout_digest = digest(self.layout)
        # A Dataset keeps its signatures through any arithmetic, so only those of files opened here are trusted.
        signatures: Any = (
            cut["source_signature"].values.ravel() if from_files and "source_signature" in cut.coords else []
        )
        self._sources = {name: digest(str(each)) for name, each in zip(self.names, signatures, strict=False)}
        self._examined: dict[str, Copy] = {}
        self._kept: dict[str, Fields] = {}

    def is_held_as(self, name: str, held: Copy | None) -> bool:
        return held is not None and (held.source, held.layout) == (self._sources.get(name), self.layout_digest)

    def copies(self, names: list[str]) -> dict[str, Copy]:
        """Read and check these times."""
        for name, fields in self._read([name for name in names if name not in self._examined]):
            self._examined[name] = Copy(self._content(fields), self.layout_digest, self._sources.get(name, ""))
            if (len(self._kept) + 1) * self._bytes_a_time <= KEPT_BYTES:
                self._kept[name] = fields
        return {name: self._examined[name] for name in names}

    def store(self, store: Store, copies: Copies, names: list[str]) -> None:
        for name in names:
            if name in self._kept:
                copies.write(store, copies.times[name], self._kept[name])
        for name, fields in self._read([name for name in names if name not in self._kept]):
            if self._content(fields) != copies.times[name].content:
                raise NephoclimError(f"{self.name} changed while it was being read. Run the same command again.")
            copies.write(store, copies.times[name], fields)
        self._kept.clear()

    @property
    def _bytes_a_time(self) -> int:
        return 4 * sum(math.prod(field.shape) for field in self._cut.data_vars.values()) // len(self.names)

    def _content(self, fields: Fields) -> str:
        return digest([self.layout_digest, {name: digest(values) for name, values in fields.items()}])

    def _read(self, names: list[str]) -> Iterator[tuple[str, Fields]]:
        from nephoclim.layout.atmosphere import check_values

        step = max(1, _BYTES_AT_ONCE // self._bytes_a_time)
        for batch in (names[at : at + step] for at in range(0, len(names), step)):
            timed = batch != [TIMELESS]
            part = self._cut.isel(time=np.searchsorted(self.times, np.array(batch, "M8[s]"))) if timed else self._cut
            part = part.compute()
            check_values(part, self.name)
            values = {str(key): field.values.astype(np.float32) for key, field in part.data_vars.items()}
            for at, name in enumerate(batch):
                yield name, {key: each[at].copy() if timed else each for key, each in values.items()}


def merged(held: Copies, given: GivenNwp, scenes: Scenes, period: Period, tolerance: np.timedelta64) -> Copies:
    """The list of copies as it will be: what is held, and each given time that serves an image of the period."""
    if given.times.size:
        _check_some_match(given, scenes, tolerance)
    if given.is_partial and held.times:
        # What is left may lack a field, some levels or the shortest forecast: it may add times, but replace none.
        times = dict(held.times)
        is_alike = given.times.size and given.layout_digest in held.layouts
        wanted = [name for name in given.names if is_alike and name not in times]
    else:
        times = {
            name: copy for name, copy in held.times.items() if not _superseded(name, copy, given, scenes, tolerance)
        }
        wanted = [name for name in given.names if not given.is_held_as(name, times.get(name))]
    if wanted and given.times.size:
        available = np.union1d(Copies(times, {}).available, given.times)
        reach = (
            max(period[0], np.datetime64(wanted[0]) - tolerance),
            min(period[1], np.datetime64(wanted[-1]) + tolerance),
        )
        used = {name for slots in _slots_by_month(scenes, reach) for name in _serving(slots, available, tolerance)}
        wanted = [name for name in wanted if name in used]
    if TIMELESS in times and given.times.size:
        raise _mixture("some images")
    return Copies(times | given.copies(wanted), {**held.layouts, given.layout_digest: given.layout})


def times_for(copies: Copies, slots: list[np.datetime64], tolerance: np.timedelta64, month: str) -> list[str]:
    """The copies that serve these images, which are analysed together."""
    names = [TIMELESS] if TIMELESS in copies.times else sorted(_serving(slots, copies.available, tolerance))
    if len({copies.times[name].layout for name in names}) > 1:
        raise _mixture(f"{month} and the days before it")
    return names


def _mixture(what: str) -> InputError:
    return InputError(
        f"The NWP differs in its grid, levels or fields from what the archive holds for {what}.\n"
        "Give NWP of one kind for all of those images, or add --rebuild."
    )


def _serving(slots: list[np.datetime64], available: NDArray[np.datetime64], tolerance: np.timedelta64) -> set[str]:
    return set(map(str, {time for times in nwp_times(slots, available, tolerance) for time in times}))


def _slots_by_month(scenes: Scenes, period: Period) -> Iterator[list[np.datetime64]]:
    for month in scenes.months_between(*period):
        yield [slot for slot in scenes.fingerprints(month) if period[0] <= slot <= period[1]]


def _check_some_match(given: GivenNwp, scenes: Scenes, tolerance: np.timedelta64) -> None:
    reach = given.times[0] - tolerance, given.times[-1] + tolerance
    if not any(_serving(slots, given.times, tolerance) for slots in _slots_by_month(scenes, reach)):
        nwp, images = format_span(given.times[0], given.times[-1]), format_span(scenes.axis.first, scenes.axis.last)
        raise InputError(
            f"{given.name} ({nwp}) is not within {format_duration(tolerance)} of any scene ({images}).\n"
            "Give NWP for those dates, or a wider --nwp-tolerance."
        )


def _superseded(name: str, copy: Copy, given: GivenNwp, scenes: Scenes, tolerance: np.timedelta64) -> bool:
    """A copy of another kind gives way once the new kind serves every image that it could."""
    if not given.times.size:
        return name != TIMELESS
    if copy.layout == given.layout_digest and name != TIMELESS:
        return False
    if name == TIMELESS:
        reach = scenes.axis.first, scenes.axis.last
    else:
        reach = np.datetime64(name) - tolerance, np.datetime64(name) + tolerance
        if reach[1] < given.times[0] - tolerance or given.times[-1] + tolerance < reach[0]:
            return False
    return all(all(nwp_times(slots, given.times, tolerance)) for slots in _slots_by_month(scenes, reach))
