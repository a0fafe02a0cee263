"""``status``: what an archive covers and what it lacks, from its records alone. No image is read."""

import datetime as dt
from collections import Counter, defaultdict
from dataclasses import asdict, dataclass, replace
from json import loads
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nephoclim.archive.axis import Axis
from nephoclim.archive.hierarchy import Hierarchy
from nephoclim.archive.index import read_month
from nephoclim.archive.ledger import Ledger, noted_scenes
from nephoclim.archive.lock import holder, is_interrupted
from nephoclim.archive.nwp_copies import Copies
from nephoclim.archive.products import ProductsArchive
from nephoclim.archive.scenes import SceneArchive
from nephoclim.archive.store import Store
from nephoclim.errors import InputError, NephoclimError
from nephoclim.files import Location, StorageOptions
from nephoclim.grid import Grid
from nephoclim.jobs.running.plan import Plan
from nephoclim.jobs.running.report import count_of
from nephoclim.jobs.running.request import Request
from nephoclim.jobs.running.scenes import ArchivedScenes, Scenes, open_input
from nephoclim.settings import as_method, as_settings
from nephoclim.times import SECOND, format_duration, format_time, parse_duration, parse_time

_GAPS_SHOWN = 5


class Gap(NamedTuple):
    """Slots in a row that hold no image."""

    start: str
    end: str
    slots: int


@dataclass(frozen=True)
class Status:
    """An archive's state. ``str`` gives a summary, and ``as_dict`` suits JSON. Times are ISO 8601, in UTC."""

    store: str
    #: ``scenes`` or ``products``.
    kind: str
    format_version: int
    platform: str
    simulated: bool
    grid: str
    cadence: str
    images: int
    first: str | None
    last: str | None
    #: The time since the newest image.
    age_seconds: int | None
    #: The empty slots between the first image and the last, and their runs.
    missing: int
    gaps: tuple[Gap, ...]
    #: Who holds the lock, if anyone.
    writer: str | None
    #: Whether a writer was killed. The next one finishes its work.
    interrupted: bool
    #: Of scenes: their channels, and the images that ``verify`` has marked for ingesting again.
    channels: tuple[str, ...] | None = None
    damaged: int | None = None
    #: Of scenes from a satellite's own files: for each channel, the number of images that each band supplied.
    bands: dict[str, dict[str, int]] | None = None
    #: Of products: their method, their NWP times, and the images made with settings other than the recorded ones.
    method: str | None = None
    nwp_times: int | None = None
    other_settings: int | None = None
    #: Of products whose scenes were found: the scenes with no products yet, and the products that are out of date.
    scenes: str | None = None
    incomplete: int | None = None
    stale: int | None = None

    def as_dict(self) -> dict[str, Any]:
        return asdict(self) | {"gaps": [gap._asdict() for gap in self.gaps]}

    def __str__(self) -> str:
        what = f"{'simulated ' if self.simulated else ''}{self.kind} of {self.platform}"
        rows = [("Grid", self.grid), *self._coverage(), *self._contents()]
        if self.writer or self.interrupted:
            rows.append(("Writer", self.writer or "one was killed; run its command again to finish its work"))
        return "\n".join([f"{self.store}: {what}", *(f"  {label:<11}{text}" for label, text in rows)])

    def _coverage(self) -> list[tuple[str, str]]:
        if self.first is None or self.last is None or self.age_seconds is None:
            return [("Images", "none")]
        rows = [("Images", f"{self.images:,}, every {self.cadence}, {_span(self.first, self.last)}")]
        rows.append(("Newest", _age(self.age_seconds)))
        share = self.images / (self.images + self.missing)
        gaps = f"{count_of(self.missing, 'empty slot')} in {count_of(len(self.gaps), 'gap')}; {share:.1%} covered"
        rows.append(("Gaps", gaps if self.gaps else "none"))
        longest = sorted(sorted(self.gaps, key=lambda gap: -gap.slots)[:_GAPS_SHOWN])
        rows += [("", f"{_span(gap.start, gap.end)} ({count_of(gap.slots, 'slot')})") for gap in longest]
        if len(self.gaps) > _GAPS_SHOWN:
            rows.append(("", f"and {len(self.gaps) - _GAPS_SHOWN:,} no longer than those, which --json lists"))
        return rows

    def _channel(self, name: str) -> str:
        bands = (self.bands or {}).get(name, {})
        told = [f"{band} in {count_of(count, 'image')}" if len(bands) > 1 else band for band, count in bands.items()]
        return f"{name} ({', '.join(told)})" if told else name

    def _contents(self) -> list[tuple[str, str]]:
        if self.kind == "scenes":
            damaged = [("Damaged", f"{count_of(self.damaged, 'image')} to ingest again")] if self.damaged else []
            return [("Channels", ", ".join(map(self._channel, self.channels or ()))), *damaged]
        rows = [("Method", str(self.method)), ("NWP", count_of(self.nwp_times, "time") if self.nwp_times else "none")]
        if self.other_settings:
            rows.append(("Settings", f"other than the recorded ones in {count_of(self.other_settings, 'image')}"))
        if self.stale is None or self.incomplete is None:
            return [*rows, ("Stale", "not known: name the scenes with --scenes")]
        rows.append(("Stale", f"{count_of(self.stale, 'image')}, compared with {self.scenes}"))
        return [*rows, ("Incomplete", f"{count_of(self.incomplete, 'scene')} not analysed yet")]


