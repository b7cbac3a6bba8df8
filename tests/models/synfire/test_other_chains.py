"""The Hodgkin–Huxley and the linear chain, against an adaptive solver and closed forms."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import exprel

from simlib.models.synfire.entries.other_chains import hh_trial, synfire_hh_chain
from simlib.models.synfire.kernels.feedforward import run_feedforward
from simlib.models.synfire.kernels.hodgkin_huxley import HodgkinHuxleyNeurons, rates
from simlib.models.synfire.kernels.linear import LinearNeurons
from simlib.models.synfire.kernels.stimulus import mean_current, step_edges
from simlib.models.synfire.other_neurons import HodgkinHuxleyChain, LinearChain


def published_rates(v):
    return np.array(
        [
            [1 / exprel((25 - v) / 10), 4 * np.exp(-v / 18)],
            [0.07 * np.exp(-v / 20), 1 / (np.exp((30 - v) / 10) + 1)],
            [0.1 / exprel((10 - v) / 10), 0.125 * np.exp(-v / 80)],
        ]
    )


@pytest.mark.parametrize("v", [-199.0, -30.0, 0.0, 9.95, 10.0, 10.11, 25.0, 25.09, 110.0, 199.0])
def test_rates_are_the_published_ones_even_where_those_divide_by_zero(v):
    np.testing.assert_allclose(rates(v), published_rates(v).ravel(), rtol=1e-8)


def adaptive(packet_mv, lead_ms, times_ms):
    def slope(t, state):
        v, m, h, n = state
        current = packet_mv * np.exp(-(t**2) / 2) - 10 * np.exp(-((t + lead_ms) ** 2) / 2)
        ionic = 120 * m**3 * h * (v - 115) + 36 * n**4 * (v + 12) + 0.3 * (v - 10.613)
        opening, closing = published_rates(v).T
        gates = opening * (1 - state[1:]) - closing * state[1:]
        return [current / np.sqrt(2 * np.pi) - ionic, *gates]

    rest = published_rates(0.0)
    start = [0, *(rest[:, 0] / rest.sum(axis=1))]
    span = times_ms[[0, -1]]
    return solve_ivp(slope, span, start, "LSODA", times_ms, rtol=1e-9, atol=1e-9, max_step=1).y[0]


@pytest.mark.parametrize(("packet_mv", "lead_ms", "n_spikes"), [(12, 6, 1), (12, 0, 0)])
def test_voltage_converges_to_an_adaptive_solver_at_second_order(packet_mv, lead_ms, n_spikes):
    exact, errors = adaptive(packet_mv, lead_ms, step_edges(-12, 15))[1:], []
    for dt_ms in (0.05, 0.025):
        chain = HodgkinHuxleyChain(n_neurons=1, packet_mv=packet_mv, lead_ms=lead_ms, dt_ms=dt_ms)
        neurons, v, spikes = HodgkinHuxleyNeurons(chain), [], 0
        current = mean_current(chain, step_edges(-12, 15, chain.steps_per_sample))
        for piece in current.reshape(-1, chain.steps_per_sample, 1):
            spikes += neurons.advance(piece).sum()
            v.append(neurons.state[0, 0])
        assert spikes == n_spikes
        errors.append(abs(v - exact).max())
    assert errors[0] < 0.02 * np.ptp(exact)
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.2)


def test_a_linear_neuron_follows_the_matrix_exponential():
    neurons = LinearNeurons(LinearChain(n_neurons=1, leak=0.05, dt_ms=0.001))
    neurons.state[0] = -1
    assert not neurons.advance(np.zeros((10_000, 1))).any()
    exact = expm(10 * np.array([[-0.05, -1], [0.1 * 0.26, -0.1]])) @ [-1, 0]
    np.testing.assert_allclose(neurons.state[:, 0], exact, atol=1e-4)


def test_a_leaky_integrator_fires_at_its_known_period():
    chain = LinearChain(n_neurons=1, b=0, leak=0.1, threshold_mv=5, reset_mv=0, dt_ms=0.01)
    steps = np.flatnonzero(LinearNeurons(chain).advance(np.ones((3000, 1))))
    np.testing.assert_allclose(0.01 * np.diff(steps), [10 * np.log(2)] * 3, atol=0.02)


@pytest.mark.parametrize("dt_ms", [0.1, 0.025])
def test_noise_gives_the_variance_of_an_ornstein_uhlenbeck_process(dt_ms):
    quiet = {"packet_mv": 0, "inhibition_mv": 0, "threshold_mv": 50, "settle_ms": 3, "end_ms": 22}
    chain = LinearChain(n_layers=1, n_neurons=3000, b=0, leak=0.1, dt_ms=dt_ms, **quiet)
    neurons = LinearNeurons(chain)
    run_feedforward(chain, lambda: neurons, seed=0)
    assert neurons.state[0].var() == pytest.approx(0.4**2 / 0.2, rel=0.1)


@pytest.mark.parametrize(("weight_mv", "volleys"), [(24, [1, 1, 1]), (5, [1, 0, 0])])
def test_a_packet_travels_only_through_strong_synapses(weight_mv, volleys):
    chain = HodgkinHuxleyChain(n_layers=3, n_neurons=2, noise=0, weight_mv=weight_mv)
    trial = hh_trial(chain)
    assert list(trial["volley_size"]) == volleys
    assert trial["survived"] == volleys[-1]


def test_all_leads_share_one_control_and_are_compared_with_it():
    chain = HodgkinHuxleyChain(n_layers=1, lead_ms=0)
    assert chain.control() == HodgkinHuxleyChain(n_layers=1, lead_ms=9).control()
    point = synfire_hh_chain(chain, hh_trial(chain.control()))
    assert point["control_survived"]
    assert not point["survived"]


def test_a_voltage_beyond_the_rates_range_fails_the_point():
    with pytest.raises(FloatingPointError, match="200 mV"):
        hh_trial(HodgkinHuxleyChain(n_layers=1, n_neurons=1, inhibition_mv=2000))


@pytest.mark.parametrize(
    "bad", [{"dt_ms": 0.03}, {"window_end_ms": 300}, {"reset_mv": 3}, {"leak": 30}]
)
def test_bad_parameters_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        LinearChain(**bad)
