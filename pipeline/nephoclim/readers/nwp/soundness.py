"""Damage to a GRIB 2 message that ecCodes does not survive: it would abort the process, or never return."""

import numpy as np
from numpy.typing import NDArray

#: Code table 4.4, from minutes to days, and seconds.
_TIME_UNITS = (0, 1, 2, 10, 11, 12, 13)
#: Data templates 5.2 and 5.3, which GFS uses.
_COMPLEX, _DIFFERENCED = 2, 3
_WIDEST = 32


def check_message(message: bytes) -> None:
    """Raise ValueError for an unknown unit of time, or for groups of packed values that overrun their section."""
    if message[7:8] != b"\x02":
        return
    sections, position = {}, 16
    while position < len(message) - 4:
        length = max(int.from_bytes(message[position : position + 4]), 5)
        sections[message[position + 4]] = message[position : position + length]
        position += length
    product, packing = (sections.get(number, b"").ljust(49, b"\0") for number in (4, 5))
    if product[17] not in _TIME_UNITS:
        raise ValueError(f"its forecast time is in the unknown unit {product[17]}")
    if int.from_bytes(packing[9:11]) in (_COMPLEX, _DIFFERENCED) and not _groups_fit(packing, sections.get(7, b"")):
        raise ValueError("its packed values do not match their description")


def _groups_fit(packing: bytes, data: bytes) -> bool:
    values, groups = int.from_bytes(packing[5:9]), int.from_bytes(packing[31:35])
    reference_bits, width_bits, length_bits = packing[19], packing[36], packing[46]
    order, octets = packing[47:49] if packing[10] == _DIFFERENCED else (0, 0)
    if groups == 0:
        return len(data) <= 5 + (order + 1) * octets
    if groups > min(values, 8 * len(data)) or max(reference_bits, width_bits, length_bits, 8 * octets) > _WIDEST:
        return False
    sizes = [5 + (order + 1) * octets, *(-(-groups * bits // 8) for bits in (reference_bits, width_bits, length_bits))]
    _, widths_at, lengths_at, values_at = np.cumsum(sizes).tolist()
    if order > 2 or values_at > len(data):
        return False
    widths = packing[35] + _integers(data[widths_at:lengths_at], groups, width_bits)
    lengths = int.from_bytes(packing[37:41]) + packing[41] * _integers(data[lengths_at:values_at], groups, length_bits)
    lengths[-1] = int.from_bytes(packing[42:46])
    return bool(widths.max() <= _WIDEST and lengths.sum() == values and widths @ lengths <= 8 * (len(data) - values_at))


def _integers(data: bytes, count: int, bits: int) -> NDArray[np.int64]:
    digits = np.unpackbits(np.frombuffer(data, np.uint8), count=count * bits).reshape(count, bits)
    return digits @ (1 << np.arange(bits, dtype=np.int64))[::-1]
