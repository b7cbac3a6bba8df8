"""The bodies of the rules.

They run as threads of Snakemake's own process (`force-use-threads` in the default profile). All due
sweeps start together, ahead of their jobs, so that they share the workers; a sweep's job then waits
for its points and writes its store. On a cluster, and in a user's workflow, each job works alone.
"""

import atexit
import functools
import json
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simlib.errors import RunError, SimlibError
from simlib.history.versions import save_version
from simlib.report import tasks
from simlib.report.summary import outline_of
from simlib.scheduling.progress import Progress
from simlib.storage import outdated
from simlib.study.sweep import Sweep
from simlib.utils import files
from simlib.utils.messages import count, format_duration, say
from simlib.workflow import drawing, recording
from simlib.workflow.plan import Job, Plan, SweepJob

if TYPE_CHECKING:
    from simlib.scheduling.request import SweepStats
    from simlib.scheduling.runner import Runner
    from simlib.storage.cache import Located
    from simlib.storage.manifest import Manifest

# What a job notes in its stamp.
Record = dict[str, Any]
_FAILURES_IN_SUMMARY, _FAILURES_IN_LOG = 3, 100
_MOST_SWEEPS_AT_ONCE = 256


class AllFailed(RunError):
    """No point of a sweep succeeded, so its earlier store was not replaced."""


class Jobs:
    """Runs the jobs of a plan. The files in `made_later` are made from its sweeps' stores."""

    def __init__(self, plan: Plan, stop: threading.Event, made_later: Sequence[str] = ()) -> None:
        self.plan, self.stop = plan, stop
        self._made_later = frozenset(map(os.path.realpath, made_later))
        self.problem = ""
        self.progress = Progress()
        self._runner: Runner | None = None
        self._started: dict[str, Future[tuple[SweepStats, float]]] = {}
        self._threads = ThreadPoolExecutor(_MOST_SWEEPS_AT_ONCE, "simlib sweep")
        self._lock = threading.Lock()

    def start_sweeps(self, jobs: Sequence[SweepJob], cores: int) -> None:
        """Begin to compute these sweeps."""
        runner = self._runner_for(cores)
        for job in sorted(jobs, key=lambda job: _depth(job.sweep)):
            self._started[job.sweep.name] = self._threads.submit(self._compute, runner, job)

    def sweep(self, name: str, most_shares: int, threads: int) -> None:
        """Compute a sweep and write its store."""
        job = self.plan.sweeps[name]
        writer = _StoreWriter(job)
        with self._doing(job) as record:
            outdated.mark(job.store)
            started, runner = self._started.get(name), self._runner_for(threads)
            for share in job.shares(most_shares):
                runner.accept_failures(job.sweep, (share.record() or {}).get("errors", {}))
            stats, wall_s = started.result() if started else (None, 0.0)
            start = time.monotonic()
            stats = runner.run(job.sweep, job.store, stats, writer.write)
            history, folder = self.plan.history, self.plan.study.path.parent
            record["version"] = save_version(
                history, folder, job.sweep, writer.manifest, stats.dependencies, stats.errors
            )
            record |= {"seal": job.seal(), "failed": len(stats.errors), "cpu_s": stats.cpu_s}
            record |= {
                "dependencies": stats.dependencies,
                "wall_s": wall_s + time.monotonic() - start,
            }
            record["failures"] = _failures(job, stats)
            summary = f"{count(stats.size, 'point')}, {count(stats.computed, 'run')} computed"
            record["summary"] = summary + f", {len(stats.errors):,} failed" * bool(stats.errors)
            record |= {"size": stats.size, "tracebacks": _tracebacks(job) if stats.errors else []}

    def share(self, name: str, share: int, most: int, threads: int) -> None:
        """Compute one cluster job's part of a sweep."""
        job = self.plan.sweeps[name].shares(most)[share]
        with self._doing(job) as record:
            stats, errors = self._runner_for(threads).run_share(job.sweep, job.share, job.shares)
            record |= {"summary": f"{count(stats.computed, 'run')} computed", "errors": errors}

    def figure(self, name: str) -> None:
        """Draw a figure."""
        job = next(job for job in self.plan.figures if job.name == name)
        with self._doing(job) as record:
            draw = functools.partial(
                tasks.draw, run_line=recording.update(self.plan, reporting=True)
            )
            record |= self._despite_a_crash(draw, job.results_dir, job.section, job.figure)

    def claims(self) -> None:
        """Write claims.csv."""
        plan = self.plan
        with self._doing(plan.claims) as record:
            recording.update(plan, reporting=True)
            judge = functools.partial(tasks.judge, suffix=plan.suffix)
            record |= self._despite_a_crash(judge, plan.results_dir, plan.sections)
            record["sweeps"] = {
                job.sweep.name: job.last_record().get("version") for job in plan.claims.reads
            }

    def report(self) -> None:
        """Write report.html, after any figure that is still to draw."""
        plan = self.plan
        for job in plan.figures:
            if job.is_due():
                self.figure(job.name)
        with self._doing(plan.report) as record:
            arguments = plan.results_dir, outline_of(plan.study), plan.sections
            run_line = recording.update(plan, reporting=True)
            record |= drawing.call(self.stop, tasks.write_page, *arguments, plan.suffix, run_line)

    def close(self) -> None:
        """Stop the workers, and take back any store whose points have since proved doubtful."""
        self.progress.close()
        drawing.close()
        if self._runner is None:
            return
        self._runner.close()
        self._threads.shutdown(cancel_futures=True)
        for store in self._runner.stores_with_discarded_points():
            files.withdraw(store)
            self.problem = self.problem or f"{store} held discarded points and is gone; run again"

    def _compute(self, runner: "Runner", job: SweepJob) -> "tuple[SweepStats, float]":
        from simlib.scheduling.request import SweepStats

        if job.sweep.upstream and job.sweep.upstream.name in self._started:
            self._started[job.sweep.upstream.name].result()
        stats, start = SweepStats(), time.monotonic()
        try:
            runner.compute(job.sweep, stats)
        except SimlibError as error:
            if not self.stop.is_set() and not self.problem and len(self._started) > 1:
                say(f"{job.sweep.name} cannot be finished: {error}")  # Its job may be hours away.
            raise
        return stats, time.monotonic() - start

    def _despite_a_crash(self, task: Callable[..., Record], *arguments: object) -> Record:
        try:
            return drawing.call(self.stop, task, *arguments)
        except drawing.Crashed as crash:
            if self.stop.is_set():
                raise
            return drawing.call(self.stop, task, *arguments, str(crash))

    def _runner_for(self, threads: int) -> "Runner":
        with self._lock:
            from simlib.scheduling.runner import Runner

            if self._runner is None:
                settings = self.plan.study.settings
                self._runner = Runner(settings, threads, self.stop, progress=self.progress)
                self._runner.made_later = self._made_later
                atexit.register(self.close)
            return self._runner

    @contextmanager
    def _doing(self, job: Job) -> Iterator[Record]:
        """Log a job and stamp it, with what the block puts in the dict, if the block succeeds."""
        record: Record = {}
        start = time.monotonic()
        try:
            files.remove(job.stamps)
            record["stores"] = job.stores_state()
            with self.progress.step(job.name):
                yield record
            wall_s = record.pop("wall_s", time.monotonic() - start)
            line = f"{record.get('summary', 'done')} ({format_duration(wall_s)})"
            lines = [line, *record.get("failures", []), *record.pop("tracebacks", []), ""]
            files.write(job.log, "\n".join(lines).encode(errors="backslashreplace"))
            files.write(job.stamp, json.dumps(record).encode())
            recording.update(self.plan)
        except (SimlibError, OSError) as error:
            if isinstance(error, OSError):
                error = RunError(f"cannot write in {job.results_dir}: {error.strerror or error}")
            elif isinstance(error, drawing.Crashed) and self.stop.is_set():
                error = RunError("interrupted; a rerun goes on from here")
            if self.problem and isinstance(error, AllFailed):
                self.problem += f"\n{error}"
            self.problem = self.problem or str(error)
            raise error.with_traceback(None) from None
        if "summary" in record:
            say(f"{job.name.removeprefix('sweep_')}: {line}")


