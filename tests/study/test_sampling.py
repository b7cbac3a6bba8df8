"""Sampled sweeps, and Sobol indices against the Ishigami function's closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from simlib.analysis.sensitivity import sobol_indices
from simlib.report.default_plots import indices

ISHIGAMI = """
from math import sin
def simulate(x1: float = 0.0, x2: float = 0.0, x3: float = 0.0):
    return {"y": sin(x1) + 7 * sin(x2) ** 2 + 0.1 * x3**4 * sin(x1), "flat": 1.0}
"""


@pytest.mark.parametrize("method", ["sobol", "lhs"])
def test_each_stratum_gets_one_point(load, method):
    ranges = "{a: [2, 4], b: {low: 1, high: 1e16, log: true}}"
    columns = load(f"sample: {{method: {method}, n: 16, ranges: {ranges}}}").axes["point"]
    assert sorted(int((a - 2) * 8) for a in columns["a"]) == list(range(16))
    assert sorted(int(np.log10(b)) for b in columns["b"]) == list(range(16))


def test_whole_numbers_cover_both_ends(project, load):
    project.write("model.py", "def simulate(n: int = 1): return {}")
    drawn = load("sample: {n: 8, ranges: {n: [1, 4]}}").axes["point"]["n"]
    assert sorted(drawn) == [1, 1, 2, 2, 3, 3, 4, 4]


@pytest.mark.parametrize("method", ["sobol", "saltelli"])
def test_doubling_n_keeps_the_earlier_points(load, method):
    few, many = (
        load(f"sample: {{method: {method}, n: {n}, ranges: {{a: [0, 1], b: [0, 1]}}}}")
        for n in (8, 16)
    )
    assert list(many.varied())[: few.size] == list(few.varied())


@pytest.mark.slow
def test_ishigami_indices(project, run):
    project.write("model.py", ISHIGAMI)
    ranges = ", ".join(f"x{i}: [{-np.pi}, {np.pi}]" for i in (3, 1, 2))
    ds = run(f"sample: {{method: saltelli, n: 2048, ranges: {{{ranges}}}}}")
    v1, v2, v13 = 0.5 * (1 + 0.1 * np.pi**4 / 5) ** 2, 49 / 8, 0.08 * np.pi**8 / 225
    exact = {"first_order": [v1, v2, 0], "total": [v1 + v13, v2, v13]}
    ds.status[7] = 2
    found = sobol_indices(ds, "y").sel(parameter=["x1", "x2", "x3"])
    assert found.attrs["rows"] == 2047
    for kind, variances in exact.items():
        truth = np.array(variances) / (v1 + v2 + v13)
        assert_allclose(found[kind], truth, atol=0.02)
        assert ((found[f"{kind}_low"] < truth) & (truth < found[f"{kind}_high"])).all()
        assert (found[f"{kind}_high"] - found[f"{kind}_low"] < 0.2).all()
    assert sobol_indices(ds, "flat").total.isnull().all()
    (ax,) = indices(ds).axes
    assert_allclose([bar.get_width() for bar in ax.containers[1]], found.total)
