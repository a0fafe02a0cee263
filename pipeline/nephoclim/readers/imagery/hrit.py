"""The header records that every HRIT file begins with (CGMS LRIT/HRIT Global Specification)."""

import struct
from pathlib import Path

from nephoclim.readers.imagery.parts import DamageError, check_length, check_shape

STRUCTURE, NAVIGATION, ANNOTATION = 1, 2, 4
_PRIMARY = b"\0\0\x10"
#: A calibration table of 1,024 lines may stand before the annotation.
HEAD_BYTES = 1 << 15


def records(head: bytes) -> dict[int, bytes]:
    """The body of each whole record in the bytes, by its type. Empty if they are not HRIT."""
    if not head.startswith(_PRIMARY) or len(head) < 16:
        return {}
    found, start = {}, 0
    end = min(len(head), struct.unpack_from(">I", head, 4)[0])
    while start + 3 <= end:
        kind, length = struct.unpack_from(">BH", head, start)
        if length < 3 or start + length > end:
            break
        found[kind] = head[start + 3 : start + length]
        start += length
    return found


def original_name(head: bytes) -> str | None:
    return records(head).get(ANNOTATION, b"").decode("latin-1").strip("\0 ") or None


def checked_records(path: Path) -> dict[int, bytes]:
    """The records of a file that is as long as they say."""
    with path.open("rb") as stream:
        found = records(stream.read(HEAD_BYTES))
    if 0 not in found:
        raise DamageError("it does not begin with an HRIT header")
    header_bytes, data_bits = struct.unpack(">xIQ", found[0])
    check_length(path.stat().st_size, header_bytes + data_bits // 8)
    if STRUCTURE in found:
        bits, columns, rows, is_compressed = struct.unpack(">B2HB", found[STRUCTURE])
        check_shape(rows, columns)
        if not is_compressed:
            check_length(path.stat().st_size, header_bytes + rows * columns * bits // 8)
    return found
