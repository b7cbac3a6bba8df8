import logging
import os
import signal
import sys
from contextlib import closing

import pytest
import xarray as xr

from simlib.backends.local import LocalBackend
from simlib.models.catalog import built_in_models
from simlib.scheduling.runner import Runner
from simlib.study.settings import Settings
from simlib.study.study import load_study
from tests.project import Project


def pytest_configure():
    # A shell's background jobs ignore Ctrl-C, and so would the commands that the tests interrupt.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # As in a user's shell. Stale bytecode has hidden faults before.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    sys.dont_write_bytecode = False


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call():
    # With a new value for each test, each would wait for new worker processes.
    os.environ["PYTEST_CURRENT_TEST"] = ""


@pytest.fixture
def decisions(caplog):
    """Return the engine's debug log so far, as one text."""
    caplog.set_level(logging.DEBUG, "simlib")
    return lambda: caplog.text


@pytest.fixture
def project(tmp_path):
    folder = tmp_path / "my stüdy"
    folder.mkdir()
    return Project(folder)


@pytest.fixture
def load(project):
    """Load a study whose one sweep, `s`, has the entries given."""
    return lambda entries: load_study(project.study(s=entries), built_in_models()).sweeps["s"]


@pytest.fixture(scope="session")
def pool():
    """One worker for all tests."""
    workers = LocalBackend(1)
    yield workers
    workers.close()


@pytest.fixture
def run(project, load, pool, monkeypatch):
    """Run such a sweep; return its Dataset, with the number of computed runs in `computed`."""
    monkeypatch.chdir(project.folder)

    def run_(entries, **settings):
        store = project.folder / "results" / "s.zarr"
        runner = Runner(Settings(results_dir=str(store.parent), **settings), cores=1, backend=pool)
        with closing(runner):
            run_.computed = runner.run(load(entries), store).computed
        return xr.open_zarr(store).load()

    return run_
