"""A running scheduler whose workers have networks of their own and cannot see the study's files."""

import json
import os
import re
import shlex
import signal
import subprocess
from pathlib import Path

import pytest
from distributed import Client

from simlib import run_sweep
from simlib.errors import RunError
from tests.cluster.slurm import LOGIN
from tests.project import BIN, contents, finish, wait_for


@pytest.fixture
def hosts(project, tmp_path):
    """Yield the scheduler's address and each worker's process and working folder."""
    started = []

    def start(command, folder):
        log = (tmp_path / f"{len(started)}.log").open("w")
        options = {"cwd": folder, "stdout": log, "stderr": log, "start_new_session": True}
        with log:
            started.append(subprocess.Popen(command, **options))
        return started[-1]

    quiet = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    contact = tmp_path / "scheduler.json"
    try:
        listen = ["--host", LOGIN, "--port", "0", "--scheduler-file", contact]
        start([BIN / "dask", "scheduler", *listen, *quiet], tmp_path)
        wait_for(lambda: contact.exists() and contact.read_text().endswith("}"))
        address, workers = json.loads(contact.read_text())["address"], []
        for i in (1, 2):
            folder = tmp_path / f"host{i}"
            folder.mkdir()
            words = [BIN / "dask", "worker", address, "--host", f"10.77.0.{i}", "--nthreads", "1"]
            worker = shlex.join(map(str, [*words, "--no-nanny", *quiet]))
            script = f"mount -t tmpfs tmpfs {shlex.quote(str(project.folder))} && exec {worker}"
            command = ["ip", "netns", "exec", f"node{i}", "unshare", "--mount", "sh", "-c", script]
            workers.append((start(command, folder), folder))
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, workers
    finally:
        for process in started:
            process.kill()
            process.wait()


def calls(folder):
    log = folder / "calls.txt"
    return len(log.read_text().splitlines()) if log.exists() else 0


def test_two_hosts_one_of_them_killed(project, comparison, hosts):
    address, ((victim, its_folder), (_, other_folder)) = hosts
    to_do = comparison.prepare(project)
    process = project.start("run", "study.yaml", "--scheduler", address)
    wait_for(lambda: calls(its_folder) >= 2 or process.poll() is not None, timeout=400)
    assert process.poll() is None, finish(process)
    os.killpg(victim.pid, signal.SIGKILL)
    comparison.check(project, finish(process, status=1))
    assert project.calls() == []
    assert to_do <= calls(its_folder) + calls(other_folder) <= to_do + 40


READERS = """
import os, subprocess
from pathlib import Path

def relative():
    return {"y": float(open("data.txt").read())}

def beside_the_model():
    try:
        return {"y": float(Path(__file__).with_name("data" + ".txt").read_text())}
    except OSError:
        return {"y": 0.0}

def optional():
    return {"y": 1.0 if os.path.exists("data.txt") else 0.0}

def by_a_program():
    return {"y": len(subprocess.run(["cat", "data.txt"], capture_output=True).stdout)}

def given(path: Path):
    return {"y": float(path.read_text())}
"""


def test_no_result_or_failure_comes_of_a_file_that_differs_on_the_worker(
    project, hosts, monkeypatch
):
    address, workers = hosts
    monkeypatch.chdir(project.folder)
    project.write("readers.py", READERS)
    project.write("data.txt", "1")

    def refused(function, match="refused the worker .* differs in .*data.txt", **keys):
        with pytest.raises(RunError, match=match):
            run_sweep(f"readers.py:{function}", scheduler=address, **keys)

    for function in ("relative", "beside_the_model", "optional", "by_a_program"):
        refused(function)
    refused("given", "refused the worker .* Path parameter", fixed={"path": "data.txt"})
    for _, folder in workers:
        (folder / "data.txt").write_text("2")
    refused("relative")
    assert not list(project.folder.glob("results/cache/*/*.npz"))


def test_a_copy_of_the_project_at_the_same_path_serves(project, hosts, monkeypatch):
    address, workers = hosts
    monkeypatch.chdir(project.folder)
    for name, text in {"readers.py": READERS, "data.txt": "3"}.items():
        project.write(name, text)
        for worker, _ in workers:
            Path(f"/proc/{worker.pid}/root{project.folder}", name).write_text(text)
    assert run_sweep("readers.py:relative", scheduler=address).y.item() == 3
    assert run_sweep("readers.py:given", fixed={"path": "data.txt"}, scheduler=address).y == 3


def test_a_disk_that_fills_up(project):
    project.write(
        "model.py", (project.folder / "model.py").read_text().replace("int(a) + 1", "20_000")
    )
    project.study(s="grid: {a: {start: 1, stop: 60, step: 1}}")
    project.run("--results-dir", "reference")
    project.new_calls()
    results = project.folder / "results"
    results.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=6m", "tmpfs", results], check=True)
    try:
        output = project.run(status=1)
        assert "No space left on device" in output
        assert "Traceback" not in output
        assert not (results / "s.zarr").exists()
        saved = int(re.search(r"s +60 +(\d+)", project.simlib("status", "study.yaml"))[1])
        assert saved > 0
        project.new_calls()
        subprocess.run(["mount", "-o", "remount,size=100m", results], check=True)
        project.run()
        assert len(project.new_calls()) == 60 - saved
        assert contents(results / "s.zarr") == contents(project.folder / "reference" / "s.zarr")
    finally:
        subprocess.run(["umount", "--lazy", results], check=True)
