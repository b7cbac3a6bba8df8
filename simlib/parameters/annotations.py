"""What an annotation, or failing that a default, says about a parameter's type."""

import enum
import numbers
import types
import typing
from collections import abc
from pathlib import Path, PurePath
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from simlib.parameters.records import fields_of, is_record
from simlib.parameters.units import library_of, library_of_class

SEQUENCES = (tuple, list, abc.Sequence)
MAPPINGS = (dict, abc.Mapping)
UNIONS = (Union, types.UnionType)
ARRAY = "array"
_SIMPLE = (float, int, bool, str, Path, Any, Literal, types.NoneType, ARRAY)
_split_types: dict[int, tuple[Any, tuple[Any, tuple[Any, ...]]]] = {}


def split_type(annotation: Any) -> tuple[Any, tuple[Any, ...]]:
    """Return a type's origin and arguments, such as `list` and `(float,)`."""
    # This runs for every value of every point, and hashing a type is slow or impossible.
    if id(annotation) not in _split_types:
        _split_types[id(annotation)] = annotation, _split_type(annotation)
    return _split_types[id(annotation)][1]


def _split_type(annotation: Any) -> tuple[Any, tuple[Any, ...]]:
    if (meant := _meant(annotation)) is not annotation:
        return split_type(meant)
    origin, arguments = get_origin(annotation) or annotation, get_args(annotation)
    if _is_array(origin):
        dtype = (get_args(arguments[-1]) or arguments[-1:])[0] if arguments else None
        return ARRAY, (dtype,) if isinstance(dtype, type) and dtype is not Any else ()
    if origin in UNIONS:
        members = [split_type(member) for member in arguments]
        nested = [m[1] if m[0] in UNIONS else (a,) for a, m in zip(arguments, members, strict=True)]
        return origin, tuple(member for group in nested for member in group)
    return origin, arguments


def _is_array(origin: Any) -> bool:
    return getattr(origin, "__name__", "") in ("ndarray", "NDArray")


def _meant(annotation: Any) -> Any:
    """Return the type that an alias or another spelling stands for, or the annotation itself."""
    origin: Any = get_origin(annotation) or annotation
    if origin in (Annotated, typing.Final) and get_args(annotation):
        return get_args(annotation)[0]
    if type(origin).__name__ == "TypeAliasType" and not _is_array(origin):
        return origin.__value__[get_args(annotation)] if get_args(annotation) else origin.__value__
    if typing.is_typeddict(origin):
        return dict
    if isinstance(origin, typing.TypeVar):
        return Any
    if isinstance(origin, type) and origin not in _SIMPLE:
        if library_of_class(origin):
            return Any
        if origin.__module__ in ("numpy", "numbers") and issubclass(origin, numbers.Real):
            return int if issubclass(origin, numbers.Integral) else float
    return getattr(annotation, "__supertype__", annotation)


def metadata_of(annotation: Any) -> list[Any]:
    """Return what `Annotated` adds to a type, through aliases and optionals."""
    if (meant := _meant(annotation)) is not annotation:
        return [*getattr(annotation, "__metadata__", ()), *metadata_of(meant)]
    members = options(annotation)
    return metadata_of(members[0]) if len(members) == 1 and members[0] is not annotation else []


def options(annotation: Any) -> tuple[Any, ...]:
    """Return the members of a union but None; or the one type."""
    origin, arguments = split_type(annotation)
    return (
        tuple(k for k in arguments if k is not types.NoneType)
        if origin in UNIONS
        else (annotation,)
    )


def is_supported(annotation: Any, above: tuple[Any, ...] = ()) -> bool:
    """Say whether a study file can give a value of this type."""
    if any(annotation is other for other in above):
        return True
    origin, arguments = split_type(annotation)
    above = (*above, annotation)
    if origin in (*SEQUENCES, *MAPPINGS, *UNIONS):
        return all(argument is ... or is_supported(argument, above) for argument in arguments)
    if is_record(origin):
        # This also reads the annotations of nested classes while their module can be found.
        fields = fields_of(origin).values()
        return any([field.hint is None or is_supported(field.hint, above) for field in fields])  # noqa: C419
    return origin in _SIMPLE or isinstance(origin, enum.EnumType)


def is_basic(annotation: Any) -> bool:
    """Say whether a type is supported and written out, with no alias or record in it."""
    origin, arguments = get_origin(annotation) or annotation, get_args(annotation)
    if origin is Annotated:
        return is_basic(arguments[0])
    if origin in (*SEQUENCES, *MAPPINGS, *UNIONS):
        return all(argument is ... or is_basic(argument) for argument in arguments)
    return origin in _SIMPLE or _is_array(origin) or isinstance(origin, enum.EnumType)


def type_for(hint: Any, default: Any) -> Any:
    """Return the type to convert a value to: the annotation if it is usable, else the default's."""
    if library_of(default):
        return Any
    if hint is not None and is_supported(hint):
        return Union[hint, None] if default is None else hint  # noqa: UP007
    if type(default) in (float, bool, str) or isinstance(default, enum.Enum):
        return type(default)
    if is_record(type(default)):
        return type(default)
    return Path if isinstance(default, PurePath) else Any


def item_types(annotation: Any, length: int) -> tuple[Any, ...]:
    """Return the types of a sequence's items."""
    origin, arguments = split_type(annotation)
    if origin is tuple and arguments and arguments[-1] is not ...:
        return arguments
    return (arguments[0] if arguments and origin in SEQUENCES else Any,) * length


def describe_type(annotation: Any, depth: int = 0) -> str:
    """Return a type in words."""
    origin, arguments = split_type(annotation)
    if origin is Literal:
        return " or ".join(map(str, arguments))
    if isinstance(origin, enum.EnumType):
        return " or ".join(origin.__members__)
    if origin in (*UNIONS, *SEQUENCES):
        inner = [describe_type(k, depth + 1) for k in arguments if k is not ... and depth < 6]
        if origin in UNIONS:
            return " or ".join(inner)
        if origin is tuple and inner and arguments[-1] is not ...:
            return f"a list [{', '.join(inner)}]"
        return f"a list [{inner[0]}, ...]" if inner else "a list"
    if origin in MAPPINGS:
        return "a mapping"
    if is_record(origin):
        return f"a mapping of {', '.join(fields_of(origin))}"
    words = {float: "a number", int: "a whole number", bool: "true or false", str: "text"}
    words |= {Path: "a file", types.NoneType: "null"}
    return "a list of numbers" if origin == ARRAY else words.get(origin, "any value")
