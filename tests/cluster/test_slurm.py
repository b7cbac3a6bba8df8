"""Both Slurm profiles on two nodes, through a real sbatch, as a user who is not root."""

import json
import os
import shutil
import signal
import time

import pytest

from tests.cluster.slurm import USER, Node, UsersProject
from tests.project import BIN, finish, wait_for

SLURM = [
    *("--profile", "slurm", "--max-threads", "1"),
    *("--slurm-status-command", "squeue", "--slurm-init-seconds-before-status-checks", "1"),
    *("--seconds-between-status-checks", "1", "--max-status-checks-per-second", "100"),
]
DASK = ["--profile", "dask-slurm", "--config", "dask_interface=hub"]
# Point 5 outlasts the first job that runs it.
OUTLASTING = """
import os, time

def simulate(a: int = 0):
    with open("calls.txt", "a") as log:
        print(a, 0, 0, os.environ["SLURM_JOB_ID"], file=log)
    with open("calls.txt") as log:
        time.sleep(600 if a == 5 and log.read().split()[3] == os.environ["SLURM_JOB_ID"] else 0)
    return {"y": a}
"""


def site(**entries):
    """Return the environment that stands for these entries in dask-jobqueue's configuration."""
    return {f"DASK_JOBQUEUE__SLURM__{key.upper()}": repr(value) for key, value in entries.items()}


def held(project):
    """Return the jobs of the points that wait on node2 for good; see models.py."""
    return [job for a, node, _, job in project.calls() if node == 2 and a % 5 == 0]


def wait_during(process, condition):
    wait_for(lambda: condition() or process.poll() is not None, timeout=400)
    assert process.poll() is None, finish(process, status=None)


@pytest.fixture
def project():
    return UsersProject()


@pytest.fixture(scope="module")
def nodes():
    made = Node("node1"), Node("node2")
    for node in made:
        node.boot()
    assert len({node.run("stat", "--format=%d", os.environ["TMPDIR"]) for node in made}) == 2
    return made


@pytest.fixture
def node2(nodes):
    yield nodes[1]
    nodes[1].boot()


@pytest.fixture(scope="module", autouse=True)
def slow_runs(nodes):
    """Start the runs that must wait for minutes to pass, so that they do so beside the others."""
    runs = {}

    def start(name, project, *settings, env=None):
        runs[name] = project, project.start("run", "study.yaml", *DASK, *settings, env=env)

    limited = UsersProject("""it's "100%j" #1 """)
    limited.write("model.py", OUTLASTING)
    limited.study(s="grid: {a: {start: 0, stop: 9, step: 1}}")
    start("limited", limited, "dask_workers=1", "dask_runtime=1")

    (shrinking := UsersProject()).study(s="grid: {wait_s: [0, 0.1, 3600]}")
    start("shrinking", shrinking)

    (waiting := UsersProject()).study(s="seeds: 1")
    own_habits = {"SQUEUE_PARTITION": "test", "SCANCEL_PARTITION": "test"}
    directives = site(job_extra_directives=["-J mine", "--begin=now+3600"])
    start("waiting", waiting, "dask_queue=hidden", env=directives | own_habits)

    (apart := UsersProject()).study(s="grid: {a: [1, 2]}")
    nodes[0].run("mount", "-t", "tmpfs", "tmpfs", apart.folder)
    start("apart", apart, "dask_workers=1", "dask_tls=false")

    yield runs
    for _, process in runs.values():
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGINT)
            finish(process, status=None)


def test_snakemakes_executor_loses_a_node(project, comparison, node2):
    to_do = comparison.prepare(project)
    process = project.start("run", "study.yaml", *SLURM)
    wait_during(process, lambda: held(project))
    node2.lose()
    comparison.check(project, finish(process, status=1))
    assert to_do < len(project.calls()) <= to_do + 40
    assert f"{USER} 777M 9:00 1" in project.jobs("%u %m %l %C", "NODE_FAIL")
    # Three shares of the 80 points, and the job that writes the store.
    done = [job.split() for job in project.jobs("%m %i", "COMPLETED")]
    *shares, last = sorted(int(job) for memory, job in done if memory == "777M")
    assert len(shares) == 3
    # That one has not tried the failed point again.
    assert last not in {job for *_, job in project.calls()}


