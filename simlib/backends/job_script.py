"""Write a worker's job script for Slurm, PBS, SGE or LSF, and read the logs that it leaves."""

import math
import os
import re
import shlex
import sys
from pathlib import Path
from typing import Any

import dask

from simlib.backends.dask import QUIET_WORKER
from simlib.backends.dask_parts import job_class
from simlib.study.settings import Settings
from simlib.utils.messages import say

_ENDED = "simlib: the worker has ended"
# Unless told otherwise, PBS and SGE run a script in a shell of their choice, whatever its first
# line says, and without the environment that Slurm and LSF pass on.
_BASH_AND_ENVIRONMENT = ["-S /bin/bash", "-V"]


def configured(settings: Settings, key: str) -> Any:
    """Return an entry of dask-jobqueue's own configuration files."""
    return dask.config.get(f"jobqueue.{settings.dask_cluster}.{key}", None)


class JobScripts:
    """The scripts of a run's jobs. Each worker has three files in `logs`.

    NAME.sh is the script, NAME.log what it prints, and NAME.err what the queue says of the job.
    PBS and LSF write the last when the job ends, so the two logs cannot be one file.
    """

    def __init__(self, settings: Settings, address: str, logs: Path, keys: Path | None) -> None:
        self.system, self.logs = settings.dask_cluster, logs
        self._settings, self._address, self._keys = settings, address, keys
        # Whether jobs are to have a NAME.err.
        self._keeps_errors = _in_directive(self.system, logs) is not None
        if not self._keeps_errors:
            say(f"{self.system} cannot take the path {logs}, so its messages about jobs are lost")

    def job(self, worker: str) -> Any:
        """Return dask-jobqueue's job. Its configuration files supply what is not set here."""
        settings = self._settings
        hours, minutes = divmod(settings.dask_runtime, 60)
        errors = self._keeps_errors and _in_directive(self.system, self.logs / f"{worker}.err")
        extra = list(configured(settings, "job-extra-directives") or [])
        options, directives = self._for_this_system(extra)
        return job_class(self.system)(
            self._address,
            name=worker,
            job_name="simlib-worker",
            cores=settings.dask_cores,
            processes=1,
            # A model cannot take the worker down, and a job whose worker ends is replaced.
            nanny=False,
            memory=f"{settings.job_mem_mb}MB",
            queue=settings.dask_queue or None,
            walltime=f"{hours:02}:{minutes:02}{'' if self.system == 'lsf' else ':00'}",
            python=shlex.quote(configured(settings, "python") or sys.executable),
            worker_extra_args=self._worker_arguments(),
            job_extra_directives=[f"-o {errors or os.devnull}", *directives, *extra],
            job_script_prologue=[
                f"exec >>{shlex.quote(str(self.logs / f'{worker}.log'))} 2>&1",
                f"trap 'echo {_ENDED}' EXIT",
                *(_export(key, value) for key, value in QUIET_WORKER.items()),
                *(configured(settings, "job-script-prologue") or []),
            ],
            **options,
        )

    def has_ended(self, worker: str) -> bool:
        """Say whether a worker's script has run to its end."""
        return _ENDED in _lines(self.logs / f"{worker}.log")

    def note_failed_start(self, worker: str) -> str:
        """Return what the logs say of a job that gave no worker.

        Slurm and SGE start no job whose NAME.err they cannot open. So while no job has left a
        log, the nodes may lack this disk, and later jobs do without that file.
        """
        told = []
        for path in (self.logs / f"{worker}.log", self.logs / f"{worker}.err"):
            if lines := [line for line in _lines(path) if line != _ENDED]:
                told.append(f"its log {path} ends: {' | '.join(lines[-3:])[-500:]}")
        # With keys the nodes need this disk anyway.
        if self._keeps_errors and not self._keys and not any(self.logs.glob("*.log")):
            self._keeps_errors = False
            told.append(f"the nodes may not see {self.logs}, so later jobs do not depend on it")
        return "; ".join(told) or f"it wrote nothing to its logs in {self.logs}"

    def _for_this_system(self, extra: list[str]) -> tuple[dict[str, Any], list[str]]:
        """Return the job's arguments and directives that differ between systems."""
        settings = self._settings
        cores, account = settings.dask_cores, settings.dask_account or None
        if self.system == "slurm":
            # dask-jobqueue would round the memory up to whole GiB.
            memory = configured(settings, "job-mem") or f"{settings.job_mem_mb}M"
            cpus = max(cores, int(configured(settings, "job-cpu") or 1))
            return {"account": account, "job_mem": memory, "job_cpu": cpus}, []
        if self.system == "pbs":
            return {"account": account}, ["-j oe", *_BASH_AND_ENVIRONMENT]
        if self.system == "lsf":
            cpus = max(cores, int(configured(settings, "ncpus") or 1))
            return {"project": account, "ncpus": cpus}, []
        # SGE counts memory by the core. Sites name it differently, and only mem_free is built in.
        memory = f"mem_free={math.ceil(settings.job_mem_mb / cores)}M"
        spec = configured(settings, "resource-spec") or memory
        needs_slots = cores > 1 and not any("-pe" in directive.split() for directive in extra)
        slots = [f"-pe smp {cores}"] if needs_slots else []
        return {"project": account, "resource_spec": spec}, [*_BASH_AND_ENVIRONMENT, *slots]

    def _worker_arguments(self) -> list[str]:
        words = list(configured(self._settings, "worker-extra-args") or [])
        # The queue enforces the memory limit; Dask's own would pause the worker.
        words += ["--memory-limit", "0", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        if self._settings.dask_host.startswith("127."):
            words += ["--host", self._settings.dask_host]
        if self._keys:  # dask-jobqueue's `security` would not quote these paths.
            cert, key = (shlex.quote(str(self._keys / name)) for name in ("cert", "key"))
            words += ["--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key]
        return words


def _in_directive(system: str, path: Path) -> str | None:
    """Return a path as a directive must spell it, or None if there is no sure way."""
    # A queue takes a relative path from where the job is submitted.
    nearby = [path.relative_to(Path.cwd())] if path.is_relative_to(Path.cwd()) else []
    for text in map(str, [path, *nearby]):
        if re.fullmatch(r"[\w./][\w./+-]*", text, re.ASCII):
            return text
        # Slurm drops backslashes from a file's name.
        if system == "slurm" and text.isprintable() and "\\" not in text:
            return '"' + text.replace("%", "%%").replace('"', '\\"') + '"'
    return None


def _export(key: str, value: object) -> str:
    """Return the line that gives Dask a setting."""
    name = key.upper().replace(".", "__").replace("-", "_")
    return f"export DASK_{name}={shlex.quote(str(value))}"


def _lines(path: Path) -> list[str]:
    try:
        text = path.read_text(errors="replace")
    except OSError:
        return []
    return [line.strip() for line in text.splitlines() if line.strip()]
