"""The feed-forward chain. No layer acts on an earlier one, so they run one after another."""

import math
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from simlib.jit import kernel
from simlib.models.synfire.kernels.ensemble import Floats
from simlib.models.synfire.kernels.neurons import Neurons
from simlib.models.synfire.kernels.patterns import split_packet
from simlib.models.synfire.kernels.stimulus import mean_current, step_edges
from simlib.models.synfire.measures.response import PACKET_SIZE, largest_volley
from simlib.models.synfire.parameters import SAMPLE_MS, Chain, Network

_MEMORY = 25  # Time constants; 4e-10 of a spike's charge comes later.


class Synapses(Protocol):
    """The parameters that join each layer to the next."""

    @property
    def weight_mv(self) -> float:
        """The input from one spike of every neuron."""

    @property
    def synapse_ms(self) -> float:
        """The time constant of the current."""

    @property
    def delay_ms(self) -> float:
        """The time from a spike to the start of its current."""

    @property
    def dt_ms(self) -> float:
        """The step of the neurons."""


@kernel()
def _alpha_filter(spikes: Floats, lag: int, early: float, step: float, charge: Floats) -> None:
    """Add to `charge` what each step delivers of unit-area alpha currents. Time is in τ.

    A spike first acts `lag` steps after its own, for the last `early` of that step.
    """
    decay, first_decay = math.exp(-step), math.exp(-early)
    rising = current = 0.0
    for i in range(lag, len(spikes)):
        arriving = spikes[i - lag]
        # The sum of both stages is the charge that is still to come.
        before = rising + current + arriving
        current = (current + step * rising) * decay + arriving * early * first_decay
        rising = rising * decay + arriving * first_decay
        charge[i] += before - rising - current


def synaptic_current(network: Synapses, spikes: Floats) -> Floats:
    """Return the exact mean current in each step, from spikes per neuron at the ends of steps."""
    whole, part = divmod(network.delay_ms / network.dt_ms, 1.0)
    step, charge = network.dt_ms / network.synapse_ms, np.zeros(len(spikes))
    _alpha_filter(spikes, int(whole) + 1, (1 - part) * step, step, charge)
    return network.weight_mv / network.dt_ms * charge


def settle(network: Network, seed: int) -> dict[str, Any]:
    """Run the chain from rest; return its state, and the spikes whose currents have yet to fade."""
    spikes = np.zeros(round(network.settle_ms / SAMPLE_MS) * network.steps_per_sample)
    memory = math.ceil((network.delay_ms + _MEMORY * network.synapse_ms) / network.dt_ms)
    layers = []
    for layer in range(network.n_layers):
        neurons = Neurons.at_rest(network, network.n_neurons, seed, stage=2 * layer)
        spikes = neurons.advance(synaptic_current(network, spikes))
        layers.append((neurons.v, neurons.u, spikes[-memory:]))
    return dict(zip(("v", "u", "recent"), map(np.array, zip(*layers, strict=True)), strict=True))


def run_chain(chain: Chain, settled: Mapping[str, Any], seed: int) -> dict[str, Any]:
    """Return the outputs of one trial. It starts before `start_ms` if the stimulus does."""
    stimuli = [chain.stimulus(layer) for layer in range(chain.n_layers)]
    start_ms = min(chain.start_ms, *(stimulus.onset_ms for stimulus in stimuli))
    edges = step_edges(start_ms, chain.end_ms, chain.steps_per_sample)
    bins = step_edges(chain.start_ms, chain.end_ms)[:-1]
    synaptic = np.zeros(len(edges) - 1)
    volleys, counts, rasters = [], [], []
    for layer, stimulus in enumerate(stimuli):
        v, u, recent = (settled[name][layer] for name in ("v", "u", "recent"))
        neurons = Neurons(chain, v, u, seed, stage=2 * layer + 1, record=chain.record)
        smooth, neurons.pattern = split_packet(chain, stimulus, edges, seed, stage=2 * layer + 1)
        spikes = neurons.advance(mean_current(smooth, edges) + synaptic)
        synaptic = synaptic_current(chain, np.concatenate((recent, spikes)))[len(recent) :]
        volleys.append(largest_volley(edges, spikes))
        if chain.record:
            times, cells = neurons.raster(edges, bins[0])
            rasters.append((times, cells, np.full(len(cells), layer + 1, np.int32)))
            counts.append(spikes.reshape(-1, chain.steps_per_sample).sum(axis=1)[-len(bins) :])
    size, time_ms = np.array(volleys).T
    carried = size > PACKET_SIZE
    outputs = {
        "survived": bool(carried[-1]),
        "layers_passed": int(np.cumprod(carried).sum()),
        "arrival_ms": float(time_ms[-1]),
        "layer": np.arange(1, chain.n_layers + 1),
        "volley_size": size,
        "volley_time_ms": time_ms,
    }
    if chain.record:
        times, cells, layers = map(np.concatenate, zip(*rasters, strict=True))
        outputs |= {
            "bin_ms": bins + SAMPLE_MS / 2,
            "rate_hz": (1000 / SAMPLE_MS * np.array(counts)).astype(np.float32),
            "spike_time_ms": times,
            "spike_cell": cells,
            "spike_layer": layers,
        }
    return outputs
