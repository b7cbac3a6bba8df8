"""`read_sweep` gives what is finished so far, and computes nothing."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from simlib import StudyError, read_sweep

MODEL = """
def simulate(a: float = 0.0, b: float = 0.0, seed: int = 0):
    if a > 0.7:
        raise ValueError("diverged")
    return {"y": (a - 0.6) ** 2 + b + seed, "step": int(a > 0.3)}
"""


@pytest.fixture
def read(project):
    project.write("model.py", MODEL)

    def read_(name="s", **sweeps):
        return read_sweep(project.study(**sweeps), name, results_dir=project.folder / "results")

    return read_


@pytest.mark.slow
def test_points_that_are_not_finished_have_status_0(project, read, run):
    grid = "grid: {a: [0.6], b: [1, 2, 3]}, seeds: 2"
    assert_array_equal(read(s=grid).status, np.zeros((1, 3, 2)))
    assert not (project.folder / "results").exists()
    run("grid: {b: [3, 1]}, fixed: {a: 0.6}")
    found = read(s=grid).squeeze()
    assert_array_equal(found.status, [[1, 0], [0, 0], [1, 0]])
    assert_array_equal(found.y, [[1, np.nan], [np.nan, np.nan], [3, np.nan]])


@pytest.mark.slow
def test_a_point_whose_last_try_failed_has_status_2(project, read, run, monkeypatch):
    monkeypatch.chdir(project.folder)
    project.write("model.py", "def simulate(a=0):\n    return 1 / (a - int(open('pole').read()))")
    project.write("pole", "1")
    run("grid: {a: [1, 2]}")
    found = read(s="grid: {a: [1, 2, 3]}")
    assert_array_equal(found.status, [2, 1, 0])
    assert "ZeroDivisionError" in found.error.values[0]
    project.write("pole", "2")
    run("grid: {a: [1, 2]}")
    assert_array_equal(read(s="grid: {a: [1, 2, 3]}").status, [1, 2, 0])
    project.write("pole", "3")
    assert read(s="grid: {a: [1, 2, 3]}").status[0] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("entries", "budget"),
    [
        ("search: {ranges: {a: [0, 1], b: [0, 1]}, minimize: y, population: 6, budget: N}", 21),
        ("refine: {output: step, ranges: {a: [0, 1]}, initial: 5, budget: N}", 11),
    ],
)
def test_an_adaptive_sweep_ends_with_its_last_round(read, run, entries, budget):
    assert (read(s=entries.replace("N", "60")).status == 0).all()
    so_far = run(entries.replace("N", str(budget)))
    assert (so_far.status == 2).any()
    found = read(s=entries.replace("N", "60"))
    assert budget <= found.sizes["point"] < budget + 6
    assert_array_equal(found.a[:budget], so_far.a)
    assert_array_equal(found.y[:budget], so_far.y)
    assert (found.status[budget:] == 0).all()


def test_a_sweep_that_waits_for_a_search_has_no_result_yet(read, run):
    search = "search: {ranges: {a: [0, 0.7]}, minimize: y, budget: N}"
    run(search.replace("N", "8"))
    found = read("t", s=search.replace("N", "60"), t="fixed_from: s, seeds: 2")
    assert_array_equal(found.status, [0, 0])


def test_an_unknown_sweep(read):
    with pytest.raises(StudyError, match="unknown sweep 'x'; the nearest is 's'"):
        read("x", s="seeds: 2")
