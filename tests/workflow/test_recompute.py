"""End to end: only what changed is computed. Each test counts the model's real calls."""

import re
import shutil

import pytest

from tests.project import HELPER, MODEL, contents

pytestmark = pytest.mark.slow


def planned(project):
    """Return the sweeps that a dry run lists."""
    return set(re.findall(r"rule sweep_(\w+):", project.snakemake("-n")))


def modified(store):
    return {path: path.stat().st_mtime_ns for path in store.rglob("*")}


def test_growing_and_respelling_a_study(project):
    other = "grid: {a: [7]}"
    project.study(main="grid: {a: [1, 30.0], b: [0.001]}, seeds: 2", other=other)
    project.snakemake("--cores", "2")
    assert len(project.new_calls()) == 5
    untouched = modified(project.folder / "results" / "other.zarr")
    assert "Nothing to be done" in project.snakemake("--cores", "2")

    shutil.rmtree(project.folder / ".snakemake")
    respelled = {
        "main": "seeds: [0, 1], grid: {b: [1e-3], a: [1.0, 30]}",
        "other": "fixed: {wait_s: 0}, grid: {a: [7.0]}}  # a comment {",
    }
    project.study(**respelled)
    assert "Nothing to be done" in project.snakemake("-n")
    project.study(**dict(reversed(respelled.items())))  # The report follows the file's order.
    assert set(re.findall(r"rule (\S+):", project.snakemake("-n"))) == {"report", "all"}

    project.study(main="grid: {a: [1, 2, 30], b: [0.001]}, seeds: 3", other=other)
    assert planned(project) == {"main"}
    project.snakemake("--cores", "1")
    new = [(1, 2), (2, 0), (2, 1), (2, 2), (30, 2)]
    assert project.new_calls() == [(a, 0.001, seed) for a, seed in new]
    assert modified(project.folder / "results" / "other.zarr") == untouched

    project.study(main="grid: {a: [1, 30], b: [0.001]}, seeds: 2", other=other)
    project.snakemake("results/main.zarr", "--cores", "1")
    assert project.new_calls() == []
    assert dict(project.store("main").y.sizes) == {"a": 2, "b": 1, "seed": 2}

    project.study(main="grid: {a: [1, 5], b: [0.001]}, seeds: 2", other=other)
    for target in ("report.html", "figures/main.png"):
        assert "rule sweep_main:" in project.snakemake(f"results/{target}", "-n")
    assert "Nothing to be done" in project.snakemake("results/other.zarr", "-n")


COMPILED = """
from numba import njit
from helper import offset

@njit(cache=True)
def kernel(a):
    return a + offset()

def simulate(a: float = 1.0):
    open("calls.txt", "a").write(f"{a} 0 0 0\\n")
    return {"y": kernel(a)}
"""


def test_edits_recompute_that_model_alone_with_no_stale_compiled_code(project, monkeypatch):
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    monkeypatch.setenv("SIMLIB_SCRATCH", str(project.folder / "scratch"))
    helper = "from numba import njit\n@njit(cache=True)\n" + HELPER
    project.write("model.py", COMPILED)
    project.write("helper.py", helper)
    project.write("second/model.py", MODEL)
    project.write("second/helper.py", HELPER.replace("0.0", "0.5"))
    study = """
    sweeps:
      first: {model: 'model.py:simulate', grid: {a: [1, 2]}}
      second: {model: 'second/model.py:simulate', fixed: {a: 9, b: 0}}
    """
    project.write("study.yaml", study)
    project.run()
    assert project.store("second").y == 900.5
    project.new_calls()

    project.write("helper.py", helper.replace("0.0", "5.0"))
    assert planned(project) == {"first"}
    project.run()
    assert project.store("first").y.values.tolist() == [6, 7]
    assert project.new_calls() == [(1, 0, 0), (2, 0, 0)]

    listing = project.simlib("cache", "study.yaml")
    assert listing.count("  kept for run 1") == 1
    assert len(list(project.folder.glob("results/cache/*"))) == 3
    project.simlib("cache", "study.yaml", "--prune", "--keep-runs", "1")
    assert len(list(project.folder.glob("results/cache/*"))) == 2

    damaged = list(project.folder.glob("scratch/*/compiled/**/*.nb[ic]"))
    assert damaged
    for path in damaged:
        path.write_bytes(b"damaged")
    project.write("study.yaml", study.replace("[1, 2]", "[1, 2, 3]"))
    project.run()
    assert project.store("first").y.values.tolist() == [6, 7, 8]
    assert {a for a, *_ in project.new_calls()} == {3}


def test_a_store_that_lost_a_chunk_is_rebuilt_from_the_cache(project):
    project.study(s="grid: {a: [1, 2]}")
    project.run()
    store = project.folder / "results" / "s.zarr"
    whole = contents(store)
    project.new_calls()
    (store / "y" / "0").unlink()
    assert "out of date" in project.simlib("status", "study.yaml")
    project.run()
    assert contents(store) == whole
    assert project.new_calls() == []
