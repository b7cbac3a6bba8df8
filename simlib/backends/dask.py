"""Run batches as Dask tasks."""

import logging
import pickle
import queue
import threading
import time
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import dask
from distributed import Client, Future, KilledWorker, SpecCluster

from simlib.backends.base import Backend, Callback, Workload
from simlib.backends.dask_parts import SchedulerWithoutHttp, WorkerWithoutHttp, name_inproc_host
from simlib.backends.dask_task import TOPIC
from simlib.backends.monitor import WorkerGroups, WorkerMonitor
from simlib.errors import RunError
from simlib.utils.messages import count, format_duration
from simlib.utils.scratch import scratch_dir
from simlib.worker.messages import Batch, BatchResult, WorkerLost

# Workers often end together, as at a time limit, and a lost batch must not meet each in turn.
_AFTER_A_LOSS_S = 1.0
_NO_ANSWER_S, _CLOSE_S = 120.0, 5.0
# The first batches of a call wait for the last to be placed.
_MOST_IN_A_CALL = 100
# There is no dashboard to feed, and watching itself would cost a worker 3 % of its model's core.
QUIET_WORKER = {
    "distributed.worker.profile.enabled": False,
    "distributed.worker.http.routes": [],
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.cycle": "10s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.disk": False,
    "distributed.admin.system-monitor.gil.enabled": False,
}
OWN_CLUSTER = QUIET_WORKER | {
    # A lost batch comes back at once, and is sent again without the points that were saved.
    "distributed.scheduler.allowed-failures": 0,
    # Workers hold no data to manage, and no task waits behind another.
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.http.routes": [],
    "distributed.admin.large-graph-warning-threshold": "1TB",
}


