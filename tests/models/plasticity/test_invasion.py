"""The invasion test finds the closed forms' boundaries by integration alone."""

import numpy as np
import pytest

from simlib import StudyError, evaluate
from simlib.models.plasticity.measures import theory
from tests.models.plasticity.cases import random_case


@pytest.mark.parametrize(("below", "beta"), list(enumerate([0.4, 0.6, 0.8, 1.25, 2, 4], start=-3)))
def test_the_balance_rises_within_a_millionth_of_each_boundary(below, beta):
    sides = [evaluate("plasticity_invasion", beta=beta * (1 + d)) for d in (-1e-6, 1e-6)]
    assert [side["balance"] for side in sides] == [below, below + 1]


@pytest.mark.slow
def test_counts_agree_with_the_closed_forms_for_unsorted_and_tied_synapses():
    tested = 0
    for gamma, _, beta in map(random_case, range(60)):
        if theory.regime(gamma, beta) != "marginal":
            run = evaluate("plasticity_invasion", gamma=gamma.tolist(), beta=beta)
            states = theory.stable_states(gamma, 1.0, beta)
            assert run["rivals"] == len(states) - 1
            assert run["partners"] == np.count_nonzero(states[0]) - 1
            tested += 1
    assert tested > 30


@pytest.mark.parametrize("bad", [{"gamma": []}, {"gamma": [1] * 101}, {"settle": 0}, {"beta": 0}])
def test_bad_input_is_named(bad):
    with pytest.raises(StudyError, match=next(iter(bad))):
        evaluate("plasticity_invasion", **bad)
