"""Workers on this machine."""

import functools
import math
import threading
import time
import uuid
from contextlib import suppress

from simlib.backends.base import Backend, Callback, Workload
from simlib.errors import StudyError
from simlib.study.policy import Policy
from simlib.utils.messages import log
from simlib.utils.system import available_memory
from simlib.worker.messages import Batch
from simlib.worker.pool import supervisors

# Dask takes about a second to start, which would show in any shorter run.
_WORTH_A_CLUSTER_S = 60.0
# The first points may compile, so the work left is not believed before this share of that time.
_SETTLING_SHARE = 0.2


class LocalBackend(Backend):
    """Workers on this machine: a thread and a supervisor for each core.

    A short run starts the threads itself. A long one lets a local Dask cluster run them.
    """

    remote = False

    def __init__(self, cores: int) -> None:
        self.cores, self._name = cores, uuid.uuid4().hex
        self._starting: threading.Thread | None = None
        self.cluster: Backend | None = None
        self._began = time.monotonic()

    def workers(self, load: Workload) -> int:
        """Return the number of cores."""
        is_settled = time.monotonic() - self._began >= _SETTLING_SHARE * _WORTH_A_CLUSTER_S
        if is_settled and load.work_s > _WORTH_A_CLUSTER_S * self.cores and not self._starting:
            log.debug("starting Dask, as %.0f s of work are left", load.work_s)
            self._starting = threading.Thread(target=self._start_cluster, daemon=True)
            self._starting.start()
        return self.cores

    def at_once(self, slots: int) -> int:
        """A point that asks for more cores than there are runs alone."""
        return max(1, self.cores // slots)

    def slots(self, policy: Policy) -> int:
        """Memory is shared evenly among the cores."""
        for_memory = policy.mem_mb and math.ceil(self.cores * policy.mem_mb / self._memory_mb)
        return max(policy.cores, for_memory)

    def check_room(self, policy: Policy) -> None:
        """Refuse a point that needs more memory than there is."""
        if policy.mem_mb and policy.mem_mb > self._memory_mb:
            raise StudyError(
                f"mem_mb_per_point: {policy.mem_mb} is more than there is here (allowed: at most "
                f"{self._memory_mb}); run it on a cluster"
            )

    @functools.cached_property
    def _memory_mb(self) -> int:
        return available_memory() // 2**20

    def submit(self, batch: Batch, on_result: Callback) -> None:
        """Start a batch."""
        if self.cluster:
            self.cluster.submit(batch, on_result)
        else:
            threading.Thread(target=self._run, args=(batch, on_result), daemon=True).start()

    def interrupt(self) -> None:
        """End the running points."""
        supervisors.interrupt(self._name)

    def close(self) -> None:
        """Stop Dask, if it was started. The supervisors stay for a later run."""
        if self._starting:
            self._starting.join()
        if self.cluster:
            self.cluster.close()
        self._starting = self.cluster = None
        supervisors.close_when_idle()

    def _run(self, batch: Batch, on_result: Callback) -> None:
        on_result(supervisors.run_batch(self._name, batch, on_result))

    def _start_cluster(self) -> None:
        from simlib.backends.dask import LocalDaskBackend

        with suppress(OSError, RuntimeError):  # Without Dask, batches are run as before.
            cluster = LocalDaskBackend(self.cores, self._name)
            cluster.start()
            self.cluster = cluster
