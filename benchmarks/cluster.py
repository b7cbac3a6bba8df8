"""How busy one run keeps the workers of a cluster, with models that only wait.

A span runs from the first point's start to the last one's end. The ideal is the sum of the points'
nominal times over the workers, or the longest chain of points if that is longer.

`python -m benchmarks.cluster NAME...` runs the named cases alone. A name such as `40x25` stands for
40 queue jobs of 25 cores, each core with four points of 10 s.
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
from contextlib import chdir, closing, contextmanager
from pathlib import Path
from typing import Any

import dask
import psutil
from distributed import Client, Scheduler, Worker

from benchmarks.commands import cost_of
from benchmarks.peer_runner import Figures, print_figures
from benchmarks.stand_in_jobs import backend_with_stand_ins
from simlib.backends.base import Workload
from simlib.backends.dask import OWN_CLUSTER
from simlib.scheduling.runner import Runner
from simlib.study.study import load_study
from simlib.worker.pool import supervisors

_WORKERS = 16
_FILE_BYTES = 50_000_000
_AT_SCALE = ("40x25", "250x4")
_ROUNDS, _POINT_S = 4, 10.0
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


def _at_scale(jobs: int, cores: int) -> Figures:
    """Run one sweep on queue jobs that are all connected. Dask's scheduler is in this process."""
    slots, points = jobs * cores, _ROUNDS * jobs * cores
    with _project() as (folder, log), chdir(folder):
        entries = {"dask_cluster": "slurm", "dask_host": "127.0.0.1"}
        entries |= {"dask_workers": jobs, "dask_cores": cores}
        sweep = _sweep("even", range(points), log=str(log), seconds=_POINT_S)
        Path("study.yaml").write_text(json.dumps(entries | {"sweeps": {"s": sweep}}))
        study = load_study(Path("study.yaml"), {})
        with backend_with_stand_ins(study.settings) as backend:
            while backend.workers(Workload(points, points, 0.0)) < slots:
                time.sleep(0.1)
            with closing(Runner(study.settings, 1, backend=backend)) as runner:
                start, start_cpu_s = time.monotonic(), time.process_time()
                stats = runner.run(study.sweeps["s"], Path("results", "s.zarr"))
                wall_s, cpu_s = time.monotonic() - start, time.process_time() - start_cpu_s
            tree = psutil.Process(), *psutil.Process().children(recursive=True)
            memory = sum(process.memory_info().rss for process in tree)
        if stats.errors or len(log.read_text().splitlines()) != points:
            raise RuntimeError("a point failed, or did not run exactly once")
        return {
            "ratio": _span_s(log) / (_ROUNDS * _POINT_S),
            "ratio_with_the_store": wall_s / (_ROUNDS * _POINT_S),
            "cpu_ms_per_point": 1000 * cpu_s / points,
            "share_of_a_core": cpu_s / wall_s,
            "all_processes_MB": memory / 1e6,
        }


def _on_a_running_scheduler(names: list[str]) -> Figures:
    figures: Figures = {}
    spans_s = {}
    with _cluster() as cluster:
        cluster.grow(_WORKERS)
        for name in names:
            _, work_s, chain_s = _CASES[name]
            figures[f"{name}_s"] = spans_s[name] = _case_s(cluster, name)
            if not name.endswith("_file"):
                figures[f"{name}_ratio"] = spans_s[name] / max(work_s / _WORKERS, chain_s)
    if {"with_file", "without_file"} <= spans_s.keys():
        figures["file_adds_s"] = spans_s["with_file"] - spans_s["without_file"]
    return figures


def measure(names: list[str] | None = None) -> Figures:
    """Return the spans and their ratios to the ideal, for the named cases or for all."""
    names = names or [*_CASES, *_AT_SCALE]
    small = [name for name in names if name in _CASES]
    figures = _on_a_running_scheduler(small) if small else {}
    for name in (name for name in names if name not in _CASES):
        jobs, cores = map(int, name.split("x"))
        figures |= {f"{name}_{key}": value for key, value in _at_scale(jobs, cores).items()}
    return figures


if __name__ == "__main__":
    print_figures(measure(sys.argv[1:]))
