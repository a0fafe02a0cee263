"""CSV: a row for each region and time, or for each of a list of points."""

from collections.abc import Iterator
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import xarray as xr

from nephoclim.errors import InputError
from nephoclim.graphs.periods import format_label
from nephoclim.graphs.regions import Box, crop, extent_of, format_box, regional_means
from nephoclim.jobs.exporting.labels import is_bit_field, labels_of
from nephoclim.jobs.exporting.pieces import leading_dimensions, pieces
from nephoclim.text import as_cell


def write_series(dataset: xr.Dataset, boxes: dict[str, Box], path: Path) -> None:
    """With no boxes, the whole grid is the one region."""
    tables = _regional_tables(dataset, boxes) if "lat" in dataset.dims else _point_tables(dataset)
    labels = {name: as_cell(str(value)) for name, value in labels_of(dataset).items()}
    # Excel needs a byte-order mark to read UTF-8, but it troubles other programs: give one only where it is needed.
    with path.open("w", encoding="utf-8" if "".join(boxes).isascii() else "utf-8-sig", newline="") as file:
        for number, table in enumerate(tables):
            table.assign(**labels).to_csv(file, index=False, header=number == 0, float_format="%.8g")


def _regional_tables(dataset: xr.Dataset, boxes: dict[str, Box]) -> Iterator[pd.DataFrame]:
    if bit_fields := [str(name) for name, field in dataset.data_vars.items() if is_bit_field(field)]:
        raise InputError(f"{bit_fields[0]} is a bit field, which has no mean. Export it as NetCDF.")
    boxes = boxes or {format_box(extent_of(dataset)): extent_of(dataset)}
    cuts = [crop(dataset, box) for box in boxes.values()]
    for piece in pieces(max(cuts, key=lambda cut: cut.nbytes), leading_dimensions(dataset)):
        # Computed together, the regions share the chunks that they lie in.
        means = dask.compute(*(regional_means(cut.isel(piece)) for cut in cuts))
        names = xr.Variable("region", list(boxes))
        yield _table(xr.concat(means, names, data_vars="all"), [*piece, "region"])


def _point_tables(dataset: xr.Dataset) -> Iterator[pd.DataFrame]:
    dataset = dataset if dataset.dims else dataset.expand_dims("row")
    along = leading_dimensions(dataset) or list(dataset.dims)[:1]
    return (_table(dataset.isel(piece), along) for piece in pieces(dataset, along))


def _table(dataset: xr.Dataset, first: list) -> pd.DataFrame:
    order = [*first, *(name for name in dataset.dims if name not in first)]
    table = dataset.to_dataframe(order).reset_index()
    columns = dict.fromkeys(name for name in (*order, *dataset.coords, *dataset.data_vars) if name in dataset.variables)
    return pd.DataFrame({as_cell(str(name)): _cells(table[name].to_numpy()) for name in columns})


def _cells(values: np.ndarray) -> np.ndarray | list[str]:
    if values.dtype == np.float32:  # Its shortest spelling, not the noise of its last bits.
        return np.where(np.isnan(values), "", values.astype(str))
    return [as_cell(format_label(value)) for value in values] if values.dtype.kind in "MmOUT" else values
