"""How busy one run keeps the workers of a running scheduler, with models that only wait.

A span runs from the first point's start to the last one's end. The ideal is the sum of the points'
nominal times over the workers, or the longest chain of points if that is longer.
"""

import asyncio
import json
import logging
import multiprocessing
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import Any

import dask
import psutil
from distributed import Client, Scheduler, Worker

from benchmarks.commands import cost_of
from benchmarks.peer_runner import Figures, print_figures
from simlib import run_sweep
from simlib.backends.dask import OWN_CLUSTER
from simlib.worker.pool import supervisors

_WORKERS = 16
_FILE_BYTES = 50_000_000
# Even an idle Dask worker uses some processor time, and with its model processes this much memory.
_WORKERS_PER_CORE, _WORKER_BYTES = 48, 200_000_000
_ROUNDS, _POINT_S = 5, 3.0
_LOOPBACK: dict[str, Any] = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


def _sweep(function: str, points: range, seeds: int = 0, **fixed: Any) -> dict[str, Any]:
    sweep = {"model": f"cluster_models.py:{function}", "grid": {"k": [*points]}, "fixed": fixed}
    return sweep | ({"seeds": seeds} if seeds else {})


# Each case's sweeps, the seconds of all its points, and its longest chain.
_CASES = {
    "small_sweeps": ([_sweep("even", range(k, k + 4), seconds=2) for k in range(0, 48, 4)], 96, 2),
    "holding_the_gil": ([_sweep("even", range(96), seconds=3, holding_the_gil=True)], 288, 3),
    "stragglers": ([_sweep("uneven", range(2000))], 1996 * 0.05 + 4 * 8, 8),
    "two_stages": ([_sweep("response", range(8), seeds=16)], 8 + 15 + 128, 9),
    "without_file": ([_sweep("even", range(160), seconds=0.1)], 16, 0.1),
    "with_file": ([_sweep("with_a_file", range(160))], 16, 0.1),
}


def _serve(contact: str, server: type, **options: Any) -> None:
    async def serve() -> None:
        async with server(scheduler_file=contact, dashboard=False, **_LOOPBACK, **options) as node:
            await node.finished()

    logging.disable()
    # With Dask's defaults, 16 idle workers would take a quarter of two cores to watch themselves.
    dask.config.set(OWN_CLUSTER)
    asyncio.run(serve())


class _Cluster:
    """A scheduler and workers set up as for queue jobs, each a process of its own."""

    def __init__(self, folder: Path) -> None:
        self._contact = str(folder / "scheduler.json")
        self._context = multiprocessing.get_context("forkserver")
        self._context.set_forkserver_preload(["distributed"])
        self.processes: list[Any] = []
        self._start(Scheduler)
        self.client = Client(scheduler_file=self._contact, set_as_default=False)
        self.address = self.client.scheduler_info()["address"]

    def grow(self, workers: int) -> None:
        while len(self.processes) <= workers:
            self._start(Worker, nthreads=1, memory_limit=0)
        self.client.wait_for_workers(workers)

    def _start(self, server: type, **options: Any) -> None:
        process = self._context.Process(target=_serve, args=(self._contact, server), kwargs=options)
        process.start()
        self.processes.append(process)


@contextmanager
def _cluster() -> Iterator[_Cluster]:
    with tempfile.TemporaryDirectory() as folder:
        cluster = _Cluster(Path(folder))
        try:
            with cluster.client:
                yield cluster
        finally:
            for process in reversed(cluster.processes):
                process.kill()
                process.join()


@contextmanager
def _project() -> Iterator[tuple[Path, Path]]:
    """Yield a folder with the models, and the path of their log."""
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name, "project")).mkdir()
        shutil.copy(Path(__file__).parent / "peers" / "cluster_models.py", folder)
        (folder / "recording.bin").touch()
        yield folder, Path(name, "calls")


def _span_s(log: Path) -> float:
    times = [float(word) for word in log.read_text().split()]
    return max(times) - min(times)


def _case_s(cluster: _Cluster, name: str) -> float:
    """Run the whole command, on workers that have no model process yet."""
    cluster.client.run(supervisors.close_idle)
    with _project() as (folder, log):
        if name == "with_file":
            (folder / "recording.bin").write_bytes(os.urandom(_FILE_BYTES))
        sweeps = {
            f"s{number}": sweep | {"fixed": sweep["fixed"] | {"log": str(log)}}
            for number, sweep in enumerate(_CASES[name][0])
        }
        (folder / "study.yaml").write_text(json.dumps({"sweeps": sweeps}))
        cost_of(["simlib", "run", "study.yaml", "--scheduler", cluster.address], folder)
        return _span_s(log)


def _at_scale(cluster: _Cluster) -> Figures:
    """Run one sweep on as many workers as fit, twice; the second time, take the processor time."""
    room = psutil.virtual_memory().available // _WORKER_BYTES
    workers = max(_WORKERS, min(_WORKERS_PER_CORE * (os.cpu_count() or 1), room))
    cluster.grow(workers)
    cluster.client.run(supervisors.close_idle)
    figures: Figures = {"most_workers": workers}
    feeders = psutil.Process(), psutil.Process(cluster.processes[0].pid)
    for state in ("cold", "warm"):
        with _project() as (folder, log), chdir(folder):
            before = [sum(process.cpu_times()[:2]) for process in feeders]
            start = time.monotonic()
            run_sweep(
                "cluster_models.py:even",
                grid={"k": [*range(_ROUNDS * workers)]},
                fixed={"log": str(log), "seconds": _POINT_S},
                scheduler=cluster.address,
            )
            wall_s = time.monotonic() - start
            used_s = [sum(p.cpu_times()[:2]) - s for p, s in zip(feeders, before, strict=True)]
            figures[f"most_workers_{state}_ratio"] = _span_s(log) / (_ROUNDS * _POINT_S)
    # Each point is a batch. Under the queue profile, client and scheduler share one process.
    client_s, scheduler_s = (seconds / (_ROUNDS * workers) for seconds in used_s)
    return figures | {
        "client_ms_per_batch": 1000 * client_s,
        "scheduler_ms_per_batch": 1000 * scheduler_s,
        "share_of_a_core": sum(used_s) / wall_s,
        "batches_per_s_on_one_core": 1 / (client_s + scheduler_s),
        f"workers_fed_at_{_POINT_S:g}_s_a_batch": round(_POINT_S / (client_s + scheduler_s)),
    }


def measure(names: list[str] | None = None) -> Figures:
    """Return the spans and their ratios to the ideal, for the named cases or for all."""
    names = names or [*_CASES, "at_scale"]
    figures: Figures = {}
    spans_s = {}
    with _cluster() as cluster:
        cluster.grow(_WORKERS)
        for name in filter(names.__contains__, _CASES):
            _, work_s, chain_s = _CASES[name]
            figures[f"{name}_s"] = spans_s[name] = _case_s(cluster, name)
            if not name.endswith("_file"):
                figures[f"{name}_ratio"] = spans_s[name] / max(work_s / _WORKERS, chain_s)
        if {"with_file", "without_file"} <= spans_s.keys():
            figures["file_adds_s"] = spans_s["with_file"] - spans_s["without_file"]
        return figures | (_at_scale(cluster) if "at_scale" in names else {})


if __name__ == "__main__":
    print_figures(measure(sys.argv[1:]))
