"""What a run stores."""

import json
import pickle

import dask
import numpy as np
import pytest
import xarray as xr

import nephoclim as nc
from nephoclim.archive.store import Store
from nephoclim.cli import main
from nephoclim.variables.codes import Quality
from tests.support.run import (
    SHORT_HISTORY,
    assert_same_values,
    assert_statistics_count_the_images,
    atmosphere,
    group,
    plain,
    run,
    scenes,
    shown,
)


@pytest.mark.parametrize(("method", "with_nwp"), [("published", False), ("improved", True)])
def test_a_run_in_bands_and_months_stores_exactly_what_analyse_gives(tmp_path, method, with_nwp):
    air = atmosphere() if with_nwp else None
    run(scenes(), tmp_path / "products", method=method, atmosphere=air)
    expected = nc.analyse(scenes(), air, method, SHORT_HISTORY).compute(scheduler="synchronous")
    assert 0.05 < expected.cloud_mask.mean() < 0.98
    assert expected.effective_radius.notnull().any()
    assert_same_values(shown(tmp_path / "products"), expected)


def test_cells_and_composites_are_what_their_functions_give(tmp_path):
    settings = {"clear_sky": {"store_ten_day": True}, "cells": {"cell_km": 33}}
    images = scenes().isel(time=[4, 8, 9, 12, 16])
    run(images, tmp_path, settings=settings)
    clouds = shown(tmp_path)
    cells, expected = group(tmp_path, "cells").sel(time=clouds.time), nc.cloud_amounts(clouds, cell_km=33)
    assert cells.sizes == {"time": 5, "lat": 5, "lon": 4}
    xr.testing.assert_allclose(cells, expected, atol=0.51, rtol=0)
    xr.testing.assert_allclose(cells.total_amount, expected.total_amount, atol=6e-5, rtol=0)
    ten_day = group(tmp_path, "clear_sky/ten_day").sel(time=clouds.time)
    xr.testing.assert_allclose(ten_day, nc.ten_day_clear_sky(images), atol=0.0051, rtol=0)
    monthly = nc.monthly_clear_sky(images)
    stored = group(tmp_path, "clear_sky/monthly").sel(time_of_day=monthly.time_of_day)
    xr.testing.assert_allclose(stored, monthly, atol=0.0051, rtol=0)


def test_the_statistics_are_those_of_the_images(clean):
    assert_statistics_count_the_images(clean)
    statistics, clouds = group(clean, "statistics"), shown(clean)
    june_at_four = clouds.cloud_mask.sel(time=["2012-06-01T04", "2012-06-02T04", "2012-06-03T04"]).sum("time")
    stored = statistics.cloud_count.sel(month="2012-06-01", time_of_day=np.timedelta64(4, "h"))
    np.testing.assert_array_equal(stored, june_at_four)


def test_plain_xarray_reads_the_same_from_every_group_without_a_warning(clean):
    ours, theirs = nc.open_products(clean), xr.open_datatree(clean, engine="zarr", chunks=None)
    few = {"time": [0, 1, 2, 72, 84], "time_of_day": [2, 3, 16]}
    for node in ours.subtree:
        found = node.to_dataset().isel(few, missing_dims="ignore").compute(scheduler="synchronous")
        for other in (theirs[node.path].to_dataset(), plain(clean, node.path)):
            xr.testing.assert_equal(found, other.isel(few, missing_dims="ignore"))
            assert found.dtypes == other.dtypes
    assert set(ours.children) == {"clouds", "cells", "clear_sky", "statistics", "observation", "surface"}


def test_a_slot_with_no_image_is_missing_and_never_clear(clean):
    for clouds in (group(clean), plain(clean)):
        gap = clouds.sel(time="2012-05-30T09")
        assert gap.cloud_mask.isnull().all()
        assert gap.cloud_top_temperature.isnull().all()
        assert (gap.quality == Quality.NOT_PROCESSED).all()


def test_the_root_records_what_made_the_archive_and_every_group_says_it_is_simulated(clean):
    products = nc.open_products(clean)
    assert products.attrs["format_version"] == 1
    assert products.attrs["nephoclim_version"] == nc.__version__
    assert nc.Settings(**json.loads(products.attrs["settings"])) == nc.Settings(**SHORT_HISTORY)
    for node in products.subtree:
        assert [node.attrs[name] for name in ("platform", "method", "simulated")] == ["MTSAT-2", "published", "true"]


def test_simulated_nwp_marks_the_products_of_scenes_that_are_not(tmp_path):
    unmarked = scenes().isel(time=[0])
    del unmarked.attrs["simulated"]
    run(unmarked, tmp_path, atmosphere=None)
    assert "simulated" not in plain(tmp_path).attrs
    run(unmarked, tmp_path)
    assert plain(tmp_path).attrs["simulated"] == "true"


