"""Compiled reading of a scattering table.

Every function here is float32, and treats each pixel by itself.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nephoclim.compiled import kernel, step
from nephoclim.physics.tables import (
    AZIMUTH_NODES,
    COS_ZENITHS,
    LARGEST_HALF_SINE,
    PHASE_NODES,
    RADII,
    SHARP_SHARE,
    THICKNESSES,
    ZENITH_NODES,
    Table,
)

Vector = NDArray[np.float32]
#: Of the solar zenith, the satellite zenith, and the angle between sun and satellite.
Cosines = tuple[Vector, Vector, Vector]

ZERO, _HALF, ONE = np.float32(0), np.float32(0.5), np.float32(1)
#: The tables come flattened, so that the compiler knows these strides.
_SIZES, _CLOUDS = len(RADII), len(RADII) * len(THICKNESSES)
_NEXT_VIEW, _NEXT_SUN = AZIMUTH_NODES * _CLOUDS, ZENITH_NODES * AZIMUTH_NODES * _CLOUDS
_ZENITH_SCALE = np.float32((ZENITH_NODES - 1) / LARGEST_HALF_SINE)
_LOWEST_COSINE = np.float32(COS_ZENITHS[-1])
#: Reflectances are nearly linear in τ/(τ + 8) and in 1/r, so those are what is interpolated.
_HALF_BRIGHT = np.float32(8)
_THICKNESS_AXIS, RADIUS_AXIS = THICKNESSES / (THICKNESSES + _HALF_BRIGHT), -1 / RADII


class Place(NamedTuple):
    """On an axis: ``share`` of the way from ``node`` to the next."""

    node: Any
    share: Any


class View(NamedTuple):
    sun: Place
    satellite: Place
    azimuth: Place
    phase: Place
    #: Where the first three nodes meet in ``smooth``.
    corner: Any
    #: 1/(μ0 + μ)
    path: Any


class Light(NamedTuple):
    """What is seen besides the sunlit cloud. The emissions of a black top and ground are in units of reflectance."""

    albedo: Any
    cloud_emission: Any
    ground_emission: Any


@step
def between(low: Any, high: Any, share: Any) -> Any:
    return low + share * (high - low)


@step
def _place(position: Any, nodes: int) -> Place:
    """A position outside the axis, or NaN, takes an end of it, so that no index can leave the table."""
    position = min(position, np.float32(nodes - 1)) if position > 0 else ZERO
    node = min(int(position), nodes - 2)
    return Place(node, position - np.float32(node))


@step
def _half_sine(cosine: Any) -> Any:
    return np.sqrt((ONE - cosine) * _HALF)


@step
def view_of(cosines: Cosines, pixel: int) -> View:
    cos_sun, cos_view, cos_phase = cosines[0][pixel], cosines[1][pixel], cosines[2][pixel]
    sines = np.sqrt((ONE - cos_sun * cos_sun) * (ONE - cos_view * cos_view))
    sun = _place(_half_sine(cos_sun) * _ZENITH_SCALE, ZENITH_NODES)
    satellite = _place(_half_sine(cos_view) * _ZENITH_SCALE, ZENITH_NODES)
    azimuth = _place(
        _half_sine((cos_phase - cos_sun * cos_view) / sines) * np.float32(AZIMUTH_NODES - 1), AZIMUTH_NODES
    )
    phase = _place(_half_sine(cos_phase) * np.float32(PHASE_NODES - 1), PHASE_NODES)
    corner = sun.node * _NEXT_SUN + satellite.node * _NEXT_VIEW + azimuth.node * _CLOUDS
    return View(
        sun, satellite, azimuth, phase, corner, ONE / (max(cos_sun, _LOWEST_COSINE) + max(cos_view, _LOWEST_COSINE))
    )


@step
def _read(values: Vector, index: int, step: int, share: Any) -> Any:
    """Between two entries. An unsigned index spares the test for a negative one."""
    return between(values[np.uintp(index)], values[np.uintp(index + step)], share)


@step
def _smooth(values: Vector, index: int, view: View) -> Any:
    near = _read(values, index, _CLOUDS, view.azimuth.share)
    return between(near, _read(values, index + _NEXT_VIEW, _CLOUDS, view.azimuth.share), view.satellite.share)


@step
def _by_zenith(values: Vector, zenith: Place, cloud: int) -> Any:
    return _read(values, zenith.node * _CLOUDS + cloud, _CLOUDS, zenith.share)


@step
def signal_at(table: Table, view: View, light: Light, thickness: int, radius: int) -> Any:
    """What leaves the top of the cloud at one node of thickness and radius, in units of reflectance."""
    cloud = thickness * _SIZES + radius
    high_sun = _smooth(table.smooth, view.corner + cloud, view)
    low_sun = _smooth(table.smooth, view.corner + cloud + _NEXT_SUN, view)
    sharp = SHARP_SHARE[thickness] * _read(table.sharp, view.phase.node * _SIZES + radius, _SIZES, view.phase.share)
    reflected = (between(high_sun, low_sun, view.sun.share) + sharp) * view.path

    # Light bounces between the ground and the cloud's base: a geometric series.
    on_ground = _by_zenith(table.transmission, view.sun, cloud) / (ONE - light.albedo * table.spherical_albedo[cloud])
    from_ground = (light.albedo * on_ground + light.ground_emission) * _by_zenith(
        table.transmission, view.satellite, cloud
    )
    return reflected + from_ground + light.cloud_emission * _by_zenith(table.emissivity, view.satellite, cloud)


@step
def at_thickness_node(table: Table, view: View, light: Light, node: int, radius: Place) -> Any:
    signal = signal_at(table, view, light, node, radius.node)
    if radius.share == 0:
        return signal
    return between(signal, signal_at(table, view, light, node, radius.node + 1), radius.share)


@step
def at_radius_node(table: Table, view: View, light: Light, thickness: Place, node: int) -> Any:
    signal = signal_at(table, view, light, thickness.node, node)
    if thickness.share == 0:
        return signal
    return between(signal, signal_at(table, view, light, thickness.node + 1, node), thickness.share)


@step
def _on_axis(axis: Vector, value: Any) -> Place:
    node = 0
    while node < len(axis) - 2 and value >= axis[node + 1]:
        node += 1
    return inside(Place(node, (value - axis[node]) / (axis[node + 1] - axis[node])))


@step
def inside(place: Place) -> Place:
    return Place(place.node, min(max(place.share, ZERO), ONE))


@step
def thickness_place(thickness: Any) -> Place:
    return _on_axis(_THICKNESS_AXIS, thickness / (thickness + _HALF_BRIGHT))


@step
def thickness_at(place: Place) -> Any:
    value = between(_THICKNESS_AXIS[place.node], _THICKNESS_AXIS[place.node + 1], place.share)
    return _HALF_BRIGHT * value / (ONE - value)


@step
def radius_at(place: Place) -> Any:
    """NaN outside the table: a clipped radius would look like a measured one."""
    if not 0 <= place.share <= 1:
        return np.float32(np.nan)
    return -ONE / between(RADIUS_AXIS[place.node], RADIUS_AXIS[place.node + 1], place.share)


@kernel
def shine(table: Table, cosines: Cosines, thickness: Vector, radius: Vector, lights: Light, out: Vector) -> None:
    """What leaves the top of each cloud."""
    for pixel in range(len(out)):
        view = view_of(cosines, pixel)
        light = Light(lights.albedo[pixel], lights.cloud_emission[pixel], lights.ground_emission[pixel])
        depth, size = thickness_place(thickness[pixel]), _on_axis(RADIUS_AXIS, -ONE / radius[pixel])
        smaller = at_radius_node(table, view, light, depth, size.node)
        out[pixel] = between(smaller, at_radius_node(table, view, light, depth, size.node + 1), size.share)
