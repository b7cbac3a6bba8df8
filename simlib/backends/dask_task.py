"""What runs inside a Dask worker that outlives the run, or that may lose touch with it."""

import pickle
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from distributed import get_client, get_worker

from simlib.backends.dask_parts import is_given_up, thread_count
from simlib.worker.messages import Batch, BatchResult
from simlib.worker.pool import supervisors

# A scheduler keeps the last events of each topic for good, so all runs share one, of small events.
TOPIC = "simlib"
_LARGEST_EVENT_BYTES = 32_000
_WATCH_S = 0.25
# An idle supervisor holds its models in memory, on a worker that others may use.
IDLE_S = 60.0


class _Watch:
    """Ends the batches that nobody waits for, as after a kill, and then the idle supervisors."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._running: dict[str, Any] = {}
        self._until = 0.0
        self._thread: threading.Thread | None = None
        self._interrupted = False

    def add(self, key: str, worker: Any) -> None:
        with self._lock:
            self._running[key] = worker
            if self._thread is None:
                self._thread = threading.Thread(target=self._watch, name="simlib", daemon=True)
                self._thread.start()

    def remove(self, key: str) -> None:
        with self._lock:
            del self._running[key]
            self._until = time.monotonic() + IDLE_S

    def interrupt(self, prefix: str) -> None:
        with self._lock:
            for key in self._running:
                if key.startswith(prefix):
                    self._interrupted = True
                    supervisors.interrupt(key)

    def _watch(self) -> None:
        while True:
            time.sleep(_WATCH_S)
            with self._lock:
                running = dict(self._running)
                if not running and (self._interrupted or time.monotonic() > self._until):
                    self._thread, self._interrupted = None, False
                    break
            for key, worker in running.items():
                if is_given_up(worker, key):
                    self.interrupt(key)
        supervisors.close_idle()


class _Cores:
    """Dask gives each batch one thread, so one that takes up more waits here for them."""

    def __init__(self) -> None:
        self._taken: dict[str, int] = {}
        self._changed = threading.Condition()

    @contextmanager
    def taking(self, worker: Any, slots: int) -> Iterator[None]:
        taken, name, room = self._taken, worker.address, thread_count(worker) - slots
        with self._changed:
            self._changed.wait_for(lambda: taken.get(name, 0) <= max(0, room))
            taken[name] = taken.get(name, 0) + slots
        try:
            yield
        finally:
            with self._changed:
                taken[name] -= slots
                self._changed.notify_all()


_watch, _cores = _Watch(), _Cores()


def run(owner: str, key: str, payload: bytes, remote: bool) -> bytes:
    """Run a pickled batch as the task `key`, and return the pickled answer.

    A small result is also sent as an event, which spares the run a connection to fetch it.
    """
    worker = get_worker()
    content = pickle.dumps(answer := _run(worker, owner, key, pickle.loads(payload), remote))
    if isinstance(answer, BatchResult) and len(content) <= _LARGEST_EVENT_BYTES:
        worker.log_event(TOPIC, {"key": key, "result": content, "last": True})
    return content


def _run(worker: Any, owner: str, key: str, batch: Batch, remote: bool) -> BatchResult | Exception:
    def interim(result: BatchResult) -> None:
        if len(content := pickle.dumps(result)) > _LARGEST_EVENT_BYTES:
            # The last result repeats what is left out here.
            content = pickle.dumps(
                replace(result, saved=[], errors={}, printed={}, dependencies={})
            )
        worker.log_event(TOPIC, {"key": key, "result": content})

    def fetch(path: str) -> bytes | None:
        return get_client().get_metadata([owner, Path(path).name], None)

    if not remote:
        return supervisors.run_batch(owner, batch, interim)
    _watch.add(key, worker)
    try:
        with _cores.taking(worker, batch.slots):
            return supervisors.run_batch(key, batch, interim, fetch if batch.send_spec else None)
    finally:
        _watch.remove(key)


def interrupt(prefix: str) -> None:
    """End the running points of the tasks whose keys start so."""
    _watch.interrupt(prefix)
