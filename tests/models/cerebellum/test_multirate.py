from dataclasses import replace

import numpy as np
import pytest

from simlib.models.cerebellum.entries.cell_clamp import Clamp, cell_clamp
from simlib.models.cerebellum.entries.granular_layer import granular_layer
from simlib.models.cerebellum.kernels.circuit import Circuit
from simlib.models.cerebellum.kernels.network import build_network
from simlib.models.cerebellum.parameters import Layer
from tests.models.cerebellum import reference

COUPLED = replace(reference.COUPLED, scheme="multirate")
MANY = replace(COUPLED, rows=50, fibre_rows=1, axon_width=2)


def trains(run, name, cells):
    return [run[f"{name}_spike_time_ms"][run[f"{name}_spike_cell"] == i] for i in range(cells)]


def errors_ms(layer, name, expected):
    """Pair each cell's spikes in order; one that the run lacks counts as 100 ms off."""
    found = trains(granular_layer(layer), name, layer.cells)
    return np.concatenate(
        [
            np.minimum(np.abs(np.r_[times, train + 100][: train.size] - train), 100)
            for times, train in zip(found, expected, strict=True)
        ]
    )


@pytest.mark.slow
def test_a_small_network_converges_to_an_adaptive_solver():
    for name, expected in reference.network_spikes(COUPLED, seed=0).items():
        assert errors_ms(COUPLED, name, expected).max() < 0.3
        assert errors_ms(replace(COUPLED, dt_ms=0.005), name, expected).max() < 0.1


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"dt_ms": 0.05},
        {"dt_ms": 0.03, "duration_ms": 45.1},
        {"cs_pa": 150.0, "ampa_ns": 20.0, "gaba_ns": 5.0, "duration_ms": 20.0},
        {"noise_pa": 5.0},
        {"threshold_mv": -55.0},  # Crossed in long steps too.
    ],
    ids=str,
)
def test_it_is_no_further_from_a_fine_run_than_the_uniform_scheme(changes):
    layer = replace(MANY, **changes)
    uniform = replace(layer, scheme="uniform")
    fine = granular_layer(replace(uniform, dt_ms=0.002))
    for name in ("granule", "golgi"):
        expected = trains(fine, name, layer.cells)
        assert sum(map(len, expected)) > 100
        new, old = (np.median(errors_ms(run, name, expected)) for run in (layer, uniform))
        assert new <= old


@pytest.mark.parametrize("columns", [1, 33, 70])
def test_a_cell_fires_alike_whatever_shares_the_pool_with_it(columns):
    layer = Layer(rows=1, columns=columns, probability=0.0, scheme="multirate")
    network = build_network(layer, 0)
    currents_pa = np.linspace(100, 30, columns)

    def spikes(driven):
        circuit = Circuit(layer, network)
        circuit.granule.inject(currents_pa * driven)
        circuit.run_until(400)  # The list of spikes has to grow on the way.
        return circuit.granule.spikes()

    time, cell = spikes(1)
    for chosen in {0, columns // 2, columns - 1}:
        alone, _ = spikes(np.arange(columns) == chosen)
        assert alone.size > 3
        np.testing.assert_array_equal(time[cell == chosen], alone)


def test_only_cells_near_a_spike_take_short_steps():
    layer = Layer(rows=4, scheme="multirate")
    circuit = Circuit(layer, build_network(layer, 0))
    circuit.granule.inject(layer.cs_pa)
    pooled = []
    for time_ms in range(200):
        circuit.run_until(time_ms)
        pooled.append(circuit.granule.pool.filled[0])
    assert 0.01 < np.mean(pooled) / layer.cells < 0.2


def test_the_trace_shows_the_spikes_of_a_cell_in_the_pool():
    run = cell_clamp(Clamp("golgi", 50.0, sample_ms=0.1, scheme="multirate"))
    rising = np.flatnonzero(np.diff((run["v_mv"] > -20).astype(int)) > 0)
    np.testing.assert_allclose(run["time_ms"][rising], run["spike_time_ms"], atol=0.2)


def test_a_spike_in_the_last_part_of_a_long_step_is_kept():
    first_ms = float(granular_layer(COUPLED)["granule_spike_time_ms"][0])
    for dt_ms in np.linspace(0.02, 0.03, 8):
        run = granular_layer(replace(COUPLED, dt_ms=dt_ms, duration_ms=first_ms + 0.01))
        assert run["granule_spike_time_ms"][:1] == pytest.approx([first_ms], abs=0.01)


@pytest.mark.slow
def test_the_means_of_a_whole_trial_agree_with_the_uniform_scheme():
    old, new = (granular_layer(Layer(rows=16, scheme=name)) for name in ("uniform", "multirate"))
    for output in ("granule_rate_hz", "nmda_bound_ns", "nmda_open_ns"):
        assert new[output] == pytest.approx(old[output], rel=0.02)


@pytest.mark.parametrize("cs_pa", [1e5, 1e30])
def test_a_run_that_diverges_raises(cs_pa):
    with pytest.raises(FloatingPointError, match="diverged"):
        granular_layer(replace(COUPLED, cs_pa=cs_pa))
