"""Scenes and their analysis one image at a time, for the methods that give points rather than fields."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from dask.task_spec import Task
from numpy.typing import NDArray

from nephoclim.errors import InputError
from nephoclim.graphs.analysis import Analysis
from nephoclim.graphs.blocks import Tile
from nephoclim.graphs.recipe import evaluate
from nephoclim.methods.inputs import Field
from nephoclim.methods.published import Fields
from nephoclim.methods.site import Air, Terrain
from nephoclim.times import TimeLike, format_time, parse_period
from nephoclim.variables.definition import Variable
from nephoclim.variables.points import POINT_AXES
from nephoclim.version import __version__

Columns = dict[str, NDArray[Any]]
Parts = TypeVar("Parts", bound=tuple[Any, ...])


class Images(Analysis):
    """Each method runs its part of the analysis graph in the calling thread, and keeps nothing."""

    @property
    def _whole(self) -> Tile:
        return Tile(0, self.grid.rows, 0, self.grid.columns)

    def _now(self, step: Callable[..., Task], *arguments: Any) -> Any:
        keys = [self.key(step, *arguments)]
        return next(evaluate(self.cut(keys), keys))

    def between(self, start: TimeLike | None, end: TimeLike | None) -> range:
        """The images of a period, which must hold one."""
        first, last = parse_period(start, end)
        images = range(
            0 if first is None else int(np.searchsorted(self.times, first)),
            len(self.times) if last is None else int(np.searchsorted(self.times, last, "right")),
        )
        if not images:
            raise InputError(
                f"The scenes have no image at that time. "
                f"They run from {format_time(self.times[0])} to {format_time(self.times[-1])}."
            )
        return images

    def read(self, name: str, image: int) -> Field:
        return self._now(self._pixels, name, image, self._whole)

    def whole_image(self, image: int) -> tuple[Fields, Air]:
        """One image's unpacked variables and its atmosphere, computed a band at a time."""
        whole, height = self._whole, self.grid.band_rows()
        bands = (
            whole._replace(top=top, bottom=min(top + height, whole.bottom)) for top in range(0, whole.bottom, height)
        )
        keys = [self.key(self._air, image, whole), *(self.key(self._clouds, image, band) for band in bands)]
        air, *parts = evaluate(self.cut(keys), keys)
        packed = {name: np.concatenate([part[name] for part in parts]) for name in self.variables}
        return {
            name: kind.unpack(packed[name]) if kind.masked else packed[name] for name, kind in self.variables.items()
        }, air

    def row_times(self, image: int) -> NDArray[np.datetime64]:
        """When each row was scanned. A row that does not say takes the time of those around it."""
        times = np.full(self.grid.rows, self.times[image], "M8[s]")
        if "observation_time" in self.scenes:
            seen = np.broadcast_to(self.scenes["observation_time"].variable[image].values.astype("M8[s]"), times.shape)
            if len(known := np.flatnonzero(~np.isnat(seen))):
                times[:] = (
                    np.interp(np.arange(len(times)), known, seen[known].astype(np.int64)).round().astype(np.int64)
                )
        return times

    @cached_property
    def ground(self) -> Terrain:
        return self._now(self._terrain, self._whole)

    def points(self, dimension: str, columns: Columns, variables: Mapping[str, Variable], **attrs: str) -> xr.Dataset:
        """A CF collection of points. ``columns`` holds the variables and the ``POINT_AXES``."""
        time = {"units": "seconds since 1970-01-01", "calendar": "standard", "dtype": "float64"}
        coords = {}
        for name, described in POINT_AXES.items():
            is_time = name.endswith("time")
            values = np.asarray(columns[name], "M8[ns]" if is_time else np.float64)
            coords[name] = xr.Variable(dimension, values, described, {"_FillValue": None} | (time if is_time else {}))
        data = {
            name: xr.Variable(dimension, np.asarray(columns[name], variable.dtype), _typed_flags(variable))
            for name, variable in variables.items()
            if name in columns
        }
        made = {
            "source": f"nephoclim {__version__}",
            "history": f"Made by nephoclim {__version__}",
            "method": self.method,
        }
        # The IOOS checker's suites from CF-1.9 on crash on any featureType "point", so 1.8 is the last it can verify.
        return xr.Dataset(data, coords, {"Conventions": "CF-1.8", "featureType": "point"} | made | self.attrs | attrs)


def take(parts: Parts, chosen: NDArray[Any]) -> Parts:
    """The chosen points of a named tuple of arrays."""
    return parts._make(values[chosen] for values in parts)  # type: ignore[attr-defined]


def _typed_flags(variable: Variable) -> dict[str, Any]:
    """CF wants the codes of flags in their variable's own type."""
    return {
        key: np.array(value, variable.dtype) if isinstance(value, list) else value
        for key, value in variable.attrs.items()
    }
