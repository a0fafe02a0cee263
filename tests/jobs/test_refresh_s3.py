"""Refresh against a real S3 server on loopback, with real GOES files under NOAA's keys and the archives beside them."""

import datetime as dt
import logging
import re
from urllib.parse import parse_qs, unquote

import pytest
import xarray as xr

import nephoclim as nc
from nephoclim.archive import lock
from nephoclim.archive.store import Store
from nephoclim.cli import main
from tests.support.imagery import redate_abi
from tests.support.ingest import Source, at, objects, put

s3fs = pytest.importorskip("s3fs")
moto_server = pytest.importorskip("moto.server")

SECRET = "hunter2-not-a-real-secret"
WORKFLOW = """
[period]
look_back = "1h"
[imagery]
sources = "s3://noaa-goes17/ABI-L1b-RadM/{time:%Y/%j/%H}/"
storage_options = OPTIONS
channels = { vis = "C01" }
bbox = [-124, 35, -119, 40]
resolution = 0.1
[nwp]
sources = "s3://noaa-gfs-bdp-pds/gfs.20110115/12/atmos/gfs.t12z.pgrb2.1p00.f000"
storage_options = OPTIONS
tolerance = "4000d"
[archives]
scenes = "s3://archives/scenes.zarr"
products = "s3://archives/products.zarr"
storage_options = OPTIONS
[analysis]
method = "published"
"""


@pytest.fixture(scope="module")
def server():
    """Its storage options, and every request that it gets as (method, path, query)."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    moto = moto_server.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    moto.start()
    requests, application = [], moto._server.app

    def recording(environ, respond):
        requests.append((environ["REQUEST_METHOD"], unquote(environ["PATH_INFO"]), parse_qs(environ["QUERY_STRING"])))
        return application(environ, respond)

    moto._server.app = recording
    options = {"key": "testing", "secret": SECRET, "endpoint_url": f"http://127.0.0.1:{moto.get_host_and_port()[1]}"}
    for bucket in ("noaa-goes17", "noaa-gfs-bdp-pds", "archives"):
        s3fs.S3FileSystem(**options).mkdir(bucket)
    yield options, requests
    moto.stop()


def test_refresh_fetches_only_what_it_needs_and_equals_a_local_run(server, real_data, tmp_path, monkeypatch, capsys):
    options, requests = server
    bucket, real = s3fs.S3FileSystem(**options), sorted((real_data / "goes17-day").glob("*.nc"))
    (gfs,) = (real_data / "nwp").glob("*.gr*b2")
    bucket.put_file(str(gfs), "noaa-gfs-bdp-pds/gfs.20110115/12/atmos/gfs.t12z.pgrb2.1p00.f000")
    other_times = [dt.datetime(2019, 10, 27, *clock) for clock in ((19, 59), (20, 1), (12, 0))]
    for file in real + [redate_abi(real[-2], tmp_path, time) for time in other_times]:
        year, day, hour = re.search(r"_s(\d{4})(\d{3})(\d\d)", file.name).groups()
        bucket.put_file(str(file), f"noaa-goes17/ABI-L1b-RadM/{year}/{day}/{hour}/{file.name}")
    monkeypatch.setenv("S3_SECRET", SECRET)
    table = f'{{ key = "testing", secret = "${{S3_SECRET}}", endpoint_url = "{options["endpoint_url"]}" }}'
    (tmp_path / "job.toml").write_text(WORKFLOW.replace("OPTIONS", table))
    command = ["refresh", str(tmp_path / "job.toml"), "--end", "2019-10-27T20:15", "--json"]

    requests.clear()
    assert main(command) == 0
    fetched = {path for method, path, _ in requests if method == "GET" and path.endswith(".nc")}
    needed = [file.name for file in real if re.search("C(01|07|09|14|15)_", file.name)]
    assert sorted(fetched) == [f"/noaa-goes17/ABI-L1b-RadM/2019/300/20/{name}" for name in needed]
    listed = {query.get("prefix", [""])[0] for _, path, query in requests if path.rstrip("/") == "/noaa-goes17"}
    assert {prefix.rstrip("/") for prefix in listed} == {"ABI-L1b-RadM/2019/300/19", "ABI-L1b-RadM/2019/300/20"}

    requests.clear()
    assert main(command) == 0
    assert {method for method, _, _ in requests} <= {"GET", "HEAD"}
    assert not [path for _, path, _ in requests if path.endswith(".nc")]

    nc.ingest(real, tmp_path / "scenes", bbox=(-124, 35, -119, 40), resolution=0.1, channels={"vis": "C01"})
    nc.run(tmp_path / "scenes", tmp_path / "products", atmosphere=gfs, nwp_tolerance="4000d", method="published")
    remote = xr.open_zarr("s3://archives/products.zarr", group="clouds", storage_options=options)
    xr.testing.assert_equal(remote, xr.open_zarr(tmp_path / "products", group="clouds"))
    assert remote.cloud_mask.notnull().mean() > 0.9
    stored = objects(Store("s3://archives/scenes.zarr", options), index=False)
    assert stored == objects(tmp_path / "scenes", index=False)
    everything = b"".join(bucket.cat(bucket.find("archives", refresh=True)).values())
    assert SECRET.encode() not in everything + "".join(capsys.readouterr()).encode()


def test_on_s3_the_lease_excludes_and_a_renumbered_archive_equals_a_local_one(server, tmp_path):
    store = Store("s3://archives/renumbered 雲 [1].zarr", server[0])
    with lock.locked(store), pytest.raises(lock.LockedError):
        put([Source(at(0))], store)
    for target in (store, tmp_path / "a"):
        put([Source(at(0), ("ir1",))], target)
        put([Source(at(-2), ("ir1",))], target)
    assert objects(store) == objects(tmp_path / "a")
    assert nc.open_scenes(store.name, server[0]).ir1.equals(nc.open_scenes(tmp_path / "a").ir1)
