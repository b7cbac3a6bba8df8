"""One time step of a block of cells, as the uniform and multirate schemes take it.

Voltages take Crank–Nicolson steps. Conductances and currents are divided by their compartment's
capacitance, so they are in 1/ms and mV/ms. channels.py explains `at`, `pace` and `quiet`.
"""

from typing import NamedTuple

import numpy as np

from simlib.models.cerebellum.kernels.cells import (
    CA_OUTSIDE,
    E_CA_GRANULE,
    GOLGI,
    GRANULE,
    NERNST_MV,
)
from simlib.models.cerebellum.kernels.channels import (
    CA,
    E_LEAK,
    SOMA_ROWS,
    V,
    step_calcium,
    step_fast_gates,
)
from simlib.models.cerebellum.kernels.lanes import WIDTH, Lanes, exp_linear, load, log, store
from simlib.models.vectors import inlined, lanes_below, lowest_lane

# Each receptor has two rows: its decaying and its rising exponential.
GABA, GRANULE_ROWS = SOMA_ROWS, SOMA_ROWS + 2
AMPA, NMDA = SOMA_ROWS, SOMA_ROWS + 2
V_DENDRITE, UNBLOCKED, GOLGI_ROWS = range(SOMA_ROWS + 4, SOMA_ROWS + 7)

# Keeps a decayed conductance from turning subnormal, which is slow on some processors.
FLOOR = 1e-20
_LOG_CA_OUTSIDE = float(np.log(CA_OUTSIDE))


class Receptor(NamedTuple):
    """What a spike adds to each of the two exponentials, and what a step leaves of them."""

    decay_jump: float
    decay_kept: float
    rise_jump: float
    rise_kept: float
    reversal: float


class Constants(NamedTuple):
    """What all cells share. `block` is η[Mg]; the couplings are between soma and dendrite."""

    dt: float
    threshold: float
    gaba: Receptor
    ampa: Receptor
    nmda: Receptor
    tonic_gaba: float
    block: float
    gamma: float
    soma_coupling: float
    dendrite_coupling: float
    dendrite_leak: float


class Cells(NamedTuple):
    """A population, its outgoing synapses as compressed rows, and room for its spikes.

    `arrived` sums the weights of the spikes that each cell received in the last step. `spikes`
    holds one number: how much of `spike_time` and `spike_cell` is filled.
    """

    size: int
    state: np.ndarray
    current: np.ndarray
    arrived: np.ndarray
    first_synapse: np.ndarray
    target: np.ndarray
    weight: np.ndarray
    spikes: np.ndarray
    spike_time: np.ndarray
    spike_cell: np.ndarray


@inlined
def calcium_reversal(state: np.ndarray, at: int) -> Lanes:
    """Return the Nernst potential of calcium in Golgi cells."""
    return NERNST_MV * _LOG_CA_OUTSIDE - NERNST_MV * log(load(state, at + CA))


@inlined
def step_granule(
    state: np.ndarray,
    at: int,
    inputs: tuple[Lanes, Lanes],
    constants: Constants,
    dt: float,
    pace: Lanes,
    quiet: bool,
) -> Lanes:
    """Return the next voltages under (current, GABA conductance), and advance all else."""
    current, g_gaba = inputs
    g_ca, g, drive = step_fast_gates(state, at, GRANULE, dt, pace, quiet)
    v = load(state, at + V)
    outside = current + g_gaba * constants.gaba.reversal + (2 / dt) * v
    middle = (outside + g_ca * E_CA_GRANULE + drive) / (2 / dt + g_gaba + g_ca + g)
    step_calcium(state, at, GRANULE, dt, g_ca * (E_CA_GRANULE - middle))
    return 2.0 * middle - v


@inlined
def step_golgi(
    state: np.ndarray,
    at: int,
    inputs: tuple[Lanes, Lanes, Lanes],
    constants: Constants,
    dt: float,
    pace: Lanes,
    quiet: bool,
) -> Lanes:
    """Do the same for Golgi cells under (current, AMPA conductance, bound NMDA conductance)."""
    current, g_ampa, g_nmda = inputs
    g_nmda = g_nmda * load(state, at + UNBLOCKED)

    # In the middle of the step the dendrite is at `alone` + `follows` × the soma's voltage.
    u = load(state, at + V_DENDRITE)
    inverse = 1.0 / (g_nmda + (2 / dt + constants.dendrite_leak + constants.dendrite_coupling))
    leak = constants.dendrite_leak * load(state, at + E_LEAK)
    alone = ((2 / dt) * u + leak + g_nmda * constants.nmda.reversal) * inverse
    follows = constants.dendrite_coupling * inverse

    v = load(state, at + V)
    e_ca = calcium_reversal(state, at)
    outside = current + g_ampa * constants.ampa.reversal + (2 / dt) * v
    outside = outside + constants.soma_coupling * alone
    g_outside = 2 / dt + constants.soma_coupling + g_ampa - constants.soma_coupling * follows
    g_ca, g, drive = step_fast_gates(state, at, GOLGI, dt, pace, quiet)
    middle = (outside + g_ca * e_ca + drive) / (g_outside + g_ca + g)
    store(state, at + V_DENDRITE, 2.0 * (alone + follows * middle) - u)
    step_calcium(state, at, GOLGI, dt, g_ca * (e_ca - middle))
    return 2.0 * middle - v


@inlined
def set_magnesium_block(state: np.ndarray, at: int, constants: Constants) -> None:
    """Store the share of NMDA channels that conduct at the dendrite's voltage."""
    relief = exp_linear(load(state, at + V_DENDRITE), -constants.gamma, 0.0)
    store(state, at + UNBLOCKED, 1.0 / (1.0 + constants.block * relief))


@inlined
def set_voltage(
    cells: Cells,
    state: np.ndarray,
    size: int,
    block: int,
    new: Lanes,
    step: int,
    dt: float,
    threshold: float,
) -> None:
    """Store a block's new voltages, and record the interpolated upward crossings.

    The first `size` lanes of `state` are in use, and a spike is listed by its place among them.
    """
    at = block * state.shape[1]
    old = load(state, at + V)
    store(state, at + V, new)
    crossed = lanes_below(old, threshold) & ~lanes_below(new, threshold)
    if crossed:
        # The row is free for a moment, and single lanes are read from memory.
        store(state, at + V, (threshold - old) / (new - old))
        while crossed:
            lane = lowest_lane(crossed)
            crossed &= crossed - 1
            if block * WIDTH + lane < size:
                spike = cells.spikes[0]
                cells.spike_time[spike] = (step + state[block, V, lane]) * dt
                cells.spike_cell[spike] = block * WIDTH + lane
                cells.spikes[0] = spike + 1
        store(state, at + V, new)
