"""Queue jobs that two cores can hold a thousand of.

Each is a real Dask worker, on loopback and behind TLS, but many share a process. In place of a
supervisor and its model process, a thread sleeps for the time of each point and saves a real block.
"""

import asyncio
import functools
import gc
import logging
import multiprocessing
import pickle
import sys
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

import dask

from benchmarks.peers import cluster_models
from simlib.backends import jobqueue
from simlib.backends.dask import QUIET_WORKER
from simlib.backends.dask_parts import WorkerWithoutHttp
from simlib.outputs.labelling import labelled
from simlib.storage.block import encode
from simlib.storage.cache import add_block
from simlib.study.settings import Settings
from simlib.worker.messages import Batch, BatchResult, SavedBlock
from simlib.worker.pool import supervisors

_PROCESSES = 4


@functools.cache
def _cache_folder(spec: str) -> Path:
    return Path(pickle.loads(Path(spec).read_bytes()).cache_dir)


def _run_batch(owner: str, batch: Batch, *callbacks: Any) -> BatchResult:
    """Call `cluster_models.even` until the batch's budget is spent, as a supervisor would."""
    result, rows, start = BatchResult(), [], time.monotonic()
    log, seconds = batch.fixed["log"], batch.fixed["seconds"]
    for index, k in enumerate(batch.varied["k"]):
        if result.wall_s > batch.budget_s:
            result.returned.append(index)
            continue
        rows.append(labelled({"y": cluster_models.even(log, k, seconds)}, {}))
        result.times_s[index] = time.monotonic() - start - result.wall_s
        result.wall_s += result.times_s[index]
    path = add_block(_cache_folder(batch.spec), encode(batch.keys[: len(rows)], rows))
    result.saved.append(SavedBlock([*range(len(rows))], str(path), b""))
    return result


def _host(names: Any, address: str, keys: Path, cores: int) -> None:
    """Start a worker for each name that arrives."""

    async def serve() -> None:
        options = {"nthreads": cores, "memory_limit": 0, "host": "127.0.0.1", "dashboard": False}
        security, workers = jobqueue._security(keys), []
        while name := await asyncio.to_thread(names.get):
            # A new worker looks through the folders of all others beside its own.
            own = {"name": name, "local_directory": str(keys / name)}
            workers.append(await WorkerWithoutHttp(address, security=security, **own, **options))

    logging.disable()
    gc.disable()  # A collection would halt hundreds of workers at once.
    sys.setswitchinterval(0.1)  # Each waiting thread wakes this often, and there are hundreds.
    dask.config.set(QUIET_WORKER)
    supervisors.run_batch = _run_batch
    asyncio.run(serve())


class _Queue:
    """Takes the place of `Queue` and its `JobScripts`. A job starts at once and never ends."""

    name = "the stand-in"

    def __init__(self, settings: Settings, address: str, logs: Path, keys: Path) -> None:
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload([__name__])
        self.scripts, self._names = self, context.Queue()
        arguments = self._names, address, keys, settings.dask_cores
        self._hosts = [context.Process(target=_host, args=arguments) for _ in range(_PROCESSES)]
        for host in self._hosts:
            host.start()

    def submit(self, worker: str) -> str:
        self._names.put(worker)
        return worker

    def has_ended(self, worker: str) -> bool:
        return False

    def gone(self, jobs: Collection[str]) -> set[str]:
        return set()

    def cancel(self, jobs: Collection[str]) -> None:
        """Leave them running."""

    def close(self) -> None:
        for host in self._hosts:
            host.kill()
            host.join()


@contextmanager
def backend_with_stand_ins(settings: Settings) -> Iterator[jobqueue.QueueBackend]:
    """Yield the backend for queue jobs, started. It calls no command of a queue."""
    queues: list[_Queue] = []

    def scripts(*arguments: Any) -> _Queue:
        queues.append(_Queue(*arguments))
        return queues[-1]

    backend = jobqueue.QueueBackend(settings, settings.results_path)
    try:
        with mock.patch.multiple(jobqueue, find_queue=str, JobScripts=scripts, Queue=lambda q: q):
            backend.start()
        yield backend
    finally:
        for queue in queues:
            queue.close()
        backend.close()
