"""Workers on this machine."""

from contextlib import closing

import psutil
import pytest
from distributed.comm import inproc

from simlib.backends.local import LocalBackend
from simlib.scheduling.runner import Runner
from simlib.study.settings import Settings
from tests.project import wait_for


def network_sockets():
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    alive = (each for each in processes if each.status() != psutil.STATUS_ZOMBIE)
    return {(each.laddr, each.status) for process in alive for each in process.net_connections()}


@pytest.mark.slow
def test_a_long_run_goes_on_under_dask_and_opens_no_port(load, project, monkeypatch):
    """If this fails after an upgrade of Dask, see dask_parts.py."""
    monkeypatch.setattr("simlib.backends.local._WORTH_A_CLUSTER_S", 0.0)
    monkeypatch.setattr(inproc.global_manager, "_ip", None)
    lookups = []
    monkeypatch.setattr("distributed.utils._get_ip", lambda *a, **k: lookups.append(a))
    monkeypatch.chdir(project.folder)
    before = network_sockets()
    with closing(LocalBackend(2)) as pool, closing(Runner(Settings(), 2, backend=pool)) as runner:
        runner.dataset(load("grid: {a: [1, 2, 3, 4]}"))
        wait_for(lambda: pool.cluster)
        batches, submit = [], pool.cluster.submit
        monkeypatch.setattr(pool.cluster, "submit", lambda *args: batches.append(submit(*args)))
        found = runner.dataset(load("grid: {a: [1, 2, 3, 4, 5, 6]}, fixed: {b: 0}"))
        assert network_sockets() - before == set()
    assert batches
    assert found.y.values.tolist() == [100, 200, 300, 400, 500, 600]
    assert lookups == []
