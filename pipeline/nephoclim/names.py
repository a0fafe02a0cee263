"""Finding things by name, however the name was spelt."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

#: The attribute by which a channel, in an archive or in gridded input, names its band.
BAND_ATTRIBUTE = "imager_band"


def folded(name: object) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", str(name))).casefold()


def matching(names: Iterable[Hashable], patterns: Iterable[str]) -> list[Hashable]:
    """The names whose folded form fits the first of the regular expressions that any fits."""
    by_name = {name: folded(name) for name in names}
    for pattern in patterns:
        if found := [name for name, plain in by_name.items() if re.fullmatch(pattern, plain)]:
            return found
    return []


def attribute(attrs: Mapping[Any, Any], *patterns: str) -> Any:
    """The value of the first attribute so named, or None."""
    value = next((attrs[key] for key in matching(attrs, patterns)), None)
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def listed(names: Iterable[Hashable], most: int = 8) -> str:
    """A few names for a message."""
    texts = [str(name) for name in names]
    return ", ".join(texts[:most]) + (", …" if len(texts) > most else "") if texts else "nothing"
