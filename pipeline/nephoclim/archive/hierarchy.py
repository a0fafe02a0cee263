"""What both archives are: a Zarr v3 hierarchy with a versioned root, changed only through the journal."""

import json
from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from nephoclim.archive.axis import Axis
from nephoclim.archive.chunks import Array
from nephoclim.archive.journal import ROOT, Transaction, as_committed
from nephoclim.archive.schema import TIME_ATTRS, Document, array_document, consolidated, group_document
from nephoclim.archive.store import BOOKKEEPING, NOTES, DamageError, Store
from nephoclim.errors import InputError
from nephoclim.grid import Grid
from nephoclim.variables.scenes import AXES
from nephoclim.version import __version__

FORMAT_VERSION = 1
Kind = Literal["scenes", "products"]
#: The entries in one chunk of a time coordinate: a year of hours, nearly.
AXIS_CHUNK = 8192


class Hierarchy:
    """An archive's groups and arrays, as they were at one moment. ``documents`` is by path; the root's is ``""``."""

    def __init__(self, store: Store, documents: Mapping[str, Document]) -> None:
        self.store, self.documents = store, dict(documents)

    @classmethod
    def find(cls, store: Store, kind: Kind | None = None) -> Self | None:
        """The archive in a store, or None if it holds none. Another kind, or a newer format, is refused."""
        store = as_committed(store)
        root = store.read_json(ROOT)
        if not isinstance(root, dict) or "nephoclim_archive" not in root.get("attributes", {}):
            return None
        _check_root(store, root["attributes"], kind)
        listing = root.get("consolidated_metadata")
        # The holder of the lock goes by each node's own document.
        if store.fence or not listing:
            return cls(store, _own_documents(store, "", root))
        return cls(store, {path: _alone(node) for path, node in {"": root, **listing["metadata"]}.items()})

    @classmethod
    def open(cls, store: Store, kind: Kind | None = None) -> Self:
        if (found := cls.find(store, kind)) is None:
            maker = {"scenes": "nephoclim ingest", "products": "nephoclim run", None: "nephoclim ingest or run"}[kind]
            raise InputError(f"There is no archive at {store.name}. Check the path, or make one with {maker}.")
        return found

    @property
    def attrs(self) -> dict[str, Any]:
        return self.documents[""]["attributes"]

    @property
    def kind(self) -> Kind:
        return self.attrs["nephoclim_archive"]

    def array(self, path: str) -> Array:
        return Array(self.store, path, self.documents[path])

    def axis(self, path: str) -> Axis:
        """The axis of a time coordinate, such as ``clouds/time``."""
        return Axis.from_document(self.documents[path])

    def arrays(self, group: str = "") -> list[str]:
        """The paths of the arrays directly in a group."""
        nodes = self.documents.items()
        return sorted(path for path, node in nodes if node["node_type"] == "array" and path.rpartition("/")[0] == group)

    def arrays_on(self, coordinate: str) -> list[str]:
        """The other arrays of a coordinate's group whose first dimension it is."""
        group, _, dimension = coordinate.rpartition("/")
        others = (path for path in self.arrays(group) if path != coordinate)
        return [path for path in others if (self.documents[path].get("dimension_names") or [""])[0] == dimension]


