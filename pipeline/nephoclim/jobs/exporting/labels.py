"""What a format with no attributes of its own has to be told about a dataset."""

from typing import Any

import xarray as xr

from nephoclim.graphs.selection import provenance
from nephoclim.variables.statistics import RADIUS_DAY_BITS

#: Without these, a season looks like its first month, and a mean at noon like one of the whole day.
_OF_A_CLIMATOLOGY = ("by", "first_month", "last_month", "times_of_day", "min_count")


def labels_of(dataset: xr.Dataset) -> dict[str, Any]:
    """Where the values came from and, for a climatology, what was merged."""
    return provenance(dataset) | {name: dataset.attrs[name] for name in _OF_A_CLIMATOLOGY if name in dataset.attrs}


def is_bit_field(field: xr.DataArray) -> bool:
    return "flag_masks" in field.attrs or field.name == RADIUS_DAY_BITS
