"""`fixed_from`: a search's best point, or a file of values."""

import numpy as np
import pytest

from simlib.errors import RunError, StudyError
from simlib.models.catalog import built_in_models
from simlib.study.study import load_study
from simlib.workflow.plan import Plan
from tests.study.direct import Direct

MODEL = """
def full(a: float = 0.0, b: float = 0.0, c: float = 0.0):
    return {"loss": (a - 0.3) ** 2 + (b - 0.7) ** 2, "y": a + 10 * b + 100 * c, "nan": float("nan")}

def fragile(a: float = 0.0):
    assert a < 0.5
    return {"loss": -a}

def part(a: float = 0.0, d: float = 0.0):
    return {"y": a + 10 * d}
"""


def fit(budget=30, goal="loss"):
    search = f"{{ranges: {{a: [0, 1], b: [0, 1]}}, minimize: {goal}, budget: {budget}}}"
    return f"full, fixed: {{c: 2}}, search: {search}"


@pytest.fixture
def direct(tmp_path):
    return Direct(tmp_path, MODEL)


def test_a_sweep_takes_the_best_point_with_the_searchs_fixed_values(direct):
    best = direct.run(fit=fit()).attrs["search"]["best"]["parameters"]
    a, b = best["a"], best["b"]
    assert direct.run("full, fixed_from: fit", fit=fit()).y == a + 10 * b + 200
    assert direct.run("full, fixed_from: fit, fixed: {b: 1}", fit=fit()).y == a + 10 + 200
    on_grid = direct.run("full, fixed_from: fit, grid: {a: [5]}", fit=fit())
    assert on_grid.y.sel(a=5) == 5 + 10 * b + 200
    assert direct.run("part, fixed_from: fit, derive: {d: 1 / a}", fit=fit()).y == a + 10 * (1 / a)


def test_the_best_point_is_the_stores_where_a_replay_would_take_another_way(direct, monkeypatch):
    best = direct.run(fit=fit()).attrs["search"]["best"]["parameters"]
    generator = np.random.RandomState
    monkeypatch.setattr(np.random, "RandomState", lambda *_: generator(99))
    assert direct.run("full, fixed_from: fit", fit=fit()).y == best["a"] + 10 * best["b"] + 200
    assert direct.run(fit=fit()).attrs["search"]["best"]["parameters"] != best


def test_a_fitted_parameter_that_the_model_lacks_gets_a_warning(direct, capsys):
    direct.load(s="part, fixed_from: {source: fit, ignore: [b]}", fit=fit())
    assert capsys.readouterr().err == ""
    direct.load(s="part, fixed_from: fit", fit=fit())
    assert "fitted 'b', which the model lacks; the nearest is 'd'" in capsys.readouterr().err


def test_a_second_search_starts_from_the_first_ones_best_point(direct):
    best = direct.run(fit=fit()).attrs["search"]["best"]["parameters"]
    second = "full, fixed_from: fit, search: {ranges: {a: [0, 1]}, minimize: loss, budget: 9}"
    store = direct.run(second, fit=fit())
    assert store.a[0] == best["a"]
    last = direct.run("full, fixed_from: second", fit=fit(), second=second)
    assert last.attrs["parameters"] == store.attrs["search"]["best"]["parameters"] | {"seed": 0}
    assert last.attrs["parameters"]["b"] == best["b"]


def test_it_is_planned_after_its_search_and_again_when_that_changes(direct):
    keys = [direct.load(s="full, fixed_from: fit", fit=fit(n))["s"].key for n in (30, 30, 31)]
    assert keys[0] == keys[1] != keys[2]
    plan = Plan(load_study(direct.folder / "study.yaml", {}))
    assert plan.sweeps["s"].upstream.stamp == plan.sweeps["fit"].stamp
    assert plan.sweeps["fit"].shares(8) == []
    assert direct.run("full, fixed_from: fit", fit=fit()).attrs["sweep_hash"] == keys[0]


def test_the_failures_of_a_stored_search_are_not_tried_again(direct):
    search = "fragile, search: {ranges: {a: [0, 1]}, minimize: loss, budget: 30}"
    found = direct.run(fit=search)
    assert (found.status == 2).any()
    direct.calls.clear()
    assert direct.run("part, fixed_from: fit", fit=search).y == found.a.where(found.a < 0.5).max()
    assert len(direct.calls) == 1


def test_a_search_without_a_best_point_stops_the_sweeps_that_need_it(direct):
    with pytest.raises(RunError, match="'fit' has no best point"):
        direct.run("full, fixed_from: fit", fit=fit(6, "nan"))


def test_a_file_gives_values_and_an_edit_gives_a_new_key(direct):
    direct.write("values.yaml", "a: 1\nb: 2e0\n")
    text = "full, fixed_from: values.yaml, fixed: {b: 3}"
    before = direct.load(s=text)["s"]
    assert before.fixed == {"a": 1, "b": 3, "c": 0, "seed": 0}
    direct.write("values.yaml", "a: 4\nb: 2e0\n")
    assert direct.load(s=text)["s"].key != before.key


def test_a_name_that_the_model_lacks_must_be_another_models_or_be_ignored(direct):
    direct.write("values.yaml", "a: 1\nb: 2\n")
    with pytest.raises(StudyError, match=r"values\.yaml: unknown parameter 'b'.*ignore: \[b\]"):
        direct.load(s="part, fixed_from: values.yaml")
    assert direct.load(s="part, fixed_from: values.yaml", t="full")["s"].fixed["a"] == 1
    assert direct.load(s="part, fixed_from: {source: values.yaml, ignore: b}")["s"].fixed["a"] == 1


def test_a_built_in_model_takes_its_part_of_a_siblings_file(direct):
    study = direct.write("study.yaml", "sweeps: {s: {model: granular_layer, fixed_from: v.yaml}}")
    direct.write("v.yaml", "purkinje_gain: 0.01\ngaba_ns: 3\n")
    assert load_study(study, built_in_models()).sweeps["s"].fixed["gaba_ns"] == 3
    direct.write("v.yaml", "purkinje_gain: 0.01\ngaba_ns: 3\nnmda_sn: 1\n")
    with pytest.raises(StudyError, match="unknown parameter 'nmda_sn'"):
        load_study(study, built_in_models())


@pytest.mark.parametrize(
    ("sweeps", "message"),
    [
        ({"s": "full, fixed_from: s"}, "cycle: s needs s"),
        ({"s": "full, fixed_from: t", "t": "full, fixed_from: s"}, "cycle: s needs t needs s"),
        ({"s": "full, fixed_from: fitt", "fit": fit()}, "unknown sweep 'fitt'"),
        ({"s": "full, fixed_from: t", "t": "full"}, "'t' has no 'search'"),
        ({"s": "full, fixed_from: none.yaml"}, "cannot read the file"),
        ({"s": "full, fixed_from: [a]"}, "not the name of a search"),
    ],
)
def test_refusals(direct, sweeps, message):
    with pytest.raises(StudyError, match=message):
        direct.load(**sweeps)
