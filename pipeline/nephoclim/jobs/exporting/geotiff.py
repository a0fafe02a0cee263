"""GeoTIFF on WGS 84, with a named band for each variable and time."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape, quoteattr

import numpy as np
import tifffile
import xarray as xr
from numpy.typing import NDArray

from nephoclim.errors import InputError
from nephoclim.graphs.periods import format_label
from nephoclim.graphs.regions import Box, crop
from nephoclim.grid import Grid
from nephoclim.jobs.exporting.labels import is_bit_field, labels_of
from nephoclim.jobs.exporting.pieces import pieces

#: TIFF counts a pixel's samples in 16 bits.
MOST_BANDS = 65_535
_TILE = 256
_PIXEL_SCALE, _TIE_POINT, _GEO_KEYS, _GDAL_METADATA, _GDAL_NODATA = 33550, 33922, 34735, 42112, 42113
#: Version 1.1.0 with three keys: the model is geographic, a pixel is an area, and the system is EPSG:4326.
_WGS84 = (1, 1, 0, 3, 1024, 0, 1, 2, 1025, 0, 1, 1, 2048, 0, 1, 4326)


def write_geotiff(dataset: xr.Dataset, box: Box | None, path: Path) -> None:
    # The cells' size is the whole grid's: a box may hold too few of them to tell.
    grid = _grid(_north_up(dataset))
    dataset = _north_up(dataset if box is None else crop(dataset, box))
    fields = [field.transpose(..., "lat", "lon") for field in dataset.data_vars.values()]
    dtype = _sample_type(fields)
    bands = sum(math.prod(field.shape[:-2]) for field in fields)
    if bands > MOST_BANDS:
        raise InputError(f"That is {bands:,} bands, and a GeoTIFF holds {MOST_BANDS:,}. Select less, or write NetCDF.")
    tags = [*_georeference(dataset, grid), (_GDAL_METADATA, "s", 0, _metadata(dataset, fields), True)]
    if dtype == np.float32:
        tags.append((_GDAL_NODATA, "s", 0, "nan", True))
    shape = fields[0].shape[-2:]
    tile = tuple(min(_TILE, 16 * math.ceil(size / 16)) for size in shape)
    tifffile.imwrite(
        path,
        _tiles(fields, tile, dtype),
        shape=(bands, *shape) if bands > 1 else shape,
        dtype=dtype,
        tile=tile,
        photometric="minisblack",
        planarconfig="separate" if bands > 1 else None,
        compression="zlib",
        bigtiff=4 * bands * math.prod(shape) > 2**31,
        metadata=None,
        software="nephoclim",
        extratags=tags,
        maxworkers=1,
    )


def _north_up(dataset: xr.Dataset) -> xr.Dataset:
    """North first and west first. Only the order of the labels matters here, so ragged cells may pass."""
    lon = np.unwrap(dataset["lon"].values.astype(float), period=360)
    return dataset.assign_coords(lon=lon).sortby("lon").sortby("lat", ascending=False)


def _sample_type(fields: list[xr.DataArray]) -> type:
    bit_fields = [str(field.name) for field in fields if is_bit_field(field)]
    if 0 < len(bit_fields) < len(fields):
        raise InputError(f"A GeoTIFF of floats would lose bits of {bit_fields[0]}. Export it to a file of its own.")
    if bit_fields and any(field.dtype.kind == "f" for field in fields):
        raise InputError("A bit field has become floats, as after where(), and may have gaps. Export it as NetCDF.")
    return np.uint32 if bit_fields else np.float32


def _grid(dataset: xr.Dataset) -> Grid:
    """The last row and column of the 20 km cells may be narrower than the others, and are drawn at full size."""
    return Grid.from_axes(*(axis[: max(2, axis.size - 1)] for axis in (dataset["lat"].values, dataset["lon"].values)))


def _georeference(dataset: xr.Dataset, grid: Grid) -> list[tuple[Any, ...]]:
    lat, lon = dataset["lat"].values, dataset["lon"].values
    for axis, step in ((-lat, grid.lat_step), (lon, grid.lon_step)):
        if (abs((axis - axis[0]) / step - np.arange(axis.size)) >= 0.5).any():
            raise InputError("A GeoTIFF holds evenly spaced cells, and these have a gap. Write NetCDF.")
    corner = (float(lon[0]) - grid.lon_step / 2, float(lat[0]) + grid.lat_step / 2)
    return [
        (_PIXEL_SCALE, "d", 3, (grid.lon_step, grid.lat_step, 0.0), True),
        (_TIE_POINT, "d", 6, (0.0, 0.0, 0.0, *corner, 0.0), True),
        (_GEO_KEYS, "H", len(_WGS84), _WGS84, True),
    ]


def _metadata(dataset: xr.Dataset, fields: list[xr.DataArray]) -> bytes:
    items = [_item(name, value) for name, value in labels_of(dataset).items()]
    bands = ((field, place) for field in fields for place in np.ndindex(field.shape[:-2]))
    for band, (field, place) in enumerate(bands):
        labels = [field[axis].values[index] for axis, index in zip(field.dims, place, strict=False)]
        labels += [label.values[()] for label in field.coords.values() if label.ndim == 0]
        name = " ".join([str(field.name), *map(format_label, labels)])
        items.append(_item("DESCRIPTION", name, sample=band, role="description"))
        if "units" in field.attrs:
            items.append(_item("UNITTYPE", field.attrs["units"], sample=band, role="unittype"))
        described = ("flag_values", "flag_masks", "flag_meanings")
        items += [_item(key, field.attrs[key], sample=band) for key in described if key in field.attrs]
    return f"<GDALMetadata>{''.join(items)}</GDALMetadata>".encode()


def _item(name: str, value: Any, **attributes: Any) -> str:
    named = " ".join(f"{key}={quoteattr(str(text))}" for key, text in {"name": name, **attributes}.items())
    # GDAL unescapes a value once more after it has parsed the XML.
    return f"<Item {named}>{escape(escape(' '.join(map(str, np.atleast_1d(value)))))}</Item>"


def _tiles(fields: list[xr.DataArray], tile: tuple[int, ...], dtype: type) -> Iterator[NDArray[Any]]:
    for field in fields:
        for piece in pieces(field.to_dataset(name="field"), field.dims[:-2]):
            for image in field.isel(piece).values.reshape(-1, *field.shape[-2:]):
                for top in range(0, image.shape[0], tile[0]):
                    for left in range(0, image.shape[1], tile[1]):
                        yield image[top : top + tile[0], left : left + tile[1]].astype(dtype)
