import numpy as np
import pytest
import xarray as xr
from matplotlib.image import imread

import nephoclim as nc
from nephoclim.cli import demo as command
from nephoclim.cli import main
from nephoclim.jobs import demo

#: A corner of the demo's last day: the whole takes most of a minute.
SMALL = demo.Sky((120.0, 24.0, 132.0, 32.0), 0.25, "2012-06-14", "2012-06-14")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_demo_finds_its_own_truth_and_replaces_an_earlier_one(tmp_path, monkeypatch):
    folder = tmp_path / "デモ [1]"
    demo.claim(folder, command.PICTURES)
    earlier = nc.simulate((140, 0, 141, 1), 1, "2020-01-01T00", "2020-01-01T00", platform="Himawari-8")
    nc.ingest(earlier, folder / "scenes.zarr")
    monkeypatch.setattr(demo, "SKY", SMALL)

    assert main(["demo", str(folder)]) == 0

    assert all(imread(folder / name).std() > 0.1 for name in command.PICTURES)
    assert nc.open_atmosphere(folder / "atmosphere.nc").attrs["simulated"] == "true"
    products = nc.open_products(folder / "products.zarr")
    assert (products.attrs["simulated"], products.attrs["platform"]) == ("true", "MTSAT-2")
    clouds, truth = products["clouds"].to_dataset(), SMALL.scenes(truth=True)
    assert clouds.sizes["time"] == 24
    assert (clouds.cloud_mask == truth.true_cloud_mask).mean() > 0.85
    assert np.nanmedian(abs(clouds.effective_radius - truth.true_effective_radius)) < 1
    demo.claim(folder, command.PICTURES)


def real_scenes(folder):
    ir1 = xr.DataArray([[[280.0]]], {"time": [np.datetime64("2012-06-01", "s")], "lat": [30.0], "lon": [130.0]})
    nc.ingest(xr.Dataset({"ir1": ir1}, attrs={"platform": "MTSAT-2"}), folder / "scenes.zarr")


def real_atmosphere(folder):
    xr.Dataset({"air_temperature": 280.0}).to_netcdf(folder / "atmosphere.nc")


def picture(folder):
    (folder / "overview.png").write_bytes(b"mine")


@pytest.mark.parametrize(
    ("make", "after_a_demo"),
    [(real_scenes, False), (real_scenes, True), (real_atmosphere, True), (picture, False)],
)
def test_the_demo_replaces_nothing_that_it_did_not_make(tmp_path, capsys, make, after_a_demo):
    if after_a_demo:
        demo.claim(tmp_path, command.PICTURES)
    make(tmp_path)
    before = contents(tmp_path)
    assert main(["demo", str(tmp_path)]) == 2
    assert "the demo did not make it" in capsys.readouterr().err
    assert contents(tmp_path) == before


def test_a_wrong_seed_or_a_file_for_a_folder_makes_nothing(tmp_path):
    (tmp_path / "file").touch()
    assert main(["demo", str(tmp_path / "new"), "--seed", "-1"]) == 2
    assert main(["demo", str(tmp_path / "file")]) == 2
    assert [path.name for path in tmp_path.iterdir()] == ["file"]
