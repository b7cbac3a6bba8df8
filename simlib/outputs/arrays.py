"""Turn one returned value into a plain array and its unit, or say why no store can hold it."""

import datetime
import enum
import os
from collections import deque
from collections.abc import KeysView, Sequence, ValuesView
from typing import Any

import numpy as np

from simlib.errors import brief
from simlib.parameters.units import library_of, ratio, scaled, split

PADDING = {"f": np.nan, "c": np.nan, "i": -1, "u": 2**64 - 1, "b": False, "U": ""}
PADDING |= dict.fromkeys("Mm", "NaT")
_KINDS = {"U": "text", "M": "a date", "m": "a duration"}
_EXACT_IN_FLOAT = 2**53
_PLAIN = {float, int, bool, np.float64, np.int64}


class Unstorable(Exception):
    """A return value that no store can hold, so that other points are not worth computing."""


def to_array(name: str, value: Any, wanted: str = "") -> tuple[np.ndarray, str]:
    """Return a copy of an output as an array, and its unit if it has one: `wanted` if it can be."""
    if library_of(value):
        numbers, unit = split(value, wanted)
        return to_array(name, numbers)[0], unit
    if isinstance(value, list | tuple | deque | KeysView | ValuesView) or _has_rows(value):
        return _from_items(name, list(value), wanted)
    if isinstance(value, np.ndarray) and hasattr(value, "mask"):
        return with_gaps(name, to_array(name, value.data)[0], np.ma.getmaskarray(value)), ""
    array = _numpy(name, value)
    if array.dtype.kind in "OT":
        if array.ndim == 0 and array.item() is value:
            raise _unfit(name, value)
        items, unit = _from_items(name, array.ravel().tolist(), wanted)
        return items.reshape(array.shape + items.shape[1:]), unit
    kind = array.dtype.kind
    if kind not in "biufcUMm" or array.dtype.char in "gG":
        raise _unfit(name, value)
    if kind in "Mm" and np.datetime_data(array.dtype)[0] not in ("us", "ns"):
        array = array.astype(f"{kind}8[us]")
    if kind == "U" and array.size:
        try:
            "".join(array.ravel().tolist()).encode()
        except UnicodeError:
            raise Unstorable(
                f"output {name!r} is {brief(value)}, which is not valid text"
            ) from None
    return array if array.dtype.isnative else array.astype(array.dtype.newbyteorder("=")), ""


def kind_of(dtype: Any) -> str:
    """Return in words what arrays must have in common to be joined."""
    return _KINDS.get(np.dtype(dtype).kind, "a number")


def rounds(values: np.ndarray) -> np.ndarray:
    """Mark the whole numbers that a float cannot hold."""
    large = np.array((values > _EXACT_IN_FLOAT) | (values < -_EXACT_IN_FLOAT))
    large[large] = [float(number) != number for number in values[large].tolist()]
    return large


