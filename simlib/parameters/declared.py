"""Decide which parts of a model's arguments are parameters, their names, and how they are keyed.

Caches of the first release hold points under keys that leave out what it could not set. Such a
parameter is `optional_in_keys`: it counts only if it differs from its default.
"""

import dataclasses
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from simlib.compat.argument_uses import ArgumentUses
from simlib.errors import StudyError
from simlib.parameters import records
from simlib.parameters.annotations import is_basic, is_supported
from simlib.parameters.argument_tree import ArgumentNode, dotted
from simlib.parameters.canonical import UNSET, FileValue, Measured, Unset, leaves
from simlib.parameters.objects import same
from simlib.parameters.parameter import Parameter, parameter_for
from simlib.parameters.records import REQUIRED
from simlib.parameters.units import library_of
from simlib.parameters.wrappers import Argument

RESERVED = ("point", "status", "error", "seed")


@dataclass
class NamedParameter:
    """A parameter and its place among the arguments."""

    node: ArgumentNode
    parameter: Parameter
    optional_in_keys: bool = False


def declared_parameters(
    nodes: Mapping[str, ArgumentNode], arguments: Mapping[str, Argument], home: Path
) -> list[NamedParameter]:
    """Return the parameters that every point has. `home` is the folder of the model's file.

    A field of an argument goes by its own name if no other has it, and otherwise by a dotted one.
    """
    found = [named for name in nodes for named in _within(nodes[name], arguments[name], home)]
    short = [named for named in found if len(named.node.route) <= 2]
    everywhere = Counter(named.node.route[-1] for named in short)
    in_keys = Counter(
        n.node.route[-1] for n in short if not n.optional_in_keys or len(n.node.route) == 1
    )
    for named in short:
        name = named.node.route[-1]
        if (everywhere if named.optional_in_keys else in_keys)[name] == 1 and name not in RESERVED:
            named.parameter = replace(named.parameter, name=name)
    for named in found:
        if named.parameter.name in RESERVED and not named.optional_in_keys:
            name = named.parameter.name
            raise StudyError(f"the parameter name {name!r} is taken; rename the parameter")
    return [named for named in found if named.parameter.name not in RESERVED]


def loses_its_default(node: ArgumentNode) -> bool:
    """Say whether making an argument's annotated class anew would not give its default back."""
    if not _is_dataclass(node.hint) or node.record is not type(node.default):
        return False
    values = {name: f.default for name, f in node.fields.items() if is_basic(f.hint)}
    try:
        return not same(node.hint(**records.copied(values)), node.default)
    except Exception:
        return True


def _within(
    argument_node: ArgumentNode, argument: Argument, home: Path
) -> Iterator[NamedParameter]:
    for node in argument_node.walk():
        if node.is_group:
            continue
        name = dotted(node.route)
        is_typed = node.hint is not None and is_supported(node.hint)
        has_no_example = node.default is None or node.default is REQUIRED
        if node.hint is not None and not is_typed and has_no_example:
            if node.default is REQUIRED and not node.guarded:
                raise StudyError(
                    f"parameter {name!r} has a type that a study file cannot give: {node.hint}"
                )
            continue
        parameter = parameter_for(
            name, node.hint, node.default, home, _uses(node, argument_node, argument)
        )
        if isinstance(parameter.default, Unset) and not is_typed and not _can_replace(node):
            continue
        if node.guarded and (argument.guarded or node.default is not REQUIRED):
            parameter = replace(parameter, default=UNSET)
        always_keyed = not argument.hidden and _is_basic(node, argument_node, parameter)
        yield NamedParameter(
            node, parameter, not always_keyed and parameter.default is not REQUIRED
        )


def _uses(
    node: ArgumentNode, argument_node: ArgumentNode, argument: Argument
) -> ArgumentUses | None:
    """Return where a value is used, unless a wrapper or a class's own code may see it first."""
    if not argument.reader or argument.guarded:
        return None
    if node is argument_node:
        return ArgumentUses(argument.reader, node.route[0])
    record = argument_node.record
    if len(node.route) > 2 or not _is_dataclass(record) or records.checks_values(record):
        return None
    return ArgumentUses(argument.reader, node.route[0], node.route[1], tuple(argument_node.fields))


def _can_replace(node: ArgumentNode) -> bool:
    """Say whether a study file can write something like a default that has no annotation."""
    default = node.default
    like_data = isinstance(default, Mapping | list | tuple) or hasattr(default, "dtype")
    return like_data or node.type is not Any or bool(library_of(default))


def _is_basic(node: ArgumentNode, argument_node: ArgumentNode, parameter: Parameter) -> bool:
    if node is not argument_node and not (
        len(node.route) == 2 and _is_dataclass(argument_node.hint)
    ):
        return False
    if node.hint not in (None, Any):
        return is_basic(node.hint)
    special = any(isinstance(item, FileValue | Measured) for item in leaves(parameter.default))
    return parameter.type in (float, bool, str, Any) and not special and _text_keys(node.default)


def _text_keys(value: Any) -> bool:
    if isinstance(value, Mapping):
        return all(isinstance(key, str) and _text_keys(item) for key, item in value.items())
    return not isinstance(value, list | tuple) or all(map(_text_keys, value))


def _is_dataclass(hint: Any) -> bool:
    return records.is_record(hint) and dataclasses.is_dataclass(hint)
