"""Weights that act on the postsynaptic rate, against closed forms and an adaptive solver."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from simlib.errors import StudyError
from simlib.models.plasticity.entries.plasticity import plasticity
from simlib.models.plasticity.entries.plasticity_neuron import Neuron, plasticity_neuron
from simlib.models.plasticity.parameters import Competition
from tests.models.plasticity.cases import reduced

RATES, SIGNS = np.array(Neuron.rates), np.array([1, -1, 1, -1])


def run(**values):
    return plasticity_neuron(Neuron(**values))


def by_method_of_steps(neuron):
    """Solve one window after another, each with the dense solution of the one before."""

    def post(x):
        return np.clip(neuron.baseline + neuron.gain * (SIGNS * x) @ RATES, 0, neuron.max_rate)

    def field(t, state, before):
        mean = (state[-1] - before(t - neuron.hebb_window)) / neuron.hebb_window
        gamma = neuron.supply + neuron.epsilon * RATES * mean
        return [*reduced(state[:-1], gamma, neuron.alpha, neuron.beta), post(state[:-1])]

    start = neuron.alpha * np.array(neuron.start) * np.ones(4)
    state, before = [*start, 0], np.poly1d([post(start), 0])
    for first in np.arange(0, neuron.duration, neuron.hebb_window):
        span = first, min(first + neuron.hebb_window, neuron.duration)
        solved = solve_ivp(
            field, span, state, "DOP853", args=(before,), rtol=1e-10, atol=1e-12, dense_output=True
        )
        state, before = solved.y[:, -1], lambda t, dense=solved.sol: dense(t)[-1]
    return SIGNS * state[:-1]


def test_hebbs_rule_at_fixed_rates_grows_linearly_and_changes_signs():
    out = run(equation="hebb", baseline=2, duration=10, samples=5)
    assert_allclose(out["weight_trace"], 0.1 * SIGNS + 2 * np.outer(out["time"], RATES))
    assert (out["weight"] > 0).all()


def test_hebbs_rule_with_feedback_grows_exponentially_to_the_limit():
    out = run(equation="hebb", gain=0.1, duration=60, samples=61)
    rate, first = 0.1 * RATES @ RATES, 1 + 0.1 * 0.1 * SIGNS @ RATES
    exact = 0.1 * SIGNS + np.outer(first * np.expm1(rate * out["time"]) / rate, RATES)
    assert_allclose(out["weight_trace"], np.where(exact[:, :1] < 1000, exact, np.nan), rtol=1e-8)
    reached = np.log1p((1000 - 0.1) * rate / (first * RATES[0])) / rate
    assert 0 <= out["diverged_time"] - reached <= Neuron.dt


def test_without_feedback_it_is_the_model_plasticity():
    usual = plasticity(Competition(beta=3, alpha=2, start=(0.1,), duration=10))
    assert_allclose(run(beta=3, alpha=2, duration=10)["weight"], usual["weight"], rtol=1e-9)


@pytest.mark.parametrize(
    ("values", "tolerance"),
    [
        ({"gain": 2, "beta": 3, "hebb_window": 1.73, "alpha": 2, "epsilon": 0.7}, 1e-6),
        ({"gain": 1, "beta": 0.5, "hebb_window": 3, "start": (0.1, 2, 0.3, 0.1)}, 1e-3),
        ({"gain": 4, "beta": 0.5, "hebb_window": 2, "max_rate": 40}, 1e-3),
    ],
    ids=["smooth", "silent at first", "saturating and stiff"],
)
def test_the_delay_equation_agrees_with_an_adaptive_solver(values, tolerance):
    neuron = Neuron(duration=10, **values)
    expected = by_method_of_steps(neuron)
    error = abs(plasticity_neuron(neuron)["weight"] - expected).max()
    assert error < tolerance * abs(expected).max()


@pytest.mark.parametrize("window", [0.05, 1, 5])
def test_a_lone_synapse_diverges_above_the_critical_gain(window):
    lone = {"rates": (0.8,), "alpha": 2, "beta": 0.5, "hebb_window": window}
    critical = 0.5 / (2 * 0.8**2)
    below, above = (run(gain=factor * critical, **lone) for factor in (0.8, 1.05))
    assert_allclose(below["weight"], 2 * (0.2 + 0.8) / (0.5 * (1 - 0.8)))
    assert below["state_error"] < 1e-9
    assert np.isnan(below["diverged_time"])
    assert above["diverged_time"] > 0
    assert np.isnan([*above["weight"], above["state_error"]]).all()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"rates": ()}, "rates has 0"),
        ({"signs": (1, 2, 1, 1)}, "signs"),
        ({"start": (1, 1)}, "start has 2"),
        ({"start": (1000,)}, "below limit"),
        ({"hebb_window": 0.01}, "at least dt"),
        ({"duration": 1e9}, "duration / dt"),
        ({"limit": 1e12}, "synapse updates"),
    ],
)
def test_bad_parameters_are_refused(values, message):
    with pytest.raises(StudyError, match=message):
        Neuron(**values)
