"""A model's parameters by name, and the arguments of its function that their values make."""

import functools
import inspect
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

from simlib.errors import StudyError, brief, unknown, within
from simlib.model import Declaration, Param, Result, Run
from simlib.parameters import records
from simlib.parameters.annotations import split_type
from simlib.parameters.argument_tree import LEFT_OUT, ArgumentNode, Route, Setting, assemble, dotted
from simlib.parameters.canonical import UNSET, PlainList, Unset, token
from simlib.parameters.declared import (
    RESERVED,
    NamedParameter,
    declared_parameters,
    loses_its_default,
)
from simlib.parameters.hints import parameters_of
from simlib.parameters.objects import same
from simlib.parameters.parameter import Parameter, parameter_for
from simlib.parameters.records import REQUIRED
from simlib.parameters.values import coerce, refuse_unless_remade
from simlib.parameters.wrappers import Interface, interface_of

_NAME = re.compile(r"(?!__)\w[^/\\\x00-\x1f]{0,99}")
# An entry that keeps a model's cache keys apart from those under which it was called wrongly.
_REVISION = "(revision)"
# An entry that says: the sweep gives no seed, so leave the generators as the model's import did.
SEEDED_ON_IMPORT = "(seeded on import)"
# Entries for what else a result depends on: the patterns of the files to keep, and several cores.
KEEP, CORES = "(keep)", "(cores)"
_NO_ARGUMENTS = ("seed", _REVISION, SEEDED_ON_IMPORT, KEEP, CORES)
_SCALARS = (float, int, bool, str)


