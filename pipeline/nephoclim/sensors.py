"""The satellites that nephoclim knows, read from ``data/sensors.toml``."""

import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from nephoclim.errors import InputError, suggestion
from nephoclim.names import folded


class PlanckBand(NamedTuple):
    """A band's radiance is Planck's law at ``wavenumber`` (cm⁻¹) and temperature ``offset + slope × T``."""

    wavenumber: float
    offset: float = 0.0
    slope: float = 1.0


@dataclass(frozen=True)
class SolarBand:
    """What equation 11 of Endo et al. needs to know of ``ir4``."""

    planck: PlanckBand
    #: W m⁻² µm⁻¹ at 1 au.
    irradiance: float
    #: One way and vertical, above a top at 5 km.
    transmittance: float
    limits_um: tuple[float, float]


class ClearSignature(NamedTuple):
    """What an imager's channels show over a clear surface at night. ``data/imagers.toml`` explains each."""

    dry_difference: float
    limb_difference: float
    moist_difference: float
    difference_spread: float
    ir4_noise: float
    split_window_spread: float


@dataclass(frozen=True)
class Sensor:
    """One imager on one satellite."""

    platform: str
    imager: str
    #: The nominal longitude at first, then each move as (date, longitude).
    first_longitude: float
    moves: tuple[tuple[np.datetime64, float], ...]
    vis_um: float
    ir1_um: float
    #: None where the band cannot give a radius.
    ir4: SolarBand | None

    @property
    def clear_signature(self) -> ClearSignature:
        return ClearSignature(**_read("imagers.toml")[self.imager])

    def longitude(self, time: np.datetime64) -> float:
        """The nominal position. A file's own is better."""
        return next((longitude for date, longitude in reversed(self.moves) if time >= date), self.first_longitude)


def _sensor(platform: str, entry: dict[str, Any]) -> Sensor:
    band = entry.get("ir4")
    return Sensor(
        platform=platform,
        imager=entry["imager"],
        first_longitude=entry["longitude"],
        moves=tuple((np.datetime64(date), longitude) for date, longitude in entry.get("moves", ())),
        vis_um=entry["vis_um"],
        ir1_um=entry["ir1_um"],
        ir4=band and SolarBand(PlanckBand(*band["planck"]), band["irradiance"], band["t"], tuple(band["limits_um"])),
    )


@cache
def _read(name: str) -> dict[str, Any]:
    return tomllib.loads((files("nephoclim") / "data" / name).read_text("utf-8"))


@cache
def _by_name() -> dict[str, Sensor]:
    return {
        folded(name): _sensor(platform, entry)
        for platform, entry in _read("sensors.toml").items()
        for name in (platform, *entry.get("aliases", ()))
    }


def platforms() -> list[str]:
    """Every known satellite, in its standard spelling."""
    return list(dict.fromkeys(sensor.platform for sensor in _by_name().values()))


def find_sensor(platform: str) -> Sensor:
    """The sensor of a satellite named in any letter case, with or without its hyphen."""
    sensor = _by_name().get(folded(platform))
    if sensor is None:
        raise InputError(f"The platform {platform!r} is not known. {suggestion(str(platform), platforms())}")
    return sensor
