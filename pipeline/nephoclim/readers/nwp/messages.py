"""Where the wanted fields lie in a GRIB file, from its section headers alone (WMO Manual on Codes, FM 92).

ecCodes takes about a millisecond to name each message, needs a local file, and most messages are not wanted.
"""

from collections.abc import Iterator
from typing import NamedTuple

from nephoclim.errors import InputError
from nephoclim.files import FileRef
from nephoclim.readers.gridded_files import File

Span = tuple[int, int]

#: Bulletin headers, and the padding of ECMWF's files, may come before a message.
LONGEST_GAP = 1024
_LONGEST_HEADER = 1 << 16
_ISOBARIC, _GROUND = 100, 1
#: A quantity's field and units on pressure levels, and at the ground.
_FIELDS = {
    ("temperature", _ISOBARIC): ("air_temperature", "K"),
    ("height", _ISOBARIC): ("geopotential_height", "m"),
    ("geopotential", _ISOBARIC): ("geopotential_height", "m2 s-2"),
    ("specific humidity", _ISOBARIC): ("specific_humidity", "kg kg-1"),
    ("mixing ratio", _ISOBARIC): ("mixing_ratio", "kg kg-1"),
    ("relative humidity", _ISOBARIC): ("relative_humidity", "%"),
    ("temperature", _GROUND): ("surface_temperature", "K"),
    ("skin temperature", _GROUND): ("surface_temperature", "K"),
    ("height", _GROUND): ("surface_altitude", "m"),
    ("terrain", _GROUND): ("surface_altitude", "m"),
    ("geopotential", _GROUND): ("surface_altitude", "m2 s-2"),
}
#: GRIB 2: discipline, category and number, from code table 4.2.
_GRIB2 = {
    (0, 0, 0): "temperature",
    (0, 0, 17): "skin temperature",
    (0, 1, 0): "specific humidity",
    (0, 1, 1): "relative humidity",
    (0, 1, 2): "mixing ratio",
    (0, 3, 4): "geopotential",
    (0, 3, 5): "height",
    (0, 3, 6): "terrain",
    (2, 0, 7): "terrain",
}
#: GRIB 1: WMO's table 2, which JMA's table 200 repeats. JRA-55 gives its skin temperature as 118.
_GRIB1 = {
    6: "geopotential",
    7: "height",
    8: "terrain",
    11: "temperature",
    51: "specific humidity",
    52: "relative humidity",
    53: "mixing ratio",
    118: "skin temperature",
}
_ECMWF, _JMA = 98, 34
_ECMWF_128 = {
    129: "geopotential",
    130: "temperature",
    133: "specific humidity",
    157: "relative humidity",
    235: "skin temperature",
}


class Message(NamedTuple):
    """One field on one level at one time."""

    field: str
    units: str
    #: hPa; 0 at the ground.
    level: float
    #: The start and length of each stretch of the file that makes it up.
    spans: tuple[Span, ...]
    #: The bytes that set its time, its grid and its ensemble member: equal bytes need decoding only once.
    time_key: bytes
    grid_key: bytes
    member_key: bytes


def is_grib(head: bytes) -> bool:
    start = head.find(b"GRIB")
    return start >= 0 and head[start + 7 : start + 8] in (b"\x01", b"\x02")


def damaged(file: File, problem: str) -> InputError:
    return InputError(f"{file.name} is a truncated or damaged GRIB file: {problem}. Fetch it again.")


def wanted_messages(file: File) -> Iterator[Message]:
    """The instantaneous fields of the atmosphere layout, on pressure levels and at the ground."""
    reader, position = _Reader(file), 0
    while (gap := reader.read(position, LONGEST_GAP)).strip(b"\0\r\n\x03 "):
        if not is_grib(gap):
            raise damaged(file, f"no message starts at byte {position:,}")
        start = position + gap.find(b"GRIB")
        head = reader.read(start, 16)
        length = int.from_bytes(head[8:16] if head[7] == 2 else head[4:7])
        position = start + length
        if length < 32 or position > (file.size or position) or reader.read(position - 4, 4, keep=False) != b"7777":
            raise damaged(file, f"the message at byte {start:,} has no end")
        yield from (_edition_2 if head[7] == 2 else _edition_1)(reader, start, length)


