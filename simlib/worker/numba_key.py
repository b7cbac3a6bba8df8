"""A hash of all that numba would compile into a function, if it compiled it at this moment.

numba freezes the globals, closures and module attributes that a function reads. Only values of
known kinds are hashed; any other raises `Unknown`, and the function is then compiled as usual.
"""

import dis
import hashlib
import os
import sys
import types
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

from simlib.utils.ownership import is_users

_PLAIN = (bool, int, str, bytes, types.NoneType, types.EllipsisType, range)
# numba has its own versions of these libraries' functions, so their names say all.
_BUILT_IN = ("builtins", "math", "cmath", "operator", "_operator", "random", "numpy", "numba")
# numba compiles in the address of a larger array, and not its content.
_LARGEST_FROZEN_BYTES = 10**6


class Unknown(Exception):
    """The compiled code may depend on something that cannot be hashed."""


class CompileKey:
    """The key of a function for some types of arguments.

    `earlier` gives the key under which a function was compiled for some types in this process.
    Callers get that code, whatever has become of its globals since.
    """

    def __init__(self, function: Any, signature: Any, earlier: Callable[[Any, Any], str]) -> None:
        self._hash, self._earlier = hashlib.blake2b(digest_size=16), earlier
        # The function, and then the compiled functions that it can reach.
        self.functions: list[Any] = []
        # The addresses in the key, and the arrays that are in it by their address alone.
        self.addresses: set[int] = set()
        self.unhashed: set[int] = set()
        self._modules: list[types.ModuleType] = []
        self._names: set[str] = set()
        self._add_function(function)
        self._add(signature)
        self._add_attributes()
        settings = {k: v for k, v in vars(numba.config).items() if k.isupper() and k != "CACHE_DIR"}
        self._note(settings, [(name, os.environ[name]) for name in os.environ if _is_setting(name)])
        self.text = self._hash.hexdigest()

    def _note(self, *parts: Any) -> None:
        self._hash.update(repr(parts).encode())

    def _add(self, value: Any) -> None:
        kind = type(value)
        self._note(kind.__module__, kind.__qualname__)
        if kind in _PLAIN:
            self._note(value)
        elif kind in (float, complex, np.ndarray) or isinstance(value, np.generic):
            self._add_array(np.asarray(value))
        elif isinstance(value, np.dtype):
            self._note(value)
        elif isinstance(value, tuple):
            self._add(kind)
            self._note(len(value))
            for item in value:
                self._add(item)
        elif kind is frozenset or kind is set:
            self._add(tuple(sorted(value, key=repr)))
        elif kind is types.CodeType:
            self._add_code(value)
        elif kind is types.ModuleType:
            self._note(value.__name__)
            self._modules += [value] * (value not in self._modules)
        elif kind is CPUDispatcher:
            self._add_function(value)
        elif isinstance(value, numba.types.Type):
            self._add_type(value)
        elif _is_built_in(value):
            self._note(getattr(value, "__module__", ""), getattr(value, "__qualname__", value))
        elif _is_named_tuple_class(value):
            self._note(value.__module__, value.__qualname__, value._fields)
            self._add(value.__new__.__defaults__)
        else:
            raise Unknown

    def _add_array(self, array: np.ndarray) -> None:
        if array.dtype.hasobject:
            raise Unknown
        self._note(array.dtype, array.shape, array.strides, array.flags.aligned)
        if array.nbytes > _LARGEST_FROZEN_BYTES or not array.flags.forc:
            self._note(array.ctypes.data, id(array))
            self.addresses |= {array.ctypes.data, id(array)}
            self.unhashed.add(array.ctypes.data)
        else:
            self._hash.update(array.tobytes("A"))

    def _add_type(self, kind: Any) -> None:
        # Other types, such as that of a function, may stand for code or values.
        known: Any = numba.types
        plain = (known.Number, known.Boolean, known.NoneType, known.UnicodeType, known.Record)
        self._note(kind.name)
        if isinstance(kind, known.Omitted):
            self._add(kind.value)
        elif isinstance(kind, known.BaseTuple):
            self._add((getattr(kind, "instance_class", None), *kind.types))
        elif isinstance(kind, known.Array | known.List | known.ListType):
            self._add(kind.dtype)
        elif isinstance(kind, known.DictType):
            self._add((kind.key_type, kind.value_type))
        elif not isinstance(kind, (*plain, known.StringLiteral, known.NumPyRandomGeneratorType)):
            raise Unknown

    def _add_function(self, function: Any) -> None:
        if self.functions and function is self.functions[0]:  # It is recursive.
            raise Unknown
        if function in self.functions:
            self._note(self.functions.index(function))
            return
        pipeline = function._compiler.pipeline_class
        has_cache = type(function._cache) is not NullCache or "compile" in vars(function)
        is_usual = type(function) is CPUDispatcher and pipeline is Compiler
        if has_cache or not is_usual:
            raise Unknown
        if self.functions:
            self._note([self._earlier(function, types) for types in function.overloads])
        self.functions.append(function)
        plain = function.py_func
        self._note(plain.__module__, plain.__qualname__, function._can_compile)
        for options in (function.targetoptions, function.locals, plain.__kwdefaults__ or {}):
            self._add(tuple(options.items()))
        self._add((plain.__code__, plain.__defaults__))
        try:
            self._add(tuple(cell.cell_contents for cell in plain.__closure__ or ()))
            for name in _globals_of(plain.__code__):
                home = plain.__globals__ if name in plain.__globals__ else plain.__builtins__
                self._add(home[name])
        except (KeyError, ValueError):
            raise Unknown from None

    def _add_code(self, code: types.CodeType) -> None:
        self._note(code.co_code, code.co_exceptiontable, code.co_names, code.co_varnames)
        self._note(code.co_freevars, code.co_cellvars, code.co_flags, code.co_argcount)
        self._note(code.co_kwonlyargcount, code.co_filename, code.co_firstlineno)
        self._add(code.co_consts)
        self._names.update(code.co_names, (text for text in code.co_consts if type(text) is str))

    def _add_attributes(self) -> None:
        """Add each attribute, of any module that was met, whose name any of the code has."""
        done: set[tuple[types.ModuleType, str]] = set()
        while new := [
            pair
            for module in self._modules
            for name in sorted(self._names)
            if (pair := (module, name)) not in done
        ]:
            done.update(new)
            for module, name in new:
                if name in vars(module):
                    self._note(module.__name__, name)
                    self._add(vars(module)[name])
                elif "__getattr__" in vars(module) and _top(module.__name__) not in _BUILT_IN:
                    raise Unknown


def _globals_of(code: types.CodeType) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _globals_of(inner)


def _is_built_in(value: Any) -> bool:
    """Say whether a value is a function or a class of a library that numba knows."""
    if not callable(value) or is_users(getattr(getattr(value, "__code__", 0), "co_filename", None)):
        return False
    maker = _top(type(value).__module__)
    # numba's own callable objects, such as the result of `vectorize`, hold the user's code.
    is_plain = isinstance(value, type) or maker in ("builtins", "numpy") or "cython" in maker
    return is_plain and _top(getattr(value, "__module__", None) or maker) in _BUILT_IN


def _is_named_tuple_class(value: Any) -> bool:
    if not (isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields")):
        return False
    return getattr(sys.modules.get(value.__module__), value.__qualname__, None) is value


def _is_setting(variable: str) -> bool:
    return variable.startswith("NUMBA_") and variable != "NUMBA_CACHE_DIR"


def _top(module: Any) -> str:
    return str(module).partition(".")[0]
