"""The products archive: its groups, its axes, and where each band of each image is kept."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from nephoclim.archive.axis import Axis
from nephoclim.archive.chunks import Array
from nephoclim.archive.hierarchy import Change, Hierarchy
from nephoclim.archive.ledger import INDEX, WHOLE_MONTH, Unit
from nephoclim.archive.nwp_copies import COPIES
from nephoclim.archive.renumber import renumber
from nephoclim.archive.schema import TIME_ATTRS, as_json, variable_document
from nephoclim.archive.sealing import write_sealed
from nephoclim.archive.store import Store
from nephoclim.grid import Grid
from nephoclim.times import DAY, SECOND
from nephoclim.variables.definition import Variable, by_name
from nephoclim.variables.products import CELLS, CLOUDS, MONTHLY, TEN_DAY
from nephoclim.variables.scenes import AXES, SURFACE
from nephoclim.variables.statistics import (
    HISTOGRAM,
    HISTOGRAM_DIMENSION,
    RADIUS_BIN_ATTRS,
    RADIUS_BINS,
    statistics_variables,
)

MAPS, TEN_DAYS = "clear_sky/monthly", "clear_sky/ten_day"
#: The groups on (month, time_of_day). The others that grow are on time.
MONTH_GROUPS = (MAPS, "statistics")
#: The root's attributes that every group repeats, so that a group opened alone says what it is.
SHARED_ATTRS = ("Conventions", "platform", "method", "simulated")

OBSERVATION = by_name(
    Variable(
        "observation_time",
        "time at which each row was scanned",
        "int64",
        np.iinfo(np.int64).min,
        extra_attrs=TIME_ATTRS,
    )
)
_TIME_OF_DAY_ATTRS = AXES["time_of_day"] | {"units": "seconds", "dtype": "timedelta64[ns]"}


@dataclass(frozen=True)
class Shape:
    """What an archive is made for, and keeps until it is rebuilt."""

    platform: str
    method: str
    grid: Grid
    pixels_per_cell: tuple[int, int]
    simulated_scenes: bool


class ProductsArchive:
    """A products archive as it was when opened. It is picklable."""

    def __init__(self, hierarchy: Hierarchy) -> None:
        self.hierarchy, self.store, self.attrs = hierarchy, hierarchy.store, hierarchy.attrs
        self.axis, self.months = hierarchy.axis("clouds/time"), hierarchy.axis("statistics/month")
        self.cadence = np.timedelta64(self.axis.step, "s")
        mask = hierarchy.array("clouds/cloud_mask")
        self.band_rows = mask.chunks[1]
        grid = Grid(*self.attrs["grid_north_west_steps"], *mask.shape[1:])
        pixels = self.attrs["pixels_per_cell"]
        simulated = "scenes" in self.attrs.get("simulated_inputs", ())
        self.shape = Shape(self.attrs["platform"], self.attrs["method"], grid, (pixels[0], pixels[1]), simulated)

    @classmethod
    def find(cls, store: Store) -> Self | None:
        hierarchy = Hierarchy.find(store, "products")
        return None if hierarchy is None else cls(hierarchy)

    @classmethod
    def open(cls, store: Store) -> Self:
        return cls(Hierarchy.open(store, "products"))

    @property
    def has_ten_day(self) -> bool:
        return TEN_DAYS in self.hierarchy.documents

    @property
    def bands(self) -> list[slice]:
        rows = self.shape.grid.rows
        return [slice(row, min(rows, row + self.band_rows)) for row in range(0, rows, self.band_rows)]

    @cached_property
    def arrays(self) -> dict[str, Array]:
        """Those whose chunks the ledger lists, by path."""
        groups = _groups(self.shape.method, ten_day=self.has_ten_day)
        paths = [f"{group}/{name}" for group, variables in groups.items() for name in variables]
        return {path: self.hierarchy.array(path) for path in paths}

    def place(self, unit: Unit, entry: str) -> tuple[int, ...]:
        """An entry's position on time, or on month and time of day."""
        slot = unit.slot(entry)
        if entry != WHOLE_MONTH:
            return (int(self.axis.positions(slot)),)
        return int(self.months.positions(slot)), int((slot - slot.astype("M8[D]")) // self.cadence)

    def index(self, path: str, place: tuple[int, ...], band: int) -> tuple[int, ...]:
        """The chunk of an array that holds a band at a place."""
        return (*place, *(band if name == "lat" else 0 for name in self.arrays[path].dimensions[len(place) :]))

    def coordinate_chunks(self) -> Iterator[tuple[Array, int, NDArray[Any]]]:
        """Every chunk of every coordinate, with the values that it should hold."""
        for group in (*_groups(self.shape.method, ten_day=self.has_ten_day), "surface"):
            for name, (values, _) in _coordinates(group, self.shape, self.axis).items():
                yield self.hierarchy.array(f"{group}/{name}"), 0, values
            if group != "surface":
                path = f"{group}/{'month' if group in MONTH_GROUPS else 'time'}"
                array, axis = self.hierarchy.array(path), self.hierarchy.axis(path)
                for number in range(math.ceil(axis.count / (size := array.chunks[0]))):
                    yield array, number, axis.times(np.arange(size) + number * size).astype(np.int64)


def prepare_archive(
    store: Store,
    existing: ProductsArchive | None,
    shape: Shape,
    axis: Axis,
    attrs: Mapping[str, Any],
    surface: Mapping[str, NDArray[Any]],
    *,
    ten_day: bool,
    wipe: bool,
) -> ProductsArchive:
    """Make an archive, or bring its axes, attributes and surface up to date. Needs the lock."""
    months = Axis.covering([axis.first, axis.last], None)
    groups = _groups(shape.method, ten_day=ten_day)
    axes = dict((f"{group}/month", months) if group in MONTH_GROUPS else (f"{group}/time", axis) for group in groups)
    if existing is None:
        change, band_rows = _creating(store, shape, wipe), shape.grid.band_rows(shape.pixels_per_cell[0])
    else:
        present = {path: each for path, each in axes.items() if path in existing.hierarchy.documents}
        change, band_rows = Change(renumber(existing.hierarchy, present)), existing.band_rows
    change.set_attrs("", attrs)
    for group, variables in groups.items():
        if group not in change.after.documents:
            _add_group(change, group, variables, shape, band_rows, axis)
        else:
            _describe(change, group, variables)
    for path, each in axes.items():
        change.set_axis(path, each)
    _set_surface(change, surface)
    for group in (*groups, "clear_sky", "surface"):
        change.set_attrs(group, {name: change.after.attrs.get(name) for name in SHARED_ATTRS})
    return ProductsArchive(change.publish())


def _groups(method: str, *, ten_day: bool) -> dict[str, dict[str, Variable]]:
    groups = {"clouds": CLOUDS[method], "cells": CELLS, "observation": OBSERVATION}
    return (
        groups | {MAPS: MONTHLY, "statistics": statistics_variables(method)} | ({TEN_DAYS: TEN_DAY} if ten_day else {})
    )


def _creating(store: Store, shape: Shape, wipe: bool) -> Change:
    grid = shape.grid
    attrs = {
        "title": f"Cloud products from {shape.platform}",
        "platform": shape.platform,
        "method": shape.method,
        "grid_north_west_steps": [grid.north, grid.west, grid.lat_step, grid.lon_step],
        "pixels_per_cell": shape.pixels_per_cell,
    }
    change = Change.creating(store, "products", attrs, wipe=wipe)
    change.add_grid("surface", grid)
    for name, variable in SURFACE.items():
        sizes = {"lat": grid.rows, "lon": grid.columns}
        change.add_array(f"surface/{name}", variable_document(variable, sizes, grid.shape))
    write_sealed(change, INDEX, {}, durable=True)
    write_sealed(change, COPIES, {}, durable=True)
    return change


def _set_surface(change: Change, surface: Mapping[str, NDArray[Any]]) -> None:
    for name, values in surface.items():
        array = change.array(f"surface/{name}")
        data, _ = array.encode(values)
        if change.read(key := array.key((0, 0))) != data:
            change.write(key, data)


def _add_group(
    change: Change, group: str, variables: Mapping[str, Variable], shape: Shape, band_rows: int, axis: Axis
) -> None:
    coordinates = _coordinates(group, shape, axis)
    for name, (values, attrs) in coordinates.items():
        change.add_coordinate(f"{group}/{name}", values, attrs)
    rows = math.ceil(band_rows / shape.pixels_per_cell[0]) if group == "cells" else band_rows
    for name, variable in variables.items():
        sizes = {"month" if group in MONTH_GROUPS else "time": 0}
        sizes |= {key: each.size for key, (each, _) in coordinates.items()}
        if name != HISTOGRAM:
            sizes.pop(HISTOGRAM_DIMENSION, None)
        chunks = sizes | {key: 1 for key in ("time", "month", "time_of_day") if key in sizes} | {"lat": rows}
        change.add_array(f"{group}/{name}", variable_document(variable, sizes, list(chunks.values())))


def _describe(change: Change, group: str, variables: Mapping[str, Variable]) -> None:
    """A later release may set bits that the archive's ``flag_meanings`` do not name yet."""
    for name, variable in variables.items():
        document = change.after.documents[path := f"{group}/{name}"]
        change.add_array(path, document | {"attributes": document["attributes"] | as_json(variable.attrs)})


def _coordinates(group: str, shape: Shape, axis: Axis) -> dict[str, tuple[NDArray[Any], Mapping[str, Any]]]:
    """A group's coordinates that never change, in the order of its dimensions."""
    coordinates: dict[str, tuple[NDArray[Any], Mapping[str, Any]]] = {}
    if group in MONTH_GROUPS:
        step = int(np.timedelta64(axis.step, "s") / SECOND)
        seconds = np.arange(int(axis.first.astype(np.int64)) % step, int(DAY / SECOND), step, dtype=np.int64)
        coordinates["time_of_day"] = seconds, _TIME_OF_DAY_ATTRS
    if group == "statistics":
        coordinates[HISTOGRAM_DIMENSION] = RADIUS_BINS, RADIUS_BIN_ATTRS
    lat, lon = shape.grid.lat, shape.grid.lon
    if group == "cells":
        from nephoclim.methods.amounts import cell_centres  # It brings numba, which a reader has no use for.

        lat, lon = cell_centres(lat, shape.pixels_per_cell[0]), cell_centres(lon, shape.pixels_per_cell[1])
    coordinates["lat"] = lat, AXES["lat"]
    if group != "observation":
        coordinates["lon"] = lon, AXES["lon"]
    return coordinates
