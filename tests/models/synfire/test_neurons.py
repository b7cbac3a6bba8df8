import numpy as np
import pytest
from llvmlite.binding import get_host_cpu_features
from scipy.integrate import solve_ivp
from scipy.linalg import solve_continuous_lyapunov

from simlib.models.synfire.kernels.neurons import Neurons
from simlib.models.synfire.kernels.noise import BLOCK
from simlib.models.synfire.parameters import Neuron
from tests.models.synfire.test_noise import normals


def test_rest_is_a_fixed_point():
    assert Neuron().rest_mv == pytest.approx(-62.5)
    neurons = Neurons.at_rest(Neuron(noise=0, bias=-3), 3, seed=0)
    neurons.advance(np.zeros(1000))
    np.testing.assert_allclose(neurons.v, neurons.neuron.rest_mv, atol=1e-9)


def test_the_kernel_is_euler_maruyama():
    n, steps, dt = BLOCK + 13, 600, 0.05
    current = np.linspace(-1, 3, steps)
    noise = np.hstack([normals(steps, block=block) for block in (0, 1)])[:, :n].astype(float)
    v, u, fired = np.full(n, -62.5), np.full(n, -16.25), []
    for drive, kick in zip(current, noise, strict=True):
        dv = dt * (0.04 * v**2 + 5 * v + 140 - u + drive) + 0.4 * np.sqrt(dt) * kick
        v, u = v + dv, u + dt * 0.1 * (0.26 * v - u)
        fired.append(v >= 30)
        v, u = np.where(fired[-1], -60, v), u - fired[-1]

    neurons = Neurons.at_rest(Neuron(), n, seed=0, record=True)
    spikes = np.concatenate([neurons.advance(part) for part in np.split(current, [1, 250])])
    assert spikes.sum() > 1
    np.testing.assert_allclose(spikes, np.mean(fired, axis=1))
    np.testing.assert_allclose(neurons.v, v, atol=1e-6)
    np.testing.assert_allclose(neurons.u, u, atol=1e-6)
    step, cell = np.nonzero(np.array(fired)[:, :200])
    np.testing.assert_array_equal(neurons.raster(np.arange(steps + 1.0), 0), (step + 1, cell))


def test_spike_times_converge_to_those_of_an_adaptive_solver():
    def slope(_, y):
        return 0.04 * y[0] ** 2 + 5 * y[0] + 142 - y[1], 0.1 * (0.26 * y[0] - y[1])

    def peak(_, y):
        return y[0] - 30

    peak.terminal = True
    exact, state = [0.0], (-62.5, -16.25)
    for _ in range(3):
        run = solve_ivp(slope, (exact[-1], 200), state, events=peak, rtol=1e-10, atol=1e-10)
        exact.append(run.t[-1])
        state = -60, run.y[1, -1] - 1

    errors = []
    for dt in (0.05, 0.005):
        spikes = Neurons.at_rest(Neuron(noise=0, dt_ms=dt), 1, 0).advance(np.full(int(80 / dt), 2))
        errors.append(abs((np.flatnonzero(spikes)[:3] + 1) * dt - exact[1:]).max())
    assert errors[1] < min(0.1, errors[0] / 5)


def test_weak_noise_spreads_as_the_linearised_neuron_does():
    neuron = Neuron(noise=0.05, bias=-1)
    neurons = Neurons.at_rest(neuron, 10_000, seed=0)
    neurons.advance(np.zeros(1500))
    jacobian = np.array([[0.08 * neuron.rest_mv + 5, -1], [0.026, -0.1]])
    covariance = solve_continuous_lyapunov(jacobian, -np.diag([0.05**2, 0]))
    found = neurons.moments()
    np.testing.assert_allclose([found.sd_v, found.sd_u], np.sqrt(np.diag(covariance)), rtol=0.03)


def test_spikes_in_flight_are_neither_measured_nor_reshaped():
    neurons = Neurons(Neuron(), np.array([0.0, -64, -62]), np.array([-9.0, -17, -16]), 0, 0)
    assert neurons.moments() == pytest.approx((-63, 1, -16.5, 0.5))
    v, u = neurons.shares(np.array([-65.0, -35, -5, 25]), np.array([-16.5, -12.5, -8.5]))
    np.testing.assert_allclose([*v, *u], [2 / 3, 0, 0, 1 / 3, 0])
    neurons.reshape("v", sd=3)
    neurons.reshape("u", mean=-10.5)
    np.testing.assert_allclose([neurons.v, neurons.u], [[0, -66, -60], [-9, -11, -10]])


def test_runaway_firing_raises():
    with pytest.raises(FloatingPointError, match=r"ran away.*d \(-30\)"):
        Neurons.at_rest(Neuron(d=-30, bias=1), 10, seed=0).advance(np.zeros(4000))


@pytest.mark.skipif(not get_host_cpu_features().get("fma"), reason="recorded with x86's FMA")
def test_the_neurons_keep_their_released_results_to_the_last_bit():
    neurons = Neurons.at_rest(Neuron(), 301, seed=0)
    neurons.advance(np.ones(2000))
    assert neurons.v[[0, 150, 300]].tolist() == [
        -54.46047105695218,
        -59.625720765571245,
        -59.11092889697499,
    ]
