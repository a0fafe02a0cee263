"""Wrong input exits with 2, names its cause, and changes no archive."""

import json

import numpy as np
import pytest

import nephoclim as nc
from nephoclim.archive.lock import locked
from nephoclim.archive.store import Store
from nephoclim.cli import main
from nephoclim.errors import InputError
from tests.support.run import assert_same_archive, atmosphere, run, scenes, shown, versions


def all_missing(air):
    air["air_temperature"].loc["2012-06-01T06"] = np.nan
    return air


BAD_NWP = {
    "missing": all_missing,
    "does not cover": lambda air: air.assign_coords(lon=air.lon - 40),
    "not within 12h of any scene": lambda air: air.assign_coords(time=air.time + np.timedelta64(400, "D")),
    "no geopotential_height": lambda air: air.drop_vars("geopotential_height"),
}


@pytest.mark.parametrize("cause", BAD_NWP)
def test_bad_nwp_is_refused_before_a_byte_changes(short_pair, tmp_path, capsys, cause):
    BAD_NWP[cause](atmosphere()).to_netcdf(tmp_path / "model.nc")
    before = versions(tmp_path)
    for target in (["--to", str(short_pair[1]), "--rebuild"], ["--to", str(tmp_path / "new")]):
        assert main(["run", str(short_pair[0]), *target, "--nwp", str(tmp_path / "model.nc")]) == 2
        said = capsys.readouterr().err
        assert cause in said
        assert "model.nc" in said
    assert versions(tmp_path) == before
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--method", "improved"], "made for the method published"),
        (["--method", "publishd"], "Did you mean 'published'"),
        (["--start", "2013"], "no image in that period"),
        (["--start", "2012-05-29T05", "--end", "2012-05-29T09"], "no image in that period"),
        (["--start", "2012-06-02", "--end", "2012-06-01"], "before the start"),
        (["--nwp-tolerance", "soon"], "not a duration"),
        (["--nwp", "absent.grib2"], "absent.grib2"),
        (["--settings", "absent.toml"], "absent.toml"),
        (["--workers", "0"], "1 or more"),
        (["--workers", "100000"], "cannot hold"),
        (["--workers", "2", "--scheduler", "tcp://127.0.0.1:1"], "one of the two"),
        (["--scheduler", "tcp://127.0.0.1"], "not a scheduler's address"),
    ],
)
def test_wrong_usage_is_named(clean, scene_archive, capsys, words, cause):
    before = versions(clean)
    assert main(["run", str(scene_archive), "--to", str(clean), *words]) == 2
    said = capsys.readouterr().err
    assert cause in said
    assert len(said.splitlines()) <= 2
    assert versions(clean) == before


def not_simulated(images):
    del images.attrs["simulated"]
    return images


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda images: images.isel(lat=slice(1, None)), "13 × 11"),
        (lambda images: images.assign_attrs(platform="MTSAT-1R"), "MTSAT-1R"),
        (lambda images: images.assign_coords(time=images.time + np.timedelta64(10, "m")), "a slot every"),
        (not_simulated, "real scenes"),
    ],
)
def test_an_archive_made_for_other_scenes_is_refused(clean, change, cause):
    before = versions(clean)
    with pytest.raises(nc.InputError, match=f"(?s){cause}.*--rebuild"):
        run(change(scenes()), clean)
    assert versions(clean) == before


def test_another_size_of_cell_is_refused(clean, scene_archive):
    with pytest.raises(nc.InputError, match="cells of 2 × 2 pixels"):
        run(scene_archive, clean, settings={"cells": {"cell_km": 50}})


def test_two_kinds_of_nwp_are_not_mixed_in_a_month(pair):
    before = versions(pair[1])
    with pytest.raises(nc.InputError, match="differs in its grid, levels or fields"):
        run(*pair, atmosphere=atmosphere().isel(level=slice(None, None, 2)).sel(time=["2012-06-03T18"]))
    assert versions(pair[1]) == before


def test_rebuilding_leaves_nothing_of_the_old_archive(short_pair, tmp_path):
    choices = {"method": "improved", "atmosphere": None, "end": "2012-05-31"}
    run(*short_pair, rebuild=True, **choices)
    run(short_pair[0], tmp_path / "fresh", **choices)
    assert_same_archive(short_pair[1], tmp_path / "fresh")


@pytest.mark.parametrize("target", ["thesis", "thesis/draft.txt", "scenes.zarr", "scenes.zarr/products"])
def test_what_is_not_a_products_archive_is_never_written_to_even_to_rebuild(short_pair, tmp_path, target):
    (tmp_path / "thesis").mkdir()
    (tmp_path / "thesis" / "draft.txt").write_text("years of work")
    before = versions(tmp_path)
    assert main(["run", str(short_pair[0]), "--to", str(tmp_path / target), "--rebuild"]) == 2
    assert versions(tmp_path) == before


@pytest.mark.parametrize(("source", "cause"), [("absent.zarr", "absent.zarr"), ("products.zarr", "not of scenes")])
def test_scenes_that_are_none_make_no_archive(short_pair, tmp_path, capsys, source, cause):
    assert main(["run", str(tmp_path / source), "--to", str(tmp_path / "new")]) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "new").exists()


def test_scenes_with_no_value_make_no_archive(tmp_path):
    empty = scenes().isel(time=[0])[["ir1"]]
    empty["ir1"].values[:] = np.nan
    with pytest.raises(nc.InputError, match="no image"):
        run(empty, tmp_path / "new")
    assert not (tmp_path / "new").exists()


def test_an_image_with_no_ir1_is_stored_as_missing(tmp_path):
    images = scenes().isel(time=[0, 1])
    images["ir1"][1] = np.nan
    assert run(images, tmp_path).analysed == 2
    assert shown(tmp_path).sizes["time"] == 1


def test_a_newer_format_is_refused_by_every_command(short_pair, capsys):
    root = json.loads((short_pair[1] / "zarr.json").read_text())
    root["attributes"]["format_version"] = 2
    (short_pair[1] / "zarr.json").unlink()
    (short_pair[1] / "zarr.json").write_text(json.dumps(root))
    for words in (["run", short_pair[0], "--rebuild", "--to"], ["status"], ["verify", "--repair"]):
        assert main([*map(str, words), str(short_pair[1])]) == 2
        assert "format version 2" in capsys.readouterr().err


def test_a_second_run_is_turned_away_while_one_is_writing(short_pair, capsys):
    with locked(Store(short_pair[1])):
        before = versions(short_pair[1])
        assert main(["run", str(short_pair[0]), "--to", str(short_pair[1]), "--method", "published"]) == 1
        assert "is locked by process" in capsys.readouterr().err
        assert versions(short_pair[1]) == before


def test_satellite_files_given_to_run_and_products_given_to_ingest_are_told_apart(short_clean, tmp_path):
    (tmp_path / "FY2E_SEC_IR1_MLS_20130625_0000.AWX").write_bytes(b"SEC" * 100)
    with pytest.raises(InputError, match="go through nephoclim ingest first"):
        nc.run(tmp_path, tmp_path / "out")
    with pytest.raises(InputError, match="is an archive of products"):
        nc.ingest(short_clean, tmp_path / "out")
    assert not (tmp_path / "out").exists()
