"""CHT, Doi et al.'s cloud height by temperature (section 3.1)."""

import numpy as np

from nephoclim.grid import Grid
from nephoclim.methods.height import Ground, cloud_top
from nephoclim.methods.inputs import Field
from nephoclim.methods.interpolation import Between, Placement, at_pixels
from nephoclim.methods.profile import brightness_at
from nephoclim.methods.site import Air
from nephoclim.methods.tracking import Floats, Indices, boxes
from nephoclim.settings.published import HeightSettings
from nephoclim.settings.winds import WindHeightSettings


def cht(
    ir1: Field, centres: Indices, air: Air, grid: Grid, settings: WindHeightSettings, tops: HeightSettings
) -> Floats:
    """The pressure at the mean height of the cells round each target that have pixels above 400 hPa, else NaN.

    The profile at the target serves all its cells. Height is taken to go as log pressure.
    """
    pressure = np.full(len(centres), np.nan)
    high_level = brightness_at(air.profile, settings.cht_level)
    for row in np.unique(centres[:, 0]):
        in_row = np.flatnonzero(centres[:, 0] == row)
        columns = np.repeat(centres[in_row, 1], settings.cht_cells**2)
        placement = Placement(_picked(air.placement.rows, [row]), _picked(air.placement.columns, columns))
        warmest = at_pixels(high_level, placement).reshape(len(in_row), -1)[:, 0]
        temperature = _cell_temperatures(ir1, centres[in_row], warmest, grid, settings).reshape(1, -1)
        zero, no_ceiling = np.zeros_like(temperature), np.full_like(temperature, np.nan)
        # Only the air above 400 hPa matters, so no ground may stop the search: it is set warmer than any cloud.
        ground = Ground(zero, zero + np.float32(400), zero)
        top = cloud_top(temperature, no_ceiling, zero.astype(np.uint32), ground, air.profile, placement, tops)
        log_pressure = np.log(top.pressure).reshape(len(in_row), -1)
        count = np.isfinite(log_pressure).sum(axis=1)
        pressure[in_row] = np.exp(np.nansum(log_pressure, axis=1) / np.where(count > 0, count, np.nan))
    return pressure


def _picked(axis: Between, pixels: Indices | list[int]) -> Between:
    return Between(axis.node[pixels], axis.weight[pixels])


def _cell_temperatures(ir1: Field, centres: Indices, warmest: Field, grid: Grid, settings: WindHeightSettings) -> Field:
    """The mean ``ir1`` [target, cell] of the pixels no warmer than ``warmest``."""
    down, across = (_cell_members(step, settings) for step in (grid.lat_step, grid.lon_step))
    pixels = boxes(ir1, centres, (down.shape[1] // 2, across.shape[1] // 2))
    high = pixels <= warmest[:, None, None]
    total, count = (down @ values @ across.T for values in (np.where(high, pixels, 0), high))
    return (total / np.where(count > 0, count, np.nan)).astype(np.float32)


def _cell_members(step: float, settings: WindHeightSettings) -> Floats:
    """1 where [cell, pixel] belong together, along one axis of an area that is centred on a pixel."""
    half = int(settings.cht_cells * settings.cht_cell_size / 2 / step)
    cell = np.floor(np.arange(-half, half + 1) * step / settings.cht_cell_size + settings.cht_cells / 2 + 1e-9)
    return (cell == np.arange(settings.cht_cells)[:, None]).astype(np.float64)
