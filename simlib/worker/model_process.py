"""What runs in a fork server, and in the model processes that are forked from it."""

import faulthandler
import fcntl
import functools
import gc
import importlib
import io
import os
import signal
import socket
import stat
import sys
import traceback
from collections.abc import Callable
from contextlib import ExitStack, nullcontext, suppress
from dataclasses import replace
from multiprocessing import reduction
from multiprocessing.connection import Connection
from pathlib import Path
from types import ModuleType
from typing import Any, NoReturn

from simlib.errors import SimlibError
from simlib.parameters.signature import Signature
from simlib.source.code import Code, activated, import_from_sandbox
from simlib.source.generators import noting_seeds
from simlib.source.import_record import ImportRecord
from simlib.source.leading_imports import leading_imports, run_imports
from simlib.source.loading import describe_exception, module_state
from simlib.source.module_state import ModuleState
from simlib.source.packages import UNCOUNTED, package_of
from simlib.tracing import channel, kernel
from simlib.tracing.access import CannotTrace
from simlib.tracing.hook import Hook
from simlib.utils import system
from simlib.utils.ownership import is_simlib
from simlib.worker.call import run_chunk
from simlib.worker.messages import (
    Chunk,
    ChunkResult,
    Fork,
    ImportResult,
    Load,
    PointClock,
    Preload,
    Reap,
)
from simlib.worker.remote_checks import check_code, refusal

_IN_USE_BY_SIMLIB = frozenset(name.partition(".")[0] for name in sys.modules)


