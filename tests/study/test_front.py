"""A search with several objectives."""

import moocore
import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from simlib.errors import StudyError
from simlib.study.inherit import StudyContext, parse_fixed_from
from tests.study.direct import Direct

MODEL = """
from typing import Literal
import numpy as np

def zdt1(x0=0.0, x1=0.0, x2=0.0, x3=0.0, x4=0.0, x5=0.0):
    g = 1 + 9 * (x1 + x2 + x3 + x4 + x5) / 5
    return {"f0": x0, "f1": g * (1 - np.sqrt(x0 / g))}

def dtlz2(x0=0.0, x1=0.0, x2=0.0, x3=0.0, x4=0.0, x5=0.0):
    r, a, b = 1 + sum((x - 0.5) ** 2 for x in (x2, x3, x4, x5)), x0 * np.pi / 2, x1 * np.pi / 2
    return {"f0": r * np.cos(a) * np.cos(b), "f1": r * np.cos(a) * np.sin(b), "f2": r * np.sin(a)}

def trade(x: float = 0.0, n: int = 0, kind: Literal["p", "q"] = "p", gain: float = 1.0):
    if x > 0.9:
        raise ValueError("diverged")
    return {"cost": x + (kind == "p"), "use": gain * (x - abs(n - 2))}
"""
TRADE = "ranges: {x: [0, 1], n: [0, 4], kind: [p, q]}, minimize: cost, maximize: use"


@pytest.fixture
def direct(tmp_path):
    return Direct(tmp_path, MODEL)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "count"), [("zdt1", 2), ("dtlz2", 3)])
def test_the_hypervolume_is_that_of_the_library_called_directly(direct, name, count):
    outputs, ranges = [f"f{i}" for i in range(count)], {f"x{i}": [0, 1] for i in range(6)}
    search = {"ranges": ranges, "minimize": outputs, "budget": 1200}
    store = direct.run(f"{name}, search: {search}")
    ours = store[outputs].to_array().values.T[store.pareto.values]
    problem = get_problem(name, n_var=6, **({"n_obj": 3} if count == 3 else {}))
    run = minimize(problem, NSGA2(pop_size=40), ("n_eval", 1200), seed=0, save_history=True)
    theirs = np.concatenate([generation.off.get("F") for generation in run.history])
    volumes = [moocore.hypervolume(values, ref=[1.1] * count) for values in (ours, theirs)]
    assert volumes[0] == pytest.approx(volumes[1], rel=1e-6)
    exact = 0.21 + 2 / 3 if count == 2 else 1.1**3 - np.pi / 6
    assert 0.88 * exact < volumes[0] < exact


def test_the_front_is_what_no_candidate_beats(direct):
    store = direct.run(f"trade, search: {{{TRADE}, budget: 150, start: {{x: 0.25, n: 2}}}}")
    assert (store.x[0], store.n[0]) == (0.25, 2)
    cost, use = store.cost.values, store.use.values
    no_worse = (cost[:, None] <= cost) & (use[:, None] >= use)
    beaten = (no_worse & ((cost[:, None] < cost) | (use[:, None] > use))).any(axis=0)
    assert (store.status == 2).any()
    assert (store.pareto == ~beaten & (store.status == 1)).all()
    assert (store.kind[store.pareto.values] == "q").mean() > 0.9


def test_draws_are_spread_over_the_front_with_its_fixed_values(direct):
    front = f"trade, fixed: {{gain: 3}}, search: {{{TRADE}, budget: 120}}"
    source = direct.run(front=front)
    best = source.isel(point=source.pareto.values)
    store = direct.run("trade, fixed_from: {source: front, draws: 2}", front=front)
    assert store.cost.values.tolist() == [best.cost.min(), best.cost.max()]
    assert store.use.values.tolist() == [best.use.min(), best.use.max()]
    everything = direct.run("trade, fixed_from: {source: front, draws: 500}", front=front)
    assert sorted(everything.cost.values) == sorted(set(best.cost.values))
    with pytest.raises(StudyError, match="no single best point"):
        direct.load(s="trade, fixed_from: front", front=front)


def test_draws_from_a_dataset_need_all_of_its_front(direct):
    source = direct.run(f"trade, search: {{{TRADE}, budget: 40}}")
    model = direct.load(s="trade")["s"].model

    def draws_of(dataset):
        spec = {"source": dataset, "draws": 2}
        return parse_fixed_from(spec, model, direct.folder, StudyContext()).draws

    assert draws_of(source) == draws_of(source.isel(point=source.pareto.values)) == 2
    for drop in (True, False):
        with pytest.raises(StudyError, match="points were filtered"):
            draws_of(source.drop_vars("error").where(source.cost > source.cost.min(), drop=drop))


def test_a_derived_value_that_no_longer_follows_gets_a_warning(direct, capsys):
    front = f"trade, derive: {{gain: 1 + x}}, search: {{{TRADE}, budget: 40}}"
    across = "trade, fixed_from: {source: front, draws: 2}"
    direct.load(front=front, s=f"{across}, grid: {{n: [1]}}")
    direct.load(front=front, s=f"{across}, grid: {{x: [0]}}, derive: {{gain: 1 + x}}")
    assert capsys.readouterr().err == ""
    direct.load(front=front, s=f"{across}, grid: {{x: [0]}}")
    assert "add 'derive: {gain: 1 + x}'" in capsys.readouterr().err