def status(store: Location, *, scenes: Location | None = None, storage_options: StorageOptions = None) -> Status:
    """The coverage and gaps of a scene or products archive, the age of its newest image, and what is stale.

    Products are compared with ``scenes``: by default the scene archive of their last run, if it is still there.
    """
    opened = Store(store, storage_options)
    hierarchy = Hierarchy.open(opened)
    if hierarchy.kind == "scenes":
        if scenes is not None:
            raise InputError(f"{opened.name} is a scene archive. Give --scenes only with a products archive.")
        return _scenes_status(SceneArchive(hierarchy))
    archive = ProductsArchive(hierarchy)
    found = _products_status(archive)
    if scenes is not None:
        return _compared(found, archive, open_input(scenes, storage_options))
    try:
        noted = noted_scenes(opened)
        return found if noted is None else _compared(found, archive, ArchivedScenes(SceneArchive.open(noted)))
    except NephoclimError:  # They have moved, or were rebuilt on another grid. Naming them gives the reason.
        return found


def _scenes_status(archive: SceneArchive) -> Status:
    filled, damaged = [], 0
    bands: dict[str, Counter[str]] = defaultdict(Counter)
    for month in sorted(archive.recorded_months):
        slots = read_month(archive.store, month)
        filled += [time for time, slot in slots.items() if slot.is_filled]
        damaged += sum(slot.is_damaged for slot in slots.values())
        for name, stored in (item for slot in slots.values() for item in slot.channels.items()):
            if stored.band:
                bands[name][stored.band] += 1
    found = _status(archive.hierarchy, archive.grid, archive.axis, np.array(filled, "M8[s]"))
    counts = {name: dict(sorted(each.items())) for name, each in bands.items()}
    return replace(found, channels=tuple(archive.channels), damaged=damaged, bands=counts)


def _products_status(archive: ProductsArchive) -> Status:
    ledger = Ledger(archive.store)
    done = np.array([slot for month in ledger.months for slot in ledger.month(month).images], "M8[s]")
    return replace(
        _status(archive.hierarchy, archive.shape.grid, archive.axis, np.sort(done)),
        method=archive.shape.method,
        nwp_times=len(Copies.read(archive.store).times),
        other_settings=ledger.made_otherwise(archive.attrs["recipe"]),
    )


def _compared(found: Status, archive: ProductsArchive, scenes: Scenes) -> Status:
    """What a run with the recorded method, settings and NWP would do."""
    attrs = archive.attrs
    choices = parse_duration(attrs["nwp_tolerance"]), as_method(attrs["method"]), as_settings(loads(attrs["settings"]))
    request = Request(scenes, None, *choices, None, None)
    request.check_fits(archive)
    plan, stale, incomplete = Plan(request, archive.store, archive), 0, 0
    for month in map(plan.month, plan.changed_months):
        slots = [slot for unit in month.stale for slot, _ in unit.images.values()]
        stale += (done := sum(slot in month.record.images for slot in slots))
        incomplete += len(slots) - done
    return replace(found, scenes=scenes.name, stale=stale, incomplete=incomplete)


def _status(hierarchy: Hierarchy, grid: Grid, axis: Axis, filled: NDArray[np.datetime64]) -> Status:
    store, attrs, step = hierarchy.store, hierarchy.attrs, np.timedelta64(axis.step, "s")
    steps = np.diff(filled) // step
    gaps = tuple(
        Gap(_iso(filled[at] + step), _iso(filled[at + 1] - step), int(steps[at]) - 1)
        for at in np.flatnonzero(steps > 1)
    )
    writer = holder(store)
    return Status(
        store=store.name,
        kind=hierarchy.kind,
        format_version=attrs["format_version"],
        platform=attrs["platform"],
        simulated=attrs.get("simulated") == "true",
        grid=str(grid).removeprefix("a "),
        cadence=format_duration(step),
        images=filled.size,
        first=_iso(filled[0]) if filled.size else None,
        last=_iso(filled[-1]) if filled.size else None,
        age_seconds=int((parse_time(dt.datetime.now(dt.UTC)) - filled[-1]) / SECOND) if filled.size else None,
        missing=sum(gap.slots for gap in gaps),
        gaps=gaps,
        writer=writer,
        interrupted=writer is None and is_interrupted(store),
    )


def _iso(time: np.datetime64) -> str:
    return f"{time.astype('M8[s]')}Z"


def _span(first: str, last: str) -> str:
    return " to ".join(dict.fromkeys(format_time(parse_time(time)) for time in (first, last)))


def _age(seconds: int) -> str:
    if seconds < 0:
        return "dated in the future"
    size, noun = (60, "minute") if seconds < 2 * 3600 else (3600, "hour") if seconds < 2 * 86400 else (86400, "day")
    return f"{count_of(seconds // size, noun)} old"
