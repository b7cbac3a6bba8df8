"""Integrate weights w whose postsynaptic rate η depends on them. With presynaptic rates ξ:

hebb (equation 1):               dw_j/dt = η ξ_j
competition (equations 3, 5):    dw_j/dt = w_j (G + ε ξ_j [C(t) − C(t − τ)] / τ − L_j/α)

C is the integral of η, and is integrated with the weights. Before time 0, η has its first value.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simlib.jit import kernel

if TYPE_CHECKING:
    from simlib.models.plasticity.entries.plasticity_neuron import Neuron

Array = NDArray[np.float64]

_RK4_NODES = (0.0, 0.5, 0.5, 1.0)
_RK4_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)


class _Settings(NamedTuple):
    hebb: bool
    gain: float
    baseline: float
    max_rate: float
    epsilon: float
    supply: float
    alpha: float
    beta: float
    window: float
    limit: float
    dt: float


def weight_course(neuron: "Neuron") -> tuple[Array, Array]:
    """Return the weights and the postsynaptic rate at each step's edge; NaN once diverged."""
    n, edges = len(neuron.rates), neuron.steps + 1
    scalars = (
        neuron.gain,
        neuron.baseline,
        neuron.max_rate or math.inf,
        neuron.epsilon,
        neuron.supply,
        neuron.alpha,
        neuron.beta,
        neuron.hebb_window,
        neuron.limit * neuron.alpha,
        neuron.duration / neuron.steps,
    )
    settings = _Settings(neuron.equation == "hebb", *map(float, scalars))
    state = np.append(neuron.alpha * np.array(neuron.start) * neuron.dale_signs, 0.0)
    course, post = np.full((edges, n + 1), np.nan), np.full(edges, np.nan)
    rates = np.array(neuron.rates, dtype=float)
    _integrate(settings, rates, state, np.zeros(n + 1), np.zeros(n + 1), course, post)
    return course[:, :n], post


@kernel()
def _integral_at(course: Array, post: Array, dt: float, steps: float) -> float:
    """Return C after a number of steps, by Hermite's cubic between the recorded edges."""
    if steps <= 0.0:
        return post[0] * steps * dt
    # The tolerance keeps an edge, after rounding, from reading the one that follows it.
    k = int(steps - 1e-9)
    u = steps - k
    rise = course[k + 1, -1] - course[k, -1]
    bend = (1 - u) * (dt * post[k] - rise) - u * (dt * post[k + 1] - rise)
    return course[k, -1] + u * rise + u * (1 - u) * bend


@kernel()
def _integrate(
    s: _Settings, rates: Array, state: Array, slope: Array, mean: Array, course: Array, post: Array
) -> None:
    """Advance `state`, the weights and then C, by Runge-Kutta; a fast rate splits the step."""
    n = len(rates)
    for step in range(len(post)):
        done, share = 0.0, 0.0  # shares of this step
        while done < 1.0:
            for stage in range(4):
                ahead = _RK4_NODES[stage] * share
                h = ahead * s.dt
                drive, total = 0.0, 0.0
                for j in range(n):
                    drive += (state[j] + h * slope[j]) * rates[j]
                    total += abs(state[j] + h * slope[j])
                eta = min(max(s.baseline + s.gain * drive, 0.0), s.max_rate)
                if stage == 0 and done == 0.0:
                    post[step] = eta
                    for j in range(n + 1):
                        course[step, j] = state[j]
                    if step == len(post) - 1:
                        return
                past = _integral_at(course, post, s.dt, step + done + ahead - s.window / s.dt)
                mean_eta = (state[n] + h * slope[n] - past) / s.window
                fastest = 0.0
                for j in range(n):
                    w = state[j] + h * slope[j]
                    if s.hebb:
                        slope[j] = eta * rates[j]
                        fastest += s.gain * rates[j] * rates[j]
                    else:
                        gamma = s.supply + s.epsilon * rates[j] * mean_eta
                        load = ((s.beta - 1.0) * abs(w) + total) / s.alpha
                        slope[j] = w * (gamma - load)
                        fastest = max(fastest, gamma + load + total / s.alpha)
                slope[n] = eta
                for j in range(n + 1):
                    mean[j] += _RK4_WEIGHTS[stage] * slope[j]
                if stage == 0:
                    share = min(1.0 - done, 1.0 / (fastest * s.dt))
            done = 1.0 if share == 1.0 - done else done + share
            for j in range(n + 1):
                state[j] += share * s.dt * mean[j]
                mean[j] = 0.0
                if j < n and not abs(state[j]) < s.limit:
                    return
