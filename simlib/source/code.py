"""Import a model from the very bytes that were hashed, on any machine.

A user's modules are executed from the snapshot in `Code`, never from a file that may have been
edited since, or from stale bytecode. They are in `sys.modules` only inside `activated`, so two
models may each have their own `helpers.py`.
"""

import functools
import importlib
import importlib.abc
import importlib.util
import itertools
import os
import pickle
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import TYPE_CHECKING, Any

from simlib.source.import_record import ImportRecord
from simlib.source.interactive.transfer import unpack
from simlib.source.snapshot import CELLS, Sources
from simlib.utils import files
from simlib.utils.hashing import digest, digest_as_file, size_and_time, stat_key
from simlib.utils.ownership import is_installed, is_simlib, is_users
from simlib.utils.scratch import compiled_code_in, scratch_dir

if TYPE_CHECKING:
    from simlib.adapters.base import Adapter

_LOCK = threading.RLock()
_sandbox = ""
_SANDBOX_VARIABLE = "SIMLIB_SANDBOX"
_MOST_KEPT = 64
_SPAWNERS = frozenset({"multiprocessing", "concurrent", "scipy", "importlib"})
_for_good = ExitStack()
# Keeps a model file named like another module, say signal.py, from standing in for that module.
FILE_PREFIX = "simlib_file__"
# Importing `multiprocessing` gives the running script this second name.
SCRIPT = "__mp_main__"


@dataclass
class _Import:
    """What importing a model left behind: its modules and, if it changed that, the folder."""

    modules: dict[str, ModuleType]
    folder: str = ""


_imported: dict[str, _Import] = {}


@dataclass(frozen=True)
class Code:
    """A model's function with a snapshot of its source, and the folders in which that was found.

    `import_state` changes with the data that its import reads, which numba may compile in.
    `seeded_on_import` has the state of each global random generator that its import seeds.
    `first_import` is the record of that import, with which a worker compares its own.
    `with_script` is for `compat.old_keys.with_calling_script`.
    An `adapter` stands in for the function of a model that is none, such as a script.
    """

    module: str
    function: str
    sources: Sources
    folders: tuple[str, ...]
    import_state: str = ""
    seeded_on_import: Mapping[str, Any] = field(default_factory=dict)
    with_script: tuple[str, str] = ("", "")
    adapter: "Adapter | None" = None
    first_import: ImportRecord | None = field(default=None, compare=False)

    @property
    def working_dir(self) -> str:
        """The folder in which the model runs."""
        return str(self.adapter.folder) if self.adapter else os.getcwd()

    @property
    def written_files(self) -> list[str]:
        """The files that simlib writes into each point's sandbox, from the working folder."""
        return self.adapter.written_files if self.adapter else []

    @functools.cached_property
    def fingerprint(self) -> str:
        """The hash that the point cache is keyed on."""
        return digest(f"{self.module}:{self.function}:{self.sources.fingerprint}".encode())

    @functools.cached_property
    def earlier_fingerprint(self) -> str:
        """The hash under which release 0.1 cached this code's points under this Python."""
        return digest(f"{self.module}:{self.function}:{self.sources.native_fingerprint}".encode())

    @property
    def fingerprints(self) -> list[str]:
        """All hashes under which this code's points may be cached, today's first."""
        own, other = self.with_script
        found = [self.fingerprint, self.earlier_fingerprint, *[other] * (own == self.fingerprint)]
        return list(dict.fromkeys(found))

    @functools.cached_property
    def exact(self) -> str:
        """A hash of every byte and of where it lies. Only equal ones may share an import."""
        files = [(name, str(f.path), digest(f.content)) for name, f in self.sources.modules.items()]
        return digest(repr((self.fingerprint, self.folders[:1], sorted(files))).encode())

    @functools.cached_property
    def file_digests(self) -> dict[str, str]:
        """The hash of each of the user's files in the snapshot, by path."""
        own = [file for name, file in self.sources.modules.items() if not is_simlib(name)]
        return {str(f.path): digest_as_file(f.content) for f in (*own, *self.sources.data.values())}

    @functools.cached_property
    def data_state(self) -> str:
        """The sizes and times of `named_files`, of which an import or a compiler may hold data."""
        return repr(sorted({size_and_time(stat_key(path)) for path in self.named_files()}))

    def named_files(self) -> list[Path]:
        """Return the files that the source plainly reads, as in `open("cell.json")`."""
        own = [file for name, file in self.sources.modules.items() if not is_simlib(name)]
        named = [(f.path.parent, name) for f in own if f.summary for name in f.summary.read_names]
        paths = {folder / name for beside, name in named for folder in (Path.cwd(), beside)}
        return sorted(filter(stat_key, paths))

    def load(self) -> Callable[..., Any]:
        """Return the function. Call this inside `activated`."""
        if self.adapter:
            return self.adapter.load()
        module = importlib.import_module(self.module)
        if self.sources.payload and "__simlib_unpacked__" not in vars(module):
            unpack(self.sources.payload)
            vars(module)["__simlib_unpacked__"] = True
        return getattr(module, self.function)


