"""Whatever dies on the way, the archive shows only whole images, and a rerun equals a clean run."""

import errno
import itertools
import os
import subprocess
import sys
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest

import nephoclim as nc
from nephoclim.archive import store
from nephoclim.cli import main
from nephoclim.files import retrying
from tests.support.run import (
    assert_same_archive,
    assert_statistics_count_the_images,
    atmosphere,
    copy_archive,
    corrected,
    objects,
    run,
    scenes,
    shown,
)

ROOT = Path(__file__).parents[3]
EARLY, LATE = ["2012-05-31T03"], ["2012-06-01T03", "2012-06-01T04"]
run_whole = partial(run, banded=False)


@pytest.fixture(scope="module")
def update(tmp_path_factory):
    """Products, and their scenes after an earlier image, a correction and a later image have arrived."""
    folder = tmp_path_factory.mktemp("update")
    nc.ingest(corrected(scenes(), LATE[0]).sel(time=LATE), to=folder / "scenes.zarr", cadence="1h")
    run_whole(folder / "scenes.zarr", folder / "before")
    nc.ingest(scenes().sel(time=[*EARLY, *LATE, "2012-06-02T03"]), to=folder / "scenes.zarr")
    run_whole(folder / "scenes.zarr", folder / "clean")
    atmosphere().to_netcdf(folder / "nwp.nc")
    return folder


def images_of(clouds):
    arrays = [variable.values for variable in clouds.data_vars.values()]
    return {time: b"".join(each[at].tobytes() for each in arrays) for at, time in enumerate(clouds.time.values)}


@cache
def images_in(archive):
    return images_of(shown(archive))


def assert_whole_and_mendable(archive, update, old):
    """Each image is wholly the old one or wholly the new, none is lost, and the statistics count just those."""
    clouds, new = shown(archive), images_in(update / "clean")
    found = images_of(clouds)
    assert found.keys() >= old.keys()
    assert all(image in (old.get(time), new[time]) for time, image in found.items())
    assert_statistics_count_the_images(archive, clouds)
    run_whole(update / "scenes.zarr", archive)
    assert_same_archive(archive, update / "clean")
    return sum(image == new[time] for time, image in found.items())


@pytest.mark.skipif(not hasattr(os, "fork"), reason="the runs are forked")
def test_a_client_killed_at_any_step_leaves_whole_images_and_a_rerun_equals_a_clean_run(update):
    subprocess.run([sys.executable, "-m", "tests.support.run_killer", update, "5"], cwd=ROOT, check=True)
    killed, old = list(update.glob("killed-*")), images_in(update / "before")
    assert len(killed) >= 14
    assert all(nc.status(archive).writer is None for archive in killed)
    finished = {assert_whole_and_mendable(archive, update, old) for archive in killed}
    assert max(finished) == 4
    assert len(finished) >= 3, "some kills should fall before the first month, some between the two, and some after"


def fill_disk(monkeypatch, after):
    """From then on, a file takes half of its bytes and no more."""
    write, count = store._write_file, itertools.count()

    def write_until_full(path, data, durable):
        if next(count) < after:
            return write(path, data, durable)
        write(path, data[: len(data) // 2], durable)
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(store, "_write_file", write_until_full)


@pytest.mark.parametrize("after", [3, 120, 200])
def test_a_full_disk_stops_the_run_and_loses_nothing(update, tmp_path, monkeypatch, after):
    copy_archive(update / "before", tmp_path / "products")
    with monkeypatch.context() as patch:
        fill_disk(patch, after)
        with pytest.raises(nc.NephoclimError, match=r"(?s)No space left.*run the same command again"):
            run_whole(update / "scenes.zarr", tmp_path / "products")
    assert_whole_and_mendable(tmp_path / "products", update, images_in(update / "before"))


@pytest.mark.parametrize("after", [20, 150])
def test_a_first_run_that_fills_the_disk_can_be_finished_later(update, tmp_path, monkeypatch, capsys, after):
    with monkeypatch.context() as patch:
        fill_disk(patch, after)
        words = ["run", update / "scenes.zarr", "--to", tmp_path / "products", "--method", "published"]
        assert main(list(map(str, words))) == 1
        assert "No space left" in capsys.readouterr().err
    run_whole(update / "scenes.zarr", tmp_path / "products")
    assert_same_archive(tmp_path / "products", update / "clean")


def test_a_store_that_fails_now_and_then_gives_a_clean_run(update, tmp_path, monkeypatch):
    copy_archive(update / "before", tmp_path / "products")
    random, failures, last = np.random.default_rng(0), [], [None]

    def flaky(action):
        def attempt(path, *arguments):
            if last[0] == path or (chance := random.random()) > 0.1:
                return action(path, *arguments)
            last[0] = path
            failures.append(path)
            # Half the time the store did the work, and only its answer was lost.
            if chance < 0.05:
                action(path, *arguments)
            raise ConnectionResetError("connection reset by peer")

        return attempt

    with monkeypatch.context() as patch:
        patch.setattr("nephoclim.files.RETRY_PAUSES", (0, 0))
        patch.setattr(store, "retrying", lambda action, *arguments: retrying(flaky(action), *arguments))
        run_whole(update / "scenes.zarr", tmp_path / "products")
    assert len(failures) > 50
    assert_same_archive(tmp_path / "products", update / "clean")


def test_a_damaged_scene_stops_the_run_and_never_overwrites_good_products(pair):
    archive, products = pair
    nc.ingest(corrected(scenes(), "2012-06-03T16").isel(time=[-1]), to=archive)
    (archive / "ir1/c/132/0/0").unlink()
    before = objects(products)
    with pytest.raises(nc.NephoclimError, match=r"(?s)ir1/c/132/0/0 is absent.*verify --repair"):
        run(archive, products)
    assert objects(products) == before


def test_an_archive_on_another_fsspec_store_holds_the_same_and_no_credentials(update):
    url, options = "memory://run-test/products", {"secret": "hunter2-hunter2"}
    run_whole(update / "scenes.zarr", url, storage_options=options, start="2012-06")
    run_whole(update / "scenes.zarr", url, storage_options=options, workers=2)
    remote = store.Store(url)
    stored, expected = {key: remote.read(key) for key in remote.keys()}, objects(update / "clean")  # noqa: SIM118
    remote.clear("")
    assert [key for key in stored.keys() | expected.keys() if stored.get(key) != expected.get(key)] == [
        "bookkeeping/notes/ledger/scenes.json"
    ]
    assert not any(b"hunter2" in data for data in stored.values())
