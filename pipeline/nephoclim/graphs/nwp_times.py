"""Which NWP times serve an image."""

import numpy as np
from numpy.typing import ArrayLike

from nephoclim.times import DurationLike, parse_duration


def nwp_times(times: ArrayLike, available: ArrayLike, tolerance: DurationLike) -> list[tuple[np.datetime64, ...]]:
    """For each time, those of the NWP times just before and just after it that are within the tolerance.

    Two are interpolated between, one is used as it is, and none means the reference atmosphere.
    """
    wanted, known = np.asarray(times, "M8[s]"), np.sort(np.asarray(available, "M8[s]"))
    reach = parse_duration(tolerance)
    befores, afters = np.searchsorted(known, wanted, "right") - 1, np.searchsorted(known, wanted, "left")
    return [
        tuple(known[i] for i in sorted({before, after}) if 0 <= i < known.size and abs(known[i] - time) <= reach)
        for time, before, after in zip(wanted, befores.tolist(), afters.tolist(), strict=True)
    ]
