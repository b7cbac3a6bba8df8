"""The tree of a model's arguments, their fields and their entries, and values put into it."""

import copy
from collections.abc import Iterator, Mapping, MutableMapping
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

from simlib.errors import StudyError, unknown
from simlib.parameters import records
from simlib.parameters.annotations import MAPPINGS, options, split_type, type_for
from simlib.parameters.canonical import UNSET, Unset
from simlib.parameters.objects import is_made_by, restore, same
from simlib.parameters.parameter import Parameter
from simlib.parameters.records import REQUIRED
from simlib.parameters.values import coerce, key_like, refuse_unless_remade

LEFT_OUT = object()
_MOST_LEVELS = 12

Route = tuple[Any, ...]


@dataclass(eq=False)
class ArgumentNode:
    """An argument, a field of a record, or an entry of a mapping.

    A record that always has to be there is a group: its `fields` are the parameters. A `guarded`
    node is passed only if it is set. A default `is_fragile` if its class changes the values that
    it is made from. If it is just the class's own defaults, a changed one `starts_anew` from them.
    """

    route: Route
    hint: Any
    default: Any
    guarded: bool = False
    parent: "ArgumentNode | None" = None
    fields: dict[str, "ArgumentNode"] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.type = type_for(self.hint, self.default)
        origins = [split_type(member)[0] for member in options(self.type)]
        self.record = type(self.default) if records.is_record(type(self.default)) else None
        own = self.record is not None or records.is_record(split_type(self.hint)[0])
        if self.record is None and len(origins) == 1 and records.is_record(origins[0]):
            self.record = origins[0]
        self.is_group = own and self.record is not None and len(self.route) < _MOST_LEVELS
        # A nested record that defaults to None may well be one of its own kind.
        self.is_group &= self.default is not None or len(self.route) == 1
        self.starts_anew = self.is_fragile = False
        if type(self.default) is self.record and records.checks_values(self.record):
            self.is_fragile = not is_made_by(self.default, records.given(self.default))
            self.starts_anew = (self.is_fragile or bool(self.parent)) and is_made_by(
                self.default, {}
            )
        if self.is_group:
            self.type = self.record
            self.fields = {name: self._field(name) for name in records.fields_of(self.record)}

    def walk(self) -> Iterator["ArgumentNode"]:
        """Yield the node and all its fields, at any depth."""
        yield self
        for child in self.fields.values():
            yield from child.walk()

    def find(self, text: str) -> "ArgumentNode":
        """Return what a dotted name means within this node, or raise `StudyError`."""
        name, dot, rest = text.partition(".")
        if self.record:
            if name not in records.fields_of(self.record):
                raise unknown("field", name, records.fields_of(self.record))
            child = self.fields.get(name) or self._field(name)
        else:
            entries = _entries(self.default) or {}
            if key_like(text, entries) in entries:
                name, dot = text, ""
            child = self._entry(name)
        return child.find(rest) if dot else child

    def _field(self, name: str) -> "ArgumentNode":
        described = records.fields_of(self.record)[name]
        from_default = type(self.default) is self.record and not self.starts_anew
        default = getattr(self.default, name) if from_default else described.default
        guarded = self.guarded or self.default is None or records.tells_unset_fields(self.record)
        guarded |= from_default and self.is_fragile
        return ArgumentNode((*self.route, name), described.hint, default, guarded, self)

    def _entry(self, text: str) -> "ArgumentNode":
        kinds = [split_type(member) for member in options(self.type)]
        arguments = next((inner for origin, inner in kinds if origin in MAPPINGS), None)
        entries = _entries(self.default) or {}
        is_open = self.type is Any and (self.default is None or self.default is REQUIRED)
        if not text or (arguments is None and _entries(self.default) is None and not is_open):
            raise StudyError(f"{dotted(self.route)!r} has no entry {text!r}")
        key = key_like(text, entries)
        if entries and key not in entries:
            raise unknown("entry", text, map(str, entries))
        if arguments and not entries:
            key = restore(coerce(text, arguments[0]), arguments[0])
        hint = arguments[1] if arguments and arguments[1] is not Any else None
        return ArgumentNode((*self.route, key), hint, entries.get(key, REQUIRED), parent=self)


@dataclass
class Setting:
    """The canonical value for a node, and the settings of what it holds."""

    node: ArgumentNode
    parameter: Parameter | None = None
    value: Any = UNSET
    inner: dict[Any, "Setting"] = field(default_factory=dict)


def dotted(route: Route) -> str:
    """Return the name of a node."""
    return ".".join(map(str, route))


def assemble(setting: Setting, base: Any) -> Any:
    """Return `base` with the settings applied, or `LEFT_OUT` if they change nothing."""
    node, found = setting.node, LEFT_OUT
    if setting.parameter and not isinstance(setting.value, Unset):
        value = setting.parameter.restore(setting.value)
        if node.guarded or not same(value, base):
            found = base = value
    if not setting.inner and not (node.is_group and base is REQUIRED):
        return found
    instance = base if records.is_record(type(base)) else None
    kind = node.record if instance is None else type(instance)
    if node.starts_anew and found is LEFT_OUT:
        instance = None
    if kind is None:
        return _with_entries(setting, base, found)
    changes = {}
    for name, described in records.fields_of(kind).items():
        own = described.default if instance is None else getattr(instance, name)
        inner = setting.inner.get(name)
        if inner is None and own is REQUIRED and name in node.fields:
            inner = Setting(node.fields[name])
        if inner and (value := assemble(inner, own)) is not LEFT_OUT:
            changes[name] = value
    if not changes and records.is_record(type(base)):
        return found
    if node.is_fragile and instance is not None:
        refuse_unless_remade(instance)
    try:
        return records.make(kind, changes, instance)
    except (ValueError, AssertionError) as error:
        raise StudyError(_on_one_line(error)) from None


def _entries(value: Any) -> Mapping[Any, Any] | None:
    if isinstance(value, SimpleNamespace):
        return vars(value)
    return value if isinstance(value, Mapping) else None


def _with_entries(setting: Setting, base: Any, found: Any) -> Any:
    if base is None or base is REQUIRED:
        base = {}
    if isinstance(base, SimpleNamespace):
        changed = _with_entries(setting, vars(base), LEFT_OUT)
        return found if changed is LEFT_OUT else SimpleNamespace(**changed)
    if not isinstance(base, Mapping):
        raise StudyError(f"{dotted(setting.node.route)!r} is no mapping here, so it has no entries")
    entries = copy.copy(base) if isinstance(base, MutableMapping) else dict(base)
    for key in entries:
        entries[key] = records.copied(entries[key])
    # New entries are sorted, since neither a point nor its cache key has an order.
    for key in sorted(setting.inner, key=str):
        value = assemble(setting.inner[key], base.get(key, REQUIRED))
        if value is not LEFT_OUT:
            entries[key], found = value, entries
    return found


def _on_one_line(error: Exception) -> str:
    if callable(details := getattr(error, "errors", None)):  # Pydantic's.
        return "; ".join(f"{dotted(d['loc'])}: {d['msg']}".removeprefix(": ") for d in details())
    return str(error.args[0] if len(error.args) > 1 else error)
