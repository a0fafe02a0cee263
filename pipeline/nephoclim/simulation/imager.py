"""The forward step: from the ground and the layers of cloud to the five channels, working upwards."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nephoclim.grid import Grid
from nephoclim.physics import geometry
from nephoclim.physics.planck import brightness_temperature, per_wavenumber, radiance
from nephoclim.sensors import Sensor
from nephoclim.simulation import optics
from nephoclim.simulation.air import Air, Column, bands_of
from nephoclim.simulation.noise import white_noise
from nephoclim.simulation.optics import Angles
from nephoclim.simulation.place import Place
from nephoclim.simulation.truth import Field, Ground, Layer

#: The standard deviation of each channel's noise, in K at the temperature beside it. It is constant in radiance,
#: so it grows towards cold scenes, and steeply so at 3.7 µm.
NOISE = {"ir1": (0.08, 300.0), "ir2": (0.1, 300.0), "wv": (0.15, 240.0), "ir4": (0.08, 300.0)}
VIS_NOISE = 0.0015
#: K added to the skin at 3.7 µm alone. This one figure is empirical: Izumi & Saitou's test E implies that MTSAT-2
#: saw clear nights with ir4 − ir1 above 1.5 K, and absorption alone gives −1 to +1.5 K.
IR4_SKIN_EXCESS = {"MTSAT-2": 3.5}
#: Where the channels saturate.
_COLDEST, _BRIGHTEST = 170.0, 1.3
_GRAZING = 0.02
#: Pixels are worked on in runs that stay in the processor's cache.
_RUN = 1 << 15


@lru_cache(maxsize=2)
def _towards_satellite(grid: Grid, longitude: float) -> tuple[Field, Field]:
    """The unit vectors, and the cosine of their zenith angle, for flat pixels."""
    lat = grid.lat[:, None]
    vector = geometry.satellite_vector(lat, grid.lon, longitude)
    cos_view = geometry.dot(vector, geometry.up_vector(lat, grid.lon))
    return np.array(vector, np.float32).reshape(3, -1), cos_view.astype(np.float32).ravel()


class _Surface(NamedTuple):
    skin: Field
    albedo: Field
    snow: Field
    sunshine: Field


class _Cloud(NamedTuple):
    top: Field
    thickness: Field
    #: None for ice.
    radius: Field | None

    def take(self, pixels: Any) -> "_Cloud":
        return _Cloud(self.top[pixels], self.thickness[pixels], None if self.radius is None else self.radius[pixels])


class _Above(NamedTuple):
    """The air over some points."""

    columns: dict[str, Column]
    pressure: Field
    #: Of sunlight at 3.7 µm, down and up again.
    two_way: Field


@dataclass
class _Light:
    """What leaves a run of pixels for space, from all that lies at or under the height reached so far."""

    run: slice
    #: Emitted radiance, by channel.
    thermal: dict[str, Field]
    #: Diffuse bidirectional reflectances, and the glint that adds to each.
    vis: Field
    ir4: Field
    glint: Field
    glint_ir4: Field
    #: From which most of the visible light comes, in hPa. The air above that is still to be crossed.
    pressure: Field


class Imager:
    """One satellite looking at one place at one time."""

    def __init__(self, sensor: Sensor, place: Place, time: np.datetime64, moistening: Any = 1.0) -> None:
        """``moistening`` multiplies the vapour that ``wv`` looks through."""
        if sensor.ir4 is None:
            raise ValueError(f"{sensor.platform} has no 3.7 µm constants.")
        self._sensor, self._ir4, self._bands = sensor, sensor.ir4, bands_of(sensor)
        self._place, self._time, self._air = place, time, Air(place.grid, time, sensor)
        self._moistening = self._flat(moistening)
        towards, cos_view = _towards_satellite(place.grid, sensor.longitude(time))
        cos_phase = np.einsum("i,ij", np.array(geometry.sun_vector(time), np.float32), towards)
        self._off_disk = cos_view <= 0
        self._cos_sun = np.maximum(place.cos_sun(time).ravel(), 0)
        self._angles = Angles(np.maximum(self._cos_sun, _GRAZING), np.maximum(cos_view, _GRAZING), cos_phase)

    def look(
        self, ground: Ground, layers: Sequence[Layer], sunshine: Any = 1.0, noise: np.random.Generator | None = None
    ) -> dict[str, Field]:
        """The channels. Layers are given lowest first; ``sunshine`` is less than 1 in a shadow."""
        place, flat, size = self._place, self._flat, self._cos_sun.size
        skin = place.skin_temperature(self._time, self._air) if ground.temperature is None else ground.temperature
        albedo = place.albedo if ground.albedo is None else ground.albedo
        surface = [flat(field) for field in (skin, albedo, ground.snow, sunshine)]
        clouds = [_Cloud(flat(c.top), flat(c.thickness), None if c.ice else flat(c.radius)) for c in layers]
        channels = {name: np.empty(size, np.float32) for name in ("vis", *self._bands)}
        for first in range(0, size, _RUN):
            run = slice(first, min(first + _RUN, size))
            light = self._ground(run, _Surface(*(field[run] for field in surface)))
            for cloud in clouds:
                self._add_cloud(light, cloud)
            for name, values in self._measure(light, noise).items():
                channels[name][run] = values
        for values in channels.values():
            values[self._off_disk] = np.nan
        return {name: values.reshape(place.grid.shape) for name, values in channels.items()}

    def _flat(self, values: Any) -> Field:
        return np.broadcast_to(np.asarray(values, np.float32), self._place.grid.shape).reshape(-1)

    def _above(self, cells: NDArray[np.intp], angles: Angles, moistening: Field) -> _Above:
        air, slant = self._air, -np.log(angles.cos_view)
        moist = slant + np.log(moistening)
        columns = {name: air.column(name, cells, moist if name == "wv" else slant) for name in self._bands}
        two_way = air.transmittance("ir4", cells, np.log(1 / angles.cos_view + 1 / angles.cos_sun))
        return _Above(columns, air.pressure(cells), two_way)

    def _ground(self, run: slice, surface: _Surface) -> _Light:
        place, angles = self._place, self._angles.take(run)
        land, dryness, elevation = (field.ravel()[run] for field in (place.land, place.dryness, place.elevation))
        cells, _ = self._air.cells(np.arange(run.start, run.stop), elevation)
        above = self._above(cells, angles, self._moistening[run])
        emissivity = optics.ground_emissivities(land, dryness, surface.snow, angles.cos_view)
        thermal = {}
        for name, (transmittance, sky) in above.columns.items():
            skin = surface.skin + IR4_SKIN_EXCESS.get(self._sensor.platform, 0.0) * (name == "ir4")
            # The sky that the ground reflects is about as bright as the air seen from above.
            thermal[name] = sky + transmittance * (sky + emissivity[name] * (radiance(skin, self._bands[name]) - sky))
        water = (1 - land) * (1 - surface.snow)
        glint = water * surface.sunshine * (optics.glint(angles) if self._cos_sun[run].any() else 0)
        vis = (surface.albedo + surface.snow * (optics.SNOW_ALBEDO - surface.albedo)) * surface.sunshine
        ir4 = (1 - emissivity["ir4"]) * (1 - water) * surface.sunshine * above.two_way
        return _Light(run, thermal, vis, ir4, glint, glint * above.two_way, above.pressure)

    def _add_cloud(self, light: _Light, cloud: _Cloud) -> None:
        here = np.flatnonzero(cloud.thickness[light.run] > 0)
        if here.size == 0:
            return
        pixels = here + light.run.start
        cloud, angles = cloud.take(pixels), self._angles.take(pixels)
        cells, rest = self._air.cells(pixels, cloud.top)
        temperature, above = self._air.temperature(cells, rest), self._above(cells, angles, self._moistening[pixels])
        for name, (transmittance, sky) in above.columns.items():
            emitted, passed = optics.thermal_optics(self._sensor, name, cloud.thickness, cloud.radius, angles.cos_view)
            own = emitted * radiance(temperature, self._bands[name]) + (1 - emitted - passed) * sky
            light.thermal[name][here] = sky + transmittance * own + passed * (light.thermal[name][here] - sky)
        lit = np.flatnonzero(self._cos_sun[pixels] > 0)
        if lit.size:
            self._shine(light, here[lit], cloud.take(lit), angles.take(lit), above.two_way[lit], above.pressure[lit])

    def _shine(
        self, light: _Light, here: NDArray[np.intp], cloud: _Cloud, angles: Angles, two_way: Field, pressure: Field
    ) -> None:
        """Add the sunlight that a cloud reflects. What lies under it acts as a Lambert surface."""
        below = np.minimum(light.vis[here], 0.99), np.minimum(light.ir4[here] / two_way, 0.99)
        vis, ir4 = optics.solar_optics(self._sensor, cloud.thickness, cloud.radius, angles, below)
        light.vis[here], light.ir4[here] = vis, ir4 * two_way
        direct = optics.direct_share(cloud.thickness, 1 / angles.cos_sun + 1 / angles.cos_view)
        light.glint[here] *= direct
        light.glint_ir4[here] *= direct
        light.pressure[here] = pressure + direct * (light.pressure[here] - pressure)

    def _measure(self, light: _Light, noise: np.random.Generator | None) -> dict[str, Field]:
        def error(size: float) -> Any:
            return 0 if noise is None else white_noise(noise, light.vis.size) * float(size)

        cos_sun, distance = self._cos_sun[light.run], float(geometry.earth_sun_distance(self._time))
        white = per_wavenumber(self._ir4.irradiance, self._ir4.planck) / (np.pi * distance**2)
        light.thermal["ir4"] += (light.ir4 + light.glint_ir4) * cos_sun * white
        vis: Any = light.vis + light.glint
        if cos_sun.any():
            vis = optics.through_air(self._sensor, vis, light.pressure, self._angles.take(light.run))
        channels = {"vis": np.clip(vis * cos_sun + error(VIS_NOISE), 0, _BRIGHTEST)}
        for name, (kelvin, at) in NOISE.items():
            band = self._bands[name]
            measured = light.thermal[name] + error(radiance(at + kelvin, band) - radiance(at, band))
            channels[name] = brightness_temperature(np.maximum(measured, float(radiance(_COLDEST, band))), band)
        return channels
