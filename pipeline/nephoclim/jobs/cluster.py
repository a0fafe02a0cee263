"""Where tasks run: in this process, on a local cluster, or on someone else's. ``distributed`` is imported on need."""

import logging
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from itertools import islice
from typing import TYPE_CHECKING, Literal, TypeVar

from nephoclim.errors import InputError, NephoclimError
from nephoclim.jobs.forking import start_settings
from nephoclim.jobs.memory import reusing_memory

if TYPE_CHECKING:
    from distributed import Client, Future

Task = TypeVar("Task")
Result = TypeVar("Result")
#: A number of processes to start; "auto" for as many as the work repays; None for none.
Workers = int | Literal["auto"] | None

LOOPBACK = "127.0.0.1"
WORKER_BYTES = 1 << 30
#: Starting a worker and loading its kernels takes about this long, so it has to be given more work than that.
SECONDS_TO_REPAY_A_WORKER = 8.0
CONNECT_SECONDS = 15
#: dask's usual watch on itself suits tasks of milliseconds, and takes about a tenth of a small cluster's time.
_SELDOM_WATCHED = {
    "distributed.worker.profile.enabled": False,
    "distributed.worker.memory.monitor-interval": "1s",
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.client.scheduler-info-interval": "10s",
}

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Cluster:
    """Runs tasks on a dask client or, with none, one after another in this process."""

    client: "Client | None" = None

    def map(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[tuple[Task, Result]]:
        """Each task with its result, as they finish. Tasks are drawn only as workers are about to need them.

        After a failure nothing more is submitted. What is in flight is awaited and given, so that no task outlives
        the call and no finished work is lost; then the failure is raised.
        """
        function = partial(reusing_memory, function)
        if self.client is None:
            return ((task, function(task)) for task in tasks)
        return _map_on(self.client, function, iter(tasks))


def check_cluster(workers: Workers, scheduler: str | None) -> None:
    """Refuse a wrong choice of cluster. Call it before anything is written."""
    if workers not in (None, "auto"):
        if scheduler is not None:
            raise InputError("--workers starts a cluster and --scheduler joins one. Give one of the two.")
        if isinstance(workers, bool) or not isinstance(workers, int) or workers < 1:
            raise InputError(f"{workers!r} is not a number of workers. Give a whole number, 1 or more.")
        if workers > (most := max(2, 2 * _memory_bytes() // WORKER_BYTES)):
            raise InputError(f"This machine's memory cannot hold {workers} workers. Give at most {most}.")
    if scheduler is not None:
        from distributed.comm.addressing import get_address_host_port

        try:
            if not get_address_host_port(scheduler)[1]:
                raise ValueError("no port")
        except (ValueError, NotImplementedError, AssertionError):
            raise InputError(f"{scheduler!r} is not a scheduler's address. Write it as tcp://host:8786.") from None


@contextmanager
def open_cluster(
    workers: Workers = None, scheduler: str | None = None, *, seconds: float = 0.0, tasks: int = 1
) -> Iterator[Cluster]:
    """The cluster at ``scheduler``, a new local one of ``workers`` processes, the current client, or this process.

    ``seconds`` (of one core) and ``tasks`` estimate the work, for ``workers="auto"``.
    """
    check_cluster(workers, scheduler)
    with ExitStack() as stack:
        if scheduler is not None:
            client = stack.enter_context(_join(scheduler))
        elif isinstance(workers, int):
            client = stack.enter_context(_start(workers))
        else:
            client = _current_client()
            if client is None and workers == "auto" and (count := _workers_repaid(seconds, tasks)) > 1:
                client = stack.enter_context(_start(count))
        yield Cluster(client)


def _current_client() -> "Client | None":
    if "distributed" not in sys.modules:
        return None
    from distributed import Client

    try:
        return Client.current()
    except ValueError:
        return None


def _memory_bytes() -> int:
    from distributed.system import MEMORY_LIMIT

    return int(MEMORY_LIMIT)


def _workers_repaid(seconds: float, tasks: int) -> int:
    repaid = min(tasks, int(seconds / SECONDS_TO_REPAY_A_WORKER))
    if repaid < 2:
        return 1
    from dask.system import CPU_COUNT

    return min(repaid, CPU_COUNT, _memory_bytes() // WORKER_BYTES - 1)


def _join(address: str) -> "Client":
    from distributed import Client

    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, TypeError) as error:  # The TypeError is dask's for a tls:// address with no certificates.
        raise InputError(
            f"The scheduler at {address} cannot be joined: {error}.\n"
            "Check the address, that `dask scheduler` is running, and its TLS settings."
        ) from error
    if not client.nthreads():
        logger.warning("The scheduler at %s has no workers yet. Waiting for one.", address)
    return client


@contextmanager
def _start(workers: int) -> Iterator["Client"]:
    """A worker's process ends as soon as this one does, however that ends; a nanny here replaces one that dies."""
    import dask
    from distributed import Client, LocalCluster

    dashboard = sys.stderr.isatty() and find_spec("bokeh") is not None
    with (
        dask.config.set(_SELDOM_WATCHED | start_settings()),
        tempfile.TemporaryDirectory(prefix="nephoclim-", ignore_cleanup_errors=True) as scratch,
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host=LOOPBACK,
            dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": dashboard},
            memory_limit=max(WORKER_BYTES, _memory_bytes() // workers),
            local_directory=scratch,
            # A task's failure comes back as an exception, and is reported once, without a worker's traceback.
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        if dashboard:
            print(f"Dashboard: {cluster.dashboard_link}", file=sys.stderr)
        yield client


def _map_on(
    client: "Client", function: Callable[[Task], Result], tasks: Iterator[Task]
) -> Iterator[tuple[Task, Result]]:
    from distributed import as_completed

    flying: dict[Future, Task] = {}
    finished = as_completed(loop=client.loop)
    failure: Exception | None = None
    try:
        while True:
            try:
                room = 0 if failure else max(4, 2 * sum(client.nthreads().values())) - len(flying)
                for task in islice(tasks, max(0, room)):
                    future = _submit(client, function, task)
                    flying[future] = task
                    finished.add(future)
            except Exception as error:
                failure = failure or error
            if not flying:
                break
            future = next(finished)
            task = flying.pop(future)
            try:
                result = future.result()
            except Exception as error:
                failure = failure or error
            else:
                yield task, result
    finally:
        if flying and client.status == "running":
            client.cancel(list(flying))
    if failure is not None:
        raise _explained(failure)


def _submit(client: "Client", function: Callable[[Task], Result], task: Task) -> "Future":
    import dask

    # A task may carry arrays that the user holds in memory. Scattering them would lose them with their worker.
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
        # Inside a partial, dask neither searches the task for collections nor rebuilds its dataclasses.
        return client.submit(partial(function, task), pure=False)


def _explained(failure: Exception) -> Exception:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    if isinstance(failure, KilledWorker):
        message = "A task killed every worker that tried it, most likely for want of memory. Give each worker 1 GiB."
    elif isinstance(failure, CancelledError | CommClosedError):
        message = "The scheduler went away. Finished work is kept: run the same command again to go on."
    else:
        return failure
    explained = NephoclimError(message)
    explained.__cause__ = failure
    return explained
