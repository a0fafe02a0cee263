"""The format as other programs see it. Warnings are errors here, so each opening also shows that there are none."""

import json
import pickle

import numpy as np
import pytest
import xarray as xr
import zarr

import nephoclim as nc
from nephoclim.archive.lock import locked
from nephoclim.archive.repair import check_records, repair_records
from nephoclim.archive.scenes import SceneArchive
from nephoclim.archive.store import DamageError, Store
from nephoclim.grid import Grid
from nephoclim.variables.scenes import CHANNELS
from tests.support.ingest import GRID, Source, at, count_traffic, image, objects, put, scenes, shown


@pytest.fixture
def archive(tmp_path):
    put([Source(at(0, 2)), Source(at(3), ("ir1", "ir4")), Source(at(6))], tmp_path / "scenes.zarr")
    return tmp_path / "scenes.zarr"


@pytest.mark.parametrize("consolidated", [None, True, False])
def test_plain_xarray_reads_values_gaps_and_true_times(archive, consolidated):
    plain = xr.open_zarr(archive, consolidated=consolidated, chunks=None)
    np.testing.assert_array_equal(plain.time, [at(hour) for hour in range(7)])
    np.testing.assert_allclose(plain.ir1[0], image("ir1", at(0, 2)), atol=1e-4)
    assert plain.ir1.notnull().all(("lat", "lon")).values.tolist() == [True, False, False, True, False, False, True]
    assert plain.vis[3].isnull().all()
    assert plain.observation_time[0, 2] == at(0, 2) + np.timedelta64(20, "s")
    assert plain.observation_time[1].isnull().all()
    np.testing.assert_array_equal(plain.ir4_wavenumber[[0, 3]], [np.nan, 2680])
    assert (plain.ir1.units, plain.ir1.standard_name) == ("K", "toa_brightness_temperature")
    assert (plain.platform, plain.simulated, plain.format_version) == ("MTSAT-2", "true", 1)
    assert plain.attrs["satellite_longitude"] == pytest.approx(145.006)
    assert set(xr.open_datatree(archive, engine="zarr", consolidated=consolidated).children) == {"bookkeeping"}


def test_time_is_int64_seconds_and_both_fills_are_the_same_sentinel(archive):
    group = zarr.open_group(archive, mode="r")
    assert (group["time"].dtype, group["time"][0]) == (np.int64, 1341086400)
    assert group["ir1"].fill_value == group["ir1"].attrs["_FillValue"] == -32768


def test_an_absent_slot_costs_no_object(archive):
    assert sorted(folder.name for folder in (archive / "ir1/c").iterdir()) == ["0", "3", "6"]


def test_open_scenes_agrees_with_plain_xarray(archive):
    ours, plain = nc.open_scenes(archive), xr.open_zarr(archive)
    assert set(ours.data_vars) == set(plain.data_vars)
    assert (ours.ir1.dtype, ours.ir1.chunks) == (np.float32, ((1,) * 7, (4,), (5,)))
    for name in ours.variables:
        expected = plain[name].values
        np.testing.assert_array_equal(ours[name].values, expected.astype(ours[name].dtype), name)


@pytest.mark.parametrize("channel", ["vis", "ir1"])
def test_every_packed_value_decodes_as_the_variable_defines(tmp_path, channel):
    packed = np.arange(-32768, 32768).astype(np.int16).reshape(256, 256)
    source = Source(at(0), (channel,), grid=Grid(30, 130, 0.01, 0.01, 256, 256))
    scene = source.read(source.grid)
    scene.channels[channel] = CHANNELS[channel].unpack(packed)
    source.read = lambda grid: scene
    put([source], tmp_path / "a")
    np.testing.assert_array_equal(shown(tmp_path / "a")[channel][0], scene.channels[channel])


def test_a_large_scene_is_one_shard_of_which_a_band_reads_little_more_than_its_share(tmp_path, monkeypatch):
    grid = Grid(30, 130, 0.01, 0.01, 1501, 1100)
    put([Source(at(0), ("ir1",), grid=grid)], tmp_path / "a")
    (shard,) = (file for file in (tmp_path / "a/ir1/c").rglob("*") if file.is_file())
    expected = image("ir1", at(0), grid=grid)
    np.testing.assert_allclose(xr.open_zarr(tmp_path / "a").ir1[0], expected, atol=1e-4)
    assert nc.open_scenes(tmp_path / "a").ir1.chunks[1] == (501, 501, 499)
    lazy = SceneArchive.open(Store(tmp_path / "a")).dataset()
    traffic = count_traffic(monkeypatch)
    np.testing.assert_allclose(lazy.ir1[0, 495:1008], expected[495:1008], atol=1e-4)
    assert traffic["bytes_read"] < 1.3 * shard.stat().st_size / 3


def test_the_filled_slots_pickle_and_take_any_selection(archive):
    lazy = pickle.loads(pickle.dumps(SceneArchive.open(Store(archive)).dataset(at(1), at(6))))
    np.testing.assert_array_equal(lazy.time, [at(3), at(6)])
    assert lazy.ir1.chunks is None
    expected = np.stack([image("ir1", at(3)), image("ir1", at(6))])
    for key in np.s_[::-1, ::-2, 1], np.s_[1, 2, 3], np.s_[:, [3, 0], :], np.s_[-1, 1:1], np.s_[:, :, [4, 4, 1]]:
        np.testing.assert_allclose(lazy.ir1[key], expected[key], atol=1e-4)


