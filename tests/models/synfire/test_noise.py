import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from simlib.models.synfire.kernels.noise import (
    BLOCK,
    LANES,
    box_muller,
    fill_normal,
    fill_words,
    new_streams,
)


def normals(steps, seed=0, stage=0, block=0):
    state = new_streams((block + 1) * BLOCK, seed, stage)[block]
    out, words = np.empty((steps, BLOCK), np.float32), np.empty(LANES, np.uint64)
    for row in out:
        fill_normal(state, words, row)
    return out


@pytest.fixture(scope="module")
def sample():
    return normals(40_000).astype(float)


def xoshiro(s):
    def rotate(x, k):
        return (x << k | x >> 64 - k) % 2**64

    while True:
        yield (rotate((s[0] + s[3]) % 2**64, 23) + s[0]) % 2**64
        shifted = (s[1] << 17) % 2**64
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= shifted
        s[3] = rotate(s[3], 45)


def test_every_lane_is_xoshiro256_plus_plus():
    state, words = new_streams(1, 3, 0)[0], np.empty(LANES, np.uint64)
    lanes = [xoshiro(lane) for lane in state.reshape(4, LANES).T.tolist()]
    for _ in range(20):
        fill_words(state, words)
        assert words.tolist() == [next(lane) for lane in lanes]


def test_the_series_match_the_exact_transform_out_to_the_extreme_integers():
    rng, out = np.random.default_rng(0), np.empty(BLOCK, np.float32)
    for shift in range(32):
        bits = rng.integers(2**32, size=BLOCK, dtype=np.uint32)
        bits[:LANES] >>= shift
        bits[:2] = 0, 2**32 - 1
        bits[LANES : LANES + 4] = 0, 2**30, 2**31, 2**32 - 1
        box_muller(bits, out)
        square = -2 * np.log((bits[:LANES] + 0.5) / 2**32)
        angle = (bits[LANES:] << 1).view(np.int32) * (np.pi / 2**32) + np.pi * (bits[LANES:] >> 31)
        found = out[:LANES].astype(float) + 1j * out[LANES:]
        np.testing.assert_allclose(abs(found) ** 2, square, rtol=2e-6, atol=2e-7)
        np.testing.assert_allclose(found, abs(found) * np.exp(1j * angle), rtol=1e-6)
        assert abs(found[0]) == pytest.approx(6.76, abs=0.01)


def test_the_distribution_is_standard_normal(sample):
    n = sample.size
    square = sample**2
    moments = sample.mean(), square.mean(), (square * sample).mean(), (square * square).mean()
    for found, exact, variance in zip(moments, (0, 1, 0, 3), (1, 2, 15, 96), strict=True):
        assert abs(found - exact) < 4 * np.sqrt(variance / n)
    assert stats.kstest(sample[:2000].ravel(), "norm").pvalue > 1e-3


@pytest.mark.parametrize("level", [2, 3, 4, 4.5])
def test_both_tails_hold_their_share(sample, level):
    expected = sample.size * stats.norm.sf(level)
    for count in (sample > level).sum(), (sample < -level).sum():
        assert abs(count - expected) < 4 * np.sqrt(expected)


@pytest.mark.slow
@pytest.mark.parametrize("power", [1, 2])
def test_neurons_and_steps_are_independent(sample, power):
    values = sample**power
    values = (values - values.mean()) / values.std()
    between_neurons = np.corrcoef(values.T)[np.triu_indices(BLOCK, 1)]
    assert abs(between_neurons).max() < 5.5 / np.sqrt(len(values))
    for lag in (1, 2, 3, 64):
        assert abs((values[lag:] * values[:-lag]).mean()) < 4 / np.sqrt(values.size)


@pytest.mark.parametrize("other", [{"seed": 1}, {"stage": 1}, {"block": 1}])
def test_seeds_stages_and_blocks_are_independent(sample, other):
    product = sample[:2000] * normals(2000, **other)
    assert abs(product.mean()) < 4 / np.sqrt(product.size)


@pytest.mark.slow
def test_a_processor_without_wide_vectors_gives_the_same_spikes():
    script = (
        "import numpy as np\n"
        "from simlib.models.synfire.kernels.neurons import Neurons, Neuron\n"
        "neurons = Neurons.at_rest(Neuron(), 301, seed=0)\n"
        "result = [neurons.advance(np.ones(400)).sum(), np.median(neurons.u)]\n"
    )
    here = {}
    exec(script, here)
    plain = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    command = [sys.executable, "-c", script + "print(*result)"]
    printed = subprocess.run(command, env=plain, capture_output=True, text=True, check=True).stdout
    assert here["result"][0] > 0.5
    np.testing.assert_allclose([float(word) for word in printed.split()], here["result"], rtol=1e-5)
