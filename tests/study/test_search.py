"""`search`: what it finds, that it repeats itself, and what it refuses."""

import numpy as np
import pytest
import yaml
from cmaes import CMA, CMAwM

from simlib.adaptive.optimiser import Optimiser
from simlib.errors import StudyError
from tests.study.direct import Direct

MODEL = """
from typing import Literal
import numpy as np
from simlib import Output, model

def bowl(a: float = 0.0, b: float = 1.0, c: float = 0.0, seed: int = 0):
    return {"loss": (a - 0.3) ** 2 + np.log10(b / 0.1) ** 2 + c * seed, "sum": a + b, "gap": a - b,
            "line": a + b * np.arange(3), "word": "x"}

def cliff(a: float = 0.0, b: float = 0.0):
    if a > 0.45:
        raise ValueError("too far")
    return {"loss": float("nan") if b > 0.6 else (a - 0.4) ** 2 + (b - 0.2) ** 2}

def mixed(x: float = 0.0, n: int = 1, m: int = 1, flag: bool = False,
          kind: Literal["p", "q", "r"] = "p"):
    return {"fit": -((x - 1) ** 2) - (n - 7) ** 2 - np.log(m / 30) ** 2 + flag + (kind == "q")}

@model(outputs={"loss": Output()})
def declared(a: float = 0.0):
    return {"loss": a}

def wide(x0: float = 0, x1: float = 0, x2: float = 0, x3: float = 0, n0: int = 0, n1: int = 0):
    return {"loss": 0.0}

def neuron(tau_ms: float = 10.0, r_mohm: float = 100.0, threshold_mv: float = 15.0):
    drive = r_mohm * np.array([0.05, 0.2, 0.3, 0.5])
    with np.errstate(all="ignore"):
        period = 2 - tau_ms * np.log(1 - threshold_mv / drive)
    return {"rate_hz": np.where(drive > threshold_mv, 1000 / period, 0),
            "v_mv": drive[0] * (1 - np.exp(-np.array([2, 10, 40]) / tau_ms))}
"""
RANGES = "ranges: {a: [0, 1], b: {low: 0.01, high: 10, log: true}}"


@pytest.fixture
def direct(tmp_path):
    return Direct(tmp_path, MODEL)


def bowl(rest, outer=""):
    return f"bowl, {outer} search: {{{RANGES}, {rest}}}"


def best(store):
    return store.attrs["search"]["best"]


@pytest.mark.slow
def test_the_objective_is_the_mean_over_seeds_and_the_best_point_its_lowest(direct):
    store = direct.run(bowl("minimize: loss, budget: 200", "seeds: 3, fixed: {c: 1},"))
    assert store.loss.sizes == {"point": 200, "seed": 3}
    np.testing.assert_allclose(store.objective, store.loss.mean("seed"))
    assert best(store)["point"] == store.objective.argmin("point")
    assert best(store)["parameters"] == pytest.approx({"a": 0.3, "b": 0.1, "c": 1}, rel=0.02)
    assert best(store)["edges"] == {}


@pytest.mark.slow
def test_a_stopped_or_extended_search_has_the_same_candidates_and_computes_only_new_ones(
    direct, tmp_path_factory
):
    whole = Direct(tmp_path_factory.mktemp("whole"), MODEL).run(bowl("minimize: loss, budget: 50"))
    direct.stop_after = 15
    with pytest.raises(KeyboardInterrupt):
        direct.run(bowl("minimize: loss, budget: 33"))
    direct.stop_after = None
    direct.run(bowl("minimize: loss, budget: 33"))
    direct.calls.clear()
    extended = direct.run(bowl("minimize: loss, budget: 50"))
    assert [call["a"] for call in direct.calls] == whole.a.values[33:].tolist()
    assert extended.equals(whole)
    assert not direct.run(bowl("minimize: loss, budget: 50, seed: 1")).a.equals(whole.a)


def test_failed_and_nan_candidates_rank_last(direct):
    store = direct.run(
        "cliff, search: {ranges: {a: [0, 1], b: [0, 1]}, minimize: loss, budget: 250}"
    )
    assert ((store.status == 2) == (store.a > 0.45)).all()
    assert (store.objective.isnull() == ((store.a > 0.45) | (store.b > 0.6))).all()
    assert (store.status == 2).any()
    assert best(store)["objective"] < 1e-5


def test_a_search_in_which_everything_fails_has_no_best_point(direct, capsys):
    store = direct.run("cliff, search: {ranges: {a: [0.5, 1]}, minimize: loss, budget: 30}")
    assert best(store) is None
    assert (store.status == 2).all()
    assert "has no best point" in capsys.readouterr().err


