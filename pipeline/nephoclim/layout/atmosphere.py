"""Any dataset of a weather model, brought to the atmosphere layout and cut to a grid."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from nephoclim.errors import InputError
from nephoclim.grid import Grid
from nephoclim.layout.axes import as_indexer
from nephoclim.layout.lazy import arranged, derived, in_memory
from nephoclim.layout.weather_fields import FIELDS, HUMIDITIES, check_field, weather_fields
from nephoclim.names import listed
from nephoclim.times import format_time
from nephoclim.variables.scenes import AXES

#: hPa. Most of the absorbing vapour lies about the first, and the cloud types need the profile at the others.
_LOW, _MIDDLE, _HIGH = 850, 600, 400
_WATER_TO_AIR = 0.622


def as_atmosphere(dataset: xr.Dataset, name: str = "the atmosphere") -> xr.Dataset:
    """The dataset with standard names, units and axes, as lazy as it was. Other variables are dropped.

    Humidity is NaN on a level that lacks it. Fields that are in memory are checked.
    """
    fields = weather_fields(dataset, name)
    keys = needed_fields(set(fields), name, listed(dataset.data_vars))
    temperature = fields["air_temperature"]
    pressure = temperature["level"].values
    for key in keys:
        if FIELDS[key].on_levels:
            own = fields[key]["level"].values
            columns = temperature.sizes.get("lat", 1) * temperature.sizes.get("lon", 1)
            check_levels(key, own[0], own[-1], columns, f"{name}: {key}")
    coords = {key: coord for field in fields.values() for key, coord in field.coords.variables.items()}
    coords["level"] = temperature["level"].variable
    # One column serves everywhere, so its place is only a label.
    coords = {axis: xr.Variable(axis, [0.0], AXES[axis]) for axis in ("lat", "lon")} | coords
    sizes = {dim: coords[dim].size for dim in ("time", "level", "lat", "lon") if dim in coords}
    flat = {dim: size for dim, size in sizes.items() if dim != "level"}
    variables = {
        key: arranged(_on_levels(fields[key], pressure), sizes if FIELDS[key].on_levels else flat) for key in keys
    }
    if "mixing_ratio" in variables:
        variables["specific_humidity"] = derived(_from_mixing_ratio, [variables.pop("mixing_ratio")], sizes, np.float32)
    if "relative_humidity" in variables:
        sources = [variables.pop("relative_humidity"), variables["air_temperature"], xr.Variable("level", pressure)]
        variables["specific_humidity"] = derived(_from_relative_humidity, sources, sizes, np.float32)
    for key, variable in variables.items():
        variable.attrs = {"units": FIELDS[key].units}
    atmosphere = xr.Dataset(variables, coords, dataset.attrs)
    check_values(atmosphere[[key for key, variable in variables.items() if in_memory(variable)]], name)
    return atmosphere


def needed_fields(present: set[str], name: str, holdings: str) -> list[str]:
    """Those of the fields that are used, or an error if they do not make an atmosphere."""
    humidity = next((key for key in HUMIDITIES if key in present), None)
    needed = ["air_temperature", "geopotential_height"]
    if "brightness_temperature" in present:
        needed += ["brightness_temperature", "surface_brightness_temperature"]
    else:
        needed += [humidity or "specific_humidity"]
    if absent := [key for key in needed if key not in present]:
        raise InputError(
            f"{name} has no {' or '.join(absent)} among {holdings}.\n"
            "Give temperature, geopotential or its height, and humidity, all on pressure levels."
        )
    optional = [key for key in (humidity, "surface_temperature", "surface_altitude") if key and key in present]
    return list(dict.fromkeys(needed + optional))


def check_levels(key: str, bottom: float, top: float, columns: int, subject: str) -> None:
    """Refuse levels that do not span the troposphere. A single column may stand on a mountain."""
    if bottom < (_MIDDLE if columns == 1 else _LOW) or top > (_MIDDLE if key in HUMIDITIES else _HIGH):
        raise InputError(
            f"{subject} is on levels from {bottom:g} to {top:g} hPa only.\n"
            "Give pressure levels, not model levels, from the ground up to 100 hPa or beyond."
        )


def check_values(atmosphere: xr.Dataset, name: str = "the atmosphere") -> None:
    """Read the fields, and refuse one that is impossible, or that is missing everywhere at some time."""
    for key in FIELDS.keys() & atmosphere.keys():
        values = atmosphere.variables[key].values
        if "time" not in atmosphere.variables[key].dims:
            check_field(key, values, f"{name}: {key}")
            continue
        # Extremes first: the slow way round is only for naming the time.
        flat = values.reshape(len(values), -1)
        lowest, highest = np.fmin.reduce(flat, axis=1), np.fmax.reduce(flat, axis=1)
        for at in np.flatnonzero(~((lowest >= FIELDS[key].limits[0]) & (highest <= FIELDS[key].limits[1]))):
            check_field(key, values[at], f"{name}: {key} at {format_time(atmosphere['time'].values[at])}")


def cut_out(atmosphere: xr.Dataset, grid: Grid, name: str | None = None) -> xr.Dataset:
    """The model's cells round the grid, lazily, with longitudes counted as the grid counts them.

    The grid may reach half a model cell past the outermost centres. An axis of length 1 serves everywhere.
    """
    lat, lon = atmosphere["lat"].values, atmosphere["lon"].values
    west, south, east, north = grid.bbox
    # A Gaussian grid stops up to a whole step short of the poles.
    reaches_poles = _is_global(lon) and min(lat[0], -lat[-1]) > 80
    rows = _bracket(-lat, -north, -south, reach=1 if reaches_poles else 0.5)
    positions, unrolled = _unrolled(lon, west, east)
    columns = _bracket(unrolled, west, east, reach=0.5)
    if rows is None or columns is None:
        raise InputError(
            f"{name or atmosphere.attrs.get('source_files', 'The NWP')} covers {lon[0]:g} {lat[-1]:g} {lon[-1]:g} "
            f"{lat[0]:g} (west, south, east, north), which does not cover the scenes' box, "
            f"{west:g} {south:g} {east:g} {north:g}.\nFetch a larger area, or choose a smaller box."
        )
    if lat.size == lon.size == 1:
        return atmosphere
    cut = atmosphere.isel(lat=rows, lon=as_indexer(positions[columns]))
    return cut.assign_coords(lon=("lon", unrolled[columns], AXES["lon"]))


def _is_global(lon: NDArray[np.float64]) -> bool:
    return lon.size > 2 and bool(lon[0] + 360 - lon[-1] < 1.5 * np.diff(lon).max())


def _unrolled(lon: NDArray[np.float64], west: float, east: float) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """Positions and longitudes of the model's columns about the box: a global model's repeat on either side."""
    positions = np.arange(lon.size)
    nearest = lon + 360 * round(((west + east) - (lon[0] + lon[-1])) / 720)
    if _is_global(lon) and lon[-1] - lon[0] < 360:
        return np.tile(positions, 3), np.round(np.concatenate([nearest - 360, nearest, nearest + 360]), 9)
    return positions, np.round(nearest, 9)


def _bracket(axis: NDArray[np.float64], low: float, high: float, reach: float) -> slice | None:
    """The part of an increasing axis that encloses a range, or None if it falls short by over ``reach`` steps."""
    if axis.size == 1:
        return slice(None)
    if low < axis[0] - reach * (axis[1] - axis[0]) - 1e-6 or high > axis[-1] + reach * (axis[-1] - axis[-2]) + 1e-6:
        return None
    # At least two cells stay, or the cut would look like a column that serves everywhere.
    first = int(np.clip(np.searchsorted(axis, low, side="right") - 1, 0, axis.size - 2))
    return slice(first, max(int(np.searchsorted(axis, high)), first + 1) + 1)


def _on_levels(field: xr.DataArray, pressure: NDArray[np.float64]) -> xr.Variable:
    """The field on the temperature's levels, with NaN on those that it lacks."""
    if "level" not in field.dims or np.array_equal(field["level"].values, pressure):
        return field.variable
    positions = field.indexes["level"].get_indexer(pressure)
    taken = field.variable.isel(level=np.maximum(positions, 0))
    return derived(_kept_where, [taken, xr.Variable("level", positions >= 0)], taken.sizes, np.float32)


def _kept_where(values: NDArray[Any], present: NDArray[np.bool_]) -> NDArray[Any]:
    return np.where(present, values, np.nan)


def _from_mixing_ratio(ratio: NDArray[Any]) -> NDArray[Any]:
    return ratio / (1 + ratio)


def _from_relative_humidity(relative: NDArray[Any], temperature: NDArray[Any], pressure: NDArray[Any]) -> NDArray[Any]:
    """Saturation is ECMWF's: Tetens's formula over water above 0 °C, over ice below −23 °C, and a blend between."""
    over_water = np.exp(17.502 * (temperature - 273.16) / (temperature - 32.19))
    over_ice = np.exp(22.587 * (temperature - 273.16) / (temperature + 0.7))
    liquid = np.clip((temperature - 250.16) / 23, 0, 1) ** 2
    vapour = relative * 6.1121 * (liquid * over_water + (1 - liquid) * over_ice)
    # In the warm upper stratosphere one percent of saturation, the step that files keep, is much of the whole air.
    vapour = np.minimum(vapour, pressure * np.where(pressure < 50, 2e-5, 1))
    return _WATER_TO_AIR * vapour / (pressure - (1 - _WATER_TO_AIR) * vapour)
