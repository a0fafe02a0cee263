"""Cloud heights from shadows, as users call them."""

from typing import Any

import numpy as np
import xarray as xr

from nephoclim.errors import InputError
from nephoclim.graphs.images import Images
from nephoclim.graphs.selection import period_or_time
from nephoclim.graphs.shadows import Shadows
from nephoclim.jobs.progress import show_progress
from nephoclim.methods.shadow import flat_height
from nephoclim.settings import SettingsLike
from nephoclim.settings.shadow import ShadowSettings, ShadowSettingsLike
from nephoclim.times import DurationLike, TimeLike, format_time

Point = tuple[float, float]

#: From the Dead Sea to above any cloud (m).
_BASE_LIMITS = (-500, 20_000)


def shadow_height(length: Any, solar_zenith: Any) -> Any:
    """Katoh's H = d / tan θ: a cloud's height above its shadow, in the unit of the shadow's ``length``.

    Both are scalars, arrays or DataArrays, and ``solar_zenith`` is in degrees. A sun that is overhead or down gives
    NaN. The formula takes the view to be from straight above; ``measure_shadow`` allows for the satellite's.
    """
    if not isinstance(length, xr.DataArray) and not isinstance(solar_zenith, xr.DataArray):
        height = _checked_height(length, solar_zenith)
        return height if height.ndim else float(height)
    height = xr.apply_ufunc(
        _checked_height, length, solar_zenith, dask="parallelized", output_dtypes=[float], keep_attrs="override"
    )
    units = getattr(length, "attrs", {}).get("units")
    height.attrs = {"long_name": "height above the shadow"} | ({"units": units} if units else {})
    return height.rename("height")


def _checked_height(length: Any, solar_zenith: Any) -> Any:
    try:
        length, solar_zenith = np.broadcast_arrays(np.asarray(length, float), np.asarray(solar_zenith, float))
    except (TypeError, ValueError):
        raise InputError("The length and the solar zenith must be numbers, or arrays of one shape.") from None
    if (length < 0).any():
        raise InputError(f"A shadow cannot be {length[length < 0][0]:g} long. Give the distance without its sign.")
    if (wrong := (solar_zenith < 0) | (solar_zenith > 180)).any():
        raise InputError(f"{solar_zenith[wrong][0]:g} is not a solar zenith. Give degrees from the vertical, 0 to 180.")
    return flat_height(length, solar_zenith)


def _check_vis(images: Images) -> None:
    if "vis" not in images.scenes:
        raise InputError("The scenes have no vis, in which shadows are seen. Ingest the visible channel too.")


def measured(
    images: Images, period: range, edge: Point, shadow: Point, base_height: float | None, settings: ShadowSettingsLike
) -> xr.Dataset:
    """``measure_shadow`` in the one image of a period."""
    _check_vis(images)
    if base_height is not None and not _BASE_LIMITS[0] <= base_height <= _BASE_LIMITS[1]:
        raise InputError(f"{base_height} is not the height of the ground or of a cloud. Give metres above sea level.")
    if len(period) > 1:
        first, last = (format_time(images.times[image]) for image in (period[0], period[-1]))
        raise InputError(f"There are {len(period):,} images from {first} to {last}. Give the time of one.")
    return Shadows(images, period[0], ShadowSettings.load(settings)).measure(edge, shadow, base_height)


def searched(images: Images, period: range, settings: ShadowSettingsLike, progress: bool) -> xr.Dataset:
    """``find_shadows`` in the images of a period."""
    _check_vis(images)
    limits, parts = ShadowSettings.load(settings), []
    with show_progress("Searching", len(period), enabled=progress) as advance:
        for image in period:
            parts.append(Shadows(images, image, limits).find())
            advance(1)
    return xr.concat(parts, "shadow")


def measure_shadow(
    scenes: xr.Dataset,
    edge: Point,
    shadow: Point,
    atmosphere: xr.Dataset | None = None,
    *,
    time: TimeLike | None = None,
    base_height: float | None = None,
    shadow_settings: ShadowSettingsLike = None,
    method: str = "improved",
    settings: SettingsLike = None,
    nwp_tolerance: DurationLike = "12h",
) -> xr.Dataset:
    """The height of a cloud's ``edge`` from its ``shadow``, each a (latitude, longitude) as seen in the image.

    The result is one point, with the variables of ``find_shadows``. The shadow falls on the ground or on the lower
    cloud that the analysis finds there, unless ``base_height`` (m above sea level) says otherwise. If the geometry
    cannot give a height, an ``InputError`` says why.
    """
    images = Images(scenes, atmosphere, method, settings, nwp_tolerance)
    return measured(images, images.between(time, time), edge, shadow, base_height, shadow_settings)


def find_shadows(
    scenes: xr.Dataset,
    atmosphere: xr.Dataset | None = None,
    *,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    time: TimeLike | None = None,
    shadow_settings: ShadowSettingsLike = None,
    method: str = "improved",
    settings: SettingsLike = None,
    nwp_tolerance: DurationLike = "12h",
    progress: bool = False,
) -> xr.Dataset:
    """Cloud heights from the shadows found in ``vis``, image by image: CF points on the dimension ``shadow``.

    Each has a ``height`` (m above sea level), its ``uncertainty``, and the ``infrared_height`` of the same edge.
    ``shadow_settings`` is a nested dict or a TOML file with the tables ``geometry`` and ``search``. ``method``,
    ``settings`` and ``nwp_tolerance`` are those of ``analyse``.
    """
    images = Images(scenes, atmosphere, method, settings, nwp_tolerance)
    return searched(images, images.between(*period_or_time(start, end, time)), shadow_settings, progress=progress)
