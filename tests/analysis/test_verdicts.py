import numpy as np
import pytest
from scipy import stats

from simlib import Finding, Verdict
from simlib.analysis.verdicts import (
    across_choices,
    finding,
    points_at,
    prediction,
    seed_range,
    share,
    verdict,
)


def test_the_range_of_many_seeds_is_that_of_the_quantiles():
    found = seed_range(np.random.default_rng(0).normal(0, 1, 100_000))
    assert found[:3] == pytest.approx(stats.norm.ppf([0.5, 0.05, 0.95]), abs=0.02)


def test_one_stray_seed_in_twenty_does_not_make_a_number_agree():
    found = seed_range([*range(60, 79), 700])
    assert (found.low, found.high) == (61, 78)
    assert [found.agrees(value, 30) for value in (70, 95)] == [True, False]


@pytest.mark.parametrize("stray", [700, np.inf, np.nan])
def test_a_range_too_wide_to_fail_agrees_with_nothing(stray):
    assert not seed_range([*range(60, 78), stray, stray]).agrees(70, 30)


@pytest.mark.parametrize("values", [[], [70], [np.nan, np.nan]])
def test_too_few_seeds_agree_with_nothing(values):
    assert not seed_range(values).agrees(70, 30)


@pytest.mark.parametrize(
    ("main", "other", "expected"),
    [
        ("reproduced", "reproduced", "reproduced"),
        ("reproduced", "qualitative", "qualitative"),
        ("qualitative", "reproduced", "qualitative"),
        ("reproduced", "not reproduced", "undecided"),
        ("not reproduced", "qualitative", "undecided"),
        ("not reproduced", "not reproduced", "not reproduced"),
    ],
)
def test_a_verdict_that_turns_on_a_choice_says_so(main, other, expected):
    found = across_choices(Finding(Verdict(main), "3 Hz"), {"noise 2": Verdict(other)})
    assert found.verdict == expected
    assert "noise 2" in found.measured


def test_seeds_without_a_value_are_named_and_support_nothing():
    assert share([np.nan, 1, 0, True]).hits == 2
    assert "1 of 10 seeds have no value" in seed_range([*range(9), np.nan]).describe()
    assert "1 with no value" in seed_range([*range(19), np.nan]).describe()


def test_what_is_no_verdict_or_no_cause_is_refused():
    found = finding(True, True, "")
    for other in (True, found):
        with pytest.raises(TypeError, match=r"'again' has .*allowed: a Verdict"):
            across_choices(found, {"again": other})
    with pytest.raises(ValueError, match="'teh paper' is not allowed"):
        points_at(found, "teh paper", "")


def test_only_a_failure_says_where_the_evidence_points():
    failed, held = (points_at(finding(x, x, "3 Hz"), "the paper", "why") for x in (False, True))
    assert failed.measured == "3 Hz. The evidence points at the paper: why"
    assert held.measured == "3 Hz"


def test_a_prediction_interval_holds_95_percent_of_further_seeds():
    draws = np.random.default_rng(0).normal(3, 2, (4000, 6))
    held = [prediction(row[:5]).covers(row[5]) for row in draws]
    assert np.mean(held) == pytest.approx(0.95, abs=0.01)


def test_more_seeds_do_not_shrink_it_to_nothing():
    values = np.random.default_rng(0).normal(0, 3, 100_000)
    assert prediction(values).half_width == pytest.approx(1.96 * 3, rel=0.01)


def test_a_claim_that_holds_is_reproduced_whatever_its_weaker_form_says():
    cases = [(True, False), (True, True), (False, True), (False, False)]
    verdicts = [finding(*case, "").verdict for case in cases]
    assert verdicts == ["reproduced", "reproduced", "qualitative", "not reproduced"]


def test_one_seed_covers_nothing():
    assert not prediction([1.0]).covers(1.0)


@pytest.mark.parametrize(("hits", "n"), [(0, 5), (39, 40), (6, 6), (3, 10)])
def test_shares_have_the_exact_binomial_interval(hits, n):
    found = share(np.arange(n) < hits)
    assert (found.low, found.high) == pytest.approx(stats.binomtest(hits, n).proportion_ci())


def test_most_needs_six_seeds():
    assert [share([True] * n).most for n in (5, 6)] == [False, True]


def test_a_number_without_the_direction_is_not_reproduced():
    found = [verdict(True, True), verdict(True, False), verdict(False, True)]
    assert found == ["reproduced", "qualitative", "not reproduced"]
