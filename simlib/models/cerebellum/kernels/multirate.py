"""The compiled time loop of the multirate scheme: only cells near a spike take short steps.

All cells take long steps of `LONG_STEP` × dt_ms, which is `constants.dt` here. Those in the pool
take six short steps instead, a little shorter than dt_ms, which more than makes up for the error
of the long ones.
"""

import numpy as np

from simlib.jit import NO_ALLOCATION, kernel
from simlib.models.cerebellum.kernels.cells import GOLGI, GRANULE
from simlib.models.cerebellum.kernels.channels import V, step_slow_gates
from simlib.models.cerebellum.kernels.lanes import Lanes, load, store
from simlib.models.cerebellum.kernels.long_steps import conductance, deliver, slow_interval, take
from simlib.models.cerebellum.kernels.membranes import (
    AMPA,
    GABA,
    NMDA,
    Cells,
    Constants,
    set_magnesium_block,
    set_voltage,
    step_golgi,
    step_granule,
)
from simlib.models.cerebellum.kernels.pool import (
    CURRENT,
    G_DENDRITE,
    G_SOMA,
    MOVING,
    PACE,
    ROWS,
    SLOPE,
    SLOW_PACE,
    Pool,
    ShortSteps,
    admit,
    fetch_inputs,
    filled_blocks,
    name_spikes,
    release,
)
from simlib.models.vectors import if_below, inlined

SUBSTEPS, SLOW_SUBSTEPS = 6, 2
# Sodium channels begin to open above the first voltage.
_GRANULE, _GOLGI = (
    ShortSteps(SUBSTEPS, SLOW_SUBSTEPS, soma.shift - 52.0, soma.shift - 55.0, 0.4, 10.0)
    for soma in (GRANULE, GOLGI)
)
# Between two upward crossings lies a downward one, and the lane at home holds still.
_SPIKES_PER_STEP = SUBSTEPS // 2
_SLOW_EVERY = 4


@inlined
def _step_slow(state: np.ndarray, blocks: int, golgi: bool, dt: float) -> None:
    for block in range(blocks):
        at = block * ROWS
        pace = take(state, at + SLOW_PACE, 1.0)
        step_slow_gates(state, at, GOLGI if golgi else GRANULE, dt, pace)


@inlined
def _next_voltage(
    state: np.ndarray, at: int, golgi: bool, dt: float, constants: Constants, quiet: bool
) -> Lanes:
    current, g_soma = load(state, at + CURRENT), load(state, at + G_SOMA)
    pace = take(state, at + PACE, 1.0)
    if golgi:
        inputs = current, g_soma, load(state, at + G_DENDRITE)
        new = step_golgi(state, at, inputs, constants, dt, pace, quiet)
    else:
        new = step_granule(state, at, (current, g_soma), constants, dt, pace, quiet)
    store(state, at + SLOPE, (new - load(state, at + V)) * (1 / dt))
    return new


@inlined
def _step_long(cells: Cells, pool: Pool, golgi: bool, step: int, constants: Constants) -> None:
    state, dt = cells.state, constants.dt
    for block in range(len(state)):
        at = block * ROWS
        early, late = take(pool.early, block, 0.0), take(cells.arrived, block, 0.0)
        if golgi:
            set_magnesium_block(state, at, constants)
            g_soma = conductance(state, at + AMPA, constants.ampa, early, late)
            g_nmda = conductance(state, at + NMDA, constants.nmda, early, late)
            store(state, at + G_DENDRITE, g_nmda)
        else:
            g_soma = conductance(state, at + GABA, constants.gaba, early, late)
            g_soma = g_soma + constants.tonic_gaba
        store(state, at + G_SOMA, g_soma)
        store(state, at + CURRENT, load(cells.current, block))
        new = _next_voltage(state, at, golgi, dt, constants, True)
        new = if_below(0.0, load(state, at + MOVING), new, load(state, at + V))
        set_voltage(cells, state, cells.size, block, new, step, dt, constants.threshold)


@inlined
def _step_short(cells: Cells, pool: Pool, golgi: bool, step: int, constants: Constants) -> None:
    state, blocks, dt = pool.state, filled_blocks(pool), constants.dt / SUBSTEPS
    first_spike = cells.spikes[0]
    for substep in range(step * SUBSTEPS, (step + 1) * SUBSTEPS):
        if substep % (SUBSTEPS // SLOW_SUBSTEPS) == 0:
            _step_slow(state, blocks, golgi, constants.dt / SLOW_SUBSTEPS)
        for block in range(blocks):
            if golgi:
                set_magnesium_block(state, block * ROWS, constants)
            new = _next_voltage(state, block * ROWS, golgi, dt, constants, False)
            set_voltage(cells, state, pool.filled[0], block, new, substep, dt, constants.threshold)
    name_spikes(cells, pool, first_spike)


@inlined
def _step(cells: Cells, pool: Pool, golgi: bool, step: int, constants: Constants) -> None:
    home, short = cells.state, _GOLGI if golgi else _GRANULE
    every = slow_interval(_SLOW_EVERY, constants.dt)
    # Slow gates stand `every` / 2 steps after the time at which they were last advanced.
    since = (step - 1) % every + 1
    if since == every:
        release(home, pool, short, every)
    admit(home, pool, short, since - every / 2)
    if since == every:
        _step_slow(home, len(home), golgi, every * constants.dt)
    _step_long(cells, pool, golgi, step, constants)
    if pool.filled[0]:
        fetch_inputs(home, pool)
        _step_short(cells, pool, golgi, step, constants)


@kernel(**NO_ALLOCATION)
def advance(
    granule: Cells,
    golgi: Cells,
    constants: Constants,
    start: int,
    stop: int,
    granule_pool: Pool,
    golgi_pool: Pool,
) -> int:
    """Take the long steps from `start` to `stop`, and return the step reached.

    That is before `stop` if one more step could overfill a list of spikes.
    """
    dt = constants.dt
    for step in range(start, stop):
        granule_spikes, golgi_spikes = granule.spikes[0], golgi.spikes[0]
        if granule_spikes + _SPIKES_PER_STEP * granule.size > len(granule.spike_cell):
            return step
        if golgi_spikes + _SPIKES_PER_STEP * golgi.size > len(golgi.spike_cell):
            return step
        _step(granule, granule_pool, False, step, constants)
        _step(golgi, golgi_pool, True, step, constants)
        deliver(granule, granule_spikes, step, dt, golgi_pool.early, golgi.arrived)
        deliver(golgi, golgi_spikes, step, dt, granule_pool.early, granule.arrived)
    return stop
