"""Zarr's metadata documents for the archives' arrays and groups. zarr-python makes those of the arrays."""

import json
import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from nephoclim.variables.definition import Variable

Document = dict[str, Any]

#: On real imagery, higher levels save a few per cent at several times the cost.
ZSTD_LEVEL = 1
TIME_ATTRS = {"units": "seconds since 1970-01-01 00:00:00", "calendar": "proleptic_gregorian"}


def array_document(
    dtype: str,
    fill: float,
    sizes: Mapping[str, int],
    chunks: Sequence[int],
    attrs: Mapping[str, Any],
    strip_rows: int | None = None,
) -> Document:
    """An array on the named dimensions. With ``strip_rows``, each chunk is a shard of strips of that height."""
    document = json.loads(_template(dtype, str(fill), tuple(chunks), strip_rows))
    named = {"dimension_names": list(sizes)} if sizes else {}
    return document | named | as_json({"shape": [int(size) for size in sizes.values()], "attributes": dict(attrs)})


def variable_document(
    variable: Variable, sizes: Mapping[str, int], chunks: Sequence[int], strip_rows: int | None = None
) -> Document:
    """A packed variable with its CF attributes. What was never written reads as missing."""
    return array_document(variable.dtype, variable.fill, sizes, chunks, variable.attrs | variable.packing, strip_rows)


def group_document(attrs: Mapping[str, Any]) -> Document:
    return {"zarr_format": 3, "node_type": "group", "attributes": as_json(dict(attrs))}


def consolidated(documents: Mapping[str, Document], group: str) -> Document:
    """A group's document with those of everything under it, so that one request opens it all at one moment."""

    def listing(members: Mapping[str, Document]) -> Document:
        return {"consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": members}}

    prefix = f"{group}/".lstrip("/")
    below = {
        path.removeprefix(prefix): document | listing({}) if document["node_type"] == "group" else document
        for path, document in sorted(documents.items(), key=lambda item: (item[0].count("/"), item[0].split("/")))
        if path.startswith(prefix) and path != group
    }
    return documents[group] | listing(below)


def as_json(value: Any) -> Any:
    """A value as it will read back, so that it can be compared with a stored one."""
    return json.loads(json.dumps(value))


@cache
def _template(dtype: str, fill: str, chunks: tuple[int, ...], strip_rows: int | None) -> str:
    # Imported here, since a run with nothing new has no use for it.
    import zarr
    from zarr.codecs import BloscCodec, Crc32cCodec

    chunks = tuple(map(int, chunks))
    shard = None
    if strip_rows is not None:
        shard = (*chunks[:-2], math.ceil(chunks[-2] / strip_rows) * strip_rows, chunks[-1])
        chunks = (*chunks[:-2], strip_rows, chunks[-1])
    objects: dict[str, Any] = {}
    zarr.create_array(
        zarr.storage.MemoryStore(objects),
        shape=shard or chunks,
        chunks=chunks,
        shards=shard,
        dtype=dtype,
        fill_value=float(fill) if dtype.startswith("float") else int(fill),
        compressors=[BloscCodec(cname="zstd", clevel=ZSTD_LEVEL, shuffle="shuffle"), Crc32cCodec()],
    )
    return objects["zarr.json"].to_bytes().decode()
