"""The fields of a weather model as each centre names them, brought to standard names, units and axes."""

import re
from collections.abc import Hashable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from nephoclim.errors import InputError
from nephoclim.layout import units
from nephoclim.layout.axes import as_indexer, find_axis, standard_axes
from nephoclim.layout.lazy import arranged, derived, in_memory, loaded, rescaled, sample
from nephoclim.layout.packing import unpacked
from nephoclim.names import listed, matching


class WeatherField(NamedTuple):
    on_levels: bool
    units: str
    known_units: units.Units
    #: What any real value lies within, in the standard units.
    limits: tuple[float, float]
    #: Folded names, the likeliest first.
    names: tuple[str, ...]


#: What THREDDS, GrADS, wgrib2 and NCL add to the name of a field.
_ALOFT = r"(isobaric|prs|gds\disbl|p0l100g\w\w\d)?"
_GROUND = r"(surface|sfc|gds\dsfc|p0l1g\w\w\d)"
_KELVIN = ("K", units.TEMPERATURE, (120, 370))
_MASS_RATIO = ("kg kg-1", units.MASS_RATIO, (-0.005, 0.06))
FIELDS = {
    "air_temperature": WeatherField(True, *_KELVIN, ("airtemperature", f"(t|ta|air|te?mp|temperature){_ALOFT}")),
    "geopotential_height": WeatherField(
        True,
        "m",
        units.HEIGHT,
        (-1500, 120_000),
        ("geopotentialheight", f"(gh|zg|hgt|geopotentialheight){_ALOFT}", "geopotential|z", "h|height"),
    ),
    "specific_humidity": WeatherField(
        True, *_MASS_RATIO, ("specifichumidity", f"(q|qv|hus|shum|spfh|specifichumidity){_ALOFT}")
    ),
    "mixing_ratio": WeatherField(True, *_MASS_RATIO, ("(humidity|watervapou?r)?mixingratio|mixr|mr|qvapor",)),
    "relative_humidity": WeatherField(
        True, "1", units.FRACTION, (-0.2, 2), (f"(r|rh|hur|rhum|relativehumidity){_ALOFT}",)
    ),
    "brightness_temperature": WeatherField(True, *_KELVIN, ("brightnesstemperature",)),
    "surface_temperature": WeatherField(
        False,
        *_KELVIN,
        ("surfacetemperature", "(surface)?skintemperature|skt|ts|tsk|tskin", f"(t|tmp|brtmp|temperature){_GROUND}"),
    ),
    "surface_brightness_temperature": WeatherField(False, *_KELVIN, ("surfacebrightnesstemperature",)),
    "surface_altitude": WeatherField(
        False,
        "m",
        units.HEIGHT,
        (-600, 9000),
        (
            "surfacealtitude",
            f"orog|orography|elevation|(hgt|gp|z|geopotential(height|at)?){_GROUND}|surfacegeopotential|phis",
            "z|geopotential",
        ),
    ),
}
HUMIDITIES = ("specific_humidity", "mixing_ratio", "relative_humidity")
#: A text for each time that changes when its files do.
SIGNATURE = "source_signature"
#: A global grid at 0.05° on 70 levels.
MOST_VALUES_A_TIME = 2_000_000_000

_LEVEL = r"levels?|lev|plev|p|pres|pressure(levels?)?|airpressure|isobaric(inh?pa|\d*)|lvisbl\d"
_GEOPOTENTIAL_NAMES = r"z|phis|(surface)?geopotential(atsurface)?|gp.*"


def weather_fields(dataset: xr.Dataset, name: str, *, inspect: bool = False) -> dict[str, xr.DataArray]:
    """The fields that the dataset has, each on its own levels, lazily.

    With ``inspect``, a lazy field with no units is sampled to settle them.
    """
    dataset = unpacked(dataset, name)
    found = field_names(dataset)
    if not found:
        return {}
    dataset = _with_level_dimension(dataset)
    axes = [key for axis in ("time", "lat", "lon") if (key := find_axis(dataset, axis)) is not None]
    levels = {dim for key in found.values() for dim in dataset[key].dims if _is_level(dataset, dim)}
    kept = {key: dataset.variables[key] for key in (*axes, *levels) if key in dataset.variables}
    variables = {key: _one_version(dataset.variables[old]) for key, old in found.items()}
    signature = {SIGNATURE: dataset.variables[SIGNATURE]} if SIGNATURE in dataset.variables else {}
    dataset = standard_axes(xr.Dataset(variables, kept | signature), name)
    return {key: _field(dataset, key, str(found[key]), name, inspect) for key in variables}


