"""Cloud amounts in cells of about 20 km (Mouri & Terasaka)."""

import numpy as np
from numpy.typing import NDArray

from nephoclim.compiled import kernel
from nephoclim.methods.inputs import Codes, Field
from nephoclim.methods.packing import Packed, pack
from nephoclim.variables.codes import MISSING, CloudType
from nephoclim.variables.products import CELLS
from nephoclim.variables.scenes import SHORT_FILL

#: The order in which types decide, and so break ties.
_PRECEDENCE = tuple(
    CloudType[name].value
    for name in ("CUMULONIMBUS", "DENSE", "HIGH", "MIDDLE", "CUMULUS", "STRATUS_FOG", "STRATOCUMULUS")
)
_TYPES = len(CloudType)

Shorts = NDArray[np.int16]


def cell_centres(axis: NDArray[np.float64], pixels: int) -> NDArray[np.float64]:
    """The centres of cells of that many pixels. A ragged last cell keeps its place on the regular grid."""
    step = (axis[-1] - axis[0]) / max(1, axis.size - 1)
    first = axis[0] + step * (min(pixels, axis.size) - 1) / 2
    return np.round(first + step * pixels * np.arange(-(-axis.size // pixels)), 9)


@kernel
def _tally(types: Codes, heights: Shorts, columns_per_cell: int, tally: NDArray[np.int64]) -> None:
    """For each cell and type: its pixels, those of them that have a height, and the sum of the heights."""
    for cell in range(tally.shape[0]):
        for column in range(cell * columns_per_cell, min(types.size, (cell + 1) * columns_per_cell)):
            code, height = types[np.uint32(column)], heights[np.uint32(column)]
            if code < _TYPES:
                tally[cell, code, 0] += 1
                tally[cell, code, 1] += height != SHORT_FILL
                tally[cell, code, 2] += height if height != SHORT_FILL else 0


@kernel
def _amounts(types: Codes, heights: Shorts, pixels: tuple[int, int]) -> tuple[Field, Field, Field, Codes, Field]:
    shape = -(-types.shape[0] // pixels[0]), -(-types.shape[1] // pixels[1])
    total, commonest = np.empty(shape, np.float32), np.empty(shape, np.uint8)
    upper, convective, height = np.empty_like(total), np.empty_like(total), np.empty_like(total)
    for row in range(shape[0]):
        tally = np.zeros((shape[1], _TYPES, 3), np.int64)
        for pixel_row in range(row * pixels[0], min(types.shape[0], (row + 1) * pixels[0])):
            _tally(types[pixel_row], heights[pixel_row], pixels[1], tally)
        for column in range(shape[1]):
            cloudy, most, winner = 0, 0, CloudType.CLEAR.value
            for code in _PRECEDENCE:
                count = tally[column, code, 0]
                cloudy += count
                most, winner = (count, code) if count > most else (most, winner)
            cell, valid = (row, column), cloudy + tally[column, CloudType.CLEAR.value, 0]
            high_or_dense = tally[column, CloudType.HIGH.value, 0] + tally[column, CloudType.DENSE.value, 0]
            # With nothing to divide by, each of these is NaN.
            total[cell], upper[cell] = cloudy / valid, high_or_dense / valid
            convective[cell] = tally[column, CloudType.CUMULONIMBUS.value, 0] / valid
            height[cell] = tally[column, winner, 2] / tally[column, winner, 1] if cloudy else np.nan
            commonest[cell] = winner if valid else MISSING
    return total, upper, convective, commonest, height


def cell_values(cloud_type: Codes, cloud_top_height: Shorts, pixels: tuple[int, int]) -> dict[str, Field | Codes]:
    """The cells of packed pixels. Cells start at the north-west corner."""
    types, heights = np.require(cloud_type, np.uint8, ["C", "W"]), np.require(cloud_top_height, np.int16, ["C", "W"])
    return dict(zip(CELLS, _amounts(types, heights, (int(pixels[0]), int(pixels[1]))), strict=True))


def cell_amounts(cloud_type: Codes, cloud_top_height: Shorts, pixels: tuple[int, int]) -> Packed:
    """``cell_values``, packed for the archive."""
    return pack(cell_values(cloud_type, cloud_top_height, pixels), CELLS)
