"""A running scheduler with Dask's own settings, whose workers meet with trouble."""

import os
import signal
import subprocess
import sys
import time

import dask
import psutil
import pytest
from distributed import Client, LocalCluster, get_worker
from distributed.core import Status

from simlib.backends import dask_parts
from simlib.errors import RunError
from tests.project import finish, wait_for

pytestmark = pytest.mark.slow

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
TIMEOUT_S = 90


class Cluster:
    def __init__(self, client, folder):
        self.client, self._folder, self.workers = client, folder, {}
        self.settings = {"dask_scheduler": client.scheduler.address}
        self._started = []

    def fill(self):
        """See to it that there are two workers."""
        self._started = [worker for worker in self._started if worker.poll() is None]
        command = [sys.executable, "-m", "distributed.cli.dask_worker", *self.settings.values()]
        command += ["--nthreads", "1", "--no-nanny", "--memory-limit", "0", *LOOPBACK]
        while len(self._started) < 2:
            self._started.append(psutil.Popen(command, cwd=self._folder, stderr=subprocess.DEVNULL))
        wait_for(lambda: len(self.client.nthreads()) == 2)
        self.workers = {a: psutil.Process(pid) for a, pid in self.client.run(os.getpid).items()}

    def worker_above(self, pid):
        return next(w for w in self.workers.values() if w in psutil.Process(pid).parents())

    def set_status(self, addresses, status):
        self.client.run(
            lambda dask_worker: setattr(dask_worker, "status", status), workers=list(addresses)
        )

    def close(self):
        for worker in self._started:
            worker.kill()
            worker.wait()


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with (
        dask.config.set({"distributed.scheduler.worker-ttl": None}),
        LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as scheduler,
        Client(scheduler, set_as_default=False) as client,
    ):
        yield (made := Cluster(client, tmp_path_factory.mktemp("workers")))
        made.close()


@pytest.fixture
def cluster(running):
    running.fill()
    return running


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_crashing_point_fails_alone_and_spares_the_workers(cluster, trouble):
    found = trouble.start(cluster.settings, "crashes", 4).result(TIMEOUT_S)
    assert found.status.values.tolist() == [1, 2, 1, 1]
    assert "segmentation fault" in found.error.values[1]
    assert cluster.client.nthreads().keys() == cluster.workers.keys()


def test_a_point_may_hold_the_gil_for_longer_than_a_worker_may_be_silent(
    cluster, trouble, monkeypatch
):
    monkeypatch.setattr("simlib.backends.monitor.SILENT_S", 4.0)
    run = trouble.start(cluster.settings, "holds_the_gil", 2, seconds=6.0)
    assert run.result(TIMEOUT_S).y.values.tolist() == [0, 2]
    assert len(trouble.lines("calls")) == 2
    assert cluster.client.nthreads().keys() == cluster.workers.keys()


def test_a_killed_worker_costs_no_point(cluster, trouble):
    run = trouble.start(cluster.settings, "waits", 300, at=200)
    ((model, program),) = wait_for(lambda: trouble.lines("waiting"))
    wait_for(lambda: len({k for k, _ in trouble.lines("calls")}) == 300)
    (victim := cluster.worker_above(model)).kill()
    wait_for(lambda: is_gone(victim.pid) and is_gone(model) and is_gone(program))
    (trouble.marks / "go").touch()
    assert run.result(TIMEOUT_S).y.values.tolist() == [*range(0, 600, 2)]


def test_a_frozen_worker_has_its_batch_taken_away(cluster, trouble, monkeypatch):
    monkeypatch.setattr("simlib.backends.monitor.SILENT_S", 3.0)
    run = trouble.start(cluster.settings, "waits", 6)
    ((model, _),) = wait_for(lambda: trouble.lines("waiting"))
    (victim := cluster.worker_above(model)).suspend()
    try:
        wait_for(lambda: len(trouble.lines("waiting")) == 2)
        (trouble.marks / "go").touch()
        assert run.result(TIMEOUT_S).y.values.tolist() == [0, 2, 4, 6, 8, 10]
    finally:
        victim.resume()


