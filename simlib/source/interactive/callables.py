"""Load the model that a caller hands over as an object.

If it is a name in a file, the file is the model, together with the values that the caller has
set in it. Anything else, such as a function from a notebook's cell, is sent with all that it uses.
"""

import inspect
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import FrameType, FunctionType
from typing import Any

from simlib.errors import StudyError, brief
from simlib.source import inspector, loading
from simlib.source.ast_hash import is_guarded
from simlib.source.code import Code, activated
from simlib.source.interactive.assigned import assigned, callers_modules, hashes_in, reached
from simlib.source.interactive.object_hash import Namespace, ObjectHasher, members_of, wrapped_by
from simlib.source.interactive.transfer import Binding, cannot_send, pack
from simlib.source.loading import Model
from simlib.source.snapshot import CELLS, collect
from simlib.utils.ownership import is_installed, is_simlib, is_users

_MOST_LAYERS = 20


def load_function(function: Callable[..., Any]) -> Model:
    """Return the model that calls `function`, with its decorators, defaults and globals."""
    if not callable(function):
        raise StudyError(
            f"{brief(function)} is no model (allowed: a function, a built-in model's name, or a "
            "text such as 'my_model.py:simulate')"
        )
    layers = list(_layers(function, _MOST_LAYERS))
    own_name = next((layer.__name__ for layer in reversed(layers)), "")
    for namespace in {id(layer.__globals__): layer.__globals__ for layer in layers[::-1]}.values():
        names = [name for name, value in list(namespace.items()) if value is function]
        name = own_name if own_name in names else next(iter(names), "")
        if name and (model := _from_file(function, namespace, name)):
            return model
    return _from_memory(function, layers)


def _layers(value: Any, depth: int) -> Iterator[FunctionType]:
    """Yield the plain functions that a callable is made of, the outermost first."""
    if not depth or not callable(value):
        return
    inner = [wrapped_by(value) or getattr(value, "__wrapped__", None)]
    if isinstance(value, FunctionType):
        yield value
        inner = inner if inner[0] else [v for k, v in members_of(value).items() if type(k) is int]
    elif not inner[0]:
        inner = [getattr(value, "func", None) or getattr(value, "__func__", None)]
        inner = inner if inner[0] else [vars(type(value)).get("__call__")]
    yield from _layers(next((item for item in inner if callable(item)), None), depth - 1)


def _from_file(function: Callable[..., Any], namespace: Namespace, name: str) -> Model | None:
    module, file = namespace.get("__name__", ""), namespace.get("__file__")
    if is_simlib(module):
        return inspector.load_model(f"{module}:{name}", Path(), {})
    if not (isinstance(file, str) and file.endswith(".py") and os.path.isfile(file)):
        return None
    path = Path(file).resolve()
    loading.refuse_recursion(path)
    if _is_running_unguarded(namespace, path):
        return None
    try:
        if is_installed(file) and module != "__main__":
            model = inspector.load_model(f"{module}:{name}", Path(), {})
        else:
            model = inspector.load_located(loading.locate_file(f"{path.name}:{name}", path, name))
    except loading.NoSuchFunction:
        return None
    code = model.code
    known = inspector.call_with(model, _names_in_file)
    hasher = ObjectHasher(namespace, code.module, known)
    values = _set_by_caller(code, hasher, namespace, [Binding(code.module, "", name)])
    if not values:
        return model
    hasher = ObjectHasher(namespace, code.module, known)
    hashes = _hashes(values, hasher)
    # A value that the caller has set may come from a module that the file does not import.
    if any(map(_is_local, hasher.modules - code.sources.modules.keys())):
        return None
    sources = replace(code.sources, from_caller=hashes, payload=pack(values, hasher, None))
    return Model(model.name, replace(code, sources=sources), loading.signature_of(function, name))


def _is_running_unguarded(namespace: Namespace, path: Path) -> bool:
    """Say whether importing a file would lead to this very call again."""
    frame: FrameType | None = inspect.currentframe()
    while frame and not (frame.f_globals is namespace and frame.f_code.co_name == "<module>"):
        frame = frame.f_back
    if frame is None:
        return False
    in_file = frame.f_code.co_filename == namespace["__file__"]
    return not (in_file and is_guarded(path.read_bytes(), frame.f_lineno))


def _is_local(module: str) -> bool:
    return is_users(sys.modules.get(module))


def _set_by_caller(
    code: Code, hasher: ObjectHasher, entry: Namespace | None, start: list[Binding]
) -> dict[Binding, Any]:
    modules, hasher.seeds_only = callers_modules(code, entry), True
    values = reached(hasher, modules, start)
    if not values:
        return {}
    file = code.sources.modules[code.module].path
    in_file = inspector.call_beside(file, _hashes_after_import, code, list(values))
    now = {binding: hasher(value) for binding, value in values.items()}
    return {binding: values[binding] for binding in assigned(modules, now, in_file)}


