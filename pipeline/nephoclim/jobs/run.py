"""``run``: bring a products archive up to date with its scenes, redoing only what is stale."""

import logging
from collections import Counter
from contextlib import nullcontext
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING

from nephoclim.archive.hierarchy import check_vacant
from nephoclim.archive.journal import Transaction
from nephoclim.archive.ledger import note_scenes
from nephoclim.archive.lock import is_interrupted, locked
from nephoclim.archive.products import ProductsArchive, prepare_archive
from nephoclim.archive.store import Store
from nephoclim.errors import InputError
from nephoclim.files import Location, StorageOptions
from nephoclim.jobs.cluster import Cluster, Workers, check_cluster, open_cluster
from nephoclim.jobs.progress import show_progress
from nephoclim.jobs.running.nwp import GivenNwp
from nephoclim.jobs.running.plan import Plan
from nephoclim.jobs.running.report import RunReport
from nephoclim.jobs.running.request import Request
from nephoclim.jobs.running.scenes import open_input
from nephoclim.settings import Settings, SettingsLike, as_method, as_settings
from nephoclim.times import DurationLike, TimeLike, parse_duration, parse_period

if TYPE_CHECKING:
    import xarray as xr

    from nephoclim.jobs.running.nwp import AtmosphereLike, OpenedFiles

logger = logging.getLogger(__name__)


def run(
    scenes: "Location | xr.Dataset",
    to: Location,
    *,
    atmosphere: "AtmosphereLike | OpenedFiles" = None,
    nwp_tolerance: DurationLike | None = None,
    method: str = "improved",
    settings: SettingsLike = None,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    workers: Workers = None,
    scheduler: str | None = None,
    rebuild: bool = False,
    dry_run: bool = False,
    storage_options: StorageOptions = None,
    progress: bool = False,
) -> RunReport:
    """Store what ``analyse`` gives in the products archive ``to``, with its cells, monthly maps and statistics.

    ``scenes`` is a scene archive, a NetCDF or Zarr in the scene layout, or a Dataset. ``atmosphere`` is NWP, as
    files or a Dataset; the archive keeps a copy of what it uses, so a later run needs only what is new.
    ``nwp_tolerance`` is 12h or, in a run that goes on with those copies alone, what the archive was made with.
    ``start`` and ``end`` limit the images that are analysed, not the history that they are given.

    Tasks go to the current dask client or, with none, run in this process. ``workers`` starts a local cluster, and
    ``scheduler`` joins one. ``rebuild`` replaces an archive that was made for another method, grid or platform.
    """
    check_cluster(workers, scheduler)
    tolerance = parse_duration("12h" if nwp_tolerance is None else nwp_tolerance)
    choices = tolerance, as_method(method), as_settings(settings), *parse_period(start, end)
    store, opened = Store(to, storage_options), open_input(scenes, storage_options)
    if opened.store and f"{store.root}/".startswith(f"{opened.store.root}/"):
        raise InputError(f"{store.name} is the scene archive, or inside it. Give the products a place of their own.")
    no_nwp = atmosphere is None or (isinstance(atmosphere, list | tuple) and not atmosphere)
    request = Request(opened, None if no_nwp else GivenNwp(atmosphere, opened, storage_options), *choices)
    request.check_has_images()
    if no_nwp and nwp_tolerance is None and not rebuild and (archive := ProductsArchive.find(store)):
        request = replace(request, tolerance=parse_duration(archive.attrs["nwp_tolerance"]))
    plan = _plan(request, store, rebuild)
    if plan.archive and (changed := plan.request.changed_settings(plan.archive)):
        logger.warning(
            "This run changes the settings that %s records, so its images are stale: %s.\n%s",
            store.name,
            ", ".join(changed),
            "A setting that is not given takes its default. To keep the archive's, give them with --settings.",
        )
    if opened.unusual_bands and plan.changed_months:
        logger.warning(
            "The scenes have %s, but the methods' constants are for the usual bands. State that with any result.",
            " and ".join(opened.unusual_bands),
        )
    if dry_run:
        return replace(_Run(plan).report, dry_run=True)
    if plan.changes_nothing and not is_interrupted(store):
        return _Run(plan).report
    with locked(store) as store:
        return _Run(_plan(request, store, rebuild)).carry_out(workers, scheduler, wipe=rebuild, progress=progress)


