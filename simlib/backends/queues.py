"""Speak to Slurm, PBS, SGE or LSF: write a worker's job script, submit it, cancel it."""

import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import dask

from simlib.backends.dask import QUIET_WORKER
from simlib.backends.dask_parts import job_class
from simlib.errors import RunError
from simlib.study.settings import Settings

_JOB_NAME = "simlib-worker"
_ANSWER_S = 45
_ENDED = "simlib: the worker has ended"


class _System(NamedTuple):
    """dask-jobqueue's class and its word for the account; a command that lists unfinished jobs."""

    cluster_class: str
    account: str
    listing: str
    directives: tuple[str, ...] = ()


# Unless told otherwise, PBS and SGE run a script in a shell of their choice, whatever its first
# line says, and without the environment that Slurm and LSF pass on.
_BASH_AND_ENVIRONMENT = ("-S /bin/bash", "-V")
_SYSTEMS = {
    "slurm": _System("SLURMCluster", "account", f"squeue --noheader --format=%i -n {_JOB_NAME}"),
    "pbs": _System("PBSCluster", "account", "qstat", _BASH_AND_ENVIRONMENT),
    "sge": _System("SGECluster", "project", "qstat", _BASH_AND_ENVIRONMENT),
    "lsf": _System("LSFCluster", "project", "bjobs"),
}


class Refused(Exception):
    """The queue took no job. The message is the queue's own."""


def find_queue(name: str) -> Any:
    """Return dask-jobqueue's job class. The first call must come from the main thread."""
    found = job_class(_SYSTEMS[name].cluster_class)
    if shutil.which(found.submit_command) is None:
        raise RunError(
            f"dask_cluster is {name!r}, but there is no {found.submit_command} on this machine; "
            "run on the cluster's login node, or without the profile"
        )
    return found


def configured(settings: Settings, key: str) -> Any:
    """Return an entry of dask-jobqueue's own configuration files."""
    return dask.config.get(f"jobqueue.{settings.dask_cluster}.{key}", None)


class Queue:
    """Submits and cancels worker jobs. Each worker has a script and a log in `logs`."""

    def __init__(self, settings: Settings, address: str, logs: Path, keys: Path | None) -> None:
        self.name, self._settings = settings.dask_cluster, settings
        self._address, self._logs, self._keys = address, logs, keys
        self._system = _SYSTEMS[self.name]
        self._job_class = job_class(self._system.cluster_class)

    def log(self, worker: str) -> Path:
        """Return where a worker's output goes."""
        return self._logs / f"{worker}.log"

    def log_ending(self, worker: str) -> tuple[bool, str]:
        """Return whether a worker's script has ended, and the end of what it printed."""
        try:
            lines = self.log(worker).read_text(errors="replace").splitlines()
        except OSError:
            return False, ""
        said = [line.strip() for line in lines if line.strip() and line != _ENDED]
        return _ENDED in lines, " | ".join(said[-3:])[-500:]

    def job(self, worker: str) -> Any:
        """Return dask-jobqueue's job. Its configuration files supply what is not set here."""
        settings = self._settings
        hours, minutes = divmod(settings.dask_runtime, 60)
        named = {"queue": settings.dask_queue, self._system.account: settings.dask_account}
        if self.name == "sge":  # Sites name memory differently, and only mem_free is built in.
            default = f"mem_free={settings.dask_mem_mb}M"
            named["resource_spec"] = configured(settings, "resource-spec") or default
        if self.name == "slurm":  # dask-jobqueue would round it up to whole GiB.
            named["job_mem"] = configured(settings, "job-mem") or f"{settings.dask_mem_mb}M"
        return self._job_class(
            self._address,
            name=worker,
            job_name=_JOB_NAME,
            cores=1,
            processes=1,
            # A model cannot take the worker down, and a job whose worker ends is replaced.
            nanny=False,
            memory=f"{settings.dask_mem_mb}MB",
            walltime=f"{hours:02}:{minutes:02}{'' if self.name == 'lsf' else ':00'}",
            python=shlex.quote(configured(settings, "python") or sys.executable),
            worker_extra_args=self._worker_arguments(),
            # The script sends its output to the log itself, as directives cannot quote a path.
            job_extra_directives=[
                *("-o /dev/null", "-e /dev/null", *self._system.directives),
                *(configured(settings, "job-extra-directives") or []),
            ],
            job_script_prologue=[
                f"exec >>{shlex.quote(str(self.log(worker)))} 2>&1",
                f"trap 'echo {_ENDED}' EXIT",
                *(_export(key, value) for key, value in QUIET_WORKER.items()),
                *(configured(settings, "job-script-prologue") or []),
            ],
            **{name: value for name, value in named.items() if value},
        )

    def submit(self, worker: str) -> str:
        """Return the new job's id, or raise `Refused`."""
        job, script = self.job(worker), self._logs / f"{worker}.sh"
        script.write_text(text := job.job_script())
        # Most installations of LSF read directives only from standard input.
        piped = getattr(job, "use_stdin", False)
        try:
            done = _call(job.submit_command, [] if piped else [str(script)], text * piped)
        except (OSError, subprocess.TimeoutExpired) as error:
            said = str(error) if isinstance(error, OSError) else f"no answer in {_ANSWER_S} s"
        else:
            found = re.search(r"\b[Jj]ob <?(\d+)|^(\d+)\S*$", done.stdout, re.MULTILINE)
            if found and not done.returncode:
                return found[1] or found[2]
            said = " ".join(f"{done.stderr} {done.stdout}".split())
            said = said or f"exit status {done.returncode}"
        script.unlink()
        raise Refused(said)

    def cancel(self, ids: Collection[str]) -> None:
        """Cancel jobs. One that this misses ends by itself when it finds no scheduler."""
        if ids:
            with suppress(OSError, subprocess.TimeoutExpired):
                _call(self._job_class.cancel_command, list(ids))

    def unfinished(self) -> set[str] | None:
        """Return the ids of the jobs that wait or run, or None if the queue does not say."""
        try:
            done = _call(self._system.listing, [])
        except (OSError, subprocess.TimeoutExpired):
            return None
        if done.returncode and "No unfinished job" not in done.stderr:
            return None
        # SGE goes on listing a job that could not start, in the state Eqw.
        return set(re.findall(r"^ *(\d+)(?!.* Eqw )", done.stdout, re.MULTILINE))

    def _worker_arguments(self) -> list[str]:
        words = list(configured(self._settings, "worker-extra-args") or [])
        # The queue enforces the memory limit; Dask's own would pause the worker.
        words += ["--memory-limit", "0", "--no-dashboard"]
        words += ["--dashboard-address", "127.0.0.1:0"]
        if self._settings.dask_host.startswith("127."):
            words += ["--host", self._settings.dask_host]
        if self._keys:  # dask-jobqueue's `security` would not quote these paths.
            cert, key = (shlex.quote(str(self._keys / name)) for name in ("cert", "key"))
            words += ["--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key]
        return words


def _export(key: str, value: object) -> str:
    """Return the line that gives Dask a setting."""
    name = key.upper().replace(".", "__").replace("-", "_")
    return f"export DASK_{name}={shlex.quote(str(value))}"


def _call(command: str, words: list[str], text: str = "") -> "subprocess.CompletedProcess[str]":
    # In a group of its own, Ctrl-C cannot end it between taking a job and naming it.
    return subprocess.run(
        [*shlex.split(command), *words],
        input=text,
        capture_output=True,
        text=True,
        errors="replace",
        timeout=_ANSWER_S,
        process_group=0,
    )
