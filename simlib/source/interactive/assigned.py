"""Find the values that a caller has set in a model's modules, as in `model.GAIN = 100`."""

import os
import struct
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from simlib.source.code import Code, local_modules
from simlib.source.interactive.object_hash import (
    ABSENT,
    Namespace,
    ObjectHasher,
    members_of,
    wrapped_by,
)
from simlib.source.interactive.transfer import Binding
from simlib.utils.ownership import is_simlib

# The hash that each value had when its file was imported, for each import of the file.
_Originals = dict[tuple[str, str | int], str]
_originals: dict[tuple[int, int], tuple[object, _Originals]] = {}


def callers_modules(code: Code, entry: Namespace | None) -> dict[str, Namespace]:
    """Return the globals of those of a model's modules that the caller has imported too."""
    found = {code.module: entry} if entry is not None else {}
    for name, file in code.sources.modules.items():
        namespace = getattr(sys.modules.get(name), "__dict__", {})
        path = namespace.get("__file__")
        if (
            path
            and not is_simlib(name)
            and namespace is not entry
            and Path(path).resolve() == file.path
        ):
            found.setdefault(name, namespace)
    return found


def reached(
    hasher: ObjectHasher, modules: Mapping[str, Namespace], start: list[Binding]
) -> dict[Binding, Any]:
    """Return the values in `modules` that can be reached from `start` and from all described."""
    values: dict[Binding, Any] = {}
    pending = {binding: modules[binding.module].get(str(binding.name), ABSENT) for binding in start}
    followed: set[tuple[str, str]] = set()
    while True:
        for binding, value in pending.items():
            values[binding] = value
            hasher(value)
        found: dict[Binding, Any] = {}
        for named in [named for named in hasher.named if named not in followed]:
            followed.add(named)
            if named[0] in modules:
                found.update(_inside(hasher, modules, *named))
        # Any attribute that the code names may be one of a module that it has or imports.
        anything = hasher.attributes & {"getattr", "vars", "__dict__"}
        for module in modules.keys() & _with_imported(hasher, modules):
            names = modules[module].keys() if anything else hasher.attributes
            for name in sorted(names & modules[module].keys()):
                if not name.startswith("__"):
                    found[Binding(module, "", name)] = modules[module][name]
        pending = {binding: value for binding, value in found.items() if binding not in values}
        if not pending and followed >= hasher.named.keys():
            return values


def _with_imported(hasher: ObjectHasher, modules: Mapping[str, Namespace]) -> set[str]:
    later = {name for name in modules for end in hasher.later_imports if name.endswith(end or name)}
    return hasher.whole_modules | later


def _inside(
    hasher: ObjectHasher, modules: Mapping[str, Namespace], module: str, name: str
) -> Iterator[tuple[Binding, Any]]:
    value = hasher.named[module, name]
    inner = wrapped_by(value)
    if not inner and isinstance(value, FunctionType | type):
        yield from ((Binding(module, name, part), item) for part, item in members_of(value).items())
    if isinstance(value, type):
        hasher(value.__bases__)
    elif isinstance(function := inner or value, FunctionType):
        home = hasher.module_name(function.__globals__)
        for used in hasher.globals_of(function) if home in modules else ():
            if not used.startswith("__"):
                yield Binding(home, "", used), function.__globals__[used]


def hash_with_globals(function: FunctionType) -> str:
    """Return a hash of a function and of the values that it can reach in the user's modules."""
    modules = {name: vars(sys.modules[name]) for name in local_modules(list(sys.modules))}
    hasher = ObjectHasher(function.__globals__, function.__module__, function.__globals__)
    own = hasher(function)
    return hasher([own, *sorted(map(hasher, reached(hasher, modules, []).values()))])


def hashes_in(
    fresh: Mapping[str, ModuleType], bindings: list[Binding], code: Code
) -> dict[Binding, str]:
    """Return the hash of each binding as a fresh import leaves it. Call this inside `activated`."""
    entry = vars(fresh[code.module])
    hasher = ObjectHasher(entry, code.module, entry)
    hasher.seeds_only = True
    hashes = {}
    for binding in bindings:
        owner: Any = fresh[binding.module]
        for part in filter(None, binding.owner.split(".")):
            owner = getattr(owner, part, None)
        parts: Mapping[Any, Any] = {}
        if isinstance(owner, FunctionType | type | ModuleType):
            parts = vars(owner) if isinstance(owner, ModuleType) else members_of(owner)
        hashes[binding] = hasher(parts.get(binding.name, ABSENT))
    return hashes


def assigned(
    modules: Mapping[str, Namespace], now: Mapping[Binding, str], fresh: Mapping[Binding, str]
) -> list[Binding]:
    """Return the bindings that the caller has changed, as opposed to an edit of the file."""
    found, unsure = [], []
    edited = any(
        binding.name == "__code__" and now[binding] != fresh[binding] for binding in now
    ) or any(map(_is_edited, modules.values()))
    for binding, state in now.items():
        namespace = modules[binding.module]
        spec = namespace.get("__spec__")
        originals = _originals.setdefault((id(namespace), id(spec)), ((namespace, spec), {}))[1]
        if state == fresh[binding]:
            originals[binding[1:]] = state
        elif binding.name == "__code__":
            continue
        elif edited and binding[1:] not in originals:
            unsure.append(binding)
        elif state != originals.setdefault(binding[1:], fresh[binding]):
            found.append(binding)
    if names := sorted({str(binding) for binding in unsure if not binding.owner}):
        warnings.warn(
            "the model's source was edited after it was imported, and is run as it is on disk, "
            f"where {', '.join(names)} differs; to set a value from here, reload the module first",
            stacklevel=6,
        )
    return found


def _is_edited(namespace: Namespace) -> bool:
    """Say whether a module is known to have been imported from an earlier state of its file."""
    with suppress(OSError, KeyError, TypeError, struct.error):
        source = os.stat(namespace["__file__"])
        with open(namespace["__cached__"], "rb") as file:
            _, flags, modified, size = struct.unpack("<4I", file.read(16))
        # Bytecode that could not be renewed on import says nothing.
        renewed = not sys.dont_write_bytecode and os.access(namespace["__cached__"], os.W_OK)
        return renewed and not flags and (modified, size) != (int(source.st_mtime), source.st_size)
    return False
