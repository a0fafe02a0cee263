"""Finding what is damaged or absent in a products archive, and making its ledger forget it."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from nephoclim.archive.journal import Transaction
from nephoclim.archive.ledger import (
    INDEX,
    LEDGER,
    WHOLE_MONTH,
    Ledger,
    MonthRecord,
    Stamps,
    Unit,
    month_key,
    slot_name,
)
from nephoclim.archive.nwp_copies import COPIES, Copies
from nephoclim.archive.products import MAPS, ProductsArchive
from nephoclim.archive.sealing import read_sealed, write_sealed
from nephoclim.archive.store import DamageError
from nephoclim.variables.scenes import SURFACE


class Fault(NamedTuple):
    """A damaged chunk of a unit, or with no array and entry, its damaged record."""

    error: DamageError
    unit: Unit
    path: str = ""
    entry: str = ""


def _error_of(read: Callable[..., Any], *arguments: Any) -> DamageError | None:
    try:
        read(*arguments)
    except DamageError as error:
        return error
    return None


def recorded_months(archive: ProductsArchive) -> dict[str, DamageError | None]:
    """Each month that has a record, with what is wrong with that. Where the index is lost, they are listed."""
    store = archive.store
    try:
        months = list(Ledger(store).months)
    except DamageError:
        months = [name.removesuffix(".json") for name in store.children(LEDGER) if name[0].isdigit() and "." in name]
    return {month: _error_of(read_sealed, store, month_key(month)) for month in sorted(months)}


def check_records(archive: ProductsArchive) -> list[DamageError]:
    """Every damaged or absent object that does not belong to one unit."""
    store = archive.store
    errors = [_error_of(read_sealed, store, INDEX), *recorded_months(archive).values()]
    errors += [error for error, _ in _damaged_coordinates(archive)]
    errors += [_error_of(archive.hierarchy.array(f"surface/{name}").read_whole) for name in SURFACE]
    errors += [error for error, _ in _damaged_copies(archive)]
    return [error for error in errors if error is not None]


def check_unit(archive: ProductsArchive, unit: Unit) -> tuple[int, list[Fault]]:
    """Decode every chunk that a unit's record lists. Gives their number, and the faults."""
    try:
        stamps: Stamps = read_sealed(archive.store, unit.key)
    except DamageError as error:
        return 0, [Fault(error, unit)]
    count, faults = 0, []
    for path, entry, index, stamp in _listed(archive, unit, stamps):
        count += stamp is not None
        if stamp is not None and (damage := _error_of(archive.arrays[path].read, index, stamp)):
            faults.append(Fault(damage, unit, path, entry))
    return count, faults


def repair_records(archive: ProductsArchive) -> None:
    """Write again what follows from the rest, and forget what does not. Needs the lock.

    No month is left marked as up to date, so the next run compares every image and stores the surface again.
    """
    store, change = archive.store, Transaction(archive.store)
    for _, rewrite in _damaged_coordinates(archive):
        rewrite()
    if lost := [time for _, time in _damaged_copies(archive)]:
        copies = Copies({}, {}) if None in lost else Copies.read(store)
        Copies({time: copy for time, copy in copies.times.items() if time not in lost}, copies.layouts).record(
            change, copies
        )
    ledger = Ledger(store)
    ledger.months = {}
    write_sealed(change, INDEX, {}, durable=True)
    for month, error in recorded_months(archive).items():
        if error is None:
            ledger.record(change, month, MonthRecord.read(store, month))
        else:
            for key in (month_key(month), *store.keys(f"{LEDGER}/{month}")):
                change.delete(key)
    change.commit()


def forget(archive: ProductsArchive, change: Transaction, record: MonthRecord, faults: list[Fault]) -> Stamps:
    """Take what the faults of one unit spoil out of its month's record, and give the stamps of the rest."""
    unit, stamps = faults[0].unit, {}
    with suppress(DamageError):
        stamps = read_sealed(archive.store, unit.key)
    spoilt = {fault.entry for fault in faults if not fault.path.startswith("statistics/")}

    def is_spoilt(path: str, entry: str) -> bool:
        return entry in spoilt and (entry != WHOLE_MONTH or path.startswith(MAPS))

    for path, entry, index, _ in _listed(archive, unit, stamps):
        if is_spoilt(path, entry):
            change.delete(archive.arrays[path].key(index))
    kept = {
        path: {e: each for e, each in entries.items() if not is_spoilt(path, e)} for path, entries in stamps.items()
    }
    shown = {slot_name(unit.slot(entry)) for entry in kept.get("clouds/cloud_mask", ())}
    record.images = {slot: made for slot, made in record.images.items() if Unit.of(slot) != unit or slot in shown}
    if WHOLE_MONTH in spoilt or not stamps:
        record.maps[unit.clock] = ""
    return kept


def _listed(archive: ProductsArchive, unit: Unit, stamps: Stamps) -> Iterator[tuple[str, str, Any, int | None]]:
    for path, entries in stamps.items():
        for entry, bands in entries.items():
            place = archive.place(unit, entry)
            yield from ((path, entry, archive.index(path, place, band), stamp) for band, stamp in enumerate(bands))


def _damaged_coordinates(archive: ProductsArchive) -> Iterator[tuple[DamageError, Callable[[], Any]]]:
    for array, number, values in archive.coordinate_chunks():
        try:
            if array.read([number]) is None:
                raise DamageError(archive.store.name, array.key([number]), "is absent")
        except DamageError as error:
            yield error, partial(array.write, [number], values)


def _damaged_copies(archive: ProductsArchive) -> Iterator[tuple[DamageError, str | None]]:
    """Each with its NWP time, or with None if it is the list of them all."""
    if error := _error_of(read_sealed, archive.store, COPIES):
        yield error, None
        return
    copies = Copies.read(archive.store)
    for time, copy in copies.times.items():
        for array in copies.arrays(archive.store, copy).values():
            if error := _error_of(array.read_whole):
                yield error, time
