"""The report of a search and of a refinement."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from simlib.report import adaptive_plots
from simlib.study import findings

MODEL = """
def simulate(a: float = 0.5, b: float = 0.5, n: int = 1, kind: str = "x", seed: int = 0):
    if a > 0.9:
        raise ValueError("diverged")
    inside = (a - 0.4) ** 2 + (b - 0.5) ** 2 < 0.09
    return {"y_hz": a + b, "z": (a - 0.3) ** 2 + n - 1, "step": int(a > 0.25), "inside": inside,
            "regime": "in" if inside else "out", "sum": a + b + 5 * inside, "word": f"{a:.1f}"}
"""


@pytest.fixture(autouse=True)
def _model(project):
    project.write("model.py", MODEL)


@pytest.mark.slow
def test_a_search_shows_its_course_its_misses_and_an_edge(run, report):
    ranges = "{a: [0, 1], b: {low: 0.01, high: 1, log: true}}"
    targets = "{y_hz: {value: 0, tolerance: 0.1}, z: {at_most: 0.01, tolerance: 0.001}}"
    ds = run(f"search: {{ranges: {ranges}, targets: {targets}, budget: 240}}")
    course, misses = adaptive_plots.progress(ds).axes
    assert_allclose(course.lines[0].get_ydata(), np.fmin.accumulate(ds.objective.values))
    best = ds.isel(point=int(ds.objective.argmin("point")))
    expected = [best.y_hz / 0.1, max(0, best.z - 0.01) / 0.001]
    assert_allclose(misses.collections[1].get_offsets()[:, 0], expected, atol=1e-9)
    a, b = adaptive_plots.objective_by_parameter(ds).axes
    assert (a.get_title(), b.get_title()) == ("", "best on the edge of its range")
    assert (a.get_xscale(), b.get_xscale()) == ("linear", "log")
    page = report().read_text()
    assert "The best <code>b</code> lies on the lower edge of its range (0.01)" in page
    assert f"<td>{findings.parameter_table(ds.attrs['search'])[0][1]}</td>" in page
    assert "0.01 to 1, logarithmic" in page
    assert "Not drawn" not in page


@pytest.mark.slow
def test_a_refinement_in_one_parameter_names_its_boundaries(run, report):
    ds = run("refine: {output: step, ranges: {a: [0, 1]}, tolerance: 1e-3}")
    lines = adaptive_plots.boundary(ds).axes[0].collections[0].get_segments()
    assert_allclose([line[0, 0] for line in lines], [0.25, 0.9], atol=1e-3)
    assert "0.25 and 0.250976562" in report(draw=lambda _: False).read_text()


@pytest.mark.slow
def test_the_boundary_of_a_circle_is_drawn_on_it(run):
    ds = run("refine: {output: regime, ranges: {a: [0, 0.8], b: [0, 1]}, tolerance: 0.02}")
    a, b = adaptive_plots.boundary(ds).axes[0].lines[0].get_data()
    assert len(a) > 100
    assert_allclose(np.hypot(a - 0.4, b - 0.5), 0.3, atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("entries", "says"),
    [
        ("search: {ranges: {a: [0.95, 1]}, minimize: z, budget: 8}", "has no best point"),
        (
            "search: {ranges: {n: {low: 1, high: 5, integer: true}, kind: {choices: [x, y]}}, "
            "minimize: z, budget: 20, fresh_seeds: true}, seeds: 2, fixed: {a: 0.3}",
            "one of x, y",
        ),
        (
            "refine: {output: sum, ranges: {a: [0, 1], b: [0, 1]}, initial: 5, budget: 40}",
            "ran out",
        ),
        (
            "refine: {output: word, ranges: {a: [0, 1], b: [0, 1]}, initial: 9, budget: 90}",
            "ran out",
        ),
        ("refine: {output: inside, ranges: {b: [0, 0.1]}}, seeds: 2", "No change of"),
    ],
)
def test_other_shapes(run, report, entries, says):
    run(entries)
    page = report().read_text()
    assert says in page
    assert "Not drawn: error" not in page
