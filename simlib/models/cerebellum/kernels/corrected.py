"""The compiled time loop of the corrected scheme: the multirate scheme with less error in a spike.

All cells take long steps of `LONG_STEP` × dt_ms, which is `constants.dt` here, and short ones near
a spike. Two corrections remove the largest errors: sodium inactivation advances at its mean rate
over a step, and the magnesium block is that of the middle of the long step.

Granule cells spike briefly, and take their short steps in the pool. Golgi cells may be near a spike
most of the time, so they stay at home: a whole block takes short steps if one of its cells must.
"""

from typing import NamedTuple

import numpy as np

from simlib.jit import NO_ALLOCATION, kernel
from simlib.models.cerebellum.kernels.lanes import load, store
from simlib.models.cerebellum.kernels.long_steps import deliver, slow_interval
from simlib.models.cerebellum.kernels.membranes import Cells, Constants
from simlib.models.cerebellum.kernels.passes import new_scratch, step_blocks
from simlib.models.cerebellum.kernels.pool import (
    MOVING,
    PACE,
    ROWS,
    SLOW_PACE,
    Pool,
    ShortSteps,
    admit,
    entering_paces,
    fetch_inputs,
    filled_blocks,
    leaving_paces,
    name_spikes,
    near_a_spike,
    past_a_spike,
    release,
)
from simlib.models.vectors import inlined, lanes_below

# A granule cell's upstroke is several times as steep as that of a Golgi cell that fires fast.
_GRANULE = ShortSteps(16, 2, enter_mv=-42.0, leave_mv=-45.0, ahead_ms=0.4, calm_mv_per_ms=10.0)
_GOLGI = ShortSteps(6, 2, enter_mv=-52.0, leave_mv=-55.0, ahead_ms=0.4, calm_mv_per_ms=10.0)
_SLOW_EVERY = 2
# Between two upward crossings lies a downward one.
SPIKES_PER_STEP = _GRANULE.substeps // 2


class Work(NamedTuple):
    """`short` marks the Golgi blocks that take short steps; `chosen` is room for a list of some."""

    short: np.ndarray
    every_block: np.ndarray
    chosen: np.ndarray
    scratch: np.ndarray


def new_work(blocks: int) -> Work:
    """Return the `Work` of a new layer whose larger population fills `blocks`."""
    return Work(np.zeros(blocks, np.bool_), np.arange(blocks), np.arange(blocks), new_scratch())


@inlined
def _division(
    short: bool, rules: ShortSteps, since: int, every: int, dt: float
) -> tuple[int, int, float]:
    if short:
        return rules.substeps, rules.slow_substeps, dt / rules.slow_substeps
    return 1, int(since == every), every * dt


@inlined
def _step_granule(
    cells: Cells, pool: Pool, step: int, since: int, every: int, constants: Constants, work: Work
) -> None:
    if since == every:
        release(cells.state, pool, _GRANULE, every)
    admit(cells.state, pool, _GRANULE, since - every / 2)
    # A loop in place of two calls halves the code to compile.
    for pooled in range(2 if pool.filled[0] else 1):
        if pooled:
            fetch_inputs(cells.state, pool)
        blocks = work.every_block[: filled_blocks(pool) if pooled else len(cells.state)]
        first_spike = cells.spikes[0]
        division = _division(pooled > 0, _GRANULE, since, every, constants.dt)
        step_blocks(cells, pool, False, blocks, pooled > 0, step, division, constants, work.scratch)
        if pooled:
            name_spikes(cells, pool, first_spike)


@inlined
def _switch(state: np.ndarray, block: int, short: np.ndarray, since: int, every: int) -> None:
    """Begin or end the short steps of a block of Golgi cells."""
    used = lanes_below(0.0, load(state, block * ROWS + MOVING))
    if not short[block] and near_a_spike(state, block, _GOLGI):
        pace, slow_pace = entering_paces(_GOLGI, since - every / 2)
    elif short[block] and since == every and not used & ~past_a_spike(state, block, _GOLGI):
        pace, slow_pace = leaving_paces(_GOLGI, every)
    else:
        return
    short[block] = not short[block]
    store(state, block * ROWS + PACE, pace)
    store(state, block * ROWS + SLOW_PACE, slow_pace)


@inlined
def _step_golgi(
    cells: Cells, pool: Pool, step: int, since: int, every: int, constants: Constants, work: Work
) -> None:
    busy = 0
    for block in range(len(cells.state)):
        _switch(cells.state, block, work.short, since, every)
        busy += work.short[block]
    for short in range(2 if busy else 1):
        count = 0
        for block in range(len(cells.state)):
            work.chosen[count] = block
            count += work.short[block] == short
        blocks = work.chosen[:count]
        division = _division(short > 0, _GOLGI, since, every, constants.dt)
        step_blocks(cells, pool, True, blocks, False, step, division, constants, work.scratch)


@kernel(**NO_ALLOCATION)
def advance(
    granule: Cells,
    golgi: Cells,
    constants: Constants,
    start: int,
    stop: int,
    granule_pool: Pool,
    golgi_pool: Pool,
    work: Work,
) -> int:
    """Take the long steps from `start` to `stop`, and return the step reached.

    That is before `stop` if one more step could overfill a list of spikes.
    """
    dt, every = constants.dt, slow_interval(_SLOW_EVERY, constants.dt)
    for step in range(start, stop):
        granule_spikes, golgi_spikes = granule.spikes[0], golgi.spikes[0]
        if granule_spikes + SPIKES_PER_STEP * granule.size > len(granule.spike_cell):
            return step
        if golgi_spikes + SPIKES_PER_STEP * golgi.size > len(golgi.spike_cell):
            return step
        # Slow gates stand `every` / 2 steps after the time at which they were last advanced.
        since = (step - 1) % every + 1
        _step_granule(granule, granule_pool, step, since, every, constants, work)
        _step_golgi(golgi, golgi_pool, step, since, every, constants, work)
        deliver(granule, granule_spikes, step, dt, golgi_pool.early, golgi.arrived)
        deliver(golgi, golgi_spikes, step, dt, granule_pool.early, granule.arrived)
    return stop
