"""A cloud's height from its shadow (Katoh), allowing for the satellite's view.

In the image an edge at height H stands H tan(view zenith) further from the satellite than it is, and its shadow lies
H tan(solar zenith) away from the sun. Horizontal vectors are complex numbers: east + i north.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nephoclim.physics.geometry import Direction, satellite_direction, sun_direction
from nephoclim.physics.ground import after_step, metres_per_degree, step_between
from nephoclim.settings.shadow import GeometrySettings

Floats = NDArray[np.float64]
Steps = NDArray[np.complex128]

_TALL = 11_000.0


def flat_height(length: Any, solar_zenith: Any) -> Any:
    """The paper's H = d / tan θ. NaN under a sun that is overhead or down, which casts no shadow to measure."""
    casts = (solar_zenith > 0) & (solar_zenith < 90)
    return length / np.where(casts, np.tan(np.radians(solar_zenith)), np.nan)


class Sight(NamedTuple):
    """Points as they lie in the image, when they were scanned, and from where."""

    lat: Floats
    lon: Floats
    time: NDArray[np.datetime64]
    satellite_longitude: float

    @property
    def sun(self) -> Direction:
        return sun_direction(self.time, self.lat, self.lon)

    @property
    def satellite(self) -> Direction:
        return satellite_direction(self.lat, self.lon, self.satellite_longitude)

    def moved(self, step: Steps) -> "Sight":
        return Sight(*after_step(self.lat, self.lon, step), self.time, self.satellite_longitude)


def _lean(body: Direction) -> Steps:
    """The horizontal step of a ray towards a body, for each metre that it rises."""
    azimuth = np.radians(body.azimuth)
    return np.tan(np.radians(body.zenith.clip(max=89))) * (np.sin(azimuth) + 1j * np.cos(azimuth))


def shadow_step(edge: Sight) -> Steps:
    """From an edge to its shadow in the image, for each metre of height.

    The Earth's curvature bends a long shadow's line by a pixel or so. This is the line of a tall cloud's.
    """
    view, sun = _lean(edge.satellite), _lean(edge.sun)
    return _lean(edge.moved(_TALL * view / 2).satellite) - _lean(edge.moved(_TALL * (view - sun / 2)).sun)


def pixel_along(direction: Steps, lat: Floats, pixel_degrees: tuple[float, float]) -> Floats:
    """How far a pixel of that height and width reaches in a direction, in metres."""
    north, east = metres_per_degree(lat)
    bearing = np.angle(direction)
    return abs(np.sin(bearing)) * north * pixel_degrees[0] + abs(np.cos(bearing)) * east * pixel_degrees[1]


class Geometry(NamedTuple):
    """In metres. ``rise`` counts from the surface that the shadow falls on."""

    rise: Floats
    uncertainty: Floats
    #: The shadow's distance from the edge: along the line that it must lie on, and off it.
    length: Floats
    off_line: Floats
    #: One pixel along that line, and the height that it is worth.
    pixel: Floats
    pixel_rise: Floats
    solar_zenith: Floats
    satellite_zenith: Floats


def geometry(
    edge: Sight, shadow: Sight, base: Floats, pixel_degrees: tuple[float, float], time_doubt: np.timedelta64
) -> Geometry:
    """The height of edges above their shadows, which fall on a surface ``base`` metres above sea level.

    Each end is known to half a pixel, so the uncertainty is one pixel's worth, plus that of the doubt in the time.
    """
    seen = step_between(edge.lat, edge.lon, shadow.lat, shadow.lon)
    rise, step = _rise(seen, edge, shadow, base)
    later, _ = _rise(seen, edge, shadow._replace(time=shadow.time + time_doubt), base)
    earlier, _ = _rise(seen, edge, shadow._replace(time=shadow.time - time_doubt), base)
    along = seen * np.exp(-1j * np.angle(step))
    pixel = pixel_along(step, edge.lat, pixel_degrees)
    pixel_rise = pixel / abs(step).clip(1e-6)
    uncertainty = pixel_rise + np.maximum(abs(later - rise), abs(earlier - rise))
    zeniths = edge.sun.zenith, edge.satellite.zenith
    return Geometry(rise, uncertainty, along.real, abs(along.imag), pixel, pixel_rise, *zeniths)


def _rise(seen: Steps, edge: Sight, shadow: Sight, base: Floats) -> tuple[Floats, Steps]:
    """The least-squares height, and the step for each metre of it.

    Taking each ray's slope half-way up allows for the Earth's curvature: 3% for a tall cloud under a low sun.
    """
    view, sun = _lean(edge.satellite), _lean(shadow.sun)
    ground = shadow.moved(base * _lean(shadow.satellite))
    for _ in range(3):
        step = view - sun
        rise = (seen * step.conj()).real / (abs(step) ** 2).clip(1e-12)
        half = rise.clip(0, 3e4) / 2
        view, sun = _lean(edge.moved((base + half) * view).satellite), _lean(ground.moved(half * sun).sun)
    return rise, step


def objections(found: Geometry, base: Floats, settings: GeometrySettings) -> dict[str, NDArray[np.bool_]]:
    """Where the geometry cannot give a height, by reason. A reason is a template for the fields of ``Geometry``."""
    sideways = found.pixel + abs(found.length) * np.tan(np.radians(settings.off_line))
    return {
        "The solar zenith is {solar_zenith:.0f}°, past geometry.highest_solar_zenith. Choose a higher sun.": (
            found.solar_zenith > settings.highest_solar_zenith
        ),
        "The satellite zenith is {satellite_zenith:.0f}°, past geometry.highest_satellite_zenith. Use a nearer one.": (
            found.satellite_zenith > settings.highest_satellite_zenith
        ),
        "With this sun and view one pixel is worth {pixel_rise:,.0f} m of height. Use a finer grid or another hour.": (
            found.pixel_rise > settings.coarsest_step
        ),
        "The shadow lies on the wrong side of the edge. Give the cloud's edge first, then its shadow.": (
            found.length < -found.pixel
        ),
        "The shadow is {off_line:,.0f} m off the line that sun and view allow. Pick the same feature in both.": (
            found.off_line > sideways
        ),
        "A shadow of {length:,.0f} m is too short for pixels of {pixel:,.0f} m. Use a finer grid or a lower sun.": (
            found.length < settings.shortest * found.pixel
        ),
        "The edge would be {rise:,.0f} m above its shadow, higher than any cloud. Pick the same feature in both.": (
            found.rise + base > settings.highest
        ),
    }


def repeats(vis: NDArray[np.floating]) -> tuple[float, float]:
    """How many rows and columns one of the imager's pixels covers, if the grid is finer than the imager.

    Imagery is gridded by nearest pixel, so such a grid holds runs of equal values, even where the scene has texture.
    """
    sizes = []
    for lines in (vis[:, :: vis.shape[1] // 200 + 1].T, vis[:: vis.shape[0] // 200 + 1]):
        line, place = np.nonzero(abs(np.diff(lines)) > 0)
        runs = np.diff(place)[np.diff(line) == 0]
        shortest = np.quantile(runs, 0.25, method="lower") if len(runs) >= 100 else 1
        # A pixel of 1.5 cells makes runs of 1 and 2. Longer runs are neighbours that happen to be equal.
        sizes.append(float(runs[runs <= shortest + 1].mean()) if len(runs) >= 100 else 1.0)
    return sizes[0], sizes[1]
