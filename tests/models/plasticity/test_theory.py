"""The closed forms, against linear algebra on the equations themselves."""

import itertools
from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose

from simlib.models.plasticity.measures import theory
from tests.models.plasticity.cases import full, leading_eigenvalue, load, random_case, reduced

GAMMA = (1, 0.8, 0.6, 0.4)


def solved_states(gamma, alpha, beta):
    """Yield (support, state) for each isolated stationary state but zero."""
    for size in range(1, len(gamma) + 1 if abs(beta - 1) > 1e-9 else 2):
        for support in itertools.combinations(range(len(gamma)), size):
            members, state = list(support), np.zeros(len(gamma))
            state[members] = np.linalg.solve(1 + (beta - 1) * np.eye(size), alpha * gamma[members])
            if (state[members] > 1e-9).all():
                yield support, state


@pytest.mark.slow
def test_closed_forms_list_exactly_the_states_that_are_not_unstable():
    regimes = Counter()
    for seed in range(600):
        gamma, alpha, beta = case = random_case(seed)
        listed = {tuple(np.flatnonzero(x)): x for x in theory.stable_states(*case)}
        eigenvalues = {}
        for support, state in solved_states(*case):
            eigenvalues[support] = leading_eigenvalue(reduced, state, *case)
            assert theory.leading_eigenvalue(*case, state) == pytest.approx(
                eigenvalues[support], abs=1e-7
            )
            assert_allclose(theory.stationary_state(*case, support), state, atol=1e-9)
        assert set(listed) == {s for s, value in eigenvalues.items() if value < 1e-8}, seed
        regime = theory.regime(gamma, beta)
        assert (regime == "marginal") == any(abs(eigenvalues[s]) < 1e-8 for s in listed), seed
        assert theory.leading_eigenvalue(*case, 0 * gamma) == gamma.max()
        regimes[regime] += 1
        if regime != "marginal":
            for x in listed.values():
                state = np.concatenate((x, 0.2 - load(x, beta) / alpha))
                assert leading_eigenvalue(full, state, *case) < 0
    assert set(regimes) == {"i", "ii", "iii", "iv", "v", "marginal"}
    assert min(regimes.values()) >= 20


@pytest.mark.parametrize(
    ("beta", "regime", "states"),
    [
        (0.2, "i", np.diag([5, 4, 3, 2])),
        (0.5, "ii", np.diag([2, 1.6, 1.2, 0])[:3]),
        (0.7, "ii", [[1.428571, 0, 0, 0], [0, 1.142857, 0, 0]]),
        (1, "iii", [[1, 0, 0, 0]]),
        (1.25, "marginal", [[0.8, 0, 0, 0]]),
        (1.6, "iv", [[0.512821, 0.179487, 0, 0]]),
        (3, "iv", [[0.26, 0.16, 0.06, 0]]),
        (5, "v", [[0.1625, 0.1125, 0.0625, 0.0125]]),
    ],
)
def test_default_regimes(beta, regime, states):
    assert theory.regime(GAMMA, beta) == regime
    assert_allclose(theory.stable_states(GAMMA, 1, beta), states, atol=1e-6)
    assert_allclose(theory.stable_states(GAMMA[::-1], 3, beta)[:, ::-1] / 3, states, atol=1e-6)


def test_a_boundary_is_a_billionth_wide():
    found = [theory.regime(GAMMA, 2 + offset) for offset in (-2e-9, -5e-10, 5e-10, 2e-9)]
    assert found == ["iv", "marginal", "marginal", "iv"]


def test_tied_winners_at_beta_one_share_a_line_of_states():
    nearest = theory.nearest_stable_state((2, 1, 2), 3, 1, np.array([1, 0.5, 2]))
    assert_allclose(nearest, [2, 0, 4])


def test_ties_just_above_beta_one_split_evenly():
    assert_allclose(theory.stable_states((0.7, 0.7, 0.7), 1, 1 + 1e-8), [[0.7 / 3] * 3], rtol=1e-7)
