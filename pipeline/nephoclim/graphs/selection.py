"""Choosing variables and times from products, with a message where the choice is wrong."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from nephoclim.errors import InputError, suggestion
from nephoclim.layout.axes import as_indexer
from nephoclim.times import TimeLike, format_time, parse_period


def provenance(dataset: xr.Dataset | xr.DataArray | xr.DataTree) -> dict[str, Any]:
    """The attributes that everything derived from a dataset carries on."""
    return {name: dataset.attrs[name] for name in ("platform", "method", "simulated") if name in dataset.attrs}


def with_dimensions(dataset: xr.Dataset, dimensions: tuple[str, ...]) -> xr.Dataset:
    """The dataset with its values decoded, and with those dimensions even if one label of some was selected."""
    if any({"_FillValue", "scale_factor"} & set(each.attrs) for each in dataset.data_vars.values()):
        dataset = xr.decode_cf(dataset, decode_timedelta=True)
    for name in dimensions:
        if name not in dataset.coords or dataset[name].dims not in ((), (name,)):
            raise InputError(f"The dataset has no axis {name!r}. It needs to be on {', '.join(dimensions)}.")
        if dataset[name].size == 0:
            raise InputError(f"The dataset has an empty axis {name!r}. Check the selection: latitudes run north first.")
        if name not in dataset.dims:
            dataset = dataset.expand_dims(name)
    if "time" in dimensions and (dataset["time"].dtype.kind != "M" or np.isnat(dataset["time"].values).any()):
        raise InputError("The dataset's times are not all dates. Open it with xarray's decode_times=True.")
    return dataset


def variable_names(dataset: xr.Dataset, wanted: str | Iterable[str]) -> list[str]:
    """The names of the dataset's variables that were asked for, in any letter case."""
    held = {str(name).casefold(): str(name) for name in dataset.data_vars}
    names = [wanted] if isinstance(wanted, str) else list(wanted)
    for name in names:
        if name.casefold() not in held:
            raise InputError(f"There is no variable {name!r} here. {suggestion(name, held.values())}")
    return list(dict.fromkeys(held[name.casefold()] for name in names))


def period_or_time(
    start: TimeLike | None, end: TimeLike | None, time: TimeLike | None
) -> tuple[TimeLike | None, TimeLike | None]:
    """The start and the end, for both of which ``time`` is short."""
    if time is None:
        return start, end
    if start is not None or end is not None:
        raise InputError("A time does not go with a start or an end. Give one or the other.")
    return time, time


def select_period(dataset: xr.Dataset, start: TimeLike | None, end: TimeLike | None) -> xr.Dataset:
    """The times from ``start`` to ``end``, or the months that they touch."""
    first, last = parse_period(start, end)
    if first is None and last is None:
        return dataset
    axis = next(
        (name for name in ("time", "month") if name in dataset.coords and dataset[name].dtype.kind == "M"), None
    )
    if axis is None or dataset[axis].ndim != 1:
        raise InputError("The dataset has no axis of dates to select from. Leave out the start and the end.")
    times = dataset[axis].values
    chosen = np.full(times.size, True)
    if first is not None:
        chosen &= times >= (first if axis == "time" else first.astype("M8[M]"))
    if last is not None:
        chosen &= times <= last
    if not chosen.any():
        held = f"{format_time(times.min())} to {format_time(times.max())}"
        raise InputError(f"Nothing is in that period: the data run from {held}. Choose a time between them.")
    return dataset.isel({dataset[axis].dims[0]: as_indexer(np.flatnonzero(chosen))})
