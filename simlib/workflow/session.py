"""One invocation of Snakemake: find the study, plan it, and see to the start and the end."""

import atexit
import gc
import re
import signal
import sys
import threading
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, ClassVar, NoReturn

from simlib.backends.choice import is_local
from simlib.errors import RunError, SimlibError, StudyError
from simlib.scheduling.progress import Step
from simlib.storage import outdated
from simlib.study.study import StudySpec
from simlib.study.textfile import note_defining_file
from simlib.utils import files, forked_process
from simlib.utils.messages import erase_bar, say
from simlib.worker.pool import supervisors
from simlib.workflow import drawing, recording, stores
from simlib.workflow.arguments import Arguments, find_arguments
from simlib.workflow.jobs import Jobs
from simlib.workflow.lock import locked
from simlib.workflow.plan import FigureJob, Plan
from simlib.workflow.rules import Rules, plan_of
from simlib.workflow.snakemake_parts import LOGGER, Snakemake

_NO_SDM = (
    "simlib's rules and models run in Snakemake's own environment, so install the models' packages "
    "there"
)
# The usual times of writing a store, and of drawing a figure.
_STORE_S, _DRAWING_S = 0.1, 0.5
_prepared: list[tuple[Arguments, StudySpec, Plan]] = []
_sessions: dict[object, "Session"] = {}
# Several modules of one workflow may share a results folder, and so its lock.
_locked: set[Path] = set()


