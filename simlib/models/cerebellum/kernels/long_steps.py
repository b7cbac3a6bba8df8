"""What the schemes with long steps share: chiefly synapses whose spikes fall within a step."""

import numpy as np

from simlib.models.cerebellum.kernels.lanes import Lanes, load, store
from simlib.models.cerebellum.kernels.membranes import FLOOR, Cells, Receptor
from simlib.models.vectors import inlined

LONG_STEP = 4
"""The length of a long step, in `dt_ms`."""
_SLOW_MS = 0.4


@inlined
def slow_interval(wanted: int, long_ms: float) -> int:
    """Return the long steps between those of a quiet cell's slow gates; fewer if they are long."""
    return max(1, min(wanted, int(_SLOW_MS / long_ms + 1e-9)))


@inlined
def take(state: np.ndarray, row: int, then: float) -> Lanes:
    """Return a row, and leave `then` in its place."""
    values = load(state, row)
    store(state, row, then)
    return values


@inlined
def conductance(
    state: np.ndarray, row: int, receptor: Receptor, early: Lanes, late: Lanes
) -> Lanes:
    """Advance a receptor and return its mean conductance over the step.

    What came `early` has missed a step, whose charge it brings now.
    """
    late = late + FLOOR
    decay = (load(state, row) + early * receptor.decay_jump) * receptor.decay_kept
    rise = (load(state, row + 1) + early * receptor.rise_jump) * receptor.rise_kept
    decay, rise = decay + late * receptor.decay_jump, rise + late * receptor.rise_jump
    store(state, row, decay)
    store(state, row + 1, rise)
    return decay - rise + early * (receptor.decay_jump - receptor.rise_jump)


@inlined
def deliver(
    source: Cells, first_spike: int, step: int, dt: float, early: np.ndarray, late: np.ndarray
) -> None:
    """Split each spike between the start and the end of its step, so that its mean time is kept."""
    for spike in range(first_spike, source.spikes[0]):
        cell = source.spike_cell[spike]
        lateness = np.float32(source.spike_time[spike] / dt - step)
        for synapse in range(source.first_synapse[cell], source.first_synapse[cell + 1]):
            weight, target = source.weight[synapse], source.target[synapse]
            late[target] += weight * lateness
            early[target] += weight - weight * lateness
