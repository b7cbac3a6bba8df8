"""The supervisor's side of one model's fork server, model processes and tracer."""

import enum
import os
import select
import socket
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing import reduction
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any

from simlib.source.code import Code
from simlib.source.import_record import ImportRecord
from simlib.tracing import channel, kernel
from simlib.tracing.access import Access, CannotTrace, RetryChunk
from simlib.tracing.dependencies import DependencyChecker
from simlib.tracing.tracer import ProcessRecord, Tracer
from simlib.utils import files, processes
from simlib.utils.ownership import is_simlib
from simlib.worker.call import can_preload
from simlib.worker.messages import Fork, ImportResult, Load, ModelSpec, PointClock, Preload, Reap
from simlib.worker.model_process import ModelProcess
from simlib.worker.output_capture import OutputCapture
from simlib.worker.remote_checks import refusal

# Points that each compile in other constants would fill the disk.
_MOST_COMPILED_FILES, _MOST_COMPILED_BYTES = 500, 200_000_000


@dataclass
class ProcessHandle:
    """The supervisor's connection to a fork server or a model process, and what it knows of it."""

    pid: int
    connection: Connection
    record: ProcessRecord = field(default_factory=ProcessRecord)
    # The fingerprints of the models that it has imported.
    loaded: set[str] = field(default_factory=set)
    points_run: int = 0
    # How many dependencies it had after its first point.
    first_dependencies: int = 0

    def ask(self, request: object, wait: "Wait") -> Any:
        """Send a request and return the answer. Raises `EOFError` or `OSError` if it has ended."""
        self.connection.send(request)
        return self.answer(wait)

    def answer(self, wait: "Wait") -> Any:
        """Return the answer to the last request."""
        wait(self)
        answer = self.connection.recv()
        if isinstance(answer, Exception):
            raise answer
        return answer


# Returns when a process has answered, and serves its reports until then. It may raise to give up.
Wait = Callable[[ProcessHandle], None]


class Shared(enum.Enum):
    """How much of a model's import its fork server does."""

    MODEL = enum.auto()
    # The imports of libraries with which the model begins, and the general libraries.
    LEADING_IMPORTS = enum.auto()
    GENERAL_LIBRARIES = enum.auto()


