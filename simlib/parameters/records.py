"""Treat dataclasses, attrs classes, pydantic models and named tuples alike."""

import copy
import dataclasses
import functools
import inspect
import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

from simlib.parameters.hints import hints_of

REQUIRED = inspect.Parameter.empty


class Field(NamedTuple):
    """A field that the class's constructor takes as `keyword`. `hint` is None if it has none."""

    name: str
    keyword: str
    hint: Any
    default: Any


class Computed:
    """The default of a field that the class works out from its other fields."""


def is_record(kind: Any) -> bool:
    """Say whether `kind` is a class with named fields."""
    if not isinstance(kind, type):
        return False
    named_tuple = issubclass(kind, tuple) and hasattr(kind, "_fields")
    return (
        named_tuple
        or dataclasses.is_dataclass(kind)
        or hasattr(kind, "__attrs_attrs__")
        or _is_pydantic(kind)
    )


def fields_of(kind: Any) -> dict[str, Field]:
    """Return the fields that a record is made from, by name."""
    return _fields_of(kind)


@functools.lru_cache(maxsize=1024)
def _fields_of(kind: Any) -> dict[str, Field]:
    hints = hints_of(kind)
    if dataclasses.is_dataclass(kind):
        found = [
            (f.name, f.name, _dataclass_default(f)) for f in dataclasses.fields(kind) if f.init
        ]
    elif _is_pydantic(kind):
        found = [_pydantic_field(name, f) for name, f in kind.model_fields.items()]
    elif hasattr(kind, "__attrs_attrs__"):
        found = [(f.name, f.alias, _attrs_default(f)) for f in kind.__attrs_attrs__ if f.init]
    else:
        found = [(name, name, kind._field_defaults.get(name, REQUIRED)) for name in kind._fields]
    return {name: Field(name, word, hints.get(name), default) for name, word, default in found}


def given(record: Any) -> dict[str, Any]:
    """Return the values of the fields that a record is made from."""
    return {name: getattr(record, name) for name in fields_of(type(record))}


def contents(record: Any) -> dict[str, Any]:
    """Return all of a record's values by name, those that it worked out itself too."""
    kind = type(record)
    if dataclasses.is_dataclass(kind):
        names = [field.name for field in dataclasses.fields(kind)]
    elif _is_pydantic(kind):
        names = [*dict(record), *kind.model_computed_fields]
    else:
        names = [field.name for field in getattr(kind, "__attrs_attrs__", ())] or record._fields
    return {name: getattr(record, name, None) for name in names}


def make(kind: Any, values: Mapping[str, Any], base: Any = None) -> Any:
    """Return a new record with these values. All others are those of `base`, or the defaults."""
    fields = fields_of(kind)
    if base is not None:
        # Pydantic checks only the values that it is given, so its defaults must stay defaults.
        names = base.model_fields_set if _is_pydantic(kind) else fields
        kept = {name: copied(getattr(base, name)) for name in names if name not in values}
        values = kept | dict(values)
    return kind(**{fields[k].keyword if k in fields else k: v for k, v in values.items()})


def checks_values(kind: Any) -> bool:
    """Say whether making a record runs code that may refuse or change its values."""
    return not issubclass(kind, tuple) and (
        not dataclasses.is_dataclass(kind)
        or any(hasattr(kind, name) for name in ("__post_init__", "__pydantic_validator__"))
    )


def tells_unset_fields(kind: Any) -> bool:
    """Say whether leaving a field out may differ from giving it its default."""
    if not _is_pydantic(kind):
        return False
    decorators = kind.__pydantic_decorators__
    extras = [item for field in kind.model_fields.values() for item in field.metadata]
    return bool(
        decorators.field_validators
        or decorators.validators
        or decorators.model_validators
        or any(type(item).__name__.endswith("Validator") for item in extras)
    )


def copied(value: Any) -> Any:
    """Return a copy that a model is free to change, or the value itself if it allows none."""
    if type(value) is object:  # A marker, which the model will look for with `is`.
        return value
    try:
        return copy.deepcopy(value)
    except Exception:
        return value


def _is_pydantic(kind: Any) -> bool:
    return hasattr(kind, "model_fields") and hasattr(kind, "model_validate")


def _dataclass_default(field: dataclasses.Field[Any]) -> Any:
    if field.default_factory is not dataclasses.MISSING:
        return field.default_factory()
    if type(field.default).__name__ == "FieldInfo":  # In one of pydantic's dataclasses.
        return _pydantic_field(field.name, field.default)[2]
    return REQUIRED if field.default is dataclasses.MISSING else field.default


def _pydantic_field(name: str, field: Any) -> tuple[str, str, Any]:
    keyword = field.validation_alias if isinstance(field.validation_alias, str) else name
    if field.is_required():
        return name, keyword, REQUIRED
    if getattr(field, "default_factory_takes_validated_data", False):
        return name, keyword, Computed()
    return name, keyword, field.get_default(call_default_factory=True)


def _attrs_default(field: Any) -> Any:
    if field.default is sys.modules["attr"].NOTHING:
        return REQUIRED
    if hasattr(field.default, "takes_self"):
        return Computed() if field.default.takes_self else field.default.factory()
    return field.default
