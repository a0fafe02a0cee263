"""Any dataset of imagery, brought to the scene layout."""

import re
from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from nephoclim.errors import InputError
from nephoclim.grid import Grid
from nephoclim.layout.axes import find_axis, standard_axes
from nephoclim.layout.channels import standard_channels
from nephoclim.layout.coordinates import as_times
from nephoclim.layout.lazy import arranged, derived, in_memory, loaded, rescaled
from nephoclim.layout.packing import unpacked
from nephoclim.layout.units import LENGTH, SAME, conversion, stated_units
from nephoclim.names import attribute, folded, listed, matching
from nephoclim.sensors import Sensor, find_sensor
from nephoclim.variables.codes import MISSING, Surface
from nephoclim.variables.scenes import AXES, CHANNELS, PER_IMAGE, SURFACE

#: Folded names. JMA and CMA call the water vapour channel IR3.
CHANNEL_NAMES = {
    "vis": ("vis", "visible"),
    "ir1": ("ir1",),
    "ir2": ("ir2",),
    "wv": ("wv", "ir3"),
    "ir4": ("ir4",),
}
_PLATFORM = ("platform", "platformname", "platformid", "satellite", "satellitename")
_IMAGE = ("time", "lat", "lon")


def as_scenes(
    dataset: xr.Dataset, name: str = "the dataset", platform: str | None = None, *, inspect: bool = False
) -> xr.Dataset:
    """The dataset with standard names, units and axes, as lazy as it was. Other variables are dropped.

    ``platform`` serves where the dataset names none. With ``inspect``, a few lazy images are read to check the
    units or to settle them; otherwise lazy channels with no units are taken to be in the standard ones.
    """
    dataset = unpacked(dataset, name)
    if "ir1" not in channel_names(dataset, name):
        raise InputError(f"{name} has no ir1, only {listed(dataset.data_vars)}. Name the 11 µm channel ir1.")
    return scene_part(dataset, name, platform, inspect=inspect)


def scene_part(dataset: xr.Dataset, name: str, platform: str | None = None, *, inspect: bool = False) -> xr.Dataset:
    """``as_scenes`` for a file that may hold only some channels."""
    dataset = unpacked(dataset, name)
    sensor = _sensor(dataset, platform, name)
    dataset = standard_axes(_with_time(_renamed(dataset, name), name), name)
    grid = _grid(dataset, name)
    dataset = dataset.assign_coords(lat=("lat", grid.lat, AXES["lat"]), lon=("lon", grid.lon, AXES["lon"]))
    images = {key: _on(dataset, key, _IMAGE, name) for key in CHANNELS if key in dataset}
    variables = standard_channels(images, name, inspect) | _per_image(dataset, name) | _surface(dataset, name, inspect)
    variables["satellite_longitude"], longitude = _longitudes(dataset, variables, sensor, name)
    attrs = dataset.attrs | {"platform": sensor.platform, "satellite_longitude": longitude}
    return xr.Dataset(variables, dataset[list(_IMAGE)].reset_coords(drop=True).coords, attrs)


def is_simulated(dataset: xr.Dataset) -> bool:
    return str(dataset.attrs.get("simulated")).lower() == "true"


def channel_names(dataset: xr.Dataset, name: str) -> dict[str, Hashable]:
    """The dataset's own name for each channel that it has."""
    found = {key: matching(dataset.data_vars, patterns) for key, patterns in CHANNEL_NAMES.items()}
    for key, candidates in found.items():
        if len(candidates) > 1:
            raise InputError(f"{name} has {key} twice, as {listed(candidates)}. Drop one.")
    return {key: candidates[0] for key, candidates in found.items() if candidates}


