import pickle

import numpy as np
import pytest
import xarray as xr

import nephoclim as nc
from nephoclim.jobs.opening import archive_of
from tests.support.ingest import Source, at, count_traffic, image, put, scenes, write_scenes


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    path = tmp_path_factory.mktemp("opening") / "scenes.zarr"
    put([Source(at(0)), Source(at(2))], path)
    return path


def test_a_decade_opens_with_a_few_reads_and_none_of_an_image_or_a_month(tmp_path, monkeypatch):
    put([Source(at(24 * 365 * year)) for year in range(11)], tmp_path / "a")
    traffic = count_traffic(monkeypatch)
    decade = nc.open_scenes(tmp_path / "a")
    assert decade.sizes["time"] == 87601
    assert traffic["reads"] < 60
    np.testing.assert_allclose(decade.ir1[8760], image("ir1", at(8760)), atol=1e-4)


def test_an_unaltered_dataset_is_known_as_its_archive(archive):
    opened = nc.open_scenes(archive)
    for same in (opened, opened.copy(deep=True), pickle.loads(pickle.dumps(opened))):
        assert archive_of(same).store.root == str(archive)


def set_in_place(name, value):
    def edit(dataset):
        dataset[name][0] = value
        return dataset

    return edit


@pytest.mark.parametrize(
    "edit",
    [
        lambda data: data.isel(time=[0]),
        lambda data: data.assign(ir1=data.ir1 + 1),
        lambda data: data.assign(ir1=data.vis, vis=data.ir1),
        lambda data: data.drop_vars("vis"),
        lambda data: data.assign_coords(lon=data.lon + 1),
        lambda data: data.assign_attrs(platform="MTSAT-1R"),
        set_in_place("ir1", 200),
        set_in_place("surface_class", 2),
        set_in_place("satellite_longitude", 100),
    ],
)
def test_an_altered_one_is_not(archive, edit):
    assert archive_of(edit(nc.open_scenes(archive))) is None


def test_a_correction_gives_new_dask_names_so_that_no_cluster_serves_the_old_image(tmp_path):
    names = []
    for version in (0, 0, 1):
        put([Source(at(0), version=version)], tmp_path / "a")
        names.append(nc.open_scenes(tmp_path / "a").ir1.data.name)
    assert names[0] == names[1] != names[2]


def test_the_dataset_can_be_saved_as_netcdf(archive, tmp_path):
    nc.open_scenes(archive).to_netcdf(tmp_path / "a.nc")
    xr.testing.assert_equal(nc.open_scenes(tmp_path / "a.nc").ir1, nc.open_scenes(archive).ir1)


def test_files_in_the_scene_layout_open_as_chunked_float32(tmp_path):
    write_scenes(tmp_path / "in/a.nc", [at(0)])
    scenes([at(1)]).astype(float, keep_attrs=True).isel(lat=slice(None, None, -1)).to_netcdf(tmp_path / "in/b.nc")
    for inputs, hours in ((tmp_path / "in", (0, 1)), (tmp_path / "in/b.nc", (1,)), ([tmp_path / "in/a.nc"], (0,))):
        ir1 = nc.open_scenes(inputs).ir1
        assert (ir1.dtype, ir1.chunks[0]) == (np.float32, (1,) * len(hours))
        np.testing.assert_array_equal(ir1, [image("ir1", at(hour)) for hour in hours])


def test_a_wrong_path_is_an_input_error(tmp_path):
    with pytest.raises(nc.InputError, match=r"nowhere\.zarr does not exist"):
        nc.open_scenes(tmp_path / "nowhere.zarr")
