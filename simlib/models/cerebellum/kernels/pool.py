"""The pool of the schemes with long steps: the cells near a spike, packed into few blocks.

A cell needs short steps for about a millisecond around each spike, but nearly every block of a
busy population holds such a cell. So the cell is copied to a lane of the pool for that time. Its
lane at home meanwhile holds its voltage still, and goes on with its synapses.
"""

from typing import NamedTuple

import numpy as np

from simlib.models.cerebellum.kernels.channels import SOMA_ROWS, V
from simlib.models.cerebellum.kernels.lanes import WIDTH, aligned_zeros, at_least, load
from simlib.models.cerebellum.kernels.membranes import GOLGI_ROWS, UNBLOCKED, V_DENDRITE, Cells
from simlib.models.vectors import inlined, lanes_below, lowest_lane

# The inputs over a long step; the voltage's last slope; the paces of the fast and the slow gates;
# and at home 0 for a lane that holds still, otherwise 1.
CURRENT, G_SOMA, G_DENDRITE, SLOPE = range(GOLGI_ROWS, GOLGI_ROWS + 4)
PACE, SLOW_PACE, MOVING = range(GOLGI_ROWS + 4, GOLGI_ROWS + 7)
# The corrected scheme's own: the dendrite's inverse load, and its voltage a long step ago.
INVERSE_LOAD, V_BEFORE = MOVING + 1, MOVING + 2
# With spare rows: blocks that lie nearly 4 KiB apart make the processor confuse their addresses.
ROWS = 37
CARRIED = (*range(SOMA_ROWS), V_DENDRITE, UNBLOCKED, SLOPE)


class ShortSteps(NamedTuple):
    """When cells take short steps, and how many in a long one for their voltages and slow gates.

    They begin if their voltage, extrapolated by `ahead_ms`, is above `enter_mv`. They end once it
    is below `leave_mv` and changes by less than `calm_mv_per_ms`.
    """

    substeps: int
    slow_substeps: int
    enter_mv: float
    leave_mv: float
    ahead_ms: float
    calm_mv_per_ms: float


class Pool(NamedTuple):
    """The cells that take short steps. `filled` holds one number: how many lanes they fill.

    `cell` says whose each lane is. `early` sums, for all cells, the share of the arriving weights
    that counts from the start of the last long step, as `Cells.arrived` does from its end.
    """

    state: np.ndarray
    cell: np.ndarray
    filled: np.ndarray
    early: np.ndarray


def with_pool(cells: Cells) -> tuple[Cells, Pool]:
    """Return a population that has not run yet with the rows that this adds, and an empty pool."""
    blocks, rows, _ = cells.state.shape
    home, pooled = aligned_zeros(2, blocks, ROWS, WIDTH)
    home[:, :rows] = cells.state
    home[:, V_BEFORE] = home[:, V_DENDRITE]
    home[:, [PACE, SLOW_PACE]] = 1
    home[:, MOVING] = (np.arange(blocks * WIDTH) < cells.size).reshape(blocks, WIDTH)
    pooled[:] = home  # Spare lanes are computed too, so they need the state of some cell.
    cell, filled = np.zeros(cells.size, np.uint32), np.zeros(1, np.int64)
    return cells._replace(state=home), Pool(pooled, cell, filled, aligned_zeros(blocks * WIDTH))


@inlined
def filled_blocks(pool: Pool) -> int:
    """Return how many blocks hold a cell."""
    return (pool.filled[0] + WIDTH - 1) // WIDTH


@inlined
def _at(place: int, row: int) -> tuple[int, int, int]:
    return place // WIDTH, row, place % WIDTH


@inlined
def _copy(source: np.ndarray, old: int, target: np.ndarray, new: int) -> None:
    for row in CARRIED:
        target[_at(new, row)] = source[_at(old, row)]


@inlined
def near_a_spike(state: np.ndarray, block: int, short: ShortSteps) -> int:
    """Mark the lanes that should begin short steps."""
    at = block * ROWS
    soon = load(state, at + V) + short.ahead_ms * load(state, at + SLOPE)
    return lanes_below(short.enter_mv, soon) & lanes_below(0.0, load(state, at + MOVING))


@inlined
def past_a_spike(state: np.ndarray, block: int, short: ShortSteps) -> int:
    """Mark the lanes that may end their short steps."""
    slope = load(state, block * ROWS + SLOPE)
    soon = load(state, block * ROWS + V) + short.ahead_ms * at_least(slope, 0.0)
    return lanes_below(soon, short.leave_mv) & lanes_below(slope * slope, short.calm_mv_per_ms**2)


@inlined
def entering_paces(short: ShortSteps, slow_lag: float) -> tuple[float, float]:
    """Return the paces of the first short step, for slow gates `slow_lag` long steps behind."""
    return 2 / (short.substeps + 1), 1 / (short.slow_substeps * slow_lag + 0.5)


@inlined
def leaving_paces(short: ShortSteps, slow_every: int) -> tuple[float, float]:
    """Return the paces of the first long step, in which the slow gates advance too."""
    return 2 / (1 + 1 / short.substeps), 2 / (1 + 1 / (short.slow_substeps * slow_every))


@inlined
def admit(home: np.ndarray, pool: Pool, short: ShortSteps, slow_lag: float) -> None:
    """Take in the cells that near a spike."""
    pace, slow_pace = entering_paces(short, slow_lag)
    for block in range(len(home)):
        near = near_a_spike(home, block, short)
        while near:
            cell, place = block * WIDTH + lowest_lane(near), pool.filled[0]
            near &= near - 1
            _copy(home, cell, pool.state, place)
            home[_at(cell, MOVING)] = 0
            pool.state[_at(place, PACE)] = pace
            pool.state[_at(place, SLOW_PACE)] = slow_pace
            pool.cell[place] = cell
            pool.filled[0] = place + 1


@inlined
def release(home: np.ndarray, pool: Pool, short: ShortSteps, slow_every: int) -> None:
    """Send home the cells whose spike is over, just before the slow gates there take their step.

    The pool's last cell fills each gap. Going backwards, that is always a cell that stays.
    """
    pace, slow_pace = leaving_paces(short, slow_every)
    for block in range(filled_blocks(pool) - 1, -1, -1):
        done = past_a_spike(pool.state, block, short)
        for lane in range(WIDTH - 1, -1, -1):
            place, last = block * WIDTH + lane, pool.filled[0] - 1
            if done >> lane & 1 and place <= last:
                cell = pool.cell[place]
                _copy(pool.state, place, home, cell)
                home[_at(cell, MOVING)] = 1
                home[_at(cell, PACE)] = pace
                home[_at(cell, SLOW_PACE)] = slow_pace
                _copy(pool.state, last, pool.state, place)
                pool.cell[place] = pool.cell[last]
                pool.filled[0] = last


@inlined
def name_spikes(cells: Cells, pool: Pool, first_spike: int) -> None:
    """Replace the places in the pool by the cells that hold them, from `first_spike` on."""
    for spike in range(first_spike, cells.spikes[0]):
        cells.spike_cell[spike] = pool.cell[cells.spike_cell[spike]]


@inlined
def fetch_inputs(home: np.ndarray, pool: Pool) -> None:
    """Give each cell of the pool the inputs that its lane at home has worked out."""
    for place in range(pool.filled[0]):
        cell = pool.cell[place]
        for row in range(CURRENT, SLOPE):
            pool.state[_at(place, row)] = home[_at(cell, row)]
