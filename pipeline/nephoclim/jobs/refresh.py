"""``refresh``: find new files, ingest them and run, as a workflow file says."""

import glob
import logging
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from nephoclim.archive.axis import nearest_slot
from nephoclim.archive.hierarchy import Hierarchy, check_vacant
from nephoclim.archive.scenes import SceneArchive
from nephoclim.archive.store import Store
from nephoclim.errors import InputError, MissingExtraError, NephoclimError
from nephoclim.files import FileRef, Location, expand, redact
from nephoclim.jobs.cluster import Workers, check_cluster
from nephoclim.jobs.ingest import IngestReport, Means, ingest_found
from nephoclim.jobs.ingesting.bands import held_bands
from nephoclim.jobs.ingesting.finding import Found, find_scenes
from nephoclim.jobs.ingesting.plan import Wishes, own_cadence
from nephoclim.jobs.templates import filled_in, is_template
from nephoclim.jobs.workflow import Sources, read_workflow
from nephoclim.readers.source import Failure
from nephoclim.settings import as_method, as_settings
from nephoclim.times import HOUR, SECOND, TimeLike, format_span, format_time, parse_duration, parse_period

if TYPE_CHECKING:
    from nephoclim.jobs.running.nwp import OpenedFiles
    from nephoclim.jobs.running.report import RunReport

logger = logging.getLogger(__name__)


@dataclass
class RefreshReport:
    """What a refresh did or, in a dry run, would do. ``as_dict`` suits JSON."""

    dry_run: bool
    #: The period that was searched, in UTC. None is an open end.
    start: np.datetime64 | None
    end: np.datetime64 | None
    ingest: IngestReport
    #: None if the workflow has no products archive, or there is no image yet.
    run: "RunReport | None" = None
    #: The slot of the newest image in the scene archive.
    newest_image: np.datetime64 | None = None
    #: Sources and files, of imagery or NWP, that could not be read.
    failures: list[Failure] = field(default_factory=list)

    def as_dict(self) -> dict[str, Any]:
        times = {"start": self.start, "end": self.end, "newest_image": self.newest_image}
        return {
            "ok": not self.failures,
            "dry_run": self.dry_run,
            **{name: None if time is None else f"{time}Z" for name, time in times.items()},
            "ingest": {key: value for key, value in self.ingest.as_dict().items() if key != "failures"},
            "run": self.run and self.run.as_dict(),
            "failures": [{"name": failure.name, "message": failure.message} for failure in self.failures],
        }


def refresh(
    workflow: Location,
    *,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    dry_run: bool = False,
    workers: Workers = None,
    scheduler: str | None = None,
) -> RefreshReport:
    """Bring a workflow file's archives up to date with its sources. Each step is logged to ``nephoclim.jobs.refresh``.

    ``start`` and ``end`` replace the workflow's own, for example to catch up after an outage; its look-back counts
    from ``end``, or from now. ``workers`` and ``scheduler`` replace its cluster. What cannot be read is listed in the
    report's ``failures``, and is tried again next time.
    """
    checked = _Refresh(workflow, start, end, workers, scheduler)
    try:
        return checked.carry_out(dry_run)
    except InputError as error:
        cause, _, cure = str(error).partition("\n")
        if "--rebuild" not in cure:
            raise
        # A scheduled job has no such option: it would discard the archive every hour.
        raise InputError(f"{cause}\nMake {workflow} fit its archives, or name new ones in it.") from error


