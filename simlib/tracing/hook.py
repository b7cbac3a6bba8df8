"""Report what Python code does with files and the environment. This is simlib's one audit hook."""

import functools
import glob
import importlib.util
import os
import sys
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any
from urllib.parse import unquote, urlsplit

from simlib.source.packages import GENERAL_LIBRARIES, UNCOUNTED, package_of
from simlib.tracing.access import Access, Op, op_of_open
from simlib.utils import system
from simlib.utils.ownership import SIMLIB_FOLDER, is_installed, is_users

Report = Callable[[Access], None]
_PATTERNS = {"pathlib.Path.glob": "{}", "pathlib.Path.rglob": "**/{}", "os.walk": "**/*"}
_LISTINGS = {"os.listdir", "os.scandir", "glob.glob", *_PATTERNS}
_STARTS = {"subprocess.Popen", "os.system", "os.posix_spawn", "os.exec", "os.fork", "os.forkpty"}
# What each event does to its first arguments. A last argument other than -1 is a folder's
# descriptor, whose path is not known.
_CHANGES: dict[str, list[tuple[Op, int]]] = {
    "os.rename": [(Op.READ, 0), (Op.REPLACE, 0), (Op.REPLACE, 1)],
    "os.link": [(Op.READ, 0), (Op.REPLACE, 1)],
    "os.symlink": [(Op.REPLACE, 1)],
    "os.remove": [(Op.REPLACE, 0)],
    "os.rmdir": [(Op.REPLACE, 0)],
    "os.mkdir": [(Op.MKDIR, 0)],
}
# The kernel tells neither patterns, nor who asked, nor what a file or a folder is opened for.
_WITH_KERNEL = frozenset({"open", "sqlite3.connect", "shutil.rmtree", *_LISTINGS, *_STARTS})
_WITHOUT_KERNEL = _WITH_KERNEL | {"import", "ctypes.dlopen", "os.truncate", *_CHANGES}
# These start programs without an audit event.
_SPAWNERS = ("popen_spawn_posix", "popen_forkserver", "popen_loky_posix")
# The frames between the user's code and `os.environ[name]`.
_LOOKUPS = ("get", "getenv", "__contains__", "setdefault", "pop", "expandvars")

_hooks: "list[Hook]" = []


