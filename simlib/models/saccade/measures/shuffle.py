"""Do short gaps follow each other more often than in the same gaps, shuffled?

A shuffle keeps the rate and the lengths of the gaps, and destroys only their order. So it sees
long stretches of fast firing, and more clearly the longer the run. It cannot see brief bursts
between single long gaps, since most shuffles of such a train are bursts too.
"""

import numpy as np
from numpy.typing import NDArray

SHUFFLES = 1999
# Four gaps have too few orders for any to be rare.
_MIN_GAPS = 5


def shuffle_p(train: NDArray[np.float64]) -> float:
    """Return the one-sided p-value of the correlation between each gap and the next.

    The train counts as one of its shuffles, so the least value is 1 / (`SHUFFLES` + 1). It is 1 for
    a regular or very short train. The shuffles are the same at every call.
    """
    gaps = np.diff(train)
    if gaps.size < _MIN_GAPS or np.ptp(gaps) == 0:
        return 1.0
    gaps = gaps - gaps.mean()
    gaps /= np.linalg.norm(gaps)
    # Orders that tie with the train's must count, however their sums round.
    observed = gaps[1:] @ gaps[:-1] - 1e-9
    rng = np.random.default_rng(0)
    shuffles = (rng.permutation(gaps) for _ in range(SHUFFLES))
    return (1 + sum(float(g[1:] @ g[:-1]) >= observed for g in shuffles)) / (SHUFFLES + 1)
