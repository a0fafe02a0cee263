"""Whatever dies on the way, the archive opens, what was complete is intact, and a rerun equals a clean ingest."""

import errno
import itertools
import json
import random
import shutil
import subprocess
import sys
from pathlib import Path

import fsspec
import numpy as np
import pytest
import xarray as xr
from fsspec.implementations.local import LocalFileSystem

import nephoclim as nc
from nephoclim import files
from nephoclim.archive import lock, store
from nephoclim.archive.scenes import SceneArchive
from nephoclim.archive.store import Store, StoreError
from nephoclim.cli import main
from tests.support.ingest import Source, at, image, objects, put, shown, write_scenes

ROOT = Path(__file__).parents[2]
needs_fork = pytest.mark.skipif(sys.platform != "linux", reason="forks a process that has threads")


@pytest.fixture(scope="module")
def killed(tmp_path_factory):
    """For each case a folder with ``new.nc``, and the archives that ingesting it left when killed."""
    top, cases = tmp_path_factory.mktemp("kills"), []
    for name, old, new, step in (
        ("adding", (0, 1, 3), (-2, 1, 5), 7),
        ("making", (), (0, 1), 17),
        ("rebuilding", (0, 3), (0, 1), 21),
    ):
        if old:
            nc.ingest(write_scenes(top / name / "old.nc", list(map(at, old))), top / name / "original")
        words = ["ingest", write_scenes(top / name / "new.nc", list(map(at, new)), version=1), "--to", "{}"]
        cases.append((str(top / name / "original"), step, words + ["--rebuild"] * (name == "rebuilding")))
    arguments = [sys.executable, "-m", "tests.support.ingest_kills", json.dumps(cases)]
    subprocess.run(arguments, cwd=ROOT, check=True, stdout=subprocess.DEVNULL)
    return top


def version_shown(scenes, hour, channel):
    """0 or 1, or None for a missing image. Any other values fail."""
    if at(hour) not in scenes.time or (values := scenes[channel].sel(time=at(hour))).isnull().all():
        return None
    (version,) = (each for each in (0, 1) if np.allclose(values, image(channel, at(hour), each), rtol=0, atol=1e-4))
    return version


def assert_whole(scenes, allowed):
    """Each hour is one of the allowed versions, the same in both channels, with its own time."""
    for hour, versions in allowed.items():
        found = version_shown(scenes, hour, "ir1")
        assert found in versions
        assert version_shown(scenes, hour, "vis") == found
        assert found is None or scenes.observation_time.sel(time=at(hour))[0] == at(hour)


@needs_fork
def test_sigkill_while_adding_correcting_and_renumbering(killed, tmp_path):
    new, copies = killed / "adding/new.nc", sorted(killed.glob("adding/killed-*"))
    nc.ingest([write_scenes(tmp_path / "kept.nc", [at(0), at(3)]), new], tmp_path / "clean")
    allowed = {-2: (None, 1), -1: (None,), 0: (0,), 1: (0, 1), 2: (None,), 3: (0,), 5: (None, 1)}
    spellings = []
    for copy in copies:
        assert lock.holder(Store(copy)) is None
        assert_whole(shown(copy), allowed)
        plain = xr.open_zarr(copy, chunks=None)[["ir1"]].load()
        assert all(version_shown(plain, hour, "ir1") in versions for hour, versions in allowed.items())
        if (copy / "bookkeeping/notes/renumbering.json").exists():
            spellings.append(SceneArchive.open(Store(copy)).hierarchy.array("ir1").separator)
        nc.ingest(new, copy)
        assert objects(copy, index=False) == objects(tmp_path / "clean", index=False), copy.name
    assert len(copies) >= 20
    assert [spelling for spelling, _ in itertools.groupby(spellings)] == ["/", ".", "/"]


@needs_fork
@pytest.mark.parametrize("rebuild", [False, True])
def test_sigkill_while_making_or_rebuilding_an_archive(killed, tmp_path, rebuild):
    folder = killed / ("rebuilding" if rebuild else "making")
    new, copies = folder / "new.nc", sorted(folder.glob("killed-*"))
    nc.ingest(new, tmp_path / "clean")
    for copy in copies:
        if SceneArchive.find(Store(copy)):
            scenes = shown(copy)
            is_old = rebuild and version_shown(scenes, 0, "ir1") == 0
            assert_whole(scenes, {0: (0,), 1: (None,), 3: (0,)} if is_old else {0: (1,), 1: (None, 1), 3: (None,)})
        nc.ingest(new, copy, rebuild=rebuild)
        assert objects(copy, index=False) == objects(tmp_path / "clean", index=False), copy.name
    assert len(copies) >= 5


