"""Hash Python objects so that equal ones get equal hashes, in another process too.

What can be imported is described by its name. Other functions and classes are described by their
code and by all that they refer to.
"""

import copyreg
import dis
import enum
import functools
import hashlib
import os
import re
import sys
import weakref
from collections.abc import Iterator, Mapping
from importlib.machinery import PathFinder
from pathlib import PurePath
from types import (
    BuiltinMethodType,
    CellType,
    CodeType,
    FunctionType,
    MappingProxyType,
    MethodType,
    ModuleType,
)
from typing import Any, NamedTuple

from simlib.parameters.hints import annotations_of, is_unknown_name
from simlib.source.snapshot import locate
from simlib.utils.hashing import digest
from simlib.utils.ownership import is_installed, is_simlib

Namespace = dict[str, Any]
ABSENT = "absent"

_PLAIN = frozenset({int, float, complex, bool, bytes, type(None), type(...), range})
_CONTAINERS = _PLAIN | {str, list, tuple, dict, set, frozenset}
_METHODS = (MethodType, BuiltinMethodType)
# A library's public names, and NumPy's global generator, which SciPy's distributions hold.
_SHARED = re.compile(r"[^_]|_rand$")
# Entries of a class that Python or a library derives from the others, or that hold addresses.
_DERIVED = re.compile(
    r"__(dict|weakref|doc|module|firstlineno|static_attributes|slotnames|signature)__"
    r"|__(annotate_func|annotations_cache|classdictcell)__"
    r"|_abc_impl|__pydantic_(?!fields__).*|_value2member_map_"
)
_GENERATORS = frozenset(
    {"numpy.random._generator.Generator", "numpy.random.mtrand.RandomState", "random.Random"}
)
# Parts of a running simulator, which cannot be copied out of it.
_SIMULATOR_PARTS = ("nrn.", "hoc.", "brian2.core.names.", "brian2.core.tracking.", "nest.lib.")
# Python 3.14 made 5 the default, under which arrays reduce to buffers and hashes would change.
_PICKLE_PROTOCOL = 4
_REFLECTION = frozenset({"eval", "exec", "globals"})


