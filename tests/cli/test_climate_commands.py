"""Climatologies, exports and comparisons of an archive that ``run`` wrote."""

import json

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

import nephoclim as nc
from nephoclim.cli import main
from tests.support.climate import cf_errors

SETTINGS = {"clear_sky": {"store_ten_day": True}}


@pytest.fixture(scope="module")
def scenes():
    """Twice a day across a year's end and across 180°, with an absent image and a hole in another."""
    sky = nc.simulate((172, -20, -173, -9), 0.5, "2011-12-29", "2012-01-03", cadence="12h", seed=1).compute()
    sky["ir1"][2, :5] = np.nan
    scanned = sky.time + xr.DataArray(np.arange(sky.lat.size) * np.timedelta64(60, "s"), dims="lat")
    return sky.assign(observation_time=scanned).drop_isel(time=8)


@pytest.fixture(scope="module")
def archive(scenes, tmp_path_factory):
    """December was recomputed, when an image came late."""
    path = tmp_path_factory.mktemp("climate") / "雲 [products].zarr"
    nc.run(scenes.drop_isel(time=2), to=path, settings=SETTINGS)
    before = nc.climatology(path).cloud_fraction_count.max(["lat", "lon"]).values
    nc.run(scenes, to=path, settings=SETTINGS)
    assert [*before, *nc.climatology(path).cloud_fraction_count.max(["lat", "lon"]).values] == [5, 5, 6, 5]
    return str(path)


@pytest.mark.parametrize("options", [{"by": "season"}, {"by": "month", "diurnal": True, "quantiles": [0.5]}])
def test_the_statistics_give_the_climatology_of_the_images(archive, options):
    from_images = nc.climatology(nc.open_products(archive)["clouds"], **options)
    xr.testing.assert_identical(nc.climatology(archive, **options).compute(), from_images.compute())


def test_a_stored_winter_equals_plain_means_of_the_analysis(archive, scenes):
    clouds = nc.analyse(scenes).compute()
    winter = nc.climatology(nc.open_products(archive), by="season").sel(time="2011-12-01").compute()
    assert clouds.effective_radius.count("time").max() > 2
    for name in ("effective_radius", "cloud_top_height", "optical_thickness", "liquid_water_path", "droplet_number"):
        np.testing.assert_allclose(winter[name], clouds[name].mean("time"), rtol=1e-6)
    np.testing.assert_allclose(winter.cloud_fraction, clouds.cloud_mask.mean("time"), rtol=1e-6)
    xr.testing.assert_identical(nc.climatology(clouds, by="season").sel(time="2011-12-01").compute(), winter)


def test_a_tree_cut_in_time_does_not_give_the_whole_archives_climatology(archive):
    products = nc.open_products(archive)
    with pytest.raises(nc.InputError, match="still count every image"):
        nc.climatology(products.sel(time=slice("2012-01-02", None)))
    assert nc.climatology(products.isel(lon=slice(2))).sizes["time"] == 2


def test_plain_xarray_reads_the_sums_in_their_units(archive):
    decoded, raw = (xr.open_zarr(archive, group="statistics", mask_and_scale=scaled) for scaled in (True, False))
    total = nc.open_products(archive)["clouds"].effective_radius.sum().values
    assert decoded.effective_radius_sum.sum().values == pytest.approx(total, rel=1e-5)
    xr.testing.assert_equal(*(nc.climatology(each).effective_radius_std for each in (decoded, raw)))


@pytest.mark.parametrize(
    "group", ["clouds", "cells", "clear_sky/monthly", "clear_sky/ten_day", "statistics", "surface", "observation"]
)
def test_every_group_exports_as_cf_netcdf(archive, tmp_path, group):
    path = tmp_path / "group.nc"
    assert main(["export", archive, "--group", group, "--to", str(path)]) == 0
    assert cf_errors(path) == []
    written, stored = xr.load_dataset(path), nc.open_products(archive)[group].to_dataset().compute()
    xr.testing.assert_allclose(written, stored, rtol=1e-7)
    assert written.simulated == "true"
    assert group != "clouds" or {each.encoding["dtype"].kind for each in written.data_vars.values()} == {"i"}


def test_the_lazy_results_export_as_cf_netcdf(scenes, tmp_path):
    clouds = nc.analyse(first := scenes.isel(time=[0])).compute()
    for result in (first, clouds.isel(time=0), nc.cloud_amounts(clouds), nc.monthly_clear_sky(first)):
        assert cf_errors(nc.export(result, tmp_path / "result.nc")) == []


