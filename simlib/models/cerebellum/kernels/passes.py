"""One long step of some blocks of cells, as the corrected scheme takes it.

The equations are those of membranes.py. Here a step is split into three short loops, whose turns
the processor can overlap, and a few blocks take all their short steps while they are in the L1
cache. What depends on the synapses alone is worked out once for the long step.
"""

import numpy as np

from simlib.models.cerebellum.kernels.cells import E_CA_GRANULE, GOLGI, GRANULE, Soma
from simlib.models.cerebellum.kernels.channels import (
    CA_S,
    E_LEAK,
    KCA_K,
    KDR_N,
    NA_H,
    NA_M,
    V,
    advance_fast_gates,
    conductances,
    exponentials,
    step_calcium,
    step_slow_gates,
)
from simlib.models.cerebellum.kernels.lanes import (
    WIDTH,
    Lanes,
    aligned_zeros,
    exp_linear,
    load,
    store,
)
from simlib.models.cerebellum.kernels.long_steps import conductance, take
from simlib.models.cerebellum.kernels.membranes import (
    AMPA,
    GABA,
    NMDA,
    UNBLOCKED,
    V_DENDRITE,
    Cells,
    Constants,
    calcium_reversal,
    set_voltage,
)
from simlib.models.cerebellum.kernels.pool import (
    CURRENT,
    G_DENDRITE,
    G_SOMA,
    INVERSE_LOAD,
    MOVING,
    PACE,
    ROWS,
    SLOPE,
    SLOW_PACE,
    V_BEFORE,
    Pool,
)
from simlib.models.vectors import if_below, inlined

_TOGETHER = 8
# What the first loop leaves for each block: six `exponentials`, and the calcium reversal.
_E_CA, _SCRATCH_ROWS = 6, 7
# Here `CURRENT` includes the synapses' drive, and the dendrite's drive has the row beside it.
_DENDRITE_DRIVE = G_DENDRITE


def new_scratch() -> np.ndarray:
    """Return room for what one loop of `step_blocks` hands to the next."""
    return aligned_zeros(_TOGETHER, _SCRATCH_ROWS, WIDTH)


@inlined
def _set_inputs(
    cells: Cells, pool: Pool, block: int, golgi: bool, dt: float, constants: Constants
) -> None:
    """Advance the synapses over a long step, and store what they add to each step of `dt` in it."""
    state, at = cells.state, block * ROWS
    early, late = take(pool.early, block, 0.0), take(cells.arrived, block, 0.0)
    if golgi:
        u = load(state, at + V_DENDRITE)
        middle = 1.5 * u - 0.5 * take(state, at + V_BEFORE, u)
        unblocked = 1.0 / (1.0 + constants.block * exp_linear(middle, -constants.gamma, 0.0))
        store(state, at + UNBLOCKED, unblocked)
        g_nmda = conductance(state, at + NMDA, constants.nmda, early, late) * unblocked
        inverse = 1.0 / (g_nmda + (2 / dt + constants.dendrite_leak + constants.dendrite_coupling))
        store(state, at + INVERSE_LOAD, inverse)
        leak = constants.dendrite_leak * load(state, at + E_LEAK)
        store(state, at + _DENDRITE_DRIVE, leak + g_nmda * constants.nmda.reversal)
        g = conductance(state, at + AMPA, constants.ampa, early, late)
        drive = g * constants.ampa.reversal
        g = g + constants.soma_coupling * (1.0 - constants.dendrite_coupling * inverse)
    else:
        g = conductance(state, at + GABA, constants.gaba, early, late) + constants.tonic_gaba
        drive = g * constants.gaba.reversal
    store(state, at + CURRENT, load(cells.current, block) + drive)
    store(state, at + G_SOMA, g)


@inlined
def _set_factors(
    state: np.ndarray, at: int, golgi: bool, soma: Soma, scratch: np.ndarray, row: int
) -> None:
    factors = exponentials(load(state, at + V) - soma.shift)
    for index in range(len(factors)):
        store(scratch, row + index, factors[index])
    if golgi:
        store(scratch, row + _E_CA, calcium_reversal(state, at))