class DaskBackend(Backend):
    """The workers of one scheduler. Subclasses say how it is reached.

    A call of Dask costs far more than a task in it, so one thread submits all batches that wait.
    A small answer comes as an event, ahead of the news that its task is done. Any other is fetched
    by a thread of its own, so that no worker can hold up another's answer.
    """

    # How long to wait with no worker at all.
    patience_s = 30.0

    def __init__(self, name: str = "") -> None:
        self.name = name or uuid.uuid4().hex
        self._prefix = f"simlib-{self.name}"
        self._client: Client | None = None
        self._monitor: WorkerMonitor | None = None
        self._stack = ExitStack()
        self._lock = threading.Lock()
        self._failure: RunError | None = None
        self._last_seen = 0.0
        self._callbacks: dict[str, Callback] = {}
        self._futures: dict[str, Future] = {}
        self._answers: dict[str, bytes] = {}
        # Batches with their keys. None ends the thread that submits them.
        self._unsent: queue.SimpleQueue[tuple[str, Batch] | None] = queue.SimpleQueue()
        self._published: set[str] = set()
        self._interrupting: threading.Thread | None = None

    @property
    def groups(self) -> WorkerGroups:
        """The workers as they were a moment ago."""
        return self._monitor.groups if self._monitor else WorkerGroups({}, {}, {})

    def start(self) -> None:
        """Connect, starting the cluster if that has not happened yet."""
        with self._lock:
            if self._failure:
                raise self._failure
            if self._client is not None:
                return
            self._stack.enter_context(dask.config.set(OWN_CLUSTER))
            # Lost workers are reported by what they lead to.
            logger = logging.getLogger("distributed")
            self._stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
            try:
                self._client = self._open(self._stack)
            except RunError as error:
                self._failure = error
                raise
            self._client.subscribe_topic(TOPIC, self._on_event)
            threading.Thread(target=self._send_all, name="simlib sender", daemon=True).start()
            self._stack.callback(self._unsent.put, None)
            if self.remote:
                self._monitor = WorkerMonitor(self._client, self._reclaim)
                self._stack.callback(self._monitor.close)

    def workers(self, load: Workload) -> int:
        """Return how many batches the workers that are available can run."""
        assert self._monitor is not None
        now, groups = time.monotonic(), self._monitor.groups
        # A paused worker will yet finish the batch that it has.
        finishing = self._futures and any(worker.executing for worker in groups.paused.values())
        if groups.threads or finishing or not load.points or not self._last_seen:
            self._last_seen = now
        if self._monitor.error:
            raise RunError(f"the connection to the Dask scheduler was lost: {self._monitor.error}")
        if now - self._monitor.looked > _NO_ANSWER_S:
            waited = format_duration(_NO_ANSWER_S)
            raise RunError(f"the Dask scheduler has not answered for {waited}")
        if now - self._last_seen > self.patience_s:
            unfit = len(groups.paused) + len(groups.silent)
            note = f", but for {count(unfit, 'paused or silent one')}," * bool(unfit)
            raise RunError(
                f"there has been no worker{note} for {self.patience_s:g} s{self._advice()}"
            )
        return groups.threads

    def at_once(self, slots: int) -> int:
        """A worker with too few threads runs one such batch."""
        return sum(max(1, worker.threads // slots) for worker in self.groups.available.values())

    def submit(self, batch: Batch, on_result: Callback) -> None:
        """Start a batch."""
        key = f"{self._prefix}-{uuid.uuid4().hex}"
        self._callbacks[key] = on_result
        self._unsent.put((key, batch))

    def interrupt(self) -> None:
        """End the running points. Those that this misses end when the client leaves."""

        def tell_workers(client: Client) -> None:
            with suppress(Exception):
                client.run(_interrupter(), self._prefix, on_error="ignore", callback_timeout=1)

        if self._client and not (self._interrupting and self._interrupting.is_alive()):
            thread = threading.Thread(target=tell_workers, args=(self._client,), daemon=True)
            self._interrupting = thread
            thread.start()

    def close(self) -> None:
        """Stop all that this backend started."""
        with self._lock, suppress(OSError, TimeoutError), self._stack:
            client, self._client = self._client, None
            answers = self._monitor and time.monotonic() - self._monitor.looked < _CLOSE_S
            if client is not None and self._published and answers:
                self._published.clear()
                client.set_metadata([self.name], None)

    def _send_all(self) -> None:
        while first := self._unsent.get():
            waiting = [first]
            while len(waiting) < _MOST_IN_A_CALL and not self._unsent.empty():
                if (entry := self._unsent.get()) is None:
                    return
                waiting.append(entry)
            try:
                futures = self._send(dict(waiting))
            except Exception as error:
                for key, _ in waiting:
                    self._callbacks.pop(key)(self._explain(error))
                continue
            for (key, _), future in zip(waiting, futures, strict=True):
                self._futures[key] = future
                future.add_done_callback(self._on_done)

    def _send(self, batches: dict[str, Batch]) -> list[Future]:
        if (client := self._client) is None:
            raise CancelledError
        for batch in batches.values():
            if batch.send_spec and (name := Path(batch.spec).name) not in self._published:
                client.set_metadata([self.name, name], Path(batch.spec).read_bytes())
                self._published.add(name)
        # To Dask a silent worker looks idle, and so like the best place.
        groups = self.groups
        available: dict[str, Any] = (
            {"workers": list(groups.available), "allow_other_workers": True}
            if groups.silent
            else {}
        )
        # One argument of bytes, since Dask would take a key for the result of that task.
        payloads = [
            pickle.dumps((self.name, key, pickle.dumps(batch), self.remote))
            for key, batch in batches.items()
        ]
        return client.map(_task(), payloads, key=list(batches), pure=False, **available)

    def _on_event(self, event: tuple[float, dict[str, Any]]) -> None:
        key, content = event[1]["key"], event[1]["result"]
        if on_result := self._callbacks.get(key):
            if event[1].get("last"):
                # Until Dask has heard that the task is done, it would misplace the next one.
                self._answers[key] = content
            else:
                on_result(pickle.loads(content))

    def _on_done(self, future: Future) -> None:
        if future.key in self._answers:
            self._finish(future)
        else:
            threading.Thread(target=self._finish, args=(future,), daemon=True).start()

    def _finish(self, future: Future) -> None:
        key = str(future.key)
        answer: BatchResult | Exception
        try:
            answer = pickle.loads(self._answers.get(key) or future.result())
        except Exception as error:
            answer = self._explain(error)
        del self._futures[key]
        future.release()
        if isinstance(answer, WorkerLost):
            time.sleep(_AFTER_A_LOSS_S)
        on_result = self._callbacks.pop(key)
        self._answers.pop(key, None)
        on_result(answer)

    def _explain(self, error: Exception) -> Exception:
        if isinstance(error, KilledWorker):
            return WorkerLost(error.allowed_failures + 1)
        if isinstance(error, ImportError):
            return RunError(f"refused a worker that cannot import simlib: {error}")
        if isinstance(error, CancelledError):  # If the scheduler is gone, `workers` will say so.
            return WorkerLost()
        connected = self._client is not None and self._client.status == "running"
        cause = "a worker could not run a batch"
        cause = cause if connected else "the connection to the Dask scheduler was lost"
        return RunError(f"{cause}: {error!r}")

    def _reclaim(self, addresses: list[str]) -> None:
        if (client := self._client) and self._futures:
            held = [*client.processing(addresses).values(), *client.has_what(addresses).values()]
            for future in filter(None, (self._futures.get(key) for keys in held for key in keys)):
                future.cancel()

    def _open(self, stack: ExitStack) -> Client:
        raise NotImplementedError

    def _advice(self) -> str:
        return ""


# Nested functions travel by value, so a scheduler or worker without simlib can read them.
def _task() -> Callable[[bytes], bytes]:
    def simlib_batch(payload: bytes) -> bytes:
        from simlib.backends.dask_task import run

        return run(*pickle.loads(payload))

    return simlib_batch


def _interrupter() -> Callable[[str], None]:
    def simlib_interrupt(prefix: str) -> None:
        from simlib.backends.dask_task import interrupt

        interrupt(prefix)

    return simlib_interrupt


class LocalDaskBackend(DaskBackend):
    """Workers that are threads of this process, as the models run in processes below them.

    It opens no port, since any user of this machine could run code through one.
    """

    remote = False

    def __init__(self, cores: int, name: str) -> None:
        super().__init__(name)
        self.cores = cores

    def _open(self, stack: ExitStack) -> Client:
        local = {
            "distributed.scheduler.worker-ttl": None,
            "temporary-directory": str(scratch_dir()),
        }
        stack.enter_context(dask.config.set(local))
        name_inproc_host()
        closed = {"protocol": "inproc://", "dashboard": False}
        worker = closed | {"nthreads": self.cores, "memory_limit": 0}
        cluster = SpecCluster(
            scheduler={"cls": SchedulerWithoutHttp, "options": closed},
            workers={"local": {"cls": WorkerWithoutHttp, "options": worker}},
            silence_logs=logging.CRITICAL,
        )
        stack.callback(cluster.close)
        return stack.enter_context(Client(cluster, set_as_default=False))
