"""Checking and mending what a scene archive holds beside its images: the index, the axes and the small arrays."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from nephoclim.archive.chunks import Array, Index
from nephoclim.archive.hierarchy import Change
from nephoclim.archive.index import MONTHS, Month, month_key, month_name, read_month, record_months
from nephoclim.archive.scene_writer import put_details, surface_digest, whole_surface
from nephoclim.archive.scenes import SceneArchive
from nephoclim.archive.sealing import digest, write_sealed
from nephoclim.archive.store import NOTES, DamageError
from nephoclim.variables.scenes import PER_IMAGE, SURFACE


def check_records(archive: SceneArchive) -> list[DamageError]:
    """Every damaged or absent object that is not an image."""
    months, errors = _readable_months(archive)
    return errors + [error for _, _, error in _damaged_chunks(archive, months)]


def repair_records(archive: SceneArchive) -> list[DamageError]:
    """Mend what ``check_records`` finds, and give what cannot be mended. Needs the lock; open the archive again after.

    What follows from the rest is written again. Images whose records or times are lost are left for the next ingest.
    """
    months, errors = _readable_months(archive)
    damaged = list(_damaged_chunks(archive, months))
    if not (errors or damaged):
        return []
    change, unmended = Change(archive.hierarchy), []
    for array, index, error in damaged:
        if not _rewritten(archive, change, array, index):
            problem = f"{error.problem}, and came with the input: only ingest --rebuild restores it"
            unmended.append(DamageError(archive.store.name, error.key, problem))
    slots = {time: slot for month in months.values() for time, slot in month.items() if slot.channels}
    put_details(change, archive.axis, slots)
    for time in _without_row_times(archive, change.array("observation_time"), slots):
        channels = {name: stored._replace(source="", revision="") for name, stored in slots[time].channels.items()}
        months[month_name(time)][time] = replace(slots[time], channels=channels)
    _drop_unrecorded(archive, change, slots)
    for key in {error.key for error in errors} - {MONTHS}:
        change.delete(key)
    write_sealed(change, MONTHS, {}, durable=True)
    record_months(change, {}, months)
    change.publish()
    return unmended


def _readable_months(archive: SceneArchive) -> tuple[dict[str, Month], list[DamageError]]:
    months, errors = {}, []
    try:
        names = list(archive.recorded_months)
    except DamageError as error:
        names = [name.removesuffix(".json") for name in archive.store.children(f"{NOTES}/index")]
        errors.append(error)
    for name in sorted(names):
        try:
            months[name] = read_month(archive.store, name)
        except DamageError as error:
            errors.append(DamageError(archive.store.name, month_key(name), error.problem))
    return months, errors


def _damaged_chunks(archive: SceneArchive, months: dict[str, Month]) -> Iterator[tuple[Array, Index, DamageError]]:
    slots = {time: slot for month in months.values() for time, slot in month.items() if slot.is_filled}
    for name in ("time", "lat", "lon", *SURFACE, *PER_IMAGE, "observation_time"):
        array = archive.hierarchy.array(name)
        numbers = range(-(-array.shape[0] // array.chunks[0]))
        expected = set(numbers)
        if name in (*PER_IMAGE, "observation_time"):
            times = [time for time, slot in slots.items() if name in ("observation_time", *slot.details)]
            expected = set((archive.axis.positions(times) // array.chunks[0]).tolist())
        for number in numbers:
            index = (number, *[0] * (len(array.chunks) - 1))
            try:
                if array.read(index) is None and number in expected:
                    raise DamageError(archive.store.name, array.key(index), "is absent")
            except DamageError as error:
                yield array, index, error


def _rewritten(archive: SceneArchive, change: Change, array: Array, index: Index) -> bool:
    name, target = array.path, change.array(array.path)
    if name == "time":
        target.write(index, archive.axis.times(np.arange(array.chunks[0]) + index[0] * array.chunks[0]).view(np.int64))
    elif name in ("lat", "lon"):
        target.write(index, getattr(archive.grid, name))
    elif name in SURFACE:
        supplied = whole_surface(archive.grid, {})
        if surface_digest(supplied) != archive.surface_digest:
            return False
        target.write(index, supplied[name])
    else:
        change.delete(array.key(index))
    return True


def _without_row_times(archive: SceneArchive, array: Array, slots: Month) -> Iterator[np.datetime64]:
    """Restores the times of images that have one time for all rows, and gives the slots of the others."""
    for _, members in groupby(slots, month_name):
        times = list(members)
        positions = archive.axis.positions(times)
        values = array.values(positions)
        for time, rows in zip(times, values, strict=True):
            if digest(rows) != slots[time].details["rows"]:
                rows[:] = slots[time].time
                if digest(rows) != slots[time].details["rows"]:
                    yield time
        array.put(positions, values)


def _drop_unrecorded(archive: SceneArchive, change: Change, slots: Month) -> None:
    """Without this, other programs would go on seeing the images of a month whose index is lost."""
    for name in archive.channels:
        array = archive.hierarchy.array(name)
        positions = archive.axis.positions([time for time, slot in slots.items() if name in slot.channels])
        recorded = {array.key((position, 0, 0)) for position in positions.tolist()}
        for key in set(archive.store.keys(f"{name}/c")) - recorded:
            change.delete(key)
