"""Compiled reading of a scattering table: forwards, and backwards from what a satellite sees.

Every function here is float32, and treats each pixel by itself.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from nephoclim.compiled import kernel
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

#: For the steps of a kernel, which Python cannot call. Unless they are inlined, and spared the counting of references
#: to the tables' arrays, a search takes six times as long.
_step = numba.njit(forceinline=True, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy")

_ZERO, _HALF, _ONE = np.float32([0, 0.5, 1])
#: The tables come flattened, so that the compiler knows these strides.
_SIZES, _CLOUDS = len(RADII), len(RADII) * len(THICKNESSES)
_NEXT_VIEW, _NEXT_SUN = AZIMUTH_NODES * _CLOUDS, ZENITH_NODES * AZIMUTH_NODES * _CLOUDS
_ZENITH_SCALE = np.float32((ZENITH_NODES - 1) / LARGEST_HALF_SINE)
_LOWEST_COSINE = np.float32(COS_ZENITHS[-1])
#: Reflectances are nearly linear in τ/(τ + 8) and in 1/r, so those are what is interpolated.
_HALF_BRIGHT = np.float32(8)
_THICKNESS_AXIS, _RADIUS_AXIS = THICKNESSES / (THICKNESSES + _HALF_BRIGHT), -1 / RADII
#: The searches start from a common cloud.
_FIRST_THICKNESS = int(np.searchsorted(THICKNESSES, 10))
#: The two searches take turns until the thickness moves by less than this share of a step.
_SETTLED, _MOST_TURNS = np.float32(0.02), 8
#: The reflectance falls steadily with the radius from this node up. A second fit is sought only below it.
_STEADY = int(np.searchsorted(RADII, 10))
#: With the thickness free, a haze of tiny droplets would fit any bright pixel, so that search stops at 3 µm.
_SMALLEST = int(np.searchsorted(RADII, 3))
#: A cloud too bright for any radius has the thickness of one of small droplets.
_SMALL = int(np.searchsorted(RADII, 6))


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


class Signals(NamedTuple):
    """What leaves the tops of the clouds, in units of reflectance, and each pixel's ``Light``."""

    vis: Vector
    ir4: Vector
    vis_albedo: Vector
    ir4_albedo: Vector
    cloud_emission: Vector
    ground_emission: Vector


class Clouds(NamedTuple):
    """The thickness stops at the table's end. The radius is NaN where none fits."""

    thickness: Vector
    radius: Vector
    #: How the radius would move with each signal.
    radius_per_vis: Vector
    radius_per_ir4: Vector
    ambiguous: NDArray[np.bool_]
    #: Darker at 3.7 µm than the largest droplets.
    too_dark: NDArray[np.bool_]


@_step
def _between(low: Any, high: Any, share: Any) -> Any:
    return low + share * (high - low)


@_step
def _place(position: Any, nodes: int) -> Place:
    """A position outside the axis, or NaN, takes an end of it, so that no index can leave the table."""
    position = min(position, np.float32(nodes - 1)) if position > 0 else _ZERO
    node = min(int(position), nodes - 2)
    return Place(node, position - np.float32(node))


@_step
def _half_sine(cosine: Any) -> Any:
    return np.sqrt((_ONE - cosine) * _HALF)


@_step
def _view(cosines: Cosines, pixel: int) -> View:
    cos_sun, cos_view, cos_phase = cosines[0][pixel], cosines[1][pixel], cosines[2][pixel]
    sines = np.sqrt((_ONE - cos_sun * cos_sun) * (_ONE - cos_view * cos_view))
    sun = _place(_half_sine(cos_sun) * _ZENITH_SCALE, ZENITH_NODES)
    satellite = _place(_half_sine(cos_view) * _ZENITH_SCALE, ZENITH_NODES)
    azimuth = _place(
        _half_sine((cos_phase - cos_sun * cos_view) / sines) * np.float32(AZIMUTH_NODES - 1), AZIMUTH_NODES
    )
    phase = _place(_half_sine(cos_phase) * np.float32(PHASE_NODES - 1), PHASE_NODES)
    corner = sun.node * _NEXT_SUN + satellite.node * _NEXT_VIEW + azimuth.node * _CLOUDS
    return View(
        sun, satellite, azimuth, phase, corner, _ONE / (max(cos_sun, _LOWEST_COSINE) + max(cos_view, _LOWEST_COSINE))
    )


@_step
def _read(values: Vector, index: int, step: int, share: Any) -> Any:
    """Between two entries. An unsigned index spares the test for a negative one."""
    return _between(values[np.uintp(index)], values[np.uintp(index + step)], share)


