import numpy as np
import pytest

from simlib.model import Result
from simlib.models.cerebellum.entries.clock_lag import clock_lag
from simlib.models.cerebellum.entries.derived import Control, Smoothing
from simlib.models.cerebellum.entries.time_decoding import time_decoding
from simlib.models.cerebellum.measures import patterns
from simlib.models.cerebellum.parameters import Layer

LAYER = Layer()


def run_of(time_ms, cell):
    inside = (time_ms >= 0) & (time_ms < 1000)
    order = np.argsort(time_ms[inside])
    return Result(
        granule_spike_time_ms=time_ms[inside][order],
        granule_spike_cell=cell[inside][order],
        granule_rate_hz=0.0,
        golgi_rate_hz=0.0,
        nmda_open_ns=0.0,
    )


def sequence(shift_ms=0.0, period_ms=1400.0):
    """Each cell fires a burst of five spikes at its own phase of each period."""
    cell, cycle, spike = np.mgrid[:1024, : int(1400 / period_ms), :5].reshape(3, -1)
    return run_of((cell / 1024 + cycle) * period_ms - 200 + 4 * spike + shift_ms, cell)


def compare(reference, test, **options):
    return clock_lag(LAYER, Control(), Smoothing(), reference, test, **options)


def decode(train, test):
    return time_decoding(LAYER, Control(), Smoothing(), train, test)


def test_similarity_is_the_cosine_and_undefined_for_silence():
    si = patterns.similarity(np.array([[3.0, 4.0], [0.0, 0.0]]), np.array([[1.0, 0.0], [6.0, 8.0]]))
    np.testing.assert_allclose(si, [[0.6, 1.0], [np.nan, np.nan]])


def test_averaged_similarity_is_the_mean_of_each_defined_diagonal():
    si = np.array([[1.0, 0.2, 0.0], [0.6, np.nan, 0.4], [0.0, 0.8, 0.5]])
    np.testing.assert_allclose(patterns.averaged_similarity(si, 1), [0.7, 0.75, 0.3])


def test_asi_of_single_spikes_is_the_overlap_of_two_gaussians():
    result = compare(*[run_of(np.arange(1024) * 1000 / 1024, np.arange(1024))] * 2)
    expected = np.exp(-(result["shift_ms"] ** 2) / (4 * 20**2))
    np.testing.assert_allclose(result["own_asi"], expected, atol=0.02)


@pytest.mark.parametrize("shift_ms", [-79.0, 0.0, 31.3])
def test_the_lag_of_a_shifted_pattern_is_its_shift(shift_ms):
    assert compare(sequence(), sequence(shift_ms))["lag_ms"] == pytest.approx(shift_ms, abs=1)


def faster(run, stretch):
    return run_of(run["granule_spike_time_ms"] / (1 + stretch), run["granule_spike_cell"])


@pytest.mark.parametrize("stretch", [-0.1, 0.0, 0.163])
def test_the_stretch_of_a_compressed_pattern_is_its_compression(stretch):
    found = compare(sequence(), faster(sequence(), stretch))["stretch"]
    assert found == pytest.approx(stretch, abs=0.003)


def test_a_pattern_that_freezes_or_repeats_has_no_late_fall():
    moving = sequence()
    early = moving["granule_spike_time_ms"] < 500
    cell, spike = np.mgrid[:100, :50].reshape(2, -1)
    frozen = run_of(
        np.r_[moving["granule_spike_time_ms"][early], 500 + 10.0 * spike],
        np.r_[moving["granule_spike_cell"][early], cell],
    )
    assert compare(frozen, frozen)["fall"] > 0.5
    for run, expected in ((moving, 1), (frozen, 0), (sequence(period_ms=70.0), 0)):
        assert compare(run, run)["late_fall"] == pytest.approx(expected, abs=0.02)


def test_rhythm_finds_the_frequency_of_an_oscillation_and_none_in_noise():
    time_ms = np.arange(0, 2000, 2.0)[:, None]
    height, hz = patterns.rhythm(1 + np.sin(2 * np.pi * time_ms / 40) * np.ones(5), 2.0)
    assert (height, hz) == pytest.approx((1 - 40 / 2000, 25))
    assert patterns.rhythm(np.random.default_rng(0).random((1000, 5)), 2.0)[0] < 0.15
    assert np.isnan(patterns.rhythm(np.zeros((10, 5)), 2.0)).all()


def test_only_a_pattern_that_recurs_rebounds():
    once, cyclic = sequence(), sequence(period_ms=280.0)
    assert compare(once, once)["rebound"] < 0.001
    assert compare(cyclic, cyclic)["rebound"] > 0.9


def test_silence_has_no_lag_and_cannot_be_decoded():
    silence = run_of(np.empty(0), np.empty(0, int))
    result = compare(silence, silence)
    assert np.isnan(
        [result[name] for name in ("lag_ms", "stretch", "late_fall", "synchrony")]
    ).all()
    assert result["pausing_fraction"] == 0
    assert decode(silence, silence)["worst_error_ms"] == pytest.approx(450)


def test_pauses_are_counted_against_each_cells_own_median_interval():
    trains = [
        [0, 1, 2, 3, 10, 11, 12, 20],  # two pauses
        [0, 10, 20, 30, 100, 110, 120],  # one
        [0, 100, 200, 300, 400],  # slow and regular
        [5],
    ]
    cell = np.repeat([4, 0, 2, 3], [len(train) for train in trains])
    assert patterns.pausing_fraction((np.concatenate(trains).astype(float), cell), 5) == 1 / 5


def test_synchrony_runs_from_one_over_n_to_one():
    independent = np.random.default_rng(0).normal(size=(2000, 50))
    assert patterns.synchrony(independent) == pytest.approx(1 / 50, rel=0.1)
    assert patterns.synchrony(independent[:, :1] + np.arange(50)) == pytest.approx(1)


def test_time_is_decoded_from_a_sequence_and_not_from_one_that_recurs():
    assert decode(sequence(), sequence())["worst_error_ms"] < 10
    assert decode(*[sequence(period_ms=280.0)] * 2)["worst_error_ms"] > 100


def test_time_is_not_decoded_while_cells_fire_steadily():
    cell, spike = np.mgrid[:1024, :40].reshape(2, -1)
    moving = sequence()
    late = moving["granule_spike_time_ms"] > 400
    run = run_of(
        np.r_[10.0 * (spike + cell / 1024), moving["granule_spike_time_ms"][late]],
        np.r_[cell, moving["granule_spike_cell"][late]],
    )
    result = decode(run, run)
    assert result["worst_error_ms"] > 50
    assert result["error_ms"][result["time_ms"] > 500].mean() < 10
