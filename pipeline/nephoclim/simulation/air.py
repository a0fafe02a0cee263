"""The simulated air: the reference atmosphere, and what each infrared channel sees of it above any height."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nephoclim.grid import Grid
from nephoclim.physics.planck import radiance
from nephoclim.physics.reference_atmosphere import ReferenceAtmosphere, reference_atmosphere
from nephoclim.physics.window import FITTED, Absorption, vapour_above, window_profile
from nephoclim.sensors import PlanckBand, Sensor
from nephoclim.simulation.noise import interpolate
from nephoclim.simulation.truth import Field

LOWEST_M, HIGHEST_M = -500, 19_000
#: Radiative transfer is done at every degree and 500 m, and looked up at every row and 100 m.
_NODES_M, _STEP_M = np.arange(LOWEST_M, HIGHEST_M + 1, 500), 100
_STEPS_M = np.arange(LOWEST_M, HIGHEST_M + 1, _STEP_M)
#: The air mass of the second of the two views from which limb darkening is interpolated.
_OBLIQUE = 2.5
#: Round figures that give clear skies their usual differences between channels. ``ir1`` has its fitted ones.
_SPLIT_WINDOW_RATIO = 1.6
_ABSORPTION = {
    "wv": Absorption(self_continuum=0.0, water_lines=9.0, dry_air=0.0),
    "ir4": Absorption(self_continuum=0.0, water_lines=0.003, dry_air=1.5e-5),
}


class Column(NamedTuple):
    """One channel's view of the air above some points."""

    transmittance: Field
    emission: Field


def bands_of(sensor: Sensor) -> dict[str, PlanckBand]:
    ir2_um, wv_um = (12.3, 6.9) if sensor.ir1_um > 11 else (12.0, 6.75)
    bands = {"ir1": PlanckBand(1e4 / sensor.ir1_um), "ir2": PlanckBand(1e4 / ir2_um), "wv": PlanckBand(1e4 / wv_um)}
    return bands | ({"ir4": sensor.ir4.planck} if sensor.ir4 else {})


class Air:
    """Over one grid on one day. It varies with latitude and height only."""

    def __init__(self, grid: Grid, time: np.datetime64) -> None:
        self._noon = time.astype("M8[D]") + np.timedelta64(12, "h")
        self._lat, self._columns = grid.lat, grid.columns
        reference = reference_atmosphere(grid.lat, self._noon)
        self.sea_temperature = reference.sea_temperature
        self._temperature = _at_heights(reference, reference.temperature, _STEPS_M)
        self._warming = np.gradient(self._temperature, axis=1)
        self._tables: dict[tuple[Sensor, str], Field] = {}

    def cells(self, pixels: NDArray[np.intp], heights: Field) -> tuple[NDArray[np.intp], Field]:
        """For flat pixel indices, the nearest cell of the tables and the steps by which each point is above it."""
        steps = (heights.clip(LOWEST_M, HIGHEST_M - _STEP_M) - LOWEST_M) * np.float32(1 / _STEP_M)
        nearest = np.rint(steps)
        return pixels // self._columns * _STEPS_M.size + nearest.astype(np.intp), steps - nearest

    def temperature(self, cells: NDArray[np.intp], rest: Field) -> Field:
        return self._temperature.take(cells) + rest * self._warming.take(cells)

    def temperature_over(self, heights: Field) -> Field:
        """At a height for every cell of the grid."""
        return self.temperature(*self.cells(np.arange(heights.size), heights.ravel())).reshape(heights.shape)

    def lookup(self, sensor: Sensor, name: str, cells: NDArray[np.intp]) -> Field:
        """One of the quantities of ``_node_tables``."""
        if (sensor, name) not in self._tables:
            north, south = int(np.ceil(self._lat[0])), int(np.floor(self._lat[-1]))
            table = _node_tables(sensor, north, south, self._noon)[name]
            heights = np.interp(_STEPS_M, _NODES_M, np.arange(_NODES_M.size))
            table = interpolate(table, north - self._lat, heights)
            self._tables[sensor, name] = table if name.endswith("darkening") else np.exp(table)
        return self._tables[sensor, name].take(cells)

    def glow(self, sensor: Sensor, channel: str, cells: NDArray[np.intp], air_mass: Field) -> Field:
        """The radiance that the air above would add if it were opaque."""
        upright, darkening = (self.lookup(sensor, f"{channel} {part}", cells) for part in ("glow", "darkening"))
        return upright * np.exp(darkening * np.log(air_mass))

    def column(self, sensor: Sensor, channel: str, cells: NDArray[np.intp], air_mass: Field) -> Column:
        transmittance = np.exp(-np.minimum(self.lookup(sensor, f"{channel} depth", cells) * air_mass, 30))
        return Column(transmittance, (1 - transmittance) * self.glow(sensor, channel, cells, air_mass))


