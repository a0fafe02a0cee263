"""Archives of format 1, as scripts/make_format_fixture.py once made them, stay readable and can be added to."""

import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import nephoclim as nc


@pytest.fixture
def folder(tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[1] / "fixtures" / "format-1.zip") as archive:
        archive.extractall(tmp_path)
    return tmp_path


def test_every_value_reads_as_it_did_when_it_was_written(folder):
    products = nc.open_products(folder / "products.zarr")
    groups = {node.path[1:]: node.to_dataset() for node in products.subtree}
    groups["scenes"] = nc.open_scenes(folder / "scenes.zarr")
    with np.load(folder / "values.npz") as values:
        assert len(values) > 80
        for path, expected in values.items():
            group, _, name = path.rpartition("/")
            found = groups[group][name].compute(scheduler="synchronous").values
            np.testing.assert_array_equal(found, expected.astype(found.dtype), err_msg=path)
    assert products.attrs["simulated"] == "true"
    assert products["clouds"].cloud_mask.notnull().any(["lat", "lon"]).sum() == 3


@pytest.mark.parametrize("name", ["scenes.zarr", "products.zarr"])
def test_it_is_sound_and_plain_xarray_opens_it(folder, name):
    assert nc.verify(folder / name).ok
    assert (nc.status(folder / name).format_version, nc.status(folder / name).images) == (1, 3)
    assert xr.open_datatree(folder / name, engine="zarr").attrs["platform"] == "MTSAT-2"


def test_it_takes_a_new_image(folder):
    last = nc.open_scenes(folder / "scenes.zarr").isel(time=[-1]).drop_vars("observation_time").compute()
    nc.ingest(last.assign_coords(time=last.time + np.timedelta64(1, "D")), to=folder / "scenes.zarr")
    nc.run(folder / "scenes.zarr", folder / "products.zarr")
    found = nc.status(folder / "products.zarr")
    assert (found.images, found.stale, found.incomplete) == (4, 0, 0)
    assert nc.verify(folder / "products.zarr").ok
