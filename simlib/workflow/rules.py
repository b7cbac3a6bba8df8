"""What the rules declare to Snakemake: their inputs, outputs and resources.

In a user's workflow, another rule may be about to make a file that a sweep needs, such as its table
of points. Such a sweep is *late*: its rule is declared from the study's entries alone, and its job
reads the files. Its figures are not known before that either, so the report's job draws them all.
"""

import os
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simlib.errors import StudyError
from simlib.history.studies import reserve
from simlib.models.catalog import built_in_models
from simlib.study.policy import point_size
from simlib.study.study import StudySpec
from simlib.workflow.plan import Plan, ShareJob, SweepFiles, SweepJob
from simlib.workflow.snakemake_parts import Snakemake

# Snakemake scales this down to --cores, or to a profile's max-threads.
_EVERY_CORE = 4096
_PASSED_ON = ("mem_mb", "runtime")
_OWN_MB = 1000


@dataclass(frozen=True)
class SweepRule:
    """The rule of a sweep. Its `shares` wait for the files `after`, and it for all `inputs`."""

    sweep: str
    files: SweepFiles
    after: list[Path]
    shares: list[ShareJob]
    inputs: list[Path]
    threads: int | Callable[[object], int]
    resources: dict[str, Any]


def plan_of(spec: StudySpec, only: Collection[str] | None = None) -> Plan:
    """Plan a study, or some of its sweeps, from its files as they are now."""
    return Plan(spec.load(built_in_models(), only))


class Rules:
    """The rules of a study. `plan` has the sweeps that are not late."""

    def __init__(self, snakemake: Snakemake, spec: StudySpec, plan: Plan | None) -> None:
        self._snakemake, self._spec = snakemake, spec
        named = {name: spec.needs(name) for name in spec.sweeps if snakemake.is_module()}
        self.late = {name: list(map(_normal, paths)) for name, paths in named.items() if paths}
        self.plan = plan = plan or self._plan_early_sweeps()
        if snakemake.is_module():
            reserve(plan.results_dir, spec.path)
        self.sweep_files = {name: SweepFiles.named(name, plan.results_dir) for name in spec.sweeps}
        self.stores = [files.store for files in self.sweep_files.values()]
        self.figures = [] if self.late else plan.figures
        self.judged = self.stores if self.late else [job.store for job in plan.claims.reads]
        self.drawn = [path for job in self.figures for path in job.paths]
        self.targets = [plan.page, plan.table, *self.stores, *self.drawn]
        needed = [path for paths in self.late.values() for path in paths]
        if moved := next(filter(snakemake.moves, self.targets + needed), None):
            raise StudyError(
                f"the module's prefix would move {moved} for Snakemake, but not for the study; "
                "leave it out, and set 'results_dir' in the module's config"
            )
        if odd := next((path for path in needed if set(str(path)) & set("{}")), None):
            raise StudyError(
                f"{spec.path}: {str(odd)!r} is not allowed in a module; a path must have no "
                "braces, which Snakemake reads as wildcards"
            )

    def sweeps(self, most_shares: int) -> list[SweepRule]:
        """Return the rule of each sweep, split into at most so many cluster jobs."""
        is_module = self._snakemake.is_module()
        # The waiting ends with a run, and a user's Snakemake would rerun a job whose inputs change.
        in_turn = most_shares > 1 and not is_module
        rules = []
        for name, files in self.sweep_files.items():
            job = self.plan.sweeps.get(name)
            after = [o.stamps for o in self.plan.to_wait_for(job)] if job and in_turn else []
            shares = job.shares(most_shares) if job else []
            inputs = [*after, *(share.stamp for share in shares), *self.late.get(name, [])]
            if search := self._spec.search_of(name):
                inputs.append(self.sweep_files[search].stamps)
            asked = self._spec.resources(name)
            resources = _room_for(*point_size(self._spec.sweeps[name]))
            resources |= {key: value for key, value in asked.items() if key in _PASSED_ON}
            threads = asked.get("threads", self._threads if is_module else _EVERY_CORE)
            rules.append(SweepRule(name, files, after, shares, inputs, threads, resources))
        return rules

    def present_plan(self) -> Plan:
        """Return the plan with those late sweeps whose files allow it.

        A fault in a late sweep is raised now, unless a rule may yet mend it.
        """
        if not self.late:
            return self.plan
        try:
            return plan_of(self._spec)
        except StudyError as error:
            fault = error
        ready = list(self.plan.sweeps)
        for name, paths in self.late.items():
            try:
                self._spec.load(built_in_models(), [name])
            except StudyError:
                if not any(map(self._snakemake.maker_of, paths)):
                    raise
            else:
                ready.append(name)
        if len(ready) == len(self.stores):
            raise fault
        return plan_of(self._spec, ready)

    def outdated(self, plan: Plan) -> list[Path]:
        """Return an output of each job that is due, given the present plan."""
        due = [*plan.due_sweeps, *(self.sweep_files.keys() - plan.sweeps.keys())]
        paths = [self.sweep_files[name].store for name in due]
        figures = [job.paths[0] for job in plan.figures if job.is_due()]
        paths += [plan.table] * plan.claims.is_due()
        if self.late:
            return paths + [plan.page] * (bool(figures) or plan.report.is_due())
        return paths + figures + [plan.page] * plan.report.is_due()

    def check_inputs(self, job: SweepJob) -> None:
        """Refuse a sweep that reads another rule's output, and that Snakemake may run before it."""
        inputs = self._snakemake.inputs_for(job.store)
        if inputs is None:
            return
        declared = set(map(os.path.realpath, inputs))
        for path in sorted(job.files_read()):
            maker = self._snakemake.maker_of(path)
            if maker and declared.isdisjoint(map(os.path.realpath, (path, maker[1]))):
                written = os.path.relpath(maker[1], self._spec.path.parent)
                raise StudyError(
                    f"{self._spec.path}: sweep {job.sweep.name!r} reads {maker[1]}, which the rule "
                    f"{maker[0]} makes, but does not wait for it; add {written!r} to its 'needs'"
                )

    def _threads(self, wildcards: object) -> int:
        """Return the cores of a module's sweep, which Snakemake asks once it has an executor."""
        return 1 if self._snakemake.leaves_threads_unlimited() else _EVERY_CORE

    def _plan_early_sweeps(self) -> Plan:
        try:
            return plan_of(self._spec, self._spec.sweeps.keys() - self.late.keys())
        except StudyError as error:
            lacking = ("cannot read the file", "matches no file", "unknown file", "No such file")
            if self._snakemake.is_module() and any(words in str(error) for words in lacking):
                hint = "If one of your rules makes the file, add it to the sweep's 'needs'"
                raise StudyError(f"{error}. {hint}") from None
            raise


def _room_for(cores: int, mem_mb: int) -> dict[str, Any]:
    """Return the resources with which a cluster job can hold the points that it runs at once."""
    resources: dict[str, Any] = {}
    if cores > 1:
        resources["cpus_per_task"] = lambda wildcards, threads: max(1, threads // cores) * cores
    if mem_mb:
        resources["mem_mb"] = lambda wildcards, threads: _OWN_MB + max(1, threads // cores) * mem_mb
    return resources


def _normal(path: Path) -> Path:
    """Snakemake compares paths as text, and a rule would not name "study/../table.csv"."""
    short = Path(os.path.normpath(path))
    return short if short.resolve() == path.resolve() else path
