import shutil
from pathlib import Path

import pytest

import simlib


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A working folder with habits.py in it. `SHARED_FOLDER` names a folder outside it."""
    (here := tmp_path / "study").mkdir()
    (tmp_path / "shared").mkdir()
    shutil.copy(Path(__file__).with_name("habits.py"), here)
    monkeypatch.chdir(here)
    monkeypatch.setenv("SHARED_FOLDER", str(tmp_path / "shared"))
    return here


@pytest.fixture
def sweep(folder):
    """Sweep a model of habits.py over so many values of `k`, on two cores."""

    def sweep_(model, points, **keys):
        return simlib.run_sweep(f"habits.py:{model}", grid={"k": [*range(points)]}, cores=2, **keys)

    return sweep_
