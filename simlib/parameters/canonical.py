"""The values that stand for a model's arguments in a sweep, and their text in keys and labels.

Canonical values are numbers, text, None, lists, tuples and dicts, so they can be sent to workers
and written as JSON. Subclasses carry what else a model could tell apart.
"""

import json
from collections.abc import Iterator
from typing import Any


class Plain(str):
    """Text that stood without quotes, and so may mean a number or a truth value."""


class PlainList(list[Any]):
    """A list from a study file, which may mean a tuple or an array."""


class Unset(str):
    """The value of a parameter that is not passed, so that the model's own default holds."""

    def __reduce__(self) -> str:
        return "UNSET"


UNSET = Unset("(default)")


class FileValue(str):
    """The path given for a `Path` parameter. Its content enters cache keys, and so does `name`."""

    digest: str
    name = ""


class ArrayValue(list[Any]):
    """The items of a NumPy array. `implied` says that the parameter's type implies the dtype."""

    dtype: str
    shape: tuple[int, ...]
    implied: bool


class Measured(float):
    """A quantity, as a number of `unit`. `given` has its library, number and unit as they came."""

    unit: str
    given: tuple[str, float, str]


class ChosenList(list[Any]):
    """A list for a union of types that belongs to member number `choice`, not to the first."""

    choice: int


class ChosenDict(dict[Any, Any]):
    """As `ChosenList`, for a mapping."""

    choice: int


class UnorderedDict(dict[str, Any]):
    """A mapping for a model that cannot tell the order of its keys."""


class ListLikeTuple(tuple[Any, ...]):
    """A tuple for a model that cannot tell it from a list."""


def token(value: Any) -> str:
    """Return the text that stands for a canonical value in cache keys."""
    if type(value) in (float, int, str, bool):
        return repr(value)
    if isinstance(value, FileValue):
        return f"file:{value.digest}{value.name and repr(value.name)}"
    if isinstance(value, Unset):
        return "unset"
    if isinstance(value, Measured):
        return f"quantity{value.given!r}"
    if isinstance(value, ArrayValue):
        if value.implied:
            return token(_whole_where_exact(list(value)))
        return f"array:{value.dtype}{value.shape}{token(list(value))}"
    prefix = f"{value.choice}:" if isinstance(value, ChosenList | ChosenDict) else ""
    if isinstance(value, UnorderedDict):
        return token(dict(sorted(value.items())))
    if isinstance(value, list | ListLikeTuple):
        return f"{prefix}[{','.join(map(token, value))}]"
    if isinstance(value, tuple):
        return f"({','.join(map(token, value))})"
    if isinstance(value, dict):
        return f"{prefix}{{{','.join(f'{key!r}:{token(item)}' for key, item in value.items())}}}"
    return repr(value)


def show(value: Any) -> str:
    """Return a canonical value as one would write it in a study file."""
    value = as_json(value, keep_infinite=True)
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def labels(values: list[Any]) -> list[str]:
    """Return a label for each canonical value, such that different values have different ones."""
    tokens = list(map(token, values))
    for text in (show, lambda value: json.dumps(as_json(value), ensure_ascii=False)):
        texts = list(map(text, values))
        if len(set(texts)) >= len(set(tokens)):
            return texts
    return tokens


def as_json(value: Any, keep_infinite: bool = False) -> Any:
    """Return a canonical value with quantities as text, and NaN and infinity too."""
    if isinstance(value, ArrayValue) and value.implied:
        return _whole_where_exact(list(value))
    if isinstance(value, dict):
        items = sorted(value.items()) if isinstance(value, UnorderedDict) else value.items()
        return {key: as_json(item, keep_infinite) for key, item in items}
    if isinstance(value, list | tuple):
        return [as_json(item, keep_infinite) for item in value]
    if isinstance(value, Measured):
        return f"{float(value)!r} {value.unit}"
    infinite = isinstance(value, float) and value - value != 0
    return str(value) if infinite and not keep_infinite else value


def leaves(value: Any) -> Iterator[Any]:
    """Yield all that a value holds but its lists, tuples and dicts."""
    if isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from leaves(item)
    else:
        yield value


def _whole_where_exact(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_whole_where_exact, value))
    return int(value) if value.is_integer() and abs(value) < 2**63 else value
