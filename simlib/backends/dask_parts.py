"""All that simlib uses of Dask and dask-jobqueue beyond their documented interfaces.

pyproject.toml bounds their versions, and the tests in tests/backends/ try each part.
"""

import signal
from typing import Any, NamedTuple

from distributed import Scheduler, Worker
from distributed.comm import inproc

from simlib.errors import RunError


class SchedulerWithoutHttp(Scheduler):
    """No option keeps Dask's own from opening an HTTP port, even with no dashboard."""

    def start_http_server(self, *arguments: Any, **options: Any) -> None:
        """Open no port."""


class WorkerWithoutHttp(Worker):
    """No option keeps Dask's own from opening an HTTP port, even with no dashboard."""

    def start_http_server(self, *arguments: Any, **options: Any) -> None:
        """Open no port."""


def name_inproc_host() -> None:
    """Keep Dask from seeking a route to the internet, and warning, just to name `inproc://`."""
    manager: Any = inproc.global_manager
    manager._ip = manager._ip or "127.0.0.1"


class WorkerInfo(NamedTuple):
    """What the scheduler knows of a worker. `last_seen` is by the scheduler's clock."""

    name: str
    threads: int
    last_seen: float
    taking_tasks: bool
    executing: int


def worker_infos(client: Any) -> dict[str, WorkerInfo]:
    """Return the workers by address."""
    return {
        address: WorkerInfo(
            str(entry["name"]),
            entry["nthreads"],
            entry["last_seen"],
            entry["status"] == "running",
            entry["metrics"].get("task_counts", {}).get("executing", 0),
        )
        for address, entry in client.scheduler_info(n_workers=-1)["workers"].items()
    }


def thread_count(worker: Any) -> int:
    """Return how many tasks a worker runs at once."""
    return int(worker.state.nthreads)


def is_given_up(worker: Any, key: str) -> bool:
    """Say whether nobody waits any more for a task that a worker is running."""
    task = worker.state.tasks.get(key)
    return task is None or task.state == "cancelled"


def job_class(system: str) -> Any:
    """Return the class that writes job scripts for a queue system, such as "slurm".

    simlib uses its `job_script`, `submit_command`, `cancel_command` and, for LSF, `use_stdin`.
    The first call must come from the main thread.
    """
    handler = signal.getsignal(signal.SIGINT)
    try:
        import dask_jobqueue
    except ImportError:
        raise RunError("'dask_cluster' needs the package dask-jobqueue; install it") from None
    if signal.getsignal(signal.SIGINT) is not handler:
        signal.signal(signal.SIGINT, handler)  # The import made Ctrl-C an exit with status 0.
    return getattr(dask_jobqueue, f"{system.upper()}Cluster").job_cls
