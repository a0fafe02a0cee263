"""Kills real runs with SIGKILL, each at another of its writes: ``python -m tests.support.run_killer FOLDER POINTS``.

FOLDER holds ``scenes.zarr``, ``nwp.nc`` and ``before``, the products to start from, if any. The archives that the
killed runs leave are ``killed-N``. Every run is forked from this process, which has its imports and kernels loaded.
"""

import itertools
import os
import signal
import sys
from pathlib import Path

import numpy as np

from nephoclim.archive.journal import JOURNAL
from nephoclim.archive.store import Store

_READS = ("read", "listed")


def on_write(number, action):
    """Call ``action`` just before this process's ``number``-th change to a store. Gives the list of changes so far."""
    attempt, changes, count = Store._attempt, [], itertools.count(1)

    def counted(store, verb, key, *arguments):
        if verb not in _READS:
            changes.append((verb, key))
            if next(count) == number:
                action()
        return attempt(store, verb, key, *arguments)

    Store._attempt = counted
    return changes


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def die_on_write(number):
    on_write(number, die)


def spread(changes, points):
    """Just before each journal is written and while it is half carried out, and so many more at even steps."""
    journals = [number for number, change in enumerate(changes, 1) if change == ("written", JOURNAL)]
    even = np.linspace(2, len(changes), points).astype(int).tolist()
    return sorted({*journals, *(min(number + 3, len(changes)) for number in journals), *even})


def main(folder, points):
    import xarray as xr

    from tests.support.run import copy_archive, run

    air = xr.load_dataset(folder / "nwp.nc")

    def run_into(name):
        if (folder / "before").exists():
            copy_archive(folder / "before", folder / name)
        run(folder / "scenes.zarr", folder / name, atmosphere=air, banded=False)

    attempt, changes = Store._attempt, on_write(0, None)
    run_into("whole")
    Store._attempt = attempt
    for number in spread(changes, points):
        if (child := os.fork()) == 0:
            try:
                die_on_write(number)
                run_into(f"killed-{number}")
            finally:
                os._exit(0)
        if os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) != -signal.SIGKILL:
            raise SystemExit(f"The run was not killed at write {number}.")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
