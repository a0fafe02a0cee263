"""A scene put together from its files, whatever their format."""

import errno
import hashlib
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from nephoclim.errors import InputError, NephoclimError
from nephoclim.files import FileRef, cause
from nephoclim.grid import DEFAULT_RESOLUTION, Grid
from nephoclim.physics.geometry import earth_sun_distance
from nephoclim.readers.imagery.parts import DamageError, Image, Part
from nephoclim.readers.imagery.raster import scan_angle
from nephoclim.readers.imagery.resampling import Overlap, Pixels, overlap
from nephoclim.readers.source import HDF5_LOCK, LEADING_ORDER, OutsideBoxError, SceneSource
from nephoclim.scene import Scene
from nephoclim.times import SECOND, format_time
from nephoclim.variables.scenes import VALID_RANGE

#: How far a segment may lie from its nominal place: 18 km at the satellite's foot.
_SEGMENT_MARGIN = 5e-4
#: How long before and after a scene's nominal start its lines may be scanned, in seconds.
_SCAN_LIMITS = (-600, 2700)


@contextmanager
def blaming(file: FileRef, kind: str) -> Iterator[None]:
    """Turn whatever a damaged file makes a reader raise into a message that names it."""
    try:
        yield
    except DamageError as error:
        raise InputError(f"{file.name} cannot be read as {kind}: {error}.\nFetch it again, or remove it.") from error
    except (NephoclimError, MemoryError):
        raise
    except Exception as error:
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
            raise NephoclimError(f"There is no room to unpack {file.name}. Point TMPDIR at a larger disk.") from error
        raise InputError(
            f"{file.name} cannot be read as {kind}: it is truncated or damaged ({cause(error)}).\n"
            "Fetch it again, or remove it."
        ) from error


@lru_cache(maxsize=8)
def _scan_angles(grid: Grid, satellite_longitude: float) -> tuple[float, float]:
    west, south, east, north = grid.bbox
    angles = scan_angle(np.linspace(south, north, 400)[:, None], np.linspace(west, east, 400), satellite_longitude)
    seen = angles[np.isfinite(angles)]
    return seen.min(initial=np.inf) - _SEGMENT_MARGIN, seen.max(initial=-np.inf) + _SEGMENT_MARGIN


def _may_show(part: Part, grid: Grid) -> bool:
    if part.span is None:
        return True
    longitude, south, north = part.span
    least, greatest = _scan_angles(grid, longitude)
    return least <= north and greatest >= south


class _Canvas:
    """One channel on the grid, as its images are laid on."""

    def __init__(self, channel: str, grid: Grid, start: np.datetime64, first: Image) -> None:
        self.channel, self.start = channel, start
        self.satellite_longitude, self.planck = first.satellite_longitude, first.planck
        self.values = np.full(grid.shape, np.nan, np.float32)
        self.seconds, self.cells = np.zeros((2, grid.rows))

    def add(self, image: Image, shown: Overlap, factor: int) -> None:
        self._add_times(image, shown, factor)
        values = shown.sample(image.load, factor, image.tile)
        if self.channel == "vis" and not image.sun_distance_applied:
            values *= np.float32(earth_sun_distance(self.start) ** 2)
        band = self.values[shown.band]
        band[shown.cells] = np.where(self._valid(values), values, band[shown.cells])

    def _valid(self, values: Pixels) -> NDArray[np.bool_]:
        least, greatest = VALID_RANGE[self.channel]
        valid = (values >= least) & (values <= greatest)
        finite = np.isfinite(values)
        # One value throughout is a fill, and counts as missing.
        if 2 * np.count_nonzero(valid) < np.count_nonzero(finite) and np.ptp(values[finite & ~valid]):
            meant = "reflectances" if self.channel == "vis" else "temperatures"
            raise DamageError(
                f"its {self.channel} is typically {np.median(values[finite]):.4g}, outside {least:g} to {greatest:g}, "
                f"like radiances or counts in place of {meant}"
            )
        return valid

    def _add_times(self, image: Image, shown: Overlap, factor: int) -> None:
        seconds = (image.line_times - self.start) / SECOND
        known = np.isfinite(seconds)
        if not known.any():
            return
        if not _SCAN_LIMITS[0] <= (middle := np.median(seconds[known])) <= _SCAN_LIMITS[1]:
            scanned = self.start + int(middle) * SECOND
            raise DamageError(f"its name says {format_time(self.start)}, but it was scanned at {format_time(scanned)}")
        cells = shown.cells.sum(1)
        sums = np.zeros(cells.size)
        sums[cells > 0] = np.add.reduceat(shown.rows, (np.cumsum(cells) - cells)[cells > 0], dtype=np.int64)
        mean_row = (sums / np.maximum(cells, 1) + 0.5) * factor - 0.5
        lines = np.linspace(0, image.raster.rows - 1, seconds.size)
        self.seconds[shown.band] += cells * np.interp(mean_row, lines[known], seconds[known])
        self.cells[shown.band] += cells

    def row_times(self) -> NDArray[np.datetime64] | None:
        """The mean over each row's cells. A row outside the image takes the time of the nearest inside."""
        if not (seen := np.flatnonzero(self.cells)).size:
            return None
        seconds = np.interp(np.arange(self.cells.size), seen, self.seconds[seen] / self.cells[seen])
        return self.start + np.rint(seconds).astype("m8[s]")


