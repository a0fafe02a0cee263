"""One group of products, however they were given: as a path, as a tree, or as a dataset already."""

import os

import xarray as xr

from nephoclim.errors import InputError, suggestion
from nephoclim.files import Location, StorageOptions
from nephoclim.graphs.selection import provenance
from nephoclim.jobs.products import SLOTS_COUNTED, open_products

Products = Location | xr.DataTree | xr.Dataset


def _opened(products: Products, storage_options: StorageOptions) -> xr.DataTree | xr.Dataset:
    if not isinstance(products, str | os.PathLike):
        return products
    return open_products(products, storage_options=storage_options)


def timed_clouds(products: Products, storage_options: StorageOptions = None) -> xr.Dataset:
    """The group ``clouds``, with the ``observation_time`` that an archive keeps beside it."""
    products = _opened(products, storage_options)
    clouds = products_group(products, "clouds")
    if isinstance(products, xr.DataTree) and "observation" in products.root.children:
        return clouds.assign(observation_time=products.root["observation"]["observation_time"])
    return clouds


def products_group(products: Products, group: str, storage_options: StorageOptions = None) -> xr.Dataset:
    """The group, with the root's platform, method and label. A dataset, or a node with no others, stands for itself."""
    products = _opened(products, storage_options)
    if isinstance(products, xr.DataArray):
        return products.to_dataset(name=products.name or "value").assign_attrs(provenance(products))
    if isinstance(products, xr.Dataset):
        return products
    if not isinstance(products, xr.DataTree):
        raise InputError(f"A {type(products).__name__} is not products. Give a path, a DataTree or a Dataset.")
    groups = {node.relative_to(products): node for node in products.leaves}
    node = products if products.is_leaf else groups.get(group.strip("/").casefold())
    if node is None:
        raise InputError(f"The products have no group {group!r}. {suggestion(group, groups)}")
    counted = node.encoding.get(SLOTS_COUNTED)
    if counted is not None and "clouds" in groups and groups["clouds"].sizes.get("time", 1) != counted:
        raise InputError(
            "Times were selected from these products, but their statistics still count every image.\n"
            'Pass products["clouds"] for just those times, or the whole archive with a start and an end.'
        )
    dataset = node.to_dataset()
    return dataset.assign_attrs(provenance(products.root) | dataset.attrs)
