"""numba compilation whose cache cannot go stale.

This is the one module that relies on private parts of numba. tests/test_jit.py checks each.
"""

import functools
import inspect
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock

from simlib.source.snapshot import module_fingerprint
from simlib.utils.hashing import digest
from simlib.utils.ownership import is_simlib
from simlib.utils.scratch import compiled_code_in, one_process_at_a_time

# A private option of numba: no reference counting, so such a kernel cannot allocate arrays.
NO_ALLOCATION: dict[str, Any] = {"_nrt": False}
_CACHING_MODULE = "numba.core.caching"
_our_fingerprint = functools.cache(module_fingerprint)


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Like `numba.njit`, with a disk cache, no GIL and NumPy's rules for division by zero.

    numba's own cache misses edits to a function called from another file, and changes to the
    globals that it compiles in. This one lives in a folder named by those values and by the source
    of the kernel's module and of all that it imports. Workers that need a kernel at the same time
    wait for the first to compile it. A kernel in a notebook's cell is not cached.
    """

    def compile_(function: Callable[..., Any]) -> Any:
        settings = {"nogil": True, "error_model": "numpy", **options, "cache": False}
        dispatcher = numba.njit(**settings)(function)
        path = Path(inspect.getfile(function))
        in_file = "__file__" in function.__globals__ and path.is_file()
        load_or_compile = getattr(dispatcher, "compile", None)  # Not under NUMBA_DISABLE_JIT.
        if not (load_or_compile and in_file and options.get("cache", True)):
            return dispatcher
        ours = is_simlib(function.__module__)
        source = (_our_fingerprint if ours else module_fingerprint)(function.__module__, path)

        @functools.cache
        def start_caching() -> str:
            folder = source if ours else _with_globals(source, function)
            with compiled_code_in(folder):
                dispatcher.enable_caching()
            return f"{folder}.{function.__name__}"

        def in_turn(signature: Any) -> Any:
            with global_compiler_lock, one_process_at_a_time(start_caching()):
                return load_or_compile(signature)

        dispatcher.compile = in_turn
        return dispatcher

    return compile_


def is_from_numbas_cache(error: BaseException) -> bool:
    """Say whether an error arose while numba read or wrote compiled code."""
    frames = traceback.walk_tb(error.__traceback__)
    return any(frame.f_globals.get("__name__") == _CACHING_MODULE for frame, _ in frames)


def _with_globals(source: str, function: Any) -> str:
    from simlib.source.interactive.assigned import hash_with_globals

    return digest(f"{source}:{hash_with_globals(function)}".encode())
