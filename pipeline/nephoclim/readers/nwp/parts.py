"""Fields from many weather-model files, joined over their times and levels."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from nephoclim.errors import InputError
from nephoclim.layout.atmosphere import check_levels, needed_fields
from nephoclim.layout.joining import Times, all_levels, all_times, joined, placed, times_of
from nephoclim.layout.lazy import Selection, on_demand
from nephoclim.layout.weather_fields import (
    FIELDS,
    HUMIDITIES,
    SIGNATURE,
    check_field,
)
from nephoclim.names import listed
from nephoclim.readers.gridded_files import File
from nephoclim.times import format_time

#: NetCDF's default fill, and those of GrADS and CDO, lie beyond this and are often left undeclared.
_LARGEST_VALUE = 1e15


class Part(NamedTuple):
    """One field of one file."""

    field: xr.DataArray
    file: File
    #: How far into a forecast it lies.
    step: np.timedelta64
    #: Of its source: one for all its times, or one for each.
    stamps: Any
    simulated: bool = False


def combined(parts: dict[str, list[Part]], name: str) -> xr.Dataset:
    """Each field joined over all the times that have a temperature, with a signature for each time."""
    needed_fields(set(parts), name, listed(parts))
    reference = parts["air_temperature"][0]
    dated = [part.field for part in parts["air_temperature"] if "time" in part.field.dims]
    times = all_times(dated) if dated else None
    whole = [key for key in HUMIDITIES if key in parts and not _absent(parts[key], times).size]
    keys = needed_fields(set(parts) - (set(HUMIDITIES) - set(whole[:1]) if whole else set()), name, listed(parts))
    coords: dict[Any, Any] = {axis: reference.field[axis] for axis in ("lat", "lon") if axis in reference.field.dims}
    variables: dict[str, xr.Variable] = {}
    signatures = np.zeros(1 if times is None else times.size, np.uint64)
    for key in keys:
        chosen = sorted((_aligned(part, reference, key) for part in parts[key]), key=lambda part: part.step)
        variable, stamps = _over_time(chosen, key, times)
        signatures += stamps
        if "level" in variable.dims:
            # Each field keeps its own levels here: humidity often has fewer.
            dim = f"isobaric{len(variables)}"
            coords[dim] = (dim, all_levels(part.field for part in chosen), {"units": "hPa"})
            variable.dims = tuple(dim if each == "level" else each for each in variable.dims)
        variables[key] = variable
    if times is not None:
        distinct, which = np.unique(signatures, return_inverse=True)
        texts = np.array([f"{number:016x}" for number in distinct], object)[which]
        coords |= {"time": times.astype("M8[ns]"), SIGNATURE: xr.Variable("time", texts, fastpath=True)}
    simulated = {"simulated": "true"} if any(part.simulated for key in keys for part in parts[key]) else {}
    return xr.Dataset(variables, coords, {"source_files": name} | simulated)


def _absent(parts: list[Part], times: Times | None) -> Times:
    """The times at which none of the parts has the field."""
    if times is None or any("time" not in part.field.dims for part in parts):
        return np.array([], "M8[s]")
    return np.setdiff1d(times, all_times(part.field for part in parts), assume_unique=True)


def _over_time(parts: list[Part], key: str, times: Times | None) -> tuple[xr.Variable, NDArray[np.uint64]]:
    """The field at all the times, and for each a stamp of its sources."""
    absent = _absent(parts, times)
    undated = [part for part in parts if "time" not in part.field.dims]
    if times is None or undated or (absent.size and key == "surface_altitude"):
        if len(parts) > 1 and key != "surface_altitude":
            raise InputError(f"{(undated or parts)[0].file.name} has no times, so it cannot be joined to other files.")
        # The ground stays put, and is often fetched for one time only.
        part = (undated or parts)[0]
        return part.field.variable.isel(time=0, missing_dims="ignore"), np.ravel(part.stamps)[:1]
    if absent.size:
        raise InputError(
            f"{listed((part.file.name for part in parts), most=2)}: {key} is absent at {format_time(absent[0])}, "
            f"and at {absent.size - 1} more of the times that have a temperature.\n"
            "Give every field for the same times."
        )
    stamps = np.zeros(times.size, np.uint64)
    bottom, top = np.zeros(times.size), np.full(times.size, np.inf)
    for part in parts:
        own, at = placed(part.field, times)
        stamps[at] += np.broadcast_to(part.stamps, part.field.sizes["time"])[own]
        if "level" in part.field.dims:
            levels = part.field["level"].values
            bottom[at], top[at] = np.maximum(bottom[at], levels[0]), np.minimum(top[at], levels[-1])
    # One time's download may have stopped short, where the others are whole.
    for worst in {int(bottom.argmin()), int(top.argmax())} if FIELDS[key].on_levels else ():
        names = listed((part.file.name for part in parts if times[worst] in times_of(part.field)), most=2)
        columns = parts[0].field[0, 0].size
        check_levels(key, bottom[worst], top[worst], columns, f"{names}: {key} at {format_time(times[worst])}")
    return joined([part.field for part in parts], times), stamps


def _aligned(part: Part, reference: Part, key: str) -> Part:
    """The part on the temperature's cells, checked as it is read."""
    field = part.field
    for axis in ("lat", "lon"):
        own, wanted = (
            each.coords[axis].values if axis in each.dims else np.zeros(0) for each in (field, reference.field)
        )
        if (
            axis == "lon"
            and own.size == wanted.size > 0
            and (start := abs((own - wanted[0] + 180) % 360 - 180).argmin())
        ):
            # The same global grid, from another meridian.
            field, own = field.isel(lon=np.roll(np.arange(own.size), -start)), np.roll(own, -start)
        if own.shape != wanted.shape or (abs((own - wanted + 180) % 360 - 180) > 2e-3).any():
            raise InputError(
                f"{part.file.name} has {key} on other cells than {reference.file.name} has air_temperature.\n"
                "Fetch all fields for the same area and resolution."
            )
    times = times_of(field) if "time" in field.dims else None
    checked = on_demand(partial(_checked, field.variable, times, key, part.file.name), field.sizes, np.float32)
    checked.attrs = field.attrs
    return part._replace(field=xr.DataArray(checked, field.coords))


def _checked(variable: xr.Variable, times: Times | None, key: str, name: str, selection: Selection) -> NDArray[Any]:
    values = _without_fills(variable[selection].values)
    positions: Any = [None] if times is None else np.arange(times.size)[selection[0]]
    for at, part in zip(positions, [values] if times is None else values, strict=True):
        subject = f"{name}: {key}" + ("" if times is None else f" at {format_time(times[int(at)])}")
        # The cells asked for may all be under the ground: only the whole field tells that it is missing.
        nothing = part.size and np.isnan(part).all()
        check_field(
            key, _without_fills((variable if at is None else variable[at]).values) if nothing else part, subject
        )
    return values


def _without_fills(values: NDArray[Any]) -> NDArray[Any]:
    return np.where(abs(values) < _LARGEST_VALUE, values, np.nan)
