"""Digests, and the JSON records that both archives keep under a checksum."""

import hashlib
import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from nephoclim.archive.journal import Transaction
from nephoclim.archive.store import DamageError, Store


def digest(value: Any) -> str:
    """Sixty-four bits that stand for an array's bytes, or for anything that JSON can hold."""
    data = np.ascontiguousarray(value).data if isinstance(value, np.ndarray) else json.dumps(value, sort_keys=True)
    return hashlib.sha256(data.encode() if isinstance(data, str) else data).hexdigest()[:16]


@dataclass(frozen=True)
class Seal:
    """A record is stored as an object of two members: ``checksum``, and the one named here."""

    member: str

    def read(self, store: Store, key: str) -> Any:
        """A record that has to be there."""
        stored = store.read_json(key)
        if not isinstance(stored, dict) or stored.get("checksum") != digest(stored.get(self.member)):
            raise DamageError(store.name, key, "is absent" if stored is None else "fails its checksum")
        return stored[self.member]

    def write(self, change: Transaction, key: str, content: Any, *, durable: bool = False) -> None:
        sealed = {self.member: content, "checksum": digest(content)}
        change.write(key, json.dumps(sealed, sort_keys=True, separators=(",", ":")).encode(), durable=durable)