class Hook:
    """Turns Python's audit events into accesses, and passes each to `report` before it happens.

    With `kernel`, it leaves out what the kernel reports. `libraries` are the packages that the
    user's files import. With `this_thread`, it ignores all other threads.
    """

    def __init__(
        self,
        report: Report,
        libraries: Collection[str] = (),
        *,
        kernel: bool = False,
        this_thread: bool = False,
    ) -> None:
        self._report, self._libraries, self._kernel = report, libraries, kernel
        self._thread = threading.get_ident() if this_thread else None
        self._events = _WITH_KERNEL if kernel else _WITHOUT_KERNEL
        self._hidden_in_home = os.path.join(os.path.expanduser("~"), ".")
        self._local = threading.local()
        self._variables: set[str] = set()
        # The shared libraries that are known, once compiled code is in use.
        self._loaded: set[str] | None = None

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Report what happens inside the block."""
        _listen()
        _hooks.append(self)
        os.environ.__class__ = _WatchedEnvironment
        try:
            yield
        finally:
            _hooks.remove(self)
            if not _hooks:
                os.environ.__class__ = _Environment

    def watch_stat(self) -> None:
        """From now on, also report `os.path.exists` and its kin, which raise no audit event."""
        for name in ("stat", "lstat", "access"):
            original = getattr(os, name)
            setattr(os, name, wrapper := self._reporting(original))
            for kind in ("dir_fd", "effective_ids", "fd", "follow_symlinks"):
                if original in (supported := getattr(os, f"supports_{kind}")):
                    supported.add(wrapper)

    def report_libraries(self) -> None:
        """Report the shared libraries that compiled code has loaded, which raises no event."""
        if self._loaded is not None:
            self.on_event("libraries", (), sys._getframe())

    def on_event(self, event: str, arguments: tuple[Any, ...], frame: FrameType) -> None:
        """Report the accesses that an audit event stands for."""
        if getattr(self._local, "busy", False) or self._thread not in (None, threading.get_ident()):
            return
        self._local.busy = True
        try:
            with suppress(
                OSError, TypeError, ValueError
            ):  # The call itself will say what is wrong.
                for access in self._accesses(event, arguments, frame):
                    if access.op is Op.UNSEEN and self._loaded is None:
                        self._loaded = set()
                    self._report(access)
        finally:
            self._local.busy = False

    def _accesses(self, event: str, given: tuple[Any, ...], frame: FrameType) -> Iterator[Access]:
        if event == "open":
            yield from self._opened(_absolute(given[0]), given[2], frame)
        elif event == "stat":
            if not is_installed(path := _absolute(given[0])) and _asked_by_user(frame):
                yield Access(Op.STAT, path, by_user=True)
        elif event == "variable":
            if given[0] not in self._variables:
                self._variables.add(given[0])
                yield Access(Op.VARIABLE, given[0])
        elif event == "libraries" and self._loaded is not None:
            self._loaded |= (new := system.loaded_libraries() - self._loaded)
            others = (path for path in new if not is_installed(path) and os.path.isfile(path))
            yield from (Access(Op.READ, path) for path in others)
        elif event in _LISTINGS:
            yield from _listed(event, given, frame)
        elif event in _STARTS:
            yield from _started(event, given, frame)
        elif event == "sqlite3.connect":
            yield from _connected(os.fsdecode(given[0]))
        elif event == "import":
            yield from self._imported(given[0], given[1])
        elif event == "ctypes.dlopen":
            if not _is_a_librarys_own(frame):
                yield Access(Op.UNSEEN)
        elif event == "shutil.rmtree":
            if given[-1] is None:
                yield Access(Op.EMPTY, _absolute(given[0]))
        elif event == "os.truncate":
            yield Access(Op.WRITE, _absolute(given[0]), os.O_WRONLY)
        elif given[-1] in (-1, None):
            yield from (Access(op, _absolute(given[number])) for op, number in _CHANGES[event])

    def _opened(self, path: str, flags: int, frame: FrameType) -> Iterator[Access]:
        if self._kernel and not path.startswith(self._hidden_in_home):
            return
        if is_installed(path) or path.startswith(SIMLIB_FOLDER):
            return
        if frame.f_globals.get("__name__") in ("tokenize", "linecache"):  # For a traceback.
            return
        if frame.f_code.co_filename.startswith("<frozen importlib") and path.endswith(".pyc"):
            path = importlib.util.source_from_cache(path)
        yield Access(op_of_open(flags), path, flags, by_user=_asked_by_user(frame))

    def _imported(self, name: str, compiled_file: str | None) -> Iterator[Access]:
        if name.endswith(_SPAWNERS):
            yield Access(Op.START, os.getcwd(), command=(sys.executable,))
        elif compiled_file and is_users(compiled_file):
            yield from (Access(Op.READ, _absolute(compiled_file)), Access(Op.UNSEEN))
        elif compiled_file:
            top = package_of(compiled_file).partition(".")[0]
            if top in self._libraries or (top and top not in UNCOUNTED):
                yield Access(Op.UNSEEN)

    def _reporting(self, function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def wrapper(path: Any, *arguments: Any, **keywords: Any) -> Any:
            if keywords.get("dir_fd") is None:
                self.on_event("stat", (path,), sys._getframe(1))
            return function(path, *arguments, **keywords)

        # As a built-in function does, it must not become a method when a class holds it.
        return functools.update_wrapper(functools.partial(wrapper), function)


@functools.cache
def _listen() -> None:
    def on_event(event: str, arguments: tuple[Any, ...]) -> None:
        if event in _WITHOUT_KERNEL:
            for hook in _hooks:
                if event in hook._events:
                    hook.on_event(event, arguments, sys._getframe(1))

    sys.addaudithook(on_event)


_Environment: Any = type(os.environ)


class _WatchedEnvironment(_Environment):
    """`os.environ`, reporting each variable that the user's code looks up by its name."""

    # Where all names were last asked for. `dict(os.environ)` then looks each up from there.
    _copying: tuple[int, int] | None = None

    def keys(self) -> Any:
        frame = sys._getframe(1)
        self._copying = id(frame), frame.f_lasti
        return super().keys()

    def __getitem__(self, name: str) -> str:
        frame: Any = sys._getframe(1)
        while frame.f_code.co_name in _LOOKUPS and not is_users(frame.f_code.co_filename):
            frame = frame.f_back or frame
            if frame.f_back is None:
                break
        if is_users(frame.f_code.co_filename) and self._copying != (id(frame), frame.f_lasti):
            for hook in _hooks:
                hook.on_event("variable", (name,), frame)
        return str(super().__getitem__(name))


