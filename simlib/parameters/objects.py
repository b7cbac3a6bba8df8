"""Turn a canonical value into the object that a model gets, and compare such objects."""

import enum
from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import Any

from simlib.parameters import records, units
from simlib.parameters.annotations import (
    ARRAY,
    MAPPINGS,
    SEQUENCES,
    UNIONS,
    item_types,
    options,
    split_type,
    type_for,
)
from simlib.parameters.canonical import ArrayValue, FileValue, Measured

_WIDEST = {"float64": float, "int64": int, "bool": bool, "str_": str}


def restore(value: Any, annotation: Any, example: Any = None) -> Any:
    """Return a fresh object of the declared type. Quantities are made like `example`."""
    if isinstance(value, FileValue):
        return Path(value)
    if isinstance(value, Measured):
        return units.build(*value.given, example)
    if isinstance(value, ArrayValue):
        import numpy as np

        return np.array(value, dtype=value.dtype).reshape(value.shape)
    origin, arguments = split_type(annotation)
    if origin in UNIONS:
        return restore(value, member_for(value, options(annotation)), example)
    if isinstance(origin, enum.EnumType):
        return origin[value]
    if isinstance(value, list | tuple):
        kinds = item_types(annotation, len(value))
        items = [restore(item, kind, example) for item, kind in zip(value, kinds, strict=True)]
        return tuple(items) if origin is tuple or isinstance(value, tuple) else items
    if isinstance(value, dict) and records.is_record(origin):
        values = {}
        for name, item in value.items():
            field = records.fields_of(origin)[name]
            values[name] = restore(item, type_for(field.hint, field.default), field.default)
        return records.make(origin, values)
    if isinstance(value, dict):
        keys, kind = arguments or (Any, Any)
        return {restore(k, keys): restore(item, kind, example) for k, item in value.items()}
    return value


def member_for(value: Any, members: tuple[Any, ...]) -> Any:
    """Return the member of a union that a canonical value belongs to."""
    if hasattr(value, "choice"):
        return members[value.choice]
    for member in members:
        origin = split_type(member)[0]
        if isinstance(value, str):
            fits = isinstance(origin, enum.EnumType) and value in origin.__members__
        elif isinstance(value, list | tuple):
            fits = origin in (*SEQUENCES, ARRAY)
        else:
            fits = isinstance(value, dict) and (origin in MAPPINGS or records.is_record(origin))
        if fits:
            return member
    return Any


def is_made_by(record: Any, values: Mapping[str, Any]) -> bool:
    """Say whether its class makes a record from these values, as far as fields can be compared."""
    try:
        made = records.make(type(record), records.copied(values))
    except Exception:
        return False
    return all(
        same(getattr(made, name), value, exactly=False)
        or (name in values and not same(records.copied(value), value))
        for name, value in records.given(record).items()
    )


def same(made: Any, original: Any, *, exactly: bool = True) -> bool:
    """Say whether a model cannot tell two objects apart.

    Unless `exactly`, a float may stand for an equal whole number, Python's numbers for NumPy's,
    and a path for another spelling of it.
    """
    kind = type(made)
    if made is original:
        return True
    if not exactly and isinstance(made, PurePath):
        return isinstance(original, PurePath | str)
    if kind is not type(original):
        widened = _WIDEST.get(type(original).__name__, type(original))
        return (
            not exactly
            and kind in (widened, float if widened is int else None)
            and made == original
        )
    if kind in (float, int, str, bool):
        return bool(made == original or (made != made and original != original))
    if units.library_of(made):
        (a, unit), (b, other_unit) = units.split(made), units.split(original)
        return unit == other_unit and same(a, b, exactly=exactly)
    if records.is_record(kind):
        return same(records.given(made), records.given(original), exactly=exactly)
    if isinstance(made, Mapping):
        return same(list(made.items()), list(original.items()), exactly=exactly)
    if isinstance(made, list | tuple):
        pairs = zip(made, original, strict=False)
        return len(made) == len(original) and all(same(a, b, exactly=exactly) for a, b in pairs)
    if hasattr(made, "tobytes") and hasattr(made, "dtype"):
        form, other_form = (made.dtype, made.shape), (original.dtype, original.shape)
        return form == other_form and same(made.tolist(), original.tolist())
    try:
        return bool(made == original)
    except Exception:
        return False
