"""Pairing points with the nearest cell and image of gridded products, a few images at a time."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from nephoclim.errors import InputError
from nephoclim.graphs.selection import with_dimensions
from nephoclim.grid import KM_PER_DEGREE, Grid
from nephoclim.layout.axes import as_indexer, standard_axes
from nephoclim.times import HOUR, SECOND, format_time
from nephoclim.variables.comparable import Points

#: The pixels that are read at once.
BATCH_PIXELS = 2_000_000
_MOST_IMAGES_AT_ONCE = 500


class Pairs(NamedTuple):
    """The time and place are the reference's, and the time difference is ours less that."""

    time: NDArray[np.datetime64]
    lat: NDArray[np.float64]
    lon: NDArray[np.float64]
    value: NDArray[np.float32]
    reference: NDArray[np.float32]
    distance: NDArray[np.float32]
    time_difference: NDArray[np.float32]


class Matches(NamedTuple):
    pairs: Pairs
    #: For each pair, a number that stands for its image and cell.
    samples: NDArray[np.int64]
    #: How many points had a cell within the distance, and how many of those an image within the time.
    near: int
    timely: int


def great_circle_km(lat: Any, lon: Any, other_lat: Any, other_lon: Any) -> NDArray[np.float64]:
    north, other_north, apart = np.deg2rad(lat), np.deg2rad(other_lat), np.deg2rad(other_lon - lon)
    haversine = np.sin((other_north - north) / 2) ** 2 + np.cos(north) * np.cos(other_north) * np.sin(apart / 2) ** 2
    return np.rad2deg(2 * np.arcsin(np.sqrt(np.minimum(haversine, 1)))) * KM_PER_DEGREE


