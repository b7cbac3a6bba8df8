"""A chain of any kind of neuron. No layer acts on an earlier one, so they run in turn."""

import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from simlib.models.synfire.kernels.ensemble import Floats
from simlib.models.synfire.kernels.network import synaptic_current
from simlib.models.synfire.kernels.stimulus import mean_current, step_edges
from simlib.models.synfire.measures.response import PACKET_SIZE, largest_volley, response
from simlib.models.synfire.other_neurons import Feedforward

_PIECE_STEPS = 100  # The noise is drawn for this many steps at a time, to bound the memory.


class Group(Protocol):
    """The neurons of one layer."""

    def advance(self, current: Floats) -> Floats:
        """Take a step for each row of currents, one to a neuron; return the spikes in each step."""


def _with_noise(
    chain: Feedforward, neurons: Group, current: Floats, rng: np.random.Generator
) -> Floats:
    """Return the spikes per neuron in each step, under a common current and private noise."""
    spikes = []
    for first in range(0, len(current), _PIECE_STEPS):
        common = current[first : first + _PIECE_STEPS]
        noisy = rng.standard_normal((len(common), chain.n_neurons))
        noisy *= chain.noise / math.sqrt(chain.dt_ms)
        noisy += common[:, None]
        spikes.append(neurons.advance(noisy))
    return np.concatenate(spikes) / chain.n_neurons


def run_feedforward(
    chain: Feedforward, new_layer: Callable[[], Group], seed: int
) -> dict[str, Any]:
    """Return the response of layer 1, and how far the packet travels."""
    edges = step_edges(chain.start_ms, chain.end_ms, chain.steps_per_sample)
    rng = np.random.Generator(np.random.SFC64(seed))
    first = spikes = _with_noise(chain, new_layer(), mean_current(chain, edges), rng)
    sizes = [largest_volley(edges, first)[0]]
    for _ in range(1, chain.n_layers):
        spikes = _with_noise(chain, new_layer(), synaptic_current(chain, spikes), rng)
        sizes.append(largest_volley(edges, spikes)[0])
    measured = response(edges, first, chain.window_start_ms, chain.window_end_ms)
    resting_ms = 2 / 3 * chain.settle_ms
    resting = response(edges, first, chain.settled_ms - resting_ms, chain.settled_ms)
    return {
        "spike_probability": measured.probability,
        "sigma_out_ms": measured.sigma_ms,
        "resting_rate_hz": 1000 * resting.probability / resting_ms,
        "survived": sizes[-1] > PACKET_SIZE,
        "layer": np.arange(1, chain.n_layers + 1),
        "volley_size": np.array(sizes),
    }