class _Refresh:
    """Making one checks the whole workflow, so that a mistake in its last table does not follow hours of ingest."""

    def __init__(
        self, path: Location, start: TimeLike | None, end: TimeLike | None, workers: Workers, scheduler: str | None
    ) -> None:
        self.workflow = workflow = read_workflow(path)
        imagery, archives, cluster = workflow.imagery, workflow.archives, workflow.cluster
        if workers in (None, "auto") and scheduler is None:
            workers, scheduler = workers if cluster.workers is None else cluster.workers, cluster.scheduler
        self.means = Means(workers, scheduler)
        self.failures: list[Failure] = []
        #: The times of the scenes that were listed, but are not of the period.
        self.outside: list[np.datetime64] = []
        try:
            check_cluster(workers, scheduler)
            self.wishes = Wishes.checked(
                imagery.bbox, imagery.resolution, imagery.cadence, None, channels=imagery.channels
            )
            self.method, self.settings = as_method(workflow.analysis.method), as_settings(workflow.analysis.settings)
            self.tolerance = parse_duration(workflow.nwp.tolerance if workflow.nwp else "12h")
            self._set_period(start, end)
            for table in filter(None, (imagery, workflow.nwp)):
                list(self._locations(table, self.start, self.start))
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
        self.store = Store(archives.scenes, archives.storage_options)
        if archives.products is not None:
            products = Store(archives.products, archives.storage_options)
            if f"{products.root}/".startswith(f"{self.store.root}/"):
                raise InputError(f"{path}: the products are in the scene archive. Give them a place of their own.")
            if Hierarchy.find(products, "products") is None:
                check_vacant(products)

    def _set_period(self, start: TimeLike | None, end: TimeLike | None) -> None:
        period = self.workflow.period
        #: What is analysed. A look-back narrows only the search: whatever is stale before it is redone too.
        self.limits = parse_period(period.start if start is None else start, period.end if end is None else end)
        self.start, self.end = self.limits
        self.now = np.datetime64("now", "s")
        if period.look_back is not None:
            self.end = self.now if self.end is None else min(self.end, self.now)
            recent = self.end - parse_duration(period.look_back)
            # An end typed as 10:00 is 10:00:59, and six hours before it should still take in 04:00.
            recent = recent.astype("M8[m]").astype("M8[s]")
            if start is None:
                self.start = recent if self.start is None else max(self.start, recent)

    def carry_out(self, dry_run: bool) -> RefreshReport:
        logger.info("%s %s.", "Dry run, for" if dry_run else "Looking for", _span(self.start, self.end))
        found = self._find_imagery()
        sources = found.sources
        logger.info("Found %d scene%s.", len(sources), "s" * (len(sources) != 1))
        ingested = ingest_found(found, self.store, self.wishes, self.means, dry_run=dry_run)
        self._note(ingested.failures)
        logger.info("%s%s", "Would ingest into " if dry_run else "", ingested)
        report = RefreshReport(dry_run, self.start, self.end, ingested, failures=self.failures)
        archive = SceneArchive.find(self.store)
        if archive and archive.month_digests:
            report.newest_image = archive.filled(np.datetime64(max(archive.month_digests), "s"))[-1]
            report.run = self._run(archive, dry_run)
        if not (sources or self.failures):
            self._note_no_imagery(archive)
        return report

    def _note_no_imagery(self, archive: SceneArchive | None) -> None:
        """Imagery may be late for a schedule, but a period that is over and has none is a mistake."""
        message = "No imagery was found. If some was due, check the sources and the period."
        if self.outside:
            times = format_span(min(self.outside), max(self.outside))
            message = f"No imagery was found in the period: the sources hold {times}. Widen it, or give --start."
        is_over = self.workflow.period.end is not None and self.end is not None and self.end < self.now
        if is_over and not (archive and archive.filled(*self.limits)):
            self._note([Failure("imagery", message)])
        else:
            logger.warning("%s", message)

    def _note(self, failures: list[Failure]) -> None:
        for failure in failures:
            logger.error("%s", failure.message)
        self.failures += failures

    def _find_imagery(self) -> Found:
        imagery, archive = self.workflow.imagery, SceneArchive.find(self.store)
        held = held_bands(archive, self.wishes.channels)
        cadence = archive.cadence if archive else self.wishes.cadence or HOUR
        first, last = self.start, self.end or self.now
        if first is not None:
            # From the earliest scene that can fall in the period's first slot to the latest in its last.
            epoch, half = np.datetime64(0, "s"), cadence // 2
            first, last = first + (epoch - first) % cadence - half, last - (last - epoch) % cadence + half - SECOND
        files = self._files(imagery, first, last)
        found = find_scenes(files, self.store, self.wishes.channels, held, imagery.platform, missing_ok=True)
        if archive is None and self.wishes.cadence is None:
            cadence = own_cadence(found.sources)
            self.wishes = replace(self.wishes, cadence=cadence)
        wanted = []
        for source in found.sources:
            if self._is_in_period(nearest_slot(source.time, cadence)):
                wanted.append(source)
            else:
                self.outside.append(source.time)
        return replace(found, sources=wanted)

    def _is_in_period(self, slot: np.datetime64) -> bool:
        return bool((self.start is None or self.start <= slot) and (self.end is None or slot <= self.end))

    def _locations(
        self, table: Sources, first: np.datetime64 | None, last: np.datetime64 | None
    ) -> Iterator[tuple[list[str], bool]]:
        """For each source, its locations and whether they may be absent."""
        every = None if table.every is None else parse_duration(table.every)
        for source in table.sources:
            if not is_template(source):
                yield [source], glob.has_magic(source)
            elif first is None or last is None:
                raise InputError("a source has {time:...} in it, so [period] needs a start or a look_back.")
            else:
                yield filled_in(source, first, min(last, self.now + self.tolerance), every), True

    def _files(self, table: Sources, first: np.datetime64 | None, last: np.datetime64) -> list[FileRef]:
        """A source that is down does not keep the others from being read."""
        files = []
        for source, (locations, may_be_absent) in zip(table.sources, self._locations(table, first, last), strict=True):
            try:
                files += expand(locations, table.storage_options, missing_ok=may_be_absent)
            except MissingExtraError:
                raise
            except NephoclimError as error:
                self._note([Failure(redact(source, table.storage_options), str(error))])
        return files

    def _run(self, archive: SceneArchive, dry_run: bool) -> "RunReport | None":
        archives = self.workflow.archives
        if archives.products is None or (self.limits != (None, None) and not archive.filled(*self.limits)):
            return None
        from nephoclim.jobs.run import run

        run_with = partial(
            run,
            archives.scenes,
            archives.products,
            nwp_tolerance=self.tolerance,
            method=self.method,
            settings=self.settings,
            start=self.limits[0],
            end=self.limits[1],
            workers=self.means.workers,
            scheduler=self.means.scheduler,
            dry_run=dry_run,
            storage_options=archives.storage_options,
        )
        nwp = self._nwp(archive)
        try:
            report = run_with(atmosphere=nwp)
        except InputError as error:
            if nwp is None or self._needs_all_nwp:
                raise
            # If the fault is not the NWP's, this raises it again.
            report = run_with()
            self._note([Failure("NWP", str(error))])
        logger.info("%s", report)
        return report

    @property
    def _needs_all_nwp(self) -> bool:
        """A fixed period is better not analysed than analysed twice. A schedule must keep up with its images."""
        return self.workflow.period.end is not None

    def _nwp(self, archive: SceneArchive) -> "OpenedFiles | None":
        """The NWP near the period's images. The products archive keeps its own copy of what it had before."""
        nwp = self.workflow.nwp
        if nwp is None or not (slots := archive.filled(self.start, self.end)):
            return None
        from nephoclim.jobs.running.nwp import OpenedFiles
        from nephoclim.readers.nwp import readable_atmosphere

        known = len(self.failures)
        files = self._files(nwp, slots[0] - self.tolerance, slots[-1] + self.tolerance)
        atmosphere, failures = readable_atmosphere(files)
        self._note(failures)
        is_partial = len(self.failures) > known
        if is_partial and self._needs_all_nwp:
            raise NephoclimError(f"{self.failures[-1].message}\nThe imagery is ingested, but nothing was analysed.")
        if atmosphere is None:
            logger.warning("No NWP was read. Images that have none get the reference atmosphere until it comes.")
            return None
        return OpenedFiles(atmosphere, is_partial)


def _span(start: np.datetime64 | None, end: np.datetime64 | None) -> str:
    ends = [f"{word} {format_time(time)}" for word, time in (("from", start), ("to", end)) if time is not None]
    return " ".join(["imagery", *(ends or ["of any time"])])
