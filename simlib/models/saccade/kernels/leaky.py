"""The circuit with the integrate-and-fire units of the paper's equation 1: τ dV/dt = −V + I."""

import math

import numpy as np
from numpy.typing import NDArray

from simlib.jit import kernel
from simlib.models.saccade.kernels.wiring import Network


def leaky_spikes(
    network: Network, steps: int, tau_steps: float, margin: float, floor: bool
) -> NDArray[np.bool_]:
    """Return whether each unit fires, indexed (step, unit), from V = 0.

    A unit fires and is reset to 0 at the start of a step on which V ≥ θ + `margin`. Each spike
    that arrives, and each unit of drive, is a current of ±τ for that step, so that without the leak
    it would move V by 1. The step is integrated exactly. With `floor`, V stops at 0.
    """
    index = {name: i for i, name in enumerate(network.units)}
    weights = np.zeros((len(index), len(index)))
    for edge in network.edges:
        weights[index[edge.source], index[edge.target]] += -1 if edge.inhibitory else 1
    inputs = np.zeros((steps, len(index)))
    for drive in network.drives:
        amount = -drive.amount if drive.inhibitory else drive.amount
        inputs[drive.first : drive.last + 1, index[drive.target]] += amount
    thresholds = np.array(list(network.thresholds.values()), dtype=float) + margin
    fired = np.zeros(inputs.shape, dtype=bool)
    decay, gain = math.exp(-1 / tau_steps), -tau_steps * math.expm1(-1 / tau_steps)
    lowest = 0.0 if floor else -math.inf
    _advance(thresholds, weights, decay, gain, lowest, np.zeros(len(index)), inputs, fired)
    return fired


@kernel()
def _advance(
    thresholds: NDArray[np.float64],
    weights: NDArray[np.float64],
    decay: float,
    gain: float,
    lowest: float,
    v: NDArray[np.float64],
    inputs: NDArray[np.float64],
    fired: NDArray[np.bool_],
) -> None:
    steps, units = fired.shape
    for t in range(steps):
        for i in range(units):
            if v[i] >= thresholds[i]:
                fired[t, i], v[i] = True, 0.0
                for j in range(units):
                    inputs[t, j] += weights[i, j]
        for i in range(units):
            v[i] = max(decay * v[i] + gain * inputs[t, i], lowest)
