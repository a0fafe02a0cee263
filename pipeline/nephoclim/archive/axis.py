"""A regular axis of times: slots at a cadence, or months."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nephoclim.errors import InputError
from nephoclim.times import DAY, SECOND, DurationLike, format_duration, format_time, parse_duration

#: SMS-1, the first geostationary imager with an infrared channel, was launched in 1974.
EARLIEST = np.datetime64("1974-01-01", "s")
MOST_YEARS = 40
#: Forty years of five-minute slots are 4.2 million.
MOST_SLOTS = 5_000_000


@dataclass(frozen=True)
class Axis:
    """``count`` entries from ``first``, a ``step`` apart. A step of None is a calendar month."""

    first: np.datetime64
    count: int
    step: np.timedelta64 | None

    @classmethod
    def covering(cls, times: ArrayLike, step: np.timedelta64 | None) -> Self:
        """The shortest axis that holds these slots, or the months of these times."""
        times = np.asarray(times, "M8[s]")
        first = times.min() if step is not None else times.min().astype("M8[M]").astype("M8[s]")
        return cls(first, int(cls(first, 0, step).positions(times.max())) + 1, step)

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> Self:
        attrs = document["attributes"]
        step = None if attrs["axis_step"] == "month" else parse_duration(attrs["axis_step"])
        return cls(np.datetime64(attrs["axis_start"], "s"), document["shape"][0], step)

    @property
    def attrs(self) -> dict[str, str]:
        """What the coordinate records, so that nobody has to read its values."""
        step = "month" if self.step is None else format_duration(self.step)
        return {"axis_start": str(self.first.astype("M8[s]")), "axis_step": step}

    @property
    def last(self) -> np.datetime64:
        return self.times([self.count - 1])[0]

    def times(self, positions: ArrayLike | None = None) -> NDArray[np.datetime64]:
        """The times at some positions, or at all."""
        at = np.arange(self.count) if positions is None else np.asarray(positions, np.int64)
        times = self.first.astype("M8[M]") + at if self.step is None else self.first + at * self.step
        return np.asarray(times, "M8[s]")

    def positions(self, times: ArrayLike) -> NDArray[np.int64]:
        """The entry that each time falls in. It may lie outside the axis."""
        times = np.asarray(times, "M8[s]")
        if self.step is None:
            return np.asarray(times.astype("M8[M]") - self.first.astype("M8[M]")).astype(np.int64)
        return np.asarray((times - self.first) // self.step)

    def including(self, times: ArrayLike) -> Self:
        """This axis, lengthened at either end as far as needed."""
        return self.covering(np.append(np.asarray(times, "M8[s]"), [self.first, self.last]), self.step)


def as_cadence(cadence: DurationLike) -> np.timedelta64:
    """The time between slots. It divides a day, so that each day has the same times of day."""
    step = parse_duration(cadence)
    if step < SECOND or DAY % step:
        raise InputError(f"A cadence of {format_duration(step)} does not divide a day. Use one such as 10min or 1h.")
    return step


def nearest_slot(time: np.datetime64, cadence: np.timedelta64) -> np.datetime64:
    """The slot of a scene, counted from 00:00 UTC. On a tie it is the later one."""
    seconds, step = int(time.astype("M8[s]").astype(np.int64)), int(cadence / SECOND)
    return np.datetime64((2 * seconds + step) // (2 * step) * step, "s")


def check_span(ends: Sequence[tuple[str, np.datetime64]], cadence: np.timedelta64) -> None:
    """Refuse times that no archive can hold together. Each is given under the name of what has it."""
    (first_name, first), (last_name, last) = (choose(ends, key=lambda end: end[1]) for choose in (min, max))
    if first < EARLIEST:
        raise InputError(
            f"{first_name} is dated {format_time(first)}, before any geostationary imagery (1974).\n"
            "Correct its time stamp, or leave it out."
        )
    if last - first > MOST_YEARS * 366 * DAY or (last - first) // cadence >= MOST_SLOTS:
        raise InputError(
            f"{first_name} ({format_time(first)}) is too far from {last_name} ({format_time(last)}): at "
            f"{format_duration(cadence)} that is past an archive's limit of {MOST_YEARS} years "
            f"and {MOST_SLOTS:,} slots.\n"
            "Correct a wrong time stamp, or use more than one archive."
        )
