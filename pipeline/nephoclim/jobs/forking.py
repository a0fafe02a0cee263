"""Local workers as forks of one process that has imported what they need, which takes seconds in each otherwise."""

import atexit
import os
import sys
from contextlib import suppress
from typing import Any

_preloaded: list[str] = []


def fork_workers(modules: list[str], *, soon: bool) -> None:
    """For a command's own process: it changes how all its later clusters start, so a library call must not.

    If they are sure to be wanted ``soon``, the importing starts now, while this process makes its plan.
    """
    if sys.platform != "linux":  # macOS's system libraries do not survive a fork.
        return
    _preloaded[:] = ["distributed.worker", *modules]
    if soon:
        _is_serving()
        atexit.register(_stop_serving)


def start_settings() -> dict[str, Any]:
    """dask's settings for a cluster that is about to start."""
    return {"distributed.worker.multiprocessing-method": "forkserver"} if _preloaded and _is_serving() else {}


def _is_serving() -> bool:
    """Start the server, before dask can give it a list of modules of its own."""
    from multiprocessing import forkserver

    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    forkserver.set_forkserver_preload(_preloaded)
    try:
        forkserver.ensure_running()
    except OSError:  # A batch system's TMPDIR can be too long for the name of a socket.
        return False
    return True


def _stop_serving() -> None:
    """After a refusal, or a run with nothing to do, the server would go on importing and hold a pipe open."""
    import psutil

    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if any("multiprocessing.forkserver" in word for word in child.cmdline()):
                child.kill()