def test_south_first_and_chunked_scenes_give_the_same_archive(tmp_path):
    few = scenes().isel(time=[0, 1, 4, 5])
    run(few, tmp_path / "plain")
    run(few.isel(lat=slice(None, None, -1)).chunk(time=3, lat=5, lon=4), tmp_path / "turned")
    xr.testing.assert_identical(shown(tmp_path / "turned"), shown(tmp_path / "plain"))


def test_times_a_few_seconds_off_go_to_their_slots_and_keep_their_true_times(tmp_path):
    late = scenes().isel(time=[0, 1, 4]).drop_vars("observation_time", errors="ignore")
    late["time"] = late.time + np.array([21, -9, 0], "m8[s]")
    run(late, tmp_path)
    assert shown(tmp_path).time.values.tolist() == scenes().time[[0, 1, 4]].values.astype("M8[ns]").tolist()
    np.testing.assert_array_equal(group(tmp_path, "observation").observation_time[:2, 0], late.time[:2])


def test_daily_scenes_at_half_past_get_an_axis_of_their_own_times(tmp_path):
    daily = scenes().isel(time=[0, 4, 8])
    daily["time"] = daily.time + np.timedelta64(30, "m")
    run(daily, tmp_path)
    np.testing.assert_array_equal(plain(tmp_path).time, daily.time)
    assert group(tmp_path, "statistics").time_of_day.values == [np.timedelta64(210, "m")]
    assert_statistics_count_the_images(tmp_path)


def test_the_report_agrees_with_the_stored_images(tmp_path):
    report = run(scenes().isel(time=slice(0, 8)).drop_vars("wv"), tmp_path, atmosphere=None)
    clouds = shown(tmp_path)
    assert report.analysed == 8
    assert report.cloud_fraction == pytest.approx(float(clouds.cloud_mask.mean()))
    assert report.fallbacks["reference_atmosphere"] == report.fallbacks["missing_wv"] == 1
    assert report.fallbacks["no_history"] == 0.5
    assert "missing_ir2" not in report.fallbacks


def test_the_command_shows_progress_and_says_that_an_imager_has_no_radius_table(tmp_path, capsys):
    seviri = scenes().isel(time=[0]).drop_vars("satellite_longitude", errors="ignore")
    seviri.attrs |= {"platform": "Meteosat-11", "satellite_longitude": 140.0}
    folder = tmp_path / "雲 [1]"
    folder.mkdir()
    seviri.to_netcdf(folder / "scenes.nc")
    assert main(["run", str(folder / "scenes.nc"), "--to", str(folder / "out.zarr")]) == 0
    said = capsys.readouterr()
    assert "Analysed 1 simulated image with the improved method" in said.out
    assert "no radius table for this imager" in said.out
    assert "Analysing images: 1 of 1" in said.err


def test_opening_reads_no_image_and_one_image_reads_only_its_own(clean, monkeypatch):
    keys, read = [], Store.read
    monkeypatch.setattr(Store, "read", lambda store, key, *span: keys.append(key) or read(store, key, *span))
    mask = nc.open_products(clean)["clouds"].cloud_mask
    assert not [key for key in keys if key.startswith(("clouds/", "cells/")) and not key.endswith("/c/0")]
    keys.clear()
    with dask.config.set(scheduler="synchronous"):
        pickle.loads(pickle.dumps(mask)).sel(time="2012-06-02T04").compute()
    assert "clouds/cloud_mask/c/97/0/0" in keys
    assert not [key for key in keys if "2012-05" in key or key.startswith("clouds/cloud_type")]


def test_any_selection_reads_what_plain_xarray_reads(clean):
    products = nc.open_products(clean)
    picks = {"time": [73, 0], "lat": [13, 2, 9, 7], "lon": slice(None, None, -3), "radius_bin": slice(5, 20, 2)}
    for name, variable in [("clouds", "cloud_top_height"), ("statistics", "effective_radius_histogram")]:
        found, expected = (
            each[variable].isel(picks, missing_dims="ignore") for each in (products[name], plain(clean, name))
        )
        assert expected.sum() > 0
        xr.testing.assert_equal(found.compute(), expected.compute())


def test_a_one_cell_site_runs_from_its_netcdf_files(real_data, tmp_path):
    site = real_data / "goes16-sites" / "bon"
    report = nc.run(
        site / "scenes.nc", tmp_path, atmosphere=site / "atmosphere.nc", start="2019-01-04T18", end="2019-01-04T18"
    )
    assert report.analysed == 12
    assert "reference_atmosphere" not in report.fallbacks
    assert "no_history" not in report.fallbacks
    with xr.open_dataset(site / "scenes.nc") as images, xr.open_dataset(site / "atmosphere.nc") as air:
        hour = {"time": slice("2019-01-04T18:00", "2019-01-04T18:55")}
        assert_same_values(group(tmp_path), nc.analyse(images, air).sel(hour).compute(scheduler="synchronous"))