def import_from_sandbox(root: str) -> None:
    """Give the model's modules a `__file__` in a sandbox, which has /a/b at `root`/a/b."""
    global _sandbox
    _sandbox = os.environ[_SANDBOX_VARIABLE] = root


def sandbox_root() -> str:
    """Return the root of the sandbox that this process works in, or ""."""
    return _sandbox


class _Loader(importlib.abc.SourceLoader):
    """`path` is the module's `__file__`. Tracebacks and numba's cache go by its `real` path."""

    def __init__(self, path: Path, real: Path, content: bytes) -> None:
        self.path, self.real, self.content, self.other_name = path, real, content, ""

    def get_filename(self, fullname: str) -> str:
        return str(self.path)

    def get_data(self, path: str) -> bytes:
        return Path(path).read_bytes()

    def get_resource_reader(self, name: str) -> Any:
        """Let `importlib.resources` find the files beside a package."""
        from importlib.resources.readers import FileReader

        return FileReader(self)  # type: ignore[arg-type]

    def get_code(self, fullname: str) -> CodeType:
        return compile(self.content, str(self.real), "exec", dont_inherit=True)

    def exec_module(self, module: ModuleType) -> None:
        if self.other_name:
            sys.modules.setdefault(self.other_name, module)
        super().exec_module(module)


class _WithoutBytecode(SourceFileLoader):
    """Bytecode misses an edit that keeps the size of a file and falls in the same second."""

    def path_stats(self, path: str) -> dict[str, Any]:
        raise OSError(path)


class _Finder(importlib.abc.MetaPathFinder):
    def __init__(self, code: Code) -> None:
        self.modules = {
            name: file
            for name, file in code.sources.modules.items()
            if not is_simlib(name) and file.path.suffix == ".py"
        }
        self.root = _place(code)
        self.folders = [str(_under(self.root, Path(folder))) for folder in code.folders]

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in self.modules:
            return _unforeseen(name, path)
        file = self.modules[name]
        location = _under(self.root, file.path)
        # The model may have put a folder with another module of this name first on the path.
        first = path or list(itertools.takewhile(lambda f: f not in self.folders[:1], sys.path))
        other = PathFinder.find_spec(name, list(first))
        if (
            other
            and other.origin
            and Path(other.origin).resolve() not in (file.path, location.resolve())
        ):
            return _unforeseen(name, path)
        loader = _Loader(
            location, file.path if self.root == Path(_sandbox) else location, file.content
        )
        # A helper that imports the model's file by its plain name must get this very module.
        twin = self.modules.get(plain := name.removeprefix(FILE_PREFIX))
        loader.other_name = plain if twin and twin.path == file.path else ""
        return importlib.util.spec_from_file_location(name, location, loader=loader)


def _unforeseen(name: str, path: Any) -> ModuleSpec | None:
    """Find a user's module that reading the source did not show."""
    top = name.partition(".")[0]
    if top in sys.stdlib_module_names or is_simlib(top) or (path and all(map(is_installed, path))):
        return None
    spec = PathFinder.find_spec(name, path)
    if not (spec and spec.origin and type(spec.loader) is SourceFileLoader):
        return None
    if is_installed(spec.origin):
        return None
    spec.loader = _WithoutBytecode(name, spec.origin)
    return spec


def _under(root: Path, path: Path) -> Path:
    return root / path.relative_to(path.anchor)


