"""Let a model process take from an earlier one what Brian2 remembers only within a process.

That is the symbolic solution of some equations, which can take seconds, and what Brian2 finds out
about the C compiler. A solution is the text of an update step, which Brian2 compiles as usual.
"""

import functools
import inspect
import os
import pickle
import random
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from brian2.codegen import cpp_prefs
from brian2.codegen.runtime.cython_rt import CythonCodeObject
from brian2.codegen.runtime.cython_rt.extension_manager import CythonExtensionManager
from brian2.codegen.runtime.numpy_rt import NumpyCodeObject
from brian2.core.functions import DEFAULT_FUNCTIONS, Function
from brian2.stateupdaters.exact import LinearStateUpdater
from brian2.stateupdaters.explicit import ExplicitStateUpdater
from brian2.stateupdaters.exponential_euler import ExponentialEulerStateUpdater
from brian2.units.fundamentalunits import Dimension

from simlib.utils.hashing import digest

_PLAIN = (bool, int, float, str, type, type(None), np.generic, np.dtype, Dimension)


@functools.cache
def share_through(folder: Path) -> None:
    """From now on, keep what this process and its forks solve in a folder, and look there."""
    for kind in (LinearStateUpdater, ExplicitStateUpdater, ExponentialEulerStateUpdater):
        kind.__call__ = _shared(kind.__call__, functools.partial(_solution_key, kind), folder)
    # Each process would run the compiler once for each flag, and have setuptools name an ending.
    test, ending = cpp_prefs._determine_flag_compatibility, CythonExtensionManager.so_ext.fget
    cpp_prefs._determine_flag_compatibility = _shared(test, _flag_key, folder)
    CythonExtensionManager.so_ext = property(_shared(ending, lambda manager: "ending", folder))


@functools.cache
def get_ready() -> None:
    """Fill two caches that Brian2 would fill in each process, and that depend on no model."""
    # It walks the stack, for which `inspect` resolves the path of every module.
    # Their folders are mostly the same, and each look at one waits for the supervisor.
    usual = os.lstat
    vars(os)["lstat"] = functools.cache(usual)
    try:
        inspect.getmodule(compile("", "<no file>", "exec"))
    finally:
        os.lstat = usual
    for target in (NumpyCodeObject, CythonCodeObject):
        templates = target.templater.env
        for name in templates.list_templates(["py_", "pyx"]):
            templates.get_template(name)


def _shared(compute: Callable[..., Any], key: Callable[..., object], folder: Path) -> Any:
    """Wrap a function whose result is text or True. `key` raises if it must not be shared."""

    @functools.wraps(compute)
    def look_or_compute(*arguments: Any, **keywords: Any) -> Any:
        path = None
        with suppress(Exception):  # Brian2 will say what is wrong.
            path = folder / f"{digest(repr(key(*arguments, **keywords)).encode())}.brian2"
            return pickle.loads(path.read_bytes())
        before = _global_generators()
        result = compute(*arguments, **keywords)
        # A point that skipped a solution which draws numbers would go on with other ones.
        if path and (result is True or isinstance(result, str)) and _global_generators() == before:
            with suppress(OSError):
                path.write_bytes(pickle.dumps(result))
        return result

    return look_or_compute


def _flag_key(compiler: Any, flag: str) -> object:
    return type(compiler), vars(compiler), flag, dict(os.environ)


def _solution_key(
    kind: type, method: Any, equations: Any, variables: Any, options: Any = None, /
) -> object:
    """Return what Brian2's own cache goes by, and the time step."""
    if type(method) is not kind:
        raise TypeError("a subclass may depend on anything")
    dt = float(variables["dt"].get_value()[0])
    parts = [repr(method), repr(options), dt]
    for equation in equations.values():
        parts += [_attributes(equation), equation.flags, equation.expr and equation.expr.code]
    for name, variable in sorted(variables.items()):
        parts += [name, type(variable), _attributes(variable)]
        if isinstance(variable, Function):
            is_default = DEFAULT_FUNCTIONS.get(name) is variable
            parts += [is_default, variable.sympy_func, variable.is_locally_constant(dt)]
    return parts


def _attributes(item: Any) -> list[tuple[str, Any]]:
    ignored = getattr(item, "_cache_irrelevant_attributes", ())
    return [(k, v) for k, v in vars(item).items() if isinstance(v, _PLAIN) and k not in ignored]


def _global_generators() -> bytes:
    return pickle.dumps((random.getstate(), np.random.get_state()))