def with_gaps(name: str, array: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Return an array with NaN, or empty text, where `gaps` is true."""
    array = _floats(name, array[~gaps], array) if array.dtype.kind in "biu" else array.copy()
    array[gaps] = PADDING[array.dtype.kind]
    return array


def _floats(name: str, checked: np.ndarray, array: np.ndarray) -> np.ndarray:
    if checked.dtype.kind in "iu" and rounds(checked).any():
        raise Unstorable(
            f"output {name!r} has whole numbers too large for the floats that its other values "
            "need; return them apart, or as text"
        )
    return array.astype(float)


def _has_rows(value: Any) -> bool:
    """Say whether an object is like a list of arrays or lists, as Neo's `SpikeTrainList` is."""
    kind = type(value)
    is_like_list = all(hasattr(kind, name) for name in ("__len__", "__getitem__"))
    if not is_like_list or any(hasattr(kind, name) for name in ("__array__", "keys", "shape")):
        return False
    try:
        return isinstance(next(iter(value)), np.ndarray | list | tuple)
    except Exception:  # It is empty, or NumPy will say what is wrong with it.
        return False


def _unfit(name: str, value: Any) -> Unstorable:
    if isinstance(value, int):
        return Unstorable(f"output {name!r} is a whole number beyond 64 bits; return it as text")
    return Unstorable(
        f"output {name!r} is {brief(value)}, not a number, text, a date or an array of these; "
        "convert it, or leave it out"
    )


def _numpy(name: str, value: Any) -> np.ndarray:
    if isinstance(value, np.ndarray | np.generic | int | float):
        return np.array(value)
    if isinstance(value, enum.Enum):
        return np.array(value.value if isinstance(value, str) else value.name)
    if isinstance(value, os.PathLike):
        return np.array(os.fspath(value))
    if hasattr(value, "to_datetime64") or hasattr(value, "to_timedelta64"):  # pandas' own.
        return np.array(value.to_numpy())
    if isinstance(value, datetime.datetime) and value.tzinfo:
        value = value.astimezone(datetime.UTC).replace(tzinfo=None)
    if isinstance(value, datetime.date | datetime.timedelta):
        return np.array(value, "M8[us]" if isinstance(value, datetime.date) else "m8[us]")
    if hasattr(value, "as_numpy") and hasattr(value, "to_python"):  # NEURON's Vector.
        return np.array(value.as_numpy()) if len(value) else np.empty(0)
    try:
        return np.array(value.toarray() if hasattr(value, "toarray") else value)
    except (ValueError, TypeError, RuntimeError) as error:
        raise Unstorable(f"output {name!r} cannot be made an array: {error}") from None


def _from_items(name: str, items: Sequence[Any], wanted: str) -> tuple[np.ndarray, str]:
    """Stack values, each converted as it would be alone. Short rows are padded."""
    kinds = set(map(type, items))
    if kinds <= _PLAIN:
        array = np.array(items)
        exact = array.dtype.kind in "biu" or kinds <= {float, np.float64}
        if exact or (array.dtype.kind == "f" and not (abs(array) >= _EXACT_IN_FLOAT).any()):
            return array, ""
    found = {i: to_array(name, v, wanted) for i, v in enumerate(items) if not _is_missing(v)}
    # An empty list or a NaN says nothing about the type, the unit or the shape of the others.
    full = {i: pair for i, pair in found.items() if pair[0].size} or found
    if not full:
        return np.full(len(items), np.nan), ""
    first, unit = next(iter(full.values()))
    rows = {}
    for place, (array, own_unit) in full.items():
        factor = ratio(own_unit, unit)
        if factor is None or (array.ndim, kind_of(array.dtype)) != (
            first.ndim,
            kind_of(first.dtype),
        ):
            raise Unstorable(
                f"output {name!r} mixes {brief(items[next(iter(full))], 40)} and "
                f"{brief(items[place], 40)}; return unlike things under names of their own"
            )
        rows[place] = scaled(array, factor)
    shape = tuple(map(max, zip(*(row.shape for row in rows.values()), strict=True)))
    dtype = np.result_type(*{row.dtype for row in rows.values()})
    ragged = len(rows) < len(items) or any(row.shape != shape for row in rows.values())
    if all(row.dtype.kind in "iu" and (row >= 0).all() for row in rows.values()):
        large = any((row >= 2**63).any() for row in rows.values())
        if large or dtype.kind == "f" or (ragged and dtype.kind == "u"):
            dtype = np.dtype(np.uint64 if large else np.int64)
    if dtype.kind in "biu" and len(found) < len(items):
        dtype = np.dtype(float)
    stacked = np.empty((len(items), *shape), dtype)
    if ragged:
        stacked[...] = PADDING[dtype.kind]
    for place, row in rows.items():
        rounded = dtype.kind in "fc" and row.dtype.kind in "iu"
        box: Any = (place, *map(slice, row.shape))
        stacked[box] = _floats(name, row, row) if rounded else row
    return stacked, unit


def _is_missing(value: Any) -> bool:
    nan = isinstance(value, float) and value != value
    return value is None or nan or type(value).__name__ in ("NAType", "NaTType")
