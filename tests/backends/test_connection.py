"""Reaching a running scheduler, and losing it."""

import socket

import pytest
from distributed import LocalCluster, Security

from simlib.backends import dask_task
from simlib.backends.address import AddressBackend
from simlib.errors import RunError
from tests.project import wait_for

LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False},
    "processes": False,
    "threads_per_worker": 1,
    "memory_limit": 0,
}


@pytest.fixture(autouse=True)
def _no_supervisors_left(monkeypatch):
    """These workers are threads of the tests' own process."""
    monkeypatch.setattr(dask_task, "IDLE_S", 0.0)


@pytest.mark.slow
def test_a_scheduler_over_tls(trouble, project):
    security = Security.temporary()
    cert, key = project.write("cert", security.tls_ca_file), project.folder / "key"
    key.write_text(security.tls_client_key)
    files = {"dask_tls_ca": str(cert), "dask_tls_cert": str(cert), "dask_tls_key": str(key)}
    with LocalCluster(n_workers=1, protocol="tls://", security=security, **LOOPBACK) as cluster:
        address = {"dask_scheduler": cluster.scheduler_address}
        assert trouble.start(address | files, "plain", 2).result(90).y.values.tolist() == [0, 2]
        with pytest.raises(RunError, match=r"cannot reach.*'dask_tls_' keys"):
            trouble.start(address | {"dask_wait_s": 1}, "plain", 3).result(90)


@pytest.mark.slow
def test_an_address_at_which_nothing_listens(trouble):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"tcp://127.0.0.1:{taken.getsockname()[1]}"
        taken.shutdown(socket.SHUT_RDWR)
        with pytest.raises(RunError, match=f"cannot reach the Dask scheduler at {address}"):
            trouble.start({"dask_scheduler": address, "dask_wait_s": 1}, "plain", 1).result(90)


def test_a_scheduler_that_goes_away_ends_the_run(trouble, monkeypatch):
    asked, workers = [], AddressBackend.workers
    monkeypatch.setattr(
        AddressBackend, "workers", lambda *given: asked.append(1) or workers(*given)
    )
    with LocalCluster(n_workers=0, protocol="tcp://", **LOOPBACK) as cluster:
        run = trouble.start({"dask_scheduler": cluster.scheduler_address}, "plain", 1)
        wait_for(lambda: asked)
    with pytest.raises(RunError, match="connection to the Dask scheduler was lost"):
        run.result(90)
