"""Text as users save it (any usual encoding), and users' text kept harmless on its way out."""

import codecs
import re
import tomllib
from os import PathLike
from pathlib import Path
from typing import Any

from nephoclim.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
LARGEST_TOML_BYTES = 1 << 20


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    head = data[:4096]
    if head.count(0) > len(head) // 8:
        return ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    return ["utf-8", "euc-jp", "cp932", "cp1252"]


def _is_misread_western(text: str, encoding: str) -> bool:
    """A lone µ or ° is also a half-width katakana, which Japanese text never has alone."""
    runs = re.findall(r"[^\x00-\x7f]+", text) if encoding == "cp932" else []
    return bool(runs) and all(re.fullmatch(r"[\uff61-\uff9f]{1,2}", run) for run in runs)


def decode(data: bytes, name: str) -> str:
    """Text with Unix line ends, from UTF-8, -16 or -32 or from a Japanese or Western code page."""
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text and not _is_misread_western(text, encoding):
            return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{name} is not text in a known encoding. Save it as UTF-8.")


def read_text(path: str | PathLike[str], largest_bytes: int) -> str:
    """A local text file, decoded. A larger file than stated is refused unread."""
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(largest_bytes + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from error
    if len(data) > largest_bytes:
        raise InputError(f"{path} is larger than the limit of {largest_bytes / 2**20:g} MiB for such a file.")
    return decode(data, str(path))


def read_toml(path: str | PathLike[str]) -> dict[str, Any]:
    """A TOML file in any encoding that ``decode`` knows."""
    try:
        return tomllib.loads(read_text(path, LARGEST_TOML_BYTES))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}.\n"
            "Write key = value, with a decimal point in numbers and 'single quotes' around Windows paths."
        ) from error


def as_cell(text: str) -> str:
    """Text for a CSV cell that a spreadsheet will not run as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text


def as_label(text: str) -> str:
    """Text for a figure that matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")
