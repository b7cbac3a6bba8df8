"""Job scripts, and whole runs through stand-ins for the queues' commands."""

import importlib.util
import os
import shlex
import signal
import subprocess

import dask
import pytest

from simlib.backends.base import Workload
from simlib.backends.job_script import JobScripts
from simlib.backends.jobqueue import allow_connections, jobs_wanted, scheduler_options
from simlib.backends.queues import JobId, Queue, Refused, find_queue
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


def scripts_of(system, logs, **settings):
    keys = logs if settings.get("dask_tls", True) else None
    return JobScripts(Settings(dask_cluster=system, **settings), "tls://127.0.0.1:1", logs, keys)


def directives_of(scripts, site=None):
    """Return a job's directives without their prefix, under a site's configuration."""
    with dask.config.set({f"jobqueue.{scripts.system}.{k}": v for k, v in (site or {}).items()}):
        header = scripts.job("w").job_script().partition("\nexec ")[0]
    return [line.partition(" ")[2] for line in header.splitlines()[1:] if line]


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
    scripts = scripts_of(system, tmp_path / "it's here", dask_interface="ib0", **settings)
    script = scripts.job("w").job_script()
    # Queues stop reading directives at the first command.
    header = script.partition("\nexec ")[0].splitlines()
    assert {f"{prefix} {directive}" for directive in directives} <= set(header)
    subprocess.run(["bash", "-n"], input=script, text=True, check=True)
    words = shlex.split(script.splitlines()[-1])
    assert str(tmp_path / "it's here" / "key") in words
    assert "--interface" not in words
    assert scheduler_options(Settings(dask_interface="ib0"), None)["interface"] == "ib0"


@pytest.mark.parametrize(
    ("system", "site", "memory", "directives"),
    [
        ("slurm", {}, None, ["-n 1", "--cpus-per-task=4", "--mem=8000M"]),
        ("slurm", {"job-cpu": 2}, 3000, ["--cpus-per-task=4", "--mem=3000M"]),
        ("slurm", {"job-cpu": 8}, None, ["--cpus-per-task=8"]),
        ("pbs", {}, None, ["-l select=1:ncpus=4:mem=7630MB"]),
        ("sge", {}, 3000, ["-pe smp 4", "-l mem_free=750M"]),
        ("lsf", {"ncpus": 1}, None, ["-n 4", '-R "span[hosts=1]"', "-M 8000000"]),
    ],
)
def test_jobs_of_several_cores(tmp_path, system, site, memory, directives):
    scripts = scripts_of(system, tmp_path, dask_cores=4, dask_mem_mb=memory)
    assert set(directives) <= set(directives_of(scripts, site))
    assert " --nthreads 4 " in scripts.job("w").job_script()


def test_sge_gets_one_parallel_environment_and_only_if_it_needs_one(tmp_path):
    def environments(cores, *extra):
        scripts = scripts_of("sge", tmp_path, dask_cores=cores)
        return [d for d in directives_of(scripts, {"job-extra-directives": extra}) if "-pe" in d]

    assert environments(1) == []
    assert environments(4, "-pe shared 4") == ["-pe shared 4"]


@pytest.mark.parametrize(
    ("load", "jobs"),
    [((0, 0, 0), 0), ((4, 4, 0), 1), ((5, 5, 0), 2), ((900, 0, 75), 2), ((900, 900, 0), 3)],
)
def test_jobs_are_counted_by_their_cores(load, jobs):
    assert jobs_wanted(Workload(*load), Settings(dask_cores=4, dask_workers=3)) == jobs


@pytest.mark.parametrize(
    ("system", "logs", "output"),
    [
        *((system, "/data/logs", "/data/logs/w.err") for system in ("slurm", "pbs", "sge", "lsf")),
        ("slurm", "/my data/5%j", '"/my data/5%%j/w.err"'),
        ("slurm", "/back\\slash", "/dev/null"),
        ("lsf", "logs", "logs/w.err"),
        ("lsf", "5%J", "/dev/null"),
        ("pbs", "a b\n#PBS -q other", "/dev/null"),
    ],
)
def test_the_queues_messages_are_kept_where_it_can_take_the_path(
    project, monkeypatch, capsys, system, logs, output
):
    monkeypatch.chdir(project.folder)
    directives = directives_of(scripts_of(system, project.folder / logs))
    assert [each for each in directives if each[:2] in ("-o", "-e")] == [f"-o {output}"]
    assert ("messages about jobs are lost" in capsys.readouterr().err) == (output == "/dev/null")


