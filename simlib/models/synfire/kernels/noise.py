"""Gaussian noise that compiles to vector instructions.

Each lane is a xoshiro256++ generator (Blackman and Vigna) with a random 256-bit start. Two 32-bit
halves of its words give two single-precision normals by the Box–Muller transform, whose tails reach
6.76 SD. The logarithm, sine and cosine are series, because the C library takes no vectors.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy import float32, int32, uint32, uint64
from numpy.typing import NDArray

from simlib.jit import NO_ALLOCATION, kernel
from simlib.models.vectors import Vector, inlined, rows_of, sqrt, to_float, view

LANES = 112  # Whole vectors of 16, and little waste in a chain's layer of 200.
BLOCK = 2 * LANES
"""Normals from one call of `fill_normal`."""
WIDTH = 16
ROWS = LANES // WIDTH
"""A block has this many vectors of radii, and as many of angles; each pair gives two of normals."""

load, store = rows_of(WIDTH)
_load_words, _store_words = rows_of(WIDTH // 2)
Generators: TypeAlias = tuple[Vector, Vector, Vector, Vector]

_SQRT_HALF_BITS = int(float32(math.sqrt(0.5)).view(int32))
# Coefficients in x², highest power first, of −4 atanh(x)/x, sin(x)/x and cos(x).
_ATANH = tuple(float32(-4 / n) for n in (9, 7, 5, 3, 1))
_SINE = tuple(float32((-1) ** k / math.factorial(2 * k + 1)) for k in range(5, -1, -1))
_COSINE = tuple(float32((-1) ** k / math.factorial(2 * k)) for k in range(6, -1, -1))


# These allocate nothing, and counting references would cost an atomic operation at every step.
_inlined_kernel = kernel(forceinline=True, **NO_ALLOCATION)


def new_streams(n: int, seed: int, stage: int) -> NDArray[uint64]:
    """Return generator states for `n` neurons, one row for each `BLOCK` of them.

    Different stages of one seed are independent, and a neuron's noise does not depend on `n`.
    """
    source = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(stage,)))
    return source.random_raw((-(-n // BLOCK), 4 * LANES))


@inlined
def load_generators(state: NDArray[uint64], row: int) -> Generators:
    """Return the generators behind one vector of random integers, from a row of `new_streams`."""
    return (
        _load_words(state, row),
        _load_words(state, 2 * ROWS + row),
        _load_words(state, 4 * ROWS + row),
        _load_words(state, 6 * ROWS + row),
    )


@inlined
def store_generators(state: NDArray[uint64], row: int, generators: Generators) -> None:
    """Write where `load_generators` reads."""
    for part in range(4):
        _store_words(state, 2 * ROWS * part + row, generators[part])


@inlined
def draw(generators: Generators) -> tuple[Vector, Generators]:
    """Return `WIDTH` random 32-bit integers, and the generators' next state."""
    s0, s1, s2, s3 = generators
    total = s0 + s3
    words = ((total << 23) | (total >> 41)) + s0
    s2, s3 = s2 ^ s0, s3 ^ s1
    return view(words, uint32), (s0 ^ s3, s1 ^ s2, s2 ^ (s1 << 17), (s3 << 45) | (s3 >> 19))


@inlined
def _series(coefficients: tuple[float32, ...], x: Vector) -> Vector:
    square = x * x
    total = coefficients[0] * square + coefficients[1]
    for k in range(2, len(coefficients)):
        total = total * square + coefficients[k]
    return total


@inlined
def squared_radius(bits: Vector) -> Vector:
    """Return −2 log(x), for the x between 0 and 1 that random integers stand for."""
    uniform = view(to_float(bits, float32) * 2.0**-32 + 2.0**-33, int32)
    exponent = (uniform - _SQRT_HALF_BITS) >> 23
    mantissa = view(uniform - (exponent << 23), float32)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return ratio * _series(_ATANH, ratio) - to_float(exponent, float32) * (2 * math.log(2))


@inlined
def normal_pair(square: Vector, bits: Vector) -> tuple[Vector, Vector]:
    """Return two vectors of normals, from `squared_radius` and random integers for the angles."""
    # Half a turn keeps the series short; the top bit, as the radius's sign, adds the rest.
    radius = view(view(sqrt(square), uint32) ^ (bits & 0x80000000), float32)
    angle = to_float(view(bits << 1, int32), float32) * (math.pi / 2**32)
    return radius * _series(_COSINE, angle), radius * angle * _series(_SINE, angle)


@_inlined_kernel
def fill_words(state: NDArray[uint64], out: NDArray[uint64]) -> None:
    """Write the next word of each lane to `out`."""
    for row in range(2 * ROWS):
        bits, generators = draw(load_generators(state, row))
        store_generators(state, row, generators)
        _store_words(out, row, view(bits, uint64))


@_inlined_kernel
def box_muller(bits: NDArray[uint32], out: NDArray[float32]) -> None:
    """Turn `LANES` random integers for radii, followed by as many for angles, into normals."""
    # Separate loops have short chains of dependent instructions, which the processor overlaps.
    for row in range(ROWS):
        store(out, row, squared_radius(load(bits, row)))
    for row in range(ROWS):
        first, second = normal_pair(load(out, row), load(bits, ROWS + row))
        store(out, row, first)
        store(out, ROWS + row, second)


@_inlined_kernel
def fill_normal(state: NDArray[uint64], words: NDArray[uint64], out: NDArray[float32]) -> None:
    """Write `BLOCK` normals to `out` from a row of `new_streams`; `words` is room for `LANES`."""
    fill_words(state, words)
    box_muller(words.view(uint32), out)