def test_an_absent_chunk_is_an_error_and_not_a_gap(archive):
    (archive / "ir1/c/3/0/0").unlink()
    with pytest.raises(DamageError, match=r"ir1/c/3/0/0 is absent"):
        nc.open_scenes(archive).ir1.compute()


def test_a_reader_that_opened_before_a_renumbering_gets_an_error_and_never_another_hour(archive):
    opened = nc.open_scenes(archive)
    put([Source(at(-3))], archive)
    for name in ("ir1", "observation_time"):
        with pytest.raises(nc.NephoclimError, match=r"[Oo]pen it again"):
            opened[name][3].compute()


def test_a_reader_is_not_disturbed_by_later_images(archive):
    opened = nc.open_scenes(archive)
    before = opened.compute()
    put([Source(at(7)), Source(at(900))], archive)
    xr.testing.assert_identical(opened.compute(), before)


def test_a_newer_format_is_refused_with_the_cure(archive):
    root = json.loads((archive / "zarr.json").read_text())
    root["attributes"]["format_version"] = 2
    (archive / "zarr.json").write_text(json.dumps(root))
    for action in (lambda: nc.open_scenes(archive), lambda: put([Source(at(9))], archive)):
        with pytest.raises(nc.InputError, match=r"format version 2.*\n.*upgrade"):
            action()


@pytest.mark.parametrize("spoil", ["stale", "absent"])
def test_a_writer_does_not_trust_consolidated_metadata_and_leaves_it_right(archive, tmp_path, spoil):
    root = json.loads((archive / "zarr.json").read_text())
    put([Source(at(8))], archive)
    (archive / "zarr.json").write_text(
        json.dumps(root | ({"consolidated_metadata": None} if spoil == "absent" else {}))
    )
    put([Source(at(7))], archive)
    put(
        [Source(at(0, 2)), Source(at(3), ("ir1", "ir4")), *(Source(at(hour)) for hour in (6, 7, 8))], tmp_path / "clean"
    )
    xr.testing.assert_equal(xr.open_zarr(archive), xr.open_zarr(tmp_path / "clean"))


def test_a_writer_restores_an_arrays_lost_metadata_and_a_rebuild_needs_no_index(archive):
    good = (archive / "ir1/zarr.json").read_bytes()
    (archive / "ir1/zarr.json").write_bytes(good[:50])
    put([Source(at(1))], archive)
    assert (archive / "ir1/zarr.json").read_bytes() == good
    (archive / "bookkeeping/notes/months.json").unlink()
    assert put([Source(at(1))], archive, rebuild=True).added == 1


def test_an_image_marked_damaged_is_hidden_until_the_next_ingest_restores_it(archive):
    good = objects(archive)
    (archive / "vis/c/6/0/0").write_bytes(b"spoilt")
    with locked(Store(archive)) as store:
        opened = SceneArchive.open(store)
        found = [(slot, channel) for month in opened.month_digests for slot, channel, _ in opened.damage(month)]
        assert found == [(at(6), "vis")]
        opened.mark_damaged(found)
    assert shown(archive).ir1[6].isnull().all()
    assert put([Source(at(6))], archive).added == 1
    assert objects(archive) == good


@pytest.mark.parametrize("remove", [True, False])
@pytest.mark.parametrize(
    "key",
    [
        *("time/c/0", "lat/c/0", "elevation/c/0/0", "satellite_longitude/c/0", "ir4_wavenumber/c/0"),
        *("observation_time/c/0/0", "bookkeeping/notes/months.json", "bookkeeping/notes/index/2012-06.json"),
    ],
)
def test_any_other_object_is_found_when_damaged_and_mended_by_repair_and_ingest(archive, key, remove):
    good = objects(archive)
    assert check_records(SceneArchive.open(Store(archive))) == []
    (archive / key).unlink() if remove else (archive / key).write_bytes(good[key].replace(b"0", b"1")[:-1] + b"}")
    assert [error.key for error in check_records(SceneArchive.open(Store(archive)))] == [key]
    with locked(Store(archive)) as store:
        assert repair_records(SceneArchive.open(store)) == []
    put([Source(at(0, 2)), Source(at(3), ("ir1", "ir4")), Source(at(6))], archive)
    assert objects(archive) == good


def test_a_lost_surface_that_came_with_the_input_is_not_replaced_by_the_earths(tmp_path):
    nc.ingest(scenes([at(0)]).assign(elevation=(("lat", "lon"), np.full(GRID.shape, 1234.0))), tmp_path / "a")
    (tmp_path / "a/elevation/c/0/0").unlink()
    with locked(Store(tmp_path / "a")) as store:
        (error,) = repair_records(SceneArchive.open(store))
    assert "--rebuild" in str(error)
    assert not (tmp_path / "a/elevation/c/0/0").exists()
