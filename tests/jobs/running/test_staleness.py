"""A run redoes what is stale, and nothing else, and ends where one clean run would."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import nephoclim as nc
from nephoclim.archive.hierarchy import Change, Hierarchy
from nephoclim.archive.lock import locked
from nephoclim.archive.store import Store
from nephoclim.jobs.running import request
from nephoclim.variables.codes import Quality
from nephoclim.variables.products import MONTH_DEPENDENT
from tests.support.run import (
    SHORT_HISTORY,
    assert_same_archive,
    assert_same_values,
    assert_statistics_count_the_images,
    atmosphere,
    corrected,
    group,
    plain,
    rewritten,
    run,
    scenes,
    shown,
    versions,
)


@pytest.mark.parametrize("seed", range(4))
def test_any_order_of_arrival_ends_in_the_bytes_of_one_clean_run(tmp_path, seed):
    random = np.random.default_rng(seed)
    method = ["published", "improved"][seed % 2]
    final = scenes().isel(time=np.sort(random.choice(np.arange(4, 20), 9, replace=False)))
    archive, products = tmp_path / "scenes", tmp_path / "products"
    wrong = []
    for batch in np.array_split(random.permutation(9), 3):
        images = final.isel(time=np.sort(batch))
        wrong.append(random.choice(images.time.values))
        nc.ingest(corrected(images, wrong[-1]), to=archive, cadence="1h")
        choices = [{"atmosphere": None}, {"start": wrong[-1]}, {"end": wrong[-1]}, {"settings": None}, {}]
        run(archive, products, method=method, banded=False, **choices[random.integers(5)])
    nc.ingest(final.sel(time=sorted(wrong)), to=archive)
    run(archive, products, method=method, banded=False)
    nc.ingest(final, to=tmp_path / "clean-scenes", cadence="1h")
    run(tmp_path / "clean-scenes", tmp_path / "clean", method=method, banded=False)
    assert_same_archive(products, tmp_path / "clean")


def test_a_run_with_nothing_new_writes_nothing_and_starts_no_cluster(pair, monkeypatch):
    before = versions(pair[1])
    monkeypatch.setattr("nephoclim.jobs.cluster._start", lambda workers: pytest.fail("a cluster was started"))
    for images in (pair[0], nc.open_scenes(pair[0])):
        assert run(images, pair[1], workers=2).analysed == 0
    assert run(pair[0], pair[1], start="2012-06-02").analysed == 0
    assert versions(pair[1]) == before


def test_a_run_with_nothing_new_imports_nothing_heavy(short_pair, tmp_path):
    (tmp_path / "settings.toml").write_text("[clear_sky]\ndays = 2\n")
    words = [
        "run",
        short_pair[0],
        "--to",
        short_pair[1],
        "--method",
        "published",
        "--settings",
        tmp_path / "settings.toml",
    ]
    script = (
        "import sys; from nephoclim.cli import main; main(sys.argv[1:]); "
        "print(sorted({'numba', 'distributed', 'dask', 'xarray', 'zarr'} & set(sys.modules)))"
    )
    said = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True, check=True).stdout
    assert said.endswith("is up to date: 0 images analysed.\n[]\n")


def test_a_corrected_image_stales_itself_the_hour_after_the_next_days_and_its_months_radii(pair):
    archive, products = pair
    nc.ingest(corrected(scenes(), "2012-05-30T03").sel(time=["2012-05-30T03"]), to=archive)
    before = versions(products)
    assert run(archive, products, dry_run=True).analysed == 5
    assert versions(products) == before
    report = run(archive, products)
    # Itself, 04 UTC, and 03 UTC on the 31st and the 1st; then 03 UTC on the 29th, for the map alone.
    assert (report.analysed, report.revised) == (5, 1)
    chunks = [key.split("/") for key in rewritten(products, before) if key.startswith(("clouds", "cells"))]
    hours = {int(chunk[3]) for chunk in chunks}
    assert {24} <= hours <= {0, 24, 25, 48, 72}
    assert_statistics_count_the_images(products)


def test_a_later_image_that_changes_the_monthly_map_rewrites_only_the_earlier_ones_radii(tmp_path):
    choices = {"settings": {"radius": {"fewest_days": 2}}, "atmosphere": None}
    images = corrected(scenes(), "2012-06-02T03", kelvin=30).sel(time=["2012-06-01T03", "2012-06-02T03"])
    run(images.isel(time=[0]), tmp_path / "products", **choices)
    before = versions(tmp_path / "products")
    assert run(images, tmp_path / "products", **choices).revised == 1
    chunks = [key.split("/") for key in rewritten(tmp_path / "products", before) if key.startswith(("clouds", "cells"))]
    assert {"quality"} <= {chunk[1] for chunk in chunks if chunk[2:4] == ["c", "0"]} <= MONTH_DEPENDENT
    expected = nc.analyse(images, None, "published", choices["settings"]).compute(scheduler="synchronous")
    assert_same_values(shown(tmp_path / "products"), expected)
    assert_statistics_count_the_images(tmp_path / "products")


def test_adding_an_hour_to_a_year_takes_the_requests_that_adding_it_to_a_month_does(tmp_path, monkeypatch):
    one = scenes().isel(time=[0], lat=[0], lon=[0]).drop_vars("observation_time", errors="ignore")

    def at(times):
        return one.isel(time=[0] * len(times)).assign_coords(time=np.array(times, "M8[ns]"))

    requests, attempt = {}, Store._attempt
    for months in (1, 12):
        archive, products, keys = tmp_path / f"scenes{months}", tmp_path / f"products{months}", []
        nc.ingest(at([f"2012-{month:02}-15T03" for month in range(13 - months, 13)]), to=archive, cadence="1h")
        run(archive, products, atmosphere=None)
        nc.ingest(at(["2012-12-15T04"]), to=archive)
        with monkeypatch.context() as patch:
            patch.setattr(Store, "_attempt", lambda *call, keys=keys: keys.append(call[2]) or attempt(*call))
            assert run(archive, products, atmosphere=None).analysed == 1
        requests[months] = len(keys)
    assert requests[12] <= 1.1 * requests[1]


def test_late_nwp_stales_only_the_images_that_it_serves(tmp_path, short_clean):
    archive = short_clean.with_name("scenes.zarr")
    run(archive, tmp_path, atmosphere=atmosphere().sel(time=slice(None, "2012-06-01T00")))
    # 03 and 04 UTC on the 1st had been served by 00 UTC alone.
    assert run(archive, tmp_path, atmosphere=atmosphere().sel(time=slice("2012-06-01T06", None))).analysed == 2
    assert_same_archive(tmp_path, short_clean)


def test_corrected_nwp_replaces_its_copy(short_pair, tmp_path):
    warmer = atmosphere()
    warmer["surface_temperature"].loc["2012-06-01T06"] += 3
    assert run(*short_pair, atmosphere=warmer).analysed == 2
    run(short_pair[0], tmp_path / "fresh", atmosphere=warmer)
    assert_same_archive(short_pair[1], tmp_path / "fresh")


def test_nwp_that_has_vanished_still_serves_an_image_that_is_redone(pair):
    nc.ingest(corrected(scenes(), "2012-06-03T16").isel(time=[-1]), to=pair[0])
    report = run(*pair, atmosphere=None)
    assert report.analysed == 3
    assert "reference_atmosphere" not in report.fallbacks


def test_an_unchanged_nwp_file_is_not_decoded_again_but_an_edited_dataset_is(tmp_path, scene_archive, monkeypatch):
    atmosphere().to_netcdf(tmp_path / "nwp.nc")
    run(scene_archive, tmp_path / "products", atmosphere=tmp_path / "nwp.nc", end="2012-05-29")
    with monkeypatch.context() as patch:
        patch.setattr("nephoclim.jobs.running.nwp.GivenNwp._content", lambda *_: pytest.fail("it was decoded"))
        assert run(scene_archive, tmp_path / "products", atmosphere=tmp_path / "nwp.nc", end="2012-05-29").analysed == 0
    edited = nc.open_atmosphere(tmp_path / "nwp.nc").compute()
    edited["surface_temperature"].values += 1
    assert run(scene_archive, tmp_path / "products", atmosphere=edited, end="2012-05-29").analysed == 4


def test_nwp_too_large_to_keep_in_memory_is_copied_all_the_same(short_pair, monkeypatch):
    monkeypatch.setattr("nephoclim.jobs.running.nwp.KEPT_BYTES", 0)
    run(short_pair[0], fresh := short_pair[0].with_name("fresh"))
    assert_same_archive(fresh, short_pair[1])


@pytest.mark.parametrize("other", [{"level": slice(None, None, 2)}, {"time": 0, "drop": True}])
def test_nwp_of_another_kind_replaces_the_old_where_it_serves_every_image(short_pair, tmp_path, other):
    assert run(*short_pair, atmosphere=atmosphere().isel(**other)).analysed == 3
    run(short_pair[0], tmp_path / "fresh", atmosphere=atmosphere().isel(**other))
    assert_same_archive(short_pair[1], tmp_path / "fresh")
    assert not (shown(short_pair[1]).quality & Quality.REFERENCE_ATMOSPHERE).any()


def test_another_tolerance_stales_the_images_whose_nwp_it_changes(short_pair, tmp_path):
    # Within 2 h, 04 UTC keeps one NWP time of its two, and 03 UTC loses both.
    assert run(*short_pair, nwp_tolerance="2h").analysed == 3
    assert run(*short_pair, nwp_tolerance="150min").analysed == 0
    expected = nc.analyse(nc.open_scenes(short_pair[0]), atmosphere(), "published", SHORT_HISTORY, nwp_tolerance="2h")
    found = shown(short_pair[1]).isel(time=slice(-2, None))
    assert_same_values(found, expected.sel(time=found.time).compute(scheduler="synchronous"))


def test_periods_run_last_first_keep_their_history_and_add_up_to_a_clean_run(tmp_path, scene_archive, clean):
    assert run(scene_archive, tmp_path, start="2012-06-02").analysed == 8
    assert_same_values(shown(tmp_path), shown(clean).sel(time=slice("2012-06-02", None)))
    assert_statistics_count_the_images(tmp_path)
    assert run(scene_archive, tmp_path, end="2012-06-01").analysed == 16
    assert run(scene_archive, tmp_path).analysed == 0
    assert_same_archive(tmp_path, clean)


def test_products_made_with_two_sets_of_settings_say_so_until_they_are_mended(short_pair):
    strict = SHORT_HISTORY | {"detection": {"margin_sea": 1}}
    report = run(*short_pair, settings=strict, start="2012-06")
    assert (report.analysed, report.other_settings) == (2, 1)
    with pytest.warns(UserWarning, match="Other settings .* 1 image"):
        nc.open_products(short_pair[1])
    assert run(*short_pair, settings=strict).other_settings == 0
    nc.open_products(short_pair[1])


def test_a_new_revision_of_the_algorithm_stales_everything(short_pair, monkeypatch):
    monkeypatch.setattr(request, "ALGORITHM_REVISION", request.ALGORITHM_REVISION + 1)
    assert run(*short_pair, dry_run=True).analysed == 3


def test_a_run_names_the_flags_that_the_archives_release_did_not_know(short_pair):
    with locked(Store(short_pair[1])) as store:
        change = Change(Hierarchy.open(store))
        document = change.after.documents["clouds/quality"]
        older = document["attributes"] | {"flag_masks": [1], "flag_meanings": "first"}
        change.add_array("clouds/quality", document | {"attributes": older})
        change.publish()
    run(*short_pair, nwp_tolerance="13h")
    attrs = xr.open_zarr(short_pair[1], group="clouds").quality.attrs
    assert dict(zip(attrs["flag_meanings"].upper().split(), attrs["flag_masks"], strict=True)) == Quality.__members__


def test_the_ten_day_composite_can_be_asked_for_later_and_is_then_kept_up(short_pair, tmp_path):
    stored = {"clear_sky": {"days": 2, "store_ten_day": True}}
    before = versions(short_pair[1])
    run(*short_pair, settings=stored)
    assert not [key for key in rewritten(short_pair[1], before) if key.startswith("clouds/")]
    assert run(*short_pair).analysed == 0
    run(short_pair[0], tmp_path / "fresh", settings=stored)
    assert_same_archive(short_pair[1], tmp_path / "fresh")


def test_a_channel_that_arrives_later_leaves_the_earlier_images_as_a_clean_run_would(tmp_path):
    images = scenes().isel(time=[0, 2, 21])
    nc.ingest(images.isel(time=[0, 1])[["ir1"]], to=tmp_path / "scenes", cadence="1h")
    run(tmp_path / "scenes", tmp_path / "products", method="improved")
    nc.ingest(images.isel(time=[2]), to=tmp_path / "scenes")
    assert run(tmp_path / "scenes", tmp_path / "products", method="improved").analysed == 1
    run(tmp_path / "scenes", tmp_path / "fresh", method="improved")
    assert_same_archive(tmp_path / "products", tmp_path / "fresh")


def test_a_dataset_is_compared_by_content_and_its_vanished_images_keep_their_products(tmp_path):
    images = scenes().isel(time=[2, 3, 23])
    run(images, tmp_path)
    before = shown(tmp_path)
    assert run(images.copy(deep=True), tmp_path).analysed == 0
    assert run(images.isel(time=[0, 1]), tmp_path).analysed == 0
    xr.testing.assert_identical(shown(tmp_path), before)
    assert run(corrected(images, "2012-06-03T16"), tmp_path).analysed == 1
    images["elevation"] = xr.full_like(images.ir1.isel(time=0, drop=True), 700).assign_attrs(units="m")
    assert run(images, tmp_path).analysed == 3
    assert (group(tmp_path, "surface").elevation == 700).all()


def test_a_reader_that_opened_before_a_renumbering_gets_the_right_images(tmp_path, short_clean):
    archive = short_clean.with_name("scenes.zarr")
    run(archive, tmp_path, start="2012-06-01")
    opened = nc.open_products(tmp_path)["clouds"].cloud_top_temperature
    run(archive, tmp_path)
    assert opened.notnull().any()
    xr.testing.assert_equal(opened.compute(), plain(tmp_path).cloud_top_temperature.sel(time=opened.time).compute())


def test_a_run_without_nwp_keeps_the_tolerance_that_lets_the_copies_serve(short_pair, tmp_path):
    options = {"to": tmp_path / "far.zarr", "method": "published", "end": "2012-05-31"}
    far = atmosphere().isel(time=[0])
    assert "reference_atmosphere" not in nc.run(short_pair[0], atmosphere=far, nwp_tolerance="9d", **options).fallbacks
    assert nc.run(short_pair[0], **options).analysed == 0
    assert nc.run(short_pair[0], nwp_tolerance="12h", **options).fallbacks["reference_atmosphere"] == 1
