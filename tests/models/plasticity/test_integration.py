"""The integrator, against closed forms, an adaptive solver and an independent one's figures."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

from simlib import StudyError, evaluate
from simlib.errors import RunError
from simlib.models.plasticity.entries.plasticity import plasticity
from simlib.models.plasticity.measures import theory
from simlib.models.plasticity.parameters import Competition
from tests.models.plasticity.cases import full, leading_eigenvalue, load, random_case, reduced

GAMMA = np.array([1, 0.8, 0.6, 0.4])
TRAPPED = {"beta": 0.5, "start": (0, 0, 1.2, 0), "dt": 0.01}


def run(seed=0, **parameters):
    return plasticity(Competition(**parameters), seed)


def solve(field, start, time):
    span = (0, time[-1])
    return solve_ivp(field, span, start, "LSODA", time, rtol=1e-10, atol=1e-13).y.T


def test_one_synapse_is_logistic_to_fourth_order():
    errors = []
    for dt in (0.1, 0.05):
        out = run(gamma=(1.0,), beta=2, alpha=3, start=(0.01,), duration=8, dt=dt, samples=9)
        exact = 3 * 0.5 / (1 + 49 * np.exp(-out["time"]))
        errors.append(np.abs(out["weight_trace"][:, 0] - exact).max())
    assert errors[1] < 1e-7
    assert errors[0] / errors[1] == pytest.approx(16, rel=0.15)


@pytest.mark.parametrize("system", ["reduced", "full"])
@pytest.mark.parametrize("seed", range(8))
def test_courses_agree_with_an_adaptive_solver(seed, system):
    gamma, alpha, beta = case = random_case(seed)
    settings = {"gamma": tuple(gamma), "alpha": alpha, "beta": beta, "system": system}
    out = run(seed, **settings, duration=10, dt=0.005, samples=11)
    x = np.abs(out["weight_trace"])
    if system == "full":
        start = np.concatenate((x[0], 0.2 - load(x[0], beta) / alpha))
        expected, g = np.hsplit(solve(lambda _, s: full(s, *case), start, out["time"]), 2)
        assert_allclose(out["growth_factor"], g[-1], atol=1e-5)
    else:
        expected = solve(lambda _, s: reduced(s, *case), x[0], out["time"])
    assert_allclose(x / alpha, expected / alpha, atol=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("system", ["reduced", "full"])
def test_random_runs_end_on_the_closed_forms_or_say_that_they_do_not(system):
    converged = 0
    for seed in range(150):
        gamma, alpha, beta = case = random_case(seed)
        signs = tuple(np.random.default_rng(seed).choice([1, -1], gamma.size))
        settings = {"gamma": tuple(gamma), "alpha": alpha, "beta": beta, "signs": signs}
        out = run(seed, **settings, system=system, duration=2000)
        x = out["weight"] * signs
        assert out["lowest_magnitude"] >= 0
        assert (x >= 0).all()
        if out["converged"]:
            converged += 1
            assert_allclose(out["weight"], out["predicted_weight"], atol=1e-6 * alpha)
            assert_allclose(reduced(x, *case) / alpha, 0, atol=1e-5)
            assert leading_eigenvalue(reduced, x, *case) < 1e-5
        else:
            # Only a slow direction may keep a run from converging, and it must be close by then.
            predicted = np.abs(out["predicted_weight"])
            assert leading_eigenvalue(reduced, predicted, *case) > -0.02, seed
            assert out["state_error"] < 0.05, seed
    assert 110 < converged < 150


@pytest.mark.parametrize(
    "settings",
    [
        {"beta": 3, "duration": 5},
        {"beta": 2},  # On a boundary the approach is algebraic.
        {"beta": 3, "start": (0, 0, 1, 0)},  # At rest, but on a saddle.
        {"start": (0,)},
        {"gamma": (1e-9, 2e-9), "start": (1e-7,)},
        {"sigma": 0.01},
    ],
)
def test_unsettled_runs_are_not_converged(settings):
    assert not run(**settings)["converged"]


@pytest.mark.parametrize(
    "settings",
    [
        {"gamma": (300.0, 100.0), "beta": 0.1, "duration": 5},
        {"beta": 500},
        {"beta": 3, "dt": 50},
        {"beta": 3, "start": (1e6,)},
        {"beta": 3, "alpha": 2000, "system": "full"},
        {"gamma": tuple(np.linspace(1, 2, 200)), "beta": 0.1},
        {"gamma": (1.0, 0.5, 1.0), "beta": 1},
    ],
)
def test_stiff_and_degenerate_runs_converge(settings):
    assert run(**settings)["converged"]


@pytest.mark.parametrize("n", [1, 2, 5])
def test_gamma_alone_is_enough(n):
    weight = evaluate("plasticity", gamma=[1] * n, beta=2)["weight"]
    assert_allclose(weight, np.array([1, -1, 1, -1, 1][:n]) / (n + 1))


@pytest.mark.slow
def test_basin_shares():
    winners = [run(seed, beta=0.2, duration=60)["winner"] for seed in range(1000)]
    shares = np.bincount(winners, minlength=5)[1:] / 1000
    assert_allclose(shares, [0.68, 0.26, 0.05, 0.002], atol=0.05)


@pytest.mark.parametrize(("alpha", "error"), [(1, 0.084), (10, 0.0065), (1000, 0.000063)])
def test_reduction_error(alpha, error):
    settings = {"alpha": alpha, "beta": 3, "start": (0.01,), "duration": 50, "samples": 1001}
    difference = run(**settings, system="full")["weight_trace"] - run(**settings)["weight_trace"]
    assert np.abs(difference).max() / alpha == pytest.approx(error, rel=0.01)


@pytest.mark.parametrize(("rate", "switch"), [(1e-2, 0.837), (1e-3, 0.509), (1e-4, 0.430)])
def test_switch_point_of_a_ramp(rate, switch):
    out = run(beta=0.2, beta_end=5, ramp_rate=rate, start=(0, 0, 0, 2), samples=3)
    assert out["takeover_beta"] == pytest.approx(switch, abs=0.002)
    assert out["held"]
    assert_allclose(out["beta_trace"], [0.2, 5, 0.2])


def test_without_a_floor_a_loser_returns_from_below_the_smallest_float():
    # It sinks to exp(-3863), and is back where the integral of 1 - 0.4/beta vanishes.
    ramp = {"beta": 0.2, "beta_end": 0.75, "ramp_rate": 2e-5, "ramp_back": False}
    out = run(**ramp, gamma=(1.0, 0.4), start=(1e-6, 2), floor=0)
    assert out["takeover_beta"] == pytest.approx(0.703, abs=0.002)


@pytest.mark.parametrize("window", [0.375, 5, 10, 15])
def test_modulated_run_agrees_with_the_exact_window_mean(window):
    def field(t, x):
        phase = 2 * np.pi * (t - window / 2) / 10 + np.pi / 2 * np.arange(4)
        return reduced(x, 0.2 + (GAMMA - 0.2) * (1 + np.sinc(window / 10) * np.sin(phase)), 1, 5)

    settings = {"beta": 5, "modulation": 1, "start": (0.1,), "duration": 40, "dt": 0.01}
    out = run(**settings, hebb_window=window, samples=21)
    assert_allclose(np.abs(out["weight_trace"]), solve(field, [0.1] * 4, out["time"]), atol=5e-6)
    assert_allclose(out["hebb_ripple"], abs(np.sinc(window / 10)), atol=2e-5)


def test_modulation_leaves_the_mean_weights():
    out = run(beta=5, modulation=1, duration=1000)
    assert_allclose(np.abs(out["mean_weight"]), theory.stable_states(GAMMA, 1, 5)[0], atol=1e-8)


@pytest.mark.parametrize(("window", "delay"), [(1, 119), (20, 134), (100, 204)])
def test_memory_after_a_swap(window, delay):
    settings = {"start": (1, 0, 0, 0), "swap_time": 200, "hebb_window": window}
    assert run(beta=0.9, **settings)["takeover_time"] - 200 == pytest.approx(delay, abs=1)
    assert np.isnan(run(beta=0.5, **settings)["takeover_time"])


@pytest.mark.parametrize("noise", ["reflected", "additive", "proportional"])
def test_noise_is_euler_maruyama_on_the_seeds_own_numbers(noise):
    out = run(7, alpha=2, sigma=0.1, noise=noise, duration=6, **TRAPPED | {"start": (0.1, 0, 1, 0)})
    x = 2 * np.array([0.1, 0, 1, 0])
    for z in np.random.default_rng(7).standard_normal((600, 4)):
        x = x + 0.01 * reduced(x, GAMMA, 2, 0.5)
        x = x + 0.1 * np.sqrt(0.01) * z * (x if noise == "proportional" else 1)
        x = x if noise == "additive" else np.abs(x)
    assert_allclose(out["weight"], x * [1, -1, 1, -1], atol=1e-12)
    assert (out["lowest_magnitude"] < 0) == (noise == "additive")


def test_escape_and_occupancy_can_be_read_from_the_trace():
    out = run(1, sigma=0.5, duration=200, samples=20_001, **TRAPPED)
    x = np.abs(out["weight_trace"])
    leads = x.argmax(axis=1) == 0
    assert 0 < out["occupancy"] < 1
    assert out["occupancy"] == pytest.approx(leads[10_001:].mean())
    assert out["takeover_time"] == out["time"][leads][0]
    assert out["escape_time"] == out["time"][leads & (x[:, 0] >= 1.6)][0]
    assert not out["held"]


def test_proportional_noise_does_not_free_a_trapped_run():
    settings = TRAPPED | {"start": (1e-6, 1e-6, 1.2, 1e-6), "sigma": 0.3, "noise": "proportional"}
    assert_array_equal([run(seed, **settings)["winner"] for seed in range(10)], 3)


def test_divergence_raises():
    with pytest.raises(RunError, match=r"diverged at time .* additive noise"):
        run(beta=5, sigma=1, noise="additive")


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"gamma": []}, "gamma has 0 values"),
        ({"gamma": [1, 0]}, "gamma.*above 0"),
        ({"beta": 0}, "beta"),
        ({"signs": [1, -1]}, "signs has 2 values; it needs 4"),
        ({"signs": [1, 0, 1, 1]}, "signs contains 0"),
        ({"start": [1, 1]}, "start has 2 values"),
        ({"beta_end": 1}, "must differ from beta"),
        ({"modulation": 1, "supply": 0.5}, r"supply \(0.5\)"),
        ({"modulation": 1, "period": 0.1}, r"period \(0.1\)"),
        ({"swap_time": 700}, r"swap_time \(700\)"),
        ({"swap_time": 1, "swap": [1, 5]}, "two different numbers, 1 to 4"),
        ({"beta_end": 5, "ramp_rate": 1e-12}, "synapse updates"),
        ({"modulation": 1, "hebb_window": 1e9}, "changing input"),
    ],
)
def test_bad_input_is_named(bad, message):
    with pytest.raises(StudyError, match=message):
        evaluate("plasticity", **bad)
