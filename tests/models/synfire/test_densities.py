import numpy as np
import pytest
from scipy.stats import norm

from simlib.models.synfire.kernels import densities
from simlib.models.synfire.kernels.densities import GridError, Pair, Plane
from simlib.models.synfire.measures.response import mean_and_sd
from simlib.models.synfire.parameters import Population
from tests.models.synfire.trials import settled, trial

MEASURES = ("resting_rate_hz", "spike_probability", "sigma_out_ms")
SPIKING = {"n_neurons": 30_000, "dt_ms": 0.025}


def measures(**parameters):
    return np.array([trial(**parameters)[name] for name in MEASURES])


@pytest.mark.slow
@pytest.mark.parametrize("stimulus", [{"inhibition_mv": 0}, {"lead_ms": 13}, {"lead_ms": 27}])
def test_the_plane_matches_spiking_neurons(stimulus):
    np.testing.assert_allclose(
        measures(method="fp2d", **stimulus), measures(**SPIKING, **stimulus), rtol=0.05
    )


@pytest.mark.slow
def test_the_plane_records_the_distributions_that_neurons_have():
    plane, neurons = trial(method="fp2d", record=True), trial(**SPIKING, record=True)
    early = plane["time_ms"] <= 0
    for name in ("sd_v_mv", "sd_u", "mean_v_mv", "mean_u"):
        np.testing.assert_allclose(plane[name][early], neurons[name][early], rtol=0.08)
    for name, width in (("v_density", 0.25), ("u_density", 0.04)):
        assert (abs(plane[name] - neurons[name])[early].sum(axis=1) * width).max() < 0.08


@pytest.mark.slow
@pytest.mark.parametrize(("method", "coarsest"), [("fp1d", 1), ("fp2d", 0.4)])
def test_refinement_converges(method, coarsest):
    short = {"method": method, "settle_ms": 30, "start_ms": -22, "inhibition_mv": 4}
    coarse, middle, fine = (measures(**short, resolution=coarsest * k) for k in (1, 2, 4))
    assert abs(fine / middle - 1).max() < min(0.02, abs(middle / coarse - 1).max() / 1.8)


def test_the_repaired_pair_matches_an_independent_implementation():
    found = [measures(method="fp1d", **s) for s in ({"inhibition_mv": 0}, {}, {"lead_ms": 18})]
    reference = [[21.6, 0.845, 6.73], [21.6, 1.002, 2.51], [21.6, 1.032, 3.58]]
    np.testing.assert_allclose(found, reference, rtol=0.03)


@pytest.mark.parametrize("factor", [1.2, 3])
def test_a_stretched_gaussian_is_the_wider_gaussian(factor):
    pair = Pair(Population(method="fp1d", bias=-2))
    before = pair.moments()
    pair.stretch("v", factor * before.sd_v)
    exact = np.diff(norm.cdf(pair.grid.v_edges, before.mean_v, factor * before.sd_v))
    assert abs(pair.mass - exact).sum() < 0.04
    assert pair.moments() == pytest.approx(before._replace(sd_v=factor * before.sd_v), rel=0.01)
    assert pair.mass.sum() == pytest.approx(1, abs=1e-12)
    assert pair.mass[0] < 1e-6


@pytest.mark.parametrize(
    ("ablation", "v_held", "u_held"),
    [("clamp_v", False, True), ("hold_v", True, True), ("hold_u", False, True)],
)
def test_which_distributions_of_the_pair_stay_wide(ablation, v_held, u_held):
    run = trial(method="fp1d", lead_ms=18, ablation=ablation, record=True)
    early = run["time_ms"] <= -4
    for name, held in (("sd_v_mv", v_held), ("sd_u", u_held)):
        narrowest = run[name][early].min() / run[name][0]
        assert narrowest > 0.9 if held else narrowest < 0.6


def test_the_printed_pair_drives_its_own_spreads_up():
    population = Population(method="fp1d", diffusion="printed", settle_ms=150)
    state = settled(population, 0)
    assert state["resting_rate_hz"] == pytest.approx(690, rel=0.05)
    pair = Pair(population, state)
    _, sd_v = mean_and_sd(pair.grid.axis.centres, pair.mass)
    assert pair.moments().sd_u == pytest.approx((0.4 + sd_v) / np.sqrt(2 * 0.1), rel=0.01)
    assert pair.moments().sd_u > 50


@pytest.mark.parametrize(("kind", "method"), [(Pair, "fp1d"), (Plane, "fp2d")])
def test_the_grid_grows_under_a_strong_input_and_loses_nothing(kind, method):
    density = kind(Population(method=method))
    first = density.grid
    density.advance(np.full(10, -8.0))
    assert density.grid.v_edges[0] < first.v_edges[0] - 3
    np.testing.assert_array_equal(density.grid.v_edges[-first.n_v - 1 :], first.v_edges)
    assert density.advance(np.full(60, 8.0)).sum() > 0.9
    assert density.mass.sum() == pytest.approx(1, abs=1e-12)
    assert density.mass.min() >= 0
    if kind is Plane:
        assert density.grid.n_u > first.n_u
        assert density.mass[:, [0, -1]].sum() < 1e-6


def test_a_grid_that_would_outgrow_the_limit_is_refused(monkeypatch):
    with pytest.raises(GridError, match=r"cells.*noise \(0.0001\)"):
        Plane(Population(method="fp2d", noise=1e-4))
    density = Plane(Population(method="fp2d"))
    monkeypatch.setattr(densities, "MOST_CELLS", density.mass.size)
    with pytest.raises(GridError, match="ranges too far"):
        density.advance(np.full(100, 8.0))


def test_a_density_narrower_than_its_cells_is_refused():
    with pytest.raises(GridError, match=r"narrower.*resolution \(0.5\)"):
        trial(method="fp1d", inhibition_mv=200, resolution=0.5)


def test_runaway_firing_is_refused():
    with pytest.raises(FloatingPointError, match=r"ran away.*d \(-30\)"):
        trial(method="fp1d", d=-30, noise=2)
