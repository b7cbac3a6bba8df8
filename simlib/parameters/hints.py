"""Read annotations, some of which may name what only a type checker imports.

From Python 3.14 on, annotations are evaluated when they are first asked for, and one such name
makes that fail for the whole function or class.
"""

import inspect
import sys
import typing
from collections.abc import Mapping
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

if sys.version_info >= (3, 14):
    from annotationlib import Format, get_annotations

    _LENIENT = {"annotation_format": Format.FORWARDREF}
else:
    _LENIENT: dict[str, Any] = {}


def parameters_of(function: Any, follow_wrapped: bool = True) -> Mapping[str, inspect.Parameter]:
    """Return the parameters that `inspect.signature` finds, whatever their annotations name."""
    return inspect.signature(function, follow_wrapped=follow_wrapped, **_LENIENT).parameters


def annotations_of(owner: Any) -> dict[str, Any]:
    """Return a function's or a class's own annotations, with text for each that has no value.

    That text is left in the owner, where cloudpickle looks for it.
    """
    try:
        if isinstance(owner, type):
            return inspect.get_annotations(owner)
        return getattr(owner, "__annotations__", {})
    except Exception:
        if sys.version_info >= (3, 14):
            texts = get_annotations(owner, format=Format.STRING)
            values = get_annotations(owner, format=Format.FORWARDREF)
            owner.__annotations__ = texts | {k: v for k, v in values.items() if _is_known(v)}
            return owner.__annotations__
        raise


def is_unknown_name(value: Any) -> bool:
    """Say whether this is what Python 3.14 puts for such a name. It holds all globals around it."""
    return type(value).__module__ == "annotationlib" and type(value).__name__ == "ForwardRef"


def _is_known(hint: Any) -> bool:
    parts = hint if isinstance(hint, list) else typing.get_args(hint)
    return not is_unknown_name(hint) and all(map(_is_known, parts))


def hints_of(target: Any) -> dict[str, Any]:
    """Return the annotations that have a value, with those that a class inherits."""
    hints: dict[str, Any] = {}
    for owner in reversed(target.__mro__) if isinstance(target, type) else [target]:
        if isinstance(owner, type):
            module = sys.modules.get(owner.__module__)
            namespace = {**vars(owner), **getattr(module, "__dict__", {})}
        else:
            namespace = getattr(owner, "__globals__", {})
        for name, annotation in annotations_of(owner).items():
            holder = SimpleNamespace(__annotations__={name: annotation})
            with suppress(NameError, TypeError, AttributeError):
                hints |= typing.get_type_hints(holder, namespace, include_extras=True)
    return hints
