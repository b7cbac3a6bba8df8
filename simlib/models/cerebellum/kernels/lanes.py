"""The blocks of float32 values in which cells are computed, and fast functions of them."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types

from simlib.models.vectors import Vector, VectorType, if_below, inlined, instruction, rows_of

# Two AVX-512 registers: one can be worked on while the other waits for a result.
WIDTH = 32
Lanes: TypeAlias = Vector
load, store = rows_of(WIDTH)

_lanes = VectorType(types.float32, WIDTH)
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)
_MANTISSA_BITS = 23


def aligned_zeros(*shape: int) -> np.ndarray:
    """Return float32 zeros that start on a cache line, so that no register straddles two."""
    size = math.prod(shape)
    room = np.zeros(size + 16, np.float32)
    start = -room.ctypes.data % 64 // room.itemsize
    return room[start : start + size].reshape(shape)


@instruction
def _times_power_of_two(typing: Any, value: Any, shifted: Any) -> Any:
    """Add the integer in the lowest bits of `shifted` to the exponent of `value`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits, power = (builder.bitcast(vector, _INTEGERS) for vector in values)
        power = builder.shl(power, _INTEGERS([_MANTISSA_BITS] * WIDTH))
        return builder.bitcast(builder.add(bits, power), _FLOATS)

    return _lanes(value, shifted), lower


@instruction
def _split(typing: Any, value: Any) -> Any:
    """Return the mantissa, in [1, 2), and the exponent of positive values."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shift = _INTEGERS([_MANTISSA_BITS] * WIDTH)
        bits = builder.bitcast(values[0], _INTEGERS)
        power = builder.sub(builder.lshr(bits, shift), _INTEGERS([127] * WIDTH))
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(power, shift)), _FLOATS)
        return context.make_tuple(
            builder, signature.return_type, [mantissa, builder.sitofp(power, _FLOATS)]
        )

    return types.UniTuple(_lanes, 2)(value), lower


def _fit(function: Callable[..., Any], low: float, high: float, degree: int) -> tuple[float, ...]:
    series = np.polynomial.Chebyshev.interpolate(function, degree, domain=(low, high))
    # Rounded, so that the last bits of a machine's linear algebra cannot reach the results.
    return tuple(map(float, series.convert(kind=np.polynomial.Polynomial).coef.round(9)))


_E0, _E1, _E2, _E3, _E4 = _fit(np.exp2, -0.5, 0.5, 4)
_L0, _L1, _L2, _L3, _L4 = _fit(np.log, 1.0, 2.0, 4)
_ROUNDER = 1.5 * 2**_MANTISSA_BITS  # Adding this leaves no bits for a fraction.
_LN2 = math.log(2)


@inlined
def exp_linear(x: Lanes, slope: float, offset: float) -> Lanes:
    """Return exp(slope · x + offset), within 2e-5 of its value, for exponents within ±80."""
    power = x * (slope / _LN2) + offset / _LN2
    shifted = power + _ROUNDER
    r = power - (shifted - _ROUNDER)
    return _times_power_of_two(_E0 + r * (_E1 + r * (_E2 + r * (_E3 + r * _E4))), shifted)


@inlined
def log(x: Lanes) -> Lanes:
    """Return the natural logarithm of positive values, within 1e-4."""
    m, power = _split(x)
    return power * _LN2 + (_L0 + m * (_L1 + m * (_L2 + m * (_L3 + m * _L4))))


@inlined
def at_most(x: Lanes, limit: float) -> Lanes:
    """Return the smaller of `x` and `limit`."""
    return if_below(x, limit, x, limit)


@inlined
def at_least(x: Lanes, limit: Lanes) -> Lanes:
    """Return the larger of `x` and `limit`."""
    return if_below(limit, x, x, limit)
