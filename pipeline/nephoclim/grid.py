"""The regular latitude–longitude grid that every archive is on."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nephoclim.errors import InputError

#: A full disk at 0.02° is 8,100 × 8,100, or 66 million cells.
MOST_CELLS = 100_000_000
#: The pixels that one task holds. A month of two channels of them is about 200 MB.
TILE_CELLS = 600_000
KM_PER_DEGREE = 111.195
DEFAULT_RESOLUTION = 0.05


@dataclass(frozen=True)
class Grid:
    """Cell centres, north first and west first. Longitudes run on through 180°."""

    north: float
    west: float
    lat_step: float
    lon_step: float
    rows: int
    columns: int

    def __post_init__(self) -> None:
        if self.rows * self.columns > MOST_CELLS:
            raise InputError(
                f"A grid of {self.rows:,} × {self.columns:,} cells is past the limit of {MOST_CELLS:,}.\n"
                "Choose a coarser resolution or a smaller box."
            )

    @classmethod
    def from_bbox(cls, west: float, south: float, east: float, north: float, resolution: float) -> Self:
        """Cells centred on the box's north-west corner and onwards. An east less than west crosses 180°."""
        if not 1e-4 <= resolution <= 10:
            raise InputError(f"A resolution of {resolution} is not between 0.0001 and 10 degrees.")
        width = east - west + (360 if east < west else 0)
        if not (-90 <= south <= north <= 90 and -360 <= west <= 360 and 0 <= width <= 360):
            raise InputError(
                f"{west:g} {south:g} {east:g} {north:g} is not a box. Give west, south, east and north in degrees."
            )
        rows, columns = (math.floor(span / resolution + 1e-6) + 1 for span in (north - south, width))
        return cls(float(north), _wrapped(west), float(resolution), float(resolution), rows, columns)

    @classmethod
    def from_axes(cls, lat: ArrayLike, lon: ArrayLike) -> Self:
        """The grid of regular axes, given north first and with longitudes that increase."""
        lat, lon = np.asarray(lat, float), np.asarray(lon, float)
        lat_step, lon_step = _step(-lat, "Latitudes"), _step(lon, "Longitudes")
        either = lat_step or lon_step or DEFAULT_RESOLUTION
        return cls(float(lat[0]), float(lon[0]), lat_step or either, lon_step or either, lat.size, lon.size)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def lat(self) -> NDArray[np.float64]:
        return (self.north - self.lat_step * np.arange(self.rows, dtype=np.float64)).round(9)

    @property
    def lon(self) -> NDArray[np.float64]:
        return (self.west + self.lon_step * np.arange(self.columns, dtype=np.float64)).round(9)

    @property
    def bbox(self) -> tuple[float, float, float, float]:
        """West, south, east and north, of the outermost centres."""
        return self.west, float(self.lat[-1]), float(self.lon[-1]), self.north

    def matches(self, other: "Grid") -> bool:
        """Whether the cells are the same, to a fiftieth of a cell and whichever way longitudes are counted."""
        if self.shape != other.shape:
            return False
        lon_gap = (self.lon - other.lon + 180) % 360 - 180
        return bool(abs(self.lat - other.lat).max() < self.lat_step / 50 and abs(lon_gap).max() < self.lon_step / 50)

    def pixels_per_cell(self, cell_km: float) -> tuple[int, int]:
        """The rows and columns in a cell of about that size, measured at the equator."""
        if not 0 < cell_km < math.inf:
            raise InputError(f"A cell of {cell_km} km is not a size. Give a positive number.")
        rows, columns = (max(1, round(cell_km / KM_PER_DEGREE / step)) for step in (self.lat_step, self.lon_step))
        return rows, columns

    def band_rows(self, multiple: int = 1) -> int:
        """The height of the full-width bands that work is cut into: even ones, of at most about TILE_CELLS."""
        bands = math.ceil(self.rows * self.columns / TILE_CELLS)
        return min(self.rows, math.ceil(self.rows / bands / multiple) * multiple)

    def __str__(self) -> str:
        west, south, east, north = self.bbox
        return (
            f"a {self.lat_step:g}° grid of {self.rows} × {self.columns} cells ({west:g} {south:g} {east:g} {north:g})"
        )


def _wrapped(longitude: float) -> float:
    return round((longitude + 180) % 360 - 180, 9)


def _step(axis: NDArray[np.float64], name: str) -> float | None:
    if axis.ndim != 1 or axis.size == 0 or not np.isfinite(axis).all():
        raise InputError(f"{name} are empty or have missing values. Give one finite value for each row or column.")
    if axis.size == 1:
        return None
    step = float(axis[-1] - axis[0]) / (axis.size - 1)
    if step <= 0 or abs(axis - axis[0] - step * np.arange(axis.size)).max() > step / 20:
        raise InputError(f"{name} are not evenly spaced. Put the data on a regular grid.")
    return round(step, 12)
