"""What an ingest task does: decode the sources that a slot needs, and stage the channels that are new."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from nephoclim.archive.chunks import Array
from nephoclim.archive.index import Slot, Stored
from nephoclim.archive.journal import stage
from nephoclim.archive.scene_writer import SlotUpdate
from nephoclim.archive.sealing import digest
from nephoclim.archive.store import Store
from nephoclim.errors import InputError, NephoclimError
from nephoclim.files import cause, redact
from nephoclim.grid import TILE_CELLS, Grid
from nephoclim.jobs.ingesting.slots import UNSIGNED, SlotWork, mark_of, wanted_channels
from nephoclim.readers.source import LEADING_ORDER, Failure, OutsideBoxError, SceneSource
from nephoclim.scene import Scene
from nephoclim.times import seconds_of
from nephoclim.variables.scenes import CHANNELS

_PLANCK = ("ir4_wavenumber", "ir4_planck_offset", "ir4_planck_slope")
_MOST_IN_A_TASK = 500
_CELLS_PACKED_AT_ONCE = 1 << 16

logger = logging.getLogger(__name__)


@dataclass
class Outcome:
    update: SlotUpdate
    #: Positions in the work's ``sources``.
    read: list[int] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    #: What a reader said of a scene that shows none of the box.
    outside: str = ""


@dataclass(frozen=True)
class Batch:
    """One task: a slot, or many if the scenes are tiny."""

    number: int
    store: Store
    grid: Grid
    arrays: Mapping[str, Array]
    slots: Sequence[SlotWork]


def scenes_in_a_task(cells: int) -> int:
    """Small gridded scenes are batched, up to the size of a tile."""
    return max(1, min(_MOST_IN_A_TASK, TILE_CELLS // cells))


def ingest_batch(batch: Batch) -> list[Outcome]:
    return [_ingest_slot(batch, work) for work in batch.slots]


def _ingest_slot(batch: Batch, work: SlotWork) -> Outcome:
    outcome = Outcome(SlotUpdate(work.slot, work.record))
    settled: set[str] = set()
    for source in work.ranked():
        if not (names := wanted_channels(work.slot, outcome.update.record, source, settled)):
            continue
        try:
            scene = source.read(batch.grid)
            _check_scene(scene, source, batch.grid)
        except OutsideBoxError as error:
            # A sound file, such as that of a sector that has moved away. Fetching it again would not help.
            _mark_empty(outcome.update, source, names)
            outcome.outside = str(error)
        except Exception as error:
            outcome.failures.append(_unread(source, error))
            continue
        else:
            settled |= _merge(batch, outcome.update, source, scene, names)
        outcome.read.append(work.sources.index(source))
    return outcome


def _merge(batch: Batch, update: SlotUpdate, source: SceneSource, scene: Scene, names: list[str]) -> set[str]:
    """Take these channels of a scene into the update, and give those that hold any value."""
    old, time = update.record, seconds_of(source.time)
    taken: dict[str, Stored] = {}
    for name in names:
        packed = _packed(name, scene.channels[name]) if name in scene.channels else None
        if packed is not None and (packed != CHANNELS[name].fill).any():
            content = digest(packed)
            stamp = _stamp_or_stage(batch, update, name, packed, content)
            origin = mark_of(source, name), source.revisions.get(name, ""), source.bands.get(name, "")
            taken[name] = Stored(content, stamp, *origin)
    update.offered.update(scene.channels.keys() & names)
    _mark_empty(update, source, [name for name in names if name not in taken])
    if not taken:
        return set()
    kept = old if time == old.time else Slot()
    channels, details = {**kept.channels, **taken}, dict(kept.details)
    if min(channels, key=LEADING_ORDER.index) in taken:
        update.row_times = _row_times(scene, time, batch.grid)
        details |= {"satellite_longitude": float(scene.satellite_longitude), "rows": digest(update.row_times)}
    if "ir4" in taken:
        details = {key: value for key, value in details.items() if key not in _PLANCK}
        details |= dict(zip(_PLANCK, map(float, scene.ir4_planck or ()), strict=False))
    update.staged = {name: key for name, key in update.staged.items() if name in channels}
    update.record = replace(update.record, time=time, channels=channels, details=details)
    return set(taken)


def _mark_empty(update: SlotUpdate, source: SceneSource, names: list[str]) -> None:
    marks = {*update.record.empty, *(mark_of(source, name) for name in names)} - {UNSIGNED}
    update.record = replace(update.record, empty=tuple(sorted(marks)))


def _stamp_or_stage(batch: Batch, update: SlotUpdate, name: str, packed: NDArray[np.int16], content: str) -> int:
    stored = update.record.channels.get(name)
    if stored and stored.source and stored.content == content:
        return stored.stamp
    data, stamp = batch.arrays[name].encode(packed)
    update.staged[name] = stage(batch.store, data)
    return stamp


def _packed(name: str, values: NDArray[np.float32]) -> NDArray[np.int16]:
    """Packed a few rows at a time: a full disk in float64 would not fit in a worker."""
    variable, step = CHANNELS[name], math.ceil(_CELLS_PACKED_AT_ONCE / values.shape[1])
    packed = np.empty(values.shape, variable.dtype)
    for row in range(0, len(values), step):
        packed[row : row + step] = variable.pack(values[row : row + step])
    return packed


def _row_times(scene: Scene, time: int, grid: Grid) -> NDArray[np.int64]:
    if scene.row_times is None:
        return np.full(grid.rows, time, np.int64)
    return np.where(np.isnat(scene.row_times), time, scene.row_times.astype("M8[s]").astype(np.int64))


def _check_scene(scene: Scene, source: SceneSource, grid: Grid) -> None:
    if any(values.shape != grid.shape for values in scene.channels.values()):
        raise InputError(f"{source.name} is not on {grid}. Ingest it into an archive of its own.")
    if not math.isfinite(scene.satellite_longitude):
        raise InputError(f"{source.name} has no longitude for its satellite. Give it one.")


def _unread(source: SceneSource, error: Exception) -> Failure:
    logger.debug("%s could not be read", source.name, exc_info=error)
    if isinstance(error, NephoclimError):
        return Failure(source.name, redact(str(error)), isinstance(error, InputError))
    return Failure(source.name, f"{source.name} cannot be read: {cause(error)}. Check the file.", is_bad_input=False)