class ParameterNames:
    """The parameters of a model, by name. `home` is the folder of its file.

    `parameters` are those that every point has. A sweep may also name an entry of a mapping, a
    whole record, a field by its dotted name, or a keyword for `**keywords`.
    """

    def __init__(self, interface: Interface, input_names: list[str], home: Path) -> None:
        self._interface, self.input_names, self._home = interface, input_names, home
        arguments = interface.arguments
        self._nodes = {
            name: ArgumentNode((name,), argument.hint, argument.default, argument.guarded)
            for name, argument in arguments.items()
            if name != "seed" and name not in self.input_names
        }
        declared = declared_parameters(self._nodes, arguments, self._home)
        # The seed goes to the argument of that name or, failing that, to the only such field.
        seeds = [named for named in declared if named.node.route[-1] == "seed"]
        self._seed_field = seeds[0] if len(seeds) == 1 and "seed" not in arguments else None
        self.takes_seed = "seed" in arguments or self._seed_field is not None
        self._named = {n.parameter.name: n for n in declared if n is not self._seed_field}
        self.parameters = {name: named.parameter for name, named in self._named.items()}
        self._by_route = {named.node.route: name for name, named in self._named.items()}

    def parameter(self, name: str) -> Parameter:
        """Return a parameter, or raise `StudyError` with the nearest valid name."""
        return self._find(name).parameter

    def accepts(self, name: str) -> bool:
        """Say whether `parameter` knows a name."""
        try:
            self._find(name)
        except StudyError:
            return False
        return True

    def ordered(self, names: Iterable[str]) -> list[str]:
        """Return names in the model's order, with "seed" last."""
        nodes = [node.route for argument in self._nodes.values() for node in argument.walk()]
        places = {route: place for place, route in enumerate(nodes)}

        def place(name: str) -> tuple[int, str]:
            if not self.accepts(name):
                return len(places) + 1 + (name == "seed"), name
            route = self._find(name).node.route
            known = (
                places[route[:end]] for end in range(len(route), 0, -1) if route[:end] in places
            )
            return next(known, len(places)), name

        return sorted(set(names), key=place)

    def _find(self, name: str) -> NamedParameter:
        if name in self._named:
            return self._named[name]
        if name == "seed":
            raise StudyError("'seed' is set by the sweep's key 'seeds', such as 'seeds: [7]'")
        if not isinstance(name, str) or not _NAME.fullmatch(name):
            raise unknown("parameter", name, self.parameters)
        first, dot, rest = name.partition(".")
        others = self._interface.others
        node = self._named[first].node if first in self.parameters else self._nodes.get(first)
        if node and dot:
            with within(name):
                node = node.find(rest)
        elif not node and others and name not in (*RESERVED, *self.input_names):
            node = ArgumentNode((name,), others.hint, REQUIRED)
        elif not node:
            meant = [known for known in self.parameters if known.endswith(f".{name}")]
            hint = f"; write {' or '.join(map(repr, meant))}" if meant else ""
            raise StudyError(f"{unknown('parameter', name, self.parameters)}{hint}")
        self._named[name] = NamedParameter(node, self._parameter_at(name, node))
        return self._named[name]

    def _parameter_at(self, name: str, node: ArgumentNode) -> Parameter:
        if node.route in self._by_route:
            return replace(self.parameters[self._by_route[node.route]], name=name)
        if node.is_group:
            kind = node.type | None if type(None) in split_type(node.hint)[1] else node.type
            return Parameter(name, kind, UNSET, Param(), names_from=self._home)
        if self._seed_field and node.route == self._seed_field.node.route:
            raise StudyError(f"{name!r} is set by the sweep's key 'seeds', such as 'seeds: [7]'")
        if any(node is own for argument in self._nodes.values() for own in argument.walk()):
            raise StudyError(
                f"{name!r} has a type that a study file cannot give, so it keeps its default; "
                "let the model choose it by a parameter that is text or a number"
            )
        return parameter_for(name, node.hint, node.default, self._home)

    def _routes(self, names: Iterable[str]) -> dict[Route, str]:
        routes: dict[Route, str] = {}
        for name in sorted(filter(self.accepts, names)):
            if (other := routes.setdefault(self._find(name).node.route, name)) != name:
                raise StudyError(f"{name!r} and {other!r} are one parameter; keep one")
        return routes

    def _is_default(self, node: ArgumentNode, value: Any) -> bool:
        return not node.guarded and same(value, node.default)

    def _fields(self, group: ArgumentNode, value: Any) -> Iterator[tuple[str, Any]]:
        """Yield by parameter name the fields of a record, or of a mapping that stands for one."""
        instance = type(value) is group.record
        if instance:
            given = records.given(value)
            refuse_unless_remade(value)
        elif isinstance(value, Mapping):
            given = dict(value)
        elif issubclass(group.type, tuple) and type(value) in (list, PlainList, tuple):
            given = coerce(value, group.type)
        else:
            raise StudyError(
                f"{brief(value)} is not of the class {group.type.__name__} itself, or a mapping "
                f"of {', '.join(group.fields)}"
            )
        for name, item in given.items():
            if name not in group.fields:
                raise unknown("field", name, group.fields)
            node = group.fields[name]
            is_seed = self._seed_field and node is self._seed_field.node
            if not (instance and (is_seed or (not node.is_group and self._is_default(node, item)))):
                yield self._by_route.get(node.route, dotted(node.route)), item

    def _place(self, settings: dict[str, Setting], named: NamedParameter, value: Any) -> None:
        """Put a value in the tree of settings. One for a field wins over one for its record."""
        route = named.node.route
        if named.node.is_group and value is not None:
            for name, item in value.items():
                self._place_below(settings, self._find(dotted((*route, name))), item)
            return
        setting = self._setting(settings, named.node)
        setting.parameter, setting.value = named.parameter, value

    def _place_below(self, settings: dict[str, Setting], named: NamedParameter, value: Any) -> None:
        if named.node.is_group or self._setting(settings, named.node).parameter is None:
            self._place(settings, named, value)

    def _setting(self, settings: dict[str, Setting], node: ArgumentNode) -> Setting:
        level = settings if node.parent is None else self._setting(settings, node.parent).inner
        if node.route[-1] not in level:
            level[node.route[-1]] = Setting(node)
        return level[node.route[-1]]


