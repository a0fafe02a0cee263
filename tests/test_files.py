import functools
import http.server
import os
import threading

import fsspec
import pytest
from fsspec.implementations.memory import MemoryFileSystem

from nephoclim import files
from nephoclim.errors import InputError, NephoclimError
from nephoclim.files import expand, redact


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "雲 data [2012]"
    for name in ("a.AWX", "deep/b [1].AWX", "._a.AWX", "c.AWX.part", "mine.zarr/zarr.json", "mine.zarr/ir1/c/0"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(b"0123456789")
    return folder


def names(found):
    return [file.basename for file in found]


def test_a_folder_gives_its_files_at_any_depth_and_a_zarr_store_as_one(folder):
    (folder / "deep" / "loop").symlink_to(folder)
    (folder / "dangling").symlink_to(folder / "gone")
    found = expand(folder)
    assert names(found) == ["a.AWX", "b [1].AWX", "mine.zarr"]
    assert [file.is_zarr for file in found] == [False, False, True]


def test_brackets_are_part_of_a_name_before_they_are_a_pattern(folder, monkeypatch):
    assert names(expand(folder / "deep" / "b [1].AWX")) == ["b [1].AWX"]
    assert names(expand(folder / "**" / "*.AWX")) == ["a.AWX", "b [1].AWX"]
    (folder.parent / "x1.AWX").touch()
    monkeypatch.chdir(folder.parent)
    assert names(expand("x[12].AWX")) == ["x1.AWX"]


def test_a_file_given_twice_is_listed_once_and_counts_as_named(folder):
    for inputs in ([folder, folder / "a.AWX"], [f"file://{folder}/a.AWX", folder]):
        assert [file.named for file in expand(inputs)] == [True, False, False]


@pytest.mark.parametrize("absent", ["gone.AWX", "*.nc"])
def test_an_absent_input_is_wrong_unless_allowed(folder, absent):
    with pytest.raises(InputError, match="does not exist"):
        expand(folder / absent)
    assert expand(folder / absent, missing_ok=True) == []


def test_a_signature_follows_the_file_but_not_its_folder(folder):
    (before,) = expand(folder / "a.AWX")
    moved = (folder / "a.AWX").rename(folder / "deep" / "a.AWX")
    assert expand(moved)[0].signature == before.signature
    os.utime(moved, (1, 1))
    assert expand(moved)[0].signature != before.signature


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("ftp://me:p@ss@host/a.nc", "ftp://***@host/a.nc"),
        ("s3://ID:se/cret@bucket/a.nc", "s3://***@bucket/a.nc"),
        ("404 for 'https://host/a.nc?sig=abc&e=1' today", "404 for 'https://host/a.nc?***' today"),
        ("http://host:9000/a@2x.nc", "http://host:9000/a@2x.nc"),
        ("s3://bucket/C0?_*.nc", "s3://bucket/C0?_*.nc"),
        ("the key hunter2 is wrong in eu-west", "the key *** is wrong in eu-west"),
    ],
)
def test_secrets_are_kept_out_of_messages(text, shown):
    assert redact(text, {"client_kwargs": {"aws_secret_access_key": "hunter2", "region_name": "eu-west"}}) == shown


@pytest.mark.parametrize(
    ("error", "failures", "tries", "raised"),
    [(ConnectionError, 3, 4, None), (TimeoutError, 9, 5, NephoclimError), (PermissionError, 9, 1, InputError)],
)
def test_only_what_may_pass_is_tried_again(monkeypatch, error, failures, tries, raised):
    fsspec.filesystem("memory").pipe("/retries/a", b"content")
    (file,) = expand("memory://retries")
    calls, real = [], MemoryFileSystem.cat_file

    def flaky(self, path, **options):
        calls.append(path)
        if len(calls) <= failures:
            raise error("no")
        return real(self, path, **options)

    monkeypatch.setattr(MemoryFileSystem, "cat_file", flaky)
    monkeypatch.setattr(files, "RETRY_PAUSES", (0,) * 4)
    if raised:
        with pytest.raises(NephoclimError, match="memory://retries/a cannot be read") as caught:
            file.read()
        assert caught.type is raised
    else:
        assert file.read(2, 3) == b"nte"
    assert len(calls) == tries


def test_a_signed_url_is_read_with_its_query_and_named_without_it(folder, tmp_path):
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=folder)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            (file,) = expand(f"http://127.0.0.1:{server.server_port}/a.AWX?token=hunter2")
            assert (file.basename, file.size, file.read(0, 4)) == ("a.AWX", 10, b"0123")
            assert file.local_path(tmp_path).read_bytes() == b"0123456789"
        finally:
            server.shutdown()
    assert "hunter2" not in file.name + file.signature + repr(file)


def test_an_unknown_protocol_is_wrong_usage():
    with pytest.raises(InputError, match=r"s4://bucket cannot be opened: .*Check the URL"):
        expand("s4://bucket")