def _renamed(dataset: xr.Dataset, name: str) -> xr.Dataset:
    """The variables of the layout under their standard names, and the axes."""
    own = channel_names(dataset, name)
    for key in (*PER_IMAGE, *SURFACE, "observation_time"):
        if found := matching(dataset.variables, [folded(key)]):
            own[key] = found[0]
    axes = [holder for axis in _IMAGE if (holder := find_axis(dataset, axis)) is not None]
    variables = {key: dataset.variables[old] for key, old in own.items()}
    return xr.Dataset(variables, {key: dataset.variables[key] for key in axes}, dataset.attrs)


def _with_time(dataset: xr.Dataset, name: str) -> xr.Dataset:
    if find_axis(dataset, "time") is not None:
        return dataset
    stated = attribute(dataset.attrs, "time", "starttime", "timecoveragestart")
    if stated is None or matching(dataset.dims, ["time"]):
        raise InputError(f"{name} does not say when its images were taken. Give it a time coordinate, in UTC.")
    return dataset.assign_coords(time=as_times(xr.Variable((), str(stated)), name))


def _grid(dataset: xr.Dataset, name: str) -> Grid:
    if "lat" not in dataset.variables or "lon" not in dataset.variables:
        raise InputError(
            f"{name} has no latitudes and longitudes along {listed(dataset.dims)}. "
            "Put it on a regular grid with coordinates lat and lon."
        )
    try:
        return Grid.from_axes(dataset.variables["lat"].values, dataset.variables["lon"].values)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error


def _on(dataset: xr.Dataset, key: str, dims: tuple[str, ...], name: str) -> xr.Variable:
    """A variable on just these dimensions. Only one of length 1 is added or taken away."""
    variable = dataset.variables[key]
    if any(dataset.sizes[dim] > 1 for dim in set(dims) ^ set(variable.dims)):
        raise InputError(f"{name}: {key} is on ({listed(variable.dims)}). It must be on ({listed(dims)}).")
    spare = {dim: 0 for dim in variable.dims if dim not in dims}
    return arranged(variable.isel(spare) if spare else variable, {dim: dataset.sizes[dim] for dim in dims})


def _sensor(dataset: xr.Dataset, platform: str | None, name: str) -> Sensor:
    holders: list[Mapping[Any, Any]] = [dataset.attrs, *(variable.attrs for variable in dataset.variables.values())]
    stated = [str(found) for attrs in holders if (found := attribute(attrs, *_PLATFORM)) is not None][:1]
    for key in matching(dataset.variables, _PLATFORM):
        if dataset.variables[key].dtype.kind in "OSUT":
            stated += [
                text.decode() if isinstance(text, bytes) else text for text in {*loaded(dataset.variables[key]).flat}
            ]
    sensors = [find_sensor(platform)] if platform else []
    for text in stated:
        try:
            sensors.append(find_sensor(text))
        except InputError as error:
            if not platform:
                raise InputError(f"{name}: {error}") from error
    names = sorted({sensor.platform for sensor in sensors})
    if len(names) > 1:
        raise InputError(f"{name} is said to be from both {' and '.join(names)}. Keep to one satellite.")
    if not names:
        raise InputError(f"{name} does not name its satellite. Set its attribute platform, for example to 'MTSAT-2'.")
    return sensors[0]


def _per_image(dataset: xr.Dataset, name: str) -> dict[str, xr.Variable]:
    variables = {}
    for key in PER_IMAGE.keys() & dataset.keys():
        variable = _on(dataset, key, ("time",), name) if dataset[key].ndim else dataset.variables[key]
        if variable.dtype.kind not in "iuf":
            raise InputError(f"{name}: {key} holds {variable.dtype} values, not numbers.")
        if variable.dtype != float or not variable.ndim:
            variable = derived(_decimal, [variable], {"time": dataset.sizes["time"]}, float)
        variables[key] = variable.copy(deep=False)
        variables[key].attrs = PER_IMAGE[key]
    if "observation_time" in dataset:
        dims = ("time", "lat") if "lat" in dataset["observation_time"].dims else ("time",)
        seen = _on(dataset, "observation_time", dims, name)
        if not (isinstance(seen.dtype, np.dtype) and seen.dtype.kind == "M"):
            seen = derived(partial(_as_seconds, seen.attrs, name), [seen], seen.sizes, "M8[s]")
        variables["observation_time"] = seen
    return dict(sorted(variables.items()))