class Signature(ParameterNames):
    """Translates between a study's flat parameters and the arguments of a model's function.

    `convert` makes canonical values of what a user wrote, and `bind` makes arguments of those.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        interface = interface_of(function)
        arguments = interface.arguments
        self.declaration, home = _declaration_and_folder(function, arguments.values())
        inputs = [name for name, a in arguments.items() if Result in (a.hint, *get_args(a.hint))]
        if inputs and self.declaration.inputs is None:
            raise StudyError(f"{inputs[0]!r} is a Result, which needs @model(inputs=...)")
        if callable(self.declaration.inputs):  # It sees these arguments as well.
            for name in arguments.keys() & parameters_of(self.declaration.inputs):
                arguments[name] = replace(arguments[name], reader=None)
        super().__init__(interface, inputs, home)
        self.has_inputs = self.declaration.inputs is not None
        self.summary = (inspect.getdoc(function) or "").partition("\n")[0]
        seed = self._seed_field.node if self._seed_field else arguments.get("seed")
        self.default_seed = seed.default if seed and type(seed.default) is int else None
        self._groups = [node for node in self._nodes.values() if node.is_group]
        self._direct = {
            name
            for name, named in self._named.items()
            if named.node.route == (name,) and named.parameter.type in _SCALARS
        }
        # Fields at their default need no work, unless something else sets their record.
        self._declared = {*self.parameters, *_NO_ARGUMENTS}
        self._usual = {
            name: named.node.default
            for name, named in self._named.items()
            if named.node.parent and not named.node.guarded
            if named.node.default is None or type(named.node.default) in _SCALARS
            if same(named.parameter.default, named.node.default)
        }
        hidden_seed = arguments["seed"].hidden if "seed" in arguments else self.takes_seed
        revised = hidden_seed or any(map(loses_its_default, self._groups))
        self._revision = {_REVISION: 2} if revised else {}

    @functools.cached_property
    def has_checks(self) -> bool:
        """Whether `bind` can refuse a combination of values that are each allowed."""
        return any(
            records.checks_values(node.record) if node.is_group else node.record
            for argument in self._nodes.values()
            for node in argument.walk()
        )

    def check_seeds(self) -> None:
        """Raise `StudyError` if it is unknown whether the model takes a seed."""
        if self._interface.may_hide_seed and not self.takes_seed:
            raise StudyError(
                "a wrapper hides whether the model takes a seed; decorate the wrapper with "
                "functools.wraps, or give it a parameter 'seed'"
            )

    def convert(self, values: Mapping[str, Any], folder: Path = Path()) -> dict[str, Any]:
        """Return the canonical form of the values given. A record gives those of its fields."""
        converted: dict[str, Any] = {}
        for name, value in values.items():
            named = self._find(name)
            with within(name):
                if named.node.is_group and value is not None:
                    converted |= self.convert(dict(self._fields(named.node, value)), folder)
                else:
                    converted[name] = named.parameter.convert(value, folder)
        return converted

    def with_defaults(self, values: Mapping[str, Any], omit: Iterable[str] = ()) -> dict[str, Any]:
        """Return a value for every parameter but those that vary, which `omit` names."""
        omitted = set(omit)
        given = {name for name in (*values, *omitted) if name not in ("seed", _REVISION)}
        others = self._routes(given - self.parameters.keys())
        resolved = {}
        for name, parameter in self.parameters.items():
            route = self._named[name].node.route
            if name in given and route in others:
                raise StudyError(f"{name!r} and {others[route]!r} are one parameter; keep one")
            if name in omitted:
                continue
            if name in values or not (others and _is_replaced(route, parameter, others)):
                resolved[name] = _needed(name, values.get(name, parameter.default))
        rest = (
            self.ordered(name for name in others.values() if name not in omitted) if others else ()
        )
        return resolved | {name: values[name] for name in rest}

    def complete(self, values: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
        """Return the value that each of `names` has when only `values` are set."""
        routes = self._routes(name for name in values if name != "seed")
        found = {}
        for name in names:
            if name in values or name == "seed":
                found[name] = values.get(name, 0)
                continue
            named = self._find(name)
            route, default = named.node.route, named.parameter.default
            free = len(route) == 1 and route[0] not in self._nodes
            left = free or _is_replaced(route, named.parameter, routes)
            found[name] = UNSET if left else _needed(name, default)
        return found

    def keyed(self, fixed: Mapping[str, Any]) -> dict[str, Any]:
        """Return the values that stand for a sweep's fixed ones in cache keys."""
        whole = [
            self._find(n).node.route for n in fixed if n not in self.parameters and self.accepts(n)
        ]

        def counts(name: str, value: Any) -> bool:
            named = self._named.get(name)
            if named and named.optional_in_keys and not whole:
                return token(value) != token(named.parameter.default)
            return not isinstance(value, Unset)

        return {
            name: value for name, value in fixed.items() if counts(name, value)
        } | self._revision

    def bind(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """Return the function's arguments, less inputs, for canonical values and a "seed"."""
        arguments: dict[str, Any] = {}
        settings: dict[str, Setting] = {}
        usual = self._usual if point.keys() <= self._declared else {}
        for name, value in point.items():
            if name in self._direct and type(value) in _SCALARS:
                arguments[name] = value
            elif name in usual and same(value, usual[name]):
                continue
            elif name not in _NO_ARGUMENTS and not isinstance(value, Unset):
                self._place(settings, self._find(name), value)
        if self._seed_field and "seed" in point:
            self._place(settings, self._seed_field, point["seed"])
        elif self.takes_seed and not self._seed_field:
            arguments["seed"] = point["seed"]
        for group in self._groups:
            settings.setdefault(group.route[0], Setting(group))
        # Keywords are sorted, since neither a point nor its cache key has an order.
        for name in sorted(settings):
            node = settings[name].node
            value = assemble(settings[name], node.default)
            if value is not LEFT_OUT:
                arguments[name] = value
            elif node.default is not REQUIRED and not node.guarded:
                arguments[name] = records.copied(node.default)
        return arguments

    def arguments(self, values: Mapping[str, Any], seed: int = 0) -> dict[str, Any]:
        """Check the values that a user gave, and return the function's arguments, less inputs."""
        return self.bind(self.with_defaults(self.convert(values)) | {"seed": seed})

    def point_of(self, run: Run) -> dict[str, Any]:
        """Return the canonical values and the seed that a call of this function stands for."""
        values = dict(run.arguments)
        seed = coerce(values.pop("seed", 0), int)
        for name, node in self._nodes.items():
            if name in values and not node.is_group and self._is_default(node, values[name]):
                del values[name]
        if self._seed_field and "seed" not in run.arguments:
            first, *rest = self._seed_field.node.route
            seed = functools.reduce(getattr, rest, values[first]) if first in values else 0
        return self.with_defaults(self.convert(values)) | {"seed": seed} | self._revision

    def is_given_a_seed(self, run: Run) -> bool:
        """Say whether a call of this function says which seed to use."""
        name = self._seed_field.node.route[0] if self._seed_field else "seed"
        return "seed" in run.arguments or name in run.arguments

    def runs(self, point: Mapping[str, Any]) -> Mapping[str, Run]:
        """Return the runs of other models that a point needs, by input name."""
        inputs = self.declaration.inputs
        if inputs is None:
            return {}
        defaults = {n: s.default for n, s in self._nodes.items() if s.default is not REQUIRED}
        arguments = defaults | self.bind(point) | {"seed": point["seed"]}
        return inputs(**{name: arguments[name] for name in parameters_of(inputs)})


def _needed(name: str, value: Any) -> Any:
    if value is REQUIRED:
        raise StudyError(f"parameter {name!r} has no default, so it needs a value")
    return value


def _is_replaced(route: Route, parameter: Parameter, others: Mapping[Route, str]) -> bool:
    """Say whether other names set a parameter, what holds it, or the entries that it lacks."""
    if any(route[:end] in others for end in range(1, len(route) + 1)):
        return True
    return parameter.default is REQUIRED and any(other[: len(route)] == route for other in others)


def _declaration_and_folder(function: Any, arguments: Iterable[Any]) -> tuple[Declaration, Path]:
    """Return what `@model` declared, under any wrappers, and the folder of the model's file."""
    layers = [function, getattr(function, "func", None), *(a.reader for a in arguments)]
    declared = (getattr(layer, "simlib_declaration", None) for layer in layers)
    files = (layer.__code__.co_filename for layer in reversed(layers) if hasattr(layer, "__code__"))
    return next(filter(None, declared), Declaration()), Path(next(files, "")).parent
