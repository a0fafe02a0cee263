"""Satellite files, or a Dataset, into a scene archive: only what is new, a scene to a task."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from nephoclim.archive.hierarchy import check_vacant
from nephoclim.archive.lock import is_interrupted, locked
from nephoclim.archive.scene_writer import SceneWriter, SlotUpdate
from nephoclim.archive.scenes import SceneArchive
from nephoclim.archive.store import Store
from nephoclim.errors import InputError, NephoclimError
from nephoclim.files import FileRef, Location, StorageOptions, as_locations, expand, names_of
from nephoclim.jobs.cluster import Cluster, Workers, check_cluster, open_cluster
from nephoclim.jobs.ingesting.bands import held_bands, unchecked_bands
from nephoclim.jobs.ingesting.finding import Found, add_to_catalogue, find_scenes
from nephoclim.jobs.ingesting.plan import Plan, Wishes, make_plan
from nephoclim.jobs.ingesting.slots import SlotWork
from nephoclim.jobs.ingesting.tasks import Batch, Outcome, ingest_batch, scenes_in_a_task
from nephoclim.jobs.progress import show_progress
from nephoclim.readers.source import Failure, SceneSource
from nephoclim.times import DurationLike, TimeLike, format_duration

if TYPE_CHECKING:
    import xarray as xr

#: At most this much finished work is lost to a kill.
SECONDS_BETWEEN_COMMITS = 10.0
#: Rough costs on one core, by which to judge whether a cluster would pay.
_SECONDS_A_SATELLITE_SCENE, _SECONDS_A_CELL = 0.5, 1.5e-7

logger = logging.getLogger(__name__)


@dataclass
class IngestReport:
    """What an ingest did, counted in slots. In a dry run, what it would try."""

    scenes: str
    added: int = 0
    #: Corrected, given another channel, or taken by a nearer scene.
    changed: int = 0
    unchanged: int = 0
    #: Their scenes had no value in the box.
    empty: int = 0
    #: The sources that could not be read, each with a ``name`` and a ``message``. The next ingest tries them again.
    failures: list[Failure] = field(default_factory=list)
    #: The archive's platform, grid and cadence, in words.
    description: str = ""
    #: What was said of the first scene that lay outside the box, if one did.
    outside: str = ""

    def as_dict(self) -> dict[str, Any]:
        failures = [{"name": failure.name, "message": failure.message} for failure in self.failures]
        return {key: value for key, value in asdict(self).items() if key != "outside"} | {"failures": failures}

    def __str__(self) -> str:
        counts = {"changed": self.changed, "unchanged": self.unchanged, "empty": self.empty}
        parts = [f"{self.added:,} image{'s' * (self.added != 1)} added"]
        parts += [f"{count:,} {name}" for name, count in (counts | {"unreadable": len(self.failures)}).items() if count]
        return f"{self.scenes}: {', '.join(parts)}. {self.description}".rstrip()


@dataclass(frozen=True)
class Means:
    """Where the tasks run, and whether their progress is shown."""

    workers: Workers = None
    scheduler: str | None = None
    progress: bool = False


def ingest(
    files: "Location | FileRef | Iterable[Location | FileRef] | xr.Dataset",
    to: Location,
    *,
    bbox: Sequence[float] | None = None,
    resolution: float | None = None,
    cadence: DurationLike | None = None,
    start: TimeLike | None = None,
    channels: Mapping[str, str] | None = None,
    platform: str | None = None,
    rebuild: bool = False,
    workers: Workers = None,
    scheduler: str | None = None,
    storage_options: StorageOptions = None,
    progress: bool = False,
) -> IngestReport:
    """Add imagery to the scene archive ``to``, making it if need be. What it already holds is not read again.

    ``files`` are paths, folders, patterns or URLs, or one Dataset in the scene layout. ``bbox`` (west, south, east,
    north), ``resolution`` (degrees) and ``cadence`` fix a new archive's grid and slots; ``start`` reserves room for
    earlier images. ``channels`` chooses bands, as in ``{"vis": "C01"}``; the archive remembers the band of each channel
    that it holds, and refuses another. ``platform`` names the satellite of files that do not. ``rebuild`` discards the
    archive, once a scene has been read. Tasks run on the current dask client, unless ``workers`` or ``scheduler`` says
    otherwise.

    A file that cannot be read does not stop the rest: it is logged, and listed in the report's ``failures``. If
    nothing can be read, or the input does not fit the archive, an ``InputError`` is raised and nothing is changed.
    """
    wishes = Wishes.checked(bbox, resolution, cadence, start, rebuild, channels)
    check_cluster(workers, scheduler)
    store = Store(to, storage_options)
    found = _find(files, store, wishes, platform)
    report = ingest_found(found, store, wishes, Means(workers, scheduler, progress))
    if not (report.added or report.changed or report.unchanged):
        raise _fruitless(report, found.sources)
    for failure in report.failures:
        if progress:
            print(failure.message, file=sys.stderr)
        else:
            logger.warning("%s", failure.message)
    return report


def ingest_found(found: Found, store: Store, wishes: Wishes, means: Means, *, dry_run: bool = False) -> IngestReport:
    """Ingest scenes that have been found. With nothing to do, the lock is not even taken."""
    sources, report = found.sources, IngestReport(store.name, failures=list(found.failures))
    before = SceneArchive.find(store)
    if before is None:
        check_vacant(store)
    plan = make_plan(sources, None if wishes.rebuild else before, wishes) if sources else None
    has_work = plan is not None and bool(plan.work or plan.start is not None)
    read = [source for work in plan.work for source in work.sources] if plan else []
    for warning in unchecked_bands(read, None if wishes.rebuild else before):
        logger.warning("%s", warning)
    if dry_run and plan:
        report.changed = sum(work.record.is_filled for work in plan.work)
        report.added = len(plan.work) - report.changed
    elif not dry_run and (has_work or is_interrupted(store)):
        with locked(store) as held:
            # Another writer may have come and gone since the first look.
            now = SceneArchive.find(held)
            archive = None if wishes.rebuild else now
            if plan and not wishes.rebuild and (now and now.content_token) != (before and before.content_token):
                plan = make_plan(sources, archive, wishes)
            if plan:
                _carry_out(plan, SceneWriter(held, archive, plan.layout, wipe=now is not archive), means, report)
            if report.added or report.changed or report.unchanged:
                add_to_catalogue(held, found.entries)
    if plan:
        report.unchanged += plan.up_to_date
        report.description = _described(plan)
    report.failures = list({failure.message: failure for failure in report.failures}.values())
    return report


def _find(files: Any, store: Store, wishes: Wishes, platform: str | None) -> Found:
    held = held_bands(None if wishes.rebuild else SceneArchive.find(store), wishes.channels)
    if "xarray" in sys.modules and isinstance(files, sys.modules["xarray"].Dataset):
        from nephoclim.readers.gridded import dataset_sources

        return Found(dataset_sources(files, channels={**held, **wishes.channels}, platform=platform))
    locations = as_locations(files)
    if not (listed := expand(locations, store.storage_options)):
        raise InputError(f"There is no file in {names_of(locations)}. Check the path.")
    return find_scenes(listed, store, wishes.channels, held, platform)


def _fruitless(report: IngestReport, sources: Sequence[SceneSource]) -> NephoclimError:
    if report.failures:
        more = len(report.failures) - 3
        lines = [failure.message for failure in report.failures[:3]] + [f"And {more:,} more like these."] * (more > 0)
        is_input = all(failure.is_bad_input for failure in report.failures)
        return (InputError if is_input else NephoclimError)("\n".join(lines))
    name = sources[0].name if sources else "The input"
    return InputError(report.outside or f"{name} has no valid value in the box. Check the file, its units and the box.")


def _described(plan: Plan) -> str:
    layout = plan.layout
    return (
        f"{'Simulated ' * layout.simulated}{layout.platform} every {format_duration(layout.cadence)} on {layout.grid}."
    )


def _carry_out(plan: Plan, writer: SceneWriter, means: Means, report: IngestReport) -> None:
    grid, arrays = plan.layout.grid, writer.channel_arrays()
    cells = grid.rows * grid.columns
    batches = [Batch(number, writer.store, grid, arrays, slots) for number, slots in enumerate(_cut(plan.work, cells))]
    seconds = sum(_SECONDS_A_CELL * cells + _SECONDS_A_SATELLITE_SCENE * _needs_decoding(work) for work in plan.work)
    commits = _Commits(plan, writer)
    if batches:
        with (
            open_cluster(means.workers, means.scheduler, seconds=seconds, tasks=len(batches)) as cluster,
            show_progress("Ingesting", len(plan.work), enabled=means.progress and len(batches) > 1) as advance,
        ):
            for work, outcome in _in_order(cluster if writer.store.is_shared else Cluster(), batches):
                _count(report, work, outcome)
                commits.add(work, outcome)
                advance(1)
    if report.added or report.changed or report.unchanged or plan.up_to_date:
        commits.flush()


def _needs_decoding(work: SlotWork) -> bool:
    return work.sources[0].own_grid is None


def _cut(work: Sequence[SlotWork], cells: int) -> Iterator[list[SlotWork]]:
    """A satellite's scene is a task of its own, however small the box."""
    most, batch = scenes_in_a_task(cells), []
    for slot in work:
        batch.append(slot)
        if len(batch) >= most or _needs_decoding(slot):
            yield batch
            batch = []
    if batch:
        yield batch


