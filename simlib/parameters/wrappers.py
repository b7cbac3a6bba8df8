"""Find the arguments of the object that the user named, through partials and decorators.

What a wrapper does with its `**keywords` is read from its bytecode, which every worker has.
Whatever is not recognised counts as an unknown use, which is the safe answer.
"""

import dis
import functools
import inspect
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from simlib.errors import StudyError
from simlib.parameters.hints import annotations_of, hints_of, parameters_of
from simlib.parameters.records import REQUIRED

_MOST_LAYERS = 30
_BY_PLACE = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
_ATTRIBUTE = ("LOAD_ATTR", "LOAD_METHOD")
_IDLE = ("PUSH_NULL", "EXTENDED_ARG", "NOP")


@dataclass(frozen=True)
class Argument:
    """An argument of a model.

    `guarded`: it passes through a wrapper that may treat it differently when it is left out.
    `hidden`: the signature does not show it. `reader`: the function that gets it first.
    """

    hint: Any = None
    default: Any = REQUIRED
    kind: inspect._ParameterKind = inspect.Parameter.KEYWORD_ONLY
    guarded: bool = False
    hidden: bool = False
    reader: Any = None


@dataclass
class Interface:
    """What a model accepts. `others` describes its `**keywords`, if it takes any name."""

    arguments: dict[str, Argument] = field(default_factory=dict)
    others: Argument | None = None
    may_hide_seed: bool = False


def interface_of(function: Any) -> Interface:
    """Return what can be passed to a callable by keyword."""
    interface = _read(function, 0)
    for name, argument in interface.arguments.items():
        if argument.kind is inspect.Parameter.POSITIONAL_ONLY:
            raise StudyError(f"parameter {name!r} must be accepted by keyword")
    return interface


def _read(target: Any, depth: int) -> Interface:
    if depth > _MOST_LAYERS:
        return Interface(others=Argument(), may_hide_seed=True)
    if isinstance(target, functools.partial):
        interface = _without_first(_read(target.func, depth + 1), len(target.args))
        for name, value in target.keywords.items():
            argument = interface.arguments.get(name, Argument())
            interface.arguments[name] = replace(argument, default=value)
        return interface
    if hasattr(target, "py_func"):  # Compiled by numba.
        return _read(target.py_func, depth + 1)
    wrapped = getattr(target, "__wrapped__", None)
    if inspect.isfunction(target):
        return _function(target, wrapped, None, depth)
    if inspect.ismethod(target) and inspect.isfunction(target.__func__):
        return _without_first(_function(target.__func__, wrapped, target.__self__, depth), 1)
    call = inspect.getattr_static(type(target), "__call__", None)
    if not isinstance(target, type) and inspect.isfunction(call):
        if hasattr(call, "__wrapped__"):
            return _without_first(_read(call, depth + 1), 1)
        return _function(call, wrapped, target, depth, skip=1)
    if wrapped is not None:
        return _read(wrapped, depth + 1)
    try:
        parameters = parameters_of(target)
    except (TypeError, ValueError):
        return Interface(others=Argument(), may_hide_seed=True)
    hints = hints_of(target) | hints_of(getattr(target, "__init__", None))
    return _declared(list(parameters.values()), hints, None)


def _declared(parameters: list[inspect.Parameter], hints: dict[str, Any], reader: Any) -> Interface:
    interface = Interface()
    for parameter in parameters:
        argument = Argument(
            hints.get(parameter.name), parameter.default, parameter.kind, reader=reader
        )
        if parameter.kind is parameter.VAR_KEYWORD:
            interface.others = argument
        elif parameter.kind is not parameter.VAR_POSITIONAL:
            interface.arguments[parameter.name] = argument
    return interface


def _function(function: Any, wrapped: Any, owner: Any, depth: int, skip: int = 0) -> Interface:
    everything = list(parameters_of(function, follow_wrapped=False).values())
    parameters = everything[skip:] if everything and everything[0].kind in _BY_PLACE else everything
    names = {parameter.kind: parameter.name for parameter in parameters}
    # `functools.wraps` copies annotations, but not the module in which their names are defined.
    original = inspect.unwrap(function)
    copied = annotations_of(original) == annotations_of(function)
    is_stated = hasattr(function, "__signature__")
    hints = hints_of(original if copied else function)
    interface = _declared(parameters, hints, None if is_stated else function)
    if interface.others is None or is_stated:
        return interface
    known = {} if owner is None else {everything[0].name: owner}
    star = names.get(inspect.Parameter.VAR_POSITIONAL, "")
    use = keyword_use(function, names[inspect.Parameter.VAR_KEYWORD], star, known)
    callees = {id(forward.callee): forward.callee for forward in use.forwards}
    callee = next(iter(callees.values())) if len(callees) == 1 else None
    behind = callee if wrapped is None else wrapped
    if not callable(behind):
        unnamed = len(interface.arguments) <= (owner is not None and not skip)
        interface.may_hide_seed = bool(use.forwards) and unnamed
        if "seed" in use.keys:
            interface.arguments.setdefault("seed", Argument(hidden=True))
        if not use.forwards and not use.looks_inside and "locals" not in function.__code__.co_names:
            interface.others = None
        return interface
    clear = callee is behind and not use.looks_inside and all(f.adds_nothing for f in use.forwards)
    inner = _read(behind, depth + 1)
    if any(forward.sets_seed for forward in use.forwards):
        inner.arguments.pop("seed", None)
    for name, argument in inner.arguments.items():
        if clear or argument.kind is not inspect.Parameter.POSITIONAL_ONLY:
            guarded, hidden = argument.guarded or not clear, argument.hidden or wrapped is None
            interface.arguments.setdefault(name, replace(argument, guarded=guarded, hidden=hidden))
    for name in use.keys:
        interface.arguments.setdefault(name, Argument(guarded=True, hidden=True))
    interface.others, interface.may_hide_seed = inner.others, inner.may_hide_seed
    return interface


