import errno
import json
import pickle
import subprocess
import sys
import threading
import time

import pytest

from nephoclim.archive import lock
from nephoclim.archive.lock import LEASE, LockedError, holder, is_interrupted, locked
from nephoclim.archive.store import Store
from tests.support.ingest import Source, at, put

HOLD = """
import pickle, sys
from nephoclim.archive import lock, store
if sys.argv[2] == "lease":
    store.LocalFileSystem = None
with lock.locked(store.Store(sys.argv[1])) as held:
    print(pickle.dumps(held).hex(), flush=True)
    sys.stdin.read()
"""


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(lock, "TRUST_SECONDS", 0.01)


@pytest.fixture(params=["kernel", "lease"])
def store(request, tmp_path):
    return Store(tmp_path / "a" if request.param == "kernel" else f"memory://{tmp_path.name}/a")


def test_a_second_writer_is_refused_and_told_who_holds_the_lock(store):
    with locked(store):
        assert holder(store).startswith("process ")
        with pytest.raises(LockedError, match=r"is locked by process \d+ on"):
            put([Source(at(0))], store)
    assert (holder(store), is_interrupted(store), store.keys()) == (None, False, [])
    assert put([Source(at(0))], store).added == 1


def test_a_task_cannot_write_once_its_lock_is_gone(store):
    with locked(store) as held:
        task = pickle.dumps(held)
        pickle.loads(task).write("a", b"in time")
    with locked(store), pytest.raises(LockedError, match="no longer holds"):
        pickle.loads(task).write("a", b"too late")
    assert store.read("a") == b"in time"


@pytest.mark.parametrize("kind", ["kernel", "lease"])
def test_a_killed_holder_frees_the_lock_at_once_and_its_tasks_are_fenced_off(tmp_path, kind):
    store = Store(tmp_path / "a").replaced(is_local=kind == "kernel")
    arguments = [sys.executable, "-c", HOLD, store.root, kind]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        straggler = pickle.loads(bytes.fromhex(process.stdout.readline()))
        with pytest.raises(LockedError, match=f"process {process.pid}"), locked(store):
            pass
        process.kill()
    assert (holder(store), is_interrupted(store)) == (None, True)
    with locked(store), pytest.raises(LockedError):
        straggler.write("a", b"stale")


@pytest.mark.parametrize(("age", "is_free"), [(100, False), (140, True)])
def test_another_machines_lease_is_free_once_it_has_run_out(tmp_path, age, is_free):
    store = Store(f"memory://{tmp_path.name}/a")
    record = lock.Lease(by_kernel=False).record | {"process_space": "other", "renewed": time.time() - age}
    store.write(LEASE, json.dumps(record).encode())
    if is_free:
        assert put([Source(at(0))], store).added == 1
    else:
        with pytest.raises(LockedError, match="120 s after it is killed"):
            put([Source(at(0))], store)


def test_a_lease_is_renewed_while_it_is_held(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "LEASE_SECONDS", 0.06)
    store, renewed, write = Store(f"memory://{tmp_path.name}/a"), threading.Event(), Store.write
    with locked(store):
        first = store.read_json(LEASE)
        monkeypatch.setattr(Store, "write", lambda *arguments: (write(*arguments), renewed.set()))
        assert renewed.wait(60)
        assert store.read_json(LEASE)["renewed"] > first["renewed"]


def test_a_file_system_without_locks_gets_a_lease(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(lock.fcntl, "flock", unsupported)
    store = Store(tmp_path / "a")
    with locked(store), pytest.raises(LockedError), locked(store):
        pass
    assert put([Source(at(0))], store).added == 1
