"""Convert what a user wrote to the one canonical value that a parameter's type gives it.

For a `float`, `30`, `30.0` and `"3e1"` become the same value, and so the same cache key. Where
the type leaves a choice, the value stays what it was written as.
"""

import enum
import math
import numbers
import os
import re
import types
from collections import abc
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path, PurePath
from typing import Any, Literal

from simlib.errors import StudyError, brief, unknown, within
from simlib.parameters import records, units
from simlib.parameters.annotations import (
    ARRAY,
    MAPPINGS,
    SEQUENCES,
    UNIONS,
    describe_type,
    item_types,
    options,
    split_type,
    type_for,
)
from simlib.parameters.canonical import (
    ArrayValue,
    ChosenDict,
    ChosenList,
    FileValue,
    Measured,
    Plain,
    PlainList,
    leaves,
)
from simlib.parameters.objects import is_made_by, member_for, restore, same
from simlib.parameters.units import ratio
from simlib.utils.hashing import digest_file

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,4})?", re.ASCII)
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_QUANTITY = re.compile(rf"(?P<number>{NUMBER.pattern})\s*\*?\s*(?P<unit>.*)")


def coerce(value: Any, annotation: Any, folder: Path = Path()) -> Any:
    """Return the canonical form of `value`, or raise `StudyError`. Paths start from `folder`."""
    origin, arguments = split_type(annotation)
    if origin in UNIONS:
        return _one_of(value, annotation, folder)
    if isinstance(value, Measured) or units.library_of(value):
        if origin is not Any:
            raise StudyError(f"{brief(value)} has a unit (allowed: {describe_type(annotation)})")
        return _measured(value)
    if _is_array(value) and origin in (Any, ARRAY):
        return _array(value, annotation)
    if hasattr(value, "tolist") and (origin is not Any or not getattr(value, "ndim", 0)):
        value = value.tolist()
    if origin is float:
        return to_float(value)
    if origin is int:
        return to_int(value)
    if origin is bool:
        return to_bool(value)
    if origin is str and isinstance(value, str):
        return str(value.value if isinstance(value, enum.Enum) else value)
    if origin is Path and isinstance(value, str | os.PathLike):
        return to_file(folder / value)
    if origin is Any:
        return _as_written(value, folder)
    if origin is Literal:
        return _choice(value, arguments)
    if isinstance(origin, enum.EnumType):
        return _choice(getattr(value, "name", value), tuple(origin.__members__))
    if records.is_record(origin):
        return _record(value, origin, folder)
    if origin == ARRAY and isinstance(value, list | tuple | range):
        return _array(value, annotation)
    if origin in SEQUENCES and isinstance(value, list | tuple | range):
        kinds = item_types(annotation, len(value))
        if len(kinds) == len(value):
            items = [coerce(item, kind, folder) for item, kind in zip(value, kinds, strict=True)]
            return tuple(items) if origin is abc.Sequence and isinstance(value, tuple) else items
    if origin in MAPPINGS and isinstance(value, abc.Mapping):
        return _mapping(value, *(arguments or (Any, Any)), folder=folder)
    raise not_a(value, describe_type(annotation))


def _as_written(value: Any, folder: Path) -> Any:
    if records.is_record(type(value)):
        raise StudyError(f"{brief(value)} needs a parameter that is annotated with its class")
    if isinstance(value, list | tuple):
        return coerce(value, abc.Sequence, folder)
    if isinstance(value, abc.Mapping):
        return coerce(value, dict, folder)
    if isinstance(value, os.PathLike | FileValue):
        return to_file(folder / value)
    return natural(value)


def _mapping(value: abc.Mapping[Any, Any], keys: Any, kind: Any, *, folder: Path) -> dict[Any, Any]:
    entries = {}
    for key, item in value.items():
        with within(str(key)):
            name = coerce(key, keys)
            if type(name) not in (str, int, float, bool, types.NoneType):
                raise not_a(key, "text or a number, as a key must be")
            if name in entries:
                raise StudyError("duplicate key; each may appear once")
            entries[name] = coerce(item, kind, folder)
    return entries


