"""Speak to Slurm, PBS, SGE or LSF: submit jobs, ask which are left, and cancel them."""

import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Collection
from contextlib import suppress
from typing import NamedTuple

from simlib.backends.dask_parts import job_class
from simlib.backends.job_script import JobScripts
from simlib.errors import RunError

_ANSWER_S = 45
# "Submitted batch job 7 on cluster b", "Your job 7", "Job <7>"; or a line "7;b" or "7.server".
_SUBMITTED = re.compile(
    r"\b[Jj]ob <?(\d+)(?: on cluster (\S+))?|^(\d+[^\s;]*)(?:;(\S+))?$", re.MULTILINE
)
# SGE goes on listing a job that could not start, in the state Eqw.
_LISTED = re.compile(r"^ *(\d+)(?!.* Eqw )", re.MULTILINE)
# The errors of a listing which only say that jobs are gone.
_NO_SUCH_JOB = re.compile(
    r"Invalid job id|Unknown Job Id|Job has finished|No unfinished job", re.IGNORECASE
)


class JobId(NamedTuple):
    """A job as its queue names it. `cluster` is empty unless Slurm named one."""

    id: str
    cluster: str = ""

    def __str__(self) -> str:
        return f"{self.id} on cluster {self.cluster}" if self.cluster else self.id


class Refused(Exception):
    """The queue took no job. The message is the queue's own."""


def find_queue(name: str) -> None:
    """Raise `RunError` unless jobs can be submitted here. Call it first from the main thread."""
    if shutil.which(command := job_class(name).submit_command) is None:
        raise RunError(
            f"dask_cluster is {name!r}, but there is no {command} on this machine; "
            "run on the cluster's login node, or without the profile"
        )


class Queue:
    """Submits, lists and cancels worker jobs. It knows them by id, as users may rename them."""

    def __init__(self, scripts: JobScripts) -> None:
        self.name, self.scripts = scripts.system, scripts

    def submit(self, worker: str) -> JobId:
        """Return the new job's id, or raise `Refused`."""
        job, script = self.scripts.job(worker), self.scripts.logs / f"{worker}.sh"
        script.write_bytes(os.fsencode(text := job.job_script()))
        # Most installations of LSF read directives only from standard input.
        piped = getattr(job, "use_stdin", False)
        try:
            done = _call(job.submit_command, [] if piped else [str(script)], text * piped)
        except (OSError, subprocess.TimeoutExpired) as error:
            said = str(error) if isinstance(error, OSError) else f"no answer in {_ANSWER_S} s"
        else:
            if (found := _SUBMITTED.search(done.stdout)) and not done.returncode:
                return JobId(found[1] or found[3], found[2] or found[4] or "")
            said = " ".join(f"{done.stderr} {done.stdout}".split())
            said = said or f"exit status {done.returncode}"
        script.unlink()
        raise Refused(said)

    def cancel(self, jobs: Collection[JobId]) -> None:
        """Cancel jobs. One that this misses ends by itself when it finds no scheduler."""
        for cluster, ids in _by_cluster(jobs).items():
            with suppress(OSError, subprocess.TimeoutExpired):
                _call(job_class(self.name).cancel_command, [*_cluster_option(cluster), *ids])

    def gone(self, jobs: Collection[JobId]) -> set[JobId]:
        """Return the jobs that neither wait nor run. None is gone if its queue does not answer."""
        gone = set()
        for cluster, ids in _by_cluster(jobs).items():
            if (listed := self._listed(cluster, ids)) is not None:
                # PBS may cut the server's name short.
                gone |= {JobId(each, cluster) for each in ids if each.split(".")[0] not in listed}
        return gone

    def _listed(self, cluster: str, ids: list[str]) -> set[str] | None:
        # Asked by id, Slurm looks in hidden partitions too, and PBS asks the job's own server.
        asked = [*_cluster_option(cluster), f"--jobs={','.join(ids)}"]
        command, words = {
            "slurm": ("squeue", ["--noheader", "--format=%i", *asked]),
            "pbs": ("qstat", ids),
            "sge": ("qstat", []),
            "lsf": ("bjobs", []),
        }[self.name]
        try:
            done = _call(command, words)
        except (OSError, subprocess.TimeoutExpired):
            return None
        errors = done.stderr.strip().splitlines()
        if done.returncode and not (errors and all(map(_NO_SUCH_JOB.search, errors))):
            return None
        return set(_LISTED.findall(done.stdout))


def _by_cluster(jobs: Collection[JobId]) -> dict[str, list[str]]:
    ids: dict[str, list[str]] = {}
    for job in jobs:
        ids.setdefault(job.cluster, []).append(job.id)
    return ids


def _cluster_option(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def _call(command: str, words: list[str], text: str = "") -> "subprocess.CompletedProcess[str]":
    # A user's defaults for these commands, such as SQUEUE_PARTITION, would hide jobs from them.
    filters = ("SQUEUE_", "SCANCEL_") if command in ("squeue", "scancel") else ()
    # In a group of its own, Ctrl-C cannot end it between taking a job and naming it.
    return subprocess.run(
        [*shlex.split(command), *words],
        input=text,
        capture_output=True,
        text=True,
        errors="replace",
        env={name: value for name, value in os.environ.items() if not name.startswith(filters)},
        timeout=_ANSWER_S,
        process_group=0,
    )
