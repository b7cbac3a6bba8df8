"""Each verdict follows the stores, and each figure shows them."""

import itertools

import numpy as np
import pytest

from simlib.models.saccade.entries.saccade import saccade
from simlib.models.saccade.entries.saccade_leaky import saccade_leaky
from simlib.models.saccade.entries.saccade_rules import saccade_rules
from simlib.models.saccade.entries.saccade_unit import saccade_unit
from simlib.models.saccade.entries.saccade_wirings import saccade_wirings
from simlib.models.saccade.paper import PAPER
from simlib.models.saccade.readings import burst_tests, with_top_cluster
from simlib.paper import NotRun, Verdict
from tests.models.saccade.stores import altered, choice_store, draw, judge, small_store

GRID = {"theta_snr": [1, 2, 3], "theta_sc": [1, 2, 3]}
YES, PARTLY, NO = Verdict.REPRODUCED, Verdict.QUALITATIVE, Verdict.NOT_REPRODUCED
OPEN = Verdict.UNDECIDED
CUTS = {"cut_edges": [[], ["CD -| SNr"], ["SNr-|SC"]]}
CONTROLS = {"add_edges": [[], ["FEF->PRF"]], "visual_drive": [1, 0]}
TWO_CELLS = {"theta_snr": [2], "theta_sc": [1, 3]}


@pytest.fixture(scope="module")
def stores():
    """The sweeps that a study must have, so each verdict is that of our own choices."""
    leaks = {"tau_steps": [30, 10_000], "floor": [False, True]}
    return {
        "saccade_unit": small_store(saccade_unit),
        "saccade_grid": small_store(saccade, GRID),
        "saccade_thresholds": small_store(saccade, {"theta_cortex": [3, 5], **GRID}, theta_cd=None),
        "saccade_lesions": small_store(saccade, GRID | CUTS),
        "saccade_controls": small_store(saccade, GRID | CONTROLS),
        "saccade_rules": small_store(saccade_rules, TWO_CELLS | {"rule": ["standard"]}),
        "saccade_caudate": small_store(saccade, TWO_CELLS | {"theta_cd": [5, 50]}),
        "saccade_leaky": small_store(saccade_leaky, GRID | leaks),
    }


@pytest.fixture(scope="module")
def surveyed(stores):
    return stores | {"saccade_wirings": small_store(saccade_wirings, GRID | {"rule": ["standard"]})}


def test_verdicts_without_other_choices(stores):
    verdicts = [judge(PAPER, c.number, stores).verdict for c in PAPER.claims if c.number != 11]
    assert verdicts == [YES, YES, YES, YES, PARTLY, NO, NO, PARTLY, YES, PARTLY, OPEN]
    assert "not tested with other choices" in judge(PAPER, 3, stores).measured
    with pytest.raises(NotRun, match="saccade_wirings"):
        judge(PAPER, 11, stores)


def test_verdicts_across_wirings(surveyed):
    found = {number: judge(PAPER, number, surveyed) for number in (3, 4, 6, 7, 11)}
    assert [each.verdict for each in found.values()] == [PARTLY, PARTLY, OPEN, NO, PARTLY]
    assert "leads by surprise in 15 wirings" in found[6].measured
    assert "reproduced with 13 of 101 wirings that gate" in found[6].measured
    assert "101 gate and 67 meet claims 3 and 4" in found[11].measured
    active = altered(surveyed, "saccade_wirings", "prf_count", lambda n: n + 1)
    assert judge(PAPER, 11, active).verdict == NO


def test_the_clearest_cell_is_decided_if_the_wirings_agree(surveyed):
    for name in ("top_surprise", "fano_factor"):
        surveyed = altered(surveyed, "saccade_wirings", name, lambda x: x * 0)
    assert judge(PAPER, 6, surveyed).verdict == NO