def _record(value: Any, kind: type, folder: Path) -> dict[str, Any]:
    """Return the fields that are given, in the order of the class."""
    fields, instance = records.fields_of(kind), type(value) is kind
    if instance:
        entries = records.given(value)
    elif (
        issubclass(kind, tuple)
        and type(value) in (list, PlainList, tuple)
        and len(value) <= len(fields)
    ):
        entries = dict(zip(fields, value, strict=False))
    elif isinstance(value, abc.Mapping):
        entries = dict(value)
    else:
        raise not_a(value, f"of the class {kind.__name__} itself, or {describe_type(kind)}")
    for name in entries.keys() - fields.keys():
        raise unknown("field", name, fields)
    found = {}
    for name, field in fields.items():
        if name not in entries:
            continue
        item = type_for(field.hint, field.default)
        try:
            with within(name):
                found[name] = coerce(shaped(entries[name], field.default, item), item, folder)
        except StudyError:
            if not (instance and same(entries[name], field.default)):
                raise
    if instance:
        refuse_unless_remade(value)
    return found


def refuse_unless_remade(record: Any) -> None:
    """Raise `StudyError` if a record that is made from another's fields would differ from it."""
    if records.checks_values(type(record)) and not is_made_by(record, records.given(record)):
        raise StudyError(
            f"{brief(record)} changes its values when it is made, so it cannot be made again "
            "from them; give the fields by name, for a class whose own defaults hold the rest"
        )


def _is_array(value: Any) -> bool:
    is_numpy = type(value).__name__ == "ndarray" and value.ndim > 0
    return is_numpy or isinstance(value, ArrayValue)


def _array(value: Any, annotation: Any) -> ArrayValue:
    import numpy as np

    origin, arguments = split_type(annotation)
    if isinstance(value, ArrayValue):
        value = restore(value, Any)
    if not _is_array(value):
        items = coerce(value, list)
        if not all(type(item) in (int, float, bool) for item in leaves(items)):
            raise not_a(value, "a list of numbers")
        try:
            value = np.array(items)
        except ValueError:
            raise not_a(value, "an array, whose rows must be equally long") from None
    if arguments and not isinstance(value.flat[0] if value.size else None, arguments[0]):
        wanted = {"floating": float, "integer": int}.get(arguments[0].__name__, arguments[0])
        if wanted.__name__ not in ("generic", "number"):
            cast = value.astype(wanted)
            if cast.dtype.kind != "f" and (cast != value).any():
                raise not_a(value.tolist(), f"a list of {cast.dtype.name} numbers")
            value = cast
    if value.dtype.kind not in "biufU" or (
        value.dtype.kind == "f" and not np.isfinite(value).all()
    ):
        raise not_a(value, "an array of finite numbers")
    array = ArrayValue(value.tolist())
    array.dtype, array.shape = value.dtype.str, value.shape
    array.implied = origin == ARRAY and value.dtype == float and (value.size > 0 or value.ndim == 1)
    return array


def _measured(value: Any) -> Measured:
    if isinstance(value, Measured):
        return value
    number, unit = units.split(value)
    if getattr(number, "ndim", 0):
        raise StudyError(f"{brief(value)} is an array with a unit, which only a default can be")
    measured = Measured(to_float(float(number)))
    number = natural(number.item() if hasattr(number, "item") else number)
    measured.unit, measured.given = unit, (units.library_of(value), number, unit)
    return measured


def _accepts(annotation: Any, value: Any) -> bool:
    try:
        coerce(value, annotation)
    except StudyError:
        return False
    return True


def _choice(value: Any, choices: tuple[Any, ...]) -> Any:
    if value is None and None in choices:
        return None
    written = type(coerce(value, Any)) if _accepts(Any, value) else None
    for choice in sorted(choices, key=lambda c: (type(c) is not written, type(c) is bool)):
        if _accepts(type(choice), value) and coerce(value, type(choice)) == choice:
            return choice
    raise unknown("value", value, map(str, choices))


