"""The brightness-temperature profile (Izumi & Saitou 2.2), on the model's grid."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nephoclim.methods.inputs import Field
from nephoclim.physics.window import LAPSE_RATE, SCALE_HEIGHT_PER_KELVIN, vapour_above, window_profile
from nephoclim.settings.published import HeightSettings

VAPOUR_SCALE_HEIGHT = np.float32(2200)


class Profile(NamedTuple):
    """Levels are last and run from the ground up. Temperatures are those that the satellite would see."""

    log_pressure: Field
    brightness: Field
    height: Field
    #: kg/m² above each level.
    vapour: Field
    surface: Field
    #: NaN where the model gave a skin temperature, but not the height that it belongs to.
    ground_height: Field
    tropopause_height: Field


def model_profile(
    pressure: NDArray[np.float64],
    fields: Mapping[str, Field],
    cos_view: Field,
    ground_height: Field,
    wavelength_um: float,
    settings: HeightSettings,
) -> Profile:
    """From the fields of the atmosphere layout at one time, with levels first.

    ``ground_height`` serves where the fields have no ``surface_altitude``.
    """
    ground_height = fields.get("surface_altitude", ground_height)
    temperature, height = _without_gaps(pressure, fields["air_temperature"], fields["geopotential_height"])
    humidity = fields.get("specific_humidity")
    if "brightness_temperature" in fields:
        brightness, _ = _without_gaps(pressure, fields["brightness_temperature"], fields["geopotential_height"])
        surface = fields["surface_brightness_temperature"]
    else:
        air, skin = (temperature, fields["specific_humidity"], height), fields.get("surface_temperature")
        brightness, surface = window_profile(pressure, *air, cos_view, wavelength_um, ground_height, skin)
    vapour = _usual_vapour(surface, height) if humidity is None else vapour_above(pressure, humidity)
    tropopause = tropopause_height(pressure, temperature, height, settings)
    has_skin = not fields.keys().isdisjoint({"surface_temperature", "surface_brightness_temperature"})
    if has_skin and "surface_altitude" not in fields:
        ground_height = np.full_like(ground_height, np.nan)
    usable = np.isfinite(brightness + height).all(axis=0)
    levels_last = (np.moveaxis(field, 0, -1) for field in (brightness, height, vapour))
    parts = (np.log(pressure), *levels_last, np.where(usable, surface, np.nan), ground_height, tropopause)
    return Profile(*(np.ascontiguousarray(part, np.float32) for part in parts))


def _usual_vapour(surface: Field, height: Field) -> Field:
    """For an atmosphere that came without humidity: what is usual over a surface that warm."""
    return 45 * np.exp(np.minimum(surface - 295, 0) / 15 - height / VAPOUR_SCALE_HEIGHT)


def _filled(pressure: NDArray[np.float64], field: Field) -> Field:
    """Absent levels, linearly in log pressure. Beyond the last value of a column, that value."""
    present = np.isfinite(field)
    if present.all():
        return field
    level = np.arange(len(pressure))[:, None, None]
    below = np.maximum.accumulate(np.where(present, level, -1))
    above = np.minimum.accumulate(np.where(present, level, len(pressure))[::-1])[::-1]
    below, above = np.where(below < 0, above, below), np.where(above == len(pressure), below, above)
    below, above = (np.clip(index, 0, len(pressure) - 1) for index in (below, above))
    log = np.log(pressure)
    share = (log[level] - log[below]) / np.where(above == below, np.inf, log[above] - log[below])
    lower, upper = (np.take_along_axis(field, index, axis=0) for index in (below, above))
    return (lower + share * (upper - lower)).astype(np.float32)


def _without_gaps(pressure: NDArray[np.float64], temperature: Field, height: Field) -> tuple[Field, Field]:
    """Some models leave out the levels under their ground. A pixel in a valley may still need them."""
    if np.isfinite(temperature).all() and np.isfinite(height).all():
        return temperature, height
    held_temperature, held_height = _filled(pressure, temperature), _filled(pressure, height)
    log = np.broadcast_to(np.log(pressure, dtype=np.float32)[:, None, None], height.shape)
    beyond = _filled(pressure, np.where(np.isfinite(height), log, np.nan)) - log
    full_height = held_height + SCALE_HEIGHT_PER_KELVIN * held_temperature * beyond
    depth = _filled(pressure, np.where(np.isfinite(temperature), full_height, np.nan)) - full_height
    return held_temperature + LAPSE_RATE * np.maximum(depth, 0), full_height


def tropopause_height(
    pressure: NDArray[np.float64], temperature: Field, height: Field, settings: HeightSettings
) -> Field:
    """The WMO's rule: the lowest level above which the air stays stable. The top level if there is none."""
    found = height[-1]
    # A layer is stable if this grows with height.
    adjusted = temperature + np.float32(settings.tropopause_lapse_rate / 1000) * height
    warming, thickness = np.diff(adjusted, axis=0), np.diff(height, axis=0)
    for level in np.flatnonzero(pressure[:-1] <= settings.tropopause_from)[::-1]:
        stable, gained = np.ones_like(found, bool), np.zeros_like(found)
        for layer in range(level, len(warming)):
            within = np.clip((height[level] + settings.tropopause_depth - height[layer]) / thickness[layer], 0, 1)
            gained += within * warming[layer]
            stable &= gained >= 0
            if not (stable & (within == 1)).any():
                break
        found = np.where(stable, height[level], found)
    return found


def between_times(earlier: Profile, later: Profile, weight: float) -> Profile:
    """Linearly in time."""
    return Profile(
        *(first + np.float32(weight) * (second - first) for first, second in zip(earlier, later, strict=True))
    )


def brightness_at(profile: Profile, pressure: float) -> Field:
    """The brightness temperature on a pressure level, linearly in log pressure."""
    position = np.interp(-np.float32(np.log(pressure)), -profile.log_pressure, np.arange(profile.log_pressure.size))
    below, above = profile.brightness[..., int(position)], profile.brightness[..., int(np.ceil(position))]
    return below + np.float32(position % 1) * (above - below)


def tropopause_brightness(profile: Profile) -> Field:
    """The brightness temperature at the tropopause, linearly in height."""
    reached = np.clip((profile.tropopause_height[..., None] - profile.height[..., :-1]) / np.diff(profile.height), 0, 1)
    layers = np.moveaxis(reached * np.diff(profile.brightness), -1, 0)
    # Python's sum adds in one order for any number of columns, which NumPy's does not.
    return sum(layers, profile.brightness[..., 0])