def test_the_time_for_which_a_job_is_suspended_is_not_the_points(cluster, trouble):
    run = trouble.start(cluster.settings, "waits", 1, timeout_s=3)
    ((model, _),) = wait_for(lambda: trouble.lines("waiting"))
    worker = cluster.worker_above(model)
    job = [worker, *worker.children(recursive=True)]
    for action, pause_s in ((psutil.Process.suspend, 3.5), (psutil.Process.resume, 0.3)):
        for process in job:
            action(process)
        time.sleep(pause_s)
    (trouble.marks / "go").touch()
    assert run.result(TIMEOUT_S).status.values.tolist() == [1]


def test_a_point_that_takes_its_supervisor_down_stops_the_run_and_is_named(
    cluster, trouble, monkeypatch
):
    monkeypatch.setattr("simlib.scheduling.dispatcher._MOST_LOSSES", 2)
    with pytest.raises(RunError, match="2 workers were lost while they had the point k=1"):
        trouble.start(cluster.settings, "kills_its_supervisor", 2).result(TIMEOUT_S)
    assert cluster.client.nthreads().keys() == cluster.workers.keys()


def test_paused_workers_are_left_out_and_named(cluster, trouble):
    first, second = cluster.workers
    try:
        cluster.set_status([first], Status.paused)
        found = trouble.start(cluster.settings, "plain", 6).result(TIMEOUT_S)
        assert found.y.values.tolist() == [0, 2, 4, 6, 8, 10]
        cluster.set_status([second], Status.paused)
        run = trouble.start(cluster.settings | {"dask_wait_s": 2}, "plain", 7)
        with pytest.raises(RunError, match="no worker, but for 2 paused or silent ones, for 2 s"):
            run.result(TIMEOUT_S)
    finally:
        cluster.set_status([first, second], Status.running)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "kill"])
def test_nothing_of_an_ended_run_stays_on_the_workers(cluster, trouble, project, ending):
    trouble.study("waits", 1)
    process = project.start("run", "study.yaml", "--scheduler", *cluster.settings.values())
    ((model, program),) = wait_for(lambda: trouble.lines("waiting"))
    worker = cluster.worker_above(model)
    os.killpg(process.pid, ending)
    finish(process, status=130 if ending == signal.SIGINT else -9)
    wait_for(lambda: is_gone(model) and is_gone(program) and not worker.children(), timeout=20)
    assert cluster.client.nthreads().keys() == cluster.workers.keys()


def test_idle_supervisors_end(cluster, trouble):
    def set_idle_s(seconds):
        from simlib.backends import dask_task

        dask_task.IDLE_S = seconds

    cluster.client.run(set_idle_s, 1.0)
    run = trouble.start(cluster.settings, "plain", 2, seconds=1.0)
    wait_for(lambda: all(w.children() for w in cluster.workers.values()))
    run.result(TIMEOUT_S)
    cluster.client.run(set_idle_s, 60.0)
    wait_for(lambda: not any(w.children() for w in cluster.workers.values()), timeout=20)


def test_the_undocumented_parts_of_dask_still_mean_what_they_did(cluster, tmp_path):
    """If this fails after an upgrade of Dask, mend simlib/backends/dask_parts.py."""

    def task():
        while not dask_parts.is_given_up(get_worker(), "probe"):
            time.sleep(0.02)
        (tmp_path / "given up").touch()

    future = cluster.client.submit(task, key="probe")
    wait_for(lambda: any(w.executing for w in dask_parts.worker_infos(cluster.client).values()), 20)
    found = dask_parts.worker_infos(cluster.client)
    assert found.keys() == cluster.workers.keys()
    assert all(w.threads == 1 and w.taking_tasks for w in found.values())
    assert all(abs(w.last_seen - time.time()) < 20 for w in found.values())
    assert not (tmp_path / "given up").exists()
    future.cancel()
    wait_for((tmp_path / "given up").exists, timeout=20)
