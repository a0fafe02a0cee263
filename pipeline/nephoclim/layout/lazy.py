"""Conversions that keep an array as lazy as it was: in memory, chunked by dask, or read from a file on demand."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike, NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

#: One slice or array of positions for each axis.
Selection = tuple[Any, ...]

_GOLDEN_RATIO = (5**0.5 - 1) / 2


class _OnDemand(BackendArray):
    def __init__(self, read: Callable[[Selection], NDArray[Any]], shape: tuple[int, ...], dtype: DTypeLike) -> None:
        self.read, self.shape, self.dtype = read, shape, np.dtype(dtype)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> NDArray[Any]:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._select)

    def _select(self, key: Selection) -> NDArray[Any]:
        single = [isinstance(part, int | np.integer) for part in key]
        selection = tuple(slice(part, part + 1 or None) if one else part for part, one in zip(key, single, strict=True))
        values = np.asarray(self.read(selection), self.dtype)
        return values.squeeze(tuple(np.flatnonzero(single)))


def on_demand(read: Callable[[Selection], NDArray[Any]], sizes: Mapping[Any, int], dtype: DTypeLike) -> xr.Variable:
    """A variable that calls ``read`` for just the part that is asked of it. It pickles if ``read`` does."""
    return xr.Variable(tuple(sizes), indexing.LazilyIndexedArray(_OnDemand(read, tuple(sizes.values()), dtype)))


def in_memory(variable: xr.Variable) -> bool:
    return variable.chunks is None and variable._in_memory


def loaded(variable: xr.Variable) -> NDArray[Any]:
    """The values of something small, without troubling a cluster."""
    return (variable if variable.chunks is None else variable.compute(scheduler="synchronous")).values


def derived(
    function: Callable[..., NDArray[Any]], sources: Sequence[xr.Variable], sizes: Mapping[Any, int], dtype: DTypeLike
) -> xr.Variable:
    """An element-wise function of variables, broadcast to the dimensions given and in their order."""
    typed = partial(_as_type, function, dtype)
    if any(source.chunks is not None for source in sources):
        result = xr.apply_ufunc(typed, *sources, dask="parallelized", output_dtypes=[dtype], keep_attrs=False)
        return result.set_dims(dict(sizes))
    read = partial(_read, typed, tuple(sources), dict(sizes))
    if all(map(in_memory, sources)):
        return xr.Variable(tuple(sizes), read((slice(None),) * len(sizes)))
    return on_demand(read, sizes, dtype)


def arranged(variable: xr.Variable, sizes: Mapping[Any, int]) -> xr.Variable:
    """The variable on these dimensions. xarray's own ways would read a file whole, or index it point by point."""
    if variable.dims == tuple(sizes):
        return variable
    if variable.chunks is not None or in_memory(variable):
        return variable.set_dims(dict(sizes))
    result = derived(np.asarray, [variable], sizes, variable.dtype)
    result.attrs, result.encoding = variable.attrs, variable.encoding
    return result


def rescaled(variable: xr.Variable, scale: float, offset: float = 0.0) -> xr.Variable:
    """``variable × scale + offset`` as floats. Floats that need no change are left alone."""
    if (scale, offset) == (1, 0) and variable.dtype.kind == "f":
        return variable.copy(deep=False)
    return derived(partial(_linear, scale, offset), [variable], variable.sizes, np.float32)


def spread(size: int, most: int) -> NDArray[np.intp]:
    """Positions all along an axis. They step by the golden ratio, so as not to keep to one time of day."""
    if size <= most:
        return np.arange(size)
    return np.unique((np.arange(most) * _GOLDEN_RATIO % 1 * size).astype(np.intp))


def sample(variable: xr.Variable, images: int, across: int) -> NDArray[Any]:
    """At most so many images, each thinned to at most so many rows and columns."""
    steps = {dim: -(-variable.sizes[dim] // across) for dim in ("lat", "lon") if dim in variable.dims}
    thinned = variable.isel({dim: slice((step - 1) // 2, None, step) for dim, step in steps.items()})
    return loaded(thinned.isel(time=spread(variable.sizes["time"], images)) if "time" in variable.dims else thinned)


def selected_shape(selection: Selection, shape: Iterable[int]) -> list[int]:
    pairs = zip(selection, shape, strict=True)
    return [len(range(size)[part] if isinstance(part, slice) else part) for part, size in pairs]


def selected_positions(selection: Selection, shape: Iterable[int]) -> list[NDArray[np.int64]]:
    pairs = zip(selection, shape, strict=True)
    return [np.arange(*part.indices(size)) if isinstance(part, slice) else part % size for part, size in pairs]


def _linear(scale: float, offset: float, values: NDArray[Any]) -> NDArray[np.float64]:
    # Fills near the top of float32 must not overflow on the way back to it.
    return np.clip(np.asarray(values, np.float64) * scale + offset, -1e38, 1e38)


def _as_type(function: Callable[..., NDArray[Any]], dtype: DTypeLike, *arrays: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(function(*arrays), dtype)


def _read(
    function: Callable[..., NDArray[Any]], sources: Sequence[xr.Variable], sizes: dict[Any, int], selection: Selection
) -> NDArray[Any]:
    wanted = dict(zip(sizes, selection, strict=True))
    shape = selected_shape(selection, sizes.values())
    parts = [source.isel(wanted, missing_dims="ignore").compute().set_dims(tuple(sizes)) for source in sources]
    values = function(*(part.values for part in parts))
    return values if list(values.shape) == shape else np.broadcast_to(values, shape)