def _one_of(value: Any, annotation: Any, folder: Path) -> Any:
    members = options(annotation)
    if value is None and types.NoneType in split_type(annotation)[1]:
        return None
    if len(members) == 1:
        return coerce(value, members[0], folder)
    if isinstance(value, ChosenList | ChosenDict):
        return value
    written = ARRAY if _is_array(value) else type(value)
    if not isinstance(value, list | tuple | abc.Mapping) and written != ARRAY:
        written = type(coerce(value, Any)) if _accepts(Any, value) else written

    def rank(member: Any) -> tuple[bool, ...]:
        # Text fits nearly anything, and so comes last, unless quotes say that it is no number.
        origin = split_type(member)[0]
        quoted_number = type(value) is str and origin in (int, float, bool)
        own = origin == written and origin is not str
        return (not own, quoted_number, origin is str, origin is bool, origin is float)

    for member in sorted(members, key=rank):
        try:
            found = coerce(value, member, folder)
        except StudyError:
            continue
        if type(found) in (list, dict) and member_for(found, members) is not member:
            found = (ChosenList if isinstance(found, list) else ChosenDict)(found)
            found.choice = members.index(member)
        return found
    raise not_a(value, describe_type(annotation))


def natural(value: Any) -> Any:
    """Return a value that has no declared type: 3 is a whole number, and 3.0 is a float."""
    if isinstance(value, Plain):
        if value.lower() in ("true", "false"):
            return to_bool(value)
        if value.lower().lstrip("+-.") in ("nan", "inf"):
            raise not_a(value, "a finite number")
        if NUMBER.fullmatch(value):
            value = (
                int(value) if value.lstrip("+-").isdigit() and len(value) < 100 else float(value)
            )
    if type(value) is int:
        return to_int(value)
    if type(value) is float:
        return math.copysign(to_float(value), value)
    if isinstance(value, str) and not isinstance(value, enum.Enum):
        return str(value)
    if value is None or isinstance(value, bool):
        return value
    raise not_a(value, "a number, text, a list or a mapping")


def not_a(value: Any, allowed: str) -> StudyError:
    """Return the error for a value that is not what is allowed."""
    comma = isinstance(value, str) and NUMBER.fullmatch(value.replace(",", "."))
    hint = " (write a decimal point, not a comma)" if comma and "," in value else ""
    return StudyError(f"{'null' if value is None else brief(value)} is not {allowed}{hint}")


def _decimal(value: Any) -> Decimal | None:
    if isinstance(value, str):
        text = value.strip().replace("−", "-")
        return Decimal(text) if NUMBER.fullmatch(text) else None
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return Decimal(value if isinstance(value, int) else float(value))
    return None


def to_float(value: Any) -> float:
    """Return a finite float."""
    number = value if type(value) is float else _decimal(value)
    if number is None or not math.isfinite(number):
        raise not_a(value, "a finite number")
    return float(number) + 0.0  # Adding zero turns -0.0 into 0.0.


def in_unit(text: str, unit: str) -> str | float:
    """Return text such as "0.02 s" as a number of `unit`. Any other text stays as it is."""
    match = _QUANTITY.fullmatch(text.strip().replace("−", "-"))
    if unit == "1" or not (match and match["unit"] and units.parse_unit(match["unit"])):
        return text
    if (factor := ratio(match["unit"], unit)) is None:
        raise StudyError(f"{brief(text)} has a unit of another kind than {unit!r}")
    return float(Decimal(match["number"]) * factor.numerator / factor.denominator)


def to_int(value: Any) -> int:
    """Return a whole number within 64 bits."""
    number = _decimal(value)
    if number is None or not number.is_finite() or number != number.to_integral_value():
        raise not_a(value, "a whole number")
    if abs(number) >= 2**63:
        raise not_a(value, "a whole number within 64 bits")
    return int(number)


def to_bool(value: Any) -> bool:
    """Return a truth value."""
    truth = (_TRUTH | {"1": True, "0": False}).get(str(value).strip().lower())
    if truth is None:
        raise not_a(value, "true or false")
    return truth


