"""``verify``: read all of an archive against its checksums, and make it forget what is damaged."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from nephoclim.archive import products_damage, repair
from nephoclim.archive.hierarchy import Hierarchy
from nephoclim.archive.journal import ROOT, Transaction
from nephoclim.archive.ledger import Ledger, MonthRecord, Unit
from nephoclim.archive.lock import holder, locked
from nephoclim.archive.products import ProductsArchive
from nephoclim.archive.products_damage import Fault
from nephoclim.archive.scenes import SceneArchive
from nephoclim.archive.schema import consolidated
from nephoclim.archive.store import NOTES, DamageError, Store
from nephoclim.errors import NephoclimError
from nephoclim.files import Location, StorageOptions
from nephoclim.jobs.cluster import Cluster, Workers, check_cluster, open_cluster
from nephoclim.jobs.progress import show_progress
from nephoclim.jobs.running.report import count_of

_PROBLEMS_SHOWN = 20
_CURES = {
    "scenes": "Ingest the files of the damaged images again.",
    "products": "Run again, with the same NWP, to recompute what was damaged.",
}


@dataclass(frozen=True)
class VerifyReport:
    """What ``verify`` found. ``str`` gives a summary, and ``as_dict`` suits JSON."""

    store: str
    kind: str
    #: The number of chunks of images and maps that were decoded.
    checked: int
    #: What is wrong with each damaged or absent object, by its key.
    damaged: dict[str, str]
    repaired: bool = False
    #: The keys among them that a repair could neither mend nor mark.
    unmended: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether the archive now holds nothing damaged."""
        return not self.damaged or (self.repaired and not self.unmended)

    def as_dict(self) -> dict[str, Any]:
        return asdict(self) | {"ok": self.ok}

    def __str__(self) -> str:
        checked = f"{count_of(self.checked, 'chunk')} checked"
        if not self.damaged:
            return f"{self.store} is sound: {checked}."
        keys = sorted(self.damaged, key=lambda key: key not in self.unmended)
        lines = [f"{self.store} has {count_of(len(keys), 'damaged or absent object')} ({checked}):"]
        lines += [f"  {key} {self.damaged[key]}" for key in keys[:_PROBLEMS_SHOWN]]
        if len(keys) > _PROBLEMS_SHOWN:
            lines.append(f"  and {len(keys) - _PROBLEMS_SHOWN:,} more, which --json lists")
        if not self.repaired:
            return "\n".join([*lines, "Add --repair to mark them for making again."])
        return "\n".join([*lines, f"What they spoilt now reads as missing. {_CURES[self.kind]}"])


def verify(
    store: Location,
    *,
    repair: bool = False,
    workers: Workers = None,
    scheduler: str | None = None,
    storage_options: StorageOptions = None,
    progress: bool = False,
) -> VerifyReport:
    """Decode every chunk of a scene or products archive, and check its records and metadata.

    With ``repair``, what is damaged reads as missing from then on, and the next ingest or run makes it again.
    """
    check_cluster(workers, scheduler)
    opened = Store(store, storage_options)
    _open(opened)
    with open_cluster(workers, scheduler) as cluster:
        check = partial(_verify, cluster if opened.is_shared else Cluster(), progress)
        if repair:
            with locked(opened) as held:
                return check(opened, held)
        report = check(opened, None)
    if report.damaged and (who := holder(opened)):
        raise NephoclimError(f"{opened.name} changed while it was checked: {who} is writing. Verify it afterwards.")
    return report


def _open(store: Store) -> Hierarchy:
    try:
        return Hierarchy.open(store)
    except DamageError as error:
        raise NephoclimError(
            f"{store.name}/{error.key} {error.problem}, and the archive cannot be read without it.\n"
            "Restore that object from a backup, or remove the archive and make it again."
        ) from error


def _verify(cluster: Cluster, progress: bool, store: Store, held: Store | None) -> VerifyReport:
    """``held`` is the store under the lock, if the archive is to be repaired."""
    hierarchy = _open(store)
    metadata = list(_damaged_metadata(hierarchy))
    if held is not None:
        for error, document in metadata:
            held.write(error.key, json.dumps(document, indent=1).encode(), durable=True)
    check = _verify_scenes if hierarchy.kind == "scenes" else _verify_products
    report = check(hierarchy, cluster, progress, held)
    return replace(report, damaged=_by_key(error for error, _ in metadata) | report.damaged)