class ForkServerHandle:
    """Makes fresh model processes, by forking a process that has imported the model.

    Where a fork would not be as good as a new import, that process imports less (see `Shared`),
    and each fork imports the model. Built-in models are not traced, and have no sandbox.
    `home` is a free name in the scratch folder. `in_fork` closes the supervisor's other files.
    """

    def __init__(
        self,
        spec: ModelSpec,
        home: Path,
        in_fork: Callable[[], None],
        *,
        sandbox: bool,
        remote: bool,
    ) -> None:
        self.spec, self._home, self._in_fork = spec, home, in_fork
        self._compiled = home / "compiled"
        self._compiled.mkdir(parents=True)
        self.clock, self.printed = PointClock(), OutputCapture(home / "printed")
        self.server_process: ProcessHandle | None = None
        self.processes: list[ProcessHandle] = []
        self.tracer: Tracer | None = None
        if not is_simlib(spec.code.module):
            root = home / "sandbox" if sandbox else None
            self.tracer = Tracer(spec.code, spec.results_dir, root, remote=remote)
            self.tracer.obstacle = kernel.obstacle()
        self._listener: kernel.Listener | None = None
        self._channel: socket.socket | None = None
        self._preloaded: list[str] = []
        self._has_preloaded = False
        self._shared = Shared.MODEL if self.tracer else Shared.GENERAL_LIBRARIES
        # The name of a value in which one import of the model differs from another, or "".
        self.import_differs = ""
        # The import seeds the generator inside numba's code, which each point must find so.
        self.seeds_numba = False
        # The last import on this worker, and what the last one in a model process brought in.
        self._last_import: ImportRecord | None = None
        self._imported_by_fork: list[str] = []
        if spec.code.first_import and spec.code.first_import.started_threads:
            self._shared = Shared.LEADING_IMPORTS

    @property
    def root(self) -> str:
        """The top of the sandbox, or "" if there is none."""
        return self.tracer.files.sandbox.root if self.tracer and self.tracer.files.sandbox else ""

    def is_current(self, spec: ModelSpec) -> bool:
        """Say whether the import and the sandbox would be the same if made now, for a new run."""
        if self.tracer and not self.tracer.files.is_current():
            return False
        checker = DependencyChecker(spec.code, Path(spec.results_dir), spec.variables)
        return not (
            self.server_process and checker.changed(self.server_process.record.dependencies)
        )

    def new_process(self, wait: Wait) -> ProcessHandle:
        """Return a model process that has run no point."""
        server = self.server_process or self._start(wait)
        ours, theirs = Pipe()
        with theirs:
            server.connection.send(Fork())
            reduction.send_handle(server.connection, theirs.fileno(), server.pid)
        process = ProcessHandle(server.answer(wait), ours, server.record.copy(), set(server.loaded))
        self.processes.append(process)
        return process

    def ensure_loaded(self, process: ProcessHandle, code: Code, wait: Wait) -> list[str]:
        """Import the model in a process that has not; return the packages that count."""
        if code.fingerprint in process.loaded:
            return []
        imported = self._load(process, code, wait)
        process.loaded.add(code.fingerprint)
        self._imported_by_fork = imported.modules
        if self._shared is Shared.LEADING_IMPORTS:
            self._check_generators(imported.record)
        return imported.packages

    def preload(self, modules: list[str], wait: Wait) -> None:
        """Have the fork server import what it safely can, and link the first compiled code."""
        modules, self._imported_by_fork = [*self._imported_by_fork, *modules], []
        names = [name for name in modules if can_preload(name)]
        is_first, self._has_preloaded = not self._has_preloaded, True
        if names or (is_first and os.listdir(self._compiled)):
            self._preloaded += names
            if self.server_process:
                self._preload(self.server_process, names, wait)

    def import_in_each_process(self) -> None:
        """Share only general libraries; for after a crash, which sharing may have caused."""
        self._discard_compiled_code()
        if self._shared is not Shared.GENERAL_LIBRARIES:
            self._shared = Shared.GENERAL_LIBRARIES
            self.end_processes()

    def watch_reports(self, poller: Any) -> None:
        """Register the descriptors on which accesses are reported with a `select.poll` object."""
        if self._listener:
            poller.register(self._listener.descriptor, select.POLLIN)
        if self._channel:
            poller.register(self._channel, select.POLLIN)

    def serve_report(self, descriptor: int, process: ProcessHandle) -> None:
        """Deal with one report that waits on such a descriptor."""
        if self._listener and descriptor == self._listener.descriptor:
            self._listener.serve(process.pid, self._handle)
        elif self._channel:
            channel.serve(self._channel, self._handle)

    def end(self, process: ProcessHandle) -> int:
        """End a model process and its group; return its wait status."""
        processes.kill_group(process.pid, may_have_children=process.record.may_have_children)
        process.connection.close()
        self.processes.remove(process)
        self._discard_compiled_code(if_large=True)
        try:
            assert self.server_process is not None
            status: int = self.server_process.ask(Reap(process.pid), self._wait_briefly)
        except (EOFError, OSError):
            self.end_processes()
            return 9
        return status

    def end_processes(self) -> None:
        """End the fork server and all model processes."""
        ending = [*self.processes, *filter(None, [self.server_process])]
        for process in ending:
            processes.kill_group(process.pid)
        self.close_connections()
        self._discard_compiled_code()
        self.processes, self.server_process = [], None
        for process in reversed(ending):
            with suppress(ChildProcessError):
                os.waitpid(process.pid, 0)

    def close_connections(self) -> None:
        """Close this process's ends of all connections to the model's processes."""
        for process in filter(None, (self.server_process, *self.processes)):
            process.connection.close()
        if self._listener:
            os.close(self._listener.descriptor)
        if self._channel:
            self._channel.close()
        self._listener = self._channel = None

    def close(self) -> None:
        """End everything, and remove the sandbox."""
        self.end_processes()
        self.printed.close()
        if self.tracer:
            self.tracer.files.locks.close()
        files.remove(self._home)

    def _handle(self, access: Access) -> None:
        assert self.tracer is not None
        self.tracer.handle(access)
        # The sandbox must be reset before the next point.
        self.clock.is_last = self.tracer.has_side_effects

    def _wait_briefly(self, process: ProcessHandle) -> None:
        """For requests that run none of the model's code, and so report nothing."""

    def _start(self, wait: Wait) -> ProcessHandle:
        """Start a fork server that has done as much of the import as its forks can share."""
        server, shared, code = self._fork_from_supervisor(), self._shared, self.spec.code
        if shared is Shared.GENERAL_LIBRARIES:
            self._preload(server, self._preloaded, wait)
            return server
        assert self.tracer is not None
        is_whole = shared is Shared.MODEL
        earlier = (self._last_import or code.first_import) if is_whole else None
        try:
            imported = self._load(server, code, wait, only_libraries=not is_whole, earlier=earlier)
        except (EOFError, ConnectionError):
            said = self.printed.take()[-500:]
            raise refusal(f"its process died while importing the model. {said}".strip()) from None
        self.tracer.dependencies(imported.packages, points=False)
        written = self.tracer.written()
        if not imported.forkable:
            is_last_step = code.adapter or not is_whole
            self._shared = Shared.GENERAL_LIBRARIES if is_last_step else Shared.LEADING_IMPORTS
        elif not is_whole or self._is_reproducible(imported.record, earlier):
            self.tracer.end(written)
            self.tracer.files.keep_import(written)
            if is_whole:
                server.loaded.add(code.fingerprint)
            else:
                self._preload(server, self._preloaded, wait)
            return server
        self._preloaded += [name for name in imported.modules if can_preload(name)]
        self.end_processes()
        self.tracer.end([])
        self.tracer.reset()
        return self._start(wait)

    def _is_reproducible(self, record: ImportRecord, earlier: ImportRecord | None) -> bool:
        """Say whether forks may share an import. If not, try again with what `_shared` then is."""
        is_second, self._last_import = self._last_import is not None, record
        if earlier is None:
            return not (record.generators or record.met_chance)
        if name := record.difference(earlier):
            # The inspector's may differ because it ran on another machine, or with other threads.
            if not (is_second or earlier.met_chance):
                return False
            self._note_difference(name)
        elif not record.numba_generators & earlier.numba_generators:
            self._last_import = None
            return True
        else:
            self.seeds_numba = True
        self._shared, self._last_import = Shared.LEADING_IMPORTS, None
        return False

    def _note_difference(self, name: str) -> None:
        if self.tracer and not self.import_differs:
            self.import_differs = name
            self.tracer.notes.append(
                f"{name} differs from one import of the model to the next, so each fresh process "
                "runs the model's file again"
            )

    def _check_generators(self, record: ImportRecord) -> None:
        """Raise `RetryChunk` if forks share a generator that a library has seeded by chance."""
        first, last, self._last_import = self.spec.code.first_import, self._last_import, record
        if not first:
            return
        if name := record.difference(last or first) if last or first.met_chance else "":
            self._note_difference(name)
        for name, state in record.generators.items():
            is_by_chance = first.values.get(name, state) != state and not first.read_clock
            if is_by_chance and last and last.values.get(name) == state:
                self._shared = Shared.GENERAL_LIBRARIES
                raise RetryChunk(f"{name} comes from a library, which must be imported anew")

    def _discard_compiled_code(self, *, if_large: bool = False) -> None:
        with suppress(OSError):
            paths = list(self._compiled.iterdir())
            size = sum(path.stat().st_size for path in paths)
            if not if_large or len(paths) > _MOST_COMPILED_FILES or size > _MOST_COMPILED_BYTES:
                for path in paths:
                    path.unlink()

    def _fork_from_supervisor(self) -> ProcessHandle:
        ours, theirs = Pipe()
        self._channel, their_channel = socket.socketpair() if self.tracer else (None, None)
        use_kernel = bool(self.tracer and not self.tracer.obstacle)
        if not (pid := os.fork()):
            try:
                ours.close()
                self._in_fork()
                process = ModelProcess(
                    theirs, self.spec.code, self.clock, self.root, self._compiled, their_channel
                )
                process.start(self.printed.descriptor, use_kernel=use_kernel)
            finally:
                os._exit(1)
        theirs.close()
        if their_channel:
            their_channel.close()
        self.server_process = ProcessHandle(pid, ours)
        if use_kernel and self.tracer and self._channel:
            cause, listeners, *_ = socket.recv_fds(self._channel, 1024, 1)
            if not listeners:
                raise CannotTrace(cause.decode() or "the kernel ended the process that asked")
            self._listener = kernel.Listener(listeners[0], pid, self.tracer.files.scope.is_routine)
        return self.server_process

    def _preload(self, server: ProcessHandle, modules: list[str], wait: Wait) -> None:
        if self.tracer:
            self.tracer.begin(server.record)
        server.ask(Preload(modules), wait)
        if self.tracer:
            self.tracer.dependencies([], points=False)
            self.tracer.end([])

    def _load(
        self,
        process: ProcessHandle,
        code: Code,
        wait: Wait,
        *,
        only_libraries: bool = False,
        earlier: ImportRecord | None = None,
    ) -> ImportResult:
        if self.tracer:
            self.tracer.begin(process.record)
        # A fork has the spec already, and its data files can be large.
        sent = None if code.exact == self.spec.code.exact else code
        request = Load(sent, self.spec.expected is not None, only_libraries, earlier)
        imported: ImportResult = process.ask(request, wait)
        self.printed.take()
        return imported
