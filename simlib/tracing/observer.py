"""Watch a model process for the files and packages that its points really use."""

import glob
import importlib.util
import os
import re
import sys
import threading
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from types import FrameType, ModuleType
from typing import Any

from simlib.source.code import Code, import_from_mirror
from simlib.source.packages import GENERAL_LIBRARIES, SUPPORT_LIBRARIES, package_of, release
from simlib.tracing import named_files
from simlib.tracing.path_arguments import PathArguments
from simlib.tracing.reads import OURS, Reads
from simlib.utils.ownership import is_installed, is_simlib

_DATA = re.compile(r"[^*]*\.(json|ya?ml|toml|ini|cfg|[ct]sv|txt|dat|np[yz]|mat|h5|hoc|swc)")
_UNCOUNTED = GENERAL_LIBRARIES | SUPPORT_LIBRARIES | sys.stdlib_module_names
_IN_USE_BY_SIMLIB = frozenset(name.partition(".")[0] for name in sys.modules)
_STARTS = ("subprocess.Popen", "os.system", "os.posix_spawn", "os.fork")
_LISTS = (
    "os.listdir",
    "os.scandir",
    "os.walk",
    "glob.glob",
    "pathlib.Path.glob",
    "pathlib.Path.rglob",
)
_PATTERNS = {"glob": "{}", "rglob": "**/{}", "walk": "**/*"}
_EVENTS = frozenset(
    ("open", "import", "os.rename", "ctypes.dlopen", "sqlite3.connect", *_STARTS, *_LISTS)
)


