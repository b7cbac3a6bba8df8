"""Reference values are means and standard errors from an independent implementation."""

import numpy as np
import pytest

import simlib
from simlib.models.synfire.entries.synfire_matched import synfire_matched
from simlib.models.synfire.parameters import Layer
from tests.models.synfire.trials import over_seeds, settled, trial


def assert_agrees(values, mean, error):
    assert abs(values.mean() - mean) < 4 * np.sqrt(values.var(ddof=1) / len(values) + error**2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parameters", "name", "mean", "error"),
    [
        ({"inhibition_mv": 0}, "resting_rate_hz", 3.49, 0.02),
        ({"inhibition_mv": 0}, "spike_probability", 0.816, 0.002),
        ({"inhibition_mv": 0}, "sigma_out_ms", 3.150, 0.014),
        ({"lead_ms": 12}, "spike_probability", 0.991, 0.001),
        ({"lead_ms": 12}, "sigma_out_ms", 1.441, 0.009),
        ({"lead_ms": 18}, "sigma_out_ms", 1.769, 0.009),
        ({"lead_ms": 0}, "spike_probability", 0.074, 0.001),
        ({"lead_ms": 18, "packet_mv": 0}, "spike_probability", 0.621, 0.002),
    ],
)
def test_spiking_neurons_match_the_reference(parameters, name, mean, error):
    assert_agrees(over_seeds(name, **parameters), mean, error)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ablation", "lead_ms", "mean", "error"),
    [
        ("clamp_v", 18, 0.13, 0.01),
        ("clamp_u", 18, 0.56, 0.03),
        ("once_v", 12, 0.31, 0.01),
        ("once_u", 18, -0.20, 0.01),
        ("means", 12, 0.87, 0.02),
    ],
)
def test_ablations_match_the_reference(ablation, lead_ms, mean, error):
    control = over_seeds("sigma_out_ms", inhibition_mv=0)
    intact = over_seeds("sigma_out_ms", lead_ms=lead_ms)
    ablated = over_seeds("sigma_out_ms", lead_ms=lead_ms, ablation=ablation)
    assert_agrees((ablated - intact) / (control - intact), mean, error)


def test_a_clamp_holds_its_own_spread_only():
    run = trial(lead_ms=18, ablation="clamp_u", record=True)
    held = (run["time_ms"] >= -24) & (run["time_ms"] <= -4)
    assert run["sd_u"][held].min() == pytest.approx(run["sd_u"][0])
    assert run["sd_v_mv"][held].min() < 0.6 * run["sd_v_mv"][0]


def test_recording_changes_nothing_and_the_raster_adds_up_to_the_rate():
    plain, recorded = trial(n_neurons=150), trial(n_neurons=150, record=True)
    for name, value in plain.items():
        np.testing.assert_array_equal(recorded[name], value)
    counts, _ = np.histogram(recorded["spike_time_ms"] - 0.025, recorded["time_ms"])
    np.testing.assert_allclose(counts / 150 / 0.5e-3, recorded["rate_hz"], rtol=1e-6)


def test_inhibition_before_the_start_is_simulated_in_full():
    cropped = trial(method="fp1d", lead_ms=60)
    whole = trial(method="fp1d", lead_ms=60, start_ms=-80)
    np.testing.assert_array_equal(cropped["bin_ms"], trial(method="fp1d")["bin_ms"])
    np.testing.assert_allclose(cropped["rate_hz"], whole["rate_hz"][60:], rtol=1e-3)


def test_second_spikes_are_flagged():
    assert trial(packet_mv=12)["doublets"]
    assert not trial()["doublets"]


def test_the_gain_compares_with_the_same_seed_without_inhibition():
    point = simlib.evaluate("synfire_layer", seed=100, lead_ms=18)
    inhibited, control = trial(100, lead_ms=18), trial(100, inhibition_mv=0)
    assert point["gain"] == pytest.approx(1 - inhibited["sigma_out_ms"] / control["sigma_out_ms"])


def test_conditions_share_what_they_can():
    controls = (Layer(inhibition_mv=0, lead_ms=lead).essential() for lead in (3, 30))
    assert len(set(controls)) == 1
    assert Layer(packet_mv=1, resolution=2).population() == Layer(lead_ms=3).population()
    assert Layer(noise=0.3).population() != Layer().population()
    assert Layer(method="fp2d", dt_ms=0.01).essential() == Layer(method="fp2d")
    assert (Layer().seed(7), Layer(method="fp1d").seed(7)) == (7, 0)


def test_a_matched_packet_evokes_the_target_on_other_noise():
    layer = Layer(bias=-1)
    state = settled(layer.population(), 0)
    point = synfire_matched(layer, state, target_probability=0.81)
    assert point["tuned_packet_mv"] == pytest.approx(10.5, rel=0.02)
    assert point["control_probability"] == pytest.approx(0.81, abs=0.03)
    assert point["gain"] == pytest.approx(0.428, abs=0.04)


def test_a_target_below_the_spontaneous_count_is_refused():
    layer = Layer(noise=1, n_neurons=300)
    with pytest.raises(ValueError, match=r"target_probability \(0.2\).*without one"):
        synfire_matched(layer, settled(layer.population(), 0), target_probability=0.2)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"dt_ms": 0.03}, r"dt_ms \(0.03\) must divide 0.5"),
        ({"dt_ms": 0.5, "inhibition_mv": 200}, r"dt_ms \(0.5\) must be below"),
        ({"c": -45}, r"c \(-45\) must be below -50"),
        ({"method": "fp2d", "noise": 0}, "noise .* above 0"),
        ({"method": "fp2d", "ablation": "clamp_u"}, r"ablation \(clamp_u\) must be none"),
        ({"method": "fp1d", "ablation": "means"}, "none or clamp_v or clamp_u"),
        ({"method": "fp2d", "packet_form": "own_spikes"}, r"packet_form \(own_spikes\) must be"),
        ({"n_neurons": 10**13}, r"n_neurons \(1e\+13\).*GB of memory"),
        ({"window_end_ms": 1e13}, r"window_end_ms \(1e\+13\).*GB of memory"),
        ({"window_start_ms": 30}, r"window_start_ms \(30\)"),
    ],
)
def test_bad_combinations_are_named(parameters, message):
    with pytest.raises(ValueError, match=message):
        Layer(**parameters)
