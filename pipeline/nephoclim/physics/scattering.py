"""What a water cloud reflects and emits, and which cloud explains what is seen, from the shipped tables.

A reflectance is π I/(μ0 F0) at the cloud top. Thickness is optical thickness at 0.7 µm, and radius is in µm.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nephoclim.errors import InputError
from nephoclim.physics import inversion, lookup
from nephoclim.physics.inversion import Clouds, Signals
from nephoclim.physics.lookup import Cosines, Vector
from nephoclim.physics.tables import RADII, Table, infrared_table, visible_table
from nephoclim.sensors import Sensor, find_sensor, platforms


def _infrared(sensor: Sensor) -> Table:
    if sensor.ir4 is None:
        served = ", ".join(name for name in platforms() if find_sensor(name).ir4)
        raise InputError(f"There is no scattering table for {sensor.platform}. There is one for {served}.")
    return infrared_table(sensor.ir4.limits_um)


def _vectors(*arrays: ArrayLike) -> tuple[tuple[int, ...], list[Vector]]:
    """The common shape, and each array in the one form for which the kernels are compiled."""
    shape = np.broadcast_shapes(*map(np.shape, arrays))
    whole = (array if np.shape(array) == shape else np.broadcast_to(array, shape) for array in arrays)
    return shape, [np.require(np.reshape(array, -1), np.float32, ["C", "W", "E"]) for array in whole]


def _signal(table: Table, *arguments: ArrayLike) -> Vector:
    shape, (thickness, radius, cos_sun, cos_view, cos_phase, *light) = _vectors(*arguments)
    signal = np.empty_like(thickness)
    lookup.shine(table, (cos_sun, cos_view, cos_phase), thickness, radius, lookup.Light(*light), signal)
    signal[np.isnan(thickness + radius + cos_sun + cos_view + cos_phase)] = np.nan
    return signal.reshape(shape)


def cloud_reflectances(
    sensor: Sensor,
    thickness: ArrayLike,
    radius: ArrayLike,
    cos_sun: ArrayLike,
    cos_view: ArrayLike,
    cos_phase: ArrayLike,
    albedo: tuple[ArrayLike, ArrayLike] = (0.0, 0.0),
) -> tuple[Vector, Vector]:
    """In the visible and at 3.7 µm, over a Lambert surface with an albedo for each.

    The arguments broadcast. One beyond the table takes its edge, so this is for simulating and not for measuring.
    """
    cloud = (thickness, radius, cos_sun, cos_view, cos_phase)
    infrared = _signal(_infrared(sensor), *cloud, albedo[1], 0, 0)
    return _signal(visible_table(sensor.vis_um), *cloud, albedo[0], 0, 0), infrared


def cloud_emission(
    sensor: Sensor, thickness: ArrayLike, radius: ArrayLike, cos_view: ArrayLike
) -> tuple[Vector, Vector]:
    """The emissivity at 3.7 µm towards the satellite, and the share of the ground's emission that comes through."""
    reflected, with_cloud, with_ground = (
        _signal(_infrared(sensor), thickness, radius, 1, cos_view, cos_view, 0, *emissions)
        for emissions in ((0, 0), (1, 0), (0, 1))
    )
    return with_cloud - reflected, with_ground - reflected


def signal_by_radius(sensor: Sensor, radii: Vector, thickness: Vector, seen: Signals, cosines: Cosines) -> Vector:
    """The 3.7 µm signal that each pixel would give with each radius: [radius, pixel]."""
    light = seen.ir4_albedo, seen.cloud_emission, seen.ground_emission
    return _signal(_infrared(sensor), thickness, radii[:, None], *cosines, *light)


def fit_radius(
    sensor: Sensor, reflectance: ArrayLike, cosines: Any, thickness: float, albedo: float
) -> tuple[Vector, NDArray[np.bool_]]:
    """The largest radius that gives a 3.7 µm reflectance, NaN if none does, and whether a smaller one does too."""
    shape, (seen, cos_sun, cos_view, cos_phase) = _vectors(reflectance, *cosines)
    radius, ambiguous = np.empty_like(seen), np.empty(len(seen), bool)
    cloud = np.float32(thickness), np.float32(albedo)
    inversion.fit_radii(_infrared(sensor), (cos_sun, cos_view, cos_phase), seen, *cloud, radius, ambiguous)
    return radius.reshape(shape), ambiguous.reshape(shape)


def fit_clouds(sensor: Sensor, seen: Signals, cosines: Cosines) -> Clouds:
    """Thickness and radius together, for a list of pixels."""
    _, (cos_sun, cos_view, cos_phase, *signals) = _vectors(*cosines, *seen)
    found = Clouds(*np.empty((4, len(cos_sun)), np.float32), *np.empty((2, len(cos_sun)), bool))
    tables = visible_table(sensor.vis_um), _infrared(sensor)
    inversion.fit_clouds(*tables, (cos_sun, cos_view, cos_phase), Signals(*signals), found)
    found.radius[found.radius > RADII[-1]] = np.nan
    return found
