"""Default figures suit spikes, traces and regimes, and show failed points."""

import io

import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from simlib.report import style
from simlib.report.axes import texts
from simlib.report.default_plots import overview
from simlib.report.pictures import small_copy
from tests.study.direct import Direct

MODEL = """
import numpy as np
def f(a: float = 1.0, b: float = 1.0, tau_m_ms: float = 1.0, d: float = 1.0, seed: int = 0):
    if a < 0 or (a, b, seed) == (9, 2, 1):
        raise ValueError
    return {OUTPUTS}
"""


@pytest.fixture
def drawn(tmp_path):
    def drawn_(outputs, entries="grid: {a: [1, 2]}"):
        store = Direct(tmp_path, MODEL.replace("OUTPUTS", outputs)).run(f"f, {entries}")
        with style.styled():
            return overview(store)

    return drawn_


def legend_of(ax):
    return [item.get_text() for item in (ax.get_legend().get_title(), *ax.get_legend().texts)]


def test_spike_times_get_a_row_for_each_point(drawn):
    [ax] = drawn("'spike_times_ms': np.arange(a) + 5", "grid: {a: [0, 1, 2]}").axes
    assert_allclose(ax.lines[0].get_xydata(), [[5, 1], [5, 2], [6, 2]])
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["0", "1", "2"]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Spike time (ms)", "a")


@pytest.mark.parametrize(
    "names", [("t", "i"), ("spikes_ms", "spike_ids"), ("times", "senders"), ("exc.t_ms", "exc.i")]
)
def test_times_with_indices_are_a_raster_of_each_point(drawn, names):
    count = "[: 2 + int(a)]"
    outputs = "{!r}: np.array([1, 2, 4.5, 8]){count}, {!r}: np.array([7, 0, 3, 7]){count}"
    first, second = drawn(outputs.format(*names, count=count)).axes
    assert_allclose(first.lines[0].get_xydata(), [[1, 7], [2, 0], [4.5, 3]])
    assert (len(second.lines[0].get_xdata()), second.get_title()) == (4, "a = 2")


@pytest.mark.parametrize(
    "outputs",
    [
        "'t_ms': np.arange(4.0), 'i': [0, 5, 5, 0]",
        "'t_ms': np.arange(4.0), 'spikes': [0, 5, 5, 0]",
        "'spikes': [0, 5, 5, 0]",
        "'spike_widths_ms': [0, 5, 5, 0]",
    ],
)
def test_other_arrays_are_not_taken_for_spike_times(drawn, outputs):
    [ax] = drawn(outputs).axes
    assert_allclose(ax.lines[0].get_xydata(), [[0, 0], [1, 5], [2, 5], [3, 0]])


def test_a_long_trace_keeps_each_spike_at_its_height(drawn):
    outputs = "'v_mv': (v := 30.0 * (np.arange(300_001) == 1001 + seed)), 'all_mv': [v, v]"
    trace, image = drawn(outputs, "seeds: 2").axes
    for seed, line in enumerate(trace.lines):
        assert line.get_xydata()[line.get_ydata() > 0].tolist() == [[1001 + seed, 30]]
    assert image.images[0].get_array().sum(axis=1).tolist() == [30, 30]


def test_spiking_traces_are_stacked_and_keep_their_scale(drawn):
    [ax] = drawn("'v_mv': 40.0 * (np.arange(200) % 20 == a)").axes
    ticks = dict(zip(ax.get_yticks(), ax.get_yticklabels(), strict=True))
    upper, lower = (line.get_ydata() for line in ax.lines)
    assert upper.min() > lower.max()
    assert [ticks[y].get_text() for y in (upper.min(), upper.max(), lower.max())] == [
        "0",
        "40",
        "40",
    ]


def test_a_legend_names_every_parameter_that_varies(drawn):
    grid = "grid: {a: [1, 2], b: [3, 4], tau_m_ms: [5, 6], d: [7, 8]}, seeds: 2"
    [ax] = drawn("'v': [a, d]", grid).axes
    title, first, *_, last = legend_of(ax)
    assert title.split(",\n") == ["a", "b", r"$\tau_\mathrm{m}$ (ms)", "d"]
    assert (first, last, ax.get_title()) == ("1, 3, 5, 7", "2, 4, 6, 8", "Seed = 0")
    assert not texts(["_hidden"])[0].startswith("_")
    assert texts([1.00001, 1.00002]) == ["1.00001", "1.00002"]


@pytest.mark.parametrize(("low", "high"), [("calm", "wild"), (0, 4)])
def test_regimes_are_a_phase_diagram(drawn, low, high):
    outputs = f"'regime': {high!r} if a + (seed == 0) > b else {low!r}"
    [ax] = drawn(outputs, "grid: {a: [3, 1, -1], b: [1, 2]}, seeds: 3").axes
    assert_array_equal(ax.images[0].get_array().filled(-1), [[-1, 0, 1], [-1, 0, 1]])
    assert legend_of(ax) == ["Regime", str(low), str(high), "mixed"]
    mixed, failed = (dots.get_offsets().tolist() for dots in ax.collections)
    assert (mixed, failed) == ([[1, 0]], [[0, 0], [0, 1]])


def test_a_single_failed_seed_is_crossed_and_counted(drawn):
    figure = drawn("'rate_hz': a * b", "grid: {a: [9, 1, 2, 3], b: [1, 2, 3]}, seeds: 2")
    heat_map, lines = figure.axes
    assert heat_map.collections[-1].get_offsets().tolist() == [[3, 1]]
    assert lines.collections[-1].get_offsets().tolist() == [[9, 0]]
    assert figure.legends[0].texts[0].get_text() == "Failed: 1 of 24 points"
    assert lines.get_ylabel() == "Rate (Hz)"


def test_a_failed_point_beyond_the_others_is_in_view(drawn):
    [ax] = drawn("'y': 100 + a", "points: [{a: -50}, {a: 1}, {a: 2}]").axes
    assert ax.get_xlim()[0] < -50
    assert ax.get_ylim()[0] > 100


def test_files_are_fit_for_print_and_the_page_gets_a_small_copy(drawn, tmp_path):
    figure = drawn("'y': tau_m_ms", "grid: {tau_m_ms: [1, 2]}")
    (tmp_path / "figures").mkdir()
    with style.styled():
        figure.savefig(pdf := io.BytesIO(), format="pdf")
        figure.savefig(png := tmp_path / "figures" / "s.png")
    assert b"/FontFile2" in pdf.getvalue()
    assert b"/Type3" not in pdf.getvalue()
    copy = small_copy(tmp_path, "s")
    with Image.open(png) as whole, Image.open(io.BytesIO(copy)) as small:
        assert whole.width == 2 * small.width == pytest.approx(300 * figure.get_figwidth())
        assert small.convert("RGB").getpixel((0, 0)) == (255, 255, 255)
    assert len(copy) < png.stat().st_size / 3
