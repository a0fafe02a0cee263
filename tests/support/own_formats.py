"""Grids and counts for the simulated AWX, NOM and CEReS files."""

import numpy as np

from nephoclim.grid import Grid
from tests.support.imagery import (
    patterned,
)

AWX_GRID = Grid.from_bbox(118, -1.5, 122, 1.5, 0.07)
COUNTS = patterned(40, 60) % 200 + 1
NOM_NAME = "FY2E_FDI_ALL_NOM_20120704_0300.hdf"
NOM_GRID = Grid.from_bbox(90, 13, 100, 18, 0.07)
CERES_GRID = Grid.from_bbox(175.005, -0.995, -175.005, 0.995, 0.05)
TIME = "201207040300"


def ceres_counts(rows=3000):
    """Patterned within 2° of the equator, and 0 elsewhere."""
    counts = np.zeros((3000, 3000), ">u2")
    counts[1450:1550] = patterned(100, 3000, 1451)
    return counts[:rows].tobytes() if rows > 0 else counts[rows:].tobytes()
