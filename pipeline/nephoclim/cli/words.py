"""Spellings of a command line that users expect to work, and that the parser alone would refuse."""

import re

#: It takes every word up to the next option, so that the shell's ``--nwp *.grib2`` works.
_GREEDY = "--nwp"


def with_boxes_split(words: list[str]) -> list[str]:
    """``--bbox W,S,E,N`` and ``--bbox "W S E N"``, as other tools have them, in four words."""
    split: list[str] = []
    for word in words:
        for part in word.split("=", 1) if word.startswith("--bbox=") else [word]:
            edges = re.split(r"\s*,\s*|\s+", part.strip())
            split += edges if split[-1:] == ["--bbox"] and len(edges) == 4 else [part]
    return split


def with_scenes_released(words: list[str]) -> list[str] | None:
    """``run --nwp FILE... SCENES`` as ``run SCENES --nwp FILE...``. None if ``--nwp`` has no word to spare."""
    taken, spare = None, None
    for place, word in enumerate(words):
        if word.startswith("-"):
            option, _, value = word.partition("=")
            taken = int(bool(value)) if option == _GREEDY else None
        elif taken is not None:
            taken += 1
            spare = place if taken > 1 else spare
    return None if spare is None else [words[0], words[spare], *words[1:spare], *words[spare + 1 :]]