class _StoreWriter:
    """Writes a sweep's store, unless that would replace results by nothing but failures."""

    manifest: "Manifest"

    def __init__(self, job: SweepJob) -> None:
        self._job = job

    def write(
        self, path: Path, sweep: Sweep, located: "Located", errors: dict[int, str], limit_gb: float
    ) -> dict[int, str]:
        from simlib.storage.manifest import Manifest
        from simlib.storage.store import has_results, write_store_from

        if errors and (located.block < 0).all() and has_results(path):
            raise self._all_failed(sweep, errors)
        self.manifest = Manifest.of(sweep, located, errors)
        return write_store_from(self.manifest, path, limit_gb)

    def _all_failed(self, sweep: Sweep, errors: dict[int, str]) -> AllFailed:
        from simlib.study.points import Points, describe_position

        job, points = self._job, Points.of_sweep(sweep)
        lines = [f"{sweep.name}: {len(errors):,} of {len(errors):,} points failed"]
        first = sorted(errors)[:_FAILURES_IN_SUMMARY]
        lines += [f"    {describe_position(points, place)}: {errors[place]}" for place in first]
        log = "\n".join([*lines, *_tracebacks(job), ""])
        files.write(job.log, log.encode(errors="backslashreplace"))
        lines.append(
            f"  {job.store} and the report stay as an earlier run left them, and are out of date. "
            f"The tracebacks are in {job.log}. To store the failures instead, delete the store."
        )
        return AllFailed("\n".join(lines))


def _depth(sweep: Sweep) -> int:
    return 1 + _depth(sweep.upstream) if sweep.upstream else 0


def _failures(job: SweepJob, stats: "SweepStats") -> list[str]:
    if not stats.errors:
        return []
    from simlib.report.summary import failed_points
    from simlib.storage.store import open_store

    _, failures = failed_points(open_store(job.store), _FAILURES_IN_SUMMARY)
    return [f"{place}: {message}" for place, message in failures]


def _tracebacks(job: SweepJob) -> list[str]:
    from simlib.scheduling.logs import logs_of

    failed = [entry for entry in logs_of(job.sweep, job.results_dir) if entry.error]
    return [entry.shown() for entry in failed[:_FAILURES_IN_LOG]]
