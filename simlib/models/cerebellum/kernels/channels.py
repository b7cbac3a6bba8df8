"""One time step of the ion channels in a block of somata.

A population's state has the shape (block, row, lane), and `at` is the index of a block's first row
among all rows. The gates run half a step ahead of the voltage, which makes the scheme second
order. Divisions are dear, so each gate's update is brought over one common denominator.

Gates advance by `dt` / `pace`. The pace is 1 but in the step after a cell has changed its step
size, when the gates must get from half the old step behind the voltage to half the new one ahead.
"""

from math import exp

import numpy as np

from simlib.models.cerebellum.kernels.cells import CA_REST, E_H, E_K, E_NA, Soma
from simlib.models.cerebellum.kernels.lanes import Lanes, at_least, at_most, exp_linear, load, store
from simlib.models.vectors import absolute, if_below, inlined, multiply_add

V, CA, E_LEAK = range(3)
NA_M, NA_H, KDR_N, CA_S, KCA_K = range(3, 8)
KDR_H, KA_A, KA_B, CA_R, H_Q = range(8, 13)
# What the slow gates hand to the steps between theirs: leak, KA and H together, and two maxima.
G_SLOW, DRIVE_SLOW, G_KDR, G_CA = range(13, 17)
SOMA_ROWS = 17
GATES = slice(NA_M, G_SLOW)
UNDAMPED = [CA_S, KCA_K, KDR_H, KA_A, KA_B, CA_R]
SLOW_EVERY = 4
_WARMING = 5.0


@inlined
def _trapezoid(state: np.ndarray, row: int, steady: Lanes, scale: Lanes, tau: Lanes) -> Lanes:
    """Advance a gate whose steady state and time constant, in steps, are given times `scale`."""
    gate = load(state, row)
    gate = gate + (steady - scale * gate) / (tau + 0.5 * scale)
    store(state, row, gate)
    return gate


@inlined
def _stiff(state: np.ndarray, row: int, steady: Lanes, scale: Lanes, tau: Lanes) -> Lanes:
    """Do the same for a gate that can be faster than the step, by the (1, 2) Padé form of exp."""
    gate = load(state, row)
    wide = scale + 6.0 * tau
    gate = gate + (steady - scale * gate) * wide / (scale * (scale + 3.0 * tau) + tau * wide)
    store(state, row, gate)
    return gate


@inlined
def _mean_up_to_one(middle: Lanes, reach: Lanes) -> Lanes:
    """Return the mean of min(y, 1) while y runs evenly through `middle` ± `reach`."""
    overlap = at_most(absolute(middle - 1.0) - reach, 0.0)
    # The mean is positive for any step that resolves a spike; a longer one must not reverse a gate.
    return at_least(at_most(middle, 1.0) - overlap * overlap / (4.0 * reach + 1e-6), 0.0)


@inlined
def _fast(
    state: np.ndarray, row: int, steady: Lanes, scale: Lanes, tau: Lanes, quiet: bool
) -> Lanes:
    """Advance a fast gate. Behind a slow voltage the trapezoidal rule has exactly its lag."""
    if quiet:
        return _trapezoid(state, row, steady, scale, tau)
    return _stiff(state, row, steady, scale, tau)


@inlined
def step_slow_gates(state: np.ndarray, at: int, soma: Soma, dt: float, pace: Lanes) -> None:
    """Advance the gates of KA and H and the inactivation of KDr and Ca."""
    x = load(state, at + V) - soma.shift
    warm = _WARMING * dt

    opening = if_below(x, -46.0, 7e-4 + 6.5e-5 * exp_linear(x, -0.08, -0.08 * 46), 7.6e-4)
    below = 1.0 + exp_linear(x, -0.0807, -0.0807 * 44)
    opening = opening * below
    h = _trapezoid(state, at + KDR_H, opening, opening + 0.0011, below * (1 / warm) * pace)

    scale = 1.0 + exp_linear(x, -1 / 19.8, -46.7 / 19.8)
    tau = (0.41 / dt) * exp_linear(x, -1 / 42.8, -43.5 / 42.8) + 0.167 / dt
    a = _trapezoid(state, at + KA_A, 1.0, scale, tau * scale * pace)

    scale = 1.0 + exp_linear(x, 1 / 8.4, 78.8 / 8.4)
    rate = 57.9 * exp_linear(x, 0.127, 0.0) + 1.34e-4 * exp_linear(x, -0.059, 0.0)
    tau = (10.8 / dt + (0.03 / dt) * x) * rate + 1 / dt
    b = _trapezoid(state, at + KA_B, rate, scale * rate, tau * scale * pace)

    r = load(state, at + CA_R)
    r = r + (at_most(exp_linear(x, -0.05, -0.05 * 60), 1.0) - r) * (1 / (40 / dt * pace + 0.5))
    store(state, at + CA_R, r)

    e = exp_linear(x, 0.0909, 0.0909 * 75)
    q = _stiff(state, at + H_Q, 1.0, 1.0 + e * e, e * (1 / (warm * 8e-4)) * pace)

    g_ka, g_h = (soma.g_ka * b) * a * (a * a), soma.g_h * q
    store(state, at + G_SLOW, soma.g_leak + g_ka + g_h)
    store(state, at + DRIVE_SLOW, soma.g_leak * load(state, at + E_LEAK) + g_ka * E_K + g_h * E_H)
    store(state, at + G_KDR, soma.g_kdr * h)
    store(state, at + G_CA, soma.g_ca * r)


