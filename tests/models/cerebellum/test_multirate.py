from dataclasses import replace

import numpy as np
import pytest
from llvmlite.binding import get_host_cpu_features

from simlib.models.cerebellum.entries.cell_clamp import Clamp, cell_clamp
from simlib.models.cerebellum.entries.granular_layer import granular_layer
from simlib.models.cerebellum.kernels.circuit import Circuit
from simlib.models.cerebellum.kernels.network import build_network
from simlib.models.cerebellum.parameters import Layer
from tests.models.cerebellum import reference

COUPLED = replace(reference.COUPLED, scheme="multirate")
MANY = replace(COUPLED, rows=50, fibre_rows=1, axon_width=2)
# Golgi cells that fire by themselves, and at over 100 Hz once NMDA receptors drive them.
FAST_GOLGI = {
    "golgi_leak_mv": -55.0,
    "tonic_gaba_ns": 0.0,
    "dendrite_diameter_um": 3.8,
    "dendrite_leak_ms_cm2": 0.16,
    "ampa_ns": 0.003,
    "nmda_ns": 4.0,
    "nmda_decay_ms": 185.0,
    "gaba_ns": 0.1,
}
both_schemes = pytest.mark.parametrize("scheme", ["multirate", "corrected"])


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
        assert errors_ms(replace(COUPLED, scheme="corrected"), name, expected).max() < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("eta", [COUPLED.eta, 0.0])
def test_the_corrected_scheme_follows_an_adaptive_solver_with_fast_golgi_cells(eta):
    layer = replace(COUPLED, scheme="corrected", eta=eta, duration_ms=30.0, **FAST_GOLGI)
    assert granular_layer(layer)["golgi_rate_hz"] > 100
    for name, expected in reference.network_spikes(layer, seed=0).items():
        assert errors_ms(layer, name, expected).max() < 0.05
        assert np.median(errors_ms(replace(layer, dt_ms=0.05), name, expected)) < 0.05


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
@both_schemes
def test_it_is_no_further_from_a_fine_run_than_the_uniform_scheme(changes, scheme):
    layer = replace(MANY, scheme=scheme, **changes)
    uniform = replace(layer, scheme="uniform")
    fine = granular_layer(replace(uniform, dt_ms=0.002))
    for name in ("granule", "golgi"):
        expected = trains(fine, name, layer.cells)
        assert sum(map(len, expected)) > 100
        new, old = (np.median(errors_ms(run, name, expected)) for run in (layer, uniform))
        assert new <= old


@pytest.mark.parametrize("changes", [{}, FAST_GOLGI], ids=["slow Golgi cells", "fast Golgi cells"])
def test_the_corrected_scheme_has_less_error(changes):
    layer = replace(MANY, rows=100, **changes)  # More blocks than take their steps together.
    fine = granular_layer(replace(layer, dt_ms=0.004))
    for name, share in (("granule", 0.5), ("golgi", 1.0)):
        expected = trains(fine, name, layer.cells)
        allowed = share * np.median(errors_ms(layer, name, expected))
        assert np.median(errors_ms(replace(layer, scheme="corrected"), name, expected)) < allowed


def test_a_golgi_cell_keeps_its_spikes_when_another_makes_its_block_take_short_steps():
    layer = Layer(rows=1, columns=40, probability=0.0, scheme="corrected")

    def spikes(other_pa):
        circuit = Circuit(layer, build_network(layer, 0))
        circuit.golgi.inject(np.r_[100.0, other_pa, np.zeros(38)])
        circuit.run_until(200)
        time, cell = circuit.golgi.spikes()
        return time[cell == 0]

    assert spikes(0.0).size > 3
    np.testing.assert_allclose(spikes(500.0), spikes(0.0), rtol=5e-3)


@both_schemes
@pytest.mark.parametrize("columns", [1, 33, 70])
def test_a_cell_fires_alike_whatever_shares_the_pool_with_it(columns, scheme):
    layer = Layer(rows=1, columns=columns, probability=0.0, scheme=scheme)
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


@both_schemes
def test_only_cells_near_a_spike_take_short_steps(scheme):
    layer = Layer(rows=4, scheme=scheme)
    circuit = Circuit(layer, build_network(layer, 0))
    circuit.granule.inject(layer.cs_pa)
    pooled = []
    for time_ms in range(200):
        circuit.run_until(time_ms)
        pooled.append(circuit.granule.pool.filled[0])
    assert 0.01 < np.mean(pooled) / layer.cells < 0.2


@both_schemes
def test_the_trace_shows_the_spikes_of_a_cell_that_takes_short_steps(scheme):
    run = cell_clamp(Clamp("golgi", 50.0, sample_ms=0.1, scheme=scheme))
    rising = np.flatnonzero(np.diff((run["v_mv"] > -20).astype(int)) > 0)
    np.testing.assert_allclose(run["time_ms"][rising], run["spike_time_ms"], atol=0.2)


@both_schemes
def test_a_spike_in_the_last_part_of_a_long_step_is_kept(scheme):
    first_ms = float(granular_layer(COUPLED)["granule_spike_time_ms"][0])
    for dt_ms in np.linspace(0.02, 0.03, 8):
        run = granular_layer(
            replace(COUPLED, scheme=scheme, dt_ms=dt_ms, duration_ms=first_ms + 0.01)
        )
        assert run["granule_spike_time_ms"][:1] == pytest.approx([first_ms], abs=0.01)


@pytest.mark.slow
@both_schemes
def test_the_means_of_a_whole_trial_agree_with_the_uniform_scheme(scheme):
    old, new = (granular_layer(Layer(rows=16, scheme=name)) for name in ("uniform", scheme))
    for output in ("granule_rate_hz", "nmda_bound_ns", "nmda_open_ns"):
        assert new[output] == pytest.approx(old[output], rel=0.02)


@both_schemes
@pytest.mark.parametrize("cs_pa", [1e5, 1e30])
def test_a_run_that_diverges_raises(cs_pa, scheme):
    with pytest.raises(FloatingPointError, match="diverged"):
        granular_layer(replace(COUPLED, cs_pa=cs_pa, scheme=scheme))


@pytest.mark.skipif(not get_host_cpu_features().get("fma"), reason="recorded with x86's FMA")
def test_the_multirate_scheme_keeps_its_released_results_to_the_last_bit():
    run = granular_layer(replace(MANY, duration_ms=500.0, **FAST_GOLGI))
    sums = [run[f"{name}_spike_time_ms"].sum(dtype=float) for name in ("granule", "golgi")]
    # As released, under numba 0.68 and 0.61, whose compilers fuse other products.
    released = [1227295.6947612762, 2927740.535996437], [1229361.58634758, 2919026.9894037247]
    assert sums in released