class ObjectHasher:
    """Hashes objects, and notes on its way what they refer to.

    Parameters
    ----------
    entry
        The globals of the model's own file, which count as the module `entry_name`.
    known
        The names that running this file defines; others were added afterwards.
    """

    def __init__(
        self, entry: Namespace | None = None, entry_name: str = "", known: Mapping[str, Any] = {}
    ) -> None:
        self._entry, self._entry_name, self._known = entry, entry_name, known
        self.named: dict[tuple[str, str], Any] = {}
        self.modules: set[str] = set()
        self.whole_modules: set[str] = set()
        self.later_imports: set[str] = set()
        self.attributes: set[str] = set()
        self.texts: set[str] = set()
        self.functions: list[FunctionType] = []
        self.opaque: list[str] = []
        # Functions with these globals are described without them.
        self.shallow: Namespace | None = None
        # The caller's use of a NumPy generator is no reason to prefer it to the file's.
        self.seeds_only = False
        self.generators = 0
        self._libraries: dict[str, dict[int, str]] = {}
        self._open: dict[int, int] = {}
        self._done: dict[int, tuple[Any, str]] = {}

    def __call__(self, value: Any) -> str:
        """Return the hash of an object."""
        return digest(self._text(value).encode(errors="backslashreplace"))

    def module_name(self, namespace: Namespace) -> str:
        """Return the name by which a model process can import a module; "" if there is none."""
        if namespace is self._entry:
            return self._entry_name
        name, file = namespace.get("__name__", ""), namespace.get("__file__")
        if name == "__main__" or getattr(sys.modules.get(name), "__dict__", None) is not namespace:
            return ""
        if not isinstance(file, str) or is_installed(file) or is_simlib(name):
            return name
        return name if _can_be_found(name, sys.path) else ""

    def name_of(self, value: Any) -> tuple[str, str] | None:
        """Return the module and the name under which an object can be imported."""
        if type(value) in _CONTAINERS:
            return None
        return (callable(value) and self._own_name(value)) or self._name_in_library(value) or None

    def _name_in_library(self, value: Any) -> tuple[str, str] | None:
        """A copy of `brian2.prefs` or of `numpy.random.rand` would be cut off from its library."""
        home = type(value.__self__ if isinstance(value, _METHODS) else value).__module__
        home = value.__globals__.get("__name__", "") if isinstance(value, FunctionType) else home
        module = "neuron" if home == "hoc" else home
        while module and module != "builtins":
            if module not in self._libraries:
                namespace = getattr(sys.modules.get(module), "__dict__", {})
                items = namespace.items() if is_installed(namespace.get("__file__") or "") else ()
                self._libraries[module] = {id(v): k for k, v in items if _SHARED.match(k)}
            if name := self._libraries[module].get(id(value)):
                return module, name
            module = module.rpartition(".")[0]
        return None

    def _own_name(self, value: Any) -> tuple[str, str] | None:
        module, name = getattr(value, "__module__", None), getattr(value, "__qualname__", None)
        if not (isinstance(module, str) and isinstance(name, str)):
            return None
        namespace = getattr(sys.modules.get(module), "__dict__", {})
        if self._entry is not None and module == self._entry.get("__name__"):
            namespace = self._entry if name.partition(".")[0] in self._known else {}
        first, *rest = name.split(".")
        found = functools.reduce(lambda o, part: getattr(o, part, None), rest, namespace.get(first))
        module = self.module_name(namespace) if found is value else ""
        return (module, name) if module else None

    def globals_of(self, function: FunctionType) -> list[str]:
        """Return the global names that a function may read."""
        used_names = names_in(function)
        self.attributes |= used_names.attributes
        self.later_imports |= used_names.imports
        self.texts |= used_names.texts
        return used_names.globals

    def _text(self, value: Any) -> str:
        kind = type(value)
        if kind is str or isinstance(value, PurePath):
            self.texts.add(str(value))
            return f"{kind.__name__} {self._as_imported(str(value))!r}"
        if kind in _PLAIN:
            return hex(value) if kind is int else repr(value)
        if id(value) in self._done:
            return self._done[id(value)][1]
        depth = len(self._open)
        if id(value) in self._open:
            return f"up {depth - self._open[id(value)]}"
        self._open[id(value)] = depth
        try:
            text = digest(repr(list(self._parts(value))).encode(errors="backslashreplace"))
        except Exception:  # `__reduce__` may raise anything.
            text = f"{kind.__module__}.{kind.__qualname__}"
            self.opaque.append(text)
        finally:
            del self._open[id(value)]
        self._done[id(value)] = value, text
        return text

    def _as_imported(self, text: str) -> str:
        """The caller's `__name__` and `__file__` are spelled otherwise than a model process's."""
        if self._entry is None:
            return text
        if text == self._entry.get("__name__"):
            return self._entry_name
        folder = os.path.dirname(self._entry.get("__file__") or "")
        inside = folder and (text + os.sep).startswith(folder + os.sep)
        return os.path.realpath(folder) + text[len(folder) :] if inside else text

    def _parts(self, value: Any) -> Iterator[Any]:
        kind, text = type(value), self._text
        yield kind.__name__
        if kind in (list, tuple):
            quick = {float, bool}.issuperset(map(type, value))
            yield from value if quick else map(text, value)
        elif kind in (set, frozenset):
            yield from sorted(map(text, value))
        elif kind in (dict, MappingProxyType):
            yield from ((text(key), text(item)) for key, item in value.items())
        elif isinstance(value, ModuleType):
            if not (name := self.module_name(vars(value))):
                raise TypeError(value)
            self.modules.add(name)
            self.whole_modules.add(name)
            yield name
        elif named := self.name_of(value):
            self.named[named] = value
            self.modules.add(named[0])
            yield named
        elif kind is FunctionType:
            self.functions.append(value)
            yield from map(text, members_of(value).values())
            yield text(annotations_of(value))
            used = () if value.__globals__ is self.shallow else self.globals_of(value)
            yield from ((name, text(value.__globals__[name])) for name in used)
        elif kind is CodeType:
            yield from (value.co_name, value.co_code, value.co_exceptiontable, value.co_names)
            yield from (value.co_argcount, value.co_posonlyargcount, value.co_kwonlyargcount)
            yield from (value.co_varnames, value.co_freevars, value.co_flags & 0x3EF)
            yield text(value.co_consts)
        elif isinstance(value, type):
            yield value.__qualname__, text(value.__bases__), text(kind)
            if value.__module__ != "builtins":
                yield from sorted((name, text(item)) for name, item in members_of(value).items())
        else:
            yield from self._parts_of_instance(value)

    def _parts_of_instance(self, value: Any) -> Iterator[Any]:
        kind, text = type(value), self._text
        bases = [f"{base.__module__}.{base.__name__}" for base in kind.__mro__]
        if kind in (staticmethod, classmethod):
            yield text(value.__func__)
        elif kind is property:
            yield text((value.fget, value.fset, value.fdel))
        elif kind is functools.cached_property:
            yield text(value.func)
        elif kind.__name__ in ("member_descriptor", "getset_descriptor"):
            yield value.__name__
        elif is_unknown_name(value):
            yield value.__forward_arg__
        elif kind is weakref.WeakKeyDictionary:
            return
        elif any(base.startswith(_SIMULATOR_PARTS) for base in bases) and kind.__name__ != "Vector":
            raise TypeError(value)
        elif inner := wrapped_by(value):
            yield text(inner), text(getattr(value, "targetoptions", None))
        elif self.seeds_only and _is_seeded_by_chance(value):
            yield type(value.bit_generator).__name__
        elif self.seeds_only and (seed := _seed_of(value)):
            yield type(value.bit_generator).__name__, repr(seed.entropy), seed.spawn_key
        elif isinstance(value, enum.Enum):
            yield text(kind), value.name, text(value.value)
        elif kind is bytearray or (bases[0] == "numpy.ndarray" and not value.dtype.hasobject):
            whole = value if kind is bytearray else value.ravel().view("u1")
            yield str(getattr(value, "dtype", "")), getattr(value, "shape", ())
            yield hashlib.blake2b(whole).digest()
        else:
            self.generators += bool(_GENERATORS.intersection(bases))
            reduce = copyreg.dispatch_table.get(kind)
            reduced: Any = reduce(value) if reduce else value.__reduce_ex__(_PICKLE_PROTOCOL)
            if isinstance(reduced, str):
                yield reduced
            else:
                yield from map(text, reduced[:3])
                yield from (text(list(items or ())) for items in reduced[3:5])


