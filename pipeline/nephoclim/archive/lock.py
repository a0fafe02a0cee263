"""One writer at a time, and no lock left stuck by a kill.

The holder's name is in a lease. On a local disk the kernel's own lock says whether the holder lives; elsewhere the
lease has to be renewed. Every write is fenced by it, so the tasks of a killed client cannot write under its successor.
"""

import contextlib
import errno
import json
import os
import socket
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from nephoclim.archive.hierarchy import Hierarchy
from nephoclim.archive.journal import JOURNAL, LOCK_FILES, replay
from nephoclim.archive.renumber import RENUMBERING, finish_renumbering
from nephoclim.archive.store import NOTES, STAGING, DamageError, Store, StoreError
from nephoclim.errors import NephoclimError
from nephoclim.files import cause, retrying
from nephoclim.times import format_time

if sys.platform != "win32":
    import fcntl

LOCK, LEASE = (f"{NOTES}/{name}" for name in LOCK_FILES)
#: A lease that has not been renewed for this long is free.
LEASE_SECONDS = 120.0
#: How long a task trusts one look at a remote lease. Whoever takes a lease over waits twice as long.
TRUST_SECONDS = 1.0
_NO_KERNEL_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


class LockedError(NephoclimError):
    """Another run is writing to the archive."""


class Lease:
    """One holder's right to write. It travels to the tasks inside their store."""

    def __init__(self, by_kernel: bool) -> None:
        self.by_kernel = by_kernel
        self.record: dict[str, Any] = {
            "token": uuid.uuid4().hex,
            "host": socket.gethostname(),
            "process": os.getpid(),
            "process_space": _process_space(),
            "by_kernel": by_kernel,
            "since": time.time(),
        }
        self._seen = 0.0

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_seen": 0.0}

    def text(self) -> bytes:
        return json.dumps(self.record | {"renewed": time.time()}).encode()

    def is_in(self, store: Store) -> bool:
        return (_read_lease(store) or {}).get("token") == self.record["token"]

    @contextlib.contextmanager
    def guard(self, store: Store) -> Iterator[None]:
        # A successor waits for this shared lock, so no write can slip in between the look and the taking over.
        with _flock(store.path(LEASE), shared=True) if self.by_kernel else contextlib.nullcontext():
            if self.by_kernel or time.time() - self._seen > TRUST_SECONDS:
                now = time.time()
                if not self.is_in(store):
                    raise LockedError(f"This run no longer holds the lock of {store.name}. Run it again.")
                self._seen = now
            yield


@contextlib.contextmanager
def locked(store: Store) -> Iterator[Store]:
    """Hold the archive's lock, and finish what a killed writer left. Write only through the store that this gives.

    If no archive has come into being by the end, nothing is left behind.
    """
    with contextlib.ExitStack() as stack:
        by_kernel = store.is_local and stack.enter_context(_kernel_lock(store))
        lease = Lease(by_kernel)
        _take(store, lease)
        held = store.replaced(fence=lease)
        stack.callback(_release, held, lease)
        if not by_kernel:
            stack.enter_context(_renewing(store, lease))
        replay(held)
        if held.read(RENUMBERING) is not None:
            finish_renumbering(Hierarchy.open(held))
        yield held


def holder(store: Store) -> str | None:
    """Who is writing to the archive now, if anyone."""
    record = _read_lease(store)
    return None if record is None or not _is_alive(store, record) else _described(record)


def is_interrupted(store: Store) -> bool:
    """Whether a writer is at work or was killed. Taking the lock finishes what a killed one left."""
    return any(store.read(key, 0, 1) is not None for key in (LEASE, JOURNAL, RENUMBERING))


def _read_lease(store: Store) -> dict[str, Any] | None:
    try:
        return store.read_json(LEASE)
    except DamageError:
        return {}


def _described(record: dict[str, Any]) -> str:
    since = format_time(np.datetime64(int(record["since"]), "s"))
    return f"process {record['process']} on {record['host']}, since {since}"


def _refusal(store: Store) -> LockedError:
    record = _read_lease(store)
    who = _described(record) if record else "another run"
    freed = "when it ends" if store.is_local else f"when it ends, or {LEASE_SECONDS:g} s after it is killed"
    return LockedError(f"{store.name} is locked by {who}.\nThe lock is freed {freed}: try again then.")


