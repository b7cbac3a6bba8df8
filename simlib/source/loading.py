"""Import a model in this process, and find its function, its parameters and its source.

This runs the user's code, so the main process goes through `inspector` instead.
"""

import inspect
import os
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

from simlib.compat.renamed import current_name
from simlib.errors import PointError, StudyError, brief, unknown, within
from simlib.parameters.signature import Signature
from simlib.source.code import (
    FILE_PREFIX,
    Code,
    activated,
    forget_import,
    local_modules,
    share_import,
)
from simlib.source.import_record import ImportRecord
from simlib.source.leading_imports import leading_imports, run_imports
from simlib.source.snapshot import collect, locate
from simlib.tracing.access import Access, Op
from simlib.tracing.dependencies import PER_JOB_VARIABLES, state_of
from simlib.tracing.hook import Hook
from simlib.utils import system
from simlib.utils.hashing import digest
from simlib.utils.ownership import (
    is_engine,
    is_installed,
    is_simlib,
)

if TYPE_CHECKING:
    from simlib.source.module_state import ModuleState

# The files that are being imported as models at this moment.
_importing: set[Path] = set()
_NOT_DATA = ("/proc/", "/sys/", "/dev/")


@dataclass(frozen=True)
class Model:
    """A model that is ready to be planned: its source, and its parameters.

    `name` is how the study refers to it.
    """

    name: str
    code: Code
    signature: Signature


class Location(NamedTuple):
    """Where a model's function is, and the folders in which its imports are looked for."""

    reference: str
    module: str
    path: Path
    function: str
    folders: tuple[str, ...]


class _FirstImport:
    """What importing a model showed. A module runs once, so this is kept for later loads.

    A default such as `gain=CONFIG["gain"]` is only as new as that import.
    """

    def __init__(self) -> None:
        # The folders that it added to `sys.path`, and the modules that its source does not name.
        self.folders: list[str] = []
        self.modules: dict[str, Path] = {}
        self.seeded: dict[str, Any] = {}
        self.record = ImportRecord()
        self._working_dir = os.getcwd()
        self._files: dict[tuple[str, str], str] = {}
        self._variables: dict[str, str | None] = {}

    @contextmanager
    def watching(self, code: Code) -> Iterator[None]:
        """Note what this thread reads and seeds inside the block, which imports the model."""
        from simlib.source.generators import noting_seeds

        with noting_seeds() as self.seeded, Hook(self._note, this_thread=True).watching():
            run_imports(leading_imports(code.module, code.sources))
            with self.record.watching():
                yield
        self.record.started_threads = system.thread_count() > 1
        self._files = {read: state_of(*read) for read in self._files}

    @property
    def state(self) -> str:
        """A hash of the files and variables that were read; "" for none."""
        parts = [*sorted(self._files.values()), *sorted(self._variables.items())]
        return digest(repr(parts).encode()) if parts else ""

    def is_outdated(self) -> bool:
        """Say whether importing the model again could give something else."""
        return (
            (bool(self._files) and os.getcwd() != self._working_dir)
            or any(os.environ.get(name) != value for name, value in self._variables.items())
            or any(state_of(*read) != state for read, state in self._files.items())
        )

    def _note(self, access: Access) -> None:
        if access.op is Op.VARIABLE and not PER_JOB_VARIABLES.fullmatch(access.path):
            self._variables[access.path] = os.environ.get(access.path)
        elif access.op is Op.LIST:
            self._files["listing", access.path] = ""
        elif access.op in (Op.READ, Op.DATABASE) and not access.path.startswith(_NOT_DATA):
            self._files["status", access.path] = ""


# By `Code.exact` of the source as it is found without running it.
_first_imports: dict[str, _FirstImport] = {}


def import_model(reference: str, folder: Path, built_in: Mapping[str, str]) -> Model:
    """Load a built-in model's name, "file.py:function" or "package.module:function"."""
    return import_located(locate_model(reference, folder, built_in))


