"""Workers that are jobs of Slurm, PBS, SGE or LSF, with their scheduler in this process."""

import logging
import math
import resource
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from distributed import Client, Security, SpecCluster

from simlib.backends.autoscaler import Autoscaler
from simlib.backends.base import Workload
from simlib.backends.dask import DaskBackend
from simlib.backends.dask_parts import SchedulerWithoutHttp
from simlib.backends.job_script import JobScripts, configured
from simlib.backends.queues import Queue, find_queue
from simlib.errors import RunError
from simlib.study.policy import Policy
from simlib.study.settings import Settings
from simlib.utils.messages import say

_ADJUST_S = 0.5
# A core is worth asking for if it would have this much to do.
_WORK_PER_CORE_S = 10.0
# How long to wait by default: for a job to start, and for the queue to take one at all.
_QUEUED_S, _REFUSED_S = 86_400.0, 600.0
# Open files: the scheduler's connections with a worker, and all else.
_FILES_PER_JOB, _OTHER_FILES = 3, 256


class QueueBackend(DaskBackend):
    """As many jobs as the work can use, up to `dask_workers`.

    Each is one Dask worker with a thread for each of its `dask_cores`.
    The queue's commands can take long, so a thread of its own runs them.
    """

    def __init__(self, settings: Settings, results_dir: Path) -> None:
        super().__init__()
        self.settings, self.results_dir = settings, results_dir.resolve()
        self.logs = self.results_dir / "logs" / time.strftime("workers-%Y%m%d-%H%M%S")
        self.patience_s = settings.dask_wait_s or _QUEUED_S
        self._wanted = 0
        self._autoscaler: Autoscaler | None = None
        self._problem: RunError | None = None

    def workers(self, load: Workload) -> int:
        """Ask for jobs to suit the load, and return how many cores are there now."""
        self._wanted = jobs_wanted(load, self.settings)
        if self._problem:
            raise self._problem
        return super().workers(load)

    def slots(self, policy: Policy) -> int:
        """A job's memory is shared evenly among its cores."""
        share = policy.mem_mb / self.settings.job_mem_mb
        return max(policy.cores, math.ceil(share * self.settings.dask_cores))

    def _open(self, stack: ExitStack) -> Client:
        settings = self.settings
        find_queue(settings.dask_cluster)
        allow_connections(settings.dask_workers)
        self.logs.mkdir(parents=True, exist_ok=True)
        keys = _write_keys(stack, self.results_dir) if settings.dask_tls else None
        security = _security(keys) if keys else None
        options = scheduler_options(settings, security)
        try:
            cluster = SpecCluster(
                scheduler={"cls": SchedulerWithoutHttp, "options": options},
                security=security,
                silence_logs=logging.CRITICAL,
            )
        except (RuntimeError, OSError, ValueError) as error:
            raise RunError(f"cannot start the Dask scheduler: {error.__cause__ or error}") from None
        stack.callback(cluster.close)
        client = stack.enter_context(Client(cluster, set_as_default=False))
        queue = Queue(JobScripts(settings, cluster.scheduler_address, self.logs, keys))
        self._autoscaler = Autoscaler(queue, self._idle, settings.dask_wait_s or _REFUSED_S)
        closed = threading.Event()
        adjusting = threading.Thread(
            target=self._adjust, args=(self._autoscaler, closed), daemon=True
        )
        adjusting.start()
        for callback in (self._autoscaler.cancel_all, adjusting.join, closed.set):
            stack.callback(callback)
        return client

    def _adjust(self, autoscaler: Autoscaler, closed: threading.Event) -> None:
        at_once = False
        while not closed.wait(0 if at_once else _ADJUST_S):
            groups = self.groups
            connected = {worker.name for worker in (groups.available | groups.paused).values()}
            try:
                at_once = autoscaler.adjust(self._wanted, connected, time.monotonic())
            except RunError as error:
                self._problem = error
                return
            except Exception as error:
                self._problem = RunError(f"cannot manage the workers' jobs: {error!r}")
                return

    def _idle(self) -> list[str]:
        busy = self._client.processing() if self._client else {}
        return [
            worker.name
            for address, worker in self.groups.available.items()
            if not busy.get(address)
        ]

    def _advice(self) -> str:
        trouble = (
            f" ({self._autoscaler.trouble})"
            if self._autoscaler and self._autoscaler.trouble
            else ""
        )
        return f"{trouble}; look at the queue and at {self.logs}, or raise 'dask_wait_s'"


def jobs_wanted(load: Workload, settings: Settings) -> int:
    """Return how many jobs have the cores that the load can use."""
    cores = min(max(1, load.untimed + math.ceil(load.work_s / _WORK_PER_CORE_S)), load.points)
    return min(math.ceil(cores / settings.dask_cores), settings.dask_workers)


def allow_connections(jobs: int) -> None:
    """Raise this process's limit on open files, often 1,024, to what so many jobs need."""
    needed = _FILES_PER_JOB * jobs + _OTHER_FILES
    limit, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    if limit == resource.RLIM_INFINITY or limit >= needed:
        return
    with suppress(ValueError, OSError):
        raised = needed if most == resource.RLIM_INFINITY else min(needed, most)
        resource.setrlimit(resource.RLIMIT_NOFILE, (raised, most))
        limit = raised
    if limit < needed:
        say(
            f"{jobs} jobs may need {needed} open files here, and the system allows {limit}; if "
            "workers fail to connect, lower 'dask_workers' and raise 'dask_cores'."
        )


def scheduler_options(settings: Settings, security: Security | None) -> dict[str, Any]:
    """Return the scheduler's arguments. Workers find their own way to it, by any interface."""
    options = dict(configured(settings, "scheduler-options") or {})
    given = {"host": settings.dask_host, "interface": settings.dask_interface}
    if any(given.values()):
        options |= {name: value or None for name, value in given.items()}
    elif not options.keys() & given.keys():
        options["interface"] = configured(settings, "interface")
    return options | {
        "protocol": "tls://" if security else "tcp://",
        "security": security,
        "dashboard": False,
    }


def _write_keys(stack: ExitStack, results_dir: Path) -> Path:
    """Make a certificate for this run alone, in a folder that only its owner can read."""
    (results_dir / ".simlib").mkdir(exist_ok=True)
    temporary = tempfile.TemporaryDirectory(prefix="tls-", dir=results_dir / ".simlib")
    folder, security = Path(stack.enter_context(temporary)), Security.temporary()
    (folder / "cert").write_text(security.tls_worker_cert)
    (folder / "key").write_text(security.tls_worker_key)
    return folder


def _security(keys: Path) -> Security:
    files = {
        f"tls_{role}_{name}": str(keys / name)
        for role in ("client", "scheduler", "worker")
        for name in ("cert", "key")
    }
    return Security(require_encryption=True, tls_ca_file=str(keys / "cert"), **files)
