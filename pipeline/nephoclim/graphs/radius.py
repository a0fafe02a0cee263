"""The published table's radius for reflectances that a user already has."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from nephoclim.errors import InputError
from nephoclim.physics.scattering import fit_radius
from nephoclim.physics.tables import LARGEST_ZENITH
from nephoclim.sensors import find_sensor
from nephoclim.settings import RadiusSettings
from nephoclim.variables.products import CLOUDS


def _radius(*arguments: ArrayLike, platform: str, settings: RadiusSettings) -> NDArray[np.float32]:
    try:
        reflectance, *degrees = np.broadcast_arrays(*(np.ma.filled(np.ma.asarray(a, float), np.nan) for a in arguments))
    except (TypeError, ValueError) as error:
        raise InputError(f"The reflectance and the angles must be numbers, in shapes that broadcast: {error}") from None
    sun, view, azimuth = degrees
    valid = (sun >= 0) & (sun <= LARGEST_ZENITH) & (view >= 0) & (view <= LARGEST_ZENITH) & np.isfinite(azimuth)
    sun, view, azimuth = (np.radians(np.where(valid, angle, 0)) for angle in degrees)
    cosines = np.cos(sun), np.cos(view), np.cos(sun) * np.cos(view) + np.sin(sun) * np.sin(view) * np.cos(azimuth)
    seen = np.where(valid, reflectance, np.nan)
    return fit_radius(find_sensor(platform), seen, cosines, settings.optical_thickness, settings.surface_albedo)[0]


def radius_from_reflectance(
    reflectance: ArrayLike,
    solar_zenith: ArrayLike,
    satellite_zenith: ArrayLike,
    relative_azimuth: ArrayLike,
    platform: str,
    *,
    optical_thickness: float = 10.0,
    surface_albedo: float = 0.2,
) -> Any:
    """The effective radius in µm of a water cloud with this 3.7 µm reflectance, from the platform's table.

    Angles are in degrees, and a relative azimuth of 0 is backscatter. Numbers, arrays and DataArrays broadcast, and
    dask arrays stay lazy. Where two radii fit, it is the larger. It is NaN where none from 1 to 30 µm does, and
    where a zenith is outside 0 to 80°.
    """
    options = {
        "platform": platform,
        "settings": RadiusSettings(optical_thickness=optical_thickness, surface_albedo=surface_albedo),
    }
    _radius([], 0, 0, 0, **options)  # type: ignore[arg-type]  # A platform with no table fails now, not on a worker.
    arguments = reflectance, solar_zenith, satellite_zenith, relative_azimuth
    radius = xr.apply_ufunc(
        _radius, *arguments, kwargs=options, dask="parallelized", output_dtypes=[np.float32], keep_attrs=False
    )
    if isinstance(radius, xr.DataArray):
        return radius.rename("effective_radius").assign_attrs(CLOUDS["published"]["effective_radius"].attrs)
    return radius[()]
