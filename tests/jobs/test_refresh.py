"""Refresh on local folders of simulated scenes."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import nephoclim as nc
from nephoclim.cli import main
from nephoclim.jobs import cluster
from nephoclim.jobs.running.nwp import GivenNwp
from nephoclim.simulation.sky import simulate_atmosphere
from tests.support.imagery import JULY, write_awx
from tests.support.ingest import GRID, at, shown, untouched, write_scenes

WORKFLOW = """
[period]
look_back = "3h"
[imagery]
sources = "inbox/{time:%Y%m%d}"
[archives]
scenes = "scenes.zarr"
"""
ANALYSED = f"""{WORKFLOW}products = "products.zarr"
[nwp]
sources = "nwp/*.nc"
[analysis]
method = "published"
"""


@pytest.fixture
def job(tmp_path):
    (tmp_path / "job.toml").write_text(WORKFLOW)
    return tmp_path / "job.toml"


def arrive(job, *times):
    for time in times:
        write_scenes(job.parent / "inbox" / time.item().strftime("%Y%m%d/%H%M.nc"), [time])


def refresh(job, hour, *options):
    return main(["refresh", str(job), "--end", str(at(hour).astype("M8[m]")), *map(str, options)])


def hours_held(job):
    scenes = shown(job.parent / "scenes.zarr")
    filled = scenes.time[scenes.ir1.notnull().any(("lat", "lon"))].values
    return ((filled - at(0)) // np.timedelta64(1, "h")).tolist()


def test_the_look_back_takes_its_slots_across_midnight_and_start_catches_up(job):
    arrive(job, at(0), at(2, -8), at(4), at(5, 12), at(6))
    assert refresh(job, 5) == 0
    assert hours_held(job) == [2, 4, 5]
    assert refresh(job, 5, "--start", "2012-06-30") == 0
    assert hours_held(job) == [0, 2, 4, 5]


def test_the_look_back_counts_from_now(job):
    now = np.datetime64("now", "h").astype("M8[s]")
    arrive(job, now - np.timedelta64(1, "h"), now - np.timedelta64(5, "h"))
    report = nc.refresh(job)
    assert (report.ingest.added, report.newest_image) == (1, now - np.timedelta64(1, "h"))


def test_a_dry_run_tells_what_it_would_do_and_makes_nothing(job, capsys):
    arrive(job, at(0), at(1))
    before = untouched(job.parent)
    assert refresh(job, 1, "--dry-run", "--json") == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["dry_run"], report["ingest"]["added"]) == (True, 2)
    assert untouched(job.parent) == before
    assert not (job.parent / "scenes.zarr").exists()


def test_the_log_has_a_time_on_each_line_and_is_silent_on_request_unless_something_fails(job, capsys):
    arrive(job, at(0))
    assert refresh(job, 1) == 0
    out, log = capsys.readouterr()
    assert (out, len(log.splitlines())) == ("", 3)
    assert all(re.match(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ INFO \w", line.replace("/", "")) for line in log.splitlines())
    assert (refresh(job, 1, "--quiet"), *capsys.readouterr()) == (0, "", "")
    arrive(job, at(1))
    (bad := job.parent / "inbox/20120630/2100.nc").write_bytes(bad.read_bytes()[:900])
    assert refresh(job, 1, "--quiet", "--report", job.parent / "report.json") == 1
    assert re.search(r"Z ERROR .*2100\.nc", capsys.readouterr().err)
    report = json.loads((job.parent / "report.json").read_text())
    assert (report["ok"], report["failures"][0]["name"]) == (False, str(bad))
    assert report["newest_image"] == "2012-06-30T20:00:00Z"


def test_a_refresh_that_stops_still_replaces_its_report(job):
    job.write_text(WORKFLOW.replace("3h", "soon"))
    assert refresh(job, 1, "--report", job.parent / "report.json") == 2
    report = json.loads((job.parent / "report.json").read_text())
    assert (report["ok"], "not a duration" in report["error"]) == (False, True)


def test_an_empty_period_is_a_warning_and_a_folder_that_has_vanished_is_a_failure(job, capsys):
    assert refresh(job, 1, "--quiet") == 0
    assert "WARNING No imagery was found" in capsys.readouterr().err
    job.write_text(WORKFLOW.replace("/{time:%Y%m%d}", ""))
    arrive(job, at(0))
    assert refresh(job, 1) == 0
    shutil.rmtree(job.parent / "inbox")
    assert refresh(job, 1) == 1
    assert "inbox does not exist" in capsys.readouterr().err
    assert hours_held(job) == [0]


def test_imagery_from_before_the_look_back_is_pointed_out(job, capsys):
    job.write_text(WORKFLOW.replace("/{time:%Y%m%d}", ""))
    arrive(job, at(0))
    assert main(["refresh", str(job), "--quiet"]) == 0
    assert "the sources hold 2012-06-30 20:00 UTC" in capsys.readouterr().err


def test_a_past_period_with_no_imagery_fails_unless_the_archive_has_it(job):
    job.write_text(WORKFLOW.replace('look_back = "3h"', 'start = "2012-06-30"\nend = "2012-06-30"'))
    assert main(["refresh", str(job)]) == 1
    arrive(job, at(0))
    assert main(["refresh", str(job)]) == 0
    shutil.rmtree(job.parent / "inbox")
    assert main(["refresh", str(job)]) == 0


def test_a_workflow_that_no_longer_fits_is_not_told_of_an_option_that_refresh_lacks(job, capsys):
    arrive(job, at(0))
    assert refresh(job, 0) == 0
    job.write_text(WORKFLOW.replace("[archives]", 'cadence = "30min"\n[archives]'))
    assert refresh(job, 0) == 2
    assert capsys.readouterr().err.endswith("job.toml fit its archives, or name new ones in it.\n")


def test_the_report_cannot_replace_the_workflow(job):
    assert refresh(job, 0, "--report", job) == 2
    assert job.read_text() == WORKFLOW


@pytest.mark.parametrize("source", ["inbox", "inbox/{time:%Y%m%d}", "inbox/*/*.nc"])
def test_brackets_in_the_workflows_own_folder_are_no_pattern(tmp_path, source):
    (job := tmp_path / "雲 [1]" / "job.toml").parent.mkdir()
    job.write_text(WORKFLOW.replace("inbox/{time:%Y%m%d}", source))
    arrive(job, at(0))
    assert nc.refresh(job, end=at(0)).ingest.added == 1


def test_hourly_refreshes_with_late_nwp_end_as_one_clean_run_and_then_rest(job, tmp_path, monkeypatch):
    job.write_text(ANALYSED)
    for hour in range(2):
        arrive(job, at(hour))
        assert nc.refresh(job, end=at(hour)).run.fallbacks["reference_atmosphere"] == 1
    (tmp_path / "nwp").mkdir()
    simulate_atmosphere(GRID.bbox, at(-6), at(12)).to_netcdf(tmp_path / "nwp/model.nc")
    arrive(job, at(5))
    late = nc.refresh(job, end=at(5).astype("M8[m]")).run
    assert (late.analysed, "reference_atmosphere" in late.fallbacks) == (3, False)
    nc.ingest(tmp_path / "inbox", tmp_path / "clean-scenes")
    nc.run(tmp_path / "clean-scenes", tmp_path / "clean", atmosphere=tmp_path / "nwp/model.nc", method="published")
    refreshed, clean = (xr.open_zarr(tmp_path / name, group="clouds") for name in ("products.zarr", "clean"))
    xr.testing.assert_equal(refreshed, clean)
    before = untouched(tmp_path)
    monkeypatch.setattr(cluster, "_start", None)
    assert refresh(job, 5, "--workers", 2) == 0
    assert untouched(tmp_path) == before
    (tmp_path / "nwp/model.nc").write_bytes(b"\x89HDF\r\n\x1a\n")
    assert refresh(job, 5) == 1
    assert untouched(tmp_path / "products.zarr").items() <= before.items()


def test_the_seasonal_workflow_takes_its_hours_of_the_day(tmp_path):
    job = shutil.copy(Path(__file__).parents[2] / "workflows/seasonal-radius.toml", tmp_path)
    (folder := tmp_path / "data/fy2e/201307").mkdir(parents=True)
    for hour in (1, 2, 6, 7):
        time = JULY.replace(year=2013, hour=hour)
        write_awx(folder / f"FY2E_SEC_IR1_MLS_{time:%Y%m%d_%H%M}.AWX", np.full((9, 9), 99, "u1"), time=time)
    assert nc.refresh(job, dry_run=True).ingest.added == 2


@pytest.fixture
def model(job):
    """Writes NWP for one hour to the workflow's folder, and gives the file's path."""
    job.write_text(ANALYSED.replace("[analysis]", 'tolerance = "1h"\n[analysis]'))
    (job.parent / "nwp").mkdir()

    def write(hour, name=None, change=lambda fields: fields):
        fields = simulate_atmosphere(GRID.bbox, at(0), at(0)).isel(time=[0]).assign_coords(time=[at(hour)])
        change(fields).to_netcdf(path := job.parent / "nwp" / f"{name or hour}.nc")
        return path

    return write


def test_nwp_that_the_archive_holds_is_not_decoded_again(job, model, monkeypatch):
    decoded, read = [], GivenNwp._read
    monkeypatch.setattr(GivenNwp, "_read", lambda self, names: decoded.extend(names) or read(self, names))
    for hour in (0, 3):
        arrive(job, at(hour))
        model(hour)
        assert nc.refresh(job, end=at(hour)).run.analysed == 1
    assert decoded == [str(at(0)), str(at(3))]


def test_an_unreadable_nwp_file_is_named_and_the_others_are_used(job, model):
    arrive(job, at(0), at(3))
    model(3)
    (bad := model(0)).write_bytes(bad.read_bytes()[:900])
    report = nc.refresh(job, end=at(3))
    assert [failure.name for failure in report.failures] == [str(bad)]
    assert report.run.fallbacks["reference_atmosphere"] == 0.5
    arrive(job, at(6))
    model(6)
    report = nc.refresh(job, end=at(6))
    assert (report.run.analysed, "reference_atmosphere" in report.run.fallbacks) == (1, False)


def test_an_unreadable_file_of_skin_temperatures_does_not_take_them_from_the_archive(job, model):
    arrive(job, at(0))
    model(0, "levels", lambda fields: fields.drop_vars("surface_temperature"))
    skin = model(0, "skin", lambda fields: fields[["surface_temperature"]])
    assert nc.refresh(job, end=at(0)).run.analysed == 1
    before = untouched(job.parent / "products.zarr")
    skin.write_bytes(skin.read_bytes()[:900])
    assert [failure.name for failure in nc.refresh(job, end=at(0)).failures] == [str(skin)]
    assert untouched(job.parent / "products.zarr") == before


def test_nwp_that_is_near_no_image_holds_back_a_fixed_period_but_not_a_schedule(job, model):
    arrive(job, at(0))
    model(-48)
    scheduled = job.read_text()
    job.write_text(scheduled.replace('look_back = "3h"', 'end = "2012-06"'))
    assert refresh(job, 0) == 2
    assert not (job.parent / "products.zarr").exists()
    job.write_text(scheduled)
    report = nc.refresh(job, end=at(0))
    assert report.run.fallbacks["reference_atmosphere"] == 1
    assert "not within 1h of any scene" in report.failures[0].message
