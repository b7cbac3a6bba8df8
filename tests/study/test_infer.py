"""`infer`, against posteriors that are known, and the draws that other sweeps take from it."""

import dataclasses

import numpy as np
import pytest
from scipy import stats

from simlib.adaptive import posterior
from simlib.adaptive.infer import new_sampler, run_batch
from simlib.adaptive.scoring import Scorer
from simlib.errors import StudyError
from tests.study.direct import Direct

MODEL = """
import numpy as np

def line(a: float = 0.0, b: float = 0.0, c: float = 1.0, x: float = 1.0, seed: int = 0):
    noise = np.random.default_rng(seed).normal() * (c == 9)
    return {"y": a + b * np.arange(10.0, 20.0) + noise, "at": c * (a + b * x), "product": a * b}

def fragile(a: float = 0.0):
    assert a < 0.5
    return {"y": a}
"""
X = np.arange(10.0, 20.0)
DESIGN = np.stack([np.ones(10), X], axis=1)
COVARIANCE = np.linalg.inv(DESIGN.T @ DESIGN) * 0.5**2
DATA = 1 + 0.5 * X + np.random.default_rng(0).normal(0, 0.5, 10)
MEAN = np.linalg.lstsq(DESIGN, DATA, rcond=None)[0]


def line(budget, outer="", more=""):
    targets = {"y": {"value": DATA.tolist(), "tolerance": 0.5}}
    ranges = f"{{a: [-5, 7], b: [-0.2, 1.2], {more}}}"
    return f"line, {outer} infer: {{ranges: {ranges}, targets: {targets}, budget: {budget}}}"


@pytest.fixture
def direct(tmp_path):
    return Direct(tmp_path, MODEL)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    direct = Direct(tmp_path_factory.mktemp("fitted"), MODEL)
    return direct, direct.run(fit=FIT)


FIT = line(4000, "fixed: {c: 2},", "x: [0, 1]")


@pytest.mark.slow
def test_a_correlated_gaussian_and_a_parameter_that_does_nothing(fitted):
    _, store = fitted
    found, sds = store.attrs["infer"], np.sqrt(np.diag(COVARIANCE))
    assert (found["converged"], found["warnings"]) == (True, [])
    for name, mean, sd in zip("ab", MEAN, sds, strict=True):
        exact = dict(
            zip(
                ("low", "median", "high"),
                stats.norm(mean, sd).ppf([0.025, 0.5, 0.975]),
                strict=True,
            )
        )
        assert found["summary"][name] == pytest.approx(exact, abs=0.25 * sd)
    np.testing.assert_allclose(
        np.cov(store.a, store.b, aweights=store.weight), COVARIANCE, rtol=0.12
    )
    assert (found["tied"], found["free"]) == ([["a", "b"]], ["x"])


@pytest.mark.slow
def test_a_prediction_across_draws_has_the_exact_band_and_more_draws_keep_the_first(fitted):
    direct, source = fitted
    text = "line, fixed_from: {{source: fit, draws: {}}}, grid: {{x: [15, 40]}}, seeds: 1"
    few = direct.run(text.format(20), fit=FIT)
    direct.calls.clear()
    store = direct.run(text.format(400), fit=FIT)
    assert len(direct.calls) <= 2 * 380
    assert store["at"].dims == ("x", "draw", "seed")
    assert store.isel(draw=slice(20)).equals(few)
    assert (store.a.values == source.a.values[store.attrs["draws"]["points"]]).all()
    for x in (15, 40):
        at, row = store["at"].sel(x=x) / 2, np.array([1, x])
        sd = np.sqrt(row @ COVARIANCE @ row)
        assert (at.mean(), at.std()) == pytest.approx((row @ MEAN, sd), abs=0.15 * sd)
    best = direct.run("line, fixed_from: fit", fit=FIT).attrs["parameters"]
    assert best["a"] == source.a[source.log_likelihood.argmax("point")]


@pytest.mark.slow
def test_a_product_leaves_a_ridge(direct):
    entries = "ranges: {a: [0.5, 4], b: [0.5, 4]}, targets: {product: {value: 2, tolerance: 0.05}}"
    store = direct.run(f"line, infer: {{{entries}, budget: 3000}}")
    found = store.attrs["infer"]
    assert found["tied"] == [["a", "b"]]
    drawn = store.isel(point=found["draws"]["points"])
    assert (drawn["product"].mean(), drawn["product"].std()) == pytest.approx((2, 0.05), abs=0.006)
    for name in "ab":  # Along the ridge, the density is 1 / a.
        ends = [found["summary"][name][key] for key in ("low", "median", "high")]
        np.testing.assert_allclose(ends, 0.5 * 8 ** np.array([0.025, 0.5, 0.975]), rtol=0.08)