class Change(Transaction):
    """A transaction that also edits groups and arrays. ``Change(hierarchy)`` starts one, under the lock."""

    def __init__(self, hierarchy: Hierarchy, *, wipe: bool = False) -> None:
        super().__init__(hierarchy.store, wipe=wipe)
        self._before = hierarchy.documents
        #: The hierarchy as it will be. Its documents are replaced, never edited in place.
        self.after = Hierarchy(hierarchy.store, hierarchy.documents)

    @classmethod
    def creating(cls, store: Store, kind: Kind, attrs: Mapping[str, Any], *, wipe: bool = False) -> Self:
        """The change that makes a new archive. With ``wipe``, committing it removes the one that is there."""
        change = cls(Hierarchy(store, {}), wipe=wipe)
        change.set_attrs("", {"Conventions": "CF-1.11", "nephoclim_archive": kind, "format_version": FORMAT_VERSION})
        change.set_attrs("", attrs)
        note = {"comment": "Holds no values. The index, journal and lock of the archive are kept under this name."}
        change.add_array(NOTES, array_document("uint8", 0, {}, (), note))
        return change

    def set_attrs(self, group: str, attrs: Mapping[str, Any]) -> None:
        """Add to a group's attributes, making it and its parents if need be. None removes one."""
        if group:
            self.set_attrs(group.rpartition("/")[0], {})
        merged = self.after.documents.get(group, {}).get("attributes", {}) | dict(attrs)
        self.after.documents[group] = group_document({key: value for key, value in merged.items() if value is not None})

    def add_array(self, path: str, document: Document) -> Array:
        self.set_attrs(path.rpartition("/")[0], {})
        self.after.documents[path] = document
        return self.array(path)

    def array(self, path: str) -> Array:
        """An array whose writes are part of this change."""
        return Array(self, path, self.after.documents[path])

    def add_coordinate(self, path: str, values: ArrayLike, attrs: Mapping[str, Any]) -> None:
        """A coordinate that never changes."""
        values = np.asarray(values)
        fill = np.nan if values.dtype.kind == "f" else np.iinfo(values.dtype).min
        sizes = {path.rpartition("/")[2]: values.size}
        self.add_array(path, array_document(values.dtype.name, fill, sizes, values.shape, attrs)).write([0], values)

    def add_grid(self, group: str, grid: Grid) -> None:
        for name, values in (("lat", grid.lat), ("lon", grid.lon)):
            self.add_coordinate(f"{group}/{name}".lstrip("/"), values, AXES[name])

    def set_axis(self, path: str, axis: Axis) -> None:
        """Make a time coordinate, or lengthen it and the arrays on it. Only ``renumber`` may move its start."""
        name = path.rpartition("/")[2]
        old = self.after.axis(path) if path in self.after.documents else None
        if axis == old:
            return
        if old is None:
            chunk = AXIS_CHUNK if axis.step is not None else 1024
            self.add_array(path, array_document("int64", 0, {name: 0}, [chunk], AXES[name] | TIME_ATTRS))
        documents = self.after.documents
        documents[path] = documents[path] | {"attributes": documents[path]["attributes"] | axis.attrs}
        for array in (path, *self.after.arrays_on(path)):
            documents[array] = documents[array] | {"shape": [axis.count, *documents[array]["shape"][1:]]}
        coordinate = self.array(path)
        size = coordinate.chunks[0]
        # Chunks are written whole, past the end, so that most lengthenings need none.
        done = -(-old.count // size) if old and old.first == axis.first else 0
        for number in range(done, -(-axis.count // size)):
            coordinate.write([number], axis.times(np.arange(size) + number * size).astype(np.int64))

    def publish(self) -> Hierarchy:
        """Commit everything, with the consolidated metadata brought up to date, and give the new state."""
        documents = self.after.documents
        if documents != self._before:
            self.set_attrs("", {"nephoclim_version": __version__})
        for path, document in documents.items():
            key = f"{path}/{ROOT}".lstrip("/")
            if document["node_type"] == "group":
                data = _serialised(consolidated(documents, path))
                if data != self.read(key):
                    self.write(key, data, durable=True)
            elif document != self._before.get(path):
                self.write(key, _serialised(document), durable=True)
        self.commit()
        return self.after


def check_vacant(store: Store) -> None:
    """Refuse to make an archive among files that are not nephoclim's."""
    ours = as_committed(store).pending  # What a killed rebuild was wiping.
    others = [name for name in store.children() if name != BOOKKEEPING and name not in (".DS_Store", "lost+found")]
    if (others and not ours) or (store.is_local and store.fs.isfile(store.root)):
        raise InputError(f"{store.name} exists and is not an archive of nephoclim's. Choose a new or an empty folder.")


def _check_root(store: Store, attrs: Mapping[str, Any], kind: Kind | None) -> None:
    version = attrs.get("format_version")
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise InputError(
            f"{store.name} has format version {version}, and nephoclim {__version__} reads up to {FORMAT_VERSION}.\n"
            "Upgrade with: pip install --upgrade nephoclim"
        )
    if kind not in (None, attrs["nephoclim_archive"]):
        raise InputError(f"{store.name} is an archive of {attrs['nephoclim_archive']}, not of {kind}. Check the path.")


def _alone(document: Document) -> Document:
    return {key: value for key, value in document.items() if key != "consolidated_metadata"}


def _serialised(document: Document) -> bytes:
    return json.dumps(document, indent=1).encode()


def _own_documents(store: Store, path: str, document: Document) -> dict[str, Document]:
    documents = {path: _alone(document)}
    if document["node_type"] != "group":
        return documents
    listed = (document.get("consolidated_metadata") or {}).get("metadata", {})
    for name in sorted({name for name in (*listed, *store.children(path)) if "/" not in name} - {ROOT}):
        child = f"{path}/{name}".lstrip("/")
        if (found := _own_document(store, f"{child}/{ROOT}", listed.get(name))) is not None:
            documents |= _own_documents(store, child, found)
    return documents


def _own_document(store: Store, key: str, copy: Document | None) -> Document | None:
    """A node's document. One that is lost is restored from its consolidated copy, there being nothing better."""
    try:
        found = store.read_json(key)
    except DamageError:
        if copy is None:
            raise
        found = None
    if found is None and copy is not None and store.fence:
        store.write(key, _serialised(copy), durable=True)
    return found or copy
