"""Boxes of latitude and longitude: the six of Endo et al., cutting one out, and the mean over one."""

from collections.abc import Hashable, Iterable, Mapping, Sequence

import numpy as np
import xarray as xr

from nephoclim.errors import InputError, suggestion
from nephoclim.grid import Grid
from nephoclim.layout.axes import as_indexer

#: West, south, east and north.
Box = Sequence[float]
#: One or more of the built-in names, or boxes by names of the user's own.
Regions = str | Iterable[str] | Mapping[str, Box]

REGIONS: dict[str, Box] = {
    "Sichuan": (103, 28, 107, 32),
    "Shanghai": (118, 30, 122, 34),
    "Pacific": (133, 28, 137, 32),
    "Bay of Bengal": (85, 10, 90, 15),
    "Hindustan": (85, 22, 90, 27),
    "Myanmar": (93, 15, 98, 20),
}
#: In degrees. A centre on the edge of a box is inside it, even after a trip through float32.
_MARGIN = 2e-5


def named_boxes(region: Regions | None, bbox: Box | None) -> dict[str, Box]:
    """The boxes that the arguments ``region`` and ``bbox`` stand for, by name."""
    if isinstance(region, Mapping):
        boxes = {str(name): _checked(box) for name, box in region.items()}
    else:
        names = map(_built_in, [region] if isinstance(region, str) else () if region is None else region)
        boxes = {name: REGIONS[name] for name in names}
    return boxes if bbox is None else boxes | {format_box(_checked(bbox)): bbox}


def _built_in(name: str) -> str:
    letters = "".join(filter(str.isalpha, str(name))).casefold()
    for known in REGIONS:
        if known.replace(" ", "").casefold() == letters:
            return known
    raise InputError(f"There is no region {name!r}. {suggestion(str(name), REGIONS)} Or give a bbox.")


def _checked(box: Box) -> Box:
    if isinstance(box, str) or len(box) != 4:
        raise InputError(f"{box!r} is not a box. Give west, south, east and north in degrees.")
    west, south, east, north = box
    Grid.from_bbox(west, south, east, north, resolution=10)
    return box


def format_box(box: Box) -> str:
    """Such as ``28N-32N 103E-107E``."""
    west, south, east, north = box
    lats = (f"{abs(lat):g}{'S' if lat < 0 else 'N'}" for lat in (south, north))
    lons = (180 - (180 - lon) % 360 for lon in (west, east))
    return "-".join(lats) + " " + "-".join(f"{abs(lon):g}{'W' if lon < 0 else 'E'}" for lon in lons)


def within(box: Box, lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which of the latitudes, and which of the longitudes, are in a box."""
    west, south, east, north = _checked(box)
    width = east - west + 360 * (east < west)
    return (lat >= south - _MARGIN) & (lat <= north + _MARGIN), _eastward(box, lon) <= width + 2 * _MARGIN


def _eastward(box: Box, lon: np.ndarray) -> np.ndarray:
    return (lon - box[0] + _MARGIN) % 360


def _cells_in(dataset: xr.Dataset, box: Box) -> tuple[np.ndarray, np.ndarray]:
    """The rows, and the columns from west to east, whose centres are in the box."""
    if not {"lat", "lon"} <= set(dataset.dims):
        raise InputError("The dataset is not on a grid of lat and lon, so it has no regions.")
    lat, lon = dataset["lat"].values.astype(float), dataset["lon"].values.astype(float)
    rows, columns = map(np.flatnonzero, within(box, lat, lon))
    return rows, columns[np.argsort(_eastward(box, lon[columns]))]


def overlaps(dataset: xr.Dataset, box: Box) -> bool:
    return all(indices.size for indices in _cells_in(dataset, box))


def extent_of(dataset: xr.Dataset) -> Box:
    """The box of the outermost cell centres."""
    lat, lon = dataset["lat"].values.astype(float), np.unwrap(dataset["lon"].values.astype(float), period=360)
    return lon.min(), lat.min(), lon.max(), lat.max()


def crop(dataset: xr.Dataset, box: Box) -> xr.Dataset:
    """The cells whose centres are in a box. An east less than west crosses 180°."""
    rows, columns = _cells_in(dataset, box)
    if not (rows.size and columns.size):
        raise InputError(
            f"No cell is in {format_box(box)}: the grid covers {format_box(extent_of(dataset))}. Choose a box there."
        )
    cut = dataset.isel(lat=as_indexer(rows), lon=as_indexer(columns))
    return cut.assign_coords(lon=("lon", np.unwrap(cut["lon"].values, period=360), cut["lon"].attrs))


def area_mean(field: xr.DataArray, also_over: tuple[Hashable, ...] = ()) -> xr.DataArray:
    """The mean over the cells that have a value, each weighing as its area: the cosine of its latitude."""
    weights = np.cos(np.deg2rad(field["lat"].astype(float)))
    area = (field.notnull() * weights).sum(("lat", "lon", *also_over))
    return (field * weights).sum(("lat", "lon", *also_over)) / area.where(area > 0)


def regional_means(dataset: xr.Dataset) -> xr.Dataset:
    """Each variable's ``area_mean``, and the cells that it rests on. A category gives its codes' shares."""
    means = {}
    for name, field in dataset.data_vars.items():
        codes = np.atleast_1d(field.attrs.get("flag_values", [0, 1])).tolist()
        if codes == [0, 1]:
            means[name] = area_mean(field)
        else:
            for code, meaning in zip(codes, field.attrs["flag_meanings"].split(), strict=True):
                means[f"{meaning}_fraction"] = area_mean((field == code).where(field.isin(codes)))
        means[f"{name}_cells"] = field.notnull().sum(("lat", "lon"))
    return xr.Dataset(means)
