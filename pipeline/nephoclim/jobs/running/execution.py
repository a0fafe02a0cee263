"""Carrying out a plan: handing out its pieces a month at a time, and recording each unit when all its bands are in."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from nephoclim.archive.journal import Transaction
from nephoclim.archive.ledger import Ledger, MonthRecord, Stamps, Unit, entry_of
from nephoclim.archive.products import ProductsArchive
from nephoclim.archive.sealing import write_sealed
from nephoclim.jobs.cluster import Cluster
from nephoclim.jobs.running.plan import MonthPlan, StaleUnit
from nephoclim.jobs.running.report import Tally
from nephoclim.jobs.running.tasks import Batch, Outcome, Piece, run_batch

#: What one core does, roughly. They decide how work is grouped and whether workers repay their start, never a value.
PIXELS_A_SECOND = 2e6
SECONDS_AN_IMAGE = 0.02
SECONDS_A_BATCH = 0.5


@dataclass
class _Month:
    """What is kept of a month while its units are out. The analysis is not, so that it can be freed."""

    record: MonthRecord
    digest: str
    units_left: int


@dataclass
class _Unit:
    stale: StaleUnit
    stamps: Stamps
    bands: dict[int, Outcome] = field(default_factory=dict)


def estimated_seconds(images: int, pixels: int) -> float:
    return images * (SECONDS_AN_IMAGE + pixels / PIXELS_A_SECOND)


class Execution:
    """Needs the lock."""

    def __init__(self, archive: ProductsArchive, *, is_new: bool) -> None:
        self.archive, self.is_new, self.ledger = archive, is_new, Ledger(archive.store)
        self.tally = Tally()
        self._months: dict[str, _Month] = {}
        self._units: dict[Unit, _Unit] = {}

    def run(self, cluster: Cluster, months: Iterable[MonthPlan], advance: Callable[[int], None]) -> None:
        for batch, outcomes in cluster.map(run_batch, self._batches(months)):
            for piece, outcome in zip(batch.pieces, outcomes, strict=True):
                self._units[piece.unit].bands[piece.band] = outcome
            whole = [unit for unit in self._units.values() if len(unit.bands) == len(self.archive.bands)]
            self._record(whole)
            advance(sum(len(unit.stale.images) for unit in whole))

    def _batches(self, months: Iterable[MonthPlan]) -> Iterator[Batch]:
        pixels = self.archive.band_rows * self.archive.shape.grid.columns
        for plan in months:
            pieces: list[Piece] = []
            for piece in self._pieces(plan):
                pieces.append(piece)
                if estimated_seconds(sum(len(each.entries) for each in pieces), pixels) >= SECONDS_A_BATCH:
                    yield Batch(self.archive, not self.is_new, pieces)
                    pieces = []
            if pieces:
                yield Batch(self.archive, not self.is_new, pieces)

    def _pieces(self, plan: MonthPlan) -> Iterator[Piece]:
        if not plan.stale:
            change = Transaction(self.archive.store)
            self.ledger.record(change, plan.month, plan.record, plan.digest)
            change.commit()
            return
        self._months[plan.month] = _Month(plan.record, plan.digest, len(plan.stale))
        for stale in plan.stale:
            stamps = self.ledger.stamps(stale.unit, plan.record)
            self._units[stale.unit] = _Unit(stale, stamps)
            entries = {image: entry_of(name) for image, (name, _) in stale.images.items()}
            observed = _observation_times(plan, list(entries))
            for band, rows in enumerate(self.archive.bands):
                work = plan.analysis.work(list(entries), rows, ten_day=self.archive.has_ten_day)
                times = {image: each[rows] for image, each in zip(entries, observed, strict=True)}
                yield Piece(stale.unit, band, stamps, work, entries, frozenset(stale.revised), times)

    def _record(self, units: list[_Unit]) -> None:
        change = Transaction(self.archive.store)
        for unit in units:
            stale, outcomes = unit.stale, [unit.bands[band] for band in sorted(unit.bands)]
            record_unit(change, stale.unit, unit.stamps, outcomes)
            month = self._months[stale.unit.month]
            month.record.images |= dict(stale.images.values())
            month.record.maps[stale.unit.clock] = stale.map_fingerprint
            month.units_left -= 1
            for outcome in outcomes:
                self.tally.pixels.update(outcome.tally.pixels)
            del self._units[stale.unit]
        for name in sorted({unit.stale.unit.month for unit in units}):
            month = self._months[name]
            self.ledger.record(change, name, month.record, "" if month.units_left else month.digest)
            if not month.units_left:
                del self._months[name]
        change.commit()


def record_unit(change: Transaction, unit: Unit, before: Stamps, bands: list[Outcome]) -> None:
    """Add to a change the staged chunks of a unit, and its record with their stamps."""
    stamps = {path: dict(entries) for path, entries in before.items()}
    for path, entry in bands[0].stamps:
        stamps.setdefault(path, {})[entry] = [outcome.stamps[path, entry] for outcome in bands]
    for key, staged in (swap for outcome in bands for swap in outcome.swaps.items()):
        if staged is None:
            change.delete(key)
        else:
            change.adopt(key, staged)
    write_sealed(change, unit.key, stamps)


def _observation_times(plan: MonthPlan, images: list[int]) -> NDArray[np.int64]:
    """Seconds on (image, row). Where the scenes give none, it is their own time if that is not the slot's."""
    from nephoclim.layout.lazy import loaded

    analysis = plan.analysis
    own = analysis.times[images]
    on_slot = own == np.array([plan.slots[image] for image in images])
    times = np.where(on_slot, np.datetime64("NaT", "s"), own)[:, None]
    if "observation_time" in analysis.scenes:
        given = loaded(analysis.scenes.variables["observation_time"][images]).astype("M8[s]").reshape(len(images), -1)
        times = np.where(np.isnat(given), times, given)
    return np.broadcast_to(times.astype("M8[s]").astype(np.int64), (len(images), analysis.grid.rows))