def field_names(dataset: xr.Dataset) -> dict[str, Hashable]:
    """The dataset's own name for each field that it has. A name can mean one thing on levels and another off them."""
    dataset = _with_level_dimension(dataset)
    aloft = {key for key, field in dataset.data_vars.items() if any(_is_level(dataset, dim) for dim in field.dims)}
    found = {}
    for key, field in FIELDS.items():
        among = [name for name in dataset.data_vars if (name in aloft) == field.on_levels]
        by_standard_name = [name for name in among if dataset[name].attrs.get("standard_name") == key]
        if candidates := matching(among, field.names) or by_standard_name:
            found[key] = candidates[0]
    return found


def check_field(key: str, values: NDArray[Any], subject: str) -> None:
    """Refuse a field, in the standard units, of which nothing is usable or much is impossible."""
    lowest, highest = FIELDS[key].limits
    present = values[np.isfinite(values)]
    if values.size and not present.size:
        raise InputError(f"{subject} is missing everywhere. Fetch the file again, or leave it out.")
    if present.size and (present.min() < lowest or present.max() > highest):
        raise InputError(
            f"{subject} comes to {present.min():.4g} to {present.max():.4g} {FIELDS[key].units}, which cannot be.\n"
            "Correct its units attribute, or declare its fill value."
        )


def _is_level(dataset: xr.Dataset, dim: Hashable) -> bool:
    stated = units.stated_units(dataset.variables[dim]) if dim in dataset.variables else None
    return bool(matching([dim], [_LEVEL]) or (stated and units.conversion(stated, units.PRESSURE)))


def _with_level_dimension(dataset: xr.Dataset) -> xr.Dataset:
    """Pressures that lie along a dimension of another name become that dimension, and so does a lone one."""
    scalars = [key for key in matching(dataset.coords, [_LEVEL]) if not dataset.variables[key].ndim]
    if scalars and not any(_is_level(dataset, dim) for dim in dataset.dims):
        level = dataset.variables[scalars[0]]
        fields = {key: field.variable for key, field in dataset.data_vars.items()}
        lifted = {key: arranged(field, {scalars[0]: 1, **field.sizes}) for key, field in fields.items()}
        return dataset.assign_coords({scalars[0]: (scalars[0], [level.values.item()], level.attrs)}).assign(lifted)
    for key in matching(dataset.coords, [_LEVEL]):
        dims = dataset.variables[key].dims
        if len(dims) == 1 and key not in dataset.dims and dims[0] not in dataset.variables:
            dataset = dataset.swap_dims({dims[0]: key})
    return dataset


def _one_version(variable: xr.Variable) -> xr.Variable:
    """ERA5 and its preliminary release share an axis, ``expver``, on which each time has one and NaN for the other."""
    if "expver" not in variable.dims:
        return variable
    versions = [variable.isel(expver=at) for at in range(variable.sizes["expver"])]
    merged = derived(_first_present, versions, versions[0].sizes, np.float32)
    merged.attrs = variable.attrs
    return merged


def _first_present(*versions: NDArray[Any]) -> NDArray[Any]:
    return reduce(lambda first, second: np.where(np.isnan(first), second, first), versions)


