"""Default plots show the right numbers for each shape of sweep."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose

from simlib.paper import NotRun
from simlib.report import style
from simlib.report.default_plots import overview

MODEL = """
import numpy as np, xarray as xr
def simulate(a: float = 1.0, b: float = 1.0, c: bool = False, kind: str = "x", seed: int = 0):
    trace = xr.DataArray([a, 2 * a], {"t": [0.0, b]}, attrs={"long_name": r"$\\broken{$"})
    return {"y_ms": 10 / a + b + seed, "trace": trace, "undefined": np.nan, "word": kind}
"""


def drawn(project, run, entries):
    project.write("model.py", MODEL)
    with style.styled():
        figure = overview(run(entries))
        figure.savefig(io.BytesIO(), dpi=20)
    return figure.axes


@pytest.mark.slow
def test_a_line_is_the_mean_with_students_interval_and_a_gap_at_failures(project, run):
    ax = drawn(project, run, "grid: {a: [2, 0, 1]}, seeds: 3")[0]
    assert_allclose(ax.lines[0].get_xydata(), [[0, np.nan], [1, 12], [2, 7]])
    band = ax.collections[0].get_paths()[0].vertices
    assert_allclose(band[:, 1].max(), 12 + 4.303 / np.sqrt(3), atol=1e-3)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("a", "y (ms)")


@pytest.mark.slow
def test_a_heat_map_has_its_axes_the_right_way_round(project, run):
    ax = drawn(project, run, "grid: {a: [1, 2, 5], b: [0, 1, 2, 3], c: [true, false]}")[0]
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_title()) == ("b", "a", "mean over c")
    assert_allclose(ax.images[0].get_array(), np.add.outer([10, 5, 2], [0, 1, 2, 3]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("entries", "x_label"),
    [
        ("fixed: {a: 1}", "Seed"),
        ("seeds: 40", "y (ms)"),
        ("grid: {kind: ['$\\no{$', b], c: [true]}, seeds: 2", "Kind"),
        ("grid: {a: {start: 0.01, stop: 100, num: 9, log: true}}", "a"),
        ("points: [{a: 1, seed: 4}, {a: 2, seed: 4}, {a: 3, seed: 4}]", "a"),
        ("sample: {n: 8, ranges: {a: [1, 2], b: [0, 0.01]}}, seeds: 2", "a"),
    ],
)
def test_other_shapes(project, run, entries, x_label):
    axes = drawn(project, run, entries)
    assert axes[0].get_xlabel() == x_label
    assert r"$\broken{$" in [ax.get_ylabel() for ax in axes]


@pytest.mark.slow
def test_nothing_to_draw_is_said(project, run):
    with pytest.raises(NotRun, match="every point failed"):
        drawn(project, run, "fixed: {a: 0}")


OUTPUTS = """
import datetime
import numpy as np, pandas as pd
def simulate(a: float = 1.0, b: float = 0.0, seed: int = 0):
    t = np.linspace(0, 1, 2 + 2 * int(a)) ** 2
    return {OUTPUTS}
"""


def drawn_outputs(project, run, outputs, entries="grid: {a: [1, 2]}"):
    project.write("model.py", OUTPUTS.replace("OUTPUTS", outputs))
    with style.styled():
        figure = overview(run(entries))
        figure.savefig(io.BytesIO(), dpi=20)
    return figure.axes


@pytest.mark.slow
def test_each_point_is_drawn_against_its_own_time_axis(project, run):
    [ax] = drawn_outputs(project, run, "'t_ms': t, 'v_mv': 3 * t")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Time (ms)", "v (mV)")
    for line, length in zip(ax.lines, (4, 6), strict=True):
        t = np.linspace(0, 1, length) ** 2
        assert_allclose(line.get_xydata()[:length], np.column_stack((t, 3 * t)))


@pytest.mark.slow
def test_spike_trains_are_a_raster(project, run):
    [ax] = drawn_outputs(project, run, "'spikes_ms': [[1.0, 2 + a], [], [0.5]]")
    assert_allclose(ax.lines[0].get_xydata(), [[1, 0], [4, 0], [0.5, 2]])


@pytest.mark.slow
def test_padding_and_missing_whole_numbers_are_not_drawn(project, run):
    outputs = "'cells': np.arange(int(a)) - 1 + int(a), 'n': None if a == 1 else 7"
    number, array = drawn_outputs(project, run, outputs)
    assert_allclose(number.lines[0].get_ydata(), [np.nan, 7])
    assert_allclose([line.get_ydata() for line in array.lines], [[0, np.nan], [1, 2]])


@pytest.mark.slow
@pytest.mark.parametrize(
    "entries",
    [
        "fixed: {a: 2}",
        "grid: {a: [1, 2, 3], b: [0, 2, 1]}, exclude: 'a == 2'",
        "points: [{a: 1, id: p}, {a: 2, id: q}, {a: 3}], labels: [id], grid: {b: [0, 1]}, seeds: 2",
        "sample: {n: 4, ranges: {a: [1, 3]}}, derive: {b: '2 * a'}",
    ],
)
def test_every_kind_of_output_has_a_panel_and_reaches_the_page(project, run, report, entries):
    outputs = """
        'big': np.uint64(2**63 + int(a)), 'wave': a * 1j, 'exc': {'rate_hz': a},
        'wait': datetime.timedelta(seconds=a), 'day': datetime.date(2020, 1, int(a)),
        'image': np.full((3, 4), a), 'by_name': pd.Series({'E': a, 'I': 2.0}),
        'empty': np.array([]), 'cube': np.zeros((2, 2, 2)), 'regime': 'low' if a < 2 else 'high'"""
    axes = drawn_outputs(project, run, outputs, entries)
    axes += [bar for ax in axes for bar in ax.child_axes]
    labels = {label for ax in axes for label in (ax.get_xlabel(), ax.get_ylabel())}
    assert {"big", "|wave|", "exc.rate (Hz)", "Wait (s)", "Image", "By name"} <= labels
    assert '"name":"by_name"' in report(draw=lambda _: False).read_text()