def _absolute(path: Any) -> str:
    """Unlike `abspath`, this keeps "..", which may follow a link."""
    path = os.fsdecode(path)
    return path if os.path.isabs(path) else os.path.join(os.getcwd(), path)


def _listed(event: str, given: tuple[Any, ...], frame: FrameType) -> Iterator[Access]:
    if event in ("os.listdir", "os.scandir"):
        # glob lists folders on its way, and has already told its pattern.
        caller = frame.f_back if frame.f_code.co_name == "iterdir" else frame
        if not (caller and is_users(caller.f_code.co_filename)):
            return
    if event == "glob.glob":
        pattern = os.path.join(glob.escape(os.getcwd()), os.fsdecode(given[0]))
    else:
        ending = _PATTERNS.get(event, "*").format(*given[1:])
        pattern = os.path.join(glob.escape(_absolute(given[0] or ".")), ending)
    if _asked_by_user(frame):
        yield Access(Op.LIST, pattern, by_user=True)


def _started(event: str, given: tuple[Any, ...], frame: FrameType) -> Iterator[Access]:
    if _is_a_librarys_own(frame):
        return
    command = () if "fork" in event else given[0] if event == "os.system" else given[1]
    words = command if isinstance(command, list | tuple) else [command]
    if event == "os.system":
        words = ["/bin/sh", "-c", *words]
    folder = given[2] if event == "subprocess.Popen" else None
    yield Access(Op.START, _absolute(folder or "."), command=tuple(map(os.fsdecode, words)))


def _connected(name: str) -> Iterator[Access]:
    query = ""
    if name.startswith("file:"):
        name, query = unquote(urlsplit(name).path), urlsplit(name).query
    if name not in ("", ":memory:") and "mode=memory" not in query:
        op = Op.READ if "mode=ro" in query or "immutable=1" in query else Op.DATABASE
        yield Access(op, _absolute(name), by_user=True)


def _top_package(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__", "")).partition(".")[0]


def _asked_by_user(frame: FrameType | None) -> bool:
    """Say whether the model asked for this, by itself or through the general libraries."""
    while frame and not is_users(frame.f_code.co_filename):
        if frame.f_code.co_name == "<module>" or _top_package(frame) not in UNCOUNTED:
            return False
        frame = frame.f_back
    return frame is not None


def _is_a_librarys_own(frame: FrameType | None) -> bool:
    """Say whether simlib does this, or a general library for its own needs, as on import."""
    while frame and _top_package(frame) in UNCOUNTED:
        if frame.f_code.co_name == "<module>" or _top_package(frame) in GENERAL_LIBRARIES:
            return True
        frame = frame.f_back
    # An adapter starts the model's own program.
    file = frame.f_code.co_filename if frame else ""
    return file.startswith(SIMLIB_FOLDER) and not file.startswith(f"{SIMLIB_FOLDER}adapters/")
