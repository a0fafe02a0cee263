"""The lazy clear-sky composites."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from dask.task_spec import Task

from nephoclim.graphs.imagery import Imagery
from nephoclim.layout.axes import like_input
from nephoclim.settings import SettingsLike
from nephoclim.variables.definition import Variable
from nephoclim.variables.products import MONTHLY, TEN_DAY
from nephoclim.variables.scenes import AXES


class _Composites(Imagery):
    def _ten_day_block(self, image: int, *block: int) -> Task:
        return Task(None, _as_block, self._ten_day(image, self.tiling[block]), 1)

    def _monthly_block(self, month: int, time_of_day: int, *block: int) -> Task:
        return Task(None, _as_block, self._monthly(month, time_of_day, self.tiling[block]), 2)

    def dataset(self, step: Any, axes: Mapping[str, Any], variables: Mapping[str, Variable]) -> xr.Dataset:
        chunks = (*((1,) * len(axis) for axis in axes.values()), *self.tiling.chunks)
        dtypes = {name: np.float32 if variable.masked else variable.dtype for name, variable in variables.items()}
        axes = {**axes, "lat": self.lat, "lon": self.lon}
        arrays = self.lazy_arrays(step, chunks, dtypes)
        return xr.Dataset(
            {name: (tuple(axes), array, variables[name].attrs) for name, array in arrays.items()},
            {name: (name, axis, AXES[name]) for name, axis in axes.items()},
            self.attrs,
        )


def _as_block(composite: Any, leading_axes: int) -> dict[str, Any]:
    return {name: field[(None,) * leading_axes] for name, field in composite._asdict().items()}


def ten_day_clear_sky(scenes: xr.Dataset, settings: SettingsLike = None) -> xr.Dataset:
    """For each image, the clear sky of the ten days before it at its time of day (Izumi & Saitou).

    Returns a lazy Dataset on (time, lat, lon): ``ir1`` is the highest of those days, and ``vis`` that of the same
    day. Both are NaN where no earlier day has an ``ir1``.
    """
    recipe = _Composites(scenes, settings)
    return like_input(recipe.dataset(recipe._ten_day_block, {"time": recipe.scenes.time.values}, TEN_DAY), scenes)


def monthly_clear_sky(scenes: xr.Dataset) -> xr.Dataset:
    """For each month and time of day, the highest ``ir1`` and the lowest ``vis`` (Choi et al.).

    Returns a lazy Dataset on (month, time_of_day, lat, lon), with ``days``, the number of days that had an ``ir1``.
    """
    recipe = _Composites(scenes, None)
    axes = {
        "month": recipe.timeline.months.astype("M8[ns]"),
        "time_of_day": recipe.timeline.times_of_day.astype("m8[ns]"),
    }
    return like_input(recipe.dataset(recipe._monthly_block, axes, MONTHLY), scenes)
