"""Fits through the real pipeline: with other numbers of workers, and after a kill."""

import json
import os
import signal

import pytest
import xarray as xr

import simlib
from tests.project import finish, wait_for

SEARCH = {"ranges": {"a": [0, 5], "b": [0, 1]}, "targets": {"y": {"value": 250}}, "budget": 30}
TWO_OUTPUTS = """
import time

def f(a=0.0, b=0.0):
    time.sleep(0.003)
    return {"y": a + b, "z": (a - 3) ** 2}
"""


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


@pytest.mark.slow
def test_so_are_those_of_a_front_and_a_posterior_and_a_larger_budget_keeps_them(
    project, monkeypatch
):
    project.write("two.py", TWO_OUTPUTS)
    ranges, targets = {"a": [0, 5], "b": [0, 1]}, {"y": {"value": 2, "tolerance": 0.1}}
    fits = {
        "front": ("search", {"ranges": ranges, "minimize": ["y", "z"], "population": 20}),
        "posterior": ("infer", {"ranges": ranges, "targets": targets, "live_points": 100}),
    }

    def write(budget):
        sweeps = {
            name: {"model": "two.py:f", "isolate": False, key: entries | {"budget": budget}}
            for name, (key, entries) in fits.items()
        }
        sweeps["across"] = {"model": "two.py:f", "fixed_from": {"source": "front", "draws": 3}}
        project.write("study.yaml", json.dumps({"sweeps": sweeps}))

    write(330)
    process = project.start("run", "study.yaml", "--cores", "2")
    wait_for(lambda: len(list(project.folder.glob("results/cache/**/*.npz"))) >= 4)
    os.killpg(process.pid, signal.SIGKILL)
    finish(process, status=None)
    assert not (project.folder / "results" / "posterior.zarr").exists()
    project.run()
    write(400)
    said = project.run()

    monkeypatch.chdir(project.folder)
    common = {"isolate": False, "results_dir": "other", "cores": 1}
    for name, (key, entries) in fits.items():
        assert f"{name}: 400 points, 70 runs computed" in said
        alone = simlib.run_sweep(
            "two.py:f", name=name, **{key: entries | {"budget": 400}}, **common
        )
        xr.testing.assert_equal(alone.load(), project.store(name))
    across = simlib.run_sweep("two.py:f", fixed_from={"source": "front", "draws": 3}, **common)
    xr.testing.assert_equal(across, project.store("across"))
