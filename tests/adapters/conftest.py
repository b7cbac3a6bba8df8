import subprocess
import sys
import warnings

import pytest

import simlib
from tests.tracing.conftest import lab, tracing  # noqa: F401


@pytest.fixture
def sweep():
    """Run a sweep, all of whose points must succeed."""

    def sweep_(*model, **keys):
        found = simlib.run_sweep(*model, cores=2, **keys)
        assert (found.status == 1).all(), found.error.values
        return found

    return sweep_


@pytest.fixture
def failure():
    """Run a sweep of one point, and return why that failed."""

    def failure_(*model, **keys):
        with warnings.catch_warnings(action="ignore"):
            found = simlib.run_sweep(*model, cores=1, **keys)
        assert found.status.item() == 2
        return found.error.item()

    return failure_


@pytest.fixture
def here(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    return project


@pytest.fixture(scope="session")
def bare_python(tmp_path_factory):
    """An environment with no package at all."""
    folder = tmp_path_factory.mktemp("bare")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    return folder / "bin" / "python"
