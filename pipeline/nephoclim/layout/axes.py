"""Any dataset's axes as ``time``, ``lat`` and ``lon``: sorted times, north first, longitudes on through 180°."""

from collections.abc import Hashable
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from nephoclim.errors import InputError
from nephoclim.layout.coordinates import as_times, eastwards, in_time_order, north_first
from nephoclim.layout.lazy import arranged, loaded
from nephoclim.names import folded, listed, matching
from nephoclim.variables.scenes import AXES, PER_IMAGE, SURFACE

Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)

#: Folded names, the likeliest first. A forecast's ``time`` is its start, so ``valid_time`` comes before it.
_NAMES = {
    "time": ("validtime", "time", r"times|datetime|date|time\d|initialtime\d(hours)?"),
    "lat": ("lat", "latitude", r"lats|latitudes|(g\d)?lat\d|navlat|xlat"),
    "lon": ("lon", "longitude", r"long|lons|longitudes|(g\d)?lon\d|navlon|xlong"),
}
_UNITS = {"lat": ("degreesnorth", "degreenorth", "degreesn"), "lon": ("degreeseast", "degreeeast", "degreese")}
_PER_IMAGE = {folded(key) for key in (*PER_IMAGE, "observation_time")}
_GROUND = {folded(key) for key in SURFACE}


def standard_axes(dataset: xr.Dataset, name: str = "the dataset") -> xr.Dataset:
    """The dataset on the standard axes, as lazy as it was. An axis that it lacks stays absent."""
    dataset, scalars = _named(dataset, name)
    positions, coords = {}, {}
    for axis, ordered in (("time", in_time_order), ("lat", north_first), ("lon", eastwards)):
        if axis in dataset.variables:
            variable = dataset.variables[axis]
            labels: Any = as_times(variable, name) if axis == "time" else variable.values
            order, values = ordered(labels, name)
            positions[axis], coords[axis] = as_indexer(order), (axis, values, AXES[axis])
    moved = {axis: order for axis, order in positions.items() if not _is_whole(order, dataset.sizes[axis])}
    dataset = dataset.drop_vars(list(coords)).isel(moved).assign_coords(coords)
    # A scalar coordinate belongs to every field, but not to what describes an image or the ground alone.
    return dataset.assign({key: _in_order(dataset.variables[key], dataset, scalars, key) for key in dataset.data_vars})


def like_input(result: Labelled, original: xr.Dataset | xr.DataArray) -> Labelled:
    """A result on the standard ``lat`` and ``lon``, with the order and the labels that the original had.

    A result on coarser cells keeps its own labels, and takes only the original's directions.
    """
    source, _ = _named(original if isinstance(original, xr.Dataset) else original.coords.to_dataset(), "the dataset")
    for axis, ordered in (("lat", north_first), ("lon", eastwards)):
        if axis not in result.dims or axis not in source.variables:
            continue
        labels = source.variables[axis].values
        order, standard = ordered(labels, "the dataset")
        if result.sizes[axis] == order.size:
            back = np.argsort(order)
            labels = labels[order[back]]
        else:
            back = np.arange(result.sizes[axis])[:: -1 if order.size > 1 and order[1] < order[0] else 1]
            labels = result[axis].values[back] + 360 * round(float(labels[order[0]] - standard[0]) / 360)
        indexer = as_indexer(back)
        result = result if _is_whole(indexer, back.size) else result.isel({axis: indexer})
        result = result.assign_coords({axis: (axis, labels, result[axis].attrs)})
    return result


def as_indexer(positions: NDArray[np.intp]) -> slice | NDArray[np.intp]:
    """A slice where one will do: it copies nothing, and keeps dask's chunks."""
    first, last = int(positions[0]), int(positions[-1])
    step = 1 if last >= first else -1
    if np.array_equal(positions, np.arange(first, last + step, step)):
        return slice(first, None if last + step < 0 else last + step, step)
    return positions


