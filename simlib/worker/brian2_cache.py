"""Let a model process take Brian2's symbolic solution of some equations from an earlier one.

Solving can take seconds, and Brian2 remembers the result only within a process. That result is the
text of an update step, which Brian2 goes on to compile as usual.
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
from brian2.codegen.runtime.cython_rt import CythonCodeObject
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
        kind.__call__ = _shared(kind, kind.__call__, folder)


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


def _shared(kind: type, solve: Callable[..., Any], folder: Path) -> Callable[..., Any]:
    @functools.wraps(solve)
    def look_or_solve(method: Any, *arguments: Any, **keywords: Any) -> Any:
        path = None
        with suppress(Exception):  # Brian2 will say what is wrong.
            if type(method) is kind and not keywords:
                path = folder / f"{_key(method, *arguments)}.brian2"
                return pickle.loads(path.read_bytes())
        before = _global_generators()
        code = solve(method, *arguments, **keywords)
        # A point that skipped a solution which draws numbers would go on with other ones.
        if path and isinstance(code, str) and _global_generators() == before:
            with suppress(OSError):
                path.write_bytes(pickle.dumps(code))
        return code

    return look_or_solve


def _key(method: Any, equations: Any, variables: Any, options: Any = None) -> str:
    """Return a hash of what Brian2's own cache goes by, and of the time step."""
    dt = float(variables["dt"].get_value()[0])
    parts = [repr(method), repr(options), dt]
    for equation in equations.values():
        parts += [_attributes(equation), equation.flags, equation.expr and equation.expr.code]
    for name, variable in sorted(variables.items()):
        parts += [name, type(variable), _attributes(variable)]
        if isinstance(variable, Function):
            is_default = DEFAULT_FUNCTIONS.get(name) is variable
            parts += [is_default, variable.sympy_func, variable.is_locally_constant(dt)]
    return digest(repr(parts).encode())


def _attributes(item: Any) -> list[tuple[str, Any]]:
    ignored = getattr(item, "_cache_irrelevant_attributes", ())
    return [(k, v) for k, v in vars(item).items() if isinstance(v, _PLAIN) and k not in ignored]


def _global_generators() -> bytes:
    return pickle.dumps((random.getstate(), np.random.get_state()))
