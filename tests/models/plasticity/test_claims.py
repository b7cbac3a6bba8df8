"""Each verdict follows the stores, and each figure shows them."""

import functools

import numpy as np
import pytest

from simlib.models.plasticity.entries.plasticity import plasticity
from simlib.models.plasticity.entries.plasticity_invasion import plasticity_invasion
from simlib.models.plasticity.entries.plasticity_neuron import plasticity_neuron
from simlib.models.plasticity.measures import theory
from simlib.models.plasticity.paper import PAPER
from simlib.paper import NotRun, Verdict
from tests.models.saccade.stores import altered, choice_store, draw, judge, small_store

YES, PARTLY, NO = Verdict.REPRODUCED, Verdict.QUALITATIVE, Verdict.NOT_REPRODUCED
sweep = functools.partial(small_store, plasticity)


@pytest.fixture(scope="module")
def stores():
    betas = {"beta": [0.2, 0.5, 1, 3, 5]}
    trapped = {"beta": 0.5, "start": [0.01, 0.01, 1.2, 0.01], "dt": 0.01}
    scales = {"alpha": [1, 10, 100], "system": ["reduced", "full"]}
    noises = {"sigma": [0, 0.05], "noise": ["additive", "reflected"]}
    ramp = {"beta": 0.2, "beta_end": 2.3, "start": [0, 0, 0, 2], "samples": 841}
    swaps = {"beta": [0.5, 0.9], "hebb_window": [1, 20]}
    edges = small_store(plasticity_invasion, {"beta": np.geomspace(0.21, 5, 25).tolist()})
    return {
        "plasticity_edges": edges.swap_dims(beta="point"),
        "plasticity_beta": sweep(betas | {"start": [[0.1], [0.01, 0.01, 0.01, 1]]}),
        "plasticity_basins": sweep(betas, seeds=4),
        "plasticity_alpha": sweep(scales, beta=3, start=[0.01], samples=1201),
        "plasticity_noise": sweep({"sigma": [0.01, 0.05, 0.5]}, seeds=30, **trapped),
        "plasticity_dale": sweep(noises, seeds=6, duration=50, **trapped),
        "plasticity_ramp": sweep({"ramp_rate": [1e-3, 2e-5]}, **ramp),
        "plasticity_window": sweep({"hebb_window": [1, 10, 15]}, beta=5, modulation=1),
        "plasticity_swap": sweep(swaps, start=[1, 0, 0, 0], swap_time=200),
        "plasticity_hebb": small_store(
            plasticity_neuron, {"gain": [0, 0.1]}, equation="hebb", samples=11
        ),
        "plasticity_feedback": small_store(plasticity_neuron, {"beta": [0.5], "gain": [0.5, 2]}),
    }


def converging_faster(trace):
    reduced = trace.sel(system="reduced", drop=True)
    return reduced + (trace - reduced) / trace.alpha


def test_verdicts(stores):
    verdicts = [judge(PAPER, claim.number, stores).verdict for claim in PAPER.claims]
    assert verdicts == [YES, YES, YES, PARTLY, PARTLY, YES, YES, YES, YES, PARTLY, YES, YES, PARTLY]


@pytest.mark.parametrize(
    ("number", "name", "variable", "change", "verdict"),
    [
        (1, "alpha", "weight_trace", lambda w: w * np.exp(-w["sample"] / 1.5), NO),
        (2, "basins", "weight", lambda w: w * 1.0001, PARTLY),
        (3, "alpha", "weight_trace", lambda w: w * (1 + (w.system == "full") * w.alpha), NO),
        (
            3,
            "alpha",
            "weight_trace",
            lambda w: w * (1 + (w.system == "full") / w.alpha**0.5),
            PARTLY,
        ),
        (3, "alpha", "weight_trace", converging_faster, YES),
        (4, "dale", "lowest_magnitude", lambda x: x - 1, NO),
        (4, "dale", "lowest_magnitude", abs, YES),
        (5, "noise", "occupancy", lambda share: share / 2, NO),
        (5, "noise", "occupancy", lambda share: share * 0 + 1, YES),
        (6, "ramp", "held", lambda held: ~held, NO),
        (6, "ramp", "takeover_beta", lambda beta: beta + 0.3, PARTLY),
        (7, "ramp", "beta_trace", lambda beta: beta + 0.3, PARTLY),
        (7, "ramp", "weight_trace", lambda w: w.where(w.synapse == 1, 0), NO),
        (8, "window", "hebb_ripple", lambda ripple: ripple * 0.9, PARTLY),
        (8, "window", "hebb_ripple", lambda ripple: ripple * 0 + 1, NO),
        (9, "swap", "takeover_time", lambda time: time.fillna(300), NO),
        (10, "alpha", "weight", lambda w: w / w.alpha, YES),
        (10, "alpha", "weight", lambda w: w * 2, NO),
        (11, "edges", "balance", lambda n: n.roll(point=1).where(n.beta > 0.22, -3), PARTLY),
        (11, "edges", "balance", lambda n: n.clip(max=2), NO),
        (12, "hebb", "weight_trace", np.tanh, PARTLY),
        (13, "feedback", "state_error", lambda error: error + 0.01, NO),
        (13, "feedback", "state_error", lambda error: error.fillna(0), YES),
    ],
)
def test_other_data_give_other_verdicts(stores, number, name, variable, change, verdict):
    changed = altered(stores, f"plasticity_{name}", variable, change)
    found = judge(PAPER, number, changed)
    assert found.verdict == verdict
    assert ("The evidence points at" in found.measured) == (verdict == NO)