def test_verdicts_across_choices(stores):
    choices = {"graded edges": {"rule": "graded"}, "PRF threshold 5": {"theta_prf": 5}}
    sweeps = {
        "lesion": TWO_CELLS | CUTS,
        "control": TWO_CELLS | CONTROLS,
        "threshold": TWO_CELLS | {"theta_cortex": [5]},
    }
    stores = stores | {
        f"saccade_{name}_choices": choice_store(saccade, choices, grid)
        for name, grid in sweeps.items()
    }
    stores["saccade_unit_rules"] = small_store(saccade_unit, {"rule": ["reset", "flow"]})
    found = {n: judge(PAPER, n, stores) for n in (1, 2, 3, 4, 5, 7, 8, 9, 10)}
    verdicts = [each.verdict for each in found.values()]
    assert verdicts == [YES, OPEN, OPEN, YES, OPEN, NO, OPEN, YES, OPEN]
    assert found[3].measured.endswith("but not reproduced with graded edges")
    # With graded edges there is no gate whose bursts or controls could be judged.
    assert not any("graded" in found[number].measured for number in (5, 7, 8, 9))
    active = altered(stores, "saccade_control_choices", "prf_count", lambda n: n + 1)
    assert judge(PAPER, 9, active).verdict == PARTLY


@pytest.mark.parametrize(
    ("number", "sweep", "variable", "change", "verdict"),
    [
        (1, "unit", "broadcast_step", lambda t: t.where(t != 13, 12), NO),
        (1, "unit", "released", lambda b: b / 2, YES),
        (2, "unit", "broadcast_step", lambda t: t.where(t != 19, 25), NO),
        (2, "unit", "broadcast_step", lambda t: t.where(t != 49, 55), NO),
        (3, "grid", "prf_count", lambda n: n + 1, NO),
        (3, "grid", "prf_count", lambda n: n.where(n.theta_sc != 3, 1), PARTLY),
        (4, "grid", "prf_count", lambda n: n * 0, NO),
        (5, "grid", "top_surprise", lambda s: s * 0, NO),
        (5, "grid", "top_surprise", lambda s: s * 2, YES),
        (6, "grid", "top_surprise", lambda s: s.where(s < 3, 0), PARTLY),
        (6, "grid", "fano_factor", lambda f: f.where(f < 1.9, 0), PARTLY),
        (8, "lesions", "prf_count", lambda n: n * 0 + 5, NO),
        (8, "lesions", "longest_gap", lambda gap: gap.where(gap != 4, 30), YES),
        (9, "controls", "prf_count", lambda n: n + 1, PARTLY),
        (10, "thresholds", "prf_count", lambda n: n + 1, NO),
        (10, "thresholds", "prf_count", lambda n: n * 0 + (n.theta_snr > n.theta_sc), YES),
        (12, "leaky", "prf_count", lambda n: n * 0, NO),
        (12, "leaky", "prf_count", lambda n: n * 0 + n.max("floor"), YES),
        (12, "leaky", "prf_count", lambda n: n * 0 + (n.theta_snr > n.theta_sc), PARTLY),
    ],
)
def test_other_data_give_other_verdicts(stores, number, sweep, variable, change, verdict):
    changed = altered(stores, f"saccade_{sweep}", variable, change)
    found = judge(PAPER, number, changed)
    assert found.verdict == verdict
    assert ("The evidence points at" in found.measured) == (verdict == NO)


def test_clusters_are_no_bursts_if_their_gaps_come_in_a_random_order(stores):
    def shuffled(train):
        gaps = np.diff(train[~np.isnan(train)], prepend=0)
        return np.append(np.random.default_rng(1).permutation(gaps).cumsum(), train[gaps.size :])

    changed = altered(
        stores,
        "saccade_grid",
        "prf_step",
        lambda t: t.copy(data=np.apply_along_axis(shuffled, 2, t)),
    )
    assert judge(PAPER, 5, changed).verdict == NO


def test_a_circuit_whose_gate_opens_for_a_moment_meets_claims_5_and_7():
    # A chain of relays makes each caudate broadcast hold SNr down for 90 steps.
    relays = [f"R{k}" for k in range(90)]
    edges = [f"{a}->{b}" for a, b in itertools.pairwise(["CD", *relays])]
    edges += [f"{relay}-|SNr" for relay in relays]
    fixed = {"thresholds": dict.fromkeys(relays, 0), "add_edges": edges, "theta_prf": 0}
    fixed["cut_edges"] = ["LIP->SC", "FEF->SC"]
    grid = small_store(saccade, {"theta_snr": [2], "theta_sc": [1, 30]}, **fixed)
    assert judge(PAPER, 5, {"saccade_grid": grid}).verdict == YES
    *_, passed = burst_tests(with_top_cluster(grid)).values()
    assert passed


