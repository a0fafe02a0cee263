"""Runs on real worker processes, all on loopback."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import psutil
import pytest
from distributed import Client

import nephoclim as nc
from nephoclim.cli import main
from nephoclim.jobs.cluster import open_cluster
from tests.support.run import assert_same_archive, atmosphere, in_two_bands, run
from tests.support.run_killer import die_on_write


def wait_for(condition, what):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)


@pytest.fixture(scope="module")
def cluster():
    with open_cluster(workers=2) as cluster:
        yield cluster


def test_a_local_cluster_has_one_thread_a_process_and_listens_on_loopback_only(cluster):
    assert list(cluster.client.nthreads().values()) == [1, 1]
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    listening = [
        each.laddr.ip for process in processes for each in process.net_connections() if each.status == "LISTEN"
    ]
    assert len(listening) >= 4
    assert set(listening) == {"127.0.0.1"}


def test_tasks_are_drawn_only_as_workers_need_them(cluster):
    drawn, results = [], []
    for _, result in cluster.map(abs, (drawn.append(number) or -number for number in range(40))):
        results.append(result)
        assert len(drawn) - len(results) < 4
    assert sorted(results) == list(range(40))


def test_after_a_failure_what_is_in_flight_is_kept_and_nothing_more_starts(cluster):
    results = []
    with pytest.raises(ValueError, match="oops"):
        results.extend(result for _, result in cluster.map(int, ["oops", *map(str, range(200))]))
    assert {0, 1, 2} <= set(results)
    assert len(results) < 200


def test_the_current_client_finishes_by_itself_when_its_workers_are_killed_in_mid_run(
    cluster, scene_archive, clean, tmp_path
):
    client = cluster.client
    first = set(client.nthreads())
    # One dies among the chunks of its first task. Its successor and the other worker share the rest.
    client.run(die_on_write, 40, workers=[min(first)])
    with client.as_current():
        assert run(scene_archive, tmp_path).analysed == 24
    assert min(first) not in client.nthreads()
    assert_same_archive(tmp_path, clean)
    assert nc.verify(tmp_path, scheduler=client.scheduler.address).ok


def test_a_run_completes_on_a_separately_started_scheduler_with_two_workers(
    scene_archive, clean, tmp_path, monkeypatch
):
    monkeypatch.setattr("nephoclim.jobs.running.execution.SECONDS_A_BATCH", 0)
    atmosphere().to_netcdf(tmp_path / "nwp.nc")
    (tmp_path / "settings.toml").write_text("[clear_sky]\ndays = 2\n")
    where = tmp_path / "scheduler.json"
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(*words):
            command = [sys.executable, "-m", "dask", *words, *shared]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)

        start("scheduler", "--port", "0", "--scheduler-file", where)
        wait_for(lambda: where.exists() and where.read_text().endswith("}"), "the scheduler")
        address = json.loads(where.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", tmp_path)
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=180)
        words = ["--nwp", tmp_path / "nwp.nc", "--method", "published", "--settings", tmp_path / "settings.toml"]
        with in_two_bands():
            assert (
                main(list(map(str, ["run", scene_archive, "--to", tmp_path / "out", *words, "--scheduler", address])))
                == 0
            )
        assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    # Given as a Dataset, the same NWP differs only in having no files' signatures.
    assert run(scene_archive, tmp_path / "out").analysed == 0
    assert_same_archive(tmp_path / "out", clean)


def test_the_workers_of_a_killed_client_end_with_it(scene_archive, tmp_path):
    words = ["run", scene_archive, "--to", tmp_path / "products", "--method", "published", "--workers", "1"]
    with subprocess.Popen([sys.executable, "-m", "nephoclim", *words], stderr=subprocess.DEVNULL) as client:
        wait_for(lambda: (tmp_path / "products/clouds/cloud_mask/c").exists(), "the first chunk")
        children = psutil.Process(client.pid).children(recursive=True)
        client.kill()

    def is_gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert children
    wait_for(lambda: all(map(is_gone, children)), "the workers to end")
    assert nc.status(tmp_path / "products").interrupted
    assert nc.run(scene_archive, tmp_path / "products", method="published").analysed > 0
    assert nc.verify(tmp_path / "products").ok


@pytest.mark.parametrize("temporary", ["", "too long for a socket " * 6], ids=["forked", "spawned"])
def test_the_programs_own_workers_give_what_one_process_gives(scene_archive, tmp_path, temporary):
    environment = dict(os.environ)
    if temporary:
        (tmp_path / temporary).mkdir()
        environment["TMPDIR"] = str(tmp_path / temporary)
    words = ["run", str(scene_archive), "--method", "published", "--end", "2012-05-30", "--to"]
    command = [sys.executable, "-m", "nephoclim", *words, tmp_path / "theirs", "--workers", "2"]
    finished = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
    assert all(line.startswith("Analysing") for line in finished.stderr.splitlines()), finished.stderr
    assert main([*words, str(tmp_path / "ours")]) == 0
    assert_same_archive(tmp_path / "theirs", tmp_path / "ours")


def test_small_work_starts_no_worker_unless_asked(scene_archive, tmp_path, monkeypatch):
    monkeypatch.setattr("nephoclim.jobs.cluster._start", lambda workers: pytest.fail("a cluster was started"))
    assert main(["run", str(scene_archive), "--to", str(tmp_path), "--end", "2012-05-29T03"]) == 0


def test_a_scheduler_that_is_not_there_makes_no_archive(scene_archive, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("nephoclim.jobs.cluster.CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert main(["run", str(scene_archive), "--to", str(tmp_path / "new"), "--scheduler", address]) == 2
    assert f"The scheduler at {address} cannot be joined" in capsys.readouterr().err
    assert not (tmp_path / "new").exists()
