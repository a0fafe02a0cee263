"""Moving an axis's start earlier, which gives every stored image a new number.

Zarr can spell a chunk's key in two ways, ``c/7/0/0`` and ``c.7.0.0``. The images are linked or copied to the unused
spelling under their new numbers, the metadata is switched to it, and then the same is done on the way back. At
every moment the metadata points at a whole archive, and no image is decoded.
"""

import numpy as np

from nephoclim.archive.axis import Axis
from nephoclim.archive.chunks import Array
from nephoclim.archive.hierarchy import Change, Hierarchy
from nephoclim.archive.store import NOTES, Store

RENUMBERING = f"{NOTES}/renumbering.json"


def renumber(hierarchy: Hierarchy, axes: dict[str, Axis]) -> Hierarchy:
    """Lengthen each named coordinate whose axis is to start earlier; leave the others alone. Needs the lock."""
    shifts = {path: int(axis.positions(hierarchy.axis(path).first)) for path, axis in axes.items()}
    shifts = {path: shift for path, shift in shifts.items() if shift > 0}
    if not shifts:
        return hierarchy
    arrays = {array: shift for path, shift in shifts.items() for array in hierarchy.arrays_on(path)}
    hierarchy.store.write_json(RENUMBERING, [*shifts, *arrays])
    change = Change(hierarchy)
    for path in (*shifts, *arrays):
        _respell(change, path, ".")
    for path in shifts:
        change.set_axis(path, axes[path])
    for path, shift in arrays.items():
        move = _copy_chunks if hierarchy.array(path).chunks[0] == 1 else _shift_values
        move(hierarchy.store, hierarchy.array(path), change.array(path), shift)
    return finish_renumbering(change.publish())


def finish_renumbering(hierarchy: Hierarchy) -> Hierarchy:
    """Bring the keys back to their usual spelling, from wherever a renumbering stopped."""
    store = hierarchy.store
    if (arrays := store.read_json(RENUMBERING)) is None:
        return hierarchy
    change = Change(hierarchy)
    for array in arrays:
        if hierarchy.array(array).separator == ".":
            store.clear(f"{array}/c")
            _respell(change, array, "/")
            _copy_chunks(store, hierarchy.array(array), change.array(array), 0)
    hierarchy = change.publish()
    for array in arrays:
        store.delete(_keys(store, array, "."))
    store.delete([RENUMBERING])
    return hierarchy


def _keys(store: Store, array: str, separator: str) -> list[str]:
    return [key for key in store.keys(array) if key.startswith(f"{array}/c{separator}")]


def _respell(change: Change, path: str, separator: str) -> None:
    spelling = {"chunk_key_encoding": {"name": "default", "configuration": {"separator": separator}}}
    change.add_array(path, change.after.documents[path] | spelling)


def _copy_chunks(store: Store, old: Array, new: Array, shift: int) -> None:
    pairs = []
    for key in _keys(store, old.path, old.separator):
        index = key.removeprefix(f"{old.path}/").split(old.separator)[1:]
        if all(part.isdecimal() for part in index):
            pairs.append((key, new.key([int(index[0]) + shift, *map(int, index[1:])])))
    store.copy(pairs)


def _shift_values(store: Store, old: Array, new: Array, shift: int) -> None:
    """The small arrays that have many entries in a chunk are rewritten."""
    size, others = new.chunks[0], [0] * (len(new.chunks) - 1)
    stored = set(_keys(store, old.path, old.separator))
    blank = np.full(new.chunks, new.fill, new.dtype)
    for number in range(-(-new.shape[0] // size)):
        before = np.arange(size) + number * size - shift
        inside = (before >= 0) & (before < old.shape[0])
        block = blank.copy()
        if any(old.key([end // size, *others]) in stored for end in before[[0, -1]]):
            block[inside] = old.values(before[inside])
        if block.tobytes() != blank.tobytes():
            new.write([number, *others], block)