def test_the_quoted_and_the_fitted_claim_are_counted_apart():
    kinds = {claim.number: claim.kind for claim in PAPER.claims if claim.kind != "tested"}
    assert kinds == {6: "fitted", 8: "quoted", 9: "added", 10: "added", 11: "added"}


@pytest.mark.parametrize(
    ("flags", "change", "verdict"),
    [
        ("", {"top_gap": 0.5}, YES),
        ("none", {}, OPEN),
        ("cap_input", {}, OPEN),
        ("graded_excitation", {}, NO),  # It does not gate.
        ("none", {"top_surprise": 3}, OPEN),
        ("none", {"top_gap": 50}, OPEN),
        ("none", {"top_gap": 80}, NO),
        ("none", {"top_length": 101}, OPEN),
        ("none", {"top_length": 501}, NO),
    ],
)
def test_a_brief_fast_burst_is_sought_under_every_rule(stores, flags, change, verdict):
    for name, value in ({"top_surprise": 20, "top_gap": 2, "top_length": 30} | change).items():
        kept = (stores["saccade_rules"]["flags"] != flags) & bool(flags)  # "" changes every rule.
        stores = altered(stores, "saccade_rules", name, lambda x, k=kept, v=value: x.where(k, v))
    assert judge(PAPER, 7, stores).verdict == verdict


def test_an_order_that_fails_at_one_sc_threshold_is_not_sufficient():
    grid = {"theta_cortex": [5], "theta_snr": [2, 3, 4], "theta_sc": [1, 2, 3]}
    found = judge(PAPER, 10, {"saccade_thresholds": small_store(saccade, grid)})
    assert found.verdict == NO
    assert "3 of 3 at SC 1, 2 of 2 at SC 2, 0 of 1 at SC 3" in found.measured


def test_the_clearest_cell_must_lead_by_both_measures(stores):
    for name in ("top_surprise", "fano_factor"):
        stores = altered(stores, "saccade_grid", name, lambda x: x.where(x.theta_snr != 3, 0))
    assert judge(PAPER, 6, stores).verdict == YES


def test_controls_can_all_fail(stores):
    changed = altered(stores, "saccade_controls", "prf_count", lambda n: n * 0 + 1 - n.visual_drive)
    changed = altered(changed, "saccade_lesions", "prf_count", lambda n: n * 0)
    assert judge(PAPER, 9, changed).verdict == NO


@pytest.mark.parametrize(
    ("number", "sweep", "kept"),
    [
        (3, "grid", {"theta_sc": [0]}),
        (4, "grid", {"theta_snr": [0]}),
        (8, "lesions", {"cut_edges": [0]}),
    ],
)
def test_missing_conditions_give_no_verdict(stores, number, sweep, kept):
    name = f"saccade_{sweep}"
    with pytest.raises(NotRun, match="needs"):
        judge(PAPER, number, stores | {name: stores[name].isel(kept)})


def test_every_claim_names_a_figure():
    assert {claim.figure for claim in PAPER.claims} <= {figure.name for figure in PAPER.figures}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("circuit", "n = 3330"),
        ("unit", "released"),
        ("grid", "SNr 2, SC 1\n63 broadcasts, surprise 2.7"),
        ("thresholds", "63*"),
        ("lesions", "499"),
        ("lesions", "CD no longer inhibits SNr"),
        ("rules", "of 64"),
        ("wirings", "101"),
        ("caudate", "23"),
        ("leaky", "V ≥ 0, τ = 30"),
    ],
)
def test_figures_show_the_data(surveyed, name, text):
    labels = draw(PAPER, name, surveyed).findobj(lambda artist: hasattr(artist, "get_text"))
    assert any(text in label.get_text() for label in labels)