def _as_seconds(attrs: dict[Any, Any], name: str, values: NDArray[Any]) -> NDArray[np.datetime64]:
    return as_times(xr.Variable("time", values.ravel(), attrs), name).reshape(values.shape)


def _decimal(values: NDArray[Any]) -> NDArray[np.float64]:
    """The numbers that were meant: 140.7, where float32 holds 140.699997."""
    return values.astype(str).astype(float)


def _longitudes(
    dataset: xr.Dataset, variables: dict[str, xr.Variable], sensor: Sensor, name: str
) -> tuple[xr.Variable, float]:
    """The satellite's longitude for each image (its own, else the attribute, else the nominal one), and as one."""
    times = dataset.variables["time"].values
    stated = _stated_longitude(attribute(dataset.attrs, "satellitelongitude"), name)
    default = np.full(times.size, sensor.first_longitude if stated is None else stated)
    for date, longitude in sensor.moves if stated is None else ():
        default[times >= date] = longitude
    longitudes = xr.Variable("time", default)
    if (own := variables.get("satellite_longitude")) is not None:
        longitudes = derived(_own_or_default, [own, longitudes], longitudes.sizes, float)
    longitudes.attrs = PER_IMAGE["satellite_longitude"]
    return longitudes, float(loaded(longitudes[0])) if stated is None else stated


def _own_or_default(own: NDArray[np.float64], default: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.where(abs(own) <= 360, np.round(np.where(own > 180, own - 360, own), 9), default)


def _stated_longitude(value: Any, name: str) -> float | None:
    text = "nan" if value is None else str(np.squeeze(value)[()]).strip()
    if text == "nan":
        return None
    match = re.fullmatch(r"([-+]?\d+(?:[.,]\d*)?(?:e[-+]\d+)?)\s*°?\s*([EW]?)", text, re.IGNORECASE)
    degrees = float(match[1].replace(",", ".")) * (-1 if match[2].upper() == "W" else 1) if match else np.inf
    if abs(degrees) > 360:
        raise InputError(f"{name} has a satellite_longitude of {text!r}. Give degrees east, such as 140.7 or -75.2.")
    return round(degrees - 360 if degrees > 180 else degrees, 9)


def _surface(dataset: xr.Dataset, name: str, inspect: bool) -> dict[str, xr.Variable]:
    # Joining files along time gives every variable that dimension.
    ground = dataset[[key for key in SURFACE if key in dataset]].isel(time=0, missing_dims="ignore")
    ground = ground.assign_coords(lat=dataset.lat.variable, lon=dataset.lon.variable)
    variables = {}
    for key in map(str, ground.data_vars):
        variable = _on(ground, key, ("lat", "lon"), name)
        units = stated_units(variable)
        if variable.encoding.get("_FillValue") == 0:
            # Zarr 2's default fill, which xarray masks, is also the sea's class and height.
            variable = derived(np.nan_to_num, [variable], variable.sizes, np.float32)
        if key == "elevation":
            found = conversion(units, LENGTH) if units else SAME
            if found is None:
                raise InputError(f"{name}: elevation has units of {units!r}. Give it in 'm'.")
            variable = rescaled(variable, *found)
        elif inspect or in_memory(variable):
            _check_classes(loaded(variable), name)
        variables[key] = variable.copy(deep=False)
        variables[key].attrs = SURFACE[key].attrs
    return variables


def _check_classes(classes: NDArray[Any], name: str) -> None:
    strange = classes[~np.isin(classes, [*Surface, MISSING]) & (classes == classes)]
    if strange.size:
        raise InputError(f"{name}: surface_class holds {strange[0]}. Use 0 for sea, 1 for island and 2 for continent.")