class Session:
    """What the Snakefile needs: `rules` for the rules' files, and `jobs` for their bodies."""

    # What `simlib run` was given.
    arguments: ClassVar[Arguments | None] = None
    # For `simlib run`: its session, and whether the user has been told why that failed.
    latest: ClassVar["Session | None"] = None
    explained = False

    @classmethod
    def of(cls, workflow: Any) -> "Session":
        """Return the session of the Snakefile that is being read."""
        snakemake = Snakemake(workflow)
        if snakemake.identity() not in _sessions:
            with _exit_on_error(2):
                cls.latest = _sessions[snakemake.identity()] = cls(snakemake)
        return _sessions[snakemake.identity()]

    def __init__(self, snakemake: Snakemake) -> None:
        self._snakemake, self.is_module = snakemake, snakemake.is_module()
        self._held, self._stop = ExitStack(), threading.Event()
        atexit.register(gc.freeze)  # Collecting all that is imported would delay the exit a second.
        arguments = find_arguments(snakemake, Session.arguments)
        prepared = _prepared.pop() if _prepared else None
        self._spec, plan = (
            prepared[1:] if prepared and prepared[0] == arguments else (arguments.read(), None)
        )
        self.rules = Rules(snakemake, self._spec, plan)
        self._plan = self.rules.plan
        self._jobs = Jobs(self._plan, self._stop)
        self._has_file = arguments.content is None
        # The stores that the user forces, and an output of each job that only simlib finds due.
        self._forced: list[Path] = []
        self._outdated: list[Path] = []
        self._due: list[str] = []
        # The outputs of the jobs that are to run.
        self.due_files: set[Path] = set()
        # A job has failed in a way that only Snakemake can tell of.
        self._has_fault = False
        snakemake.around_dag(self._mark_outdated, self._check_dag)

    @contextmanager
    def jobs(self, sweep: str | None = None) -> Iterator[Jobs]:
        """Yield the bodies of a sweep's rules, or of those of the report."""
        if not self.is_module:
            try:
                yield self._jobs
            except Exception as error:
                self._has_fault |= not isinstance(error, SimlibError)
                raise
            return
        # The user's rules may have changed any file since the Snakefile was read.
        try:
            plan = plan_of(self._spec, None if sweep is None else [sweep])
            later = [] if sweep is None else plan.sweeps[sweep].made_later()
            with closing(Jobs(plan, self._stop, later)) as jobs:
                yield jobs
            if sweep is not None:
                self.rules.check_inputs(plan.sweeps[sweep])
        except SimlibError as error:
            raise RunError(str(error)) from None  # Snakemake would print its whole traceback.

    def _mark_outdated(self) -> None:
        snakemake, rules = self._snakemake, self.rules
        for path in snakemake.snakefiles():
            note_defining_file(Path(path))
        snakemake.take_as_complete(rules.targets)
        if not snakemake.is_main_process():
            snakemake.keep_until_replaced(rules.targets)
            self._stop_jobs_on(signal.SIGINT)
            return
        self._forced = list(filter(snakemake.is_forced, rules.stores))
        with _exit_on_error(2):
            self._plan = rules.present_plan()
        self._outdated = [p for p in rules.outdated(self._plan) if not snakemake.is_forced(p)]
        snakemake.force(self._outdated)
        if snakemake.executes():
            stores.set_marks(self._plan)
        snakemake.add_handlers(self._start, self._finish)

    def _check_dag(self) -> None:
        self.due_files = set(self._snakemake.due_jobs())
        for path in self._outdated:
            reason = (
                "Out of date, or has failed points" if path in self.rules.stores else "Out of date"
            )
            self._snakemake.give_reason(path, reason if path.exists() else "Missing output files")
        if not (self.is_module and self._snakemake.is_main_process()):
            return
        with _exit_on_error(2):
            for job in self._plan.sweeps.values():
                self.rules.check_inputs(job)
            if self._snakemake.deployment_methods():
                for path in filter(self._snakemake.asks_for_software, self.rules.targets):
                    raise StudyError(
                        f"the rule that makes {path} names its software, but {_NO_SDM}"
                    )

    def _start(self) -> None:
        """Take the lock and clear away what killed runs left; called before the first job."""
        plan, rules, due = self._plan, self.rules, self._snakemake.due_jobs()
        folder, settings = plan.results_dir, plan.study.settings
        if due.keys().isdisjoint(rules.targets):
            return
        LOGGER.addFilter(erase_bar)
        with _exit_on_error(1):
            if settings.dask_cluster != "local" and not settings.dask_scheduler:
                from simlib.backends.queues import find_queue

                find_queue(settings.dask_cluster)
            if (place := folder.resolve()) not in _locked:
                self._held.enter_context(locked(folder))
                _locked.add(place)
                self._held.callback(_locked.remove, place)
        for place in (folder, folder / "figures", folder / "logs"):
            files.clear_unfinished(place)
        self._due = [name for name, each in rules.sweep_files.items() if each.store in due]
        self._explain_options()
        stores.warn_of_overwriting(plan, self._due)
        for name in self._due:
            files.remove(rules.sweep_files[name].stamps)
            outdated.mark(rules.sweep_files[name].store)
        self._snakemake.keep_until_replaced(rules.targets)
        with _exit_on_error(1):
            recording.begin(plan, rules.sweep_files, self._due)
        self._held.callback(recording.end, plan)
        for number in (signal.SIGINT, signal.SIGTERM):
            self._stop_jobs_on(number)
        if self.is_module:
            self._note_later_files()
            return
        others = due.keys() & {plan.page, plan.table, *(job.paths[0] for job in plan.figures)}
        shares = sum(path.parent.name.startswith("share_") for path in due)
        self._snakemake.drop_idle_rate_limit(len(self._due) + shares + len(others) + 1)
        if self._snakemake.runs_jobs_here():
            self._jobs.progress.expect(_steps(plan, due), self._snakemake.cores())
            self._jobs.progress.keep_showing()
            if others:
                drawing.warm_up(own_code=bool(settings.report))
            if sweeps := [plan.sweeps[name] for name in self._due]:
                self._jobs.start_sweeps(sweeps, max(due[job.store] for job in sweeps))

    def _note_later_files(self) -> None:
        for each in map(self.rules.sweep_files.__getitem__, self._due):
            each.note_made_later(self._snakemake.made_after(each.store, each.made_later()))

    def _explain_options(self) -> None:
        if forced := [n for n in self._due if self.rules.sweep_files[n].store in self._forced]:
            verify = "use 'simlib verify --all --drop', or " * self._has_file
            say(
                f"Forcing {', '.join(forced)} writes the store again, but computes only the points "
                f"that are missing or out of date. If simlib missed a change, {verify}delete "
                f"{self._plan.results_dir / 'cache'}."
            )
        if methods := self._snakemake.deployment_methods():
            say(f"--sdm {' '.join(methods)} deploys nothing for the study: {_NO_SDM}.")

    def _finish(self) -> None:
        """Stop the workers, and end with a summary and status 1 if anything failed."""
        self._jobs.close()
        if self.is_module:
            self._note_later_files()  # A checkpoint may have added jobs.
        self._held.close()
        try:
            self._fail_if_failed()
        finally:
            Session.explained &= not self._has_fault

    def _fail_if_failed(self) -> None:
        if self._jobs.problem:
            _fail(self._jobs.problem, 130 if self._stop.is_set() else 1)
        if self._stop.is_set() and not self.is_module:
            _fail("interrupted; a rerun goes on from here", 130)
        # Not just those that were due at the start: a user's checkpoint may have added some.
        records = {
            name: each.last_record()
            for name, each in self.rules.sweep_files.items()
            if self._snakemake.inputs_for(each.store) is not None
        }
        if failing := [
            _failure_summary(*item) for item in records.items() if item[1].get("failed")
        ]:
            logs = [str(self.rules.sweep_files[n].log) for n in records if records[n].get("failed")]
            where = "'simlib logs' shows their tracebacks"
            where = where if self._has_file else f"their tracebacks are in {', '.join(logs)}"
            head = (
                "some points failed. They are stored with status 2; a rerun retries only them, "
                f"and {where}."
            )
            _fail("\n".join([head, *failing]), 1)

    def _stop_jobs_on(self, number: int) -> None:
        """Snakemake waits for running jobs to end, so tell them to."""
        before = signal.getsignal(number)

        def handler(*arguments: Any) -> None:
            self._stop.set()
            before(*arguments)  # type: ignore[misc, operator]

        if callable(before) and threading.current_thread() is threading.main_thread():
            signal.signal(number, handler)


