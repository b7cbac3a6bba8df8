import json
import os
import subprocess
import sys
from dataclasses import asdict, replace

import numpy as np
import pytest

from simlib.models.cerebellum.entries.clock_lag import clock_lag
from simlib.models.cerebellum.entries.derived import Control, Smoothing
from simlib.models.cerebellum.entries.granular_layer import granular_layer
from simlib.models.cerebellum.parameters import ETA, Layer
from tests.models.cerebellum import reference

SMALL = replace(reference.COUPLED, dt_ms=0.005)


@pytest.fixture(scope="module")
def expected():
    return reference.network_spikes(SMALL, seed=0)


def largest_error_ms(run, expected):
    errors = []
    for name, trains in expected.items():
        time, cell = (np.array(run[f"{name}_spike_{part}"]) for part in ("time_ms", "cell"))
        for index, train in enumerate(trains):
            if np.count_nonzero(cell == index) != train.size:
                return np.inf
            errors.extend(np.abs(time[cell == index] - train))
    return max(errors)


@pytest.mark.slow
def test_a_small_network_agrees_with_a_float64_reference(expected):
    assert all(sum(map(len, trains)) >= 6 for trains in expected.values())
    assert largest_error_ms(granular_layer(SMALL), expected) < 0.1


@pytest.mark.parametrize(
    "name", ["ampa_ns", "nmda_ns", "eta", "gamma", "gaba_ns", "tonic_gaba_ns", "axial_ohm_m"]
)
def test_that_comparison_notices_a_tenth_more_of_any_part(expected, name):
    changed = replace(SMALL, **{name: 1.1 * getattr(SMALL, name)})
    assert largest_error_ms(granular_layer(changed), expected) > 0.1


@pytest.mark.slow
def test_the_kernel_is_right_on_a_processor_without_wide_vectors(expected, tmp_path):
    program = (
        "import json, sys\n"
        "from simlib.models.cerebellum import layer\n"
        "run = layer.granular_layer(layer.Layer(**json.loads(sys.argv[1])))\n"
        "print(json.dumps({name: run[name].tolist() for name in run if 'spike' in name}))\n"
    )
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "SIMLIB_SCRATCH": tmp_path}
    output = subprocess.check_output(
        [sys.executable, "-c", program, json.dumps(asdict(SMALL))], env=os.environ | generic
    )
    assert largest_error_ms(json.loads(output), expected) < 0.1


@pytest.mark.slow
def test_halving_the_step_keeps_the_rate_and_the_lag():
    def means(dt_ms):
        measures = []
        for seed in range(3):
            weak, strong = (granular_layer(Layer(cs, dt_ms=dt_ms), seed) for cs in (29.5, 31.0))
            lag = clock_lag(Layer(), Control(), Smoothing(), weak, strong)["lag_ms"]
            assert lag < 0
            measures.append((weak["granule_rate_hz"], strong["granule_rate_hz"], lag))
        return np.mean(measures, axis=0)

    coarse, fine = means(Layer().dt_ms), means(Layer().dt_ms / 2)
    np.testing.assert_allclose(coarse[:2], fine[:2], rtol=0.02)
    assert abs(coarse[2] - fine[2]) < 5


@pytest.mark.parametrize("columns", [1, 31, 33, 70])
def test_identical_cells_all_fire_alike_whatever_their_number(columns):
    def run(columns):
        alike = {"probability": 0.0, "start_spread_mv": 0.0, "granule_spread_mv": 0.0}
        return granular_layer(Layer(100.0, rows=1, columns=columns, duration_ms=400.0, **alike))

    alone, many = run(1)["granule_spike_time_ms"], run(columns)
    assert alone.size > 40  # The list of spikes has had to grow on the way.
    np.testing.assert_array_equal(many["granule_spike_time_ms"], np.repeat(alone, columns))
    assert many["granule_spike_cell"].tolist() == list(range(columns)) * alone.size
    assert many["granule_rate_hz"] == pytest.approx(alone.size / 0.4)


def test_noise_is_set_by_the_seed_and_the_trial():
    def spikes(trial):
        layer = replace(SMALL, noise_pa=3.0, start_spread_mv=0.0, trial=trial)
        return granular_layer(layer)["granule_spike_time_ms"].tolist()

    assert spikes(0) == spikes(0) != spikes(1)


@pytest.mark.parametrize("cs_pa", [1e5, 1e30])
def test_a_run_that_diverges_raises(cs_pa):
    with pytest.raises(FloatingPointError, match="diverged"):
        granular_layer(replace(SMALL, cs_pa=cs_pa))


def test_matching_changes_nothing_at_the_default_block():
    assert Control(matched=True).apply(Layer(eta=ETA)) == Layer()


@pytest.mark.slow
def test_matching_keeps_the_mean_nmda_conductance():
    blocked = granular_layer(Layer())["nmda_open_ns"]
    matched = granular_layer(Control(matched=True).apply(Layer(eta=0.0)))["nmda_open_ns"]
    assert matched == pytest.approx(blocked, rel=0.25)
