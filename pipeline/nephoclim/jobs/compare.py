"""``nephoclim.compare``: products against other products, or against points."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from nephoclim.errors import InputError, suggestion
from nephoclim.files import Location, StorageOptions, expand
from nephoclim.graphs.collocation import Gridded
from nephoclim.graphs.comparison import compare_points
from nephoclim.graphs.regions import Box, crop, within
from nephoclim.graphs.selection import period_or_time, provenance, variable_names
from nephoclim.jobs.groups import Products, timed_clouds
from nephoclim.readers.points import points_of, read_points
from nephoclim.times import DurationLike, TimeLike, parse_duration, parse_period
from nephoclim.variables.comparable import COMPARABLE, Points

Reference: TypeAlias = Products | Iterable[Location] | pd.DataFrame


def compare(
    products: Products,
    reference: Reference,
    variable: str = "effective_radius",
    *,
    distance_km: float = 5.0,
    tolerance: DurationLike = "5min",
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    time: TimeLike | None = None,
    bbox: Box | None = None,
    column: str | None = None,
    average: bool = False,
    storage_options: StorageOptions = None,
) -> xr.Dataset:
    """Pair each value of a reference with the nearest cell and image of the products, and score the pairs.

    Args:
        products: A products archive (its path or its tree), or the dataset that ``analyse`` returns.
        reference: Other products, on any grid; or points, as CSV, NetCDF or MODIS MOD06 files (paths, folders,
            patterns or URLs), a DataFrame or a Dataset.
        variable: The variable of ``clouds`` to compare.
        distance_km: The farthest that a point may be from the cell's centre.
        tolerance: The longest that may lie between a point and the image.
        start, end, bbox: Use only the reference's values in this period and box.
        time: Short for the same start and end: a moment, a day or a month.
        column: The name of the points' values, if it is neither the variable's nor "value".
        average: Make one pair of the points in a file that share a cell and an image.
        storage_options: For fsspec, if anything is remote.

    Returns:
        ``value``, ``reference``, ``distance`` and ``time_difference`` on the dimension ``pair``, with the attributes
        ``count``, ``r``, ``bias`` (value less reference) and ``rmse``. The scores are of all pairs; of more than a
        million, the dataset holds a random sample. If nothing matches, an ``InputError`` says why.
    """
    if (variable := variable.casefold()) not in COMPARABLE:
        raise InputError(f"{variable!r} cannot be compared. {suggestion(variable, COMPARABLE)}")
    if not 0 <= distance_km < math.inf:
        raise InputError(f"{distance_km} km is not a distance. Give a number from 0 up.")
    longest, period = parse_duration(tolerance), parse_period(*period_or_time(start, end, time))
    clouds = timed_clouds(products, storage_options)
    ours = Gridded(clouds, *variable_names(clouds, variable))
    theirs = _Reference(variable, column, period, ours.span(longest), bbox, storage_options)
    pairs = compare_points(ours, theirs.points(reference), variable, distance_km, longest, average)
    return pairs.assign_attrs(provenance(clouds) | theirs.attrs() | {"times": ours.times_used})


@dataclass
class _Reference:
    """The points of a reference, a batch at a time, and what is learnt about it on the way."""

    variable: str
    column: str | None
    period: tuple[np.datetime64 | None, np.datetime64 | None]
    #: The first and the last time that the products could match. Another archive is not read outside them.
    span: tuple[np.datetime64, np.datetime64]
    bbox: Box | None
    storage_options: StorageOptions

    def __post_init__(self) -> None:
        self._names: list[str] = []
        self._attrs: dict[str, Any] = {}

    def attrs(self) -> dict[str, Any]:
        others = len(self._names) - 1
        return self._attrs | {"reference": self._names[0] + f" and {others} more" * (others > 0)}

    def points(self, reference: Reference) -> Iterator[Points]:
        first, last = self.period
        for points in self._all_points(reference):
            kept = np.full(points.time.size, True)
            if first is not None:
                kept &= points.time >= first
            if last is not None:
                kept &= points.time <= last
            if self.bbox is not None:
                kept &= np.logical_and(*within(self.bbox, points.lat, points.lon))
            yield points.take(kept)

    def _all_points(self, reference: Reference) -> Iterator[Points]:
        if isinstance(reference, pd.DataFrame):
            reference = _as_dataset(reference)
        if isinstance(reference, xr.DataTree | xr.Dataset | xr.DataArray):
            yield from self._of_dataset(timed_clouds(reference))
            return
        files = expand(reference, self.storage_options)
        if not files:
            raise InputError(f"{reference} holds no files. Give the reference as an archive, or as files of points.")
        for file in files:
            if file.is_zarr:
                yield from self._of_dataset(timed_clouds(file.url, self.storage_options))
            else:
                points, simulated = read_points(file, self.variable, self.column)
                self._note(file.basename, simulated)
                yield points

    def _of_dataset(self, dataset: xr.Dataset) -> Iterator[Points]:
        name = " ".join(str(dataset.attrs[key]) for key in ("platform", "method") if key in dataset.attrs)
        self._note(name or "reference", dataset.attrs.get("simulated") == "true")
        is_products = {"time", "lat", "lon"} <= set(dataset.dims) and "method" in dataset.attrs
        if self.column or not is_products:
            yield points_of(dataset, "the reference", self.variable, self.column)
            return
        cut = dataset if self.bbox is None else crop(dataset, self.bbox)
        gridded = Gridded(cut, *variable_names(dataset, self.variable))
        first, last = (own if asked is None else asked for asked, own in zip(self.period, self.span, strict=True))
        yield from gridded.points(max(first, self.span[0]), min(last, self.span[1]))
        self._attrs["reference_times"] = gridded.times_used

    def _note(self, name: str, simulated: bool) -> None:
        self._names.append(f"simulated {name}" if simulated else name)
        if simulated:
            self._attrs["simulated"] = "true"


def _as_dataset(table: pd.DataFrame) -> xr.Dataset:
    table = table.reset_index(drop=not any(table.index.names))
    zoned = {name: times.dt.tz_convert(None) for name, times in table.select_dtypes("datetimetz").items()}
    return xr.Dataset({name: ("point", zoned.get(name, values).to_numpy()) for name, values in table.items()})
