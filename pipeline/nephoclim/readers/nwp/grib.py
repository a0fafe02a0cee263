"""GRIB 1 and 2 as lazy datasets. ecCodes decodes one message at a time, and no index is written anywhere."""

import datetime as dt
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from nephoclim.errors import InputError, require
from nephoclim.files import cause
from nephoclim.layout.lazy import Selection, on_demand, selected_shape
from nephoclim.readers.gridded_files import File
from nephoclim.readers.nwp.messages import Message, assembled, damaged, wanted_messages
from nephoclim.readers.nwp.soundness import check_message

#: A global grid at 0.05° has 26 million.
MOST_MODEL_CELLS = 30_000_000
#: hPa. GFS goes on to 0.01 hPa, where nothing bears on the window.
_HIGHEST_LEVEL = 1
_MISSING = 3e38
_ECCODES_LOCK = threading.Lock()


class ModelGrid(NamedTuple):
    lat: NDArray[np.float64]
    lon: NDArray[np.float64]
    #: Whether the values run down each column in turn.
    by_column: bool


class GribReader:
    """Remembers the grids that it has met, which most files of a set share."""

    def __init__(self) -> None:
        self._grids: dict[bytes, ModelGrid] = {}

    def datasets(self, file: File) -> list[tuple[np.timedelta64, xr.Dataset]]:
        """A dataset for each field, grid and forecast step of the file, with that step."""
        times: dict[bytes, tuple[np.datetime64, np.timedelta64]] = {}
        groups: dict[tuple[Any, ...], dict[tuple[np.datetime64, float], Message]] = defaultdict(dict)
        for message in wanted_messages(file):
            if 0 < message.level < _HIGHEST_LEVEL:
                continue
            if message.time_key not in times:
                times[message.time_key] = _time(file, message)
            if message.grid_key not in self._grids:
                self._grids[message.grid_key] = _grid(file, message)
            time, step = times[message.time_key]
            group = groups[message.field, message.units, message.grid_key, step]
            if group.setdefault((time, message.level), message).member_key != message.member_key:
                raise InputError(f"{file.name} holds several members of an ensemble. Give a file with one.")
        return [
            (step, _dataset(file, field, units, self._grids[grid_key], group))
            for (field, units, grid_key, step), group in groups.items()
        ]


def _dataset(
    file: File, field: str, units: str, grid: ModelGrid, messages: dict[tuple[np.datetime64, float], Message]
) -> xr.Dataset:
    times, levels = (sorted(set(axis)) for axis in zip(*messages, strict=True))
    table = [
        [messages[key].spans if (key := (time, level)) in messages else None for level in levels] for time in times
    ]
    coords = {"time": np.array(times), "level": np.array(levels, float), "lat": grid.lat, "lon": grid.lon}
    sizes = {dim: values.size for dim, values in coords.items()}
    variable = on_demand(partial(_read, file, table, tuple(sizes.values()), grid.by_column), sizes, np.float32)
    variable.attrs["units"] = units
    dataset = xr.Dataset({field: variable}, coords | {"level": ("level", coords["level"], {"units": "hPa"})})
    return dataset.isel(level=0, drop=True) if field.startswith("surface") else dataset


@contextmanager
def _decoded(file: File, spans: Any) -> Iterator[tuple[Any, Any]]:
    eccodes = require("eccodes", "readers", f"Reading the GRIB file {file.name}")
    data = assembled(file, spans)
    with _ECCODES_LOCK:
        try:
            check_message(data)
            handle = eccodes.codes_new_from_message(data)
            try:
                yield eccodes, handle
            finally:
                eccodes.codes_release(handle)
        except InputError:
            raise
        except (eccodes.GribInternalError, ValueError, OverflowError) as error:
            raise damaged(file, cause(error)) from error


def _time(file: File, message: Message) -> tuple[np.datetime64, np.timedelta64]:
    """When the field is valid, and how long that is after the model's start."""
    with _decoded(file, message.spans) as (eccodes, handle):
        valid, start = (
            _as_time(eccodes.codes_get_long(handle, f"{kind}Date"), eccodes.codes_get_long(handle, f"{kind}Time"))
            for kind in ("validity", "data")
        )
    return valid, valid - start


def _as_time(date: int, clock: int) -> np.datetime64:
    return np.datetime64(dt.datetime(date // 10_000, date // 100 % 100, date % 100, *divmod(clock, 100)), "s")


def _grid(file: File, message: Message) -> ModelGrid:
    with _decoded(file, message.spans) as (eccodes, handle):
        kind = eccodes.codes_get(handle, "gridType")
        if kind not in ("regular_ll", "regular_gg") or eccodes.codes_get_long(handle, "alternativeRowScanning"):
            raise InputError(f"{file.name} is on a {kind} grid. Fetch it on a regular latitude–longitude grid.")
        rows, columns = (eccodes.codes_get_long(handle, key) for key in ("Nj", "Ni"))
        if rows * columns > MOST_MODEL_CELLS:
            raise InputError(
                f"{file.name} claims {rows:,} × {columns:,} cells, past the limit of {MOST_MODEL_CELLS:,}."
            )
        _check_counts(eccodes, handle, rows * columns)
        by_column = bool(eccodes.codes_get_long(handle, "jPointsAreConsecutive"))
        lat, lon = (
            _shaped(eccodes.codes_get_double_array(handle, key), rows, columns, by_column)
            for key in ("latitudes", "longitudes")
        )
    return ModelGrid(lat[:, 0].copy(), lon[0].copy(), by_column)


def _check_counts(eccodes: Any, handle: Any, cells: int) -> None:
    """ecCodes allocates whatever a header asks for."""
    points, values = (eccodes.codes_get_long(handle, key) for key in ("numberOfDataPoints", "numberOfValues"))
    if not values <= points == cells > 0:
        raise ValueError(f"a message has {values:,} values at {points:,} points for a grid of {cells:,} cells")


def _shaped(values: NDArray[Any], rows: int, columns: int, by_column: bool) -> NDArray[Any]:
    return values.reshape(columns, rows).T if by_column else values.reshape(rows, columns)


def _read(
    file: File, table: list[list[Any]], shape: tuple[int, ...], by_column: bool, selection: Selection
) -> NDArray[np.float32]:
    values = np.full(selected_shape(selection, shape), np.nan, np.float32)
    times, levels = (np.arange(size)[part] for size, part in zip(shape[:2], selection[:2], strict=True))
    for row, column in np.ndindex(times.size, levels.size):
        if (spans := table[times[row]][levels[column]]) is not None:
            with _decoded(file, spans) as (eccodes, handle):
                _check_counts(eccodes, handle, shape[2] * shape[3])
                eccodes.codes_set_double(handle, "missingValue", _MISSING)
                plane = _shaped(eccodes.codes_get_values(handle), shape[2], shape[3], by_column)
            cut = plane[selection[2]][:, selection[3]]
            values[row, column] = np.where(abs(cut) < _MISSING / 2, cut, np.nan)
    return values
