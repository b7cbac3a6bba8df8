"""The shuffle test, on trains whose order is known."""

import itertools

import numpy as np
import pytest

from simlib.models.saccade.measures.shuffle import SHUFFLES, shuffle_p


def train_of(gaps):
    return np.cumsum([0.0, *gaps])


@pytest.mark.parametrize("gaps", [(1, 1, 1, 9, 9, 9), (2, 7, 1, 8, 3, 5), (1, 2, 3, 5, 8, 13)])
def test_agrees_with_counting_every_order(gaps):
    centred = len(gaps) * np.array(gaps) - sum(gaps)  # Whole numbers, so that ties are exact.
    orders = np.array(list(itertools.permutations(centred)))
    sums = (orders[:, 1:] * orders[:, :-1]).sum(axis=1)
    assert shuffle_p(train_of(gaps)) == pytest.approx(np.mean(sums >= sums[0]), abs=0.03)


def test_a_longer_run_of_the_same_clusters_is_no_less_significant():
    values = [shuffle_p(train_of(([72] * 8 + [360] * 3) * repeats)) for repeats in (1, 3, 300)]
    assert values == sorted(values, reverse=True)
    assert values[-1] == 1 / (SHUFFLES + 1)


@pytest.mark.parametrize("gaps", [[], [1, 1, 9, 9], [5] * 20, [1, 9] * 20, [1, 1, 1, 90] * 5])
def test_short_regular_and_alternating_trains_and_brief_bursts_are_not_significant(gaps):
    assert shuffle_p(train_of(gaps)) > 0.5
