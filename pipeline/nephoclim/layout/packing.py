"""What every dataset needs first: that it is one, and that its packed numbers are unpacked."""

import warnings

import xarray as xr

from nephoclim.errors import InputError

_PACKING = {"scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned"}


def unpacked(dataset: object, name: str) -> xr.Dataset:
    """The dataset with CF's scale, offset and fill applied wherever they are still attributes."""
    if isinstance(dataset, xr.DataTree):
        dataset = dataset.to_dataset()
    if not isinstance(dataset, xr.Dataset):
        raise InputError(
            f"{name} is a {type(dataset).__name__}, not an xarray Dataset. "
            "Open files with open_scenes or open_atmosphere."
        )
    packed = {key: variable for key, variable in dataset.variables.items() if _PACKING & set(variable.attrs)}
    if not packed:
        return dataset
    bare = xr.Dataset({f"packed {key}": variable.to_base_variable() for key, variable in packed.items()})
    for variable in bare.variables.values():
        variable.encoding = {key: value for key, value in variable.encoding.items() if key not in _PACKING}
    with warnings.catch_warnings():
        # Both a fill and a missing value is no fault: each is masked.
        warnings.simplefilter("ignore", xr.SerializationWarning)
        decoded = xr.decode_cf(bare, decode_times=False, decode_timedelta=False, decode_coords=False)
    variables = {key: decoded.variables[f"packed {key}"] for key in packed}
    return dataset.assign({key: new.load() if packed[key]._in_memory else new for key, new in variables.items()})