def wrapped_by(value: Any) -> Any:
    """Return the function inside a numba function or a `functools.cache`, or None."""
    if type(value).__module__.startswith("numba."):
        return getattr(value, "py_func", None) or getattr(value, "__wrapped__", None)
    return value.__wrapped__ if type(value).__name__ == "_lru_cache_wrapper" else None


def _is_seeded_by_chance(value: Any) -> bool:
    """Say whether this is a NumPy generator made without a seed, which draws one of 128 bits."""
    entropy = getattr(_seed_of(value), "entropy", None)
    return isinstance(entropy, int) and entropy >= 2**96


def _seed_of(value: Any) -> Any:
    is_generator = type(value).__name__ == "Generator" and hasattr(value, "bit_generator")
    return value.bit_generator.seed_seq if is_generator else None


def members_of(value: Any) -> dict[str | int, Any]:
    """Return what can be set in a class or a function. Numbers are places in its closure."""
    if isinstance(value, type):
        annotations = annotations_of(value)  # From Python 3.14 on, `vars` lacks them.
        own = {**vars(value), **({"__annotations__": annotations} if annotations else {})}
        return {name: item for name, item in own.items() if not _DERIVED.fullmatch(name)}
    names = ("__code__", "__defaults__", "__kwdefaults__", "__dict__")
    bindings: dict[str | int, Any] = {name: getattr(value, name) for name in names}
    return bindings | dict(enumerate(map(_content, value.__closure__ or ())))


def _content(cell: CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return ABSENT


def _can_be_found(name: str, search: list[str]) -> bool:
    top = name.partition(".")[0]
    finders = (finder for finder in sys.meta_path if "editable" in repr(finder).lower())
    if PathFinder.find_spec(top, search) or any(f.find_spec(top, None) for f in finders):
        return locate(name, search) is not None
    return False


class CodeNames(NamedTuple):
    """The names of globals, attributes and imported modules, and the texts in the code."""

    globals: list[str]
    attributes: set[str]
    imports: set[str]
    texts: set[str]


def names_in(function: FunctionType) -> CodeNames:
    """Return what a function and the functions inside it may use."""
    attributes: set[str] = set()
    imports: set[str] = set()
    names: set[str] = set()
    texts: set[str] = set()
    namespace, package = function.__globals__, ""
    for code in _with_inner(function.__code__):
        attributes.update(code.co_names)
        texts |= {text for text in _constants(code.co_consts) if text != function.__doc__}
        for step in dis.get_instructions(code):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS"):
                names.add(step.argval)
            elif step.opname == "IMPORT_NAME":
                package = step.argval
                imports.add(package)
            elif step.opname == "IMPORT_FROM":
                imports.add(f"{package}.{step.argval}")
    own_texts = set(texts)
    # Brian2 and `eval` look up the words of a text among the caller's globals, pandas "@words".
    if names & _REFLECTION or "brian2" in sys.modules:
        values = (namespace.get(name) for name in names)
        texts |= {str(v) for v in values if type(v).__name__ in ("str", "Equations")}
        names |= _words(texts, namespace, names & _REFLECTION)
    names.update(re.findall(r"@(\w+)", " ".join(texts)))
    found = sorted(names & namespace.keys() - {"__builtins__", "__name__"})
    return CodeNames(found, attributes, imports, own_texts)


def _words(texts: set[str], namespace: dict[str, Any], reflects: set[str]) -> set[str]:
    """A lone word is an output's name sooner than an equation, unless the code looks names up."""
    formulas = (text for text in texts if reflects or not text.isidentifier())
    words = set(re.findall(r"[^\W\d]\w*", " ".join(formulas)))
    if "globals" in reflects:  # The name may be put together, as in f"rate_{kind}".
        stems = tuple(word for word in words if word.endswith("_") and word.strip("_"))
        words |= {name for name in namespace if name.startswith(stems)}
    # Equations can use numbers, arrays and functions, but not the objects of an earlier simulation.
    kinds = ("Function", "TimedArray", "function", "Unit", "Quantity", "ndarray", "str")
    usable = (w for w in words & namespace.keys() if not w.startswith("_"))
    return {
        word
        for word in usable
        if reflects
        or type(namespace[word]).__name__ in kinds
        or type(namespace[word]).__name__.startswith(("int", "float", "bool"))
    }


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


def _constants(constants: tuple[Any, ...]) -> Iterator[str]:
    for constant in constants:
        if isinstance(constant, str):
            yield constant
        elif isinstance(constant, tuple):
            yield from _constants(constant)
