"""Opening whatever a map may be drawn from."""

import xarray as xr

from nephoclim.archive.hierarchy import Hierarchy
from nephoclim.archive.store import Store
from nephoclim.files import Location, expand
from nephoclim.jobs.opening import open_scenes
from nephoclim.jobs.products import open_products
from nephoclim.readers.gridded_files import open_lazily
from nephoclim.readers.source import ForeignFileError


def open_any(path: Location) -> xr.Dataset | xr.DataTree:
    """A products archive, scenes in any form, or else one gridded file such as ``export`` writes."""
    archive = Hierarchy.find(Store(path), None)
    if archive is not None and archive.kind == "products":
        return open_products(path)
    try:
        return open_scenes(path)
    except ForeignFileError:
        return open_lazily(expand(path)[0])
