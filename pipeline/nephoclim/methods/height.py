"""The height and the pressure of a cloud top, from its temperature (Izumi & Saitou 3.3)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nephoclim.compiled import kernel, step
from nephoclim.methods.inputs import Bits, CloudTop, Field
from nephoclim.methods.interpolation import (
    Place,
    Placement,
    at_pixels,
    blend,
    blend_rows,
    by_row,
    layer_at,
    on_level,
    place_of,
)
from nephoclim.methods.profile import Profile
from nephoclim.physics.quick import F32
from nephoclim.settings.published import HeightSettings
from nephoclim.variables.codes import Quality

#: A shift of the surface temperature is whole at the first pressure, and has faded out at the second (hPa).
_SHIFT_FADES = (1000.0, 600.0)
_KELVINS = 512


class Ground(NamedTuple):
    """Where each pixel's profile starts."""

    elevation: Field
    ir1: Field
    #: How much warmer the air near the ground is than the model's.
    shift: Field


class Columns(NamedTuple):
    """The model's columns along one row or all rows, and each level's share in the ground's shift and its pressure."""

    brightness: Field
    height: Field
    shift_share: Field
    log_pressure: Field
    #: For each whole kelvin, a level under which no column is that cold. It only spares the search.
    search_from: NDArray[np.uint8]


@step
def lowest_crossing(
    temperature: float, elevation: float, ground_ir1: float, shift: float, columns: Columns, place: Place
) -> tuple[float, int]:
    """The first height at which the profile is that cold, and a level under it. Infinite if it never is."""
    if temperature >= ground_ir1:
        return elevation, 0
    first = 0
    while first < place.levels and on_level(columns.height, place, first) <= elevation:
        first += 1
    kelvin = min(max(temperature - min(shift, F32(0)), F32(0)), F32(_KELVINS - 1))
    below = ground_ir1
    for level in range(max(first, columns.search_from[np.uint32(kelvin)] - 1), place.levels):
        above = on_level(columns.brightness, place, level) + shift * columns.shift_share[np.uint32(level)]
        if above <= temperature:
            base = elevation if level == first else on_level(columns.height, place, level - 1)
            share = (below - temperature) / (below - above)
            return blend(base, on_level(columns.height, place, level), share), level - 1
        below = above
    return F32(np.inf), 0


@step
def overshoot(temperature: float, tropopause: float, columns: Columns, place: Place, limits: HeightSettings) -> float:
    """A top colder than the tropopause has gone on cooling as it rose."""
    level, share = layer_at(columns.height, place, tropopause, 0)
    coldest = blend(on_level(columns.brightness, place, level), on_level(columns.brightness, place, level + 1), share)
    rise = (coldest - temperature) / limits.overshoot_lapse_rate * F32(1000)
    return tropopause + min(max(rise, F32(0)), limits.highest_overshoot)


@kernel
def _heights(
    temperature: Field,
    ceiling: Field,
    quality: Bits,
    ground: Ground,
    model: Columns,
    tropopause: Field,
    placement: Placement,
    limits: HeightSettings,
) -> tuple[Field, Field]:
    rows, (node, weight) = placement
    elevation, ground_ir1, shift = ground
    size, levels = model.height.shape[1], model.log_pressure.size
    along_row = np.empty(size, np.float32), np.empty(size, np.float32)
    columns = Columns(along_row[0], along_row[1], model.shift_share, model.log_pressure, model.search_from)
    height, log_pressure = np.empty_like(temperature), np.empty_like(temperature)
    for row in range(temperature.shape[0]):
        blend_rows(model.brightness, rows, row, columns.brightness)
        blend_rows(model.height, rows, row, columns.height)
        for column in range(temperature.shape[1]):
            cell = row, column
            if np.isnan(temperature[cell]):
                height[cell] = log_pressure[cell] = np.nan
                continue
            place, base = place_of(node[column], weight[column], levels), elevation[cell]
            top, level = lowest_crossing(temperature[cell], base, ground_ir1[cell], shift[cell], columns, place)
            if top > ceiling[cell]:
                top, level = ceiling[cell], 0
                quality[cell] |= Quality.INVERSION_HEIGHT.value
            elif top > max(tropopause[cell], base):
                top, level = max(overshoot(temperature[cell], tropopause[cell], columns, place, limits), base), 0
                quality[cell] |= Quality.ABOVE_TROPOPAUSE.value
            top = height[cell] = max(top, limits.lowest_top)
            level, share = layer_at(columns.height, place, top, level)
            log_pressure[cell] = blend(columns.log_pressure[level], columns.log_pressure[level + 1], share)
    return height, log_pressure


def _search_from(profile: Profile) -> NDArray[np.uint8]:
    coldest = np.fmin.accumulate(np.fmin.reduce(profile.brightness.reshape(-1, profile.log_pressure.size)))
    # Two kelvin: one for the fraction that indexing drops, and one to spare for rounding.
    return np.minimum((coldest > np.arange(_KELVINS)[:, None] + 2).sum(axis=1), 255).astype(np.uint8)


def cloud_top(
    temperature: Field,
    ceiling: Field,
    quality: Bits,
    ground: Ground,
    profile: Profile,
    placement: Placement,
    settings: HeightSettings,
) -> CloudTop:
    """Where the profile reaches each temperature, but no higher than ``ceiling`` where that is not NaN."""
    tropopause = at_pixels(profile.tropopause_height, placement)
    shift_share = np.interp(np.exp(profile.log_pressure), _SHIFT_FADES[::-1], (0, 1)).astype(np.float32)
    model = Columns(
        by_row(profile.brightness), by_row(profile.height), shift_share, profile.log_pressure, _search_from(profile)
    )
    height, log_pressure = _heights(
        temperature, ceiling, quality, ground, model, tropopause, placement, settings.limits()
    )
    return CloudTop(temperature, height, np.exp(log_pressure, out=log_pressure))
