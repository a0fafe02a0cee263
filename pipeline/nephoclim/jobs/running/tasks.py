"""What a worker does: analyse one band of a unit, and store its chunks. It returns only their stamps and a tally.

A chunk that the ledger lists is never overwritten: its successor is staged, for the client to swap in with the
ledger's new record. So a reader sees the old unit or the new one, whenever a run is killed.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nephoclim.archive.journal import stage
from nephoclim.archive.ledger import WHOLE_MONTH, Stamps, Unit
from nephoclim.archive.products import ProductsArchive
from nephoclim.jobs.running.report import Tally
from nephoclim.methods.amounts import cell_amounts
from nephoclim.methods.statistics import Accumulator
from nephoclim.variables.products import MONTH_DEPENDENT
from nephoclim.variables.statistics import statistics_by_source

Packed = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class Piece:
    """One band of one unit. With no work, only its statistics are made, from the images that are stored."""

    unit: Unit
    band: int
    #: The unit's record as it stands.
    stamps: Stamps
    work: Iterable[tuple[str, Any, Packed]] = ()
    #: The entry of each image of the work.
    entries: Mapping[int, str] = field(default_factory=dict)
    #: The images of which only the variables that depend on the month can change.
    revised: frozenset[int] = frozenset()
    #: The band's observation times in seconds, by image.
    observed: Mapping[int, NDArray[np.int64]] = field(default_factory=dict)


@dataclass
class Outcome:
    #: By array and entry, the stamp of each chunk that was made.
    stamps: dict[tuple[str, str], int | None] = field(default_factory=dict)
    #: Keys that are to get a staged object, or to go.
    swaps: dict[str, str | None] = field(default_factory=dict)
    tally: Tally = field(default_factory=Tally)


@dataclass(frozen=True)
class Batch:
    """One task. Small pieces travel together, since a task costs more than a one-cell image does."""

    archive: ProductsArchive
    #: Whether a killed run may have left chunks that the ledger does not list.
    has_leftovers: bool
    pieces: list[Piece]


def run_batch(batch: Batch) -> list[Outcome]:
    return [_Band(batch, piece).run() for piece in batch.pieces]


class _Band:
    def __init__(self, batch: Batch, piece: Piece) -> None:
        self.archive, self.has_leftovers, self.piece = batch.archive, batch.has_leftovers, piece
        self.shape, self.outcome = self.archive.shape, Outcome()

    def run(self) -> Outcome:
        piece, rows = self.piece, self.archive.bands[self.piece.band]
        statistics = Accumulator(self.shape.method, (rows.stop - rows.start, self.shape.grid.columns))
        for group, image, arrays in piece.work:
            if image is None:
                self._put(group, WHOLE_MONTH, arrays)
            elif group == "clouds":
                self._put_image(image, arrays)
                statistics.add(int(piece.entries[image]), arrays)
                self.outcome.tally.add_image(arrays)
            elif image not in piece.revised:
                self._put(group, piece.entries[image], arrays)
        for entry in piece.stamps.get("clouds/cloud_mask", {}).keys() - piece.entries.values():
            sources = statistics_by_source(self.shape.method)
            statistics.add(int(entry), {name: self._stored(f"clouds/{name}", entry) for name in sources})
        self._put("statistics", WHOLE_MONTH, statistics.result())
        return self.outcome

    def _put_image(self, image: int, clouds: Packed) -> None:
        entry = self.piece.entries[image]
        if image in self.piece.revised:
            self._put("clouds", entry, {name: clouds[name] for name in clouds if name in MONTH_DEPENDENT})
            return
        self._put("clouds", entry, clouds)
        cells = cell_amounts(clouds["cloud_type"], clouds["cloud_top_height"], self.shape.pixels_per_cell)
        self._put("cells", entry, cells)
        self._put("observation", entry, {"observation_time": self.piece.observed[image]})

    def _put(self, group: str, entry: str, arrays: Packed) -> None:
        place = self.archive.place(self.piece.unit, entry)
        for name, packed in arrays.items():
            path = f"{group}/{name}"
            self.outcome.stamps[path, entry] = self._put_chunk(path, entry, place, packed)

    def _put_chunk(self, path: str, entry: str, place: tuple[int, ...], packed: NDArray[Any]) -> int | None:
        array, store, band = self.archive.arrays[path], self.archive.store, self.piece.band
        key, listed = array.key(self.archive.index(path, place, band)), self.piece.stamps.get(path, {}).get(entry)
        # Every night, a third of the variables hold nothing.
        if packed.flat[0] == array.fill and (packed == array.fill).all():
            if self.has_leftovers if listed is None else listed[band] is not None:
                self.outcome.swaps[key] = None
            return None
        data, stamp = array.encode(packed)
        if listed is None:
            store.write(key, data)
        elif stamp != listed[band] or store.read(key) != data:
            self.outcome.swaps[key] = stage(store, data)
        return stamp

    def _stored(self, path: str, entry: str) -> NDArray[Any]:
        array, stamp = self.archive.arrays[path], self.piece.stamps[path][entry][self.piece.band]
        index = self.archive.index(path, self.archive.place(self.piece.unit, entry), self.piece.band)
        block = None if stamp is None else array.read(index, stamp)
        return (np.full(array.extent(index), array.fill, array.dtype) if block is None else block)[0]