def to_file(path: Path) -> FileValue:
    """Return a file's path with the hash of its content. A link keeps its own name."""
    path = path.expanduser()
    value = FileValue(path.parent.resolve() / path.name)
    try:
        value.digest = digest_file(Path(value))
    except OSError as error:
        raise StudyError(f"cannot read the file {str(path)!r}: {error.strerror}") from None
    return value


def shaped(value: Any, default: Any, annotation: Any, unit: str = "") -> Any:
    """Return `value` like `default`. Objects from Python stay as they are.

    `unit` is the declared unit, which a bare number has if the default is a quantity.
    """
    if units.library_of(default):
        return _quantity(value, default, unit)
    if isinstance(value, Mapping) and isinstance(default, Mapping):
        entries = {}
        for key, item in value.items():
            key = key_like(key, default)
            with within(str(key)):
                entries[key] = shaped(item, default.get(key), Any)
        return entries
    if isinstance(default, PurePath) and isinstance(value, str) and annotation is Any:
        return Path(value)
    if not isinstance(value, list) or isinstance(value, ArrayValue):
        return value
    from_text = isinstance(value, PlainList) or Plain in map(type, leaves(value))
    if type(default).__name__ == "ndarray":
        origins = [split_type(member)[0] for member in options(annotation)]
        if ARRAY in origins or (from_text and Any in origins):
            return _array_like(value, default)
    if not from_text or not isinstance(default, list | tuple):
        return value
    examples = default if len(default) == len(value) else [next(iter(default), None)] * len(value)
    items = [shaped(item, example, Any) for item, example in zip(value, examples, strict=True)]
    return tuple(items) if isinstance(default, tuple) else items


def key_like(key: Any, mapping: Mapping[Any, Any]) -> Any:
    """Return the key that some text stands for in a mapping whose keys may be numbers."""
    if not isinstance(key, str) or key in mapping:
        return key
    for own in mapping:
        if key == str(getattr(own, "name", own)):
            return own
    kinds = set(map(type, mapping))
    if NUMBER.fullmatch(key) and kinds and kinds <= {int, float}:
        return to_int(key) if kinds == {int} else to_float(key)
    return key


def _array_like(value: list[Any], default: Any) -> Any:
    import numpy as np

    def read(item: Any) -> Any:
        if isinstance(item, list | tuple):
            return list(map(read, item))
        if hasattr(item, "tolist"):
            return read(item.tolist())
        return str(item) if default.dtype.kind == "U" else natural(item)

    items = read(value)
    try:
        array = np.array(items)
    except ValueError:
        raise not_a(value, "an array, whose rows must be equally long") from None
    if default.dtype.kind == "U":
        return array
    if array.dtype.kind not in "bif":
        raise not_a(value, "a list of numbers")
    if default.dtype.kind == "f":
        return array.astype(default.dtype)
    written_whole = array.dtype.kind != "f" or not array.size
    fits = written_whole and (array.astype(default.dtype) == array).all()
    return array.astype(default.dtype) if fits else array


def _quantity(value: Any, default: Any, declared: str) -> Any:
    library, own = units.library_of(default), units.split(default)[1]
    if value is None or isinstance(value, Measured) or units.library_of(value):
        return value
    match = _QUANTITY.fullmatch(value.strip()) if isinstance(value, str) else None
    number, unit = (match["number"], match["unit"]) if match else (value, "")
    # Brian2 does not remember whether a default was written as 0.5*ms or as 500*us.
    unit = unit or (declared if ratio(declared, own) else "" if library == "brian2" else own)
    if not unit or (isinstance(value, str) and not match):
        example = f"20 {units.usual_unit(default)}"
        raise StudyError(
            f"{brief(value)} needs a unit, as in {example!r}; or declare one with Param, or by "
            "the ending of the name"
        )
    number = to_float(number.item() if hasattr(number, "item") else number)
    try:
        quantity = units.build(library, number, unit, default)
    except Exception:  # Each library has errors of its own for a unit that it does not know.
        raise StudyError(f"unknown unit {unit!r} (allowed: units like {own!r})") from None
    if units.split(quantity, own)[1] != own:
        raise StudyError(f"{brief(value)} has a unit of another kind than {own!r}")
    return quantity
