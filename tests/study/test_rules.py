"""Designs that combine: points with a grid, `derive` and `exclude`, and their expressions."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simlib.errors import StudyError
from simlib.model import Param
from simlib.parameters.parameter import Parameter
from simlib.study.axes import axis_values
from simlib.study.expressions import Expression
from tests.study.direct import Direct

MODEL = """
from dataclasses import dataclass

def f(a: float = 0.0, b: float = 0.0, c: float = 0.0, n: int = 0, seed: int = 0):
    return {"y": a + 10 * b + 100 * c + 1000 * n + 10_000 * seed}

@dataclass
class Window:
    start: float = 0.0
    stop: float = 1.0

    def __post_init__(self):
        if self.start >= self.stop:
            raise ValueError("start must be before stop")

def window(w: Window):
    return {"y": w.stop - w.start}

def loose(x=None):
    return {"kind": type(x).__name__}
"""


@pytest.fixture
def direct(tmp_path):
    return Direct(tmp_path, MODEL)


def test_every_row_runs_at_every_grid_point(direct):
    store = direct.run("f, points: [{a: 1, c: 2}, {a: 3}], grid: {b: [4, 5, 6]}, seeds: 2")
    assert store.y.dims == ("point", "b", "seed")
    assert (store.y == store.a + 10 * store.b + 100 * store.c + 10_000 * store.seed).all()
    assert store.c.values.tolist() == [2, 0]


def test_derived_parameters_reach_the_model_and_are_coordinates(direct):
    store = direct.run("f, grid: {a: [1, 2], b: [3, 4, 5]}, derive: {c: n + b, n: 2 * a}, seeds: 2")
    assert (store.n.dims, store.c.dims) == (("a",), ("a", "b"))
    assert (store.c == 2 * store.a + store.b).all()
    assert (store.y.sel(seed=0) == 2201 * store.a + 110 * store.b).all()
    direct.calls.clear()
    assert direct.run("f, fixed: {a: 1, b: 3, n: 2}, derive: {c: a + 4}").y == 2531
    assert direct.calls == []


def test_excluded_points_are_not_run_and_are_no_failure(direct):
    store = direct.run("f, grid: {a: [1, 2, 3], b: [1, 2], c: [0, 1]}, exclude: [a > b, c == 1]")
    kept = (store.a <= store.b) & (store.c == 0)
    assert (store.status == kept).all()
    assert (store.y.notnull() == kept).all()
    assert (store.error == "").all()
    assert len(direct.calls) == 3


def test_exclude_spares_points_that_could_not_be_derived_or_built(direct):
    store = direct.run("f, grid: {a: [0, 2]}, derive: {b: 1 / a}, exclude: a == 0 or b > 9")
    np.testing.assert_array_equal(store.b, [np.nan, 0.5])
    np.testing.assert_array_equal(store.y, [np.nan, 7])
    store = direct.run("window, grid: {start: [0, 1], stop: [1, 2]}, exclude: start >= stop")
    assert store.status.values.tolist() == [[1, 1], [0, 1]]


def test_rules_may_use_labels_and_the_seed(direct):
    points = "points: [{a: 1, id: x}, {a: 2, id: y}], labels: id"
    store = direct.run(f"f, {points}, seeds: 2, exclude: \"id == 'x' and seed == 1\"")
    assert store.status.values.tolist() == [[1, 0], [1, 1]]


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ("derive: {a: b, b: c, c: a}", "cycle: (. needs ){3}"),
        ("derive: {a: a + 1}", "cycle: a needs a"),
        ("derive: {a: bb}", "derive: a: unknown name 'bb'; the nearest is 'b'"),
        ("derive: {z: a}", "unknown parameter 'z'"),
        ("derive: {a: b}, grid: {a: [1]}", "also fixed or varied"),
        ("derive: {n: a / 2}, grid: {a: [2, 3]}", "at a=3.0: derive: n: 1.5 is not a whole"),
        ("derive: {b: 1 / a}, grid: {a: [1, 0]}", "at a=0.0: derive: b: .*division by zero"),
        ("grid: {a: [1, 2]}, exclude: a > 0", "leaves nothing"),
        ("grid: {a: [1, 2]}, exclude: a - 1", "not true or false"),
        ("exclude: z > 0", "exclude: unknown name 'z'"),
    ],
)
def test_refusals(direct, entries, message):
    with pytest.raises(StudyError, match=message):
        direct.load(s=f"f, {entries}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("open('x')", "unknown function 'open'"),
        ("a.real", "unknown name 'a.real'"),
        ("[1][0]", "is not allowed"),
        ("lambda: 1", "is not allowed"),
        ("a ^ 2", r"a power is written \*\*"),
        ("a = 2", "is not an expression"),
        ("'x' * 10", "'x' is not a number"),
        ("[0] * 10", "is not a number"),
        ("9 ** 9 ** 9", "too large"),
        ("2 ** 62 * 2", "too large"),
        ("1e999", "too large"),
        ("round(a, -10 ** 9)", "too large"),
        ("(-8) ** 0.5", "cannot be computed"),
        ("a + " * 300 + "a", "characters"),
        ("-" * 900 + "a", "nests deeper"),
        ("(" * 400 + "a" + ")" * 400, "nested"),
    ],
)
def test_expressions_have_limits(text, message):
    with pytest.raises(StudyError, match=message):
        Expression(text, ["a"])({"a": 1})


def test_functions_conditions_and_dotted_names():
    text = "max(net.g, sqrt(16)) * cos(pi) if kind in ['x', 'y'] and not 1 < net.g <= 2 else 0"
    formula = Expression(text, ["net.g", "kind", "other"])
    assert formula.names == {"net.g", "kind"}
    assert [formula({"net.g": g, "kind": "x"}) for g in (1, 2, 5)] == [-4, 0, -5]


OPERATORS = st.sampled_from(["+", "-", "*", "/", "//", "%", "<", ">=", "==", "and", "or"])
FORMULAS = st.recursive(
    st.sampled_from(["a", "b", "2", "-3", "0.5"]),
    lambda part: st.builds("{} {} {}".format, part, OPERATORS, part) | part.map("({})".format),
    max_leaves=8,
)


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(FORMULAS)
def test_expressions_mean_what_they_mean_in_python(text):
    values = {"a": 7, "b": -1.5}
    try:
        expected = eval(text, {}, values)
    except ZeroDivisionError:
        with pytest.raises(StudyError, match=r"zero|modulo"):
            Expression(text, values)(values)
    else:
        assert repr(Expression(text, values)(values)) == repr(expected)


def test_weights_in_steps_of_a_tenth_fill_their_triangle(direct):
    axis = "{start: 0, stop: 1, step: 0.1}"
    store = direct.run(
        f"f, grid: {{a: {axis}, b: {axis}}}, derive: {{c: 1 - a - b}}, exclude: c < 0"
    )
    assert (store.status == 1).sum() == 66
    assert store.c.values.tolist() == [[(10 - a - b) / 10 for b in range(11)] for a in range(11)]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("3 * a == 0.3", True),
        ("0.7 // a", 7.0),
        ("0.3 % a", 0.0),
        ("a ** 2", 0.01),
        ("a / 3", 1 / 30),
    ],
)
def test_arithmetic_is_that_of_the_decimals_as_written(text, value):
    assert Expression(text, ["a"])({"a": 0.1}) == value


def test_only_evenly_spaced_arrays_lose_their_rounding_errors():
    def values(axis):
        return axis_values(axis, Parameter("a", float, 0.0, Param()), None)

    assert values(np.linspace(0, 1, 11)) == [i / 10 for i in range(11)]
    close = [0, math.nextafter(1, 0), 1]
    assert values(close) == values(np.array(close)) == close


def test_null_and_the_word_null_get_different_labels(direct):
    store = direct.run('loose, grid: {x: [null, "null"]}')
    assert store.kind.values.tolist() == ["NoneType", "str"]
    assert all(one != other for one, other in itertools.combinations(store.x.values, 2))


def test_a_range_of_whole_numbers_gives_integers_to_an_untyped_parameter(direct):
    assert (direct.run("loose, grid: {x: {start: 1, stop: 5, num: 3}}").kind == "int").all()