def _at_heights(reference: ReferenceAtmosphere, values: NDArray[Any], heights: NDArray[Any]) -> Field:
    """A (level, row) profile as (row, height): linear in height, and continued past its ends."""
    levels, values = reference.height.T, np.broadcast_to(values, reference.height.shape).T
    below = (levels[:, 1:-1, None] < heights).sum(axis=1)
    (low, high), (first, second) = (
        [np.take_along_axis(field, below + step, 1) for step in (0, 1)] for field in (levels, values)
    )
    return (first + (heights - low) / (high - low) * (second - first)).astype(np.float32)


@lru_cache(maxsize=64)
def _node_tables(sensor: Sensor, north: int, south: int, noon: np.datetime64) -> dict[str, Field]:
    """Logarithms, by whole degree from the north and by height. The glow goes as the air mass to the "darkening"."""
    reference = reference_atmosphere(np.arange(north, south - 1, -1), noon)
    pressure, vapour = reference.pressure[:, None], vapour_above(reference.pressure, reference.humidity)
    tables = {
        name: _at_heights(reference, np.log(values), _NODES_M)
        for name, values in (("pressure", pressure), ("vapour", vapour))
    }
    window = FITTED[min(FITTED, key=lambda centre: abs(centre - sensor.ir1_um))]
    absorption = _ABSORPTION | {"ir2": window._replace(self_continuum=window.self_continuum * _SPLIT_WINDOW_RATIO)}
    for channel, band in bands_of(sensor).items():
        depth, upright, oblique = _transfer(reference, band, absorption.get(channel))
        darkening = np.log(oblique / upright) / np.log(_OBLIQUE)
        tables |= {
            f"{channel} depth": np.log(depth),
            f"{channel} glow": np.log(upright),
            f"{channel} darkening": darkening,
        }
    return {name: table.astype(np.float32) for name, table in tables.items()}


def _transfer(reference: ReferenceAtmosphere, band: PlanckBand, absorption: Absorption | None) -> tuple[Any, Any, Any]:
    """The vertical optical depth above each node, and the air's glow from overhead and from aslant.

    A black floor too cold to be seen leaves the air's own emission, and a hot one adds what the air transmits.
    """
    cosine, floor = np.array([1, 1 / _OBLIQUE, 1]), np.array([100.0, 100.0, 400.0])
    pressure, *profiles = (field[..., None, None] for field in reference[:4])
    wavelength = 1e4 / band.wavenumber
    seen = window_profile(
        pressure.ravel(), *profiles, cosine, wavelength, _NODES_M[:, None], floor, absorption=absorption
    )[1]
    upright, oblique, hot = np.moveaxis(radiance(seen.astype(float), PlanckBand(band.wavenumber)), -1, 0)
    depth = -np.log(np.clip((hot - upright) / radiance(400.0, PlanckBand(band.wavenumber)), 1e-5, 1 - 1e-5))
    return depth, upright / -np.expm1(-depth), oblique / -np.expm1(-depth * _OBLIQUE)
