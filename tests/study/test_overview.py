"""What `simlib check` and `simlib status` say of the designs that combine or adapt."""

import pytest

from simlib.adaptive.resolve import so_far
from simlib.cli import main
from tests.study.direct import Direct

MODEL = """
def f(a: float = 0.0, b: float = 0.0):
    return {"loss": (a - 0.3) ** 2, "step": a > 0.4}
"""
FIT = "f, search: {ranges: {a: [0, 1]}, minimize: loss, budget: %d}"
EDGE = "f, refine: {output: step, ranges: {a: [0, 1]}, budget: 100}"
OTHERS = {"after": "f, fixed_from: fit", "some": "f, grid: {a: [5, 6, 7]}, exclude: a == 6"}


@pytest.fixture
def direct(tmp_path):
    return Direct(tmp_path, MODEL)


@pytest.fixture
def say(direct, capsys):
    def say_(*words):
        folder = direct.folder
        assert main([*words, str(folder / "study.yaml"), "--results-dir", str(folder)]) == 0
        return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]

    return say_


def test_check(direct, say):
    direct.load(fit=FIT % 30, edge=EDGE, **OTHERS)
    assert say("check", "--points")[1:] == [
        "fit model.py:f 30 point (30), a search to minimize loss",
        "edge model.py:f 100 point (100), at most, to refine where step changes",
        "after model.py:f 1 with the best point of fit",
        "some model.py:f 2 a (3), less 1 excluded",
        "fit: a from 0 to 1",
        "edge: a from 0 to 1",
        "after:",
        "some: a=5.0",
        "some: a=7.0",
        "Valid: at most 133 points in 4 sweeps.",
    ]


def test_status_follows_a_search_through_the_cache(direct, say):
    direct.load(fit=FIT % 30, edge=EDGE, **OTHERS)
    assert say("status")[1:3] == ["fit 30 0 0 30 not written", "edge 100 0 0 100 not written"]
    best = direct.run(FIT % 14).attrs["search"]["best"]
    size = direct.run(EDGE).sizes["point"]
    direct.calls.clear()
    sweeps = direct.load(fit=FIT % 30, edge=EDGE, **OTHERS)
    lines = say("status")
    assert lines[1:5] == [
        "fit 30 14 0 16 not written",
        f"edge {size} {size} 0 0 not written",
        "after 1 0 0 1 not written",
        "some 2 0 0 2 not written",
    ]
    assert any(f"so far {best['objective']:.4g}" in line for line in lines)
    assert "after: waits for fit" in lines
    assert so_far(sweeps["after"], direct.folder) is None
    assert direct.calls == []
