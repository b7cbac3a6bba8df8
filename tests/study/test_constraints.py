"""`exclude` and the limits of derived values steer a fit, and cost none of its budget."""

import numpy as np
import pytest

from simlib.errors import StudyError
from simlib.study.expressions import Expression
from tests.study.direct import Direct

WANTED = np.array([0.3, 0.05, 0.1, 0.2, 0.15, 0.12, 0.08])
MODEL = f"""
from typing import Annotated
import numpy as np
from simlib import Param

def mix(a=0.0, b=0.0, c=0.0, d=0.0, e=0.0, f=0.0, g=0.0):
    miss = np.array([a, b, c, d, e, f, g]) - {WANTED.tolist()}
    return {{"loss": miss @ miss, "first": a, "second": b}}

def limited(a=0.0, b=0.0, c=0.0, d=0.0, e=0.0, f=0.0, g: Annotated[float, Param(minimum=0)] = 0.0):
    return mix(a, b, c, d, e, f, g)

def many({", ".join(f"x{i}=0.0" for i in range(14))}):
    return {{"loss": x0}}
"""
RANGES = {name: [0, 1] for name in "abcdef"}
LAST = "derive: {g: 1 - a - b - c - d - e - f}"


@pytest.fixture
def direct(tmp_path):
    return Direct(tmp_path, MODEL)


@pytest.mark.parametrize(
    ("text", "margin"),
    [
        ("a > 3", 2),
        ("a <= 1", -4),
        ("a > 3 or b < 2.5", 2.5),
        ("a > 6 or b > 4", -1),
        ("a > 3 and b < 2.5", 0.5),
        ("not 0 < a < 4.5", 0.5),
        ("a != 7", 2),
        ("kind == 'x'", 1),
        ("kind in ['y']", -1),
    ],
)
def test_the_margin_of_a_condition(text, margin):
    values = {"a": 5, "b": 2, "kind": "x"}
    assert Expression(text, values).margin(values) == margin


@pytest.mark.slow
def test_seven_shares_are_found_for_each_of_ten_seeds(direct):
    for seed in range(10):
        search = {"ranges": RANGES, "minimize": "loss", "budget": 450, "seed": seed}
        store = direct.run(f"mix, {LAST}, exclude: g < 0, search: {search}")
        best = store.attrs["search"]["best"]["parameters"]
        np.testing.assert_allclose([best[name] for name in "abcdefg"], WANTED, atol=0.01)
        assert store.objective.count() == 450


@pytest.mark.parametrize(
    "fit",
    [
        "search: {{ranges: {}, minimize: loss, budget: 20}}",
        "search: {{ranges: {}, maximize: [first, second], budget: 20}}",
        "infer: {{ranges: {}, targets: {{first: {{value: 0, tolerance: 1}}}}, budget: 20}}",
    ],
)
def test_the_limits_of_a_derived_parameter_steer_every_kind_of_fit(direct, fit):
    store = direct.run(f"limited, {LAST}, {fit.format(RANGES)}")
    assert (store.status == 1).sum() == len(direct.calls) == 20
    assert (store.g >= 0).all()


def test_a_region_that_random_points_would_never_meet_is_found(direct):
    names = [f"x{i}" for i in range(14)]  # Their sum is below 1 in one part of 87 billion.
    search = {"ranges": {name: [0, 1] for name in names}, "minimize": "loss", "budget": 5}
    store = direct.run(f"many, exclude: {' + '.join(names)} > 1, search: {search}")
    assert (sum(store[name] for name in names) <= 1).sum() == 5


def test_a_search_that_meets_only_excluded_candidates_ends(direct, monkeypatch):
    monkeypatch.setattr("simlib.adaptive.trials._MOST_EXCLUDED", 30)
    search = "search: {ranges: {a: [0, 1]}, minimize: loss, budget: 9"
    with pytest.raises(StudyError, match="the first 30 candidates in a row were excluded"):
        direct.run(f"mix, exclude: a != 0.5, {search}}}")
    store = direct.run(f"mix, exclude: a != 0.5, {search}, start: {{a: 0.5}}}}")
    assert store.a.values.tolist() == [0.5]
    assert "ended before its budget" in store.attrs["search"]["warnings"][0]
