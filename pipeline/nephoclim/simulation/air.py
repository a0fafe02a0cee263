"""The simulated air: the reference atmosphere, and what each infrared channel sees of it above any height."""

from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nephoclim.grid import Grid
from nephoclim.physics.gases import ir4_transmittance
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
_OBLIQUE = 3.0
#: Round figures that give clear skies their usual differences between channels. ``ir1`` has its fitted ones,
#: and those of ``ir4`` only place its glow: its depth is that of ``physics.gases``.
_SPLIT_WINDOW_RATIO = 1.7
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
    """Over one grid on one day, as one sensor sees it. It varies with latitude and height only."""

    def __init__(self, grid: Grid, time: np.datetime64, sensor: Sensor | None = None) -> None:
        self._noon = time.astype("M8[D]") + np.timedelta64(12, "h")
        self._lat, self._columns, self._sensor = grid.lat, grid.columns, sensor
        reference = reference_atmosphere(grid.lat, self._noon)
        self.sea_temperature = reference.sea_temperature
        self._temperature = _at_heights(reference, reference.temperature, _STEPS_M)
        self._warming = np.gradient(self._temperature, axis=1)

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

    def pressure(self, cells: NDArray[np.intp]) -> Field:
        return self._tables["pressure"].take(cells)

    def transmittance(self, channel: str, cells: NDArray[np.intp], log_air_mass: Field) -> Field:
        return np.exp(-np.minimum(self._power_law(f"{channel} depth", cells, log_air_mass), 30))

    def column(self, channel: str, cells: NDArray[np.intp], log_air_mass: Field) -> Column:
        transmittance = self.transmittance(channel, cells, log_air_mass)
        return Column(transmittance, (1 - transmittance) * self._power_law(f"{channel} glow", cells, log_air_mass))

    def _power_law(self, name: str, cells: NDArray[np.intp], log_air_mass: Field) -> Field:
        power = self._tables.get(f"{name} power")
        growth = log_air_mass if power is None else power.take(cells, mode="clip") * log_air_mass
        return np.exp(self._tables[name].take(cells, mode="clip") + growth)

    @cached_property
    def _tables(self) -> dict[str, Field]:
        north, south = int(np.ceil(self._lat[0])), int(np.floor(self._lat[-1]))
        tables = _whole_degree_tables(self._sensor, north, south, self._noon)
        return {name: interpolate(table, north - self._lat, None) for name, table in tables.items()}


def _at_heights(reference: ReferenceAtmosphere, values: NDArray[Any], heights: NDArray[Any]) -> Field:
    """A (level, row) profile as (row, height): linear in height, and continued past its ends."""
    levels, values = reference.height.T, np.broadcast_to(values, reference.height.shape).T
    below = (levels[:, 1:-1, None] < heights).sum(axis=1)
    (low, high), (first, second) = (
        [np.take_along_axis(field, below + step, 1) for step in (0, 1)] for field in (levels, values)
    )
    return (first + (heights - low) / (high - low) * (second - first)).astype(np.float32)


@lru_cache(maxsize=40)
def _whole_degree_tables(sensor: Sensor, north: int, south: int, noon: np.datetime64) -> dict[str, Field]:
    """By latitude from the north and by height: the pressure, and each channel's optical depth and glow.

    The glow is the radiance that the air would add if it were opaque. Depth and glow are logarithms for a view from
    overhead, and grow as a power of the air mass: the first, unless a table gives another.
    """
    reference = reference_atmosphere(np.arange(north, south - 1, -1), noon)
    levels = reference.pressure[:, None], vapour_above(reference.pressure, reference.humidity)
    pressure, vapour = (np.exp(_at_heights(reference, np.log(values), _NODES_M)) for values in levels)
    window = FITTED[min(FITTED, key=lambda centre: abs(centre - sensor.ir1_um))]
    absorption = _ABSORPTION | {"ir2": window._replace(self_continuum=window.self_continuum * _SPLIT_WINDOW_RATIO)}
    tables = {"pressure": pressure}
    for channel, band in bands_of(sensor).items():
        depth, upright, oblique = _transfer(reference, band, absorption.get(channel))
        tables |= {f"{channel} depth": np.log(depth)} | _power_tables(f"{channel} glow", upright, oblique)
    if sensor.ir4:
        ups = (ir4_transmittance(sensor.ir4, pressure, vapour, 1, cosine).up for cosine in (1, 1 / _OBLIQUE))
        tables |= _power_tables("ir4 depth", *(-np.log(up) for up in ups))
    heights = np.interp(_STEPS_M, _NODES_M, np.arange(_NODES_M.size))
    return {name: interpolate(table.astype(np.float32), None, heights) for name, table in tables.items()}


def _power_tables(name: str, upright: Field, oblique: Field) -> dict[str, Field]:
    return {name: np.log(upright), f"{name} power": np.log(oblique / upright) / np.log(_OBLIQUE)}


def _transfer(reference: ReferenceAtmosphere, band: PlanckBand, absorption: Absorption | None) -> tuple[Any, Any, Any]:
    """The vertical optical depth above each node, and the air's glow from overhead and from aslant.

    A black floor too cold to be seen leaves the air's own emission, and a hot one adds what the air transmits.
    """
    cosine, floor = np.array([1, 1 / _OBLIQUE, 1]), np.array([100.0, 100.0, 400.0])
    temperature, humidity, height = (field[..., None, None] for field in reference[1:4])
    wavelength, floor_height = 1e4 / band.wavenumber, _NODES_M[:, None]
    _, seen = window_profile(
        reference.pressure, temperature, humidity, height, cosine, wavelength, floor_height, floor, absorption
    )
    upright, oblique, hot = np.moveaxis(radiance(seen.astype(float), PlanckBand(band.wavenumber)), -1, 0)
    depth = -np.log(np.clip((hot - upright) / radiance(400.0, PlanckBand(band.wavenumber)), 1e-5, 1 - 1e-5))
    return depth, upright / -np.expm1(-depth), oblique / -np.expm1(-depth * _OBLIQUE)
