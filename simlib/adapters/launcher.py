"""Run a script, or call a function, and hand back its results.

simlib imports this file, and also starts it in other environments. So it uses the standard library
alone, and only what Python 3.7 has.
"""

from __future__ import annotations
import __future__

import argparse
import atexit
import builtins
import ctypes
import gc
import importlib
import importlib.util
import inspect
import io
import linecache
import os
import pickle
import random
import re
import sys
import threading
import traceback
import types
import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

ARRAY, QUANTITY = "(array)", "(quantity)"
# In a notebook's code, each cell is under a line such as "# %% cell 3 may raise".
CELL_MARK, MAY_RAISE = "# %% cell ", " may raise"
_PLAIN = (bool, int, float, complex, str, type(None))
TAIL_BYTES = 800
_PROTOCOL = 4


class Failure(Exception):
    """The point has failed, and the message says all."""


class Check(NamedTuple):
    """What must hold at a script's end, if the value of the parameter `name` was used."""

    name: str
    # This module was imported, and has this variable.
    module: str
    variable: str
    # These two expressions are equal; with `only_in_dict`, only if the variable is a plain dict.
    left: str = ""
    right: str = ""
    only_in_dict: bool = False


class Script(NamedTuple):
    """A script, as it is to run for one point."""

    path: str
    # Its code, if that is not the file's content.
    code: bytes | None
    arguments: list[str]
    # Those of the arguments that argparse must take; and the fields of a `Check` for each constant.
    options: list[str]
    checks: list[tuple[Any, ...]]
    # Expressions by name. If there are none, those of the `variables` that hold numbers count.
    outputs: dict[str, str]
    variables: list[str]


def place_in(code: bytes, line: int) -> str:
    """Return a line of a script, or of a notebook's code, in words."""
    above = [text.decode(errors="replace") for text in code.splitlines()[:line]]
    marks = [number for number, text in enumerate(above, 1) if text.startswith(CELL_MARK)]
    if 1 not in marks:
        return f"line {line}"
    cell = above[marks[-1] - 1][len(CELL_MARK) :].replace(MAY_RAISE, "")
    return f"code cell {cell}, line {line - marks[-1]}"


def parts_of(code: bytes) -> list[bytes]:
    """Split a notebook's code, so that every second part is a cell that may raise."""
    cell = rf"(?ms)^({CELL_MARK}\d+{MAY_RAISE}\n.*?)(?=^{CELL_MARK}\d|\Z)"
    return re.split(cell.encode(), code)


def tail_of(descriptor: int) -> bytes:
    """Return the end of what was printed to a file."""
    with suppress(OSError):
        return os.pread(descriptor, TAIL_BYTES, max(0, os.fstat(descriptor).st_size - TAIL_BYTES))
    return b""


def last_lines(printed: bytes) -> str:
    """Return the last lines of printed text on one line. The very last is seldom the cause."""
    lines = printed[-TAIL_BYTES:].decode(errors="replace").splitlines()
    return " | ".join([" ".join(line.split()) for line in lines if re.search(r"\w", line)][-8:])


def report(error: BaseException) -> str:
    """Print an exception's traceback. Return it on one line, with its first cause and its place."""
    trace = error.__traceback__
    while trace and os.path.dirname(trace.tb_frame.f_code.co_filename) == os.path.dirname(__file__):
        trace = trace.tb_next
    first, seen = error, set()
    while id(first) not in seen:
        seen.add(id(first))
        first = first.__cause__ or first
    texts = [f"{type(e).__name__}: {' '.join(str(e).split())[:500]}" for e in (error, first)]
    text, place = ", caused by ".join(dict.fromkeys(t.rstrip(": ") for t in texts)), ""
    for frame in traceback.extract_tb(trace):
        if (
            not re.search(r"^<|/lib/python|-packages/", frame.filename)
            and frame.filename != __file__
        ):
            code = "".join(linecache.getlines(frame.filename)).encode(errors="replace")
            place = f" ({os.path.basename(frame.filename)}, {place_in(code, frame.lineno or 0)})"
    lines = traceback.format_exception(type(error), error, trace)
    lines += [f"That is at{place}\n"] * (".ipynb, " in place)
    if isinstance(error, SystemExit) and type(error.code) is int:  # It has printed the cause.
        with suppress(OSError, ValueError):
            sys.stdout.flush()
            sys.stderr.flush()
        said = last_lines(tail_of(2))
        place += f": {said}" * bool(said)
    os.write(2, "".join(lines).encode(errors="replace"))
    return (text + place).encode(errors="replace").decode()


def hide_figures(imports_matplotlib: bool) -> None:
    """Have Matplotlib draw into files alone, whichever backend the script asks for."""
    os.environ["MPLBACKEND"] = "Agg"
    warnings.filterwarnings("ignore", ".*(non-interactive|non-GUI backend)")
    if imports_matplotlib:
        with suppress(ImportError):
            importlib.import_module("matplotlib").use = lambda *_, **__: None  # type: ignore[attr-defined]