class Gridded:
    """One variable of ``clouds``, with the time at which each row of each image was seen."""

    def __init__(self, clouds: xr.Dataset, variable: str) -> None:
        clouds = with_dimensions(clouds, ("time", "lat", "lon")).reset_coords()
        self._has_true_times = "observation_time" in clouds
        #: What the images read so far were timed by.
        self.times_used = "nominal times"
        wanted = dict.fromkeys(name for name in (variable, "cloud_mask", "observation_time") if name in clouds)
        self._clouds, self._variable = standard_axes(clouds[list(wanted)]), variable
        self.grid = Grid.from_axes(self._clouds["lat"].values, self._clouds["lon"].values)
        self.slots = self._clouds["time"].values.astype("M8[s]")
        # An image is in its nearest slot, and no scan takes an hour.
        cadence = np.diff(self.slots).min() if self.slots.size > 1 else 24 * HOUR
        self._slack = cadence // 2 + HOUR if self._has_true_times else 0 * SECOND

    def span(self, tolerance: np.timedelta64) -> tuple[np.datetime64, np.datetime64]:
        """The times outside of which no point can match."""
        return self.slots[0] - self._slack - tolerance, self.slots[-1] + self._slack + tolerance

    def points(self, first: np.datetime64, last: np.datetime64) -> Iterator[Points]:
        """The values of the images that may have been seen in a period, as points at the cells' centres."""
        chosen = np.flatnonzero((self.slots >= first - self._slack) & (self.slots <= last + self._slack))
        if not chosen.size:
            held = " to ".join(map(format_time, self.slots[[0, -1]]))
            raise InputError(f"Nothing matches: the reference runs from {held}, outside the period or the products'.")
        band = max(1, BATCH_PIXELS // self.grid.columns)
        for images in _batches(chosen, self.grid.rows * self.grid.columns):
            times = self._row_times(images)
            for top in range(0, self.grid.rows, band):
                values = self._read([self._variable], images, slice(top, top + band), slice(None))[0]
                image, row, column = np.nonzero(np.isfinite(values))
                lat, lon = self.grid.lat[row + top], self.grid.lon[column]
                yield Points(times[image, row + top], lat, lon, values[image, row, column])

    def match(self, points: Points, distance_km: float, tolerance: np.timedelta64) -> Matches:
        """Pair each point with its nearest cell, in the nearest image that saw that cell, if that has a value."""
        points = points.take(np.argsort(points.time, kind="stable"))
        rows, columns = self._nearest_cells(points)
        distance = great_circle_km(points.lat, points.lon, self.grid.lat[rows], self.grid.lon[columns])
        near = distance <= distance_km + 1e-6
        points, rows, columns, distance = points.take(near), rows[near], columns[near], distance[near]
        images, lags, values = self._nearest_images(points.time, rows, columns, tolerance)
        found = np.isfinite(values)
        measures = (each[found].astype(np.float32) for each in (values, points.value, distance, lags))
        pairs = Pairs(points.time[found], points.lat[found], points.lon[found], *measures)
        samples = ((images * self.grid.rows + rows) * self.grid.columns + columns)[found]
        return Matches(pairs, samples, rows.size, int(np.isfinite(lags).sum()))

    def _nearest_cells(self, points: Points) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        grid = self.grid
        half_width = grid.lon_step * (grid.columns - 1) / 2
        eastward = (points.lon - grid.west - half_width + 180) % 360 - 180 + half_width
        rows = np.clip(np.rint((grid.north - points.lat) / grid.lat_step), 0, grid.rows - 1)
        columns = np.clip(np.rint(eastward / grid.lon_step), 0, grid.columns - 1)
        return rows.astype(np.int64), columns.astype(np.int64)

    def _nearest_images(
        self, times: NDArray[np.datetime64], rows: NDArray[np.int64], columns: NDArray[np.int64], tolerance: Any
    ) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.float32]]:
        """For points in order of time: the image, its lag in seconds (infinite if there is none), and its value."""
        best, lags = np.zeros(times.size, np.int64), np.full(times.size, np.inf)
        values = np.full(times.size, np.nan, np.float32)
        for image, among, lag, value, seen in self._candidates(times, rows, columns, tolerance):
            better = seen & (abs(lag) <= abs(lags[among]))
            best[among[better]], lags[among[better]], values[among[better]] = image, lag[better], value[better]
        return best, lags, values

    def _candidates(
        self, times: NDArray[np.datetime64], rows: NDArray[np.int64], columns: NDArray[np.int64], tolerance: Any
    ) -> Iterator[tuple[Any, ...]]:
        """Each image within the tolerance of any point: those points, its lags, its values and whether it saw them."""
        if not times.size:
            return
        reach = tolerance + self._slack
        firsts, lasts = np.searchsorted(times, self.slots - reach), np.searchsorted(times, self.slots + reach, "right")
        top, left = int(rows.min()), int(columns.min())
        window = slice(top, int(rows.max()) + 1), slice(left, int(columns.max()) + 1)
        names = [self._variable, "cloud_mask" if "cloud_mask" in self._clouds else self._variable]
        for batch in _batches(np.flatnonzero(lasts > firsts), (window[0].stop - top) * (window[1].stop - left)):
            timely = {}
            for image, row_times in zip(batch, self._row_times(batch), strict=True):
                among = np.arange(firsts[image], lasts[image])
                lag = (row_times[rows[among]] - times[among]) / SECOND
                if (close := abs(lag) <= tolerance / SECOND).any():
                    timely[image] = among[close], lag[close]
            if timely:
                values, masks = self._read(names, np.array(list(timely)), *window)
                for index, (image, (among, lag)) in enumerate(timely.items()):
                    cells = index, rows[among] - top, columns[among] - left
                    yield image, among, lag, values[cells], np.isfinite(masks[cells]) | np.isfinite(values[cells])

    def _row_times(self, images: NDArray[np.intp]) -> NDArray[np.datetime64]:
        times = self.slots[images, np.newaxis]
        if self._has_true_times:
            stored = self._clouds["observation_time"].isel(time=as_indexer(images)).transpose("time", ...)
            seen = stored.isel(lon=0, missing_dims="ignore").values.astype("M8[s]").reshape(images.size, -1)
            times = np.where(np.isnat(seen), times, seen)
            if not np.isnat(seen).all():
                self.times_used = "observation times"
        return np.broadcast_to(times, (images.size, self.grid.rows))

    def _read(self, names: list[str], images: NDArray[np.intp], rows: slice, columns: slice) -> list[NDArray[Any]]:
        cut = self._clouds[list(dict.fromkeys(names))].isel(time=as_indexer(images), lat=rows, lon=columns).compute()
        return [cut[name].transpose("time", "lat", "lon").values for name in names]


def _batches(images: NDArray[np.intp], pixels: int) -> Iterator[NDArray[np.intp]]:
    size = min(max(1, BATCH_PIXELS // pixels), _MOST_IMAGES_AT_ONCE)
    return (images[start : start + size] for start in range(0, images.size, size))