def _in_order(cluster: Cluster, batches: Sequence[Batch]) -> Iterator[tuple[SlotWork, Outcome]]:
    """Committing in order of time means that an archive is renumbered once at most."""
    finished, turn = {}, 0
    for batch, outcomes in cluster.map(ingest_batch, batches):
        finished[batch.number] = outcomes
        while turn in finished:
            yield from zip(batches[turn].slots, finished.pop(turn), strict=True)
            turn += 1


def _count(report: IngestReport, work: SlotWork, outcome: Outcome) -> None:
    old, new = work.record, outcome.update.record
    report.failures += outcome.failures
    report.outside = report.outside or outcome.outside
    if new.is_filled and not old.is_filled:
        report.added += 1
    elif new.fingerprint != old.fingerprint:
        report.changed += 1
    elif outcome.read and new.channels:
        report.unchanged += 1
    elif outcome.read:
        report.empty += 1


class _Commits:
    """Gathers finished slots, and commits them now and then."""

    def __init__(self, plan: Plan, writer: SceneWriter) -> None:
        self.plan, self.writer = plan, writer
        self.updates: list[SlotUpdate] = []
        self.has_image = False
        #: The first that a source brings. It is committed once.
        self.surface: dict[str, NDArray[Any]] = {}
        self.has_surface = False
        self.last = time.monotonic()

    def add(self, work: SlotWork, outcome: Outcome) -> None:
        if not outcome.read:
            return
        self.updates.append(outcome.update)
        self.has_image |= bool(outcome.update.record.channels)
        if not self.has_surface:
            self.surface = work.sources[outcome.read[0]].surface(self.plan.layout.grid)
            self.has_surface = bool(self.surface)
        if self.has_image and time.monotonic() - self.last >= SECONDS_BETWEEN_COMMITS:
            self.flush()

    def flush(self) -> None:
        if self.has_image or self.writer.archive is not None:
            self.writer.commit(self.updates, self.plan.start, self.surface)
            self.updates, self.surface, self.last = [], {}, time.monotonic()