class ScriptRun:
    """Runs a script as the module `__main__` of this process."""

    def __init__(self, script: Script) -> None:
        self._script, self._module = script, types.ModuleType("__main__")
        self._parsed: set[str] = set()

    def run(self) -> None:
        """Run it to its end, or to a `sys.exit` that reports success."""
        script, path = self._script, os.path.abspath(self._script.path)
        vars(self._module)["__file__"] = path
        sys.modules["__main__"], sys.argv = self._module, [script.path, *script.arguments]
        sys.path.insert(0, os.path.dirname(path))
        code = script.code
        if code is None:
            with open(path, "rb") as file:
                parts = [file.read()]
        else:
            parts = parts_of(code)
            linecache.cache[path] = len(code), None, code.decode().splitlines(True), path
            vars(builtins)["display"] = print
            del vars(self._module)["__file__"]
        if script.options:
            self._watch_argparse()
        try:
            self._execute(parts, path)
        except SystemExit as end:
            if end.code not in (None, 0):
                raise
        for thread in threading.enumerate():
            if thread is not threading.current_thread() and type(thread) is threading.Thread:
                thread.join(0 if thread.daemon else None)

    def results(self) -> dict[str, Any]:
        """Return the outputs. Raises `Failure` if one is missing, or a value was not used."""
        script, variables = self._script, vars(self._module)
        for word in script.options:
            if word not in self._parsed:
                raise Failure(f"the script's parser was never given {word}, so that did nothing")
        for check in script.checks:
            _check(*check)
        found = {}
        for name, expression in script.outputs.items():
            try:
                found[name] = eval(expression, variables)
            except Exception as error:
                cause = f"{type(error).__name__}: {error}"
                raise Failure(f"output {name!r} is missing at the script's end ({cause})") from None
            if found[name] is None:
                raise Failure(f"output {name!r} is None at the script's end")
        found.update((n, variables[n]) for n in script.variables if _is_numeric(variables.get(n)))
        return found

    def _execute(self, parts: list[bytes], path: str) -> None:
        lines = flags = 0
        for number, part in enumerate(parts):
            compiled = compile(b"\n" * lines + part, path, "exec", flags, dont_inherit=True)
            lines += part.count(b"\n")
            flags |= compiled.co_flags & __future__.annotations.compiler_flag
            try:
                exec(compiled, vars(self._module))
            except (Exception, SystemExit) as error:
                if number % 2 == 0:
                    raise
                report(error)

    def _watch_argparse(self) -> None:
        parse = argparse.ArgumentParser.parse_known_args

        def watched(parser: Any, args: Any = None, namespace: Any = None) -> Any:
            found, others = parse(parser, args, namespace)
            self._parsed.update(set(sys.argv[1:] if args is None else args) - set(others))
            return found, others

        argparse.ArgumentParser.parse_known_args = watched  # type: ignore[method-assign,assignment]


def close_files() -> None:
    """Do what the end of a process would, since this one is ended from outside."""
    atexit._run_exitfuncs()
    for item in gc.get_objects():
        if type(item) in (io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom):
            with suppress(OSError, ValueError):
                item.flush()
    ctypes.CDLL(None).fflush(None)


def _check(
    name: str, module: str, variable: str, left: str, right: str, only_in_dict: bool
) -> None:
    if module not in sys.modules:
        raise Failure(f"the script never imported {module}, so {name!r} did nothing")
    variables = vars(sys.modules[module])
    try:
        is_dict = type(eval(variable, variables)) is dict
        if not left or (only_in_dict and not is_dict):
            return
        now, given = eval(left, variables), eval(right, variables)
        # A list or a dict may be changed in place.
        is_kept = (
            isinstance(given, (list, dict))
            or (hasattr(given, "shape") and given.shape != ())
            or bool(now == given)
        )
    except NameError:
        raise Failure(f"the script ended before it set {name!r}, so that did nothing") from None
    except Exception:  # The script has taken it out of its dict, or made it an array.
        return
    if not is_kept:
        raise Failure(f"{name!r} was set to {given!r}, but the script has made it {now!r}")


def _is_numeric(value: Any) -> bool:
    if type(value) in (list, tuple):
        return all(type(item) in _PLAIN[:4] or _is_scalar(item) for item in value)
    is_vector = hasattr(type(value), "hname") and hasattr(value, "as_numpy")
    return type(value) in _PLAIN[:4] or _kind(value) in set("biufc") or is_vector


def _is_scalar(value: Any) -> bool:
    return _kind(value) in set("biufc") and not value.ndim and not hasattr(value, "dim")