def test_the_bits_of_days_are_neither_averaged_nor_made_floats(archive, tmp_path):
    with pytest.raises(nc.InputError, match="no mean"):
        nc.export(archive, tmp_path / "days.csv", group="statistics", variable="effective_radius_day_bits")
    path = nc.export(archive, tmp_path / "days.tif", group="statistics", variable="effective_radius_day_bits")
    radius = nc.open_products(archive)["clouds"].effective_radius.sel(time="2011-12")
    midnights = radius.isel(time=radius.time.dt.hour == 0)
    with rasterio.open(path) as image:
        assert image.dtypes[0] == "uint32"
        np.testing.assert_array_equal(
            image.read(1), (midnights.notnull() * 2 ** (midnights.time.dt.day - 1)).sum("time")
        )


def test_the_command_exports_a_climatology_as_a_map_and_as_a_series(archive, tmp_path):
    choice = ["export", archive, "--by", "month", "--time", "2012-01", "--variable", "cloud_fraction", "--to"]
    assert main([*choice, str(tmp_path / "map.tif")]) == 0
    assert main([*choice, str(tmp_path / "cell.csv"), "--bbox", "-175", "-10", "-175", "-10"]) == 0
    expected = nc.open_products(archive)["clouds"].cloud_mask.sel(time="2012-01").mean("time")
    with rasterio.open(tmp_path / "map.tif") as image:
        np.testing.assert_allclose(image.read(1), expected, rtol=1e-6)
    cell = pd.read_csv(tmp_path / "cell.csv").cloud_fraction.item()
    assert cell == pytest.approx(float(expected.sel(lat=-10, lon=185)))


@pytest.fixture
def points(archive, scenes, tmp_path):
    """The first image's own radii less 1 µm, at the times when their rows were scanned."""
    image = nc.open_products(archive)["clouds"].effective_radius.isel(time=0, drop=True)
    table = xr.Dataset({"value": image - 1, "time": scenes.observation_time.isel(time=0, drop=True)}).to_dataframe()
    table.dropna().to_csv(path := tmp_path / "points.csv", sep=";", decimal=",", float_format="%.2f")
    return path, int(image.count())


def test_compare_uses_scan_times_and_its_pairs_can_be_drawn(archive, points, tmp_path, capsys):
    pairs, figure = str(tmp_path / "pairs.nc"), tmp_path / "pairs.png"
    assert main(["compare", archive, str(points[0]), "--tolerance", "1s", "--to", pairs, "--json"]) == 0
    scores = json.loads(capsys.readouterr().out)
    assert (scores["count"], scores["times"]) == (points[1], "observation times")
    assert [scores[name] for name in ("r", "bias", "rmse")] == pytest.approx([1, 1, 1], abs=1e-5)
    assert main(["plot", "scatter", pairs, "--to", str(figure)]) == 0
    assert figure.read_bytes().startswith(b"\x89PNG")


def test_an_archive_agrees_with_itself(archive, capsys):
    assert main(["compare", archive, archive, "--variable", "cloud_top_height", "--tolerance", "0s"]) == 0
    heights = int(nc.open_products(archive)["clouds"].cloud_top_height.count())
    assert f"\n{heights:,} pairs from {heights:,} values" in (said := capsys.readouterr().out)
    assert "R 1.000, bias +0 m, RMSE 0 m" in said


@pytest.mark.parametrize("figure", [["climatology", "--by", "season"], ["daily-cycle", "--min-count", "2"]])
def test_the_papers_figures_are_commands(archive, tmp_path, figure):
    assert main(["plot", *figure, archive, "--to", str(tmp_path / "figure.svg")]) == 0
    assert "Simulated MTSAT-2, Dec 2011 to Jan 2012" in (tmp_path / "figure.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["compare", "{archive}", "{points}", "--to", "{points}"], "is an input"),
        (["compare", "{archive}", "{points}", "--to", "pairs.xlsx"], ".csv or .png"),
        (["compare", "{archive}", "{points}", "--start", "2013"], "Nothing matches"),
        (["compare", "{archive}"], "nothing to compare with"),
        (["export", "{archive}", "--to", "{archive}/clouds/out.nc"], "inside an archive"),
        (["export", "{archive}", "--to", "out.nc", "--group", "cell"], "Did you mean 'cells'"),
        (["export", "{archive}", "--to", "out.nc", "--diurnal"], "Add --by"),
        (["plot", "scatter", "{points}", "--to", "out.png"], "cannot be read as NetCDF"),
        (["plot", "daily-cycle", "{archive}", "--to", "out.png", "--region", "Sichuan"], "No cell is in"),
    ],
)
def test_wrong_usage_exits_with_2_and_writes_nothing(archive, points, tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    before = points[0].read_bytes()
    assert main([word.format(archive=archive, points=points[0]) for word in words]) == 2
    assert message in capsys.readouterr().err
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]
