"""Which of the sources that fall in a slot have to be read, judged from its record alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nephoclim.archive.index import Slot
from nephoclim.archive.sealing import digest
from nephoclim.readers.source import SceneSource
from nephoclim.times import seconds_of

#: The mark of a source with no signature. It never counts as a match, so such a source is always read.
UNSIGNED = "unsigned"


@dataclass(frozen=True)
class SlotWork:
    """A slot's record, and the sources that fall in it."""

    slot: np.datetime64
    record: Slot
    sources: Sequence[SceneSource]

    def ranked(self) -> list[SceneSource]:
        """The nearest first. Of two at one time, the later revision, and then the one that was given later."""
        by_age = sorted(self.sources, key=lambda source: max(source.revisions.values(), default=""))[::-1]
        return sorted(by_age, key=lambda source: _distance(seconds_of(source.time), self.slot))

    def is_needed(self) -> bool:
        settled: set[str] = set()
        return any(wanted_channels(self.slot, self.record, source, settled) for source in self.ranked())


def wanted_channels(slot: np.datetime64, record: Slot, source: SceneSource, settled: set[str]) -> list[str]:
    """The channels that a source may change. Those that the slot already has from it are added to ``settled``."""
    time = seconds_of(source.time)
    if (record.is_filled or settled) and _distance(time, slot) > _distance(record.time, slot):
        return []
    wanted = []
    for name in source.signatures:
        stored = record.channels.get(name) if time == record.time else None
        mark, revision = mark_of(source, name), source.revisions.get(name, "")
        if stored and mark == stored.source != UNSIGNED:
            settled.add(name)
        elif stored and revision and stored.revision and revision != stored.revision:
            wanted += [name] * (revision > stored.revision)
        elif name not in settled and mark not in record.empty:
            wanted.append(name)
    return wanted


def mark_of(source: SceneSource, channel: str) -> str:
    signature = source.signatures[channel]
    return digest([channel, seconds_of(source.time), signature]) if signature else UNSIGNED


def _distance(time: int, slot: np.datetime64) -> tuple[int, bool]:
    """Of two equally near, the later ranks first: its scan, not the other's, starts within the slot."""
    offset = time - seconds_of(slot)
    return abs(offset), offset < 0
