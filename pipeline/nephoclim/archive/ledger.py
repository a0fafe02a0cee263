"""The products archive's ledger: what is finished, from which inputs, and with which checksums.

It is kept by time, never by position, in three sizes, so that nobody reads more of it than the task needs:

- the index: for each month, its number of images, and a digest if it is known to be up to date;
- a record for each month: the fingerprints of its images and maps;
- a record for each unit (one time of day in one month): the stamp of every chunk.

A chunk that the ledger does not list is not data. One that it lists changes only in the transaction that changes
its record.
"""

import posixpath
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from nephoclim.archive.journal import Transaction
from nephoclim.archive.sealing import read_sealed, write_sealed
from nephoclim.archive.store import NOTES, Store

LEDGER = f"{NOTES}/ledger"
INDEX = f"{LEDGER}/index.json"
_SCENES = f"{LEDGER}/scenes.json"
#: The entry of the arrays on (month, time_of_day). An image's entry is its day of the month.
WHOLE_MONTH = "month"

#: By array and entry, a stamp for each band. None stands for a chunk that is all fill, which is not stored.
Stamps = dict[str, dict[str, list[int | None]]]


class Unit(NamedTuple):
    """One time of day in one month, such as ``2012-06`` and ``03:00:00``."""

    month: str
    clock: str

    @classmethod
    def of(cls, slot: np.datetime64 | str) -> Self:
        text = slot_name(slot)
        return cls(text[:7], text[11:])

    def slot(self, entry: str) -> np.datetime64:
        """The time of an entry. The whole month's is that of its first day."""
        return np.datetime64(f"{self.month}-{'01' if entry == WHOLE_MONTH else entry}T{self.clock}", "s")

    @property
    def key(self) -> str:
        return f"{LEDGER}/{self.month}/{self.clock.replace(':', '')}.json"


class Made(NamedTuple):
    """The fingerprints of what an image was made from."""

    #: The method, the settings and the surface.
    recipe: str
    #: Those, the images and the NWP behind the mask, the type and the height.
    detection: str
    #: The images behind the monthly map.
    month: str


class Summary(NamedTuple):
    """A month in the index."""

    #: The digest of the inputs for which it is up to date, or nothing.
    up_to_date_for: str
    #: The number of its images that were made by each recipe.
    recipes: dict[str, int]


@dataclass
class MonthRecord:
    #: By slot name.
    images: dict[str, Made] = field(default_factory=dict)
    #: By clock, for each unit that has a record: the fingerprint of its monthly map, or nothing if it has none.
    maps: dict[str, str] = field(default_factory=dict)

    @classmethod
    def read(cls, store: Store, month: str) -> Self:
        stored = read_sealed(store, month_key(month))
        return cls({slot: Made(*made) for slot, made in stored["images"].items()}, stored["maps"])


class Ledger:
    """The ledger in a store. The index is read once; records are read whenever they are asked for."""

    def __init__(self, store: Store) -> None:
        self.store = store

    @cached_property
    def months(self) -> dict[str, Summary]:
        """Every month that has a record."""
        return {month: Summary(*summary) for month, summary in read_sealed(self.store, INDEX).items()}

    def made_otherwise(self, recipe: str) -> int:
        """The number of images that another recipe made."""
        return sum(count for month in self.months.values() for key, count in month.recipes.items() if key != recipe)

    def month(self, month: str) -> MonthRecord:
        return MonthRecord.read(self.store, month) if month in self.months else MonthRecord()

    def stamps(self, unit: Unit, record: MonthRecord) -> Stamps:
        return read_sealed(self.store, unit.key) if unit.clock in record.maps else {}

    def record(self, change: Transaction, month: str, record: MonthRecord, up_to_date_for: str = "") -> None:
        """Add a month's record to a change."""
        write_sealed(change, month_key(month), vars(record), durable=True)
        self.months[month] = Summary(up_to_date_for, dict(Counter(made.recipe for made in record.images.values())))
        write_sealed(change, INDEX, self.months, durable=True)


def slot_name(slot: np.datetime64 | str) -> str:
    return slot if isinstance(slot, str) else str(slot.astype("M8[s]"))


def entry_of(slot: np.datetime64 | str) -> str:
    return slot_name(slot)[8:10]


def month_key(month: str) -> str:
    return f"{LEDGER}/{month}.json"


def note_scenes(products: Store, scenes: Store | None) -> None:
    """Leave word of the scene archive for ``status``. A relative path holds no secret, and lets the pair move."""
    same_store = scenes is not None and scenes.fs.protocol == products.fs.protocol
    products.write_json(_SCENES, posixpath.relpath(scenes.root, products.root) if scenes and same_store else None)


def noted_scenes(products: Store) -> Store | None:
    relative = products.read_json(_SCENES)
    if not isinstance(relative, str):
        return None
    root = posixpath.normpath(f"{products.root}/{relative}")
    return products.replaced(
        root=root, name=root if products.is_local else products.fs.unstrip_protocol(root), pending={}
    )
