"""One image on the grid: what a reader hands to the scene archive."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nephoclim.sensors import PlanckBand


@dataclass(frozen=True)
class Scene:
    """Channels in the archive's units, north first, with NaN where nothing was seen."""

    platform: str
    #: The scene's own nominal start, not yet moved to a slot.
    time: np.datetime64
    satellite_longitude: float
    channels: dict[str, NDArray[np.float32]]
    #: When each row of the grid was scanned, where the source tells.
    row_times: NDArray[np.datetime64] | None = None
    #: The file's own constants for ``ir4``, where it has them.
    ir4_planck: PlanckBand | None = None
