"""Turn the `model` of a sweep into its function, its parameters and its source."""

import functools
import importlib.util
import inspect
import os
import re
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType
from typing import Any

from simlib.compat.renamed import current_name
from simlib.errors import StudyError, brief, unknown, within
from simlib.parameters.signature import Signature
from simlib.source.code import FILE_PREFIX, SCRIPT, Code, activated, forget_imports, local_modules
from simlib.source.snapshot import collect, locate
from simlib.utils.hashing import digest
from simlib.utils.ownership import (
    PACKAGE_ROOT,
    is_engine,
    is_installed,
    is_simlib,
)

# The files that are being imported as models at this moment.
_importing: set[Path] = set()
_EVENTS = frozenset({"open", "os.listdir", "os.scandir", "sqlite3.connect"})
_NOT_DATA = ("/proc/", "/sys/", "/dev/", os.path.join(PACKAGE_ROOT, "simlib", ""))
_QUOTED_NAME = re.compile(rb"""["'](\w+)["']""")
_paths: ContextVar[set[str] | None] = ContextVar("paths", default=None)


@dataclass(frozen=True)
class Model:
    """A model that is ready to be planned: its source, and its parameters.

    `name` is how the study refers to it.
    """

    name: str
    code: Code
    signature: Signature


class ImportReads:
    """The files, folders and environment that one import depended on."""

    def __init__(self, code: Code) -> None:
        source = b"\n".join(file.content for file in code.sources.modules.values())
        texts = _QUOTED_NAME.findall(source) if b"environ" in source or b"getenv" in source else []
        self._names, self._folder = {text.decode() for text in texts}, os.getcwd()
        self._paths: set[str] = set()
        self._stamps: dict[str, tuple[int, ...]] = {}
        self._variables: dict[str, str | None] = {}

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Note what this thread reads inside the block."""
        _listen()
        token = _paths.set(self._paths)
        try:
            yield
        finally:
            _paths.reset(token)
            self._variables = self._variables or {n: os.environ.get(n) for n in self._names}
            self._stamps |= {path: _stamp(path) for path in self._paths - self._stamps.keys()}

    @property
    def state(self) -> str:
        """A hash of the sizes and times of what was read, and of the variables; "" for none."""
        variables = sorted(item for item in self._variables.items() if item[1] is not None)
        parts = [*sorted(stat_key[1::2] for stat_key in self._stamps.values()), *variables]
        return digest(repr(parts).encode()) if parts else ""

    def have_changed(self) -> bool:
        """Say whether importing the model again could give something else."""
        return (
            (bool(self._paths) and os.getcwd() != self._folder)
            or any(os.environ.get(name) != value for name, value in self._variables.items())
            or any(_stamp(path) != stat_key for path, stat_key in self._stamps.items())
        )


def load_model(reference: str, folder: Path, built_in: Mapping[str, str]) -> Model:
    """Load a built-in model's name, "file.py:function" or "package.module:function"."""
    target, _, function = built_in.get(reference, reference).rpartition(":")
    if reference.endswith(".py"):
        raise StudyError(f"{reference!r} needs a function's name, as in '{reference}:simulate'")
    if not target:
        hint = "; your own model is written file.py:function"
        raise StudyError(f"{unknown('model', reference, built_in)}{hint}")
    if target.endswith(".py"):
        path = (folder / Path(target.replace("\\", "/")).expanduser()).resolve()
        if not path.is_file():
            nearby = sorted(file.name for file in path.parent.glob("*.py"))
            raise StudyError(f"{unknown('file', target, nearby)} in {path.parent}")
        return load_file(reference, path, function)
    target, folders = current_name(target), (str(folder.resolve()),)
    valid = all(part.isidentifier() for part in target.split("."))
    found = locate(target, [*folders, *sys.path]) if valid else None
    if found is None:
        raise StudyError(
            f"there is no module {brief(target)} beside the study file or among the installed "
            "packages; a file is written with its ending, as in 'my_model.py:simulate'"
        )
    return _load(reference, target, found, function, folders)


def refuse_recursion(path: Path) -> None:
    """Refuse a model whose file starts a sweep of that model while it is being imported."""
    if path in _importing:
        raise _Recursion(
            f"{path.name} starts a sweep of its own model whenever it is imported, which every "
            "worker has to do; put that call under 'if __name__ == \"__main__\":'"
        )


class NoSuchFunction(StudyError):
    """Running the model's file does not define its function."""


class _Recursion(StudyError):
    pass


def load_file(reference: str, path: Path, function: str) -> Model:
    """Load a function of the file with this absolute path."""
    root, parts = path.parent, [] if path.stem == "__init__" else [path.stem.replace(".", "_")]
    while (root / "__init__.py").is_file() and root.name.isidentifier():
        root, parts = root.parent, [root.name, *parts]
    if root == path.parent:
        return _load(reference, FILE_PREFIX + "_".join(parts), path, function, (str(root),))
    return _load(reference, ".".join(parts), path, function, (str(root), str(path.parent)))


