"""Job scripts, and whole runs through stand-ins for the queues' commands."""

import importlib.util
import os
import shlex
import signal
import subprocess

import dask
import pytest

from simlib.backends.jobqueue import scheduler_options
from simlib.backends.queues import Queue, Refused, find_queue
from simlib.errors import RunError
from simlib.study.settings import Settings
from tests.project import wait_for

pytestmark = pytest.mark.skipif(
    not importlib.util.find_spec("dask_jobqueue"), reason="needs the extra jobqueue"
)
LIMIT = "sbatch: error: Batch job submission failed: Job violates accounting/QOS policy"
SLURM = {"dask_cluster": "slurm", "dask_host": "127.0.0.1"}
# Refuses its first call, has the second job die as it starts, and runs the others.
SBATCH = f"""
echo >>"$0.calls"
case $(wc -l <"$0.calls") in
  1) echo "{LIMIT}" >&2; exit 1;;
  2) PYTHONHOME=/nowhere setsid bash "$1" >/dev/null 2>&1 &;;
  *) setsid bash "$1" >/dev/null 2>&1 &;;
esac
echo "Submitted batch job $!"
"""


@pytest.fixture
def commands(tmp_path, monkeypatch):
    """Put shell scripts first on the path, in the place of all that any queue has."""
    (folder := tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")

    def write(**scripts):
        for name, text in scripts.items():
            (folder / name).write_text(f"#!/bin/bash\n{text}\n")
            (folder / name).chmod(0o755)
        return folder

    names = "sbatch scancel squeue qsub qdel qstat bsub bkill bjobs"
    write(**dict.fromkeys(names.split(), "exit 1"))
    find_queue("slurm")
    return write


def queue_of(system, logs, **settings):
    return Queue(Settings(dask_cluster=system, **settings), "tls://127.0.0.1:1", logs, logs)


@pytest.mark.parametrize(
    ("system", "prefix", "directives"),
    [
        ("slurm", "#SBATCH", ["-p short", "-A lab", "-t 01:30:00", "--mem=2000M"]),
        (
            "pbs",
            "#PBS",
            [
                *("-q short", "-A lab", "-l walltime=01:30:00", "-l select=1:ncpus=1:mem=1908MB"),
                *("-S /bin/bash", "-V"),
            ],
        ),
        (
            "sge",
            "#$",
            ["-q short", "-P lab", "-l h_rt=01:30:00", "-l mem_free=2000M", "-S /bin/bash", "-V"],
        ),
        ("lsf", "#BSUB", ["-q short", '-P "lab"', "-W 01:30", "-n 1", "-M 2000000"]),
    ],
)
def test_job_scripts(tmp_path, system, prefix, directives):
    settings = {"dask_queue": "short", "dask_account": "lab", "dask_runtime": 90}
    queue = queue_of(system, tmp_path / "it's here", dask_interface="ib0", **settings)
    script = queue.job("w").job_script()
    # Queues stop reading directives at the first command.
    header = script.partition("\nexec ")[0].splitlines()
    assert {f"{prefix} {directive}" for directive in directives} <= set(header)
    subprocess.run(["bash", "-n"], input=script, text=True, check=True)
    words = shlex.split(script.splitlines()[-1])
    assert str(tmp_path / "it's here" / "key") in words
    assert "--interface" not in words
    assert scheduler_options(Settings(dask_interface="ib0"), None)["interface"] == "ib0"


def test_a_sites_own_configuration_applies(tmp_path):
    queue = queue_of("sge", tmp_path)
    site = {"resource-spec": "h_vmem=4G", "job-script-prologue": ["module load gcc"]}
    with dask.config.set({f"jobqueue.sge.{key}": value for key, value in site.items()}):
        script = queue.job("w").job_script()
    assert "#$ -l h_vmem=4G" in script
    assert "\nmodule load gcc\n" in script
    assert "mem_free" not in script


@pytest.mark.parametrize(
    ("system", "submit", "answer", "cancel", "lister", "listing"),
    [
        ("slurm", "sbatch", "Submitted batch job 71", "scancel", "squeue", "71"),
        ("pbs", "qsub", "71.head1", "qdel", "qstat", "Job id  Name\n----\n71.head1  simlib-worker"),
        (
            *("sge", "qsub", 'Your job 71 ("simlib-worker") has been submitted', "qdel", "qstat"),
            "job-ID prior name\n   71 0.5 simlib-wor me qw 1\n   72 0.5 simlib-wor me Eqw 1",
        ),
        (
            *("lsf", "bsub", "Job <71> is submitted to queue <q2>.", "bkill", "bjobs"),
            "JOBID USER STAT\n71 me PEND",
        ),
    ],
)
def test_commands(commands, tmp_path, system, submit, answer, cancel, lister, listing):
    """If this fails after an upgrade of dask-jobqueue, see `job_class` in dask_parts.py."""
    queue = queue_of(system, tmp_path)
    assert queue.unfinished() is None
    folder = commands(**{submit: "echo too many jobs >&2; exit 1"})
    with pytest.raises(Refused, match=r"^too many jobs$"):
        queue.submit("w")
    commands(
        **{
            submit: f"""cat "$@" >"$0.got"; echo $# >"$0.n"; echo '2 notices' '\n{answer}'""",
            cancel: 'echo "$@" >"$0.got"',
            lister: f"echo '{listing}'",
        }
    )
    assert queue.submit("w") == "71"
    assert (folder / f"{submit}.got").read_text() == queue.job("w").job_script()
    assert int((folder / f"{submit}.n").read_text()) == (system != "lsf")
    assert queue.unfinished() == {"71"}
    queue.cancel(["71", "72"])
    assert (folder / f"{cancel}.got").read_text() == "71 72\n"


def test_dask_jobqueue_leaves_ctrl_c_alone(commands):
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.slow
def test_a_run_outlasts_a_refusal_and_a_job_that_dies(commands, trouble, project, capsys):
    folder = commands(sbatch=SBATCH, scancel='for id; do kill -- -$id; echo $id >>"$0.ids"; done')
    run = trouble.start(SLURM | {"dask_workers": 1}, "plain", 3)
    assert run.result(120).y.values.tolist() == [0, 2, 4]
    said = capsys.readouterr().err
    assert LIMIT in said
    dead, alive = sorted((project.folder / "results/logs").glob("workers-*/*.log"))
    assert f"ended before it connected; its log {dead} ends" in said
    assert "Registered to:      tls://127.0.0.1" in alive.read_text()
    assert len((folder / "scancel.ids").read_text().split()) == 2
    assert not list(project.folder.glob("results/.simlib/tls-*"))


@pytest.mark.slow
def test_jobs_are_asked_for_before_any_point_has_ended(commands, trouble):
    folder = commands(
        sbatch='echo $$ >>"$0.ids"; echo "Submitted batch job $$"', scancel='echo "$@" >"$0.ids"'
    )
    run = trouble.start(SLURM | {"dask_workers": 12}, "plain", 40)
    ids = folder / "sbatch.ids"
    wait_for(lambda: ids.exists() and len(ids.read_text().split()) == 12)
    trouble.runners[0].stop.set()
    with pytest.raises(RunError, match="interrupted"):
        run.result(60)
    assert (folder / "scancel.ids").read_text().split() == ids.read_text().split()


@pytest.mark.slow
def test_a_lasting_refusal_ends_the_run_in_the_queues_words(commands, trouble):
    commands(sbatch=f"echo '{LIMIT}' >&2; exit 1")
    with pytest.raises(RunError, match=f"slurm took no job.*{LIMIT}"):
        trouble.start(SLURM | {"dask_wait_s": 2}, "plain", 3).result(60)