class ImagerySource(SceneSource):
    """The files of one satellite, time and region."""

    def __init__(self, parts: Sequence[Part], wanted: Mapping[str, str]) -> None:
        """Each part holds a wanted band or is a companion, and none is another's older version."""
        self.parts = tuple(part for part in parts if not part.role)
        self.companions = tuple(part for part in parts if part.role)
        self.bands = {channel: band for channel, band in wanted.items() if self._holding(band)}
        self.leading = next(channel for channel in LEADING_ORDER if channel in self.bands)
        first = self._holding(self.bands[self.leading])[0]
        self.format, self.platform, self.time, self.name = first.format, first.platform, first.time, first.file.name
        self.signatures = {channel: _signature(band, parts) for channel, band in self.bands.items()}
        latest = {channel: _revision(self._holding(band)) for channel, band in self.bands.items()}
        self.revisions = {channel: revision for channel, revision in latest.items() if revision}

    def __repr__(self) -> str:
        return f"<{self.format.name}: {self.platform}, {format_time(self.time)}, {' '.join(self.channels)}>"

    def _holding(self, band: str) -> list[Part]:
        return [part for part in self.parts if band in part.bands]

    def default_grid(self, resolution: float | None = None) -> Grid:
        band = self.bands[self.leading]
        parts = self._holding(band)
        outermost = list(dict.fromkeys((parts[0], parts[-1])))
        images: list[Image] = []
        with self._companion_paths() as companions:
            for part in outermost:
                with self._opened(part) as path:
                    images += self.format.images(part, path, band, companions)
        if images:
            raster = images[0].raster.through(images[-1].raster)
            resolution = DEFAULT_RESOLUTION if resolution is None else resolution
            if grid := raster.covering_grid(resolution, images[0].satellite_longitude):
                return grid
        raise InputError(f"{self.name} shows no part of the Earth in band {band}. Fetch it again, or remove it.")

    def read(self, grid: Grid) -> Scene:
        canvases: dict[str, _Canvas] = {}
        if parts := [part for part in self.parts if _may_show(part, grid)]:
            with self._companion_paths() as companions:
                for part in parts:
                    self._draw(part, companions, grid, canvases)
        box = " ".join(f"{edge:g}" for edge in grid.bbox)
        if not canvases:
            raise OutsideBoxError(
                f"{self.name} shows none of the box {box}: the box is off {self.platform}'s disk or outside the image."
                "\nGive a box that it covers, as west, south, east and north."
            )
        if all(np.isnan(canvas.values).all() for canvas in canvases.values()):
            raise OutsideBoxError(f"{self.name} has no valid pixel in the box {box}. Remove it, or give another box.")
        leading = next(canvases[channel] for channel in LEADING_ORDER if channel in canvases)
        return Scene(
            platform=self.platform,
            time=self.time,
            satellite_longitude=round(float(leading.satellite_longitude), 3),
            channels={channel: canvases[channel].values for channel in self.bands if channel in canvases},
            row_times=leading.row_times(),
            ir4_planck=canvases["ir4"].planck if "ir4" in canvases else None,
        )

    def _draw(self, part: Part, companions: Mapping[str, Path], grid: Grid, canvases: dict[str, _Canvas]) -> None:
        with self._opened(part) as path:
            for channel in (channel for channel, band in self.bands.items() if band in part.bands):
                with closing(self.format.images(part, path, self.bands[channel], companions)) as images:
                    for image in images:
                        factor = max(1, round(self.format.infrared_pixel / abs(image.raster.x_step)))
                        if shown := overlap(image.raster.coarsened(factor), grid):
                            if channel not in canvases:
                                canvases[channel] = _Canvas(channel, grid, self.time, image)
                            canvases[channel].add(image, shown, factor)

    @contextmanager
    def _fetched(self, part: Part, folder: Path) -> Iterator[Path]:
        with blaming(part.file, self.format.name):
            if part.file.size == 0:
                raise DamageError("it is empty")
            yield self.format.fetch(part.file, folder)

    @contextmanager
    def _opened(self, part: Part) -> Iterator[Path]:
        with _scratch() as folder, self._fetched(part, folder) as path, HDF5_LOCK:
            yield path

    @contextmanager
    def _companion_paths(self) -> Iterator[dict[str, Path]]:
        with _scratch() as folder:
            paths = {}
            for number, part in enumerate(self.companions):
                (own := folder / str(number)).mkdir()
                with self._fetched(part, own) as path:
                    paths[part.role] = path
            yield paths


@contextmanager
def _scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="nephoclim-", ignore_cleanup_errors=True) as folder:
        yield Path(folder)


def _revision(parts: Sequence[Part]) -> str:
    """More segments outrank fewer, so that a folder which is being emptied cannot erase part of a stored image."""
    return f"{len(parts):03} segments" if parts[0].segment else max(part.revision for part in parts)


def _signature(band: str, parts: Sequence[Part]) -> str:
    files = sorted(part.file.signature for part in parts if band in part.bands)
    return hashlib.sha256("\n".join([band, *files]).encode(errors="replace")).hexdigest()[:24]
