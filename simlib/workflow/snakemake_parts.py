"""All that simlib takes from the `workflow` object of a Snakefile, and from Snakemake's logger.

Snakemake documents none of it. pyproject.toml therefore bounds Snakemake's version, and
tests/workflow/test_snakemake_parts.py names any part that a release has changed.
"""

import logging
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

# Snakemake replaces this logger's handlers, but leaves its filters.
LOGGER = logging.getLogger("snakemake.logging")


@contextmanager
def holding_messages() -> Iterator[list[str]]:
    """Keep Snakemake from printing, and yield a list that collects its errors."""
    errors: list[str] = []

    def hold(record: logging.LogRecord) -> bool:
        text = record.getMessage().strip()
        if record.levelno >= logging.ERROR and text and text not in errors:
            errors.append(text)
        return False

    LOGGER.addFilter(hold)
    try:
        yield errors
    finally:
        LOGGER.removeFilter(hold)


class Snakemake:
    """One invocation of Snakemake, as seen from the Snakefile that is being read."""

    def __init__(self, workflow: Any) -> None:
        self._workflow, self._modifier = workflow, workflow.modifier

    def is_module(self) -> bool:
        """Say whether the Snakefile is a `module` of another."""
        return self._modifier.base_snakefile is not None

    def identity(self) -> object:
        """Return the same value each time that `use rule` reads the Snakefile of one module."""
        return id(self._workflow), self._modifier.namespace, id(self.module_config())

    def module_config(self) -> Any:
        """Return a module's `config`, or None if it has none."""
        return self._modifier.globals["config"] if self._modifier.skip_configfile else None

    def moves(self, path: Path) -> bool:
        """Say whether a module's `prefix` or `replace_prefix` applies to a path."""
        return bool(self._modifier.path_modifier.replace_prefix(str(path)) != str(path))

    def config_files(self) -> list[Path]:
        """Return the files given with --configfile."""
        return [Path(path) for path in self._workflow.overwrite_configfiles or []]

    def snakefiles(self) -> list[str]:
        """Return the Snakefiles that have been read."""
        return list(map(str, self._workflow.included))

    def config_options(self) -> dict[str, Any]:
        """Return the values given with --config."""
        return dict(self._workflow.config_settings.config)

    def set_config_of_jobs(self, key: str, value: str) -> None:
        """Give the jobs that start their own Snakemake this --config, in place of the user's."""
        self._workflow.config_settings.config_args = [f"{key}={value}"]

    def default_resources(self) -> dict[str, str]:
        """Return a profile's `default-resources` as they were written."""
        resources = self._workflow.resource_settings.default_resources
        items = (argument.partition("=") for argument in (resources.args if resources else ()))
        return {name: value.strip("'\"") for name, _, value in items}

    def is_main_process(self) -> bool:
        """Say whether this is the process that the user started, and not one of its jobs."""
        return bool(self._workflow.is_main_process)

    def executes(self) -> bool:
        """Say whether jobs are to be run, and not only listed or drawn."""
        return self._workflow.executor_plugin is not None and not self._workflow.dryrun

    def runs_jobs_here(self) -> bool:
        """Say whether every job's body will run in a thread of this process."""
        workflow = self._workflow
        return bool(workflow.local_exec and workflow.use_threads and not workflow.touch)

    def cores(self) -> int:
        """Return the cores that jobs may use here."""
        return int(self._workflow.resource_settings.cores or 1)

    def leaves_threads_unlimited(self) -> bool:
        """Say whether jobs go to a cluster with no --max-threads."""
        workflow = self._workflow
        remote = workflow.remote_exec or not workflow.local_exec
        return bool(remote and workflow.resource_settings.max_threads is None)

    def deployment_methods(self) -> list[str]:
        """Return what was given with --sdm."""
        methods = self._workflow.deployment_settings.deployment_method
        return sorted(method.item_to_choice() for method in methods)

    def around_dag(self, before: Callable[[], None], after: Callable[[], None]) -> None:
        """Call these around the choice of the jobs to run. All Snakefiles are read by then."""
        build = self._workflow._build_dag

        def build_dag() -> None:
            before()
            build()
            after()

        self._workflow._build_dag = build_dag

    def add_handlers(self, start: Callable[[], None], finish: Callable[[], None]) -> None:
        """Call these ahead of the Snakefile's own `onstart`, and its `onsuccess` or `onerror`.

        If `finish` exits, the run has failed.
        """
        workflow = self._workflow
        started, succeeded, failed = workflow._onstart, workflow._onsuccess, workflow._onerror

        def onstart(log: object) -> None:
            start()
            started(log)

        def onend(log: object, then: Callable[[object], None]) -> None:
            try:
                finish()
            except SystemExit:
                failed(log)
                raise
            then(log)

        workflow._onstart = onstart
        workflow._onsuccess = lambda log: onend(log, succeeded)
        workflow._onerror = lambda log: onend(log, failed)

    def force(self, outputs: Iterable[Path]) -> None:
        """Have the jobs that make these files run, if the targets need them."""
        self._workflow.dag.forcefiles.update(map(str, outputs))

    def keep_until_replaced(self, outputs: Iterable[Path]) -> None:
        """Keep Snakemake from deleting these files before their jobs start, and if those fail."""
        from snakemake.io import _IOFile

        kept, remove = set(map(str, outputs)), _IOFile.remove

        async def remove_others(file: Any, *arguments: Any, **options: Any) -> None:
            if str(file) not in kept:
                await remove(file, *arguments, **options)

        _IOFile.remove = remove_others

    def take_as_complete(self, outputs: Iterable[Path]) -> None:
        """Keep Snakemake from taking these files for half-written after a run was killed."""
        dag, whole = self._workflow.dag, set(map(str, outputs))
        find = dag.incomplete_files

        async def incomplete_files() -> list[Any]:
            return [file for file in await find() if str(file) not in whole]

        dag.incomplete_files = incomplete_files

    def give_reason(self, output: Path, text: str) -> None:
        """Have Snakemake print this, and not "Forced execution", for the job that makes a file."""
        if job := self._job_for(output):
            reason = self._workflow.dag.reason(job)
            members = {"__slots__": (), "__str__": lambda _: text, "get_names": lambda _: [text]}
            reason.__class__ = type("Reason", (type(reason),), members)

    def is_forced(self, output: Path) -> bool:
        """Say whether the job that makes a file is forced, as by --forcerun."""
        dag = self._workflow.dag
        rules = (rule for rule in dag.forcerules if str(output) in map(str, rule.output))
        return str(output) in dag.forcefiles or any(rules)

    def due_jobs(self) -> dict[Path, int]:
        """Return the threads of each job that is to run, by each of its outputs."""
        jobs = self._workflow.dag.needrun_jobs()
        return {Path(output): job.threads for job in jobs for output in job.output}

    def inputs_for(self, output: Path) -> list[Path] | None:
        """Return the inputs of the job that makes a file; None if the targets do not need it."""
        job = self._job_for(output)
        return None if job is None else [Path(path) for path in job.input]

    def made_after(self, output: Path, known: Iterable[str]) -> set[str]:
        """Return the outputs and logs of the jobs that wait, however indirectly, for a file.

        Snakemake has only the jobs that the targets need. So files that were `known` to be such
        stay in, if a rule can still make them and none of the other jobs does.
        """
        dag, first = self._workflow.dag, self._job_for(output)
        later = set(dag.bfs(dag.depending, first)) - {first} if first else set()
        others = {str(path) for job in set(dag.jobs) - later for path in job.products()}
        rules = self._workflow.rules
        kept = {path for path in set(known) - others if any(r.is_producer(path) for r in rules)}
        return kept | {str(path) for job in later for path in job.products()}

    def asks_for_software(self, output: Path) -> bool:
        """Say whether the job that makes a file has `conda`, `envmodules` or its own container."""
        job = self._job_for(output)
        info = job and job.rule.ruleinfo
        return bool(info and (info.conda_env or info.env_modules or info.container_img))

    def maker_of(self, path: str | Path) -> tuple[str, str] | None:
        """Return a rule that can make a file or a folder around it, and that output's path."""
        forms = [Path(os.path.relpath(path)), Path(os.path.abspath(path))]
        for rule in self._workflow.rules:
            for output in rule.output:
                for form in forms:
                    for place in (form, *form.parents) if output.is_directory else (form,):
                        if output.match(str(place)):
                            return rule.name, str(place)
        return None

    def drop_idle_rate_limit(self, jobs: int) -> None:
        """Where it cannot bind, it would still add a wake-up every second for each finished job."""
        scheduler = self._workflow.scheduler
        if scheduler.job_rate_limiter and jobs <= scheduler.job_rate_limiter.max_jobs:
            scheduler.job_rate_limiter = None

    def _job_for(self, output: Path) -> Any:
        return next((job for job in self._workflow.dag.jobs if str(output) in job.output), None)
