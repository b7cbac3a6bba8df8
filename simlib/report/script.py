"""A study's `report:` file, with the user's own figures and claims."""

import ast
import os
import sys
import traceback
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType, TracebackType
from typing import Any

from simlib.collect import Marked, as_claims, as_figures, marked_in, marked_in_source
from simlib.errors import StudyError, unknown, within
from simlib.paper import MARKS, Claim, Figure, marked_functions
from simlib.source.code import Code, activated
from simlib.source.inspector import call_beside
from simlib.source.loading import describe_exception
from simlib.source.snapshot import collect
from simlib.utils.hashing import digest
from simlib.utils.ownership import is_installed, is_simlib

_MODULE = "simlib_report__"
# Larger data files count by their size and time.
_HASHED_BYTES = 20_000_000


@dataclass(frozen=True)
class Script:
    """The file as it was read, and what it marks. `key` changes with it and with what it names."""

    code: Code
    key: str
    figures: tuple[Figure, ...]
    claims: tuple[Claim, ...]


def read_script(path: Path, sweeps: Collection[str], results_dir: Path) -> Script:
    """Read a report file, or raise `StudyError`. It is run only if reading leaves a doubt."""
    if path.suffix != ".py" or not path.is_file():
        nearby = sorted(file.name for file in path.parent.glob("*.py"))
        raise StudyError(f"{unknown('Python file', path.name, nearby)} in {path.parent.resolve()}")
    path = path.resolve()
    folders = (str(path.parent),)
    code = Code(_MODULE, "", collect({_MODULE: path}, [*folders, *sys.path]), folders)
    own = {
        name: file.content
        for name, file in code.sources.modules.items()
        if not is_simlib(name) and file.path.suffix == ".py" and not is_installed(str(file.path))
    }
    own[_MODULE] = code.sources.modules[_MODULE].content
    with within(path.name):
        try:
            for name, content in own.items():
                ast.parse(content, code.sources.modules[name].path.name)
            marked = _marked(code, own)
        except StudyError:
            raise
        except Exception as error:
            raise StudyError(f"cannot be run: {describe(error)}") from None
        try:
            figures, claims = tuple(as_figures(marked)), tuple(as_claims(marked))
        except ValueError as error:
            raise StudyError(str(error)) from None
        _check_names(marked, sweeps, [figure.name for figure in figures])
    data = _named_files(own.values(), path.parent, results_dir.resolve())
    key = digest(repr([code.fingerprint, sorted(own.items()), sorted(data)]).encode())
    return Script(code, key, figures, claims)


@contextmanager
def running(code: Code) -> Iterator[ModuleType]:
    """Run the file afresh, so that no figure or claim sees what another left in its globals."""
    import matplotlib as mpl

    mpl.use("agg")  # No window may open, whatever the file asks of pyplot.
    file, module, folder = code.sources.modules[_MODULE], ModuleType(_MODULE), Path.cwd()
    module.__file__ = str(file.path)
    with activated(code):
        sys.modules[_MODULE] = module
        noted: list[Any] = []
        token = marked_functions.set(noted)
        try:
            exec(compile(file.content, str(file.path), "exec", dont_inherit=True), vars(module))
            helpers = (sys.modules.get(n) for n in code.sources.modules if not is_simlib(n))
            noted += [getattr(m, name) for m in filter(None, helpers) for name, _ in marked_in(m)]
            _name_the_rest(module, noted)
            yield module
        finally:
            marked_functions.reset(token)
            sys.modules.pop(_MODULE, None)
            os.chdir(folder)


def describe(error: BaseException) -> str:
    """Return an exception on one line, with the last place that it passed in a figure or claim."""
    whole, kept = error.__traceback__, None
    for frame, line in reversed(list(traceback.walk_tb(whole))):
        name = frame.f_globals.get("__name__", "")
        if not is_simlib(name) or name.startswith("simlib.models."):
            kept = TracebackType(kept, frame, frame.f_lasti, line)
    try:
        return describe_exception(error.with_traceback(kept))
    finally:
        error.__traceback__ = whole


def _name_the_rest(module: ModuleType, functions: list[Any]) -> None:
    """Give a name in `module` to marked functions that have none: made in a loop, or elsewhere."""
    seen = {id(item) for _, item in marked_in(module)}
    for function in functions:
        marks = getattr(function, MARKS)
        # Importing from a built-in paper marks that paper's figures, which are not this file's.
        if id(marks[0]) not in seen and not is_simlib(getattr(function, "__module__", "") or ""):
            seen.update(map(id, marks))
            setattr(
                module,
                f"{getattr(function, '__name__', '')}#{digest(repr(marks).encode())}",
                function,
            )


def _marked(code: Code, own: dict[str, bytes]) -> list[Marked]:
    found = []
    for name, content in own.items():
        for decorator in ("figure", "claim"):
            read = marked_in_source(content, decorator)
            if read is None or (read and name != _MODULE):
                return call_beside(code.sources.modules[_MODULE].path, _marked_by_running, code)
            found += read
    return found


def _marked_by_running(code: Code) -> list[Marked]:
    import matplotlib as mpl

    try:
        with mpl.rc_context(), running(code) as module:
            return marked_in(module)
    except (Exception, SystemExit) as error:
        raise StudyError(f"cannot be run: {describe(error)}") from None


def _check_names(marked: list[Marked], sweeps: Collection[str], figures: list[str]) -> None:
    for function, item in marked:
        with within(function.partition("#")[0]):
            for name in item.sweeps:
                if name not in sweeps:
                    raise unknown("sweep", name, sweeps)
            if isinstance(item, Claim) and item.figure and item.figure not in figures:
                raise unknown("figure", item.figure, figures)


def _named_files(sources: Collection[bytes], folder: Path, results_dir: Path) -> Iterator[str]:
    """Describe the files, such as measurements to compare with, whose names stand in the code."""
    nodes = (node for source in sources for node in ast.walk(ast.parse(source)))
    texts = {n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)}
    for text in texts:
        for path in {folder / text, Path.cwd() / text}:
            with suppress(OSError, ValueError):
                if path.is_file() and not path.resolve().is_relative_to(results_dir):
                    info = path.stat()
                    small = info.st_size <= _HASHED_BYTES
                    state = digest(path.read_bytes()) if small else (info.st_size, info.st_mtime)
                    yield f"{text} {state}"