@pytest.mark.slow
def test_whole_numbers_and_choices(direct):
    ranges = "x: [-3, 3], n: [1, 20], m: {low: 1, high: 500, log: true}"
    ranges += ", flag: [false, true], kind: [p, q, r]"
    store = direct.run(f"mixed, search: {{ranges: {{{ranges}}}, maximize: fit, budget: 500}}")
    expected = {"x": pytest.approx(1, abs=0.02), "n": 7, "m": 30, "flag": True, "kind": "q"}
    assert best(store)["parameters"] == expected


@pytest.mark.parametrize("ranges", ["kind: [p, q, r]", "n: [6, 7]", "n: [1, 9]", "n: [0, 5000]"])
def test_a_search_goes_on_after_it_has_converged(direct, ranges):
    store = direct.run(f"mixed, search: {{ranges: {{{ranges}}}, maximize: fit, budget: 400}}")
    assert best(store)["parameters"] in ({"kind": "q"}, {"n": 7})
    assert store.restart.max() > 0


@pytest.mark.slow
def test_targets_and_an_optimum_on_the_edge(direct):
    targets = "sum: {value: 3, tolerance: 0.5}, gap: {at_least: 0}"
    store = direct.run(bowl(f"targets: {{{targets}}}, budget: 300"))
    # With a at its end of 1, 4 (b - 2)² + (b - 1)² is lowest at b = 1.8.
    assert best(store)["parameters"] == pytest.approx({"a": 1, "b": 1.8}, rel=1e-2)
    assert best(store)["misses"] == pytest.approx({"sum": -0.4, "gap": -0.8}, rel=5e-2)
    assert best(store)["edges"] == {"a": "high"}


@pytest.mark.slow
def test_a_neurons_parameters_are_recovered_from_its_own_output(direct):
    truth = {"tau_ms": 17.0, "r_mohm": 130.0, "threshold_mv": 12.0}
    data = direct.run(f"neuron, fixed: {truth}")
    targets = {name: {"value": data[name].values.tolist()} for name in ("rate_hz", "v_mv")}
    targets["v_mv"]["tolerance"] = 0.1
    ranges = "tau_ms: [2, 50], r_mohm: [20, 400], threshold_mv: [5, 30]"
    store = direct.run(f"neuron, search: {{ranges: {{{ranges}}}, targets: {targets}, budget: 900}}")
    assert best(store)["parameters"] == pytest.approx(truth, rel=1e-3)


def test_start_spread_and_population(direct):
    store = direct.run(
        bowl("minimize: loss, budget: 41, start: {a: 0.9, b: 5}, spread: 0.01, population: 40")
    )
    assert (store.a[0], store.b[0]) == (0.9, 5)
    assert (store.generation == 0).all()
    assert 0.005 < store.a.std() < 0.02
    assert store.a.mean() == pytest.approx(0.9, abs=0.01)


