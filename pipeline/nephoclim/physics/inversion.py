"""Compiled searches of the scattering tables, for the cloud that explains what a satellite sees."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nephoclim.compiled import kernel, step
from nephoclim.physics.lookup import (
    ONE,
    RADIUS_AXIS,
    ZERO,
    Cosines,
    Light,
    Place,
    Vector,
    View,
    at_radius_node,
    at_thickness_node,
    inside,
    radius_at,
    signal_at,
    thickness_at,
    thickness_place,
    view_of,
)
from nephoclim.physics.tables import RADII, THICKNESSES, Table

#: The searches start from a common cloud.
_FIRST_THICKNESS = int(np.searchsorted(THICKNESSES, 10))
#: The two searches take turns until the thickness moves by less than this share of a step. A slope does the rest.
_SETTLED, _MOST_TURNS = np.float32(0.25), 8
#: The reflectance falls steadily with the radius from this node up. A second fit is sought only below it.
_STEADY = int(np.searchsorted(RADII, 10))
#: With the thickness free, a haze of tiny droplets would fit any bright pixel, so that search stops at 3 µm.
_SMALLEST = int(np.searchsorted(RADII, 3))
#: A cloud too bright for any radius has the thickness of one of small droplets.
_SMALL = int(np.searchsorted(RADII, 6))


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


@step
def _fit_thickness(table: Table, view: View, light: Light, seen: Any, node: int, radius: Place) -> tuple[Place, Any]:
    """Walk from ``node`` to the step in which the cloud is as bright as seen. Also gives the rise over that step."""
    thinner = at_thickness_node(table, view, light, node, radius)
    thicker = at_thickness_node(table, view, light, node + 1, radius)
    while thicker < seen and node < len(THICKNESSES) - 2:
        node += 1
        thinner, thicker = thicker, at_thickness_node(table, view, light, node + 1, radius)
    while thinner > seen and node > 0:
        node -= 1
        thinner, thicker = at_thickness_node(table, view, light, node, radius), thinner
    # Over snow the first thin cloud may darken the scene. What is darker than every cloud is no cloud.
    share = (seen - thinner) / (thicker - thinner) if seen > thinner else ZERO
    return Place(node, share if seen < thicker else ONE), thicker - thinner


@step
def _fit_radius(
    table: Table, view: View, light: Light, seen: Any, thickness: Place, node: int, lowest: int
) -> tuple[Place, Any]:
    """The same for the radius, and the fall over its step. Coming from large droplets, it meets the largest fit."""
    smaller = at_radius_node(table, view, light, thickness, node)
    larger = at_radius_node(table, view, light, thickness, node + 1)
    while larger > seen and node < len(RADII) - 2:
        node += 1
        smaller, larger = larger, at_radius_node(table, view, light, thickness, node + 1)
    while smaller < seen and node > lowest:
        node -= 1
        smaller, larger = at_radius_node(table, view, light, thickness, node), smaller
    # The share is negative for a cloud brighter than every radius, and above one for a darker.
    return Place(node, (smaller - seen) / (smaller - larger) if seen <= smaller else -ONE), smaller - larger


@step
def _is_ambiguous(
    table: Table, view: View, light: Light, seen: Any, thickness: Place, radius: Place, lowest: int
) -> bool:
    """Whether still smaller droplets are darker again, so that a second radius fits."""
    if radius.node < _STEADY:
        for node in range(lowest, radius.node):
            if at_radius_node(table, view, light, thickness, node) < seen:
                return True
    return False


@kernel
def fit_radii(
    table: Table, cosines: Cosines, seen: Vector, thickness: Any, albedo: Any, radius: Vector, ambiguous: Any
) -> None:
    """The radius of clouds of one known thickness."""
    light, depth = Light(albedo, ZERO, ZERO), thickness_place(thickness)
    for pixel in range(len(seen)):
        view = view_of(cosines, pixel)
        size, _ = _fit_radius(table, view, light, seen[pixel], depth, np.int64(_STEADY), np.int64(0))
        radius[pixel] = radius_at(size)
        ambiguous[pixel] = _is_ambiguous(table, view, light, seen[pixel], depth, size, np.int64(0))


@step
def _take_turns(
    visible: Table, infrared: Table, view: View, daylight: Light, light: Light, vis: Any, ir4: Any
) -> tuple[Place, Place, Any, Any, Any]:
    """Nakajima & King: the visible gives the thickness for a radius, and 3.7 µm the radius for that thickness.

    Also gives the rise and the fall of the last two searches, and the steps that the thickness moved in the last.
    """
    size = Place(np.int64(_STEADY), ZERO)
    depth, rise = _fit_thickness(visible, view, daylight, vis, np.int64(_FIRST_THICKNESS), size)
    for _ in range(_MOST_TURNS):
        before = depth
        size, fall = _fit_radius(infrared, view, light, ir4, depth, max(size.node, _STEADY), np.int64(_SMALLEST))
        assumed = inside(size) if size.share >= 0 else Place(np.int64(_SMALL), ZERO)
        depth, rise = _fit_thickness(visible, view, daylight, vis, depth.node, assumed)
        moved = np.float32(depth.node - before.node) + depth.share - before.share
        if abs(moved) < _SETTLED:
            return depth, size, rise, fall, moved
    return depth, Place(size.node, np.float32(np.nan)), rise, fall, moved


@kernel
def fit_clouds(visible: Table, infrared: Table, cosines: Cosines, seen: Signals, found: Clouds) -> None:
    """Thickness and radius together."""
    for pixel in range(len(seen.vis)):
        view, ir4 = view_of(cosines, pixel), seen.ir4[pixel]
        daylight = Light(seen.vis_albedo[pixel], ZERO, ZERO)
        light = Light(seen.ir4_albedo[pixel], seen.cloud_emission[pixel], seen.ground_emission[pixel])
        depth, size, rise, fall, moved = _take_turns(visible, infrared, view, daylight, light, seen.vis[pixel], ir4)

        radius = radius_at(size)
        per_ir4 = radius * radius * (RADIUS_AXIS[size.node + 1] - RADIUS_AXIS[size.node]) / fall
        thinner = signal_at(infrared, view, light, depth.node, size.node)
        thicker = signal_at(infrared, view, light, depth.node + 1, size.node)
        per_step = per_ir4 * (thicker - thinner)
        found.thickness[pixel], found.radius[pixel] = thickness_at(depth), radius + moved * per_step
        found.radius_per_ir4[pixel], found.radius_per_vis[pixel] = -per_ir4, per_step / rise
        found.ambiguous[pixel] = _is_ambiguous(infrared, view, light, ir4, depth, size, np.int64(_SMALLEST))
        found.too_dark[pixel] = size.node == len(RADII) - 2 and size.share > 1
