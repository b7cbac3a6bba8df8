"""The compiled time loop of the spiking neurons.

Neurons do not interact, so the two vectors of them that share their random words go through all
steps before the next two begin. Their state and that of their generators stay in registers.
"""

import math

import numpy as np
from numpy.typing import NDArray

from simlib.jit import NO_ALLOCATION, kernel
from simlib.models.synfire.kernels.aligned import aligned
from simlib.models.synfire.kernels.ensemble import Floats
from simlib.models.synfire.kernels.noise import (
    BLOCK,
    LANES,
    ROWS,
    WIDTH,
    draw,
    load,
    load_generators,
    normal_pair,
    squared_radius,
    store,
    store_generators,
)
from simlib.models.vectors import (
    Vector,
    if_below,
    inlined,
    lanes_below,
    lowest_lane,
    multiply_add,
    to_float,
)

_STEPS_AHEAD = 128  # The noise of so many steps fits in the L1 cache.


def padded(values: Floats) -> Floats:
    """Return a copy that fills whole blocks. The spare neurons are NaN, and so never fire."""
    room = np.full(len(values) + -len(values) % BLOCK, np.nan)
    room[: len(values)] = values
    return aligned(room)


def new_scratch() -> NDArray[np.float32]:
    """Return room for the noise that `advance` draws ahead."""
    return aligned(np.zeros(2 * WIDTH * _STEPS_AHEAD, np.float32))


@inlined
def _draw_noise(state: NDArray[np.uint64], row: int, steps: int, out: NDArray[np.float32]) -> None:
    """Write two vectors for each step: the normals that `fill_normal` gives a pair of rows."""
    radii, angles = load_generators(state, row), load_generators(state, ROWS + row)
    for step in range(steps):
        bits, radii = draw(radii)
        store(out, 2 * step, squared_radius(bits))
    for step in range(steps):
        bits, angles = draw(angles)
        first, second = normal_pair(load(out, 2 * step), bits)
        store(out, 2 * step, first)
        store(out, 2 * step + 1, second)
    store_generators(state, row, radii)
    store_generators(state, ROWS + row, angles)


@inlined
def _step(
    v: Vector, u: Vector, drive: float, normal: Vector, factors: tuple[float, ...]
) -> tuple[Vector, Vector]:
    """Take Euler's step, gathered into six multiply-adds."""
    square, linear, decay, coupling, kick, dt = factors
    new_v = (square * v + linear) * v + (drive - dt * u + kick * to_float(normal, np.float64))
    return new_v, multiply_add(coupling, v, decay * u)


@kernel(fastmath={"contract"}, **NO_ALLOCATION)
def advance(
    v: Floats,
    u: Floats,
    streams: NDArray[np.uint64],
    noise: NDArray[np.float32],
    current: Floats,
    constants: tuple[float, ...],
    counts: NDArray[np.int64],
    raster: NDArray[np.bool_],
) -> None:
    """Take a step for each value of `current`; count the spikes, and mark the first neurons'.

    `v` and `u` are `padded`. `constants` are a, b, c, d, the peak, the SD of a step's noise and dt.
    """
    a, b, c, d, peak, kick, dt = constants
    factors = 0.04 * dt, 1 + 5 * dt, 1 - a * dt, a * b * dt, kick, dt
    limit = np.nextafter(peak, -math.inf)
    for pair in range(len(streams) * ROWS):
        block, row = divmod(pair, ROWS)
        low = 2 * ROWS * block + row
        high = low + ROWS
        if math.isnan(v[low * WIDTH]):
            continue
        v0, u0, v1, u1 = load(v, low), load(u, low), load(v, high), load(u, high)
        for first in range(0, len(current), _STEPS_AHEAD):
            ahead = current[first : first + _STEPS_AHEAD]
            _draw_noise(streams[block], row, len(ahead), noise)
            for step in range(len(ahead)):
                drive = dt * (140.0 + ahead[step])
                v0, u0 = _step(v0, u0, drive, load(noise, 2 * step), factors)
                v1, u1 = _step(v1, u1, drive, load(noise, 2 * step + 1), factors)
                if lanes_below(limit, if_below(v0, v1, v1, v0)):
                    fired = lanes_below(limit, v0) | lanes_below(limit, v1) << WIDTH
                    v0, u0 = if_below(limit, v0, c, v0), if_below(limit, v0, u0 + d, u0)
                    v1, u1 = if_below(limit, v1, c, v1), if_below(limit, v1, u1 + d, u1)
                    while fired:
                        half, lane = divmod(lowest_lane(fired), WIDTH)
                        fired &= fired - 1
                        counts[first + step] += 1
                        neuron = low * WIDTH + half * LANES + lane
                        if neuron < raster.shape[1]:
                            raster[first + step, neuron] = True
        store(v, low, v0)
        store(u, low, u0)
        store(v, high, v1)
        store(u, high, u1)