def prepare(arguments: Arguments, cores: int) -> None:
    """Plan a study, and start the processes that it will need.

    They then load their libraries while this one loads Snakemake.
    """
    spec = arguments.read()
    plan = plan_of(spec)
    _prepared[:] = [(arguments, spec, plan)]
    supervisors.capture_environment(final=True)  # Snakemake is about to add to them.
    if not plan.report.stamp.exists():
        drawing.warm_up(own_code=bool(plan.study.settings.report))
    if is_local(plan.study.settings) and not all(j.stamp.exists() for j in plan.sweeps.values()):
        forked_process.get_ready()


def _steps(plan: Plan, due: Collection[Path]) -> dict[str, Step]:
    """Return the jobs that make these files. Where one has run before, it gives the time."""
    steps = {job.name: Step("store", _STORE_S) for job in plan.sweeps.values() if job.store in due}
    figures = [(job, job.paths[0]) for job in plan.figures]
    for job, path in [*figures, (plan.claims, plan.table), (plan.report, plan.page)]:
        if path in due:
            rough_s = job.last_record().get("cpu_s", _DRAWING_S)
            steps[job.name] = Step("figure" if isinstance(job, FigureJob) else "report", rough_s)
    return steps


def as_rst(text: str) -> str:
    """Return plain text as reStructuredText, for the captions of `snakemake --report`."""
    return re.sub(r"([\\*`_|])", r"\\\1", text)


def without_wildcards(text: str) -> str:
    """Return text that looks the same, but in which Snakemake takes no `{rest}` for a wildcard."""
    return text.replace("{", "{\N{WORD JOINER}")


def _failure_summary(sweep: str, record: dict[str, Any]) -> str:
    head = f"  {sweep}: {record['failed']:,} of {record['size']:,} points failed"
    return "\n    ".join([head, *record["failures"]])


@contextmanager
def _exit_on_error(status: int) -> Iterator[None]:
    try:
        yield
    except SimlibError as error:
        _fail(str(error), status)


def _fail(message: str, status: int) -> NoReturn:
    say(f"Error: {message}")
    Session.explained = True
    sys.exit(status)
