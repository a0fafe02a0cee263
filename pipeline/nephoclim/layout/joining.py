"""One lazy variable from pieces that each hold some of its times and levels."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike, NDArray

from nephoclim.layout.axes import as_indexer
from nephoclim.layout.lazy import Selection, on_demand, selected_shape

Times = NDArray[np.datetime64]


class _Piece(NamedTuple):
    variable: xr.Variable
    #: Where its times and its levels lie on the joined axes. Both increase.
    times: NDArray[np.intp]
    levels: NDArray[np.intp]


def times_of(field: xr.DataArray | xr.Dataset) -> Times:
    return field["time"].values.astype("M8[s]")


def all_times(fields: Iterable[xr.DataArray | xr.Dataset]) -> Times:
    return np.unique(np.concatenate([times_of(field) for field in fields]))


def all_levels(fields: Iterable[xr.DataArray]) -> NDArray[np.float64]:
    return np.unique(np.concatenate([field["level"].values for field in fields]))[::-1]


def placed(field: xr.DataArray, times: Times) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The positions of the times that both have: in the field, and among the times given."""
    own = times_of(field)
    at = np.minimum(np.searchsorted(times, own), times.size - 1)
    return np.flatnonzero(times[at] == own), at[times[at] == own]


def joined(fields: Sequence[xr.DataArray], times: Times, dtype: DTypeLike = np.float32) -> xr.Variable:
    """Fields on one grid, at these times and on ``all_levels``. The first to hold a value gives it; else it is NaN."""
    sizes = dict(fields[0].sizes) | {"time": times.size}
    if "level" in sizes:
        levels = all_levels(fields)
        sizes["level"] = levels.size
    pieces = []
    for field in fields:
        own, at = placed(field, times)
        if own.size:
            on = np.searchsorted(-levels, -field["level"].values) if "level" in sizes else np.zeros(1, np.intp)
            pieces.append(_Piece(field.variable.isel(time=as_indexer(own)), at, on))
    variable = on_demand(partial(_read, pieces, sizes, np.dtype(dtype)), sizes, dtype)
    variable.attrs = fields[0].attrs
    return variable


def _read(pieces: list[_Piece], sizes: dict[Any, int], dtype: np.dtype[Any], selection: Selection) -> NDArray[Any]:
    wanted = dict(zip(sizes, selection, strict=True))
    values = np.full(selected_shape(selection, sizes.values()), "NaT" if dtype.kind == "M" else np.nan, dtype)
    if not values.size:
        return values
    times, levels = (np.arange(sizes.get(dim, 1))[wanted.get(dim, slice(None))] for dim in ("time", "level"))
    by_level = values if "level" in sizes else values[:, None]
    unread = np.ones((times.size, levels.size), bool)
    earliest, latest = times.min(), times.max()
    for piece in pieces:
        if piece.times[0] > latest or piece.times[-1] < earliest:
            continue
        needed = unread & np.isin(times, piece.times)[:, None] & np.isin(levels, piece.levels)
        if not needed.any():
            continue
        rows, columns = np.flatnonzero(needed.any(axis=1)), np.flatnonzero(needed.any(axis=0))
        own = {
            "time": as_indexer(np.searchsorted(piece.times, times[rows])),
            "level": as_indexer(np.searchsorted(piece.levels, levels[columns])),
        }
        block = piece.variable.isel(wanted | own, missing_dims="ignore").values
        by_level[needed] = (block if "level" in sizes else block[:, None])[needed[np.ix_(rows, columns)]]
        unread &= ~needed
    return values
