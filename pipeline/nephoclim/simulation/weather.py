"""The simulated weather: three layers of cloud at any place and time.

Large patterns say where the air rises, and small ones give the cloud its grain. The numbers are chosen to resemble
the western Pacific. They are no model of the atmosphere, and no climatology of any real place.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from nephoclim.simulation.noise import Pattern
from nephoclim.simulation.place import Place
from nephoclim.simulation.truth import Field, Layer
from nephoclim.times import seconds_of
from nephoclim.variables.codes import CloudType

#: Eastward and northward drift in m/s at the equator. The eastward part falls with the cosine of the latitude.
WINDS = {"low": (-5.0, -2.0), "middle": (13.0, 2.0), "cirrus": (26.0, 3.0), "convection": (-6.0, 1.0)}
#: Thinner cloud than this is left out, so that the truth holds nothing that no imager could see.
THINNEST = 0.15

_FRONTS = Pattern("fronts", 180, 24, 4.8, stretch=3, swirl=0.07, lifetime=96, wind=(10, 0))
_DECKS = Pattern("decks", 90, 22, 3.8, swirl=0.06, lifetime=60, wind=WINDS["low"])
_CLUSTERS = Pattern("clusters", 90, 14, 4.2, swirl=0.04, lifetime=20, wind=WINDS["convection"])
_CELLS = Pattern("cells", 24, 1.1, 4.2, cellular=True, lifetime=10, wind=WINDS["low"])
_PATCHES = Pattern("patches", 30, 3, 3.1, stretch=1.4, swirl=0.1, lifetime=14, wind=WINDS["middle"])
_STREAKS = Pattern("streaks", 60, 6, 3.4, stretch=5, swirl=0.13, lifetime=18, wind=WINDS["cirrus"])
_TOWERS = Pattern("towers", 30, 2.2, 4.6, lifetime=6, wind=WINDS["convection"])


@dataclass(frozen=True)
class Weather:
    layers: list[Layer]
    #: The vapour of the upper troposphere, as a multiple of the reference atmosphere's.
    moistening: Field


@dataclass(frozen=True)
class _Setting:
    """The large-scale state of one moment."""

    place: Place
    time: np.datetime64
    seed: int
    #: These three are columns, by latitude. ``summer`` runs from −1 in winter to 1.
    summer: Field
    tropical: Field
    stormy: Field

    def field(self, pattern: Pattern) -> Field:
        return pattern.at(self.place.grid.lat, self.place.grid.lon, seconds_of(self.time), self.seed)


def weather(place: Place, time: np.datetime64, seed: int) -> Weather:
    """The clouds of one moment, lowest first."""
    lat = place.grid.lat.astype(np.float32)[:, None]
    days = (time - np.datetime64("2000-07-25")) / np.timedelta64(1, "D")
    season = math.cos(2 * math.pi * days / 365.2425)
    tropical = np.exp(-(((lat - 4 - 9 * season) / 15) ** 2))
    setting = _Setting(place, time, seed, season * np.tanh(lat / 12), tropical, _ramp(abs(lat), 14, 32))
    # Mirrored, and shifted, in the south: fronts slant polewards to the east in both hemispheres.
    poleward = abs(place.grid.lat) + 90 * (place.grid.lat < 0)
    front = setting.stormy * _FRONTS.at(poleward, place.grid.lon, seconds_of(time), seed)
    decks, clusters, patches = setting.field(_DECKS), setting.field(_CLUSTERS), setting.field(_PATCHES)
    ascent = front + tropical * clusters
    radius = _droplet_radius(setting) + 0.6 * clusters
    layers = [
        _low_cloud(setting, decks + 0.5 * ascent + 0.3 * clusters, decks - ascent, radius),
        _middle_cloud(setting, ascent, patches, radius),
        _ice_cloud(setting, front, clusters, patches),
    ]
    return Weather(layers, np.exp(0.45 * ascent + 0.05 * patches))


def _ramp(values: Any, low: float, high: float) -> Field:
    return np.clip((values - low) * (1 / (high - low)), 0, 1)


def _visible(thickness: Field) -> Field:
    return np.minimum(thickness, 150) * (thickness >= THINNEST)


def _kinds(otherwise: CloudType, *cases: tuple[Any, CloudType]) -> Any:
    """The type of the last case that holds."""
    kinds: Any = np.uint8(otherwise)
    for holds, kind in cases:
        kinds = np.where(holds, np.uint8(kind), kinds)
    return kinds


def _droplet_radius(setting: _Setting) -> Field:
    """About 16 µm over the open ocean and 9 µm over a continent, and smaller in winter."""
    return 16 + 1.5 * setting.summer - 7 * setting.place.continental


def _low_cloud(setting: _Setting, moisture: Field, stability: Field, radius: Field) -> Layer:
    """Decks of stratocumulus, which sink to fog in the stablest air and break into cumulus in the trades."""
    place, cells = setting.place, setting.field(_CELLS)
    sunshine = place.heating(setting.time, lag_hours=2)
    deck = moisture + 0.45 - 1.9 * setting.tropical - 0.35 * sunshine - 0.3 * place.land - place.elevation * 4e-4
    fog = _ramp(stability, 1.2, 1.9) * setting.stormy * (1 - place.land * _ramp(sunshine, 0, 0.3))
    sheet = 17 * np.tanh(np.maximum(deck + 0.22 * (1 - fog) * cells, 0) * 1.3) * (1 + 0.2 * (1 - fog) * cells)
    thermals = 0.35 * setting.tropical + place.land * (sunshine - 0.8)
    heaps = 14 * np.maximum(cells + 0.6 * np.minimum(deck, -0.3) + thermals - 0.7, 0)
    thickness = _visible(np.maximum(sheet, heaps))
    depth = (1 - fog) * (1000 + 500 * setting.tropical + 22 * sheet) + 250 * fog + 90 * np.maximum(heaps - sheet, 0)
    kind = _kinds(CloudType.STRATOCUMULUS, (fog > 0.7, CloudType.STRATUS_FOG), (heaps > sheet, CloudType.CUMULUS))
    # Droplets grow on their way up, so they are larger in thicker cloud.
    radius = radius * (0.85 + 0.01 * thickness - 0.1 * fog)
    return Layer(place.elevation + np.minimum(depth, 2400), thickness, radius.clip(4, 28), kind=kind)


def _middle_cloud(setting: _Setting, ascent: Field, patches: Field, radius: Field) -> Layer:
    """Decks of water cloud near and above the freezing level, on the flanks of fronts and clusters."""
    thickness = _visible(20 * (ascent + 0.33 * patches - 0.65))
    top = 4300 + 600 * setting.tropical + 400 * setting.summer + 35 * np.minimum(thickness, 30)
    top = np.maximum(top, setting.place.elevation + 2500)
    return Layer(top, thickness, (radius + 0.4 * patches).clip(4, 28), kind=CloudType.MIDDLE)


def _ice_cloud(setting: _Setting, front: Field, clusters: Field, patches: Field) -> Layer:
    """Cirrus, the shields of fronts, and towers with their anvils. Over land, towers rise in the afternoon."""
    place, streaks = setting.place, setting.field(_STREAKS)
    afternoon = place.land * (place.heating(setting.time, lag_hours=4) - 0.3)
    storm = clusters + 0.4 * setting.field(_TOWERS) + 0.9 * afternoon - 3.15 + 2.1 * setting.tropical
    anvil = np.maximum(storm + 0.1 * streaks + 0.25, 0)
    shield = np.maximum(front + 0.12 * (streaks + patches) - 0.9, 0)
    cirrus = np.maximum(0.55 * streaks + 0.7 * front + 0.9 * setting.tropical * clusters - 0.5, 0)
    thickness = _visible(1.3 * cirrus + 16 * shield * shield + 22 * anvil * anvil)
    warm = 1 - _ramp(abs(place.grid.lat).astype(np.float32)[:, None] - 7 * setting.summer, 18, 52)
    rise = np.maximum(_ramp(storm, -0.1, 1.1), 0.45 * _ramp(shield, 0, 1.5))
    top = np.maximum(7800 + 4200 * warm + (2200 + 1800 * warm) * rise + 120 * streaks, place.elevation + 3000)
    kind = _kinds(CloudType.HIGH, (thickness > 6, CloudType.DENSE), (storm > 0.7, CloudType.CUMULONIMBUS))
    return Layer(top, thickness, ice=True, kind=kind)
