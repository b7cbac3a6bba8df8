"""One invocation of Snakemake: find the study, plan it, and see to the start and the end."""

import atexit
import gc
import os
import re
import signal
import sys
import threading
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NoReturn

from simlib.backends.choice import start_workers
from simlib.errors import SimlibError, StudyError
from simlib.models.catalog import built_in_models
from simlib.study.study import load_study
from simlib.utils import files
from simlib.utils.messages import say
from simlib.worker.pool import supervisors
from simlib.workflow import drawing
from simlib.workflow.jobs import Jobs
from simlib.workflow.lock import is_running, locked
from simlib.workflow.plan import Plan, SweepJob
from simlib.workflow.snakemake_parts import Snakemake

# How `simlib run` passes its arguments on. Cluster jobs inherit them, and no shell or YAML parser
# sees them on the way.
STUDY_VARIABLE = "SIMLIB_STUDY"
OVERRIDES = {"results_dir": "SIMLIB_RESULTS_DIR", "dask_scheduler": "SIMLIB_SCHEDULER"}
_prepared: list[tuple[tuple[object, ...], Plan]] = []


class Session:
    """What the Snakefile needs: `plan` for the rules' files, and `jobs` for their bodies."""

    # Whether any session of this process had work to do.
    started = False

    def __init__(self, workflow: Any, default_study: Path) -> None:
        self._snakemake = snakemake = Snakemake(workflow)
        self._held = ExitStack()
        atexit.register(gc.freeze)  # Collecting all that is imported would delay the exit a second.
        try:
            self.plan = _plan(
                _study_path(snakemake.config_files(), default_study),
                _given() | snakemake.config_options(),
                _profile_settings(snakemake),
            )
        except SimlibError as error:
            _fail(str(error), 2)
        study = self.plan.study
        self.jobs = Jobs(self.plan)
        if snakemake.is_main_process() and not is_running(study.results_dir):
            for job in self.plan.sweeps.values():
                if job.failed() or not job.is_whole():
                    with suppress(OSError):
                        job.stamp.unlink()
            self.plan.mark_outdated()

    def start(self) -> None:
        """Take the lock and clear away what killed runs left; called before the first job."""
        Session.started = True
        folder, settings = self.plan.results_dir, self.plan.study.settings
        try:
            if settings.dask_cluster != "local" and not settings.dask_scheduler:
                from simlib.backends.queues import find_queue

                find_queue(settings.dask_cluster)
            self._held.enter_context(locked(folder))
        except SimlibError as error:
            _fail(str(error), 1)
        for place in (folder, folder / "figures", folder / "logs"):
            files.clear_unfinished(place)
        # Snakemake would delete these file by file, and a store that is half gone can still open.
        due = self._snakemake.due_jobs()
        self.jobs.due = len(due.keys() - {"all"})
        sweeps = [job for job in self.plan.sweeps.values() if job.name in due]
        for job in sweeps:
            files.withdraw(job.store)
        self._snakemake.drop_idle_rate_limit(len(due))
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                self._stop_jobs_on(number)
        if self._snakemake.runs_jobs_here():
            if len(sweeps) < self.jobs.due:
                drawing.warm_up(own_code=bool(settings.report))
            if sweeps:
                self.jobs.start_sweeps(sweeps, max(due[job.name] for job in sweeps))

    def finish(self) -> None:
        """Stop the workers, and end with a summary and status 1 if anything failed."""
        self.jobs.close()
        self._held.close()
        if self.jobs.problem:
            _fail(self.jobs.problem, 130 if self.jobs.stop.is_set() else 1)
        if failing := [job for job in self.plan.sweeps.values() if job.failed()]:
            lines = [
                "some points failed. They are stored with status 2; a rerun retries only them, "
                "and 'simlib logs' shows their tracebacks."
            ]
            _fail("\n".join(lines + [_failure_summary(job) for job in failing]), 1)

    def _stop_jobs_on(self, number: int) -> None:
        """Snakemake waits for running jobs to end, so tell them to."""
        before = signal.getsignal(number)

        def handler(*arguments: Any) -> None:
            self.jobs.stop.set()
            before(*arguments)  # type: ignore[misc, operator]

        if callable(before):
            signal.signal(number, handler)


def prepare(cores: int) -> None:
    """Plan the study that the environment names, and start the processes that it will need.

    They then load their libraries while this one loads Snakemake.
    """
    arguments = Path(os.environ[STUDY_VARIABLE]), _given(), dict[str, Any]()
    plan = _plan(*arguments)
    _prepared[:] = [(arguments, plan)]
    supervisors.capture_environment(final=True)  # Snakemake is about to add to them.
    if not plan.report.stamp.exists():
        drawing.warm_up(own_code=bool(plan.study.settings.report))
    due = [job.sweep for job in plan.sweeps.values() if not job.stamp.exists()]
    start_workers(due, plan.study.settings, cores)


def _plan(path: Path, overrides: dict[str, Any], defaults: dict[str, Any]) -> Plan:
    arguments, plan = _prepared.pop() if _prepared else (None, None)
    if plan and arguments == (path, overrides, defaults):
        return plan
    return Plan(load_study(path, built_in_models(), overrides=overrides, defaults=defaults))


def _given() -> dict[str, Any]:
    return {key: os.environ[name] for key, name in OVERRIDES.items() if name in os.environ}


def as_rst(text: str) -> str:
    """Return plain text as reStructuredText, for the captions of `snakemake --report`."""
    return re.sub(r"([\\*`_|])", r"\\\1", text)


def _study_path(given: list[Path], default: Path) -> Path:
    if len(given) > 1:
        raise StudyError("--configfile takes one study file, since studies are not merged")
    return Path(given[0] if given else os.environ.get(STUDY_VARIABLE, default))


def _profile_settings(snakemake: Snakemake) -> dict[str, Any]:
    """Read settings from a profile's `default-resources`, which `--config` does not replace."""
    resources = snakemake.default_resources()
    return {name: value for name, value in resources.items() if name.startswith("dask_")}


def _failure_summary(job: SweepJob) -> str:
    record = job.record() or {}
    size = record.get("size", job.sweep.size)
    head = f"  {job.sweep.name}: {job.failed():,} of {size:,} points failed"
    return "\n    ".join([head, *record.get("failures", [])])


def _fail(message: str, status: int) -> NoReturn:
    say(f"Error: {message}")
    sys.exit(status)
