import numpy as np
import pytest
from llvmlite.binding import get_host_cpu_features

from simlib.models.cerebellum.entries.cell_clamp import Clamp, cell_clamp
from simlib.models.cerebellum.entries.granular_layer import granular_layer
from simlib.models.cerebellum.kernels import channels
from simlib.models.cerebellum.kernels.circuit import Circuit
from simlib.models.cerebellum.kernels.network import build_network
from simlib.models.cerebellum.parameters import Layer
from tests.models.cerebellum import reference


def test_granule_cell_fires_at_the_published_times():
    # Open Source Brain's expected result for the GranuleCell model.
    spikes = cell_clamp(Clamp("granule", 10.0))["spike_time_ms"]
    assert spikes.size == 20
    np.testing.assert_allclose(spikes[[0, 1, 2, -1]], [108.261, 135.871, 161.896, 587.346], 0.005)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["uniform", "multirate", "corrected"])
@pytest.mark.parametrize(("cell", "current_pa"), [("granule", 29.5), ("golgi", 50.0)])
def test_cells_converge_to_an_adaptive_solver(cell, current_pa, scheme):
    expected = reference.clamp_spikes(cell, current_pa, on_ms=100, off_ms=200)
    assert expected.size > 5

    def error(dt_ms):
        clamp = Clamp(cell, current_pa, dt_ms, off_ms=200, duration_ms=200, scheme=scheme)
        return np.abs(cell_clamp(clamp)["spike_time_ms"] / expected - 1).max()

    assert error(0.025) < 0.02
    assert error(0.005) < 0.001


@pytest.mark.parametrize("cell", ["granule", "golgi"])
def test_gates_start_in_their_steady_state_at_any_voltage(cell):
    layer = Layer(rows=1, columns=303)
    # The last two are where the closing rate of the calcium channel is 0/0.
    v = np.r_[np.linspace(-100, 50, 301), 1.1, 8.9]
    network = build_network(layer, 0)._replace(granule_start_mv=v, golgi_start_mv=v)
    population = getattr(Circuit(layer, network), cell)
    names = ["NA_M", "NA_H", "KDR_N", "KDR_H", "KA_A", "KA_B", "CA_S", "CA_R", "H_Q", "KCA_K"]
    gates = np.array([population.read(getattr(channels, name)) for name in names])
    smooth = ~np.isin(v, [-46, -36])  # KDr's inactivation has a small jump.
    np.testing.assert_allclose(gates[:, smooth], reference.resting(cell, v)[2:, smooth], rtol=1e-3)


def test_the_trace_shows_the_listed_spikes():
    run = cell_clamp(Clamp("golgi", 50.0))
    rising = np.flatnonzero(np.diff((run["v_mv"] > -20).astype(int)) > 0)
    np.testing.assert_allclose(run["time_ms"][rising], run["spike_time_ms"], atol=0.3)


def test_a_current_that_drives_the_cell_out_of_range_raises():
    with pytest.raises(FloatingPointError, match="diverged: a granule cell"):
        cell_clamp(Clamp("granule", -500.0))


def test_a_step_that_ends_before_it_starts_is_refused():
    with pytest.raises(ValueError, match=r"off_ms \(50\) must be above on_ms \(100\)"):
        Clamp(off_ms=50)


@pytest.mark.skipif(not get_host_cpu_features().get("fma"), reason="recorded with x86's FMA")
def test_the_default_scheme_keeps_its_released_results_to_the_last_bit():
    assert cell_clamp(Clamp("granule"))["spike_time_ms"][-1] == 586.2785653587431
    assert cell_clamp(Clamp("golgi"))["spike_time_ms"][-1] == 568.0633597359061
    layer = Layer(rows=3, columns=11, golgi_leak_mv=-65.0, gaba_ns=0.3, duration_ms=500.0)
    run = granular_layer(layer)
    assert run["granule_spike_time_ms"][-1] == 499.5682373046875
    assert run["golgi_spike_time_ms"][-1] == 499.18267822265625