def _load(
    reference: str, module: str, path: Path, function: str, folders: tuple[str, ...]
) -> Model:
    def snapshot(extra: Mapping[str, Path], data: Iterable[Path] = ()) -> Code:
        sources = collect({module: path, **extra}, [*folders, *sys.path], data, entry=function)
        return Code(module, function, sources, folders)

    code = snapshot({})
    if is_simlib(module):
        return Model(reference, code, _signature(code))
    refuse_recursion(path)
    before = {*sys.modules, *code.sources.modules}
    reads = _reads_of(code)
    with activated(code) as modules:
        usual_path = set(sys.path)
        _importing.add(path)
        try:
            with reads.watching():
                signature = _signature(code)
        finally:
            _importing.discard(path)
        added = [str(Path(folder).resolve()) for folder in sys.path if folder not in usual_path]
        added = [folder for folder in added if folder not in folders]
        found = local_modules(sys.modules.keys() - before)
    # Running the module shows what reading it cannot: changes to sys.path and computed imports.
    added, found = _seen.setdefault((code.fingerprint, folders), (added, found))
    folders = (*folders, *added)
    found = {name: file.resolve() for name, file in found.items() if file.is_file()}
    data = declared_files(signature, modules.values())
    code = snapshot(found, data)
    if script := _script_taken_for_source(code):
        other = snapshot(found | {SCRIPT: script}, data)
        code = replace(code, with_script=(code.fingerprint, other.earlier_fingerprint))
    return Model(reference, replace(code, import_state=reads.state), signature)


def _script_taken_for_source(code: Code) -> Path | None:
    """Return the running script, if release 0.1 may have hashed it with this model."""
    script = getattr(sys.modules.get(SCRIPT), "__file__", None)
    without_multiprocessing = {"numpy", *sys.stdlib_module_names} - {
        "multiprocessing",
        "concurrent",
    }
    if not isinstance(script, str) or code.sources.imported <= without_multiprocessing:
        return None
    return Path(script).resolve() if os.path.isfile(script) and not is_installed(script) else None


# A module runs once, so what its first import showed is kept for later loads.
_seen: dict[tuple[str, tuple[str, ...]], tuple[list[str], dict[str, Path]]] = {}
_reads: dict[str, ImportReads] = {}


def _reads_of(code: Code) -> ImportReads:
    """Return what the kept import has read, and discard that import if any of it has changed."""
    if code.exact in _reads and _reads[code.exact].have_changed():
        del _reads[code.exact]
        _seen.pop((code.fingerprint, code.folders), None)
        forget_imports(code)
    return _reads.setdefault(code.exact, ImportReads(code))


def _signature(code: Code) -> Signature:
    try:
        module = __import__(code.module, fromlist=["_"])
    except _Recursion:
        raise
    except (Exception, SystemExit) as error:
        raise StudyError(f"cannot import the model: {describe_exception(error)}") from None
    function = getattr(module, code.function, None)
    if not callable(function):
        names = [name for name, item in vars(module).items() if inspect.isfunction(item)]
        raise NoSuchFunction(*unknown("function", code.function, names).args)
    return signature_of(function, code.function)


def signature_of(function: Callable[..., Any], name: str) -> Signature:
    """Return a function's parameters, or raise `StudyError`."""
    with within(name):
        try:
            return Signature(function)
        except (NameError, AttributeError, TypeError) as error:
            raise StudyError(f"cannot read its parameters: {describe_exception(error)}") from None


def declared_files(signature: Signature, modules: Iterable[ModuleType]) -> list[Path]:
    """Return the declared files of a model and, if it has inputs, of the models it may run."""
    functions = [signature.function]
    if signature.input_names:
        items = (item for module in modules for item in vars(module).values())
        functions += [item for item in items if inspect.isfunction(item)]
    paths = []
    for function in functions:
        for pattern in getattr(getattr(function, "simlib_declaration", None), "files", ()):
            file = getattr(inspect.unwrap(function), "__globals__", {}).get("__file__")
            folder = Path(file).parent if file else Path.cwd()
            if Path(pattern).is_absolute():
                folder, pattern = Path("/"), pattern.lstrip("/")
            matches = [path.resolve() for path in folder.glob(pattern) if path.is_file()]
            if not matches:
                raise StudyError(f"files: {pattern!r} matches no file in {folder}")
            paths += matches
    return sorted(set(paths))


def describe_exception(error: BaseException) -> str:
    """Return an exception on one line, with the last place in the model that it passed."""
    frames = [(f.f_code.co_filename, line) for f, line in traceback.walk_tb(error.__traceback__)]
    places = [
        f" ({Path(file).name}, line {line})"
        for file, line in frames
        if not (is_engine(file) or is_installed(file) or file.startswith("<"))
    ]
    message = " ".join(str(error).split())[:1000].encode(errors="replace").decode()
    return f"{type(error).__name__}{': ' if message else ''}{message}{''.join(places[-1:])}"


def _stamp(path: str) -> tuple[int, ...]:
    with suppress(OSError, ValueError):
        status = os.stat(path)
        return status.st_ino, status.st_size, status.st_ctime_ns, status.st_mtime_ns
    return ()


@functools.cache
def _listen() -> None:
    sys.addaudithook(_hook)


def _hook(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _EVENTS or (paths := _paths.get()) is None:
        return
    if event == "open" and arguments[2] & os.O_WRONLY:
        return
    if event != "open" and sys._getframe(1).f_code.co_filename.startswith("<frozen importlib"):
        return
    with suppress(OSError, TypeError, ValueError):
        path = os.path.abspath(os.fsdecode(arguments[0] or "."))
        path = importlib.util.source_from_cache(path) if path.endswith(".pyc") else path
        if not path.startswith(_NOT_DATA) and not is_installed(path):
            paths.add(path)
