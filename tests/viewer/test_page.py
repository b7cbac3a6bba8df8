"""The viewer in a real browser."""

import socket
from itertools import pairwise

import pytest

from simlib.report import explorer
from tests.project import finish
from tests.report.browser import browser

pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=alert(1)>"
MODEL = f"""
import numpy as np
def simulate(a: float = 1.0, b: float = 1.0):
    print("{MARKUP}", a, b)
    if (a, b) == (2, 2):
        raise ValueError("{MARKUP}")
    with open("page.html", "w") as file:
        file.write("<title>kept</title><script>document.title = 'ran'</script>")
    arrays = {{"v_mv": a * np.arange(3) + b, "spike_times_ms": [a, 9.0], "spike_neurons": [7, 3]}}
    return {{"y": 10 * a + b, "z": a * b, "word": "{MARKUP}", **arrays}}
"""
WAITS = """
import contextlib, socket
def simulate(a: float = 1.0, port: int = 0):
    if a > 1:
        with contextlib.suppress(OSError):  # Until the test closes its socket.
            socket.create_connection(("127.0.0.1", port)).recv(1)
    return {"y": 10 * a}
"""
CELLS = "all('.rows tbody tr').map(row => [...row.cells].slice(0, 2).map(c => +c.textContent))"


def brush(page, axis, start, end):
    """Drag along one of the parallel axes, between two places from 0 to 1."""
    x, top, height = page.run(
        f"""const box = all(".axis-brush .background")[{axis}].getBoundingClientRect();
        const line = all(".y-axis .domain")[{axis}].getBoundingClientRect();
        return [box.left + box.width / 2, line.top, line.height];"""
    )
    first, last = (top + height * (1.02 - place) / 1.14 for place in (start, end))
    page.mouse("mousePressed", x, first)
    page.mouse("mouseMoved", x, (first + last) / 2)
    page.mouse("mouseMoved", x, last)
    page.mouse("mouseReleased", x, last)
    page.run("await until(() => all('.chips button').length);")


@pytest.mark.parametrize("room", [1000, 64], ids=["all points", "a sample"])
def test_filtering_sorting_and_clicking(project, run, served, tmp_path, monkeypatch, room):
    monkeypatch.setattr(explorer, "VALUES_PER_TABLE", room)
    project.write("model.py", MODEL)
    run("grid: {a: [1, 2, 3, 4, 5], b: [1, 2, 3]}, keep: ['*.html']")
    with browser(tmp_path) as page:
        page.open(served())
        assert page.get("texts('.progress')") == ["14 of 15 points are done, and 1 failed."]
        assert page.get("all('.explorer')[0].explorer.points.complete") == (room == 1000)

        page.press("[name=Parallel]")
        brush(page, 0, 0.35, 0.9)
        assert page.get(CELLS) == [[a, b] for a in (3, 4) for b in (1, 2, 3)]
        assert page.get("texts('.matches')") == ["6 of 15 points match."]
        assert page.get("plot._fullData[0].dimensions[0].constraintrange.length") == 2

        page.press("[name=Scatter]")
        dots = page.get("[plot.data[0].x, plot.data[0].y]")
        assert dots == [[31, 32, 33, 41, 42, 43], [3, 6, 9, 4, 8, 12]]
        page.click(42, 8)
        raster, trace = page.get("all('.array').map(({ data }) => [data[0].x, data[0].y])")
        assert (raster, trace) == ([[4, 9], [7, 3]], [[0, 1, 2], [2, 6, 10]])
        assert page.get("texts('.chosen pre')") == [f"{MARKUP} 4.0 2.0"]
        assert MARKUP in page.get("texts('.chosen dd')")
        assert page.get("texts('.kept a')") == ["page.html"]
        kept = page.get("all('.kept a')[0].href")

        page.press(".chips button")
        page.press("[name=Table]")
        assert page.get("texts('.rows th')")[-1] == "Run time (s)"
        page.press("th [name=z]")
        page.press("th [name=z]")
        rows = page.get(CELLS)
        assert rows[:3] + rows[-1:] == [[5, 3], [4, 3], [5, 2], [2, 2]]
        for name, value in {"column": "status", "equals": "failed"}.items():
            page.set(name, value)
        page.press("form button")
        assert page.get(CELLS) == [[2, 2]]
        page.press(".rows tbody tr")
        assert page.get("texts('.chosen .alert')") == [f"ValueError: {MARKUP} (model.py, line 6)"]
        assert "Traceback" in page.get("texts('.chosen pre')[0]")
        assert page.get("[all('main img').length, errors]") == [0, []]

        page.open(kept)
        seen = page.send("Runtime.evaluate", expression="`${document.title} ${origin}`")
        assert seen["result"]["value"] == "kept null"