@inlined
def _step_gates(
    state: np.ndarray, at: int, soma: Soma, dt: float, quiet: bool, scratch: np.ndarray, row: int
) -> None:
    low = load(scratch, row), load(scratch, row + 1), load(scratch, row + 2)
    high = load(scratch, row + 3), load(scratch, row + 4), load(scratch, row + 5)
    voltage, pace = (load(state, at + V) - soma.shift, low + high), take(state, at + PACE, 1.0)
    if quiet:
        advance_fast_gates(state, at, soma, dt, pace, True, None, voltage)
    else:
        advance_fast_gates(state, at, soma, dt, pace, False, load(state, at + SLOPE) * dt, voltage)


@inlined
def _next_voltage(
    state: np.ndarray, at: int, golgi: bool, dt: float, constants: Constants, e_ca: Lanes
) -> Lanes:
    soma = GOLGI if golgi else GRANULE
    m, h, n = load(state, at + NA_M), load(state, at + NA_H), load(state, at + KDR_N)
    gates = m, h, n, load(state, at + CA_S), load(state, at + KCA_K)
    g_ca, g, drive = conductances(state, at, soma, gates)
    v = load(state, at + V)
    g, drive = g + load(state, at + G_SOMA), drive + load(state, at + CURRENT)
    pull = e_ca - v if golgi else E_CA_GRANULE - v
    # Solving for the change over half a step loses fewer digits than solving for the voltage.
    slope, total = drive - g * v + g_ca * pull, g + (g_ca + 2 / dt)
    if golgi:
        u, inverse = load(state, at + V_DENDRITE), load(state, at + INVERSE_LOAD)
        alone = ((2 / dt) * u + load(state, at + _DENDRITE_DRIVE)) * inverse
        half = (slope + constants.soma_coupling * alone) / total
        dendrite = alone + constants.dendrite_coupling * inverse * (v + half)
        store(state, at + V_DENDRITE, 2.0 * dendrite - u)
    else:
        half = slope / total
    step_calcium(state, at, soma, dt, g_ca * (pull - half))
    store(state, at + SLOPE, half * (2 / dt))
    return if_below(0.0, load(state, at + MOVING), v + 2.0 * half, v)


@inlined
def step_blocks(
    cells: Cells,
    pool: Pool,
    golgi: bool,
    blocks: np.ndarray,
    pooled: bool,
    step: int,
    division: tuple[int, int, float],
    constants: Constants,
    scratch: np.ndarray,
) -> None:
    """Take a long step in some `blocks` of the cells at home, or of the pool if `pooled`.

    `division` says in how many steps, in how many for the slow gates, and how long those are.
    """
    state, size = (pool.state, pool.filled[0]) if pooled else (cells.state, cells.size)
    substeps, slow_steps, slow_ms = division
    soma, dt = GOLGI if golgi else GRANULE, constants.dt / substeps
    for first in range(0, len(blocks), _TOGETHER):
        some = blocks[first : first + _TOGETHER]
        if not pooled:
            for block in some:
                _set_inputs(cells, pool, block, golgi, dt, constants)
        for substep in range(substeps):
            if slow_steps and substep * slow_steps % substeps == 0:
                for block in some:
                    pace = take(state, block * ROWS + SLOW_PACE, 1.0)
                    step_slow_gates(state, block * ROWS, soma, slow_ms, pace)
            for place, block in enumerate(some):
                _set_factors(state, block * ROWS, golgi, soma, scratch, place * _SCRATCH_ROWS)
            for place, block in enumerate(some):
                _step_gates(
                    state, block * ROWS, soma, dt, substeps == 1, scratch, place * _SCRATCH_ROWS
                )
            now = step * substeps + substep
            for place, block in enumerate(some):
                e_ca = load(scratch, place * _SCRATCH_ROWS + _E_CA)
                new = _next_voltage(state, block * ROWS, golgi, dt, constants, e_ca)
                set_voltage(cells, state, size, block, new, now, dt, constants.threshold)