def _names_in_file(model: Model) -> dict[str, None]:
    with activated(model.code):
        return dict.fromkeys(vars(import_module(model.code.module)))


def _hashes_after_import(code: Code, bindings: list[Binding]) -> dict[Binding, str]:
    with activated(code):
        try:
            names = (code.module, *sorted({binding.module for binding in bindings}))
            fresh = {name: import_module(name) for name in names}
        except (Exception, SystemExit) as error:
            cause = loading.describe_exception(error)
            raise StudyError(f"cannot import the model: {cause}") from None
        return hashes_in(fresh, bindings, code)


def _hashes(values: Mapping[Binding, Any], hasher: ObjectHasher) -> dict[str, str]:
    """Hash values, the innermost first so that an error names the culprit and not its user."""
    hashes: dict[str, str] = {}
    for binding, value in sorted(
        values.items(), key=lambda item: (isinstance(item[1], FunctionType), repr(item[0]))
    ):
        hashes[str(binding)] = hashes.get(str(binding), "") + hasher(value)
        if hasher.opaque:
            raise cannot_send(str(binding), f"it holds a {hasher.opaque[0]}")
        if hasher.generators:
            hasher.generators = 0
            warnings.warn(
                f"every point draws the same random numbers from {str(binding)!r}, whatever its "
                "seed; give the model a parameter 'seed', and make the generator from that",
                stacklevel=7,
            )
    return hashes


def _from_memory(function: Callable[..., Any], layers: list[FunctionType]) -> Model:
    hasher = ObjectHasher()
    hasher(function)
    name = next((layer.__name__ for layer in reversed(layers)), type(function).__name__)
    name = name if name.isidentifier() else "model"
    homes = [f.__globals__ for f in hasher.functions if not hasher.module_name(f.__globals__)]
    cells = homes[0] if homes else {}
    users = [f for f in hasher.functions if f.__globals__ is cells]
    if any(name in hasher.globals_of(f) for f in users) and cells[name] is not function:
        name += "_"
    values = {Binding(CELLS, "", name): function}

    signature = loading.signature_of(function, name)
    search = [os.path.abspath(folder) for folder in sys.path]
    own = (f for f in search if not is_installed(os.path.join(f, "")) and os.path.isdir(f))
    folders = tuple(dict.fromkeys((os.getcwd(), *own)))
    path, data = Path.cwd() / f"{CELLS}.py", loading.declared_files(signature, [])
    text = b""
    # Following values through the caller's modules may lead to further modules.
    while text != (text := _imports_of(hasher)):
        code = Code(
            CELLS, name, collect({CELLS: path}, [*search, *folders], data, text=text), folders
        )
        values |= _set_by_caller(code, hasher, None, [])
    users = [f for f in hasher.functions if f.__globals__ is cells]
    values |= {Binding(CELLS, "", n): cells[n] for f in users for n in hasher.globals_of(f)}
    final = ObjectHasher()
    final.shallow = cells
    sources = replace(
        code.sources, from_caller=_hashes(values, final), payload=pack(values, final, cells)
    )
    _warn_of_settings()
    return Model(name, replace(code, sources=sources), signature)


def _imports_of(hasher: ObjectHasher) -> bytes:
    """Return a module that imports what the objects use, and names the files that they name."""
    names = {name for name in hasher.modules if _is_local(name) or is_simlib(name)}
    names |= {name.partition(".")[0] for name in hasher.modules - names}
    packages = tuple(f"{name}." for name in hasher.whole_modules if _is_local(name))
    inner = (name for name in list(sys.modules) if name.startswith(packages))
    names |= {name for name in inner if name.rpartition(".")[2] in hasher.attributes}
    later = (name for name in hasher.later_imports if re.fullmatch(r"\w[\w.]*", name))
    files = sorted(text for text in hasher.texts if re.fullmatch(r".{1,200}\.\w{1,10}", text))
    tests = hasher.attributes & {"exists", "isfile", "is_file"}
    lines = [f"import {name} as __simlib_imported__" for name in sorted(filter(_is_local, names))]
    lines += ["if False:", f"    {files!r}", *(f"    {name}" for name in sorted(tests))]
    lines += [f"    import {name}" for name in sorted({*names, *later})]
    return "\n".join(lines).encode()


def _warn_of_settings() -> None:
    """A simulator's own settings are in no global that could be sent."""
    history = getattr(sys.modules.get("__main__"), "In", None)
    if not isinstance(history, list) or not {"brian2", "neuron", "nest"} & sys.modules.keys():
        return
    setting = r"^(?:\w+\.)?((?:h|prefs|defaultclock)\.[\w.]+ *=(?!=)|(?:h\.load_file|set_device)\()"
    if found := re.findall(setting, "\n".join(history), re.MULTILINE):
        names = ", ".join(dict.fromkeys(text.rstrip(" =(") for text in found))
        warnings.warn(
            f"a cell uses {names}, which does not reach the workers; do that inside the function",
            stacklevel=6,
        )
