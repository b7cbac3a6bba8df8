"""The figures and printed values of fits, and of sweeps across their draws."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from simlib.paper import NotRun
from simlib.report import band_plots, fit_plots
from simlib.report.stores import open_stores
from simlib.study.findings import rounded
from tests.study.direct import Direct

MODEL = """
import numpy as np

def ramp(slope: float = 1.0, gain: float = 1.0):
    t_ms = np.arange(11.0)
    v_mv = gain * slope * t_ms
    return {"t_ms": t_ms, "v_mv": v_mv, "end": v_mv[-1], "z": -slope * gain**2}
"""
INFER = (
    "ramp, infer: {{ranges: {{slope: [1, 3]}}, targets: {{v_mv: {{file: v.csv, tolerance: 1}}}}, "
    "budget: {}, live_points: 100}}"
)
ACROSS = "ramp, fixed_from: {source: fit, draws: 40}, grid: {gain: [1, 2, 3]}"


@pytest.fixture
def direct(tmp_path):
    (tmp_path / "v.csv").write_text("t_s,v_mv\n0.0025,5\n0.008,16\n", encoding="utf-8")
    return Direct(tmp_path, MODEL)


@pytest.mark.parametrize(
    ("value", "width", "text"),
    [
        (7.20752860235, 5.3, "7.2"),
        (7.20752860235, 0.013, "7.208"),
        (1234.5, 300, "1230"),
        (-69.9996, 0.05, "-70.000"),
        (7.20752860235, 0, "7.208"),
        ("7.20752860235 nS", 0.4, "7.21 nS"),
        (3, 2, "3"),
    ],
)
def test_a_value_is_rounded_to_the_second_digit_of_its_interval(value, width, text):
    assert rounded(value, width) == text


@pytest.mark.slow
def test_a_posterior_its_best_trace_and_the_bands_of_its_draws(direct):
    fit = direct.run(fit=INFER.format(1500))
    best = fit.attrs["infer"]["best"]["parameters"]["slope"]
    [ax] = fit_plots.over_targets(fit).axes
    assert_allclose(ax.lines[-1].get_data(), [[0.0025, 0.008], [2.5 * best, 8 * best]])
    [ax] = fit_plots.corner(fit).axes
    half = 1.96 / np.hypot(2.5, 8)
    assert_allclose([line.get_xdata()[0] for line in ax.lines], [2 - half, 2, 2 + half], atol=0.03)
    across = direct.run(ACROSS, fit=INFER.format(1500))
    panels = {ax.get_ylabel(): ax for ax in band_plots.bands(across).axes}
    low, median, high = np.quantile(across.slope, [0.025, 0.5, 0.975]) * 10
    [end] = [ax for name, ax in panels.items() if name.lower() == "end"]
    assert_allclose(end.lines[0].get_ydata(), median * np.array([1, 2, 3]))
    x, y = end.collections[0].get_paths()[0].vertices.T
    assert_allclose([y[x == 3].min(), y[x == 3].max()], [3 * low, 3 * high])


def test_nothing_confident_is_drawn_of_a_posterior_that_has_not_converged(direct):
    with pytest.raises(NotRun, match="not converged"):
        fit_plots.corner(direct.run(fit=INFER.format(50)))
    direct.run(ACROSS, fit=INFER.format(50))
    with pytest.raises(NotRun, match="not converged"):  # So no figure or claim gets them.
        open_stores(direct.folder, ["s"], whole=False)


def test_the_front_is_marked_among_the_candidates(direct):
    search = "ranges: {slope: [1, 3], gain: [1, 2]}, minimize: [end, z], budget: 80"
    store = direct.run(f"ramp, search: {{{search}}}")
    everything, marked = fit_plots.front(store).axes[0].collections
    assert len(marked.get_offsets()) < len(everything.get_offsets()) == 80
    assert_allclose(marked.get_offsets(), np.c_[store.end, store.z][store.pareto.values])