def _process_space() -> str:
    """Tells apart the containers that share a host's name, since each numbers its own processes."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip() + str(Path("/proc/self/ns/pid").readlink())
    except OSError:
        return socket.gethostname()


def _is_alive(store: Store, record: dict[str, Any]) -> bool:
    if not record:
        return False
    if record["process_space"] == _process_space():
        try:
            process = psutil.Process(record["process"])
            if process.status() == psutil.STATUS_ZOMBIE or process.create_time() > record["since"] + LEASE_SECONDS:
                return False
        except psutil.NoSuchProcess:
            return False
    if record["by_kernel"] and store.is_local:
        try:
            with _flock(store.path(LOCK), shared=True, wait=False):
                return False
        except BlockingIOError:
            return True
    return time.time() - record["renewed"] < LEASE_SECONDS


@contextlib.contextmanager
def _flock(path: str, *, shared: bool = False, wait: bool = True) -> Iterator[None]:
    """The kernel's lock on a file, if the file is there."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(FileNotFoundError):
            file = stack.enter_context(Path(path).open("rb" if shared else "r+b", buffering=0))
            fcntl.flock(file, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | (0 if wait else fcntl.LOCK_NB))
        yield


@contextlib.contextmanager
def _kernel_lock(store: Store) -> Iterator[bool]:
    """Gives False where the file system has no locks."""
    path = Path(store.path(LOCK))
    made = [folder for folder in path.parents if not folder.exists()]
    with contextlib.ExitStack() as stack:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            file = stack.enter_context(path.open("ab"))
            by_kernel = sys.platform != "win32"
            if by_kernel:
                _lock_soon(file.fileno())
                if not (path.exists() and os.path.samestat(path.stat(), os.fstat(file.fileno()))):
                    raise BlockingIOError
        except BlockingIOError:
            raise _refusal(store) from None
        except OSError as error:
            if error.errno not in _NO_KERNEL_LOCKS:
                raise StoreError(f"{store.name} cannot be written: {cause(error)}. Choose another place.") from error
            by_kernel = False
        try:
            yield by_kernel
        finally:
            with contextlib.suppress(OSError):
                path.unlink()
                for folder in made:
                    folder.rmdir()


def _lock_soon(descriptor: int) -> None:
    """``holder`` takes the lock for an instant, which must not turn a writer away."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        time.sleep(0.1)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _take(store: Store, lease: Lease) -> None:
    if lease.by_kernel:
        with _flock(store.path(LEASE)):
            store.write(LEASE, lease.text())
        return
    if _read_lease(store) is not None or not _created(store, lease):
        record = _read_lease(store) or {}
        if record.get("token") != lease.record["token"]:
            if _is_alive(store, record):
                raise _refusal(store)
            store.write(LEASE, lease.text())
            # Of two that take it over at once, the later write stands.
            time.sleep(2 * TRUST_SECONDS)
    if not lease.is_in(store):
        raise _refusal(store)


def _created(store: Store, lease: Lease) -> bool:
    """Write the lease only if there is none, on the stores that can promise that."""
    try:
        if not store.fs.async_impl:
            retrying(store.fs.makedirs, store.path(NOTES), exist_ok=True)
        retrying(store.fs.pipe_file, store.path(LEASE), lease.text(), mode="create")
    except Exception:
        return False
    return True


@contextlib.contextmanager
def _renewing(store: Store, lease: Lease) -> Iterator[None]:
    done = threading.Event()

    def renew() -> None:
        while not done.wait(LEASE_SECONDS / 6):
            with contextlib.suppress(StoreError):
                if lease.is_in(store):
                    store.write(LEASE, lease.text())

    thread = threading.Thread(target=renew, name="nephoclim-lease", daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _release(store: Store, lease: Lease) -> None:
    # If the store is down, the lease runs out by itself.
    with contextlib.suppress(StoreError, LockedError):
        if store.read(JOURNAL) is None:
            store.clear(STAGING)
    with contextlib.suppress(StoreError):
        if lease.is_in(store):
            store.replaced(fence=None).delete([LEASE])
