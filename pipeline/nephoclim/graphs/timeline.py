"""Which images belong together: those at one time of day, and the one an hour before."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from nephoclim.times import month_of, time_of_day

_DAY, _HOUR = 86400, 3600


class Timeline:
    """Images are found by their time, never by their position, so a gap is just a day that is skipped."""

    def __init__(self, times: NDArray[np.datetime64]) -> None:
        self.slots = _slots(times)
        self._seconds: list[int] = self.slots.astype(np.int64).tolist()
        self._image_at = {second: image for image, second in enumerate(self._seconds)}
        self.months, self._month = np.unique(month_of(self.slots), return_inverse=True)
        self.times_of_day, self._time_of_day = np.unique(time_of_day(self.slots), return_inverse=True)
        self._members: dict[tuple[int, int], list[int]] = defaultdict(list)
        for image, group in enumerate(zip(self._month.tolist(), self._time_of_day.tolist(), strict=True)):
            self._members[group].append(image)

    def days_before(self, image: int, days: int) -> list[int]:
        """Oldest first."""
        wanted = (self._seconds[image] - back * _DAY for back in range(days, 0, -1))
        return [self._image_at[second] for second in wanted if second in self._image_at]

    def hour_before(self, image: int) -> int | None:
        return self._image_at.get(self._seconds[image] - _HOUR)

    def group_of(self, image: int) -> tuple[int, int]:
        """Indices into ``months`` and ``times_of_day``."""
        return int(self._month[image]), int(self._time_of_day[image])

    def members(self, month: int, time_of_day: int) -> list[int]:
        return self._members.get((month, time_of_day), [])


def _slots(times: NDArray[np.datetime64]) -> NDArray[np.datetime64]:
    """Scans start a few seconds differently each day. The second that they gather round stands for its minute."""
    seconds = times.astype("M8[s]").astype(np.int64)
    usual = round(np.angle(np.exp(2j * np.pi * (seconds % 60) / 60).sum()) * 30 / np.pi)
    minutes = ((seconds - usual + 30) // 60 * 60).astype("M8[s]")
    return minutes if np.unique(minutes).size == times.size else times.astype("M8[s]")
