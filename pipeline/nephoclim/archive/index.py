"""The scene archive's index: what each slot holds, in one small object a month."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from nephoclim.archive.journal import Transaction
from nephoclim.archive.sealing import digest, read_sealed, write_sealed
from nephoclim.archive.store import NOTES, Store

#: For each month that has a record, a digest of its images.
MONTHS = f"{NOTES}/months.json"


class Stored(NamedTuple):
    """One channel of a slot."""

    #: A digest of the packed values.
    content: str
    #: See ``chunks.Array``.
    stamp: int
    #: A digest of the signature of the file that it came from. Empty once ``verify`` has found it damaged.
    source: str
    revision: str
    #: The imager's band, such as ``C13``. Empty for gridded input that names none.
    band: str = ""


@dataclass(frozen=True)
class Slot:
    """The record of one slot. It holds an image if it has channels and none of them is damaged."""

    #: The scene's own time, in seconds since 1970.
    time: int = 0
    channels: Mapping[str, Stored] = field(default_factory=dict)
    #: Its entries of ``PER_IMAGE``, and ``rows``: a digest of its observation times.
    details: Mapping[str, Any] = field(default_factory=dict)
    #: Digests of the signatures of sources that proved to be all missing, so that they are not decoded again.
    empty: tuple[str, ...] = ()

    @classmethod
    def from_json(cls, record: Mapping[str, Any]) -> Self:
        channels = {name: Stored(*stored) for name, stored in record["channels"].items()}
        return cls(record["time"], channels, record["details"], tuple(record["empty"]))

    @property
    def is_damaged(self) -> bool:
        return not all(stored.source for stored in self.channels.values())

    @property
    def is_filled(self) -> bool:
        return bool(self.channels) and not self.is_damaged

    @property
    def fingerprint(self) -> str:
        """Changes when the image's values do, and not when the same values come from another file."""
        return digest([{name: stored.content for name, stored in self.channels.items()}, self.details])


Month = dict[np.datetime64, Slot]


def month_name(time: np.datetime64) -> str:
    return str(time.astype("M8[M]"))


def month_key(month: str) -> str:
    return f"{NOTES}/index/{month}.json"


def _month_digest(slots: Month) -> str:
    """Empty for a month with no image."""
    fingerprints = {str(time): slot.fingerprint for time, slot in slots.items() if slot.is_filled}
    return digest(fingerprints) if fingerprints else ""


def read_month(store: Store, month: str) -> Month:
    """The records of a month that is known to have some, in order of time."""
    records = read_sealed(store, month_key(month))
    return {np.datetime64(time, "s"): Slot.from_json(record) for time, record in sorted(records.items())}


def record_months(change: Transaction, digests: dict[str, str], months: Mapping[str, Month]) -> None:
    """Add these months' records to a change, and bring the digests up to date."""
    for month, slots in months.items():
        write_sealed(change, month_key(month), {str(time): vars(slot) for time, slot in slots.items()}, durable=True)
        digests[month] = _month_digest(slots)
    if months:
        write_sealed(change, MONTHS, digests, durable=True)