def _without_first(interface: Interface, count: int) -> Interface:
    by_place = [n for n, a in interface.arguments.items() if a.kind in _BY_PLACE]
    for name in by_place[:count]:
        del interface.arguments[name]
    return interface


@dataclass
class Forward:
    """A call with `**keywords`. `callee` is None if it cannot be told without running the code."""

    callee: Any
    adds_nothing: bool
    sets_seed: bool


@dataclass
class KeywordUse:
    """The calls that get a function's `**keywords`, and what else it does with them."""

    forwards: list[Forward] = field(default_factory=list)
    looks_inside: bool = False
    keys: list[str] = field(default_factory=list)


def keyword_use(function: Any, keywords: str, star: str, known: dict[str, Any]) -> KeywordUse:
    """Return the use of `**keywords`. `star` names `*args`, and `known` has the value of `self`."""
    steps, use = _steps(function), KeywordUse()
    for place in _mentions(steps, keywords):
        load, after = steps[place], steps[place + 1 : place + 3]
        calls = (step for step in steps[place:] if step.opname == "CALL_FUNCTION_EX")
        call = next((step for step in calls if _within(load, step)), None)
        if not after or after[0].opname != "DICT_MERGE" or call is None:
            use.looks_inside = True
            texts = (step.argval for step in after if step.opname == "LOAD_CONST")
            use.keys += [text for text in texts if isinstance(text, str)]
            continue
        inside = [step for step in steps[:place] if _within(step, call)]
        callee, rest = _resolve(function, inside, known)
        if callee is dict:
            use.looks_inside = True
            continue
        plain = all(
            step.argval in (star, ()) or (step.opname, step.arg) == ("BUILD_MAP", 0)
            for step in rest
        )
        ends = steps[place + 2] is call
        others = [step.argval for step in steps if _within(step, call) and "CONST" in step.opname]
        sets_seed = any(x == "seed" or (isinstance(x, tuple) and "seed" in x) for x in others)
        use.forwards.append(Forward(callee, plain and ends, sets_seed))
    return use


def _steps(function: Any) -> list[dis.Instruction]:
    return [step for step in dis.get_instructions(function) if step.opname not in _IDLE]


def _mentions(steps: list[dis.Instruction], name: str) -> Iterator[int]:
    for place, step in enumerate(steps):
        local = any(kind in step.opname for kind in ("_FAST", "_DEREF", "_CLOSURE"))
        if local and name in (step.argval if isinstance(step.argval, tuple) else [step.argval]):
            yield place


def _within(inner: dis.Instruction, outer: dis.Instruction) -> bool:
    a, b = inner.positions, outer.positions
    if not a or not b or None in (*a, *b):
        return False
    starts_inside = (a.lineno, a.col_offset) >= (b.lineno, b.col_offset)
    return starts_inside and (a.end_lineno, a.end_col_offset) <= (b.end_lineno, b.end_col_offset)


def _resolve(
    function: Any, steps: list[dis.Instruction], known: dict[str, Any]
) -> tuple[Any, list[dis.Instruction]]:
    """Return the object of a name such as `a.b.c` that the steps begin with, and the rest."""
    if not steps:
        return None, []
    first, *rest = steps
    value = known.get(first.argval) if first.opname.startswith("LOAD_FAST") else None
    if first.opname == "LOAD_GLOBAL":
        value = function.__globals__.get(first.argval, function.__builtins__.get(first.argval))
    elif first.opname == "LOAD_DEREF":
        try:
            value = inspect.getclosurevars(function).nonlocals.get(first.argval)
        except ValueError:  # A variable of the enclosing function that has no value yet.
            value = None
    while rest and rest[0].opname in _ATTRIBUTE:
        value = getattr(value, rest.pop(0).argval, None)
    return value, rest
