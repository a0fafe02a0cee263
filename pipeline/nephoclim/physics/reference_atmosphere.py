"""The atmosphere that stands in for NWP: the AFGL 1986 profiles, blended by latitude and season."""

import tomllib
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

PRESSURE = np.array([1000, 950, 900, 850, 800, 700, 600, 500, 400, 300, 250, 200, 150, 125, 100, 85, 70, 50], float)

_WATER_TO_AIR = 0.622
#: Days after 1 January on which the north's air and sea are warmest.
_WARMEST_AIR, _WARMEST_SEA = 205, 235
#: Latitude, then the profiles of northern January and July. The AFGL profiles are for 15°, 45° and 60°N.
#: Summer is tropical well into the subtropics. The south is nearly all ocean: its winters are milder and its
#: summers far cooler, so that each latitude takes the mixture that suits it.
_BELTS: tuple[tuple[float, dict[str, float], dict[str, float]], ...] = (
    (-90, {"subarctic_winter": 1}, {"subarctic_winter": 1}),
    (-60, {"subarctic_summer": 0.5, "subarctic_winter": 0.5}, {"subarctic_winter": 0.7, "midlatitude_winter": 0.3}),
    (-45, {"subarctic_summer": 0.6, "midlatitude_summer": 0.2, "midlatitude_winter": 0.2},
     {"midlatitude_winter": 0.7, "subarctic_summer": 0.3}),
    (-30, {"tropical": 0.5, "midlatitude_summer": 0.5}, {"tropical": 0.55, "midlatitude_winter": 0.45}),
    (-15, {"tropical": 1}, {"tropical": 1}),
    (15, {"tropical": 1}, {"tropical": 1}),
    (30, {"tropical": 0.5, "midlatitude_winter": 0.5}, {"tropical": 1}),
    (45, {"midlatitude_winter": 1}, {"midlatitude_summer": 1}),
    (60, {"subarctic_winter": 1}, {"subarctic_summer": 1}),
    (90, {"subarctic_winter": 1}, {"subarctic_summer": 0.6, "subarctic_winter": 0.4}),
)  # fmt: skip
#: Latitude, then round figures for the open sea's zonal mean in °C in late February and in late August.
_SEA = (
    (-90, -1.8, -1.8),
    (-70, -0.9, -1.8),
    (-60, 2.2, -0.4),
    (-50, 8.0, 5.5),
    (-40, 17.0, 12.5),
    (-30, 23.2, 18.2),
    (-20, 26.5, 22.6),
    (-10, 28.1, 25.8),
    (0, 27.6, 26.9),
    (10, 26.6, 28.2),
    (20, 24.0, 27.6),
    (30, 18.7, 25.5),
    (40, 11.5, 21.0),
    (50, 5.0, 13.0),
    (60, 2.5, 10.0),
    (70, 0.0, 4.0),
    (90, -1.8, -1.8),
)


class ReferenceAtmosphere(NamedTuple):
    """Levels from the ground up, then latitudes. Units are hPa, K, kg/kg, m and K."""

    pressure: NDArray[np.float64]
    temperature: NDArray[np.float32]
    humidity: NDArray[np.float32]
    height: NDArray[np.float32]
    #: Of open water: never below freezing sea water, whatever ice there may be.
    sea_temperature: NDArray[np.float32]


def reference_atmosphere(lat: ArrayLike, time: np.datetime64) -> ReferenceAtmosphere:
    """The usual state of the air and the sea at these latitudes on this day of the year."""
    lat = np.atleast_1d(np.asarray(lat, float))
    day = (time.astype("M8[s]") - time.astype("M8[Y]")) / np.timedelta64(1, "D")
    air_by_latitude, sea_by_latitude = _climate()
    air = _in_season(air_by_latitude(lat), day - _WARMEST_AIR)
    temperature, humidity, height = np.ascontiguousarray(np.moveaxis(air, 0, -1), np.float32)
    sea = _in_season(sea_by_latitude(lat), day - _WARMEST_SEA) + 273.15
    return ReferenceAtmosphere(PRESSURE.copy(), temperature, humidity, height, sea.astype(np.float32))


def _in_season(extremes: NDArray[np.float64], days_past_summer: float) -> NDArray[np.float64]:
    summer = (1 + np.cos(2 * np.pi * days_past_summer / 365.25)) / 2
    return extremes[:, 0] * (1 - summer) + extremes[:, 1] * summer


@cache
def _climate() -> tuple[Callable[..., NDArray[np.float64]], Callable[..., NDArray[np.float64]]]:
    from scipy.interpolate import PchipInterpolator  # Slow to import, and of no use to a run with NWP.

    tables = tomllib.loads((files("nephoclim") / "data" / "atmospheres.toml").read_text("utf-8"))
    profiles = {name: _on_levels(table) for name, table in tables.items()}
    air = [
        [sum(share * profiles[name] for name, share in mixture.items()) for mixture in seasons]
        for _, *seasons in _BELTS
    ]
    sea = np.array(_SEA)
    return PchipInterpolator([belt[0] for belt in _BELTS], air), PchipInterpolator(sea[:, 0], sea[:, 1:])


def _on_levels(table: dict[str, list[float]]) -> NDArray[np.float64]:
    """Temperature, specific humidity and height, linear in the logarithm of pressure."""
    mixing_ratio = np.array(table["vapour_ppmv"]) * 1e-6 * _WATER_TO_AIR
    columns = table["temperature_K"], mixing_ratio / (1 + mixing_ratio), 1000.0 * np.arange(mixing_ratio.size)
    return np.array([np.interp(-np.log(PRESSURE), -np.log(table["pressure_hPa"]), column) for column in columns])
