"""Let a model process load what an earlier one has compiled with numba.

The process runs as it would alone. Only at the moment when numba is about to compile a function
does it look for code with the same `CompileKey`. This relies on private parts of numba, which
tests/worker/test_compiling.py checks.
"""

import functools
import itertools
import os
import pickle
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core import entrypoints, serialize, sigutils
from numba.core.bytecode import FunctionIdentity
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher
from numba.core.registry import cpu_target

from simlib.utils.ownership import is_users
from simlib.worker.numba_key import CompileKey, Unknown

# The attribute of a compiled function that has its keys, by the types of its arguments.
_KEYS = "_simlib_keys"
_ENDING = ".numba"
_MOST_PRELOADED = 100


class _Compilation(NullCache):
    """One function's compilation for some types, during which it stands in for numba's cache."""

    def __init__(self, folder: Path, key: CompileKey) -> None:
        self.key, self._path = key, folder / f"{key.text}{_ENDING}"
        # What was compiled on the way: each function's index in the key, and its signature.
        self.callees: list[tuple[int, Any]] = []
        self.can_be_saved = True

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            library, _, pickled = pickle.loads(self._path.read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None
        context.refresh()
        callees, parts = pickle.loads(pickled)
        # Compiling would freeze their globals now, and later calls must find that.
        for index, types in callees:
            self.key.functions[index].compile(types)
        result = CompileResult._rebuild(context, library, *parts)
        # The type of an omitted argument equals no copy of itself.
        arguments = sigutils.normalize_signature(signature)[0]
        return result._replace(signature=result.signature.replace(args=tuple(arguments)))

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.objectmode or result.lifted:
            self.can_be_saved = False
            return
        addresses = {int(name.split(".")[3], 16) for name in result.library._dynamic_globals}
        self.can_be_saved &= self.key.unhashed <= addresses <= self.key.addresses
        if self.can_be_saved:
            with suppress(Exception):  # It only saves work.
                library, *parts = result._reduce()
                content = pickle.dumps(
                    (library, bool(result.reload_init), serialize.dumps((self.callees, parts)))
                )
                (unfinished := self._path.with_suffix(f".{os.getpid()}")).write_bytes(content)
                unfinished.replace(self._path)


class _Compiler:
    """Takes the place of `Dispatcher.compile`."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._compile = folder, Dispatcher.compile
        # The key of all that was compiled before now. Only forks of this process have it too.
        self._inherited = os.urandom(16).hex()
        self._running: list[_Compilation] = []

    def compile(self, function: Any, signature: Any) -> Any:
        arguments, returned = sigutils.normalize_signature(signature)
        with global_compiler_lock:
            if tuple(arguments) in function.overloads:
                return self._compile(function, signature)
            text, caller = "", self._running[-1] if self._running else None
            is_foreseen = caller is not None and function in caller.key.functions
            file = function.py_func.__code__.co_filename
            if caller and not is_foreseen and (file.startswith("<") or not is_users(file)):
                return self._compile(function, signature)  # A part of numba itself.
            key = None
            with suppress(Exception):  # Mostly `Unknown`; a user's object may raise anything.
                key = CompileKey(function, (tuple(arguments), returned), self._earlier)
            try:
                if key:
                    entry_point, text = self._load_or_compile(function, signature, key)
                else:
                    entry_point = self._compile(function, signature)
            finally:
                # Even an attempt that fails may have compiled further functions.
                if caller and not (text and is_foreseen):
                    caller.can_be_saved = False
            vars(function).setdefault(_KEYS, {})[tuple(arguments)] = text
            if caller and is_foreseen:
                caller.callees.append((caller.key.functions.index(function), signature))
            return entry_point

    def _load_or_compile(self, function: Any, signature: Any, key: CompileKey) -> tuple[Any, str]:
        usual, function._cache = function._cache, _Compilation(self._folder, key)
        self._running.append(compilation := function._cache)
        try:
            return self._compile(function, signature), key.text * compilation.can_be_saved
        finally:
            function._cache = usual
            self._running.pop()

    def _earlier(self, function: Any, arguments: Any) -> str:
        if text := vars(function).get(_KEYS, {}).get(arguments, self._inherited):
            return str(text)
        raise Unknown


@functools.cache
def share_through(folder: Path) -> None:
    """From now on, keep what this process and its forks compile in a folder, and look there."""
    compiler = _Compiler(folder)
    dispatcher: Any = Dispatcher
    dispatcher.compile = lambda function, sig: compiler.compile(function, sig)
    _number_functions_apart()
    os.register_at_fork(after_in_child=_number_functions_apart)


@functools.cache
def get_ready() -> None:
    """Do what numba does before it first compiles or loads anything, so that forks need not."""
    with global_compiler_lock:
        entrypoints.init_all()
        cpu_target.typing_context.refresh()
        cpu_target.target_context.refresh()
    codegen: Any = cpu_target.target_context.codegen()
    codegen.unserialize_library = functools.cache(codegen.unserialize_library)


@functools.cache
def preload(folder: Path) -> None:
    """Link the code in a folder into this process. It is used only once its key has matched."""
    for path in sorted(folder.glob(f"*{_ENDING}"))[:_MOST_PRELOADED]:
        get_ready()
        library, needs_threads, _ = pickle.loads(path.read_bytes())
        if not needs_threads:
            cpu_target.target_context.codegen().unserialize_library(library)


def _number_functions_apart() -> None:
    """Symbols are told apart by these numbers, so code from two processes must share none."""
    FunctionIdentity._unique_ids = itertools.count(int.from_bytes(os.urandom(7)))