def locate_model(reference: str, folder: Path, built_in: Mapping[str, str]) -> Location:
    """Find the file of such a model without running anything, or raise `StudyError`."""
    target, _, function = built_in.get(reference, reference).rpartition(":")
    if reference.endswith(".py"):
        raise StudyError(f"{reference!r} needs a function's name, as in '{reference}:simulate'")
    if not target:
        hint = "; your own model is written file.py:function"
        raise StudyError(f"{unknown('model', reference, built_in)}{hint}")
    if target.endswith(".py"):
        return locate_file(reference, model_file(target, folder), function)
    target, folders = current_name(target), (str(folder.resolve()),)
    valid = all(part.isidentifier() for part in target.split("."))
    found = locate(target, [*folders, *sys.path]) if valid else None
    if found is None:
        raise StudyError(
            f"there is no module {brief(target)} beside the study file or among the installed "
            "packages; a file is written with its ending, as in 'my_model.py:simulate'"
        )
    return Location(reference, target, found, function, folders)


def model_file(written: str, folder: Path) -> Path:
    """Return the file that a study in `folder` names as a model, or raise `StudyError`."""
    path = (folder / Path(written.replace("\\", "/")).expanduser()).resolve()
    if not path.is_file():
        nearby = sorted(file.name for file in path.parent.glob(f"*{path.suffix}"))
        raise StudyError(f"{unknown('file', written, nearby)} in {path.parent}")
    return path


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


def locate_file(reference: str, path: Path, function: str) -> Location:
    """Return the location of a function of the file with this absolute path."""
    root, parts = path.parent, [] if path.stem == "__init__" else [path.stem.replace(".", "_")]
    while (root / "__init__.py").is_file() and root.name.isidentifier():
        root, parts = root.parent, [root.name, *parts]
    if root == path.parent:
        return Location(reference, FILE_PREFIX + "_".join(parts), path, function, (str(root),))
    return Location(reference, ".".join(parts), path, function, (str(root), str(path.parent)))


def import_located(location: Location) -> Model:
    """Import a model, unless this process has an import that is as good as a new one."""
    reference, module, path, function, folders = location

    def snapshot(extra: Mapping[str, Path], data: Iterable[Path] = ()) -> Code:
        sources = collect({module: path, **extra}, [*folders, *sys.path], data, entry=function)
        return Code(module, function, sources, folders)

    first_code = snapshot({})
    if is_simlib(module):
        return Model(reference, first_code, _signature(first_code))
    refuse_recursion(path)
    first = _first_imports.get(first_code.exact)
    if first is None or first.is_outdated():
        forget_import(first_code)
        first = _FirstImport()
    before = {*sys.modules, *first_code.sources.modules}
    with activated(first_code) as modules:
        usual_path = {*sys.path, *folders}
        is_new = module not in sys.modules
        first = _FirstImport() if is_new else first
        _importing.add(path)
        try:
            with first.watching(first_code) if is_new else nullcontext():
                signature = _signature(first_code)
        finally:
            _importing.discard(path)
        if is_new:
            # Running it shows what reading it cannot: changes to sys.path and computed imports.
            added = (str(Path(folder).resolve()) for folder in sys.path if folder not in usual_path)
            first.folders = [folder for folder in added if folder not in folders]
            first.modules = local_modules(sys.modules.keys() - before)
            state = module_state({*first_code.sources.modules, *first.modules}, signature.function)
            first.record.finish(state.checksums, first.seeded)
    _first_imports[first_code.exact] = first
    folders = (*folders, *first.folders)
    found = {name: file.resolve() for name, file in first.modules.items() if file.is_file()}
    code = snapshot(found, declared_files(signature, modules.values()))
    share_import(first_code, code)
    code = replace(
        code, import_state=first.state, seeded_on_import=first.seeded, first_import=first.record
    )
    return Model(reference, code, signature)


def module_state(modules: Iterable[str], function: Callable[..., Any]) -> "ModuleState":
    """Return the state of a model's function, and of the user's among some modules."""
    from simlib.source.module_state import ModuleState

    return ModuleState([sys.modules[name] for name in sorted(local_modules(modules))], function)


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
    if isinstance(error, PointError):
        return message
    return f"{type(error).__name__}{': ' if message else ''}{message}{''.join(places[-1:])}"