class Observer:
    """Make one before the model is imported; forks inherit it.

    The process may work in a private mirror of the working folder. `real_path` maps a path there
    to the real one, and leaves others as they are.
    """

    def __init__(self, code: Code, real_path: Callable[[str], str]) -> None:
        self._code, self._given = code, PathArguments()
        self._files = Reads(code, real_path, self._given)
        import_from_mirror(self._files.mirror)
        own = (file for name, file in code.sources.modules.items() if not is_simlib(name))
        self._summaries = [file.summary for file in own if file.summary]
        wider_digest = code.sources.wider_digest
        self._dependencies = {f"source {code.fingerprint}": wider_digest} if wider_digest else {}
        self._modules: set[str] = set()
        self._libraries: set[str] = set()
        self._guessed: set[str] = set()
        self._busy = threading.local()
        sys.addaudithook(self._hook)

    def note_file(self, path: str) -> None:
        """Add a file, by its real path, that was found read in the mirror by other means."""
        with self._unwatched():
            if not self._files.knows(path):
                self._files.read_with_its_files(self._files.mirror + path, guessed=False)

    def check_arguments(self, values: Mapping[str, Any]) -> None:
        """Raise `ChangedMeanwhile` if a file given to a point is not the one in its key."""
        self._given.check(values)

    def dependencies(self) -> dict[str, str]:
        """Return all that this process has depended on beyond the model's fingerprint.

        Raises `ChangedMeanwhile` if someone changed a file while it was in use.
        """
        with self._unwatched():
            self._note_packages()
            self._guess()
            try:
                return self._dependencies | self._files.settle()
            finally:
                self._given.clear()

    def _unwatched(self) -> "_Unwatched":
        return _Unwatched(self._busy)

    def _hook(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event not in _EVENTS or getattr(self._busy, "on", False):
            return
        with self._unwatched(), suppress(OSError, TypeError, ValueError):
            if event == "open":
                self._opened(os.fsdecode(arguments[0]), arguments[2], sys._getframe(1))
            elif event == "os.rename":
                self._files.wrote(os.fsdecode(arguments[1]))
            elif event == "import":
                self._files.read(
                    os.fsdecode(arguments[1])
                )  # Only compiled modules have a file here.
            elif event == "sqlite3.connect":
                self._files.read(os.fsdecode(arguments[0]), guessed=True)
            elif event in _LISTS:
                self._listed(event, arguments, sys._getframe(1))
            elif event == "ctypes.dlopen":
                self._files.blind |= _asked_by_user(sys._getframe(1))
            else:
                self._started(event, arguments, sys._getframe(1))

    def _opened(self, path: str, flags: int, frame: FrameType) -> None:
        if is_installed(path) or path.startswith(OURS):
            return
        if flags & (os.O_WRONLY | os.O_CREAT | os.O_TRUNC):
            self._files.wrote(path)
        elif frame.f_code.co_filename.startswith("<frozen importlib"):
            source = importlib.util.source_from_cache(path) if path.endswith(".pyc") else path
            self._files.read(source, "module" if source.endswith(".py") else "file")
        elif frame.f_globals.get("__name__") not in ("tokenize", "linecache"):  # For tracebacks.
            self._files.read(path, guessed=bool(flags & os.O_RDWR), by_user=_asked_by_user(frame))

    def _started(self, event: str, arguments: tuple[Any, ...], frame: FrameType) -> None:
        # Our own forks do not count, nor do programs that NumPy and the like run on import.
        if frame.f_code.co_filename.startswith(OURS) or _asked_by_general_library(frame):
            return
        self._files.blind = True
        if event != "os.fork":
            folder = arguments[2] if event == "subprocess.Popen" else None
            command = arguments[0 if event == "os.system" else 1]
            for path in named_files.files_of_command(command, os.path.abspath(folder or ".")):
                self._files.read_with_its_files(path, guessed=True)

    def _listed(self, event: str, arguments: tuple[Any, ...], frame: FrameType) -> None:
        # glob lists folders on its way, and has already told its pattern.
        caller = frame.f_back if frame.f_code.co_name in ("iterdir", "glob", "iglob") else frame
        if event in _LISTS[:2] and not (caller and _is_users(caller)):
            return
        if event == "glob.glob":
            pattern = os.fsdecode(arguments[0])
        else:
            ending = _PATTERNS.get(event.rpartition(".")[2], "*")
            folder = glob.escape(os.fsdecode(arguments[0] or "."))
            pattern = os.path.join(folder, ending.format(*arguments[1:]))
        # Everything in the working folder would take in the results too.
        real = self._files.real_path(os.path.abspath(pattern))
        everything = real == f"{self._files.working_dir}/*" or real.endswith(
            f"{self._files.working_dir}/**/*"
        )
        if _asked_by_user(frame) and not everything:
            self._files.read(pattern, "listing", guessed=True, by_user=True)

    def _note_packages(self) -> None:
        if len(sys.modules) == len(self._modules):
            return
        new, self._modules = sys.modules.keys() - self._modules, set(sys.modules)
        own = self._code.module.partition(".")[0]
        for name in new:
            module, top = sys.modules.get(name), name.partition(".")[0]
            counts = top not in _UNCOUNTED and top not in _IN_USE_BY_SIMLIB and top != own
            counts |= top in self._code.sources.libraries
            file = counts and isinstance(module, ModuleType) and vars(module).get("__file__")
            if isinstance(file, str) and is_installed(file):
                package = package_of(file)
                if (
                    package
                    and f"package {package}" not in self._dependencies
                    and top == package.split(".")[0]
                ):
                    self._dependencies[f"package {package}"] = release(package)
                    self._files.blind |= top not in SUPPORT_LIBRARIES

    def _guess(self) -> None:
        names: Iterable[str] = (name for found in self._summaries for name in found.file_names)
        if self._files.blind:
            names = {*names, *(text for text in self._given.texts if "*" not in text)}
            libraries = named_files.mapped_libraries() - self._libraries
            for path in (
                *libraries,
                *named_files.files_named(names - self._guessed, self._files.folders),
            ):
                self._files.read_with_its_files(path, guessed=True)
            self._libraries |= libraries
            self._guessed |= names
        optional = (o.file_names for o in self._summaries if o.tests_existence)
        for name in filter(_DATA.fullmatch, (name for names in optional for name in names)):
            for path in (os.path.join(folder, name) for folder in self._files.folders):
                if not os.path.lexists(path) and not self._files.knows(self._files.real_path(path)):
                    self._files.read(path, guessed=True, by_user=True)


class _Unwatched:
    """Inside this block, what this thread opens is the observer's and not the model's."""

    def __init__(self, busy: threading.local) -> None:
        self._busy = busy

    def __enter__(self) -> None:
        self._busy.on = True

    def __exit__(self, *_: object) -> None:
        self._busy.on = False


def _is_users(frame: FrameType) -> bool:
    file = frame.f_code.co_filename
    return not (is_installed(file) or file.startswith((OURS, "<frozen")))


def _asked_by_user(frame: FrameType | None) -> bool:
    """Say whether the model asked for this, by itself or through the general libraries."""
    while frame and not _is_users(frame):
        top = frame.f_globals.get("__name__", "").partition(".")[0]
        if frame.f_code.co_name == "<module>" or top not in _UNCOUNTED:
            return False
        frame = frame.f_back
    return frame is not None


def _asked_by_general_library(frame: FrameType | None) -> bool:
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _UNCOUNTED:
        if frame.f_code.co_name == "<module>":
            return True
        frame = frame.f_back
    return False
