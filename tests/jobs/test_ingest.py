"""Ingest as a user meets it: files or Datasets in, a report and an exit status out."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr
from distributed import Client

import nephoclim as nc
from nephoclim.archive.scenes import SceneArchive
from nephoclim.archive.store import Store
from nephoclim.cli import main
from nephoclim.grid import Grid
from nephoclim.jobs import cluster
from nephoclim.readers import gridded
from tests.support.ingest import at, image, objects, scenes, shown, untouched, write_scenes

LOOPBACK = {
    "protocol": "tcp://",
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False},
}


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "ひまわり [raw] data"


@pytest.fixture
def archive(folder, tmp_path):
    nc.ingest(write_scenes(folder / "first.nc", [at(0), at(1)]), tmp_path / "雲 [v1].zarr")
    return tmp_path / "雲 [v1].zarr"


def ingest(*words):
    return main(["ingest", *map(str, words)])


def test_one_bad_file_is_named_exits_with_1_and_is_tried_again(folder, archive, capsys):
    write_scenes(folder / "good.nc", [at(2)])
    write_scenes(bad := folder / "cut.nc", [at(3)])
    whole = bad.read_bytes()
    bad.write_bytes(whole[:900])
    for _ in range(2):
        assert ingest(folder, "--to", archive) == 1
        assert "cut.nc" in capsys.readouterr().err
    assert shown(archive).time.size == 3
    bad.write_bytes(whole)
    assert ingest(folder, "--to", archive, "--json") == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["added"], report["unchanged"], report["failures"]) == (1, 3, [])


def test_in_python_a_bad_file_is_reported_and_logged(folder, archive, caplog):
    (folder / "empty.nc").touch()
    (failure,) = nc.ingest([folder / "first.nc", folder / "empty.nc"], archive).failures
    assert failure.name.endswith("empty.nc")
    assert failure.message in caplog.text


def counts(path):
    data = scenes([at(5)])
    data.assign(ir1=data.ir1 * 4).to_netcdf(path)


WRONG = {
    "truncated": (lambda path: path.write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(99)), [], "new.nc"),
    "empty": (lambda path: path.touch(), [], "new.nc"),
    "foreign": (lambda path: path.write_text("a,b\n1,2\n"), [], "new.nc"),
    "absent": (lambda path: None, [], "does not exist"),
    "counts": (counts, [], "new.nc"),
    "all missing": (lambda path: scenes([at(5)]).where(False).to_netcdf(path), [], "new.nc"),
    "1970": (lambda path: write_scenes(path, [np.datetime64(0, "s"), at(5)]), [], "1970-01-01"),
    "2099": (lambda path: write_scenes(path, [at(5), np.datetime64("2099-01-01", "s")]), [], "40 years"),
    "early start": (None, ["--start", "1950"], "--start"),
    "odd cadence": (None, ["--cadence", "7min"], "does not divide a day"),
    "box elsewhere": (None, ["--bbox", "-20", "-10", "0", "10"], "box"),
    "box upside down": (None, ["--bbox", "130", "30", "132", "29"], "not a box"),
    "huge grid": (None, ["--bbox", "0", "-80", "160", "80", "--resolution", "0.001"], "limit"),
    "no workers": (None, ["--workers", "0"], "workers"),
    "channel": (None, ["--channel", "vis"], "vis=C01"),
}


@pytest.mark.parametrize("case", WRONG)
def test_wrong_input_exits_with_2_and_neither_changes_nor_makes_an_archive(case, folder, archive, tmp_path, capsys):
    make, options, cause = WRONG[case]
    (make or (lambda path: write_scenes(path, [at(5)])))(folder / "new.nc")
    before = untouched(archive)
    for target in (archive, tmp_path / "deep/new.zarr"):
        assert ingest(folder / "new.nc", "--to", target, *options) == 2
        message = capsys.readouterr().err
        assert cause in message
        assert len(message.splitlines()) <= 2
    assert untouched(archive) == before
    assert not (tmp_path / "deep").exists()


@pytest.mark.parametrize(
    ("attrs", "options", "cause"),
    [
        ({"platform": "FY-2E"}, [], "holds simulated MTSAT-2, but"),
        ({"simulated": "false"}, [], "new.nc is MTSAT-2"),
        ({"grid": Grid(30.25, 130, 0.5, 0.5, 4, 5)}, [], "new.nc is on a 0.5° grid"),
        ({}, ["--cadence", "30min"], "cadence of 1h, not 30min"),
        ({}, ["--resolution", "1"], "not at 1°"),
    ],
)
def test_what_does_not_fit_the_archive_is_refused_unless_it_is_rebuilt(folder, archive, attrs, options, cause, capsys):
    new, before = write_scenes(folder / "new.nc", [at(5)], **attrs), untouched(archive)
    assert ingest(new, "--to", archive, *options) == 2
    assert cause in capsys.readouterr().err
    assert untouched(archive) == before
    assert ingest(new, "--to", archive, *options, "--rebuild") == ingest(new, "--to", folder / "clean", *options) == 0
    assert objects(archive) == objects(folder / "clean")


def test_a_rebuild_from_unreadable_input_keeps_the_archive(folder, archive):
    counts(folder / "counts.nc")
    scenes([at(5)]).where(False).to_netcdf(folder / "blank.nc")
    before = untouched(archive)
    assert [ingest(folder / name, "--to", archive, "--rebuild") for name in ("counts.nc", "blank.nc")] == [2, 2]
    assert untouched(archive) == before


def test_two_satellites_in_one_ingest_are_refused_with_both_names(folder, tmp_path):
    write_scenes(folder / "a.nc", [at(0)])
    write_scenes(folder / "b.nc", [at(1)], platform="fy2e")
    with pytest.raises(nc.InputError, match=r"a\.nc is simulated MTSAT-2, but .*b\.nc is simulated FY-2E"):
        nc.ingest(folder, tmp_path / "a")
    assert not (tmp_path / "a").exists()


@pytest.mark.parametrize("rebuild", [False, True])
def test_the_users_own_folder_or_file_is_never_taken_for_an_archive(folder, rebuild):
    file = write_scenes(folder / "a.nc", [at(0)])
    before = untouched(folder)
    for target in (folder, file):
        with pytest.raises(nc.InputError, match="not an archive"):
            nc.ingest(file, target, rebuild=rebuild)
    assert untouched(folder) == before


def test_a_gridded_file_that_was_met_before_is_opened_only_if_it_is_needed_again(folder, archive, monkeypatch):
    opened, open_lazily = [], gridded.open_lazily
    monkeypatch.setattr(gridded, "open_lazily", lambda file: opened.append(file.basename) or open_lazily(file))
    write_scenes(folder / "second.nc", [at(2)])
    assert (nc.ingest(folder, archive).added, opened) == (1, ["second.nc"])
    good = objects(archive)
    assert nc.ingest(scenes([at(1)], version=1), archive).changed == 1
    assert (nc.ingest(folder, archive).changed, opened) == (1, ["second.nc", "first.nc"])
    assert objects(archive) == good


def test_an_archive_inside_the_folder_of_its_sources_does_not_undo_their_corrections(folder):
    for version in (0, 1):
        write_scenes(folder / "a.nc", [at(0)], version=version)
        nc.ingest(folder, folder / "scenes.zarr")
    np.testing.assert_allclose(shown(folder / "scenes.zarr").ir1[0], image("ir1", at(0), 1), atol=1e-4)


def test_a_file_that_is_saved_again_corrects_its_images_and_keeps_those_that_it_has_lost(folder, archive):
    write_scenes(folder / "first.nc", [at(1)], version=1)
    assert nc.ingest(folder, archive).changed == 1
    np.testing.assert_allclose(shown(archive).ir1, [image("ir1", at(0)), image("ir1", at(1), 1)], atol=1e-4)


@pytest.mark.parametrize(
    ("seconds", "minutes"),
    [
        ([0, 300, 600], 5),
        ([2, 601, 1199, 3603], 10),
        ([0, 300], 60),
        ([0, 420, 840], 60),
        ([0, 600, 1500], 60),
        ([0, 10800, 21600], 60),
    ],
)
def test_gridded_input_keeps_a_steady_step_under_an_hour(tmp_path, seconds, minutes):
    nc.ingest(scenes(at(0) + np.array(seconds, "m8[s]")), tmp_path / "a")
    assert SceneArchive.open(Store(tmp_path / "a")).cadence == np.timedelta64(minutes, "m")


def test_a_box_cuts_gridded_input_to_its_own_cells_across_180(tmp_path):
    data = scenes([at(0)], grid=Grid(30.0, 179.0, 0.5, 0.5, 4, 5))
    for _ in range(2):
        nc.ingest(data, tmp_path / "a", bbox=(179.4, 28.9, -179.5, 29.6))
    xr.testing.assert_allclose(shown(tmp_path / "a").ir1, data.ir1[:, 1:3, 1:4], atol=1e-4)


def test_the_surface_is_supplied_where_the_input_has_none(tmp_path):
    """Along 35.4°N: the Yellow Sea, and Honshu near Mount Fuji. Along 100°E: the Tibetan Plateau."""
    data = scenes([at(0)], grid=Grid(35.4, 100.0, 1.0, 0.1, 1, 388))
    own = np.where(np.arange(388) == 5, 17.0, np.nan)[None]
    nc.ingest(data.assign(elevation=(("lat", "lon"), own)), tmp_path / "a")
    ground = shown(tmp_path / "a").isel(lat=0).sel(lon=[100, 100.5, 123, 138.7])
    assert ground.surface_class.values.tolist() == [2, 2, 0, 1]
    assert ground.elevation[0] > 2500
    assert ground.elevation.values[1:3].tolist() == [17, 0]


def test_an_archive_copies_through_its_dataset_with_gaps_times_and_constants(archive, tmp_path):
    late = scenes([at(4)], channels=("ir1", "ir4")).assign(
        observation_time=("time", [at(4, 7)]),
        satellite_longitude=("time", [140.2]),
        **{name: ("time", [1.5]) for name in ("ir4_wavenumber", "ir4_planck_offset", "ir4_planck_slope")},
    )
    nc.ingest(late, archive)
    report = nc.ingest(nc.open_scenes(archive), tmp_path / "copy")
    assert (report.added, report.empty) == (3, 2)
    assert objects(tmp_path / "copy", index=False) == objects(archive, index=False)
    last = shown(tmp_path / "copy").isel(time=-1, lat=0)
    assert (last.observation_time, last.satellite_longitude, last.ir4_planck_slope) == (at(4, 7), 140.2, 1.5)


def test_equal_data_from_a_dataset_rewrites_nothing(tmp_path):
    nc.ingest(scenes([at(0), at(1)]), tmp_path / "a")
    before = untouched(tmp_path / "a")
    assert nc.ingest(scenes([at(0), at(1)]), tmp_path / "a").unchanged == 2
    assert untouched(tmp_path / "a") == before


def test_on_the_current_client_each_large_scene_is_a_task_and_the_bytes_are_the_same(tmp_path):
    data = scenes([at(0), at(1), at(2)], grid=Grid(30, 130, 0.01, 0.01, 1000, 620), channels=("ir1",))
    nc.ingest(data, tmp_path / "alone")
    with Client(processes=False, threads_per_worker=2, **LOOPBACK) as client:
        nc.ingest(data.chunk(time=2), tmp_path / "spread")
        assert client.cluster.scheduler.n_tasks == 3
    assert objects(tmp_path / "spread") == objects(tmp_path / "alone")


def test_a_small_job_starts_no_cluster(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_start", None)
    assert ingest(write_scenes(folder / "a.nc", [at(hour) for hour in range(48)]), "--to", tmp_path / "a") == 0


def test_real_channels_that_arrive_one_by_one_on_worker_processes_equal_one_ingest(real_data, tmp_path):
    files, box = sorted((real_data / "fy2e-day").glob("*.AWX")), ["--bbox", 120, 10, 140, 30, "--resolution", 0.2]
    assert ingest(*files, "--to", tmp_path / "together", *box) == 0
    for file in files[:0:-1]:
        assert ingest(file, "--to", tmp_path / "apart", *box) == 0
    assert ingest(shutil.copy(files[0], tmp_path), "--to", tmp_path / "apart", "--workers", 1) == 0
    assert objects(tmp_path / "apart", index=False) == objects(tmp_path / "together", index=False)
    assert "simulated" not in shown(tmp_path / "apart").attrs
    assert ingest(*files, "--to", tmp_path / "apart", "--bbox", 120, 10, 141, 30) == 2
    assert ingest(*files, "--to", tmp_path / "off", "--bbox", -60, 0, -50, 10) == 2
    assert not (tmp_path / "off").exists()


def test_a_real_site_keeps_its_cell_its_five_minutes_and_its_values(real_data, tmp_path):
    with xr.open_dataset(real_data / "goes16-sites/bon/scenes.nc", decode_cf=False) as whole:
        whole.isel(time=slice(None, 60)).to_netcdf(file := tmp_path / "five-hours.nc")
    nc.ingest(file, tmp_path / "a")
    with xr.open_dataset(file) as original:
        xr.testing.assert_allclose(shown(tmp_path / "a").ir1, original.ir1, rtol=0, atol=0.0051)
        assert shown(tmp_path / "a").elevation.item() == round(original.elevation.item())