def _damaged_metadata(hierarchy: Hierarchy) -> Iterator[tuple[DamageError, dict[str, Any]]]:
    """The root holds a copy of every other node's document, so each can be checked and restored."""
    store = hierarchy.store
    for path, document in hierarchy.documents.items():
        key = f"{path}/{ROOT}"
        expected = consolidated(hierarchy.documents, path) if document["node_type"] == "group" else document
        try:
            if path and (found := store.read_json(key)) != expected:
                raise DamageError(store.name, key, "is absent" if found is None else "differs from the root's copy")
        except DamageError as error:
            yield error, expected


def _by_key(errors: Iterable[DamageError]) -> dict[str, str]:
    # The hint in brackets is for a reader that opened the archive before a change.
    return dict(sorted((error.key, error.problem.partition(" (")[0]) for error in errors))


def _check_month(hierarchy: Hierarchy, month: str) -> tuple[int, list[tuple[np.datetime64, str, DamageError]]]:
    archive = SceneArchive(hierarchy)
    try:
        slots = archive.slots(month)
    except DamageError:  # check_records reports it.
        return 0, []
    marked = {(time, name) for time, slot in slots.items() for name, each in slot.channels.items() if not each.source}
    found = [damage for damage in archive.damage(month) if damage[:2] not in marked]
    return sum(len(slot.channels) for slot in slots.values()) - len(marked), found


def _verify_scenes(hierarchy: Hierarchy, cluster: Cluster, progress: bool, held: Store | None) -> VerifyReport:
    store = hierarchy.store
    errors = repair.check_records(SceneArchive(hierarchy))
    unmended = repair.repair_records(SceneArchive.open(held)) if held and errors else []
    months = [name.removesuffix(".json") for name in store.children(f"{NOTES}/index")]
    checked = 0
    damage: list[tuple[np.datetime64, str, DamageError]] = []
    with show_progress("Verifying months", len(months), enabled=progress) as advance:
        for _, (count, found) in cluster.map(partial(_check_month, hierarchy), months):
            checked, damage = checked + count, damage + found
            advance(1)
    if held and damage:
        SceneArchive.open(held).mark_damaged((time, name) for time, name, _ in damage)
    damaged = _by_key([*errors, *(error for _, _, error in damage)]) | _by_key(unmended)
    return VerifyReport(store.name, "scenes", checked, damaged, held is not None, tuple(_by_key(unmended)))


def _verify_products(hierarchy: Hierarchy, cluster: Cluster, progress: bool, held: Store | None) -> VerifyReport:
    archive, store = ProductsArchive(hierarchy), hierarchy.store
    errors = products_damage.check_records(archive)
    months = [month for month, error in products_damage.recorded_months(archive).items() if error is None]
    units = [Unit(month, clock) for month in months for clock in MonthRecord.read(store, month).maps]
    checked, faults = 0, []
    with show_progress("Verifying times of day", len(units), enabled=progress) as advance:
        for _, (count, found) in cluster.map(partial(products_damage.check_unit, archive), units):
            checked += count
            faults += found
            advance(1)
    if held and errors:
        products_damage.repair_records(ProductsArchive.open(held))
    if held and faults:
        _repair_units(ProductsArchive.open(held), faults)
    damaged = _by_key([*errors, *(fault.error for fault in faults)])
    return VerifyReport(store.name, "products", checked, damaged, held is not None)


def _repair_units(archive: ProductsArchive, faults: list[Fault]) -> None:
    """The statistics are made again at once from the images that remain, so that they never count a lost one."""
    from nephoclim.jobs.running.execution import record_unit
    from nephoclim.jobs.running.tasks import Batch, Piece, run_batch

    ledger = Ledger(archive.store)
    for unit, its_faults in groupby(sorted(faults, key=lambda fault: fault.unit), lambda fault: fault.unit):
        change, record = Transaction(archive.store), ledger.month(unit.month)
        kept = products_damage.forget(archive, change, record, list(its_faults))
        pieces = [Piece(unit, band, kept) for band in range(len(archive.bands))]
        record_unit(change, unit, kept, run_batch(Batch(archive, True, pieces)))
        ledger.record(change, unit.month, record)
        change.commit()
