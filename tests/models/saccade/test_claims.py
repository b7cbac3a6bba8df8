"""Each verdict follows the stores, and each figure shows them."""

import pytest

from simlib.models.saccade.entries.saccade import saccade
from simlib.models.saccade.entries.saccade_rules import saccade_rules
from simlib.models.saccade.entries.saccade_unit import saccade_unit
from simlib.models.saccade.entries.saccade_wirings import saccade_wirings
from simlib.models.saccade.paper import PAPER
from simlib.paper import NotRun, Verdict
from tests.models.saccade.stores import altered, draw, judge, small_store

GRID = {"theta_snr": [1, 2, 3], "theta_sc": [1, 2, 3]}
YES, PARTLY, NO = Verdict.REPRODUCED, Verdict.QUALITATIVE, Verdict.NOT_REPRODUCED


@pytest.fixture(scope="module")
def stores():
    cuts = {"cut_edges": [[], ["CD -| SNr"], ["SNr-|SC"]]}
    controls = {"add_edges": [[], ["FEF->PRF"]], "visual_drive": [1, 0]}
    return {
        "saccade_unit": small_store(saccade_unit),
        "saccade_grid": small_store(saccade, GRID),
        "saccade_thresholds": small_store(saccade, {"theta_cortex": [3, 5], **GRID}, theta_cd=None),
        "saccade_lesions": small_store(saccade, GRID | cuts),
        "saccade_controls": small_store(saccade, GRID | controls),
        "saccade_wirings": small_store(saccade_wirings, GRID | {"rule": ["standard"]}),
        "saccade_rules": small_store(
            saccade_rules, {"theta_snr": [2], "theta_sc": [1, 3], "rule": ["standard"]}
        ),
    }


def test_verdicts(stores):
    verdicts = [judge(PAPER, claim.number, stores).verdict for claim in PAPER.claims]
    assert verdicts == [YES, YES, YES, YES, PARTLY, NO, NO, PARTLY, YES, PARTLY, PARTLY]
    assert "101 gate, 67 meet claims 3 and 4, and 0 meet" in judge(PAPER, 11, stores).measured


@pytest.mark.parametrize(
    ("number", "sweep", "variable", "change", "verdict"),
    [
        (1, "unit", "broadcast_step", lambda t: t.where(t != 13, 12), NO),
        (1, "unit", "released", lambda b: b / 2, PARTLY),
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
        (11, "wirings", "prf_count", lambda n: n + 1, NO),
    ],
)
def test_other_data_give_other_verdicts(stores, number, sweep, variable, change, verdict):
    changed = altered(stores, f"saccade_{sweep}", variable, change)
    assert judge(PAPER, number, changed).verdict == verdict


def test_the_quoted_and_the_fitted_claim_are_counted_apart():
    kinds = {claim.number: claim.kind for claim in PAPER.claims if claim.kind != "tested"}
    assert kinds == {6: "fitted", 8: "quoted", 9: "added", 10: "added", 11: "added"}


@pytest.mark.parametrize(
    ("flags", "change", "verdict"),
    [
        ("none", {}, YES),
        ("cap_input", {}, PARTLY),
        ("graded_excitation", {}, NO),  # It does not gate.
        ("none", {"top_surprise": 3}, NO),
        ("none", {"top_gap": 7}, NO),
        ("none", {"top_length": 101}, NO),
    ],
)
def test_a_brief_fast_burst_is_sought_under_every_rule(stores, flags, change, verdict):
    for name, value in ({"top_surprise": 20, "top_gap": 2, "top_length": 30} | change).items():
        stores = altered(
            stores, "saccade_rules", name, lambda x, v=value: x.where(x["flags"] != flags, v)
        )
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
    ],
)
def test_figures_show_the_data(stores, name, text):
    labels = draw(PAPER, name, stores).findobj(lambda artist: hasattr(artist, "get_text"))
    assert any(text in label.get_text() for label in labels)
