"""``nephoclim.export``: a selection as CF NetCDF or GeoTIFF, or regional series as CSV."""

import os
from collections.abc import Iterable
from pathlib import Path

import xarray as xr

from nephoclim.errors import InputError
from nephoclim.files import Location, StorageOptions
from nephoclim.graphs.regions import Box, Regions, crop, named_boxes
from nephoclim.graphs.selection import period_or_time, select_period, variable_names, with_dimensions
from nephoclim.jobs.exporting.labels import is_bit_field
from nephoclim.jobs.groups import Products, products_group
from nephoclim.outputs import check_path, replacing
from nephoclim.times import TimeLike

FORMATS = {".nc": "netcdf", ".tif": "geotiff", ".tiff": "geotiff", ".csv": "csv"}


def export(
    products: Products,
    to: Location,
    *,
    group: str = "clouds",
    variable: str | Iterable[str] | None = None,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    time: TimeLike | None = None,
    bbox: Box | None = None,
    region: Regions | None = None,
    storage_options: StorageOptions = None,
) -> Path:
    """Write a selection to a local file, a piece at a time. The file appears whole or not at all.

    Args:
        products: A products archive (its path or its tree), or a dataset such as a climatology or compared pairs.
        to: Ends in .nc (CF NetCDF), .tif (GeoTIFF) or .csv (area-weighted regional means, or a row a pair).
        group: The group of an archive.
        variable: One or several names. The default is all that the format can hold.
        start, end: The period. ``time`` is short for the same start and end: an image, a day or a month.
            A climatology has been given its period already.
        bbox: West, south, east and north.
        region: Names of the built-in regions, or a mapping from names to boxes. Only CSV takes more than one box.
        storage_options: For fsspec, if the archive is remote.
    """
    target = check_path(
        to, tuple(FORMATS), [products] if isinstance(products, str | os.PathLike) else _sources(products)
    )
    kind, boxes = FORMATS[target.suffix.lower()], named_boxes(region, bbox)
    start, end = period_or_time(start, end, time)
    if len(boxes) > 1 and kind != "csv":
        raise InputError(f"{to} can hold one box, not {len(boxes)}. Export each by itself, or write CSV.")
    dataset = products_group(products, group, storage_options)
    if "by" in dataset.attrs and (start, end) != (None, None):
        # Its times are first days, so a selection by them would keep or drop whole seasons.
        raise InputError("A climatology is exported whole. Give the start and the end to nc.climatology.")
    is_map = kind == "geotiff" or bool(boxes) or "lon" in dataset.dims or ("lat" in dataset.dims and kind == "csv")
    dataset = _variables(with_dimensions(dataset, ("lat", "lon") if is_map else ()), variable, kind)
    dataset = select_period(dataset, start, end)
    with replacing(target) as partial:
        _write(kind, dataset, boxes, partial)
    return target


def _write(kind: str, dataset: xr.Dataset, boxes: dict[str, Box], path: Path) -> None:
    from nephoclim.jobs.exporting import geotiff, netcdf, series

    box = next(iter(boxes.values()), None)
    if kind == "csv":
        series.write_series(dataset, boxes, path)
    elif kind == "geotiff":
        geotiff.write_geotiff(dataset, box, path)
    else:
        netcdf.write_netcdf(dataset if box is None else crop(dataset, box), path)


def _variables(dataset: xr.Dataset, wanted: str | Iterable[str] | None, kind: str) -> xr.Dataset:
    names = variable_names(dataset, wanted or map(str, dataset.data_vars))
    if kind != "netcdf" and "lat" in dataset.dims:
        maps = [name for name in names if {"lat", "lon"} <= set(dataset[name].dims)]
        if wanted and maps != names:
            raise InputError(f"{min({*names} - {*maps})} is not a map. Export it as NetCDF.")
        names = [name for name in maps if wanted or not is_bit_field(dataset[name])]
        dataset = dataset.drop_vars("observation_time", errors="ignore")
    if not names or 0 in dataset.sizes.values():
        raise InputError("The selection holds nothing to export. Check the variables, the period and the box.")
    return dataset[names]


def _sources(products: xr.Dataset | xr.DataTree) -> list[str]:
    """The files that xarray opened the data from."""
    parts = (products, *getattr(products, "variables", {}).values())
    return [source for part in parts if (source := getattr(part, "encoding", {}).get("source"))]