def find_axis(dataset: xr.Dataset, axis: str) -> Hashable | None:
    """The variable that holds an axis, known by its name or else by its CF attributes."""
    if found := matching(dataset.variables, _NAMES[axis]):
        return axis if axis in found else found[0]
    for key, variable in dataset.coords.variables.items():
        by_attributes = variable.attrs.get("standard_name") == AXES[axis]["standard_name"]
        by_units = folded(variable.attrs.get("units")) in _UNITS.get(axis, ())
        if variable.dims == (key,) and (by_attributes or by_units or (axis, key) == ("time", "t")):
            return key
    return None


def _is_whole(indexer: slice | NDArray[np.intp], size: int) -> bool:
    return isinstance(indexer, slice) and indexer == slice(0, size, 1)


def _named(dataset: xr.Dataset, name: str) -> tuple[xr.Dataset, list[str]]:
    """Each axis as a dimension of its standard name, and which of them were scalars."""
    found = {axis: key for axis in _NAMES if (key := find_axis(dataset, axis)) is not None}
    lines = {axis: _as_line(dataset.variables[key], axis, name) for axis, key in found.items()}
    if all(lines[axis].dims == (axis,) == (key,) and axis in dataset.xindexes for axis, key in found.items()):
        return dataset, []
    dims = [line.dims[0] for line in lines.values() if line.ndim]
    if len(set(dims)) < len(dims):
        raise InputError(f"{name} is a list of points along {listed(set(dims))}. Put it on a latitude–longitude grid.")
    dataset = dataset.drop_vars({*found.values(), *found, *dims}, errors="ignore")
    unused = [axis for axis in found if axis in dataset.dims and axis not in dims]
    if any(dataset.sizes[axis] > 1 for axis in unused):
        raise InputError(f"{name} has no single {listed(unused)} for each step along that dimension. Give it one.")
    dataset = dataset.isel(dict.fromkeys(unused, 0))
    renamed = {line.dims[0]: axis for axis, line in lines.items() if line.ndim and line.dims != (axis,)}
    dataset = dataset.rename_dims({old: new for old, new in renamed.items() if old in dataset.dims})
    coords = {axis: (axis, line.data if line.ndim else line.values[None], line.attrs) for axis, line in lines.items()}
    return dataset.assign_coords(coords), [axis for axis, line in lines.items() if not line.ndim]


def _as_line(variable: xr.Variable, axis: str, name: str) -> xr.Variable:
    """An axis as one value or a line of them. Latitudes and longitudes are often stored for every cell."""
    if variable.ndim <= 1:
        return variable if variable.chunks is None else variable.copy(data=loaded(variable))
    constant = []
    for dim in variable.dims:
        first, middle, last = (loaded(variable.isel({dim: at})) for at in (0, variable.sizes[dim] // 2, -1))
        if np.array_equal(first, middle) and np.array_equal(first, last):
            constant.append(dim)
    if len(constant) == variable.ndim:
        constant.remove(variable.dims[-2 if axis == "lat" else -1])
    if len(constant) == variable.ndim - 1:
        return _as_line(variable.isel(dict.fromkeys(constant, 0)), axis, name)
    cure = "Select one forecast step, or one start." if axis == "time" else "Put it on a regular grid."
    raise InputError(f"{name} has {AXES[axis]['long_name']}s that vary along {listed(variable.dims)}. {cure}")


def _in_order(variable: xr.Variable, dataset: xr.Dataset, scalars: list[str], key: Hashable) -> xr.Variable:
    dims = {*variable.dims, *scalars}
    if folded(key) in _PER_IMAGE:
        dims -= {"lat", "lon"} - set(variable.dims)
    if folded(key) in _GROUND:
        dims -= {"time"} - set(variable.dims)
    order = ["time", *(dim for dim in variable.dims if dim not in _NAMES), "lat", "lon"]
    return arranged(variable, {dim: dataset.sizes[dim] for dim in order if dim in dims})
