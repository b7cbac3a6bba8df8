"""Unconnected linear neurons, by the Euler–Maruyama method. v and u count from rest.

dv/dt = −leak × v − u + I and du/dt = a (b v − u). At the threshold v is reset, and u stays.
"""

import numpy as np

from simlib.jit import NO_ALLOCATION, kernel
from simlib.models.synfire.kernels.ensemble import Floats
from simlib.models.synfire.other_neurons import LinearChain


@kernel(**NO_ALLOCATION)
def _advance(state: Floats, current: Floats, constants: tuple[float, ...], spikes: Floats) -> None:
    a, b, leak, threshold, reset, dt = constants
    v, u = state[0], state[1]
    for step in range(len(current)):
        drive, count = current[step], 0
        for i in range(len(v)):
            new = v[i] + dt * (drive[i] - leak * v[i] - u[i])
            u[i] += dt * a * (b * v[i] - u[i])
            v[i] = reset if new >= threshold else new
            count += new >= threshold
        spikes[step] = count


class LinearNeurons:
    """One layer. It starts at rest."""

    def __init__(self, chain: LinearChain) -> None:
        self.state = np.zeros((2, chain.n_neurons))
        constants = chain.a, chain.b, chain.leak, chain.threshold_mv, chain.reset_mv, chain.dt_ms
        self._constants = tuple(map(float, constants))

    def advance(self, current: Floats) -> Floats:
        """Take a step for each row of currents, one to a neuron; return the spikes in each step."""
        spikes = np.empty(len(current))
        _advance(self.state, current, self._constants, spikes)
        return spikes