def test_fresh_seeds_change_with_each_generation(direct):
    store = direct.run(bowl("minimize: loss, budget: 20, fresh_seeds: true", "seeds: [10, 11],"))
    assert [call["seed"] for call in direct.calls] == [
        10 + 2 * (point // 6) + replicate for point in range(20) for replicate in (0, 1)
    ]
    assert store.loss.dims == ("point", "replicate")
    assert best(store)["point"] == 12 + store.objective[12:18].argmin("point")


def test_derive_and_exclude_hold_for_candidates(direct):
    store = direct.run(bowl("minimize: loss, budget: 60", "derive: {c: 2 * a}, exclude: a < 0.4,"))
    assert all(call["a"] >= 0.4 and call["c"] == 2 * call["a"] for call in direct.calls)
    assert len(direct.calls) == store.objective.count() == 60
    assert best(store)["parameters"]["c"] == 2 * best(store)["parameters"]["a"]


def test_the_best_point_is_saved_as_a_file_of_values(direct):
    saving = "save_best: {file: out/best.yaml, without: [b]}"
    store = direct.run(bowl(f"minimize: loss, budget: 12, {saving}", "fixed: {c: 1e-20},"))
    saved = yaml.safe_load((direct.folder / "out" / "best.yaml").read_text())
    assert saved == {"a": best(store)["parameters"]["a"], "c": 1e-20}


def test_a_file_of_the_users_is_kept_when_the_best_point_is_saved(direct):
    def search(budget):
        direct.run(bowl(f"minimize: loss, budget: {budget}, save_best: best.yaml"))
        return {path.name: path.read_text() for path in direct.folder.glob("best*")}

    direct.write("best.yaml", "a: 1  # by hand")
    first = search(12)
    assert first["best.kept-1.yaml"] == "a: 1  # by hand"
    second = search(24)
    assert second.keys() == first.keys()
    assert second["best.yaml"] != first["best.yaml"]
    direct.write("best.yaml", edited := second["best.yaml"] + "c: 3\n")
    assert search(24) == second | {"best.kept-2.yaml": edited}


def rosenbrock(x):
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


FUNCTIONS = {
    "rosenbrock": rosenbrock,
    "ellipsoid": lambda x: np.sum(1e6 ** np.linspace(0, 1, len(x)) * (x - 1) ** 2),
    "failing": lambda x: np.nan if x.sum() > 4.5 else np.sum((x - 1) ** 2),
    "integers": lambda x: np.sum((x - 3) ** 2),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FUNCTIONS)
def test_it_needs_no_more_evaluations_than_the_library_called_directly(direct, name):
    function, whole = FUNCTIONS[name], name == "integers"
    names = ["n0", "n1", "x0", "x1"] if whole else ["x0", "x1", "x2", "x3"]

    def ours(seed):
        entries = {"ranges": {k: [-5, 5] for k in names}, "minimize": "loss", "seed": seed}
        text = f"wide, search: {entries | {'budget': 1}}"
        optimiser = Optimiser(direct.load(s=text)["s"].search)
        while True:
            losses = np.array([function(np.array([p[k] for k in names])) for p in optimiser.ask()])
            yield losses
            optimiser.tell(losses, np.full(len(losses), np.nan))

    def theirs(seed):
        shared = {"mean": np.zeros(4), "sigma": 2.5, "bounds": np.array([[-5.0, 5]] * 4)}
        steps = {"steps": np.array([1.0, 1, 0, 0])} if whole else {}
        optimiser = (CMAwM if whole else CMA)(**shared, **steps, seed=seed)
        while True:
            asked = [optimiser.ask() if whole else [optimiser.ask()] * 2 for _ in range(8)]
            yield (losses := np.array([function(x) for x, _ in asked]))
            told = np.nan_to_num(losses, nan=1e30)
            optimiser.tell([(x, loss) for (_, x), loss in zip(asked, told, strict=True)])

    def evaluations(generations):
        for count, losses in enumerate(generations, 1):
            if (losses < 1e-6).any() or count == 400:
                return 8 * count

    needed = [np.median([evaluations(way(seed)) for seed in range(7)]) for way in (ours, theirs)]
    assert needed[0] <= 1.2 * needed[1] < 3200


@pytest.mark.parametrize(
    ("output", "message"),
    [("los", "unknown output 'los'; the nearest is 'loss'"), ("line", "is an array")],
)
def test_a_bad_objective_stops_the_search_at_its_first_point(direct, output, message):
    with pytest.raises(StudyError, match=message):
        direct.run(bowl(f"minimize: {output}, budget: 50"))
    assert len(direct.calls) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("declared, search: {ranges: {a: [0, 1]}, minimize: los, budget: 9}", "unknown output"),
        (bowl("budget: 9"), "either 'targets', or"),
        (bowl("minimize: loss, targets: {sum: {value: 1}}, budget: 9"), "either 'targets', or"),
        (bowl("minimize: loss, maximize: loss, budget: 9"), "'loss' is an objective twice"),
        (bowl("minimize: [], budget: 9"), "0 objectives"),
        (bowl("minimize: [loss, sum], budget: 9, save_best: a.yaml"), "with one objective"),
        (bowl("minimize: loss"), "'budget' is missing"),
        (bowl("minimize: loss, budget: 0"), "budget: 0 is out of range"),
        (bowl("minimize: loss, budget: 1e9"), "more than the limit"),
        (bowl("minimize: loss, budget: 9, population: 2"), "population: 2"),
        (bowl("minimize: loss, budget: 9, spread: 2"), "spread: 2"),
        (bowl("minimize: loss, budget: 9, start: {a: 2}"), "a: 2.0 is outside"),
        (bowl("minimize: loss, budget: 9, start: {c: 2}"), "unknown key 'c'"),
        (bowl("minimize: loss, budget: 9, save_best: study.yaml"), "is the study file"),
        (bowl("minimize: loss, budget: 9, save_best: model.py"), "ends in .yaml"),
        (bowl("minimize: loss, budget: 9, save_best: study.yaml/best.yaml"), "cannot be written"),
        (bowl("targets: {sum: {value: 1, tolerance: 0}}, budget: 9"), "sum: tolerance: 0"),
        (bowl("targets: {sum: {value: 1, at_most: 2}}, budget: 9"), "either 'value'"),
        (bowl("minimize: loss, budget: 9", "fixed: {a: 1},"), "both 'fixed' and 'search'"),
        (bowl("minimize: loss, budget: 9", "grid: {c: [1]},"), "exclude each other"),
        (bowl("minimize: loss, budget: 9", "exclude: a < 5,"), "leaves nothing"),
        ("bowl, search: {ranges: {a: [1, 2, 3]}, minimize: loss, budget: 9}", "choices"),
    ],
)
def test_refusals(direct, text, message):
    with pytest.raises(StudyError, match=message):
        direct.load(s=text)
