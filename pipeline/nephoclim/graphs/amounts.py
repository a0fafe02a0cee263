"""The lazy cloud amounts."""

from operator import getitem
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from nephoclim.errors import InputError
from nephoclim.grid import Grid
from nephoclim.layout.axes import like_input, standard_axes
from nephoclim.methods.amounts import cell_centres, cell_values
from nephoclim.variables.codes import MISSING
from nephoclim.variables.products import CELLS
from nephoclim.variables.scenes import AXES

_NEEDED = ("cloud_type", "cloud_top_height")


def cloud_amounts(clouds: xr.Dataset | xr.DataTree, cell_km: float = 20) -> xr.Dataset:
    """The total, upper and convective cloud amounts (0–1), the type and the top height of cells of about that size.

    ``clouds`` is what ``analyse`` returns, or that group of a products archive. A cell is a whole number of pixels,
    counted from the north-west corner. Amounts are shares of its valid pixels (Mouri & Terasaka). The result is lazy.
    """
    if isinstance(clouds, xr.DataTree):
        clouds = clouds.children.get("clouds", clouds).to_dataset()
    if absent := [name for name in (*_NEEDED, "lat", "lon") if name not in clouds.variables]:
        raise InputError(f"The clouds have no {' or '.join(absent)}. Give the result of analyse, or the group clouds.")
    standard = standard_axes(clouds[list(_NEEDED)].reset_coords(drop=True), "The clouds")
    pixels = Grid.from_axes(standard.lat.values, standard.lon.values).pixels_per_cell(cell_km)
    types, heights = (da.asarray(field.data) for field in xr.broadcast(*(standard[name] for name in _NEEDED)))
    in_whole_cells = (_whole_cells(sizes, side) for sizes, side in zip(types.chunks[-2:], pixels, strict=True))
    chunks = (*types.chunks[:-2], *in_whole_cells)
    cells = (tuple(-(-size // side) for size in sizes) for sizes, side in zip(chunks[-2:], pixels, strict=True))
    nothing = (0,) * types.ndim
    blocks = da.map_blocks(
        _block,
        types.rechunk(chunks),
        heights.rechunk(chunks),
        pixels,
        chunks=(*chunks[:-2], *cells),
        meta=np.empty(nothing, object),
    )
    dims = standard["cloud_type"].dims
    variables = {
        name: (dims, blocks.map_blocks(getitem, name, meta=np.empty(nothing, np.float32)), variable.attrs)
        for name, variable in CELLS.items()
    }
    coords: dict[Any, Any] = {dim: standard[dim] for dim in dims[:-2] if dim in standard.coords}
    for axis, side in zip(("lat", "lon"), pixels, strict=True):
        coords[axis] = (axis, cell_centres(standard[axis].values, side), AXES[axis])
    amounts = like_input(xr.Dataset(variables, coords, clouds.attrs), clouds)
    return amounts.assign_coords({name: label for name, label in clouds.coords.items() if not label.dims})


def _whole_cells(sizes: tuple[int, ...], side: int) -> tuple[int, ...]:
    """Chunks close to those given, whose borders are borders of cells."""
    borders = np.unique([0, *(np.cumsum(sizes)[:-1] // side * side), sum(sizes)])
    return tuple(np.diff(borders).tolist())


def _block(types: Any, heights: Any, pixels: tuple[int, int]) -> dict[str, Any]:
    packed = [
        CELLS[name].pack(field).reshape(-1, *field.shape[-2:])
        for name, field in zip(_NEEDED, (types, heights), strict=True)
    ]
    images = [cell_values(kinds, tops, pixels) for kinds, tops in zip(*packed, strict=True)]
    stacked = {name: np.array([image[name] for image in images], np.float32) for name in CELLS}
    stacked["cloud_type"][stacked["cloud_type"] == MISSING] = np.nan
    return {name: values.reshape(*types.shape[:-2], *values.shape[-2:]) for name, values in stacked.items()}