@_step
def _smooth(values: Vector, index: int, view: View) -> Any:
    near = _read(values, index, _CLOUDS, view.azimuth.share)
    return _between(near, _read(values, index + _NEXT_VIEW, _CLOUDS, view.azimuth.share), view.satellite.share)


@_step
def _by_zenith(values: Vector, zenith: Place, cloud: int) -> Any:
    return _read(values, zenith.node * _CLOUDS + cloud, _CLOUDS, zenith.share)


@_step
def _signal(table: Table, view: View, light: Light, thickness: int, radius: int) -> Any:
    """What leaves the top of the cloud at one node of thickness and radius, in units of reflectance."""
    cloud = thickness * _SIZES + radius
    high_sun = _smooth(table.smooth, view.corner + cloud, view)
    low_sun = _smooth(table.smooth, view.corner + cloud + _NEXT_SUN, view)
    sharp = SHARP_SHARE[thickness] * _read(table.sharp, view.phase.node * _SIZES + radius, _SIZES, view.phase.share)
    reflected = (_between(high_sun, low_sun, view.sun.share) + sharp) * view.path

    # Light bounces between the ground and the cloud's base: a geometric series.
    on_ground = _by_zenith(table.transmission, view.sun, cloud) / (_ONE - light.albedo * table.spherical_albedo[cloud])
    from_ground = (light.albedo * on_ground + light.ground_emission) * _by_zenith(
        table.transmission, view.satellite, cloud
    )
    return reflected + from_ground + light.cloud_emission * _by_zenith(table.emissivity, view.satellite, cloud)


@_step
def _at_thickness_node(table: Table, view: View, light: Light, node: int, radius: Place) -> Any:
    signal = _signal(table, view, light, node, radius.node)
    if radius.share == 0:
        return signal
    return _between(signal, _signal(table, view, light, node, radius.node + 1), radius.share)


@_step
def _at_radius_node(table: Table, view: View, light: Light, thickness: Place, node: int) -> Any:
    signal = _signal(table, view, light, thickness.node, node)
    if thickness.share == 0:
        return signal
    return _between(signal, _signal(table, view, light, thickness.node + 1, node), thickness.share)


@_step
def _on_axis(axis: Vector, value: Any) -> Place:
    node = 0
    while node < len(axis) - 2 and value >= axis[node + 1]:
        node += 1
    return _inside(Place(node, (value - axis[node]) / (axis[node + 1] - axis[node])))


@_step
def _inside(place: Place) -> Place:
    return Place(place.node, min(max(place.share, _ZERO), _ONE))


@_step
def _thickness_place(thickness: Any) -> Place:
    return _on_axis(_THICKNESS_AXIS, thickness / (thickness + _HALF_BRIGHT))


@_step
def _thickness_at(place: Place) -> Any:
    value = _between(_THICKNESS_AXIS[place.node], _THICKNESS_AXIS[place.node + 1], place.share)
    return _HALF_BRIGHT * value / (_ONE - value)


@_step
def _radius_at(place: Place) -> Any:
    """NaN outside the table: a clipped radius would look like a measured one."""
    if not 0 <= place.share <= 1:
        return np.float32(np.nan)
    return -_ONE / _between(_RADIUS_AXIS[place.node], _RADIUS_AXIS[place.node + 1], place.share)


@_step
def _fit_thickness(table: Table, view: View, light: Light, seen: Any, node: int, radius: Place) -> tuple[Place, Any]:
    """Walk from ``node`` to the step in which the cloud is as bright as seen. Also gives the rise over that step."""
    thinner = _at_thickness_node(table, view, light, node, radius)
    thicker = _at_thickness_node(table, view, light, node + 1, radius)
    while thicker < seen and node < len(THICKNESSES) - 2:
        node += 1
        thinner, thicker = thicker, _at_thickness_node(table, view, light, node + 1, radius)
    while thinner > seen and node > 0:
        node -= 1
        thinner, thicker = _at_thickness_node(table, view, light, node, radius), thinner
    # Over snow the first thin cloud may darken the scene. What is darker than every cloud is no cloud.
    share = (seen - thinner) / (thicker - thinner) if seen > thinner else _ZERO
    return Place(node, share if seen < thicker else _ONE), thicker - thinner


