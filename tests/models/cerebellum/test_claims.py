import pytest

from simlib.models.catalog import paper_function
from simlib.models.cerebellum.paper import PAPER
from simlib.paper import NotRun, Verdict
from tests.models.cerebellum.stores import CS, ETA, FIT, JITTER, SEED, agreeing_stores

CLAIMS = {claim.number: claim for claim in PAPER.claims}
PARTLY, FAILED, OPEN = Verdict.QUALITATIVE, Verdict.NOT_REPRODUCED, Verdict.UNDECIDED


def finding(number, stores):
    claim = CLAIMS[number]
    return paper_function(PAPER, claim.judge)(*map(stores.get, claim.sweeps))


def verdict(number, stores):
    found = finding(number, stores)
    assert ("The evidence points at" in found.measured) == (found.verdict == FAILED)
    return found.verdict


def spoiled(variable, change):
    return {
        name: store.assign({variable: change(store[variable])}) if variable in store else store
        for name, store in agreeing_stores().items()
    }


@pytest.mark.parametrize("number", CLAIMS)
def test_a_claim_holds_on_the_papers_own_numbers(number):
    assert verdict(number, agreeing_stores()) == Verdict.REPRODUCED


@pytest.mark.parametrize(
    ("number", "variable", "change", "expected"),
    [
        (1, "pausing_fraction", lambda x: x / 2, FAILED),
        (1, "synchrony", lambda x: x + 0.5, FAILED),
        (2, "rebound", lambda x: x * 5, FAILED),
        (2, "rebound", lambda x: x.where(CS < 31, 0.2), FAILED),
        (2, "rebound", lambda x: x.where(SEED > 0), FAILED),
        (2, "late_fall", lambda x: x / 10, PARTLY),
        (3, "lag_ms", lambda x: x / 3, PARTLY),
        (3, "lag_ms", lambda x: x * (1 + JITTER / 4), PARTLY),
        (3, "lag_ms", lambda x: x.where(SEED > 7, -x / 9), FAILED),
        (3, "lag_ms", lambda x: x.where(CS != 30.25, -100), FAILED),
        (4, "rebound", lambda x: x.where(ETA > 0, 0.06), FAILED),
        (4, "late_fall", lambda x: x.where(ETA > 0, 0), PARTLY),
        (5, "late_fall", lambda x: x.where(ETA > 0, 0), OPEN),
        (5, "stretch", lambda x: x.where(ETA > 0, 0.1), PARTLY),
        (5, "lag_ms", lambda x: x.where(ETA > 0, -30), FAILED),
        (5, "lag_ms", lambda x: x.where(ETA > 0, 50 * JITTER), FAILED),
        (5, "lag_ms", lambda x: x.where(ETA > 0, -14 + JITTER), PARTLY),
        (6, "equal_stretch", lambda x: x + 0.1, OPEN),
        (6, "equal_lag_ms", lambda x: x - 40, OPEN),
        (6, "equal_late_fall", lambda x: x / 10, OPEN),
        (6, "lag_ms", lambda x: x / 5, OPEN),
        (7, "pause_onset_ms", lambda x: x.where(SEED > 7, 300), FAILED),
        (7, "longest_gap_ms", lambda x: x + 900, FAILED),
        (8, "pause_duration_ms", lambda x: x - 100, PARTLY),
        (8, "pause_duration_ms", lambda x: x - 200, FAILED),
        (8, "pause_duration_ms", lambda x: x.where(SEED > 1, 1000 - 483 - JITTER), PARTLY),
        (8, "pause_onset_ms", lambda x: x.where(SEED > 7), FAILED),
        (9, "pause_onset_ms", lambda x: x / 3, PARTLY),
        (9, "pause_onset_ms", lambda x: x.where(SEED > 7), FAILED),
        (10, "worst_error_ms", lambda x: x * 4, PARTLY),
        (10, "worst_error_ms", lambda x: x * 10, FAILED),
        (11, "pause_onset_ms", lambda x: x / 2, PARTLY),
        (11, "pause_onset_ms", lambda x: x * 0 + 483, FAILED),
        (12, "peak_asi", lambda x: x - 0.09, PARTLY),
        (12, "peak_asi", lambda x: x - 0.26, FAILED),
        (12, "late_fall", lambda x: x.where(ETA > 0, 0), OPEN),
        (13, "peak_asi", lambda x: x + 0.1, PARTLY),
        (13, "asi", lambda x: x + 0.2, FAILED),
        (14, "mean_dendrite_mv", lambda x: -x, FAILED),
        (14, "open_share", lambda x: x.where(SEED > 8, 0.1), FAILED),
        (15, "flicker", lambda x: x + 1, PARTLY),
        (15, "flicker", lambda x: 1 - x, FAILED),
        (16, "rhythm", lambda x: x / 4, PARTLY),
        (16, "spike_synchrony", lambda x: x * 0 + 0.1, FAILED),
        (16, "late_fall", lambda x: x / 10, FAILED),
        (17, "late_fall", lambda x: x / 10, FAILED),
        (17, "lag_ms", lambda x: x.where(CS != 30.25, -100), FAILED),
        (17, "pause_duration_ms", lambda x: x + 100, FAILED),
    ],
)
def test_a_claim_can_fail(number, variable, change, expected):
    assert verdict(number, spoiled(variable, change)) == expected