def _kind(value: Any) -> str:
    has_dtype = hasattr(type(value), "dtype") and hasattr(type(value), "tobytes")
    return str(value.dtype.kind) if has_dtype else ""


def portable(value: Any, name: str) -> Any:
    """Return a value in Python's own types, which any other Python can read."""
    library = type(value).__module__.partition(".")[0]
    if type(value) in _PLAIN:
        return value
    if isinstance(value, Mapping) or hasattr(value, "columns") or hasattr(value, "data_vars"):
        has_index = getattr(getattr(value, "index", None), "name", None)
        items = (value.reset_index() if has_index else value).items()
        return {portable(key, name): portable(item, f"{name}.{key}") for key, item in items}
    if hasattr(value, "_asdict") or hasattr(type(value), "__dataclass_fields__"):
        return portable(value._asdict() if hasattr(value, "_asdict") else vars(value), name)
    if isinstance(value, (list, tuple, range)):
        return (tuple if type(value) is tuple else list)(portable(item, name) for item in value)
    if hasattr(value, "to_python") and hasattr(value, "as_numpy"):  # NEURON's Vector.
        return value.to_python()
    if not hasattr(value, "__array__"):
        if hasattr(value, "__len__") and hasattr(value, "__getitem__") and type(value) is not bytes:
            return portable(list(value), name)
        raise Failure(f"output {name!r} is a {type(value).__name__}, not numbers, text or an array")
    array = importlib.import_module("numpy").asarray(getattr(value, "magnitude", value))
    if array.dtype.hasobject:
        return portable(array.tolist(), name)
    numbers = {ARRAY: (_layout(array), array.tobytes())}
    if library == "brian2":
        bases = ("m", "kg", "s", "A", "K", "mol", "cd")
        return {QUANTITY: (numbers, tuple(map(value.dim.get_dimension, bases)))}
    if hasattr(value, "magnitude"):
        unit = format(value.units, "~P") if library == "pint" else value.dimensionality.string
        return {QUANTITY: (numbers, unit)}
    return numbers


def _layout(array: Any) -> tuple[Any, tuple[int, ...]]:
    return array.dtype.descr if array.dtype.names else array.dtype.str, array.shape


def _import(path: str, function: str) -> Any:
    sys.path.insert(0, os.path.dirname(os.path.abspath(path)))
    name = os.path.splitext(os.path.basename(path))[0]
    spec: Any = importlib.util.spec_from_file_location(name, os.path.abspath(path))
    module = importlib.util.module_from_spec(spec)
    sys.modules.setdefault(name, module)
    spec.loader.exec_module(module)
    if not callable(getattr(module, function, None)):
        raise Failure(f"{os.path.basename(path)} has no function {function!r}")
    return getattr(module, function)


def _parameters(function: Any) -> list[tuple[str, str, list[Any] | None]]:
    """Return each parameter's name and type, and its default in a list if that is plain data."""
    found = []
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
            hint, default = parameter.annotation, parameter.default
            known = None if default is parameter.empty else [default] * (type(default) in _PLAIN)
            found.append((name, str(getattr(hint, "__name__", hint)), known))
    return found


def _seed(seed: int) -> None:
    random.seed(seed)
    with suppress(ImportError):
        importlib.import_module("numpy").random.seed(seed)


def _answer(request: dict[str, Any], save: Any) -> Any:
    task = request["task"]
    if task == "describe":
        return {"version": sys.version.split()[0], "path": sys.path, "prefix": sys.prefix}
    hide_figures(request["imports_matplotlib"])
    if task == "parameters":
        return _parameters(_import(*request["function"]))
    _seed(request["seed"])
    if task == "call":
        function = _import(*request["function"])
        if request["has_seed"]:
            _seed(request["seed"])
        return portable(function(**request["values"]), "value")
    run = ScriptRun(Script(*request["script"]))

    def results() -> Any:
        return {name: portable(value, name) for name, value in run.results().items()}

    atexit.register(save, results)  # Compiled code may end the process, as hoc's quit() does.
    run.run()
    return results()


def main(folder: str) -> None:
    """Answer the request in a folder with a file beside it."""
    with open(os.path.join(folder, "request"), "rb") as file:
        request = pickle.load(file)
    path, pid = os.path.join(folder, "answer"), os.getpid()

    def save(compute: Any) -> None:
        atexit.unregister(save)
        try:
            answer = {"value": compute()}
        except Failure as failure:
            answer = {"error": str(failure)}
        except BaseException as error:
            answer = {"error": report(error)}
        atexit.unregister(save)
        if os.getpid() == pid:
            with open(path, "wb") as file:
                pickle.dump(answer, file, _PROTOCOL)

    save(lambda: _answer(request, save))


if __name__ == "__main__":
    del sys.path[0]
    main(sys.argv.pop())
