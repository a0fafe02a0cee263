"""Changes to many objects that happen together or not at all.

New objects are staged first. Writing the journal, which lists them, is the moment of change: from then on
nephoclim's readers see the new state, and whoever holds the lock puts the objects in place.
"""

import uuid
from typing import Any

from nephoclim.archive.store import BOOKKEEPING, NOTES, STAGING, Store

JOURNAL = f"{NOTES}/journal.json"
ROOT = "zarr.json"
LOCK_FILES = ("lock", "lease.json")


class Transaction:
    """Objects to be changed together. Reading from it shows the store as it will be."""

    def __init__(self, store: Store, *, wipe: bool = False) -> None:
        self.store, self.name, self.wipe = store, store.name, wipe
        self.pending: dict[str, str | None] = {}
        self._drafts: list[str] = []

    def read(self, key: str, start: int = 0, stop: int | None = None) -> bytes | None:
        source = self.pending.get(key, None if self.wipe else key)
        return None if source is None else self.store.read(source, start, stop)

    def write(self, key: str, data: bytes, *, durable: bool = False) -> None:
        self.adopt(key, stage(self.store, data, durable=durable))

    def adopt(self, key: str, staged: str) -> None:
        """Take in an object that a task has staged."""
        self.pending[key] = staged
        self._drafts.append(staged)

    def delete(self, key: str) -> None:
        self.pending[key] = None

    def commit(self) -> None:
        if self.pending:
            journal = {"wipe": self.wipe, "pending": self.pending}
            self.store.write_json(JOURNAL, journal)
            _apply(self.store, journal)
            if not self.store.is_local:
                self.store.delete(self._drafts)


def stage(store: Store, data: bytes, *, durable: bool = False) -> str:
    """Store an object where no reader looks, for a transaction to adopt."""
    key = f"{STAGING}/{uuid.uuid4().hex}"
    store.write(key, data, durable=durable)
    return key


def as_committed(store: Store) -> Store:
    """The store as a reader should see it: with any unfinished change complete."""
    journal = store.read_json(JOURNAL)
    if journal is None:
        return store
    # Half wiped, it is neither the old archive nor the new one.
    return store.replaced(pending={ROOT: None} if journal["wipe"] else journal["pending"])


def replay(store: Store) -> None:
    """Finish the change that a killed writer left, and clear what it had staged. Needs the lock."""
    if (journal := store.read_json(JOURNAL)) is not None:
        _apply(store, journal)
    store.clear(STAGING)


def _apply(store: Store, journal: dict[str, Any]) -> None:
    if journal["wipe"]:
        _wipe(store)
        store.write_json(JOURNAL, journal | {"wipe": False})
    pending = journal["pending"]
    store.delete(key for key, staged in pending.items() if staged is None)
    # For other programs, which know nothing of the journal: data first, then metadata, and the root last.
    moves = [(staged, key) for key, staged in pending.items() if staged is not None]
    store.promote(move for move in moves if not move[1].endswith(ROOT))
    store.promote(move for move in moves if move[1].endswith(f"/{ROOT}"))
    store.promote(move for move in moves if move[1] == ROOT)
    store.delete([JOURNAL])


def _wipe(store: Store) -> None:
    store.delete([ROOT])
    kept = {BOOKKEEPING, NOTES, STAGING, JOURNAL, *(f"{NOTES}/{name}" for name in LOCK_FILES)}
    for folder in ("", BOOKKEEPING, NOTES):
        for key in (f"{folder}/{name}".lstrip("/") for name in store.children(folder)):
            if key not in kept:
                store.clear(key)