def _field(dataset: xr.Dataset, key: str, own_name: str, name: str, inspect: bool) -> xr.DataArray:
    variable = dataset.variables[key]
    coords = {axis: dataset.variables[axis] for axis in ("time", "lat", "lon") if axis in dataset.variables}
    if level := next((dim for dim in variable.dims if _is_level(dataset, dim)), None):
        order, pressure = _pressures(dataset, level, name)
        variable = variable.isel({level: as_indexer(order)}).copy(deep=False)
        variable.dims = tuple("level" if dim == level else dim for dim in variable.dims)
        coords["level"] = xr.Variable("level", pressure, {"standard_name": "air_pressure", "units": "hPa"})
    spare = [dim for dim in variable.dims if dim not in coords]
    if long := [dim for dim in spare if variable.sizes[dim] > 1]:
        raise InputError(f"{name}: {own_name} also varies along {listed(long)}. Select one, or give it coordinates.")
    if variable.dtype.kind not in "iuf":
        raise InputError(f"{name}: {own_name} holds {variable.dtype} values, not numbers.")
    if variable.size // variable.sizes.get("time", 1) > MOST_VALUES_A_TIME:
        raise InputError(f"{name}: {own_name} is past the limit of {MOST_VALUES_A_TIME:,} values a time. Cut it down.")
    variable = variable.isel(dict.fromkeys(spare, 0)) if spare else variable
    variable = arranged(
        variable, {dim: coords[dim].size for dim in ("time", "level", "lat", "lon") if dim in variable.dims}
    )
    standard = rescaled(variable, *_conversion(variable, key, own_name, coords, name, inspect))
    standard.attrs = {"units": FIELDS[key].units}
    kept = {dim: coords[str(dim)] for dim in standard.dims}
    if "time" in kept and SIGNATURE in dataset.variables and dataset[SIGNATURE].dims == ("time",):
        kept[SIGNATURE] = dataset.variables[SIGNATURE]
    return xr.DataArray(standard, kept)


def _pressures(dataset: xr.Dataset, level: Hashable, name: str) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """The positions of the levels from the ground up, and their pressures in hPa."""
    labels = dataset.variables.get(level)
    if labels is None or labels.dtype.kind not in "iuf" or not labels.size:
        raise InputError(f"{name} has no pressures along {level}. Give that dimension a coordinate, in hPa.")
    values, stated = loaded(labels).astype(float), units.stated_units(labels)
    found = units.conversion(stated or ("Pa" if values.max() > 1100 else "hPa"), units.PRESSURE)
    if found is None or not ((values > 0) & (values * found.scale <= 1100)).all():
        raise InputError(
            f"{name}: {level} ({values.min():g} to {values.max():g}, in {stated or 'no units'}) is not pressure.\n"
            "Give fields on pressure levels, in hPa or Pa."
        )
    negated, order = np.unique(-np.round(values * found.scale, 4), return_index=True)
    return order, -negated


def _conversion(
    variable: xr.Variable, key: str, own_name: str, coords: dict[str, xr.Variable], name: str, inspect: bool
) -> units.Conversion:
    field = FIELDS[key]
    if stated := units.stated_units(variable):
        found = units.conversion(stated, field.known_units)
        if found is None:
            raise InputError(f"{name}: {own_name} has units of {stated!r}. Give it in {field.units!r}.")
        return found
    by_name = units.GEOPOTENTIAL if re.fullmatch(_GEOPOTENTIAL_NAMES, own_name.lower().replace("_", "")) else units.SAME
    usual = units.PERCENT if key == "relative_humidity" else by_name
    if not (inspect or in_memory(variable)):
        return usual
    values = sample(variable, images=8 if in_memory(variable) else 1, across=40).astype(float)
    if key == "geopotential_height":
        # Against a scale height of 7.3 km. Near the ground the ratio says nothing.
        expected = 7300 * np.log(1013 / coords["level"].values)
        ratios = (
            np.moveaxis(values, variable.get_axis_num("level"), -1)[..., expected > 1000] / expected[expected > 1000]
        )
        return _settled(ratios, {units.SAME: (0.6, 1.5), units.GEOPOTENTIAL: (6, 15)}, usual, f"{name}: {own_name}")
    return _settled(values, _PEAKS[field.units], usual, f"{name}: {own_name}") if field.units in _PEAKS else usual


#: Where the highest of a field's values lies in each of the units that it may be in.
_PEAKS: dict[str, dict[units.Conversion, tuple[float, float]]] = {
    "K": {units.SAME: (150, 370), units.CELSIUS: (-90, 70)},
    "kg kg-1": {units.SAME: (0, 0.06), units.GRAMS: (0.1, 60)},
    "1": {units.SAME: (0, 1.5), units.PERCENT: (2, 200)},
}


def _settled(
    values: NDArray[Any], peaks: dict[units.Conversion, tuple[float, float]], usual: units.Conversion, subject: str
) -> units.Conversion:
    present = values[np.isfinite(values)]
    if not present.size:
        return usual
    for found, (lowest, highest) in peaks.items():
        if lowest <= present.max() <= highest:
            return found
    raise InputError(f"{subject} has no units, and its values do not settle them. Set its units attribute.")
