"""What is stale. Months are compared by one digest each, and only a month that differs is compared image by image."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from nephoclim.archive.ledger import Ledger, Made, MonthRecord, Unit, slot_name
from nephoclim.archive.nwp_copies import TIMELESS, Copies
from nephoclim.archive.products import ProductsArchive
from nephoclim.archive.schema import as_json
from nephoclim.archive.sealing import digest
from nephoclim.archive.store import Store
from nephoclim.graphs.nwp_times import nwp_times
from nephoclim.jobs.running.nwp import Period, merged, times_for
from nephoclim.jobs.running.request import Request, bounds

if TYPE_CHECKING:
    from nephoclim.graphs.analysis import Analysis


@dataclass
class StaleUnit:
    """A unit with something to redo. An image is an index into its month's analysis."""

    unit: Unit
    map_fingerprint: str
    #: The images to analyse, each with its slot's name and what the ledger is to say of it.
    images: dict[int, tuple[str, Made]] = field(default_factory=dict)
    #: Those of them that are stale only through their month.
    revised: set[int] = field(default_factory=set)


class Plan:
    """What a run has to do to an archive, or to none. Making it changes nothing."""

    def __init__(self, request: Request, store: Store, archive: ProductsArchive | None) -> None:
        self.request, self.store, self.archive = request, store, archive
        self.ledger = Ledger(archive.store) if archive else None
        self.held = Copies.read(archive.store) if archive else Copies({}, {})
        self.copies = self.held
        if request.nwp is not None:
            start, end = request.period
            self.copies = merged(
                self.held, request.nwp, request.scenes, (start - request.history, end), request.tolerance
            )
        self.months = request.scenes.months_between(*request.period)
        self.changed_months = [month for month in self.months if not self._is_up_to_date(month)]

    @property
    def changes_nothing(self) -> bool:
        if self.archive is None or self.changed_months or self.copies.times != self.held.times:
            return False
        attrs = as_json(self.request.attrs(self.archive))
        same_attrs = all(self.archive.attrs.get(name) == value for name, value in attrs.items())
        return same_attrs and self.request.axis(self.archive) == self.archive.axis

    def month(self, month: str) -> "MonthPlan":
        return MonthPlan(self, month, self.ledger.month(month) if self.ledger else MonthRecord())

    def digest(self, month: str, part: Period) -> str:
        """Of everything on which the images in part of a month could depend."""
        request, (first, last) = self.request, bounds(month)
        scenes, earliest = request.scenes, first - request.history
        available = self.copies.available
        near = available[(available >= earliest - request.tolerance) & (available <= last + request.tolerance)]
        nwp = {
            name: self.copies.times[name].content for name in (*map(str, near), TIMELESS) if name in self.copies.times
        }
        images = [scenes.month_digest(each) for each in scenes.months_between(earliest, last)]
        return digest([request.recipe, list(map(str, part)), images, nwp, str(request.tolerance)])

    def _is_up_to_date(self, month: str) -> bool:
        if self.ledger is None or month not in self.ledger.months:
            return False
        parts = {bounds(month), self.request.part_of(month)}
        return any(self.ledger.months[month].up_to_date_for == self.digest(month, part) for part in parts)


class MonthPlan:
    """One month, analysed with the days before it."""

    def __init__(self, plan: Plan, month: str, record: MonthRecord) -> None:
        self.plan, self.request, self.month, self.record = plan, plan.request, month, record
        self.part = self.request.part_of(month)
        self.digest = plan.digest(month, self.part)
        first, last = bounds(month)
        fingerprints = self.request.scenes.between(first - self.request.history, last)
        self.slots = list(fingerprints)
        self._names = [slot_name(slot) for slot in self.slots]
        self._images = list(zip(self._names, fingerprints.values(), strict=True))
        self.stale = list(self._stale_units())

    @cached_property
    def analysis(self) -> "Analysis":
        from nephoclim.graphs.analysis import Analysis

        request, copies = self.request, self.plan.copies
        served = [slot for slot in self.slots if self.part[0] - request.history <= slot <= self.part[1]]
        names = times_for(copies, served, request.tolerance, self.month)
        atmosphere = copies.dataset(self.plan.store.replaced(fence=None), names) if names else None
        scenes = request.scenes.dataset(self.slots)
        return Analysis(scenes, atmosphere, request.method, request.settings, request.tolerance)

    def _stale_units(self) -> Iterator[StaleUnit]:
        members: dict[Unit, list[int]] = defaultdict(list)
        for image, name in enumerate(self._names):
            members[Unit.of(name)].append(image)
        for unit, images in sorted(members.items()):
            asked = [image for image in images if self.part[0] <= self.slots[image] <= self.part[1]]
            if unit.month == self.month and asked and (stale := self._compared(unit, images, asked)).images:
                yield stale

    def _compared(self, unit: Unit, members: list[int], asked: list[int]) -> StaleUnit:
        stale = StaleUnit(unit, digest([self.request.recipe, [self._images[image] for image in members]]))
        for image in asked:
            name, made = self._names[image], self._made(image)
            recorded = self.record.images.get(name)
            # The map comes with an image, so a stale map takes the last image along if no other is stale.
            carries_map = image == asked[-1] and not stale.images
            if made != recorded or (carries_map and self.record.maps.get(unit.clock) != stale.map_fingerprint):
                stale.images[image] = name, made
                if recorded and recorded.detection == made.detection:
                    stale.revised.add(image)
        return stale

    def _made(self, image: int) -> Made:
        inputs, copies, recipe = self.analysis.inputs(image), self.plan.copies.times, self.request.recipe
        names = [TIMELESS] if TIMELESS in copies else [slot_name(time) for time in inputs.nwp]
        nwp = [(name, copies[name].content) for name in names]
        # Another tolerance can share the same NWP times out differently among the same images.
        served = nwp_times([self.slots[other] for other in inputs.detection], inputs.nwp, self.request.tolerance)
        sharing = [len(times) for times in served]
        detection = digest([recipe, [self._images[other] for other in inputs.detection], nwp, sharing])
        return Made(recipe, detection, digest([self._images[other] for other in inputs.month]))