def _place(code: Code) -> Path:
    """Return the root under which the snapshot's files lie, copying them to scratch if need be."""
    sources = code.sources
    own = [file for name, file in sources.modules.items() if not is_simlib(name) and name != CELLS]
    snapshot = [*own, *sources.data.values()]
    with suppress(OSError):
        # Edited code does no harm where it is, as it is run from the snapshot. Edited data would.
        root = Path(_sandbox or "/")
        if all(_under(root, file.path).is_file() for file in own) and all(
            file.path.read_bytes() == file.content for file in sources.data.values()
        ):
            return root
    root = scratch_dir() / "models" / code.fingerprint
    for file in snapshot:
        copy = _under(root, file.path)
        if not copy.is_file() or copy.read_bytes() != file.content:
            files.write(copy, file.content)
    return root


def _stand_in(code: Code) -> list[str]:
    """Return a folder from which a process that the model spawns can import the model."""
    may_spawn = code.sources.libraries or code.sources.imported & _SPAWNERS
    if not (may_spawn and code.module.startswith((FILE_PREFIX, CELLS))):
        return []
    path = scratch_dir() / "spawned" / code.exact / f"{code.module}.py"
    with suppress(OSError):
        if not path.is_file():
            light = replace(code, sources=replace(code.sources, data={}))
            vars(light)["fingerprint"] = code.fingerprint
            files.write(path.with_suffix(".pickle"), pickle.dumps(light))
            files.write(path, f"from {__name__} import take_over\ntake_over(__file__)\n".encode())
    return [str(path.parent)]


def take_over(stand_in: str) -> None:
    """Put the model in the place of the module that stands in for it."""
    import_from_sandbox(os.environ.get(_SANDBOX_VARIABLE, ""))
    code = pickle.loads(Path(stand_in).with_suffix(".pickle").read_bytes())
    _for_good.enter_context(activated(code))
    code.load()


def _import_of(key: str) -> _Import:
    if key not in _imported and len(_imported) >= _MOST_KEPT:
        del _imported[next(iter(_imported))]
    return _imported.setdefault(key, _Import({}))


def forget_import(code: Code) -> None:
    """Have the next `activated` import this model afresh."""
    with _LOCK:
        if earlier := _imported.get(_import_key(code)):
            for key in [key for key, each in _imported.items() if each is earlier]:
                del _imported[key]


def share_import(imported: Code, other: Code) -> None:
    """Have `activated` use one snapshot's import for a fuller snapshot of the same model."""
    with _LOCK:
        _imported[_import_key(other)] = _import_of(_import_key(imported))


def _import_key(code: Code) -> str:
    return code.exact + code.data_state


def local_modules(names: Iterable[str]) -> dict[str, Path]:
    """Return the files of those imported modules that are the user's."""
    modules = {name: sys.modules.get(name) for name in names if name != SCRIPT}
    return {name: Path(vars(m)["__file__"]) for name, m in modules.items() if is_users(m)}


@contextmanager
def activated(code: Code) -> Iterator[dict[str, ModuleType]]:
    """Make the model's modules importable; the dict that is yielded holds them afterwards."""
    with _LOCK:
        if is_simlib(code.module) or code.adapter:
            yield {}
            return
        finder = _Finder(code)
        packages = {name.partition(".")[0] for name in finder.modules}
        data = code.data_state
        earlier, folder = _import_of(code.exact + data), os.getcwd()
        mine = earlier.modules

        def take(names: set[str]) -> dict[str, ModuleType]:
            return {
                name: sys.modules.pop(name)
                for name in list(sys.modules)
                if name in names or name.partition(".")[0] in packages
            }

        others, path = take(set(mine)), list(sys.path)
        before = set(sys.modules)
        sys.modules.update(mine)
        sys.meta_path.insert(0, finder)
        sys.path[:0] = finder.folders
        sys.path += _stand_in(code)
        try:
            if earlier.folder:
                os.chdir(earlier.folder)
            with compiled_code_in(digest((code.fingerprint + data + code.import_state).encode())):
                yield mine
        finally:
            if os.getcwd() != folder:
                if not mine and code.module in sys.modules:
                    earlier.folder = os.getcwd()
                os.chdir(folder)
            sys.meta_path.remove(finder)
            sys.path[:] = path
            mine.update(take(set(local_modules(sys.modules.keys() - before))))
            sys.modules.update(others)


def fingerprint_in(cache_folder: str) -> str:
    """Return the `Code.fingerprint` that the name of a model's folder in the cache ends with."""
    return cache_folder.rpartition("-")[2]