def test_one_stray_seed_does_not_overturn_a_share():
    stores = spoiled("pause_onset_ms", lambda x: x.where(SEED > 0))
    assert verdict(9, stores) == Verdict.REPRODUCED


def test_a_pause_that_has_not_ended_is_censored():
    stores = spoiled("pause_duration_ms", lambda x: x.where(SEED > 1, 1000 - 483 - JITTER))
    assert "to ∞ ms" in finding(8, stores).uncertainty


def test_our_decoder_cannot_fail_a_claim_of_the_paper():
    assert verdict(4, spoiled("worst_error_ms", lambda x: x + 400)) == Verdict.REPRODUCED


def test_a_verdict_that_turns_on_the_cells_or_the_smoothing_says_so():
    stores = agreeing_stores()
    runs = stores["cerebellum_paper_cells_lag"]
    stores["cerebellum_smoothing"] = runs.assign(synchrony=runs["synchrony"] + 0.5).expand_dims(
        smoothing_ms=[40.0]
    )
    found = finding(1, stores)
    assert found.verdict == OPEN
    assert "not reproduced with a smoothing of 40 ms" in found.measured
    stores["cerebellum_paper_cells_lag"] = runs.assign(lag_ms=runs["lag_ms"] / 2)
    assert "qualitative with the paper's cells" in finding(3, stores).measured


def test_the_papers_number_is_held_against_single_seeds_not_their_mean():
    # 1.5 ms off is over five standard errors here, and little more than one SD.
    assert verdict(3, spoiled("lag_ms", lambda x: x + 1.5)) == Verdict.REPRODUCED


@pytest.mark.parametrize(("fits", "expected"), [(8, FAILED), (4, OPEN)])
def test_the_cause_is_refuted_only_if_most_fits_keep_their_lag_and_stretch(fits, expected):
    stores = spoiled("equal_lag_ms", lambda x: x.where(fits <= FIT, -70))
    stores["cerebellum_ensemble"]["equal_stretch"] += 0.1 * (fits > FIT)
    assert verdict(6, stores) == expected


def test_a_control_that_is_not_matched_gives_no_verdict():
    with pytest.raises(NotRun, match="within 3 %"):
        verdict(6, spoiled("conductance_ratio", lambda x: x + 0.1))


def test_training_at_another_time_gives_no_verdict():
    stores = agreeing_stores()
    stores["cerebellum_pause"].attrs["parameters"] = {"us_ms": 300.0}
    with pytest.raises(NotRun, match="needs us_ms = 600"):
        verdict(8, stores)
