"""Digests, and the JSON records that both archives keep under a checksum."""

import hashlib
import json
from typing import Any

import numpy as np

from nephoclim.archive.journal import Transaction
from nephoclim.archive.store import DamageError, Store


def digest(value: Any) -> str:
    """Sixty-four bits that stand for an array's bytes, or for anything that JSON can hold."""
    data = np.ascontiguousarray(value).data if isinstance(value, np.ndarray) else json.dumps(value, sort_keys=True)
    return hashlib.sha256(data.encode() if isinstance(data, str) else data).hexdigest()[:16]


def read_sealed(store: Store, key: str) -> Any:
    """Records that have to be there."""
    stored = store.read_json(key)
    if not isinstance(stored, dict) or stored.get("checksum") != digest(stored.get("records")):
        raise DamageError(store.name, key, "is absent" if stored is None else "fails its checksum")
    return stored["records"]


def write_sealed(change: Transaction, key: str, records: Any, *, durable: bool = False) -> None:
    sealed = {"records": records, "checksum": digest(records)}
    change.write(key, json.dumps(sealed, sort_keys=True, separators=(",", ":")).encode(), durable=durable)