@pytest.mark.slow
def test_the_intervals_of_100_data_sets_cover_the_truth_as_often_as_they_say(direct):
    infer, generator, covered = direct.load(s=line(1))["s"].infer, np.random.default_rng(1), []
    low, high = np.array([[-1.0, 0.35], [3.0, 0.65]])
    for seed in range(100):
        truth = generator.uniform(low, high)
        data = DESIGN @ truth + generator.normal(0, 0.5, 10)

        def likelihood(shares, data=data):
            return -np.square(((low + (high - low) * shares) @ DESIGN.T - data) / 0.5).sum(1) / 2

        sampler = new_sampler(dataclasses.replace(infer, seed=seed, population=200), likelihood)
        while not (sampler.explored and sampler.n_eff >= posterior.ENOUGH_DRAWS):
            run_batch(sampler)
        shares, log_weights, _ = sampler.posterior()
        columns = (low + (high - low) * shares).T
        ends = np.array(
            [posterior.quantiles(c, np.exp(log_weights), [0.025, 0.975]) for c in columns]
        )
        covered.append((ends[:, 0] <= truth) & (truth <= ends[:, 1]))
    assert (np.sum(covered, axis=0) >= 88).all()
    assert np.sum(covered) < 200


@pytest.mark.parametrize("budget", [7, 120])
def test_too_small_a_budget_gives_a_warning_and_the_whole_ranges(direct, capsys, budget):
    store = direct.run(fit=line(budget))
    summary = store.attrs["infer"]["summary"]["a"]
    assert (store.sizes["point"], summary["low"], summary["high"]) == (budget, -5, 7)
    said = capsys.readouterr().err
    assert said.startswith(f"Warning: fit: the posterior has not converged in {budget} candidates")
    assert said.count("\n") == 1


def test_draws_of_a_posterior_that_has_not_converged_get_a_warning(direct, capsys):
    direct.run("line, fixed_from: {source: fit, draws: 3}", fit=line(100))
    assert "Warning: s: its draws come from a posterior that has not" in capsys.readouterr().err


@pytest.mark.slow
def test_failed_candidates_are_impossible_and_an_end_that_cuts_is_named(direct):
    entries = "ranges: {a: [0, 1]}, targets: {y: {value: 0, tolerance: 0.3}}, budget: 1500"
    found = direct.run(f"fragile, infer: {{{entries}}}").attrs["infer"]
    exact = stats.truncnorm(0, 0.5 / 0.3, scale=0.3).ppf([0.5, 0.025, 0.975])
    np.testing.assert_allclose(list(found["summary"]["a"].values()), exact, atol=0.02)
    assert "cut off by the low end" in found["warnings"][0]
    assert "failed or gave NaN, and count as impossible" in found["warnings"][1]


def test_broken_assumptions_are_named(direct):
    times, generator = np.arange(400), np.random.default_rng(0)
    direct.write("trace.csv", "t,y\n" + "\n".join(f"{t},0" for t in times))
    entries = "ranges: {a: [0, 1]}, targets: {y: {file: trace.csv, tolerance: 1}}, budget: 1"
    scorer = Scorer(["y"], direct.load(s=f"line, infer: {{{entries}}}")["s"].infer.targets)

    def doubts(*seeds):
        return " ".join(posterior.broken_assumptions(scorer, {"y": np.array(seeds)}))

    white = generator.normal(size=400)
    assert doubts(white) == ""
    assert "misses y by 2 tolerances" in doubts(2 * white)
    assert "misses y by only 0.1 tolerances" in doubts(white / 10)
    assert "not independent" in doubts(np.repeat(white[:100], 4))
    assert "over 2 seeds is itself uncertain by 1 tol" in doubts(white + 1, white - 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (line(9).replace(", 'tolerance': 0.5", ""), "y: the key 'tolerance' is missing"),
        (line(0), "budget: 0 is out of range"),
        (line(9, more="c: {choices: [1, 2]}"), "unknown key 'choices'"),
        (line(9, "grid: {c: [1]},"), "exclude each other"),
        (line(9, "fixed_from: {source: fit, draws: 2},"), "cannot run across the 'draws'"),
        ("line, fixed_from: {source: fit, draws: 0}", "draws: 0 is out of range"),
        ("line, fixed_from: {source: best, draws: 2}", "has one best point"),
        ("line, fixed_from: {source: model.py, draws: 2}", "a file holds one point"),
        ("line, fixed_from: {source: fit, draws: 2}, fixed: {a: 1, b: 1}", "would all be the same"),
        ("line, fixed_from: {source: fit, draws: 2}, points: [{a: 1}, {x: 2}]", "only some points"),
    ],
)
def test_refusals(direct, text, message):
    best = "line, search: {ranges: {a: [0, 1]}, minimize: at, budget: 9}"
    with pytest.raises(StudyError, match=message):
        direct.load(s=text, fit=line(9), best=best)
