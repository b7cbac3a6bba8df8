"""End to end: a disturbed run, run again, gives the stores of an undisturbed one."""

import os
import resource
import shutil
import signal

import psutil
import pytest

from tests.project import Project, contents, finish, processes_of, wait_for

pytestmark = pytest.mark.slow

POINTS = 24
STUDY = f"fixed: {{wait_s: 0.2}}, grid: {{a: {{start: 1, stop: {POINTS}, step: 1}}}}"
# Two workers, each with a batch of half a second.
IN_FLIGHT = 2 * 3


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("undisturbed"))
    project.study(s=STUDY)
    project.snakemake("results/s.zarr", "--cores", "1")
    return project.folder / "results"


def same(project, undisturbed):
    return contents(project.folder / "results" / "s.zarr") == contents(undisturbed / "s.zarr")


def start_midway(project):
    project.study(s=STUDY)
    process = project.start("run", "study.yaml", "--cores", "2")
    wait_for(lambda: len(project.calls()) >= POINTS // 2)
    return process


@pytest.mark.parametrize(
    ("send", "number"),
    [(os.killpg, signal.SIGINT), (os.killpg, signal.SIGKILL), (os.kill, signal.SIGKILL)],
    ids=["ctrl-c", "kill all", "kill the parent"],
)
def test_a_stopped_run_goes_on(project, undisturbed, send, number):
    process = start_midway(project)
    send(process.pid, number)
    output = finish(process, status=None)
    assert "Traceback" not in output, output
    assert process.returncode != 0
    wait_for(lambda: not processes_of(process.pid), timeout=20)
    assert not (project.folder / "results" / "s.zarr").exists()
    project.run()
    assert same(project, undisturbed)
    assert len(project.calls()) <= POINTS + IN_FLIGHT + 3


@pytest.mark.parametrize("killed", ["supervisor", "interpreter"])
def test_a_killed_worker_costs_only_its_batch(project, undisturbed, killed):
    process = start_midway(project)
    children = psutil.Process(process.pid).children()
    (interpreter,) = (each for each in children if "supervisor" in " ".join(each.cmdline()))
    supervisor = next(each for each in interpreter.children() if each.children())
    {"supervisor": supervisor, "interpreter": interpreter}[killed].kill()
    finish(process)
    assert same(project, undisturbed)
    assert len(project.calls()) <= POINTS + IN_FLIGHT // 2
    wait_for(lambda: not processes_of(process.pid), timeout=20)


def test_a_second_run_is_turned_away(project, undisturbed):
    process = start_midway(project)
    os.killpg(process.pid, signal.SIGSTOP)
    try:
        assert "another run is using" in project.run(status=1)
        assert "A run is using" in project.simlib("status", "study.yaml")
    finally:
        os.killpg(process.pid, signal.SIGCONT)
    finish(process)
    assert same(project, undisturbed)
    assert len(project.calls()) == POINTS


def test_a_damaged_cache_file_costs_only_its_points(project, undisturbed):
    project.study(s=STUDY)
    shutil.copytree(undisturbed / "cache", project.folder / "results" / "cache")
    path = min(project.folder.glob("results/cache/*/*.npz"))
    path.write_bytes(path.read_bytes()[:-100])
    assert "damaged" in project.run()
    assert same(project, undisturbed)
    assert 0 < len(project.calls()) <= 3


def test_a_write_that_fails_loses_nothing(project):
    """A limit on file size stands in for a full disk; tests/cluster fills a real one."""
    project.study(s="grid: {a: [1, 2, 3, 200000]}")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, 1_000_000))

    output = project.simlib("run", "study.yaml", "--cores", "1", status=1, preexec_fn=limit)
    assert "File too large" in output
    assert "Traceback" not in output
    assert not list(project.folder.glob("results/**/.unfinished*"))
    project.new_calls()
    project.snakemake("results/s.zarr", "--cores", "1")
    assert {a for a, *_ in project.new_calls()} - {2, 3} == {200000}  # These may share its batch.
    assert (project.store("s").status == 1).all()


def test_failed_points_are_data_and_are_retried(project):
    project.study(s="grid: {a: [1, 2, 3, 4, 5, 6]}", fine="fixed: {a: 9}")
    faults = [project.write("raise-2.0", ""), project.write("die-5.0", "")]
    output = project.run(status=1)
    assert "s: 2 of 6 points failed" in output
    assert "Traceback" not in output
    store = project.store("s")
    assert store.status.values.tolist() == [1, 2, 1, 1, 2, 1]
    assert store.error.values[1].startswith(
        "ValueError: <script>no</script> at 2.0 (model.py, line"
    )
    assert "the process died" in store.error.values[4]
    assert project.store("fine").status == 1
    report = (project.folder / "results" / "report.html").read_text()
    assert "&lt;script&gt;no" in report
    assert "<script>no" not in report
    assert "failed at a=2.0" in project.simlib("show", "results/s.zarr")

    project.new_calls()
    for fault in faults:
        fault.unlink()
    project.run()
    assert project.new_calls() == [(2, 0.001, 0), (5, 0.001, 0)]
    assert "failed in" not in (project.folder / "results" / "report.html").read_text()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill"])
def test_the_models_own_programs_end_with_the_run(project, tmp_path, number):
    pids = tmp_path / "pids"
    project.write(
        "model.py",
        f"""
        import subprocess
        def simulate(a: float = 1.0):
            # One program leaves the process group, and its parent ends.
            script = "(setsid sleep 600 & echo $! >> {pids}); sleep 600 & echo $! >> {pids}; wait"
            subprocess.run(script, shell=True)
        """,
    )
    project.study(s="grid: {a: [1, 2]}")
    process = project.start("run", "study.yaml", "--cores", "2")
    wait_for(lambda: pids.exists() and len(pids.read_text().split()) == 4)
    os.killpg(process.pid, number)
    assert "Traceback" not in finish(process, status=None)
    wait_for(lambda: not processes_of(process.pid), timeout=20)
    assert not any(psutil.pid_exists(int(pid)) for pid in pids.read_text().split())


def test_a_sweep_whose_result_cannot_be_stored_lets_the_others_finish(project):
    project.write("bad.py", "def f(a: int = 0):\n    return {'cells': {a}}\n")
    study = project.study(first="grid: {a: [1, 2]}, fixed: {wait_s: 1}", last="grid: {a: [3]}")
    study.write_text(study.read_text().replace("  last", "  bad: {model: 'bad.py:f'}\n  last"))
    assert "cells" in project.run(status=1)
    assert project.store("first").y.values.tolist() == [100.001, 200.001]
    assert project.store("last").y.item() == 300.001
