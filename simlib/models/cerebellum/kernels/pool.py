"""The pool of the multirate scheme: the cells near a spike, packed into few blocks.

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

SUBSTEPS, SLOW_SUBSTEPS = 6, 2
"""How often in a long step the pool advances its voltages, and its slow gates."""

# The inputs over a long step; the voltage's last slope; the paces of the fast and the slow gates;
# and at home 0 for a lane that holds still, otherwise 1.
CURRENT, G_SOMA, G_DENDRITE, SLOPE = range(GOLGI_ROWS, GOLGI_ROWS + 4)
PACE, SLOW_PACE, MOVING, ROWS = range(GOLGI_ROWS + 4, GOLGI_ROWS + 8)
CARRIED = (*range(SOMA_ROWS), V_DENDRITE, UNBLOCKED, SLOPE)

# Voltages as the gates see them, 0.4 ms ahead: sodium channels begin to open above the first.
_ENTER_MV, _LEAVE_MV, _AHEAD_MS = -52.0, -55.0, 0.4
_CALM_MV_PER_MS = 10.0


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
    """Return a population that has not run yet with the rows of this scheme, and an empty pool."""
    blocks, rows, _ = cells.state.shape
    home, pooled = aligned_zeros(2, blocks, ROWS, WIDTH)
    home[:, :rows] = cells.state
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
def admit(home: np.ndarray, pool: Pool, shift: float, slow_lag: float) -> None:
    """Take in the cells that near a spike. Their slow gates are `slow_lag` long steps behind."""
    for block in range(len(home)):
        at = block * ROWS
        soon = load(home, at + V) + _AHEAD_MS * load(home, at + SLOPE)
        near = lanes_below(_ENTER_MV + shift, soon) & lanes_below(0.0, load(home, at + MOVING))
        while near:
            cell, place = block * WIDTH + lowest_lane(near), pool.filled[0]
            near &= near - 1
            _copy(home, cell, pool.state, place)
            home[_at(cell, MOVING)] = 0
            pool.state[_at(place, PACE)] = 2 / (SUBSTEPS + 1)
            pool.state[_at(place, SLOW_PACE)] = 1 / (SLOW_SUBSTEPS * slow_lag + 0.5)
            pool.cell[place] = cell
            pool.filled[0] = place + 1


@inlined
def release(home: np.ndarray, pool: Pool, shift: float, slow_every: int) -> None:
    """Send home the cells whose spike is over, just before the slow gates there take their step.

    The pool's last cell fills each gap. Going backwards, that is always a cell that stays.
    """
    for block in range(filled_blocks(pool) - 1, -1, -1):
        slope = load(pool.state, block * ROWS + SLOPE)
        soon = load(pool.state, block * ROWS + V) + _AHEAD_MS * at_least(slope, 0.0)
        done = lanes_below(soon, _LEAVE_MV + shift) & lanes_below(slope * slope, _CALM_MV_PER_MS**2)
        for lane in range(WIDTH - 1, -1, -1):
            place, last = block * WIDTH + lane, pool.filled[0] - 1
            if done >> lane & 1 and place <= last:
                cell = pool.cell[place]
                _copy(pool.state, place, home, cell)
                home[_at(cell, MOVING)] = 1
                home[_at(cell, PACE)] = 2 / (1 + 1 / SUBSTEPS)
                home[_at(cell, SLOW_PACE)] = 2 / (1 + 1 / (SLOW_SUBSTEPS * slow_every))
                _copy(pool.state, last, pool.state, place)
                pool.cell[place] = pool.cell[last]
                pool.filled[0] = last


@inlined
def fetch_inputs(home: np.ndarray, pool: Pool) -> None:
    """Give each cell of the pool the inputs that its lane at home has worked out."""
    for place in range(pool.filled[0]):
        cell = pool.cell[place]
        for row in range(CURRENT, SLOPE):
            pool.state[_at(place, row)] = home[_at(cell, row)]