@inlined
def exponentials(x: Lanes) -> tuple[Lanes, ...]:
    """Return exp(0.001 N x) for N = 1, 2, 4, 8, 16 and 64.

    The slopes of the fast gates' rates are multiples of 0.001 /mV, so products of these give all.
    """
    square = x * x
    e1 = (1.0 + 1e-3 * x) + square * ((1e-6 / 2 + (1e-9 / 6) * x) + square * (1e-12 / 24))
    e2 = e1 * e1
    e4 = e2 * e2
    e8 = e4 * e4
    e16 = e8 * e8
    e32 = e16 * e16
    return e1, e2, e4, e8, e16, e32 * e32


@inlined
def advance_fast_gates(
    state: np.ndarray,
    at: int,
    soma: Soma,
    dt: float,
    pace: Lanes,
    quiet: bool,
    swing: Lanes | None,
    voltage: tuple[Lanes, tuple[Lanes, ...]],
) -> tuple[Lanes, ...]:
    """Advance and return the other gates, given V − shift and its `exponentials`.

    `quiet` says that the cells are far from a spike. With `swing`, the voltage's change in a step,
    sodium inactivation advances at its mean rate over that range. The rate meets its upper limit in
    the midst of the upstroke, and that corner is the largest source of error if it is only sampled.
    """
    # The order of the arguments sways which products the compiler fuses, and so the last bits.
    x, (e1, e2, e4, e8, e16, e64) = voltage
    warm = _WARMING * dt
    e18 = e16 * e2
    e66 = e64 * e2
    e72 = e64 * e8
    e73 = e72 * e1
    e77 = e73 * e4
    e81 = e73 * e8
    e85 = e81 * e4
    e89 = e73 * e16

    # Each pair of rates is multiplied by what clears its fractions and the closing rate's factor.
    opening = exp(0.147 * 39) * e81 * e66
    total = opening + 1.0
    tau = at_least(e66 * (exp(0.066 * 39) / (1.5 * warm)), total * (0.05 / warm))
    m = _fast(state, at + NA_M, opening, total, tau * pace, quiet)

    total = e89 * e89 + exp(-0.178 * 50)
    tau = e89 * (exp(-0.089 * 50) / (0.12 * warm))
    if swing is None:
        tau = at_least(tau, total * (0.225 / warm))
        h = _fast(state, at + NA_H, exp(-0.178 * 50), total, tau * pace, quiet)
    else:
        least = total * (0.225 / warm)
        share = _mean_up_to_one(least / tau, (0.089 / 2) * absolute(swing))
        h = _trapezoid(state, at + NA_H, exp(-0.178 * 50) * share, total * share, least * pace)

    opening = exp(0.091 * 38) * e73 * e18
    tau = e18 * (exp(0.018 * 38) / (0.17 * warm))
    n = _fast(state, at + KDR_N, opening, opening + 1.0, tau * pace, quiet)

    y = x + soma.ca_shift
    near = y * y  # The closing rate is 0/0 at y = 0.
    above = if_below(near, 0.1, 5.0 - 0.5 * y, y)
    below = if_below(near, 0.1, 1.0, exp(0.2 * soma.ca_shift) * (e64 * e64) * e72 - 1.0)
    sigmoid = e72 + exp(0.072 * 5)
    opening = (1.6 / 0.02) * e72 * below
    total = opening + above * sigmoid
    tau = sigmoid * below * (1 / (0.02 * warm))
    s = _trapezoid(state, at + CA_S, opening, total, tau * pace)

    ca = load(state, at + CA)
    bound = ca * e85
    binding, unbinding = bound + 1.5e-3, ca * e77 + 1.5e-4
    opening = bound * unbinding
    total = opening + (1.5 * 1.5e-4 / 2.5) * binding
    tau = binding * unbinding * (1 / (2.5 * warm))
    k = _trapezoid(state, at + KCA_K, opening, total, tau * pace)
    return m, h, n, s, k


@inlined
def conductances(
    state: np.ndarray, at: int, soma: Soma, gates: tuple[Lanes, ...]
) -> tuple[Lanes, Lanes, Lanes]:
    """Return the calcium conductance, the sum of all others, and the sum of their drives.

    A drive is the product of a conductance and its reversal potential.
    """
    m, h, n, s, k = gates
    g_na = (m * m) * (m * (soma.g_na * h))
    g_k = multiply_add(soma.g_kca, k, load(state, at + G_KDR) * ((n * n) * (n * n)))
    g = load(state, at + G_SLOW) + g_k + g_na
    drive = load(state, at + DRIVE_SLOW) + g_k * E_K + g_na * E_NA
    return load(state, at + G_CA) * (s * s), g, drive


@inlined
def step_fast_gates(
    state: np.ndarray, at: int, soma: Soma, dt: float, pace: Lanes, quiet: bool
) -> tuple[Lanes, Lanes, Lanes]:
    """Advance the fast gates, and return the `conductances`."""
    x = load(state, at + V) - soma.shift
    gates = advance_fast_gates(state, at, soma, dt, pace, quiet, None, (x, exponentials(x)))
    return conductances(state, at, soma, gates)


@inlined
def step_calcium(state: np.ndarray, at: int, soma: Soma, dt: float, influx: Lanes) -> None:
    """Advance the calcium pool by `dt`, given the inward current in the middle of the step."""
    ca = load(state, at + CA)
    span = dt / (1.0 + 0.5 * dt / soma.ca_decay_ms)
    change = (span * soma.ca_gain) * influx - (span / soma.ca_decay_ms) * (ca - CA_REST)
    store(state, at + CA, ca + change)
