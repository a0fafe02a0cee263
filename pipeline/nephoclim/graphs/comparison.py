"""Scores of products against a reference, and the pairs that they rest on, in bounded memory."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from nephoclim.errors import InputError
from nephoclim.graphs.collocation import Gridded, Matches, Pairs
from nephoclim.methods.agreement import Agreement
from nephoclim.times import format_duration, format_time
from nephoclim.variables.comparable import Points
from nephoclim.variables.points import POINT_AXES
from nephoclim.variables.products import CLOUDS

#: The scores are of every pair. Of more pairs than this, a random sample is kept.
MOST_KEPT_PAIRS = 1_000_000


def compare_points(
    ours: Gridded,
    batches: Iterable[Points],
    variable: str,
    distance_km: float,
    tolerance: np.timedelta64,
    average: bool,
) -> xr.Dataset:
    """The pairs, with the scores as attributes. ``average`` joins a batch's points that share a cell and an image."""
    agreement, sample, search = Agreement(), _Sample(), _Search()
    for points in batches:
        matches = ours.match(points, distance_km, tolerance)
        search.add(points, matches)
        pairs = _averaged(matches) if average and matches.samples.size else matches.pairs
        agreement.add(pairs.value, pairs.reference)
        sample.add(pairs)
    if not agreement.count:
        raise InputError(f"Nothing matches: {search.diagnosis(ours, variable, distance_km, tolerance)}")
    limits = {"variable": variable, "distance_km": float(distance_km), "tolerance": format_duration(tolerance)}
    kept = sample.pairs()
    sizes = {"points": search.points, "kept": kept.time.size}
    return _as_dataset(kept, variable).assign_attrs(limits | agreement.scores() | sizes)


def scores_of(pairs: xr.Dataset) -> dict[str, float]:
    """The scores of the pairs themselves, since a user may have selected some. An untouched sample stands for all."""
    if pairs.attrs.get("count", 0) > pairs.sizes["pair"] == pairs.attrs.get("kept"):
        return {name: pairs.attrs[name] for name in ("count", "r", "bias", "rmse")}
    agreement = Agreement()
    agreement.add(pairs["value"].values, pairs["reference"].values)
    return agreement.scores()


def _averaged(matches: Matches) -> Pairs:
    _, firsts, groups, counts = np.unique(matches.samples, return_index=True, return_inverse=True, return_counts=True)
    pairs = matches.pairs

    def mean(values: Any) -> Any:
        return np.bincount(groups, values) / counts

    time = pairs.time[firsts] + np.rint(mean((pairs.time - pairs.time[firsts][groups]).astype(int))).astype("m8[s]")
    lon = pairs.lon[firsts] + mean((pairs.lon - pairs.lon[firsts][groups] + 180) % 360 - 180)
    return Pairs(time, mean(pairs.lat), lon, *(mean(each).astype(np.float32) for each in pairs[3:]))


class _Sample:
    """Pairs in their order. Whenever there are too many, each pair so far and to come has its chance halved."""

    def __init__(self) -> None:
        self._random, self._chance = np.random.default_rng(0), 1.0
        self._batches: list[Pairs] = []
        self._count = 0

    def add(self, pairs: Pairs) -> None:
        self._batches.append(self._thinned(pairs, self._chance))
        self._count += self._batches[-1].time.size
        while self._count > MOST_KEPT_PAIRS:
            self._chance /= 2
            self._batches = [self._thinned(self.pairs(), 0.5)]
            self._count = self._batches[0].time.size

    def pairs(self) -> Pairs:
        return Pairs(*map(np.concatenate, zip(*self._batches, strict=True)))

    def _thinned(self, pairs: Pairs, chance: float) -> Pairs:
        kept = self._random.random(pairs.time.size) < chance
        return Pairs._make(each[kept] for each in pairs)


class _Search:
    """How far the points got, so as to tell why none matched."""

    def __init__(self) -> None:
        self.points = self._near = self._timely = 0
        self._ends: list[np.datetime64] = []

    def add(self, points: Points, matches: Matches) -> None:
        self.points += points.time.size
        self._near += matches.near
        self._timely += matches.timely
        if points.time.size:
            self._ends = [min([*self._ends, points.time.min()]), max([*self._ends, points.time.max()])]

    def diagnosis(self, ours: Gridded, variable: str, distance_km: float, tolerance: np.timedelta64) -> str:
        if not self.points:
            return f"the reference has no value of {variable} there and then. Check the file, the period and the box."
        if not self._near:
            return (
                f"none of the reference's {self.points:,} values is within {distance_km:g} km of a cell's centre.\n"
                f"The products are on {ours.grid}. Check the places, or allow a greater distance."
            )
        if not self._timely:
            theirs, own = (" to ".join(map(format_time, ends)) for ends in (self._ends, ours.slots[[0, -1]]))
            return (
                f"no image is within {format_duration(tolerance)} of the reference's values ({theirs}).\n"
                f"The products run from {own}. Check the time zone, or allow a greater tolerance."
            )
        return f"the products have no {variable} at any of the {self._timely:,} places and times that they share."


def _as_dataset(pairs: Pairs, variable: str) -> xr.Dataset:
    described = CLOUDS["improved"][variable]
    measured = {"long_name": described.long_name, "units": described.units or "1"}
    variables = {
        "value": measured,
        "reference": measured | {"long_name": f"{described.long_name} of the reference"},
        "distance": {"long_name": "distance from the reference to the cell's centre", "units": "km"},
        "time_difference": {"long_name": "time of the image less that of the reference", "units": "s"},
    }
    columns = pairs._replace(time=pairs.time.astype("M8[ns]"))._asdict()
    return xr.Dataset(
        {name: ("pair", columns[name], attrs) for name, attrs in variables.items()},
        {name: ("pair", columns[name], POINT_AXES[name]) for name in ("time", "lat", "lon")},
    )