def _plan(request: Request, store: Store, rebuild: bool) -> Plan:
    archive = ProductsArchive.find(store)
    if archive is None:
        check_vacant(store)
    if archive is None or rebuild:
        return Plan(request, store, None)
    request.check_fits(archive)
    if archive.has_ten_day:
        request = replace(request, settings=_with_ten_day(request.settings))
    return Plan(request, store, archive)


def _with_ten_day(settings: Settings) -> Settings:
    """An archive that stores the composite goes on storing it, or it would hold stale ones."""
    return settings.model_copy(update={"clear_sky": settings.clear_sky.model_copy(update={"store_ten_day": True})})


class _Run:
    """Making one goes through every changed month, so whatever is wrong with the input is found before any writing."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.request = plan, plan.request
        # A long run plans each month twice, so that it never holds more than two.
        self._month = lru_cache(maxsize=2)(plan.month)
        counts: Counter[str] = Counter()
        for stale in (stale for month in plan.changed_months for stale in self._month(month).stale):
            counts.update(units=1, analysed=len(stale.images), revised=len(stale.revised))
        self.units = counts["units"]
        simulated = self.request.attrs(plan.archive)["simulated"] is not None
        self.report = RunReport(
            plan.store.name, self.request.method, counts["analysed"], counts["revised"], simulated=simulated
        )
        if plan.ledger and not self.units:
            self.report = replace(self.report, other_settings=plan.ledger.made_otherwise(self.request.recipe))

    def carry_out(self, workers: Workers, scheduler: str | None, *, wipe: bool, progress: bool) -> RunReport:
        from nephoclim.jobs.running.execution import Execution, estimated_seconds

        plan, grid = self.plan, self.request.scenes.grid
        seconds = estimated_seconds(self.report.analysed, grid.rows * grid.columns)
        tasks = self.units * -(-grid.rows // grid.band_rows())
        stores = [plan.store, *filter(None, [self.request.scenes.store])]
        spread = self.units and all(store.is_shared for store in stores)
        with (
            open_cluster(workers, scheduler, seconds=seconds, tasks=tasks)
            if spread
            else nullcontext(Cluster()) as cluster,
            show_progress("Analysing images", self.report.analysed, enabled=progress) as advance,
        ):
            execution = Execution(self._prepared(wipe), is_new=plan.archive is None)
            execution.run(cluster, map(self._month, plan.changed_months), advance)
        return replace(
            self.report,
            cloud_fraction=execution.tally.cloud_fraction,
            fallbacks=execution.tally.fallbacks,
            other_settings=execution.ledger.made_otherwise(self.request.recipe),
        )

    def _prepared(self, wipe: bool) -> ProductsArchive:
        """The archive with room for the images, and with its copy of their NWP."""
        plan, request, store = self.plan, self.request, self.plan.store
        archive = prepare_archive(
            store,
            plan.archive,
            request.shape,
            request.axis(plan.archive),
            request.attrs(plan.archive),
            request.scenes.surface(),
            ten_day=request.settings.clear_sky.store_ten_day,
            wipe=wipe,
        )
        note_scenes(store, request.scenes.store)
        if request.nwp and plan.copies.times != plan.held.times:
            held = {copy.content for copy in plan.held.times.values()}
            new = {copy.content: name for name, copy in plan.copies.times.items() if copy.content not in held}
            request.nwp.store(store, plan.copies, sorted(new.values()))
            change = Transaction(store)
            plan.copies.record(change, plan.held)
            change.commit()
        return archive
