"""A rate network in plain numba. One generator gives its weights and, at each call, its start."""

import numpy as np
from numba import njit

rng = np.random.default_rng(1)
N = 200
WEIGHTS = rng.normal(0, 1 / np.sqrt(N), (N, N))


@njit
def gain(x):
    """Return a cell's rate."""
    return np.tanh(x)


@njit
def integrate(x, drive, steps):
    """Return the state after so many Euler steps."""
    for _ in range(steps):
        rates = gain(x)
        for i in range(N):
            total = 0.0
            for j in range(N):
                total += WEIGHTS[i, j] * rates[j]
            x[i] += 0.01 * (drive * total - x[i])
    return x


def simulate(drive=1.0):
    """Return the last state and its spread."""
    x = integrate(rng.normal(size=N), drive, 8000)
    return {"spread": x.std(), "x": x}
