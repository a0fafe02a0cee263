"""``open_products``: a products archive as a tree of lazy Datasets."""

import warnings

import xarray as xr

from nephoclim.archive.ledger import Ledger
from nephoclim.archive.products import ProductsArchive
from nephoclim.archive.products_lazy import lazy_tree
from nephoclim.archive.store import Store
from nephoclim.files import Location, StorageOptions
from nephoclim.jobs.running.report import other_settings_note

#: In the encoding of the group ``statistics``: the length of the time axis that they cover.
SLOTS_COUNTED = "nephoclim_slots"


def open_products(path: Location, storage_options: StorageOptions = None) -> xr.DataTree:
    """The groups ``clouds``, ``cells``, ``clear_sky``, ``statistics``, ``observation`` and ``surface``, lazily.

    An image that is not finished reads as missing, and every chunk is checked as it is read. It is safe to read
    while a run is writing.
    """
    archive = ProductsArchive.open(Store(path, storage_options))
    if count := Ledger(archive.store).made_otherwise(archive.attrs["recipe"]):
        warnings.warn(f"{archive.store.name}: {other_settings_note(count)}", stacklevel=2)
    tree = lazy_tree(archive)
    tree["statistics"].encoding[SLOTS_COUNTED] = tree["clouds"].sizes["time"]
    return tree