@pytest.mark.parametrize("room", [1000, 40], ids=["all points", "a sample"])
def test_a_brush_to_the_top_keeps_the_best(project, run, served, tmp_path, monkeypatch, room):
    monkeypatch.setattr(explorer, "VALUES_PER_TABLE", room)
    values = "[0, 1, 1.1, 610, 2, 3, 400, 4, 5, 590][a] / 3"
    project.write("model.py", f"def simulate(a: int = 0):\n    return {{'y': {values}}}")
    run(f"grid: {{a: {list(range(10))}}}")
    with browser(tmp_path) as page:
        page.open(served())
        page.press("[name=Parallel]")
        axis = page.get("plot.data[0].dimensions[1]")
        ticks = zip(axis["tickvals"], axis["ticktext"], strict=True)
        labelled = [place for place, text in ticks if text.strip("\u200b")]
        assert min(high - low for low, high in pairwise(labelled)) >= 0.05
        brush(page, 1, 0.3, 1.1)
        assert page.get(CELLS) == [[3, 203.333], [6, 133.333], [9, 196.667]]


def test_zooming_in_on_a_long_trace_shows_its_samples(project, run, served, tmp_path):
    project.write("model.py", "def simulate():\n    return {'v': [i % 7 for i in range(50_000)]}")
    run("seeds: 1")
    with browser(tmp_path) as page:
        page.open(served())
        page.press("[name=Table]")
        page.press(".rows tbody tr")
        assert page.get("all('.array')[0].data[0].x.length") <= explorer.VALUES_PER_ARRAY
        page.run("await Plotly.relayout(all('.array')[0], {'xaxis.range': [30000, 30020]});")
        x, y = page.get("all('.array').map(({ data }) => [data[0].x, data[0].y])[0]")
        assert set(range(30_000, 30_021)) <= set(x)
        assert (y, page.get("texts('.arrays .links')")) == ([i % 7 for i in x], [""])


def test_words_have_colours_and_an_open_point_follows_an_edit(project, run, served, tmp_path):
    model = "def simulate(a: int = 0, b: int = 0, seed: int = 0):\n    return {'kind': '%s'[a]}"
    for words in ("uvw", "xyz"):
        project.write("model.py", model % words)
        run("grid: {a: [0, 1, 2], b: [0, 1, 2]}, seeds: 2")
    with browser(tmp_path) as page:
        page.open(served())
        assert page.get("texts('.controls output')") == ["all"]
        colours = [colour for _, colour in page.get("plot._fullData[0].colorscale")]
        assert (colours[::2], len(set(colours))) == (colours[1::2], 3)
        page.press("[name=Table]")
        page.press(".rows tbody tr")
        assert "x" in page.get("texts('.chosen dd')")
        project.write("model.py", model % "uvw")
        page.run("await until(() => texts('.rows td').includes('u'));")
        assert "u" in page.get("texts('.chosen dd')")


def test_a_running_sweep_fills_in(project, served, tmp_path):
    gate = socket.create_server(("127.0.0.1", 0))
    project.write("model.py", WAITS)
    project.study(s=f"grid: {{a: [1, 2, 3]}}, fixed: {{port: {gate.getsockname()[1]}}}")
    with gate, browser(tmp_path) as page:
        page.open(served())
        assert page.get("texts('.progress')") == ["0 of 3 points are done."]
        process = project.start("run", "study.yaml", "results/s.zarr", "--cores", "2")
        try:
            page.run("await until(() => plot.data?.[0].y[0]);")
            assert page.get("plot.data[0].y") == [10, None, None]
        finally:
            gate.close()
            finish(process)
        page.run("await until(() => plot.data[0].y.every(Boolean));")
        assert page.get("[plot.data[0].y, texts('.progress')]") == [
            [10, 20, 30],
            ["3 of 3 points are done."],
        ]