def test_dask_workers_of_two_cores_lose_a_node(project, comparison, node2):
    to_do = comparison.prepare(project)
    # Otherwise node1 might finish the study before node2 has begun.
    gate = site(job_script_prologue=["until [ $(hostname) = node2 -o -e go ]; do sleep 0.2; done"])
    settings = "dask_workers=2", "dask_cores=2", "dask_mem_mb=1600"
    process = project.start("run", "study.yaml", *DASK, *settings, env=gate)
    wait_during(process, lambda: len(held(project)) == 2)
    project.write("go", "")
    wait_during(process, lambda: any(node == 1 for _, node, _, _ in project.calls()))
    assert sorted(project.jobs("%N %u %C %m")) == [f"node{i} {USER} 2 1600M" for i in (1, 2)]
    node2.lose()
    comparison.check(project, finish(process, status=1))
    assert to_do + 2 <= len(project.calls()) <= to_do + 40
    logs = [path.read_text() for path in project.folder.glob("results/logs/workers-*/*.log")]
    registered = [log for log in logs if "Registered to:" in log]
    assert len(registered) >= 2
    assert all("tls://" in log and "tcp://" not in log for log in registered)
    assert not list(project.folder.glob("results/.simlib/tls-*"))
    wait_for(lambda: not project.jobs(), timeout=60)


@pytest.mark.parametrize("words", [SLURM, DASK], ids=["slurm", "dask-slurm"])
def test_a_command_gets_the_cores_and_memory_of_its_points_and_keeps_its_files(project, words):
    line = 'echo {{a}} $OMP_NUM_THREADS $SLURM_CPUS_PER_TASK > "$0"'
    sweep = {"command": ["sh", "-c", line, "out"], "grid": {"a": [1, 2]}, "keep": ["out"]}
    sweep |= {"cores_per_point": 3, "mem_mb_per_point": 7000}
    project.write("study.yaml", json.dumps({"sweeps": {"s": sweep}}))
    project.simlib("run", "study.yaml", *words)
    kept = [project.folder / "results" / name / "out" for name in project.store("s").files.values]
    assert [path.read_text() for path in kept] == ["1 3 3\n", "2 3 3\n"]
    assert set(project.jobs("%C %m", "all")) == {"3 8000M" if words is SLURM else "3 7000M"}


def test_a_queue_that_refuses_the_job(project):
    project.study(s="seeds: 1")
    output = project.simlib("run", "study.yaml", *DASK, "dask_queue=nowhere", status=1)
    assert "slurm took no job" in output
    assert "invalid partition" in output


@pytest.mark.parametrize("profile", ["slurm", "dask-slurm"])
def test_slurm_missing(project, profile):
    project.study(s="seeds: 1")
    tools = project.folder / "bin"
    tools.mkdir()
    for name in ("bash", "which"):
        (tools / name).symlink_to(shutil.which(name))
    environment = {"PATH": f"{BIN}:{tools}"}
    output = project.simlib("run", "study.yaml", "--profile", profile, status=None, env=environment)
    assert "no sbatch on this machine" in output
    assert "Traceback" not in output


def test_worker_jobs_on_a_node_that_does_not_see_the_project(slow_runs):
    project, process = slow_runs["apart"]
    assert "the nodes may not see" in finish(process)
    assert project.store("s").y.values.tolist() == [100.001, 200.001]
    assert project.calls() == []


def test_a_job_that_meets_its_time_limit_is_replaced_and_its_log_says_so(slow_runs):
    project, process = slow_runs["limited"]
    finish(process)
    assert "TIMEOUT" in project.jobs(states="all")
    assert project.store("s").y.values.tolist() == [*range(10)]
    assert len({job for a, _, _, job in project.calls() if a == 5}) == 2
    (log,) = project.folder.glob("results/logs/workers-*/*-1.err")
    assert "DUE TO TIME LIMIT" in log.read_text()


def test_idle_workers_are_given_back_and_the_last_at_ctrl_c(slow_runs):
    project, process = slow_runs["shrinking"]
    wait_for(lambda: project.jobs(states="CANCELLED") == ["CANCELLED"] * 2, timeout=200)
    assert project.jobs() == ["RUNNING"]
    assert len(project.calls()) == 3
    os.killpg(process.pid, signal.SIGINT)
    finish(process, status=130)
    wait_for(lambda: not project.jobs(), timeout=60)


def test_a_renamed_job_in_a_hidden_partition_is_left_to_wait_and_cancelled_at_ctrl_c(slow_runs):
    project, process = slow_runs["waiting"]
    wait_during(process, lambda: any(project.folder.glob("results/logs/workers-*/*-1.sh")))
    (script,) = project.folder.glob("results/logs/workers-*/*-1.sh")
    # By then, a job that the queue did not list would have been replaced.
    wait_for(lambda: time.time() > script.stat().st_mtime + 75)
    assert project.jobs("%j %P %T", "all") == ["mine hidden PENDING"]
    os.killpg(process.pid, signal.SIGINT)
    finish(process, status=130)
    assert project.jobs(states="all") == ["CANCELLED"]