@_step
def _fit_radius(
    table: Table, view: View, light: Light, seen: Any, thickness: Place, node: int, lowest: int
) -> tuple[Place, Any]:
    """The same for the radius, and the fall over its step. Coming from large droplets, it meets the largest fit."""
    smaller = _at_radius_node(table, view, light, thickness, node)
    larger = _at_radius_node(table, view, light, thickness, node + 1)
    while larger > seen and node < len(RADII) - 2:
        node += 1
        smaller, larger = larger, _at_radius_node(table, view, light, thickness, node + 1)
    while smaller < seen and node > lowest:
        node -= 1
        smaller, larger = _at_radius_node(table, view, light, thickness, node), smaller
    return Place(node, (smaller - seen) / (smaller - larger)), smaller - larger


@_step
def _is_ambiguous(
    table: Table, view: View, light: Light, seen: Any, thickness: Place, radius: Place, lowest: int
) -> bool:
    """Whether still smaller droplets are darker again, so that a second radius fits."""
    if radius.node < _STEADY:
        for node in range(lowest, radius.node):
            if _at_radius_node(table, view, light, thickness, node) < seen:
                return True
    return False


@kernel
def shine(table: Table, cosines: Cosines, thickness: Vector, radius: Vector, lights: Light, out: Vector) -> None:
    """What leaves the top of each cloud."""
    for pixel in range(len(out)):
        view = _view(cosines, pixel)
        light = Light(lights.albedo[pixel], lights.cloud_emission[pixel], lights.ground_emission[pixel])
        depth, size = _thickness_place(thickness[pixel]), _on_axis(_RADIUS_AXIS, -_ONE / radius[pixel])
        smaller = _at_radius_node(table, view, light, depth, size.node)
        out[pixel] = _between(smaller, _at_radius_node(table, view, light, depth, size.node + 1), size.share)


@kernel
def fit_radii(
    table: Table, cosines: Cosines, seen: Vector, thickness: Any, albedo: Any, radius: Vector, ambiguous: Any
) -> None:
    """The radius of clouds of one known thickness."""
    light, depth = Light(albedo, _ZERO, _ZERO), _thickness_place(thickness)
    for pixel in range(len(seen)):
        view = _view(cosines, pixel)
        size, _ = _fit_radius(table, view, light, seen[pixel], depth, np.int64(_STEADY), np.int64(0))
        radius[pixel] = _radius_at(size)
        ambiguous[pixel] = _is_ambiguous(table, view, light, seen[pixel], depth, size, np.int64(0))


@_step
def _take_turns(
    visible: Table, infrared: Table, view: View, daylight: Light, light: Light, vis: Any, ir4: Any
) -> tuple[Place, Place, Any, Any]:
    """Nakajima & King: the visible gives the thickness for a radius, and 3.7 µm the radius for that thickness."""
    size = Place(np.int64(_STEADY), _ZERO)
    depth, rise = _fit_thickness(visible, view, daylight, vis, np.int64(_FIRST_THICKNESS), size)
    for _ in range(_MOST_TURNS):
        before = depth
        size, fall = _fit_radius(infrared, view, light, ir4, depth, max(size.node, _STEADY), np.int64(_SMALLEST))
        assumed = _inside(size) if size.share >= 0 else Place(np.int64(_SMALL), _ZERO)
        depth, rise = _fit_thickness(visible, view, daylight, vis, depth.node, assumed)
        if abs(depth.node - before.node + depth.share - before.share) < _SETTLED:
            return depth, size, rise, fall
    return depth, Place(size.node, np.float32(np.nan)), rise, fall


@kernel
def fit_clouds(visible: Table, infrared: Table, cosines: Cosines, seen: Signals, found: Clouds) -> None:
    """Thickness and radius together."""
    for pixel in range(len(seen.vis)):
        view, ir4 = _view(cosines, pixel), seen.ir4[pixel]
        daylight = Light(seen.vis_albedo[pixel], _ZERO, _ZERO)
        light = Light(seen.ir4_albedo[pixel], seen.cloud_emission[pixel], seen.ground_emission[pixel])
        depth, size, rise, fall = _take_turns(visible, infrared, view, daylight, light, seen.vis[pixel], ir4)

        radius = _radius_at(size)
        per_ir4 = radius * radius * (_RADIUS_AXIS[size.node + 1] - _RADIUS_AXIS[size.node]) / fall
        thinner = _signal(infrared, view, light, depth.node, size.node)
        thicker = _signal(infrared, view, light, depth.node + 1, size.node)
        found.thickness[pixel], found.radius[pixel] = _thickness_at(depth), radius
        found.radius_per_ir4[pixel], found.radius_per_vis[pixel] = -per_ir4, per_ir4 * (thicker - thinner) / rise
        found.ambiguous[pixel] = _is_ambiguous(infrared, view, light, ir4, depth, size, np.int64(_SMALLEST))
        found.too_dark[pixel] = size.node == len(RADII) - 2 and size.share > 1
