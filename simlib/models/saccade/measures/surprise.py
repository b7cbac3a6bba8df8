"""Burst detection by Poisson surprise (Legéndy and Salcman, J. Neurophysiol. 53:926, 1985).

The surprise of n events within a time T is −log10 of the probability that a Poisson train of the
same mean rate has n or more in T. A *cluster* reaches the usual level, which no regular train does
but most long Poisson trains do somewhere. Few have one above `chance_surprise`.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammainc, gammaln

MIN_SIZE = 3
# A probability of 0.01, the usual level.
MIN_SURPRISE = 2.0


class Clusters(NamedTuple):
    """The first time, the last time, the number of events and the surprise of each cluster."""

    start: NDArray[np.float64]
    end: NDArray[np.float64]
    size: NDArray[np.int64]
    surprise: NDArray[np.float64]

    @property
    def top_surprise(self) -> float:
        """The surprise of the clearest cluster; 0 if there is none."""
        return float(self.surprise.max(initial=0.0))

    @property
    def top_gap_and_length(self) -> tuple[float, float]:
        """The mean gap in the clearest cluster, and its length; NaN if there is none."""
        if not self.surprise.size:
            return math.nan, math.nan
        top = self.surprise.argmax()
        length = self.end[top] - self.start[top]
        return length / (self.size[top] - 1), length


def surprise(count: ArrayLike, expected: ArrayLike) -> NDArray[np.float64]:
    """Return −log10 P(N ≥ count) for a Poisson number N whose mean is `expected` (above 0)."""
    n, mean = np.broadcast_arrays(np.atleast_1d(count), expected)
    tail = gammainc(n, mean)
    log_tail = np.log(np.maximum(tail, 1e-300))
    # Where the tail underflows, its terms fall almost as a geometric series does.
    far = tail < 1e-300
    n, mean = n[far], mean[far]
    log_tail[far] = n * np.log(mean) - mean - gammaln(n + 1) - np.log1p(-mean / (n + 1))
    return -log_tail / math.log(10)


def find_clusters(
    train: NDArray[np.float64], duration: float, least: float = MIN_SURPRISE
) -> Clusters:
    """Return the clusters among strictly ascending times that were recorded for `duration`.

    Each stretch of three or more events whose gaps are all below the mean gap is a candidate. Its
    end is moved to where the surprise is greatest, and then its start. It is kept if that
    surprise is at least `least`. The original method opens a candidate only at half the mean gap,
    and so cannot see bursts that fill more than half of the time.
    """
    times = train * (train.size / duration)  # In mean gaps, so a span is an expected count.
    short = np.concatenate(([False], np.diff(times) < 1, [False]))
    first, last = np.flatnonzero(np.diff(short)).reshape(-1, 2).T
    size = last - first + 1
    # No part of a candidate beats all of its events packed at its shortest gap. That bound spares
    # the search in the long, nearly regular trains that some update rules give.
    shortest = np.minimum.reduceat(np.diff(times, append=np.inf), first) if first.size else first
    hopeful = (size >= MIN_SIZE) & (surprise(size, (size - 1) * shortest) >= least)
    first, last = first[hopeful], last[hopeful]

    last, _ = _best_end(times, first, last, 1)
    first, top = _best_end(times, last, first, -1)
    kept = top >= least
    first, last, top = first[kept], last[kept], top[kept]
    return Clusters(train[first], train[last], last - first + 1, top)


def chance_surprise(count: Any) -> Any:
    """Return the top surprise that at most about 5 % of Poisson trains of `count` events exceed.

    It is a line fitted to simulated trains of 10 to 500 events, and errs on the high side beyond.
    """
    return 1.75 + 1.8 * np.log10(np.maximum(count, MIN_SIZE))


def _best_end(
    times: NDArray[np.float64], anchor: NDArray[np.int64], limit: NDArray[np.int64], way: int
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Return, for each candidate, the most surprising end from `anchor` towards `limit`."""
    choices = abs(limit - anchor) + 2 - MIN_SIZE
    offsets = np.cumsum(choices) - choices
    owner = np.repeat(np.arange(anchor.size), choices)
    size = np.arange(owner.size) - offsets[owner] + MIN_SIZE
    end = anchor[owner] + way * (size - 1)
    values = surprise(size, abs(times[end] - times[anchor[owner]]))
    best = np.lexsort((-values, owner))[offsets]
    return end[best], values[best]
