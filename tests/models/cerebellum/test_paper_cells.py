"""The models that judge the layer with the paper's own cells."""

import numpy as np
import pytest
import yaml

import simlib
from tests.project import ROOT

pytestmark = pytest.mark.slow

FITTED = yaml.safe_load((ROOT / "config" / "calibrations" / "paper_cells.yaml").read_text())
LAYER = {name: value for name, value in FITTED.items() if not name.endswith("_gain")}
SMALL = {"rows": 6, "dt_ms": 0.05, "seed": 3}


def layer(model, **changes):
    return simlib.evaluate(model, **(LAYER | SMALL | changes))


def test_the_score_measures_what_the_other_models_do():
    score = layer("layer_score", **FITTED)
    intact, ablated = (layer("clock_lag", cs_pa=31, **more) for more in ({}, {"eta": 0}))
    expected = {
        "lag_ms": intact["lag_ms"],
        "stretch": intact["stretch"],
        "middle_share": layer("clock_lag", cs_pa=30.25)["lag_ms"] / intact["lag_ms"],
        "pausing_fraction": layer("clock_lag")["pausing_fraction"],
        "ablated_late_fall": ablated["late_fall"],
        "stretch_share": ablated["stretch"] / intact["stretch"],
        "pause_onset_ms": layer("eyeblink", **FITTED)["pause_onset_ms"],
    }
    for name, value in expected.items():
        assert score[name] == pytest.approx(value, nan_ok=True), name


def test_the_rates_of_single_cells_count_their_late_spikes():
    run, state = layer("granular_layer"), layer("layer_state")
    for name in ("granule", "golgi"):
        late = (run[f"{name}_spike_cell"] == 17) & (run[f"{name}_spike_time_ms"] >= 300)
        assert state[f"{name}_cell_hz"][17] == pytest.approx(late.sum() / 0.7)
    assert state["golgi_rate_hz"] > 50


@pytest.mark.parametrize("dt_ms", [0.025, 0.03])
def test_a_compact_run_keeps_each_spike_in_its_step_and_its_millisecond(dt_ms):
    whole, part = (layer("granular_layer", dt_ms=dt_ms, compact=on) for on in (False, True))
    exact, rounded = whole["granule_spike_time_ms"], part.pop("granule_spike_time_ms")
    assert np.unique(rounded).size < np.unique(exact).size
    assert np.abs(rounded - exact).max() < 0.51 * dt_ms
    assert np.array_equal(np.floor(rounded), np.floor(exact))
    assert np.diff(rounded).min() >= 0
    counts = np.histogram(whole["golgi_spike_time_ms"], np.arange(1001))[0]
    assert np.array_equal(part.pop("golgi_spike_count"), counts)
    assert all(np.array_equal(part[name], whole[name]) for name in part)
    assert "golgi_spike_cell" not in part


@pytest.mark.parametrize(
    ("model", "output"), [("clock_lag", "asi"), ("eyeblink", "purkinje_spike_time_ms")]
)
def test_compact_runs_give_the_same_measures(model, output):
    whole, part = (layer(model, dt_ms=0.025, cs_pa=31, compact=on)[output] for on in (False, True))
    assert whole.size
    np.testing.assert_array_equal(part, whole)


def test_the_control_has_the_conductance_of_the_intact_layer():
    found = layer("equal_conductance")
    free = layer("granular_layer", eta=0, nmda_ns=float(found["scale"]) * LAYER["nmda_ns"])
    ratio = free["nmda_open_ns"] / layer("granular_layer")["nmda_open_ns"]
    assert ratio == pytest.approx(found["conductance_ratio"], rel=0.01)
    assert ratio == pytest.approx(1, abs=0.03)


def test_the_recorded_block_follows_equation_1():
    run = layer("golgi_dendrite", nmda_ns=0, ampa_ns=0)
    expected = 1 / (1 + 0.5207 * 1.2 * np.exp(-0.062 * run["cell_dendrite_mv"]))
    assert np.median(run["cell_open"] / expected) == pytest.approx(1, abs=0.01)


def test_on_the_soma_the_channels_see_the_somatic_voltage():
    near, far = (layer("golgi_dendrite", on_soma=on, duration_ms=200) for on in (True, False))
    gaps = [np.abs(run["cell_soma_mv"] - run["cell_dendrite_mv"]).max() for run in (near, far)]
    assert gaps[0] < 2 < 20 < gaps[1]


def test_too_much_excitation_is_seen_to_block_the_golgi_cells():
    runs = (layer("golgi_dendrite", eta=0, nmda_ns=ns, duration_ms=600) for ns in (0, 2))
    assert [run["depolarised"] for run in runs] == [0, 1]


def test_recording_does_not_change_the_run():
    recorded = layer("golgi_dendrite")
    # The layer samples its conductance at the end of every 20 ms.
    sampled = recorded["nmda_open_ns"][40::40]
    assert layer("granular_layer", duration_ms=980)["nmda_open_ns"] == pytest.approx(sampled.mean())
