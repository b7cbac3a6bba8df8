"""A search through the real pipeline: with other numbers of workers, and after a kill."""

import os
import signal

import pytest
import xarray as xr

import simlib
from tests.project import finish, wait_for

SEARCH = {"ranges": {"a": [0, 5], "b": [0, 1]}, "targets": {"y": {"value": 250}}, "budget": 30}


@pytest.mark.slow
def test_the_candidates_are_the_same_on_one_core_and_on_two_after_a_kill(project, monkeypatch):
    project.study(fit=f"fixed: {{wait_s: 0.05}}, search: {SEARCH}", after="fixed_from: fit")
    process = project.start("run", "study.yaml", "--cores", "2")
    wait_for(lambda: len(project.calls()) >= 10)
    os.killpg(process.pid, signal.SIGKILL)
    finish(process, status=None)
    assert "sweep_after" in project.snakemake("-n", "--cores", "2")
    project.run()
    resumed = project.store("fit")
    assert project.store("after").y == resumed.y[resumed.attrs["search"]["best"]["point"]]
    assert "best objective" in project.simlib("status", "study.yaml")

    monkeypatch.chdir(project.folder)
    model = "model.py:simulate"
    alone = simlib.run_sweep(model, search=SEARCH, name="fit", results_dir="other", cores=1)
    xr.testing.assert_equal(alone.load(), resumed)
    for source in (alone, "fit"):
        after = simlib.run_sweep(model, fixed_from=source, results_dir="other", cores=1)
        assert after.y == project.store("after").y