OLD, NEW = [Source(at(0)), Source(at(1))], [Source(at(-1)), Source(at(1), version=1)]


@pytest.fixture
def clean(tmp_path):
    put(OLD + NEW, tmp_path / "clean")
    return objects(tmp_path / "clean")


def test_a_disk_that_fills_at_any_write_gives_a_message_and_loses_nothing(tmp_path, clean, monkeypatch):
    put(OLD, tmp_path / "original")
    write_file = store._write_file
    for room in itertools.count(0, 3):
        path, writes = shutil.copytree(tmp_path / "original", tmp_path / str(room)), itertools.count()

        def filling(name, data, durable, writes=writes, room=room):
            is_full = next(writes) >= room
            write_file(name, data[: len(data) // 2] if is_full else data, durable)
            if is_full:
                raise OSError(errno.ENOSPC, "No space left on device")

        with monkeypatch.context() as patch:
            patch.setattr(store, "_write_file", filling)
            try:
                put(NEW, path)
                break
            except StoreError as error:
                message = str(error)
        assert "No space left on device" in message
        assert_whole(shown(path), {-1: (None, 0), 0: (0,), 1: (0, 1)})
        put(NEW, path)
        assert objects(path) == clean
    assert room > 20


class Flaky(LocalFileSystem):
    """Fails a share of the requests, half of them after they have taken effect."""

    protocol = "flaky"
    cachable = False
    share, chance = 0.0, random.Random(0)

    @classmethod
    def _strip_protocol(cls, path):
        return super()._strip_protocol(str(path).removeprefix("flaky://"))

    def __getattribute__(self, name):
        method = super().__getattribute__(name)
        if name not in ("cat_file", "pipe_file", "mv", "rm_file", "ls", "find"):
            return method

        def sometimes(*arguments, **options):
            luck = Flaky.chance.random()
            result = method(*arguments, **options) if luck > Flaky.share / 2 else None
            if luck <= Flaky.share:
                raise ConnectionResetError("reset by peer; the key was hunter2-secret")
            return result

        return sometimes


@pytest.fixture
def flaky(tmp_path, monkeypatch):
    fsspec.register_implementation("flaky", Flaky, clobber=True)
    monkeypatch.setattr(lock, "TRUST_SECONDS", 0.01)
    monkeypatch.setattr(Flaky, "chance", random.Random(0))
    return Store(f"flaky://{tmp_path}/a", {"secret": "hunter2-secret"})


def test_retries_hide_a_store_that_fails_one_request_in_ten(flaky, clean, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "RETRY_PAUSES", (0,) * 8)
    monkeypatch.setattr(Flaky, "share", 0.1)
    put(OLD, flaky)
    put(NEW, flaky)
    assert objects(tmp_path / "a") == clean


def test_failures_that_outlast_the_retries_end_the_same_way_and_show_no_secret(flaky, clean, tmp_path, monkeypatch):
    put(OLD, flaky)
    monkeypatch.setattr(files, "RETRY_PAUSES", ())
    monkeypatch.setattr(lock, "LEASE_SECONDS", 0.0)
    monkeypatch.setattr(lock, "_renewing", lambda *_: lock.contextlib.nullcontext())
    monkeypatch.setattr(Flaky, "share", 0.01)
    messages = []
    while len(messages) < 500:
        try:
            put(NEW, flaky)
            break
        except StoreError as error:
            messages.append(str(error))
        assert_whole(shown(tmp_path / "a"), {-1: (None, 0), 0: (0,), 1: (0, 1)})
    monkeypatch.setattr(Flaky, "share", 0)
    put(NEW, flaky)
    assert objects(tmp_path / "a") == clean
    assert len(messages) >= 3
    assert not any("hunter2" in message for message in messages)


def test_a_full_disk_exits_with_1_and_leaves_no_new_archive(tmp_path, monkeypatch, capsys):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(store, "_write_file", full)
    assert main(["ingest", write_scenes(tmp_path / "a.nc", [at(0)]), "--to", str(tmp_path / "a"), "--json"]) == 1
    assert "No space left on device" in capsys.readouterr().err
    assert not (tmp_path / "a").exists()