def assembled(file: File, spans: tuple[Span, ...]) -> bytes:
    """The message as one that stands alone, though it may have shared its first sections with others."""
    data = b"".join(file.read(*span) for span in spans)
    return data if data[7:8] != b"\x02" else data[:8] + (len(data) + 4).to_bytes(8) + data[16:] + b"7777"


class _Reader:
    """Small reads from a window of the file, since each read may be a request to a server."""

    def __init__(self, file: File) -> None:
        self.file, self._start, self._data = file, 0, b""
        self._window = 1 << 18 if isinstance(file, FileRef) and not file.is_local else 1 << 15

    def read(self, start: int, length: int, keep: bool = True) -> bytes:
        if start >= (self.file.size or start + 1):
            return b""
        if not self._start <= start <= self._start + len(self._data) - length:
            if not keep:
                return self.file.read(start, length)
            self._start, self._data = start, self.file.read(start, max(length, self._window))
        return self._data[start - self._start : start - self._start + length]


def _edition_1(reader: _Reader, start: int, length: int) -> Iterator[Message]:
    product = reader.read(start + 8, 64).ljust(64)
    table, centre, flags, parameter, surface = product[3], product[4], product[7], product[8], product[9]
    is_ecmwf = table == 128 and _ECMWF in (centre, product[25])
    quantities = _ECMWF_128 if is_ecmwf else _GRIB1 if table < 128 or (table, centre) == (200, _JMA) else {}
    found = _FIELDS.get((quantities.get(parameter, ""), surface))
    # Other time ranges are means, sums and differences.
    if found is None or product[20] not in (0, 1, 10):
        return
    position, sections = start + 8, []
    for present in (True, flags & 0x80, flags & 0x40, True):
        size = int.from_bytes(reader.read(position, 3)) if present else 0
        sections.append((position, min(size, _LONGEST_HEADER)))
        position += size
    if not 0 <= start + length - 4 - position < 120:
        raise damaged(reader.file, f"the sections of the message at byte {start:,} do not add up")
    level = int.from_bytes(product[10:12]) if surface == _ISOBARIC else 0
    member = product[49:50] if is_ecmwf and sections[0][1] > 50 else b""
    time_key, grid_key = product[12:21] + product[24:25], product[6:7] + reader.read(*sections[1])
    yield Message(*found, level, ((start, length),), time_key, grid_key, member)


def _edition_2(reader: _Reader, start: int, length: int) -> Iterator[Message]:
    """Sections 4 to 7 may repeat: JMA puts a whole forecast in one message."""
    discipline, position, end = reader.read(start + 6, 1)[0], start + 16, start + length - 4
    spans, headers = {0: (start, 16)}, {}
    while position < end:
        head = reader.read(position, 6).ljust(6)
        size, number = int.from_bytes(head[:4]), head[4]
        if size < 5 or position + size > end or not 1 <= number <= 7:
            raise damaged(reader.file, f"the section at byte {position:,} does not fit its message")
        if (number, head[5]) != (6, 254):  # 254 keeps the bit map before it.
            spans[number] = (position, size)
        if number in (1, 3, 4):
            headers[number] = reader.read(position, min(size, _LONGEST_HEADER))
        position += size
        if number == 7:
            if not {1, 3, 4, 5, 6} <= spans.keys():
                raise damaged(reader.file, f"the message at byte {start:,} lacks a section")
            yield from _product(discipline, headers, _merged([spans[number] for number in sorted(spans)]))


def _product(discipline: int, headers: dict[int, bytes], spans: tuple[Span, ...]) -> Iterator[Message]:
    product = headers[4].ljust(37, b"\0")
    template, surface, second_surface = int.from_bytes(product[7:9]), product[22], product[28]
    found = _FIELDS.get((_GRIB2.get((discipline, product[9], product[10]), ""), surface))
    # Templates 0 and 1 are of one instant, the latter for a member of an ensemble.
    if found is None or template > 1 or second_surface != 255:
        return
    exponent = product[23] if product[23] < 128 else 128 - product[23]
    level = int.from_bytes(product[24:28]) / 10.0**exponent / 100 if surface == _ISOBARIC else 0
    yield Message(*found, level, spans, headers[1] + product[17:22], headers[3], product[35:36] if template else b"")


def _merged(spans: list[Span]) -> tuple[Span, ...]:
    merged = [spans[0]]
    for start, length in spans[1:]:
        if start == sum(merged[-1]):
            merged[-1] = (merged[-1][0], merged[-1][1] + length)
        else:
            merged.append((start, length))
    return tuple(merged)