class ModelProcess:
    """Answers the supervisor's requests: first as the fork server, and after `Fork` as its fork.

    `root` is that of the sandbox, or "". Accesses are reported on `channel`, unless that is None.
    Processes share compiled code through the folder `compiled`.
    """

    def __init__(
        self,
        connection: Connection,
        code: Code,
        clock: PointClock,
        root: str,
        compiled: Path,
        channel: socket.socket | None,
    ) -> None:
        self._connection, self._code, self._clock = connection, code, clock
        self._root, self._channel, self._folder = root, channel, root + os.getcwd()
        self._compiled, self._is_activated, self._is_server = compiled, False, True
        # The states of the global generators that this process's import has seeded.
        self._seeded: dict[str, Any] = {}
        self._signatures: dict[str, Signature] = {}
        self._state: ModuleState | None = None
        self._hook: Hook | None = None
        self._active = ExitStack()
        self._offsets: dict[int, int] = {}
        self._open_files: list[io.IOBase] = []

    def start(self, printed: int, *, use_kernel: bool) -> NoReturn:
        """Become a fork server, whose output goes to the file `printed`."""
        for descriptor in (1, 2):
            os.dup2(printed, descriptor)
        faulthandler.enable()
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        # A process that the model forks must not keep the supervisor from noticing this one's end.
        os.register_at_fork(after_in_child=lambda: self._connection.close())
        os.environ["PWD"] = self._folder
        import_from_sandbox(self._root)
        if self._channel:
            _share_jax_code_through(self._compiled)
            self._start_tracing(self._channel, use_kernel)
        self._serve()

    def _start_tracing(self, to_supervisor: socket.socket, use_kernel: bool) -> None:
        """The first message on the channel brings the kernel's listener, or says why not."""
        report = functools.partial(channel.report, to_supervisor)
        hook = self._hook = Hook(report, self._code.sources.libraries, kernel=use_kernel)
        if use_kernel:
            try:
                listener = kernel.install()
            except CannotTrace as error:
                to_supervisor.sendall(str(error).encode())
                os._exit(0)
            socket.send_fds(to_supervisor, [b"."], [listener])
            os.close(listener)
        else:
            hook.watch_stat()
        self._active.enter_context(hook.watching())

    def _serve(self) -> NoReturn:
        try:
            os.setpgid(0, 0)
            system.die_with_parent()
            os.chdir(self._folder)
            while True:
                request = self._connection.recv()
                try:
                    answer = self._answer(request)
                except SimlibError as error:
                    answer = error
                self._connection.send(answer)
        except (EOFError, BrokenPipeError):
            os._exit(0)
        except BaseException:
            traceback.print_exc()
        os._exit(1)

    def _answer(self, request: Load | Preload | Fork | Reap | Chunk) -> object:
        match request:
            case Chunk():
                return self._run(request)
            case Load():
                return self._load(request)
            case Fork():
                return self._fork()
            case Preload(modules):
                for name in modules:
                    with suppress(Exception):
                        importlib.import_module(name)
                self._share_compiled_code(preload=True)
            case Reap(pid):
                with suppress(ChildProcessError):  # The model's import may ignore SIGCHLD.
                    return os.waitpid(pid, 0)[1]
        return 0

    def _load(self, request: Load) -> ImportResult:
        """Import a model. A user's stays imported, alone; built-in ones can share a process."""
        code, record = request.code or self._code, ImportRecord()
        check_code(code, libraries=request.compare_libraries)
        before, descriptors = set(sys.modules), _regular_files()
        try:
            if is_simlib(code.module):
                self._signatures[code.fingerprint] = Signature(code.load())
                return ImportResult(False, record, [], [])
            function = self._import(code, request, record)
        except (Exception, SystemExit) as error:
            raise refusal(f"it cannot import the model: {describe_exception(error)}") from None
        self._folder = os.getcwd()
        imported = [name for name in sys.modules if name not in before]
        self._note_open_files(_regular_files() - descriptors)
        if function:
            self._state = module_state(imported, function)
            self._state.is_forked = self._is_server
            record.finish(self._state.checksums, self._seeded)
        if self._hook:
            self._hook.report_libraries()
        # A fork has none of its parent's other threads, for which it might wait for ever.
        is_alone = system.thread_count() == 1 and not system.has_children()
        # The rest of the import would not find a global generator as these libraries seeded it.
        forkable = is_alone and not (request.only_libraries and self._seeded)
        return ImportResult(forkable, record, imported, self._packages(list(sys.modules)))

    def _import(self, code: Code, request: Load, record: ImportRecord) -> Callable[..., Any] | None:
        function = None
        with noting_seeds() as self._seeded:
            if not self._is_activated:
                self._is_activated = True
                self._active.enter_context(activated(code))
                run_imports([] if code.adapter else leading_imports(code.module, code.sources))
                self._share_compiled_code()
            if not request.only_libraries:
                if request.earlier:
                    request.earlier.wait_until_comparable()
                with nullcontext() if code.first_import or code.adapter else record.watching():
                    function = code.load()
                self._signatures[code.fingerprint] = code.adapter or Signature(function)
                self._share_compiled_code()
        return function

    def _share_compiled_code(self, *, preload: bool = False) -> None:
        """It only saves work, so a release of a library that has other parts goes without."""
        if not self._hook:  # Built-in models have a cache of their own.
            return
        if "numba.core.dispatcher" in sys.modules:
            with suppress(Exception):
                from simlib.worker import numba_cache

                numba_cache.share_through(self._compiled)
                if "numba" in self._code.sources.imported:
                    numba_cache.get_ready()
                if preload:
                    numba_cache.preload(self._compiled)
        if "brian2.stateupdaters" in sys.modules:
            with suppress(Exception):
                from simlib.worker import brian2_cache

                brian2_cache.share_through(self._compiled)
                if self._is_server:
                    brian2_cache.get_ready()

    def _fork(self) -> int:
        descriptor = reduction.recv_handle(self._connection)
        os.set_inheritable(descriptor, False)
        gc.freeze()  # Or the fork's first collection would copy every page.
        if pid := os.fork():
            os.close(descriptor)
            return pid
        self._connection, self._is_server = Connection(descriptor), False
        for file, offset in self._offsets.items():  # Forks share the position in an open file.
            os.lseek(file, offset, os.SEEK_SET)
        self._serve()

    def _run(self, chunk: Chunk) -> ChunkResult:
        os.chdir(self._folder)  # As the import left it.
        if chunk.watch and self._state:
            self._state = self._state.renewed()
        signature = self._signatures[chunk.fingerprint]
        own = {name: self._seeded.get(name, state) for name, state in chunk.generators.items()}
        chunk = replace(chunk, generators=own)
        result = run_chunk(chunk, signature, self._clock, self._state, self._root)
        if self._hook:
            self._hook.report_libraries()
            result.packages = self._packages(result.imported)
        for file in self._open_files:
            with suppress(OSError, ValueError):
                file.flush()
        return result

    def _packages(self, modules: list[str]) -> list[str]:
        """Return the installed packages of some modules whose versions count for a result."""
        found, own = set(), self._code.module.partition(".")[0]
        for name in modules:
            module, top = sys.modules.get(name), name.partition(".")[0]
            counts = top not in UNCOUNTED and top not in _IN_USE_BY_SIMLIB and top != own
            if (counts or top in self._code.sources.libraries) and isinstance(module, ModuleType):
                package = package_of(vars(module).get("__file__") or "")
                found.update([package] * (package.partition(".")[0] == top))
        return sorted(found)

    def _note_open_files(self, descriptors: set[int]) -> None:
        for descriptor in descriptors:
            if not fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_APPEND:
                self._offsets[descriptor] = os.lseek(descriptor, 0, os.SEEK_CUR)
        if descriptors:
            kinds = (io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom)
            self._open_files = [item for item in gc.get_objects() if type(item) in kinds]
            for file in self._open_files:
                with suppress(OSError, ValueError):
                    file.flush()


def _share_jax_code_through(folder: Path) -> None:
    """Turn on JAX's own cache, whose keys are the traced programs with their constants."""
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
        os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")


def _regular_files() -> set[int]:
    found = set()
    for name in os.listdir("/dev/fd"):
        with suppress(OSError):
            if stat.S_ISREG(os.fstat(int(name)).st_mode):
                found.add(int(name))
    return found
