"""The compiled time loop of the uniform scheme, in which every cell takes every step."""

import numpy as np

from simlib.jit import NO_ALLOCATION, kernel
from simlib.models.cerebellum.kernels.cells import GOLGI, GRANULE
from simlib.models.cerebellum.kernels.channels import SLOW_EVERY, step_slow_gates
from simlib.models.cerebellum.kernels.lanes import Lanes, load, store
from simlib.models.cerebellum.kernels.membranes import (
    AMPA,
    FLOOR,
    GABA,
    GOLGI_ROWS,
    GRANULE_ROWS,
    NMDA,
    Cells,
    Constants,
    Receptor,
    set_magnesium_block,
    set_voltage,
    step_golgi,
    step_granule,
)
from simlib.models.vectors import inlined


@inlined
def _conductance(state: np.ndarray, row: int, receptor: Receptor, arrived: Lanes) -> Lanes:
    """Advance a receptor and return its mean conductance over the step."""
    arrived = arrived + FLOOR
    decay = load(state, row) * receptor.decay_kept + arrived * receptor.decay_jump
    rise = load(state, row + 1) * receptor.rise_kept + arrived * receptor.rise_jump
    store(state, row, decay)
    store(state, row + 1, rise)
    return decay - rise


@inlined
def _step_granule(cells: Cells, step: int, constants: Constants) -> None:
    state, dt = cells.state, constants.dt
    for block in range(len(state)):
        at = block * GRANULE_ROWS
        g_gaba = _conductance(state, at + GABA, constants.gaba, load(cells.arrived, block))
        store(cells.arrived, block, 0.0)
        inputs = load(cells.current, block), g_gaba + constants.tonic_gaba
        new = step_granule(state, at, inputs, constants, dt, 1.0, False)
        set_voltage(cells, state, cells.size, block, new, step, dt, constants.threshold)


@inlined
def _step_golgi(cells: Cells, step: int, constants: Constants) -> None:
    state, dt = cells.state, constants.dt
    for block in range(len(state)):
        at = block * GOLGI_ROWS
        arrived = load(cells.arrived, block)
        store(cells.arrived, block, 0.0)
        g_ampa = _conductance(state, at + AMPA, constants.ampa, arrived)
        g_nmda = _conductance(state, at + NMDA, constants.nmda, arrived)
        inputs = load(cells.current, block), g_ampa, g_nmda
        new = step_golgi(state, at, inputs, constants, dt, 1.0, False)
        set_voltage(cells, state, cells.size, block, new, step, dt, constants.threshold)


@inlined
def _step_slow(granule: np.ndarray, golgi: np.ndarray, constants: Constants) -> None:
    dt = SLOW_EVERY * constants.dt
    for block in range(len(granule)):
        step_slow_gates(granule, block * GRANULE_ROWS, GRANULE, dt, 1.0)
    for block in range(len(golgi)):
        step_slow_gates(golgi, block * GOLGI_ROWS, GOLGI, dt, 1.0)
        set_magnesium_block(golgi, block * GOLGI_ROWS, constants)


@inlined
def _deliver(source: Cells, first_spike: int, arrived: np.ndarray) -> None:
    for spike in range(first_spike, source.spikes[0]):
        cell = source.spike_cell[spike]
        for synapse in range(source.first_synapse[cell], source.first_synapse[cell + 1]):
            arrived[source.target[synapse]] += source.weight[synapse]


@kernel(**NO_ALLOCATION)
def advance(granule: Cells, golgi: Cells, constants: Constants, start: int, stop: int) -> int:
    """Take the steps from `start` to `stop`, and return the step reached.

    That is before `stop` if one more step could overfill a list of spikes.
    """
    for step in range(start, stop):
        granule_spikes, golgi_spikes = granule.spikes[0], golgi.spikes[0]
        if granule_spikes + granule.size > len(granule.spike_cell):
            return step
        if golgi_spikes + golgi.size > len(golgi.spike_cell):
            return step
        if step % SLOW_EVERY == 0:
            _step_slow(granule.state, golgi.state, constants)
        _step_granule(granule, step, constants)
        _step_golgi(golgi, step, constants)
        _deliver(granule, granule_spikes, golgi.arrived)
        _deliver(golgi, golgi_spikes, granule.arrived)
    return stop
