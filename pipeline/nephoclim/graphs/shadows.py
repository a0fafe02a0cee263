"""Heights from the shadows in one image, with the ground or the deck beneath them and the infrared height beside."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from nephoclim.errors import InputError
from nephoclim.graphs.images import Columns, Images
from nephoclim.methods import shadow as method
from nephoclim.methods.inputs import Field
from nephoclim.methods.shadow import Floats, Geometry, Sight, Steps
from nephoclim.methods.shadow_search import Lighting, sample, search
from nephoclim.physics.ground import metres_per_degree
from nephoclim.settings.shadow import ShadowSettings
from nephoclim.times import SECOND
from nephoclim.variables.shadows import SHADOWS, ShadowFlag

#: The infrared height is the highest within this of the edge, where pixels are only partly cloud (pixels).
_INSIDE = np.arange(4)


@dataclass(frozen=True)
class Shadows:
    """Positions are in pixels: column + i × row."""

    images: Images
    image: int
    settings: ShadowSettings

    def find(self) -> xr.Dataset:
        """Every shadow that the search finds and the geometry can resolve."""
        found = search(self._vis, self._ir1, self._lighting, self.settings.geometry.highest, self.settings.search)
        columns, _, objections = self._heights(found.edge, found.shadow, None)
        columns["flags"] |= ShadowFlag.STRAIGHT_EDGE * found.straight
        kept = ~np.any([*objections.values(), self._on_shore(found.edge, found.shadow)], axis=0)
        return self._points({name: values[kept] for name, values in columns.items()})

    def measure(self, edge: tuple[float, float], shadow: tuple[float, float], base: float | None) -> xr.Dataset:
        """One height, from the latitude and longitude of an edge and of its shadow."""
        columns, found, objections = self._heights(self._pixel(edge, "edge"), self._pixel(shadow, "shadow"), base)
        for reason, holds in objections.items():
            if holds[0]:
                raise InputError(reason.format(**{name: value[0] for name, value in found._asdict().items()}))
        return self._points(columns)

    def _points(self, columns: Columns) -> xr.Dataset:
        return self.images.points(
            "shadow",
            columns,
            SHADOWS,
            title="Cloud heights from shadows",
            references="Katoh (1983): A method of calculating cloud-top height from the cloud's shadow",
            settings=self.settings.model_dump_json(),
        )

    @cached_property
    def _vis(self) -> Field:
        return self.images.read("vis", self.image)

    @cached_property
    def _ir1(self) -> Field:
        return self.images.read("ir1", self.image)

    @cached_property
    def _row_times(self) -> NDArray[np.datetime64]:
        return self.images.row_times(self.image)

    @cached_property
    def _pixel_degrees(self) -> tuple[float, float]:
        rows, columns = method.repeats(self._vis)
        return rows * self.images.grid.lat_step, columns * self.images.grid.lon_step

    @cached_property
    def _clouds(self) -> list[Field]:
        clouds, _ = self.images.whole_image(self.image)
        return [clouds["cloud_mask"], clouds["cloud_top_height"]]

    def _pixel(self, point: tuple[float, float], name: str) -> Steps:
        grid = self.images.grid
        try:
            lat, lon = map(float, point)
        except (TypeError, ValueError):
            raise InputError(f"The {name}, {point!r}, is not a point. Give its latitude and longitude.") from None
        row, column = (
            (grid.north - lat) / grid.lat_step,
            ((lon - grid.west) / grid.lon_step + 0.5) % (360 / grid.lon_step) - 0.5,
        )
        if not (-0.5 <= row <= grid.rows - 0.5 and column <= grid.columns - 0.5):
            raise InputError(f"The {name} ({lat:g}, {lon:g}) is outside the scenes, {grid}. Give the latitude first.")
        pixel = np.array([column + 1j * row])
        if np.isnan(self._nearest(self._vis, pixel)).any():
            raise InputError(f"vis is missing at the {name} ({lat:g}, {lon:g}). Choose another point or image.")
        return pixel

    def _nearest(self, field: NDArray[np.number], pixels: Steps) -> Field:
        rows, columns = self.images.grid.shape
        return sample(field, pixels.real.clip(0, columns - 1) + 1j * pixels.imag.clip(0, rows - 1), order=0)

    def _sight(self, pixels: Steps) -> Sight:
        grid = self.images.grid
        times = self._row_times[np.rint(pixels.imag).astype(np.intp).clip(0, grid.rows - 1)]
        lat, lon = grid.north - grid.lat_step * pixels.imag, grid.west + grid.lon_step * pixels.real
        return Sight(lat, lon, times, self.images.longitude(self.image))

    def _lighting(self, pixels: Steps) -> Lighting:
        sight, grid, limits = self._sight(pixels), self.images.grid, self.settings.geometry
        step, sun, (north, east) = method.shadow_step(sight), sight.sun.zenith, metres_per_degree(sight.lat)
        usable = (sun <= limits.highest_solar_zenith) & (sight.satellite.zenith <= limits.highest_satellite_zenith)
        usable &= method.pixel_along(step, sight.lat, self._pixel_degrees) <= limits.coarsest_step * abs(step)
        in_pixels = step.real / (east * grid.lon_step) - 1j * step.imag / (north * grid.lat_step)
        return Lighting(np.where(usable, in_pixels, np.nan), np.cos(np.radians(sun)))

    def _on_shore(self, edge: Steps, shadow: Steps) -> NDArray[np.bool_]:
        """Darkness that ends at a coast is water."""
        ahead, surface = _direction(edge, shadow), self.images.ground.surface_class
        return self._nearest(surface, shadow - 1.5 * ahead) != self._nearest(surface, shadow + 1.5 * ahead)

    def _heights(
        self, edge: Steps, shadow: Steps, given_base: float | None
    ) -> tuple[Columns, Geometry, dict[str, NDArray[np.bool_]]]:
        limits, ahead = self.settings.geometry, _direction(edge, shadow)
        base, on_deck = self._base(shadow, ahead) if given_base is None else (np.full(1, given_base), np.zeros(1, bool))
        timed = np.ptp(self._row_times) > 0 * SECOND
        time_doubt = (0 if timed else round(60 * limits.scan_time)) * SECOND
        cloud, ground = self._sight(edge), self._sight(shadow)
        found = method.geometry(cloud, ground, base, self._pixel_degrees, time_doubt)
        tops = [self._nearest(self._clouds[1], edge - inwards * ahead) for inwards in _INSIDE] if len(edge) else [base]
        columns = {
            "time": cloud.time,
            "image_time": np.full(len(edge), self.images.times[self.image]),
            "lat": cloud.lat,
            "lon": cloud.lon,
            "height": base + found.rise,
            "uncertainty": found.uncertainty + on_deck * limits.deck_uncertainty,
            "infrared_height": np.fmax.reduce(tops),
            "height_above_base": found.rise,
            "base_height": base,
            "length": found.length,
            "shadow_lat": ground.lat,
            "shadow_lon": ground.lon,
            "solar_zenith": found.solar_zenith,
            "satellite_zenith": found.satellite_zenith,
            "flags": ShadowFlag.LOWER_DECK * on_deck
            | ShadowFlag.NO_ROW_TIMES * (not timed)
            | ShadowFlag.REFERENCE_ATMOSPHERE * (not self.images.nwp[self.image]),
        }
        unknown = {
            "ir1 is missing at the shadow, so the surface that it falls on is unknown. Give its height.": np.isnan(base)
        }
        return columns, found, unknown | method.objections(found, base, limits)

    def _base(self, shadow: Steps, ahead: Steps) -> tuple[Floats, NDArray[np.bool_]]:
        """The height of what the shadow falls on, and whether that is cloud.

        Shade hides a warm deck from the cloud mask, so it is judged just beyond, if that is the same surface.
        """
        if not len(shadow):
            return np.empty(0), np.empty(0, bool)
        shaded, beyond = shadow - ahead, shadow + 2 * ahead
        change = self._nearest(self._ir1, beyond) - self._nearest(self._ir1, shaded)
        judged = np.where(abs(change) <= self.settings.search.same_surface, beyond, shaded)
        cloudy, top = (self._nearest(field, judged) for field in self._clouds)
        ground = np.where(cloudy == 0, self._nearest(self.images.ground.elevation, shadow), np.nan)
        return np.where(cloudy == 1, top, ground).astype(np.float64), cloudy == 1


def _direction(edge: Steps, shadow: Steps) -> Steps:
    return np.exp(1j * np.angle(shadow - edge))
