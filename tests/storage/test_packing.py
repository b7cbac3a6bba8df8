"""Packed arrays and blocks give back every bit, are small, and can be read in part."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simlib.outputs.labelling import labelled
from simlib.storage import block
from simlib.storage.block import Block, ColumnReader, DamagedBlock
from simlib.storage.cache import Located, Reader
from simlib.storage.packing import pack, unpack
from tests.project import ROOT

TYPES = "? i1 u1 i2 u2 i4 u4 i8 u8 f2 f4 f8 g c8 c16 M8[us] m8[ns] U1 U7 S3 S16 V6"
seeded = settings(deadline=None, derandomize=True, max_examples=200)


def same(one, other):
    return (one.dtype, one.shape, one.tobytes()) == (other.dtype, other.shape, other.tobytes())


def saved(folder, results, number=block.FORMAT):
    keys = np.array([b"%016d" % row for row in range(len(results))])
    content = block.encode(keys, [labelled(result, {}) for result in results], {}, number)
    (path := folder / block.file_name(content, number)).write_bytes(content)
    return Block(path)


def point(found, row, reader=None):
    return (reader or Reader()).result(Located([found], np.array([0]), np.array([row])), 0)


def spikes(seed, count=45_000):
    random = np.random.default_rng(seed)
    times = np.sort(random.uniform(0, 1000, count)).astype(np.float32)
    return {"time_ms": times, "cell": random.integers(1024, size=count, dtype=np.int32)}


@seeded
@given(
    name=st.sampled_from(TYPES.split()),
    order=st.sampled_from("<>"),
    count=st.sampled_from([0, 1, 2, 129, 1025, 3001]),
    period=st.integers(1, 40),
    changed=st.sampled_from([0, 0.02, 0.3, 1]),
    step=st.sampled_from([1, -1, 2]),
    seed=st.integers(0, 2**32),
)
def test_any_bits_come_back(name, order, count, period, changed, step, seed):
    dtype, random = np.dtype(name).newbyteorder(order), np.random.default_rng(seed)
    content = np.resize(random.integers(256, size=period * dtype.itemsize), count * dtype.itemsize)
    noise = random.integers(256, size=content.size) * (random.random(content.size) < changed)
    array = (content + noise).astype(np.uint8).view(dtype)[::step]
    packed = pack(array, [0, period, count])
    assert same(unpack(packed), array)
    assert len(packed) < 1.05 * array.nbytes + 200


@pytest.mark.parametrize("dtype", ["<f4", ">f4", "<f8", ">f8"])
def test_special_floats_among_sorted_ones(dtype):
    array = np.linspace(-1, 1, 4000).astype(dtype)
    array[:5] = np.nan, -0.0, 0.0, np.inf, -np.inf
    words = array.view(dtype.replace("f", "u"))
    words[5:9] = [np.iinfo(words.dtype).max - payload for payload in range(4)]  # Other NaNs.
    assert len(pack(array)) < array.nbytes / 2
    for shaped in (array, array.reshape(40, 100).T, array[7:8].reshape(())):
        assert same(unpack(pack(shaped)), shaped)


def test_spikes_come_near_their_entropy(tmp_path):
    # A time is about 11 bits at this rate, and a cell 10.
    size = saved(tmp_path, [spikes(seed) for seed in range(3)]).path.stat().st_size
    assert 8 * size / (3 * 45_000) < 22


def test_what_points_have_in_common_is_kept_about_once(tmp_path):
    stimulus = np.random.default_rng(0).normal(size=1000)
    assert saved(tmp_path, [{"y": stimulus}] * 50).path.stat().st_size < 3 * stimulus.nbytes


@settings(seeded, max_examples=60)
@given(st.lists(st.integers(0, 20), min_size=1, max_size=6), st.sampled_from([3, 4]), st.data())
def test_any_rows_in_any_order(tmp_path_factory, lengths, number, data):
    rows = [np.arange(length, dtype=np.int16) + 100 * row for row, length in enumerate(lengths)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(block, "_PIECE_VALUES", 4)
        found = saved(tmp_path_factory.mktemp("rows"), [{"y": row} for row in rows], number)
        reader = ColumnReader(found, found.specs[0])
        for _ in range(4):
            start = data.draw(st.integers(0, len(rows) - 1))
            stop = data.draw(st.integers(start + 1, len(rows)))
            assert same(reader.rows(start, stop).values, np.concatenate(rows[start:stop]))
            assert same(reader.row(stop - 1), rows[stop - 1])


def test_one_point_of_a_large_block_needs_little_memory(tmp_path):
    results = [spikes(seed) for seed in range(40)]
    found = saved(tmp_path, results)
    tracemalloc.start()
    result = point(found, 17)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert all(same(result[name], array) for name, array in results[17].items())
    assert result["cell"].flags.writeable
    assert peak < 40 * 45_000 * 8 / 4


def test_a_flipped_bit_is_noticed_or_harmless(tmp_path, monkeypatch):
    monkeypatch.setattr(block, "_PAUSES_S", (0, 0))
    monkeypatch.setattr(block, "_PIECE_VALUES", 300)
    expected, random, noticed = spikes(0, 700), np.random.default_rng(0), 0
    path = saved(tmp_path, [expected]).path
    whole = path.read_bytes()
    for place in range(0, len(whole), 11):
        content = bytearray(whole)
        content[place] ^= 1 << int(random.integers(8))
        path.write_bytes(content)
        try:
            result = point(Block(path), 0)
        except DamagedBlock:
            noticed += 1
            assert not path.exists()
        else:
            assert all(same(result[name], array) for name, array in expected.items())
    assert noticed > len(whole) / 11 / 2


def sample_outputs(number):
    """What the sample of format 4 holds: several pieces, and each way of packing."""
    steps = np.arange(40_000)
    return {
        "y": number,
        "sorted": (steps / 8 + number).astype(np.float32),
        "rows": np.tile(np.arange(300) ** 5 % 65_521, (4, 1)).astype(np.uint16),
        "noisy": np.arange(700) ** 3 % 1021 * number,
        "wave": np.arange(200) * (1 - 2j),
        "text": np.array(["µs", "cell"] * 100),
    }


def test_the_sample_of_format_4():
    (path,) = (ROOT / "tests" / "data" / "block-format-4").glob("*.npz")
    for row, number in enumerate((1, 2)):
        result = point(Block(path), row)
        assert all(same(result[name], np.array(y)) for name, y in sample_outputs(number).items())