def test_weights_that_level_off_do_not_diverge(stores):
    changed = altered(stores, "plasticity_hebb", "diverged_time", lambda time: time * np.nan)
    changed = altered(changed, "plasticity_hebb", "weight_trace", lambda w: np.tanh(w.fillna(9)))
    assert judge(PAPER, 12, changed).verdict == NO


def test_each_choice_is_judged_with_its_own_parameters(stores):
    choices = {"two": {"gamma": [3, 1]}, "five": {"gamma": [1, 2, 3, 4, 5], "system": "full"}}
    other = choice_store(plasticity, choices, {"beta": [0.1, 20]}, seeds=1)
    stores = stores | {"plasticity_beta_choices": other}
    assert judge(PAPER, 2, stores).measured.endswith("the same verdict with two, five")
    off = altered(stores, "plasticity_beta_choices", "weight", lambda w: w + (w.choice == "two"))
    assert judge(PAPER, 2, off).measured.endswith("but qualitative with two")


def test_a_verdict_that_needs_the_floor_is_undecided(stores):
    ramp = {"beta": 0.2, "beta_end": 2.3, "start": [1e-6, 1e-6, 1e-6, 2], "samples": 841}
    other = choice_store(plasticity, {"no floor": {"floor": 0}}, {"ramp_rate": [1e-3]}, **ramp)
    found = judge(PAPER, 7, stores | {"plasticity_ramp_choices": other})
    assert found.verdict == Verdict.UNDECIDED
    assert found.measured.endswith("not reproduced with no floor")


def search_verdict(stores, occupancy):
    changed = altered(stores, "plasticity_noise", "occupancy", lambda x: x.copy(data=occupancy))
    return judge(PAPER, 5, changed).verdict


def test_a_better_search_under_strong_noise_keeps_its_verdict(stores):
    for strong in (0.42, 0.8):
        assert search_verdict(stores, np.repeat([[0], [0.96], [strong]], 30, axis=1)) == PARTLY


@pytest.mark.parametrize("seed", range(5))
def test_the_verdict_on_the_search_never_falls_as_occupancy_rises(stores, seed):
    rng = np.random.default_rng(seed)
    occupancy, ranks = np.zeros((3, 30)), []
    while occupancy.min() < 1:
        ranks.append([NO, PARTLY, YES].index(search_verdict(stores, occupancy)))
        occupancy[rng.integers(3)] += rng.uniform(0, 0.5, 30)
        occupancy = occupancy.clip(max=1)
    ranks.append([NO, PARTLY, YES].index(search_verdict(stores, occupancy)))
    assert ranks == sorted(ranks)
    assert set(ranks) == {0, 1, 2}


@pytest.mark.slow
def test_what_never_happens_is_not_drawn_as_a_time(stores):
    times, delays = draw(PAPER, "escape", stores).axes[1], draw(PAPER, "hebb", stores).axes[1]
    escaped = stores["plasticity_noise"].escape_time.notnull()
    assert not escaped.all()
    assert np.ma.count(times.collections[0].get_offsets()[:, 1]) == escaped.sum()
    assert sum(np.isfinite(line.get_ydata()).sum() for line in delays.lines) == 2


def test_a_wrong_list_of_states_is_caught(stores, monkeypatch):
    listed = theory.stable_states
    monkeypatch.setattr(theory, "stable_states", lambda *case: listed(*case)[:1])
    assert judge(PAPER, 2, stores).verdict == NO


@pytest.mark.parametrize(
    ("number", "name", "change"),
    [
        (2, "beta", {"sigma": 0.1}),
        (3, "alpha", {"modulation": 1}),
        (6, "ramp", {"start": [2, 0, 0, 0]}),
        (7, "ramp", {"beta_end": None}),
        (8, "window", {"modulation": 0}),
        (9, "swap", {"swap": [1, 4]}),
        (10, "alpha", {"beta": 2}),
        (12, "hebb", {"equation": "competition"}),
    ],
)
def test_missing_conditions_give_no_verdict(stores, number, name, change):
    store = stores[f"plasticity_{name}"]
    changed = store.assign_attrs(parameters=store.attrs["parameters"] | change)
    with pytest.raises(NotRun, match="needs"):
        judge(PAPER, number, stores | {f"plasticity_{name}": changed})


def test_every_claim_names_a_figure():
    assert {claim.figure for claim in PAPER.claims} <= {figure.name for figure in PAPER.figures}


@pytest.mark.slow
@pytest.mark.parametrize("name", [figure.name for figure in PAPER.figures])
def test_every_panel_has_data_and_labels(stores, name):
    panels = [ax for ax in draw(PAPER, name, stores).axes if ax.axison]
    assert len(panels) > 1
    for ax, letter in zip(panels, "abcd", strict=False):
        assert letter in [text.get_text() for text in ax.texts]
        assert ax.has_data()
        assert ax.get_xlabel()
        assert ax.get_ylabel()
