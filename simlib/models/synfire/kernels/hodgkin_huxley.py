"""Unconnected Hodgkin–Huxley neurons (J. Physiol. 117, 1952), with v in mV from rest.

The gates m, h and n run half a step behind v, and each takes a trapezoidal step while the other
stands still. Without noise that is of second order.
"""

import math

import numpy as np

from simlib.jit import NO_ALLOCATION, kernel
from simlib.models.synfire.kernels.ensemble import Floats
from simlib.models.synfire.other_neurons import HodgkinHuxleyChain

SODIUM_MV, POTASSIUM_MV, LEAK_MV = 115.0, -12.0, 10.613
SPIKE_MV = 65.0
"""A spike is an upward crossing of this voltage."""

_REACH_MV = 200.0  # The series of `rates` has a relative error under 1e-8 up to here.
_EXP = tuple(1 / math.factorial(k) for k in range(8, -1, -1))
_E1, _E25, _E3 = math.exp(1.0), math.exp(2.5), math.exp(3.0)

_inlined = kernel(fastmath={"contract"}, forceinline=True, **NO_ALLOCATION)


@_inlined
def _over_expm1(x: float, exp_x: float) -> float:
    return 1 - x / 2 + x * x / 12 if abs(x) < 0.01 else x / (exp_x - 1)


@_inlined
def rates(v: float) -> tuple[float, float, float, float, float, float]:
    """Return the opening and closing rates of m, h and n, per ms."""
    # Every exponential is a power of exp(-v / 720). A call to the C library would keep the loop
    # over neurons scalar.
    x, e720 = v * (-1 / 720), 0.0
    for coefficient in _EXP:
        e720 = e720 * x + coefficient
    e360 = e720 * e720
    e180 = e360 * e360
    e80 = e180 * e180 * e720
    e40 = e80 * e80
    e20 = e40 * e40
    e10 = e20 * e20
    return (
        _over_expm1(2.5 - 0.1 * v, _E25 * e10),
        4 * e20 * e180,
        0.07 * e20,
        1 / (_E3 * e10 + 1),
        0.1 * _over_expm1(1 - 0.1 * v, _E1 * e10),
        0.125 * e80,
    )


@_inlined
def _relax(value: float, source: float, rate: float, dt: float) -> float:
    """Take a trapezoidal step of d(value)/dt = source − rate × value."""
    return value + dt * (source - rate * value) / (1 + 0.5 * dt * rate)


@kernel(fastmath={"contract"}, **NO_ALLOCATION)
def _advance(state: Floats, current: Floats, constants: tuple[float, ...], spikes: Floats) -> None:
    sodium, potassium, leak, dt = constants
    v, m, h, n = state[0], state[1], state[2], state[3]
    for step in range(len(current)):
        drive, count = current[step], 0
        for i in range(len(v)):
            old = v[i]
            open_m, close_m, open_h, close_h, open_n, close_n = rates(old)
            new_m = _relax(m[i], open_m, open_m + close_m, dt)
            new_h = _relax(h[i], open_h, open_h + close_h, dt)
            new_n = _relax(n[i], open_n, open_n + close_n, dt)
            g_na = sodium * new_m * new_m * new_m * new_h
            g_k = potassium * (new_n * new_n) * (new_n * new_n)
            source = g_na * SODIUM_MV + g_k * POTASSIUM_MV + leak * LEAK_MV + drive[i]
            new = _relax(old, source, g_na + g_k + leak, dt)
            v[i], m[i], h[i], n[i] = new, new_m, new_h, new_n
            count += (old < SPIKE_MV) & (new >= SPIKE_MV)
        spikes[step] = count


class HodgkinHuxleyNeurons:
    """One layer. It starts at v = 0, with the gates at their steady values there."""

    def __init__(self, chain: HodgkinHuxleyChain) -> None:
        opening, closing = np.reshape(rates(0.0), (3, 2)).T
        rest = np.array([0.0, *(opening / (opening + closing))])
        self.state = np.repeat(rest[:, None], chain.n_neurons, axis=1)
        constants = chain.sodium_ms_cm2, chain.potassium_ms_cm2, chain.leak_ms_cm2, chain.dt_ms
        self._constants = tuple(map(float, constants))

    def advance(self, current: Floats) -> Floats:
        """Take a step for each row of currents, one to a neuron; return the spikes in each step."""
        spikes = np.empty(len(current))
        _advance(self.state, current, self._constants, spikes)
        if not abs(self.state[0]).max() < _REACH_MV:
            raise FloatingPointError(
                f"v went over {_REACH_MV:g} mV from rest; lower the inputs or the noise"
            )
        return spikes
