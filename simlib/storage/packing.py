"""Compress an array without changing a bit of it.

The values are read as unsigned whole numbers, or *words*. Each word may be replaced by its
difference from the one `lag` places before it, which is small in sorted or smooth data. The words
are then split into *planes*: all first bytes, all second bytes and so on. Planes that look like
noise are kept as they are, and zlib compresses the others.

A packed array is a line of JSON, `[dtype, shape, lag, compressed planes]`, then the other planes,
then zlib's stream. With no compressed plane, the array's own bytes follow the line.

zlib needs no further import, which matters since model processes are forks of the one that packs.
"""

import json
import math
import zlib
from collections.abc import Iterable

import numpy as np

_SMALLEST_BYTES = 1024
_SAMPLE_WORDS = 1024
# A plane with more bits of entropy in a byte is noise.
_NOISE_BITS = 7.0
# A smaller saving is not worth the time, which every reader spends again.
_LEAST_SAVING = 0.2


def pack(array: np.ndarray, lags: Iterable[int] = ()) -> bytes:
    """Return an array as bytes. Besides neighbours, values that are `lags` apart may be alike."""
    content = np.ascontiguousarray(array).reshape(-1).view(np.uint8)

    def header(lag: int, compressed: list[int]) -> bytes:
        line = json.dumps([array.dtype.str, array.shape, lag, compressed]).encode()
        return line + b" " * (~len(line) % 8) + b"\n"  # The values that follow are aligned.

    if content.size >= _SMALLEST_BYTES:
        words = content.view(_word_type(array.dtype))
        per_value = words.size // array.size
        tried = sorted({0, per_value, *(per_value * lag for lag in lags if lag < array.size)})
        bits = {lag: _entropy_bits(words, lag) for lag in tried}
        lag = min(tried, key=lambda lag: bits[lag].sum())
        is_noise = bits[lag] > _NOISE_BITS
        if np.where(is_noise, 8, bits[lag]).mean() < 8 * (1 - _LEAST_SAVING):
            planes = _planes(_differences(words, lag))
            start = header(lag, np.flatnonzero(~is_noise).tolist())
            return b"".join([start, planes[is_noise].tobytes(), _deflate(planes[~is_noise])])
    return b"".join([header(0, []), content.data])


def unpack(packed: bytes) -> np.ndarray:
    """Return the array that `pack` was given. It may be read-only."""
    start = packed.index(b"\n") + 1
    name, shape, lag, compressed = json.loads(packed[:start])
    dtype, body = np.dtype(name), np.frombuffer(packed, np.uint8, offset=start)
    if not compressed:
        return body.view(dtype).reshape(shape)
    word = _word_type(dtype)
    count = math.prod(shape) * dtype.itemsize // word.itemsize
    noisy = [plane for plane in range(word.itemsize) if plane not in compressed]
    inflated = zlib.decompress(body[len(noisy) * count :].data, bufsize=len(compressed) * count)
    planes = (
        *body[: len(noisy) * count].reshape(-1, count),
        *np.frombuffer(inflated, np.uint8).reshape(-1, count),
    )
    # Whole rows of `lag` words, so that one sum down the columns undoes the differences.
    table = np.zeros((count + -count % (lag or 1), word.itemsize), np.uint8)
    for number, plane in zip(noisy + compressed, planes, strict=True):
        table[:count, number] = plane
    words = table.view(word.newbyteorder("<")).reshape(-1, lag or 1)
    if lag:
        words -= _offset(word)
        np.cumsum(words, axis=0, dtype=word.type, out=words)
    return words.reshape(-1)[:count].astype(word, copy=False).view(dtype).reshape(shape)


def _word_type(dtype: np.dtype) -> np.dtype:
    """A word is a number, half of a complex one, or a character."""
    size = {"c": dtype.itemsize // 2, "U": 4, "S": 1}.get(dtype.kind, dtype.itemsize)
    return np.dtype(f"{'>' if dtype.str[0] == '>' else '<'}u{math.gcd(size, 8)}")


def _offset(word: np.dtype) -> np.unsignedinteger:
    """With 128 added to each byte, a small difference has the same high bytes for either sign."""
    return word.type(int.from_bytes(b"\x80" * word.itemsize))


def _differences(words: np.ndarray, lag: int) -> np.ndarray:
    if not lag:
        return words
    differences = words + _offset(words.dtype)
    differences[lag:] -= words[:-lag]
    return differences


def _planes(words: np.ndarray) -> np.ndarray:
    little = np.ascontiguousarray(words, words.dtype.newbyteorder("<"))
    return little.view(np.uint8).reshape(-1, words.itemsize).T


def _entropy_bits(words: np.ndarray, lag: int) -> np.ndarray:
    """Estimate for each plane the bits in one of its bytes, from a sample."""
    # Steps of the golden ratio cover the array evenly, and fall in with no period of its own.
    places = (np.arange(min(words.size, _SAMPLE_WORDS)) * 0.6180339887 * words.size).astype(int)
    places %= words.size
    sample = words[places]
    if lag:
        sample = sample + _offset(words.dtype) - words[places - lag] * (places >= lag)
    bins = _planes(sample) + 256 * np.arange(words.itemsize)[:, None]
    shares = np.bincount(bins.ravel("K"), minlength=256 * words.itemsize) / sample.size
    return -(shares * np.log2(np.maximum(shares, 1e-9))).reshape(-1, 256).sum(axis=1)


def _deflate(planes: np.ndarray) -> bytes:
    # On planes, looking only for runs is both quicker and smaller than looking for any repeat.
    stream = zlib.compressobj(strategy=zlib.Z_RLE)
    # Each flush starts a new Huffman code, so each plane has its own.
    parts = [stream.compress(plane.tobytes()) + stream.flush(zlib.Z_BLOCK) for plane in planes]
    return b"".join([*parts, stream.flush()])