def test_a_failed_start_is_told_from_both_logs(tmp_path):
    scripts = scripts_of("slurm", tmp_path, dask_tls=False)
    (tmp_path / "w.log").write_text("Killed\nsimlib: the worker has ended\n")
    (tmp_path / "w.err").write_text("Detected 1 oom-kill event\n")
    assert scripts.has_ended("w")
    assert scripts.note_failed_start("w") == (
        f"its log {tmp_path}/w.log ends: Killed; "
        f"its log {tmp_path}/w.err ends: Detected 1 oom-kill event"
    )
    assert not scripts.has_ended("other")
    assert "wrote nothing" in scripts.note_failed_start("other")
    assert "-o /dev/null" not in directives_of(scripts)


@pytest.mark.parametrize("tls", [True, False])
def test_jobs_do_without_a_log_that_the_nodes_may_not_see(tmp_path, tls):
    scripts = scripts_of("slurm", tmp_path, dask_tls=tls)
    scripts.note_failed_start("w")
    assert ("-o /dev/null" in directives_of(scripts)) == (not tls)


def test_a_sites_own_configuration_applies(tmp_path):
    site = {"resource-spec": "h_vmem=4G", "job-script-prologue": ["module load gcc"]}
    with dask.config.set({f"jobqueue.sge.{key}": value for key, value in site.items()}):
        script = scripts_of("sge", tmp_path).job("w").job_script()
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
    queue = Queue(scripts_of(system, tmp_path))
    server = ".head1" if system == "pbs" else ""
    first, second = jobs = [JobId(f"71{server}"), JobId(f"72{server}")]
    assert queue.gone(jobs) == set()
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
    assert queue.submit("w") == first
    assert (folder / f"{submit}.got").read_text() == queue.scripts.job("w").job_script()
    assert int((folder / f"{submit}.n").read_text()) == (system != "lsf")
    assert queue.gone(jobs) == {second}
    queue.cancel(jobs)
    assert (folder / f"{cancel}.got").read_text() == f"71{server} 72{server}\n"


@pytest.mark.parametrize("answer", ["Submitted batch job 71 on cluster far", "71;far"])
def test_a_job_on_another_cluster_is_listed_and_cancelled_there(commands, tmp_path, answer):
    """This cluster had a job 71 too, which has ended."""
    folder = commands(
        sbatch=f"echo '{answer}'",
        squeue="""case "$*" in
            *"--clusters=far --jobs=71") printf 'CLUSTER: far\\n71\\n';;
            *) echo slurm_load_jobs error: Invalid job id specified >&2; exit 1;;
        esac""",
        scancel='echo "$@" >>"$0.got"',
    )
    queue = Queue(scripts_of("slurm", tmp_path))
    jobs = [queue.submit("w"), JobId("71")]
    assert queue.gone(jobs) == {JobId("71")}
    queue.cancel(jobs)
    assert (folder / "scancel.got").read_text() == "--clusters=far 71\n71\n"


@pytest.mark.parametrize(
    ("error", "gone"),
    [
        ("qstat: Unknown Job Id 72.far", {JobId("72.far")}),
        ("qstat: 72.far Job has finished, use -x or -H", {JobId("72.far")}),
        ("qstat: cannot connect to server far (errno=111)", set()),
    ],
)
def test_pbs_fails_when_asked_for_a_job_that_is_gone(commands, tmp_path, error, gone):
    commands(qstat=f'echo "$1 simlib-worker Q"; echo "{error}" >&2; exit 153')
    assert Queue(scripts_of("pbs", tmp_path)).gone([JobId("71.far"), JobId("72.far")]) == gone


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


@pytest.mark.parametrize(
    ("jobs", "most", "expected"), [(16, 4096, 1024), (1000, 4096, 3256), (1000, 2048, 2048)]
)
def test_many_jobs_get_enough_open_files_or_a_warning(monkeypatch, jobs, most, expected):
    limits, said = [(1024, most)], []
    monkeypatch.setattr("resource.getrlimit", lambda kind: limits[-1])
    monkeypatch.setattr("resource.setrlimit", lambda kind, pair: limits.append(pair))
    monkeypatch.setattr("simlib.backends.jobqueue.say", said.append)
    allow_connections(jobs)
    assert limits[-1] == (expected, most)
    assert bool(said) == (expected == most)
