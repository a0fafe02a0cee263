"""Cloud motion winds over an archive: which images go together, and one image's vectors with their heights."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from nephoclim.errors import InputError
from nephoclim.graphs.images import Columns, Images, take
from nephoclim.methods import wind_height
from nephoclim.methods.inputs import Field
from nephoclim.methods.site import Air
from nephoclim.methods.tracking import Floats, Indices, boxes, prepared, target_axis
from nephoclim.methods.tracking_vectors import Frame, Vectors, track
from nephoclim.methods.wind_height_cht import cht
from nephoclim.physics.geometry import satellite_direction
from nephoclim.settings.winds import WindSettings
from nephoclim.times import SECOND
from nephoclim.variables.codes import Surface
from nephoclim.variables.winds import PRESSURE_OF, WINDS, HeightMethod, WindFlag


class Heights(NamedTuple):
    """The method that upper cloud's ``pressure`` is to come from, and the table if it is the user's."""

    method: HeightMethod
    table: Floats | None = None


class _Loaded(NamedTuple):
    image: int
    ir1: Field


class _Sequence:
    """The images that have values, read as they are needed. An absent slot of an archive reads as one with none."""

    def __init__(self, images: Images, longest: np.timedelta64) -> None:
        self._images, self._longest = images, longest
        self._recent: dict[int, _Loaded] = {}
        self._absent: set[int] = set()

    def load(self, image: int) -> _Loaded | None:
        if image not in self._recent and image not in self._absent:
            ir1 = self._images.read("ir1", image)
            if np.isfinite(ir1).any():
                self._recent = dict(list(self._recent.items())[-2:]) | {image: _Loaded(image, ir1)}
            else:
                self._absent.add(image)
        return self._recent.get(image)

    def next_to(self, own: _Loaded, direction: int) -> _Loaded | None:
        """The nearest image on the side of that sign, if it is within the longest interval."""
        times = self._images.times
        beyond = range(own.image + 1, len(times)) if direction > 0 else range(own.image - 1, -1, -1)
        near = takewhile(lambda image: abs(times[image] - times[own.image]) <= self._longest, beyond)
        return next(filter(None, map(self.load, near)), None)


@dataclass(frozen=True)
class Tracker:
    images: Images
    heights: Heights
    settings: WindSettings

    def vectors(self, period: range, workers: int) -> Iterator[tuple[int, xr.Dataset]]:
        """Each tracked image with its vectors, in order. Only one image a thread is in hand, with its neighbours."""
        running: deque[tuple[int, Future[xr.Dataset]]] = deque()
        tracked = False
        with ThreadPoolExecutor(workers) as threads:
            for own, others in self._groups(period):
                tracked = True
                running.append((own.image, threads.submit(self._of_image, own, others)))
                if len(running) >= workers:
                    yield running[0][0], running.popleft()[1].result()
            yield from ((image, future.result()) for image, future in running)
        if not tracked:
            raise InputError(
                f"No image to track has another within {self.settings.tracking.longest_interval:g} minutes. "
                "Vectors go only to the first of a pair.\n"
                "Give consecutive images, widen the period, or raise the setting tracking.longest_interval."
            )

    def _groups(self, period: range) -> Iterator[tuple[_Loaded, list[_Loaded]]]:
        """Each image with its two neighbours, or at the end of a run with the nearest two on its one side.

        Just two images hold one displacement, which goes to the first.
        """
        sequence = _Sequence(self.images, round(60 * self.settings.tracking.longest_interval) * SECOND)
        for own in filter(None, map(sequence.load, period)):
            before, after = (sequence.next_to(own, step) for step in (-1, 1))
            if before and after:
                yield own, [before, after]
            elif near := before or after:
                if far := sequence.next_to(near, near.image - own.image):
                    yield own, [near, far]
                elif after:
                    yield own, [after]

    def _of_image(self, own: _Loaded, others: list[_Loaded]) -> xr.Dataset:
        images, tracking = self.images, self.settings.tracking
        axes = np.meshgrid(*(target_axis(size, tracking) for size in images.grid.shape), indexing="ij")
        centres = np.column_stack([axis.ravel() for axis in axes])
        clouds, air = images.whole_image(own.image)
        kind, top = clouds["cloud_type"], clouds["cloud_top_pressure"]
        tracers = wind_height.tracers(own.ir1, kind, top, centres, tracking.box, self.settings.height)
        centres, tracers = centres[tracers.is_cloud], take(tracers, tracers.is_cloud)
        frame, *neighbours = (
            Frame(prepared(ir1, tracking.box), images.row_times(image)) for image, ir1 in (own, *others)
        )
        vectors = track(frame, neighbours, centres, images.grid, tracking)
        found = np.isfinite(vectors.wind)
        centres, tracers, vectors = centres[found], take(tracers, found), take(vectors, found)

        doubtful = tracers.is_upper & (tracers.pressure > self.settings.height.cht_level)
        # Water vapour would have raised the top of thin cirrus, so with it a low top belongs to middle cloud.
        tracers = tracers._replace(is_upper=tracers.is_upper & ~(doubtful & self._has_wv(own.image, centres)))

        columns = self._motion(own.image, frame, centres, vectors)
        columns |= self._heights(own.ir1, air, centres, tracers, columns)
        columns["flags"] = vectors.flags | self._cautions(own.image, centres, tracers, columns)
        columns["flags"] |= WindFlag.DOUBTFUL_UPPER_CLOUD * doubtful
        columns["quality"] = np.where(columns["flags"] & WindFlag.MAY_BE_GROUND, 0, vectors.quality)
        kept = columns["quality"] >= tracking.min_quality
        return images.points(
            "vector",
            {name: values[kept] for name, values in columns.items()},
            WINDS,
            title="Cloud motion winds",
            references="Doi, Uchida and Naito (1990): Revised height assignment for high-level cloud motion winds",
            settings=self.settings.model_dump_json(exclude={"verification"}),
        )

    def _has_wv(self, image: int, centres: Indices) -> NDArray[np.bool_]:
        if "wv" not in self.images.scenes:
            return np.zeros(len(centres), bool)
        return np.isfinite(self.images.read("wv", image)[centres[:, 0], centres[:, 1]])

    def _motion(self, image: int, frame: Frame, centres: Indices, vectors: Vectors) -> Columns:
        return {
            "time": frame.row_times[centres[:, 0]],
            "image_time": np.full(len(centres), self.images.times[image]),
            "lat": self.images.lat[centres[:, 0]],
            "lon": self.images.lon[centres[:, 1]],
            "u": vectors.wind.real,
            "v": vectors.wind.imag,
            "speed": abs(vectors.wind),
            "direction": (270 - np.angle(vectors.wind, deg=True)) % 360,
            "correlation": vectors.correlation,
            "flags": vectors.flags,
        }

    def _heights(
        self, ir1: Field, air: Air, centres: Indices, tracers: wind_height.Tracers, columns: Columns
    ) -> Columns:
        images, lat, time, upper = self.images, columns["lat"], columns["time"], tracers.is_upper
        by_temperature = np.full(len(centres), np.nan)
        by_temperature[upper] = cht(ir1, centres[upper], air, images.grid, self.settings.height, images.settings.height)
        of_upper = {
            HeightMethod.CHT: by_temperature,
            HeightMethod.WHT80: wind_height.wht80_height(lat, time),
            HeightMethod.WHT90: wind_height.table_height(wind_height.WHT90, lat, time),
        }
        if self.heights.table is not None:
            of_upper[HeightMethod.OWN_TABLE] = wind_height.table_height(self.heights.table, lat, time)
        heights = {method: np.where(upper, values, np.nan) for method, values in of_upper.items()}
        heights[HeightMethod.CLOUD_TOP] = tracers.pressure
        pressure, method = wind_height.assigned(heights, self.heights.method)
        named = {PRESSURE_OF[method]: values for method, values in heights.items()}
        return named | {"pressure": pressure, "height_method": method, "upper_cloud": upper}

    def _cautions(
        self, image: int, centres: Indices, tracers: wind_height.Tracers, columns: Columns
    ) -> NDArray[np.int_]:
        method, box = columns["height_method"], self.settings.tracking.box
        zenith = satellite_direction(columns["lat"], columns["lon"], self.images.longitude(image)).zenith
        by_belt = np.isin(method, (HeightMethod.WHT90, HeightMethod.OWN_TABLE))
        # Cold ground and coasts pass for cloud more often than cloud stands still, and cloud that does is no tracer.
        has_land = (boxes(self.images.ground.surface_class, centres, (box // 2, box // 2)) != Surface.SEA).any(
            axis=(1, 2)
        )
        still = columns["flags"] & WindFlag.STATIONARY > 0
        return (
            WindFlag.OBLIQUE_VIEW * (zenith > self.settings.tracking.oblique_zenith)
            | WindFlag.MIXED_LAYERS * (tracers.spread > self.settings.height.mixed_spread)
            | WindFlag.REFERENCE_ATMOSPHERE * (not self.images.nwp[image])
            | WindFlag.BEYOND_TABLE * (by_belt & (abs(columns["lat"]) > wind_height.TABLE_EDGE))
            | WindFlag.OTHER_HEIGHT_METHOD * (method != self.heights.method)
            | WindFlag.MAY_BE_GROUND * (still & has_land & ~tracers.is_upper)
        )
