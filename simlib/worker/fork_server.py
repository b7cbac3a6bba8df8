"""One model's template, model processes and private folder, as the supervisor handles them."""

import functools
import os
import re
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing import reduction
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from simlib.source.code import Code
from simlib.tracing.dependencies import changed
from simlib.tracing.locks import Guard
from simlib.tracing.sandbox import Sandbox
from simlib.utils import files, processes
from simlib.utils.ownership import is_simlib
from simlib.utils.scratch import scratch_dir
from simlib.worker.messages import ModelSpec, PointClock
from simlib.worker.model_process import ImportResult, ModelProcess, can_preload
from simlib.worker.remote_checks import refusal

# Returns when a connection can be read. It may raise to give up.
Wait = Callable[[Connection], None]
LIMIT_BYTES = 64_000
_HALF = LIMIT_BYTES // 2


@dataclass
class ProcessHandle:
    """A template or a model process. `served` counts the points that it has run."""

    pid: int
    connection: Connection
    loaded: set[str] = field(default_factory=set)
    served: int = 0
    first_dependencies: int = 0
    started_others: bool = False
    read: set[str] = field(default_factory=set)

    def ask(self, wait: Wait, *request: Any) -> Any:
        """Have a method of `ModelProcess` called. Raises `EOFError` or `OSError` if the process ends."""
        self.connection.send(request)
        return self.answer(wait)

    def answer(self, wait: Wait) -> Any:
        """Return the answer to the last request."""
        wait(self.connection)
        answer = self.connection.recv()
        if isinstance(answer, Exception):
            raise answer
        return answer


class ForkServer:
    """`home` is a free name in the scratch folder; `in_fork` closes the supervisor's other sockets."""

    def __init__(
        self, spec: ModelSpec, private: bool, home: Path, in_fork: Callable[[], None]
    ) -> None:
        self.spec, self.home, self._in_fork = spec, home, in_fork
        home.mkdir(parents=True)
        self.clock, self.printed = PointClock(), OutputCapture(home / "printed")
        self.appended: frozenset[str] = frozenset()
        self.template: ProcessHandle | None = None
        self.processes: list[ProcessHandle] = []
        self.folder: Sandbox | None = None
        self._imports_itself = is_simlib(spec.code.module)
        self._preloaded: list[str] = []
        self._dependencies: dict[str, str] = {}
        self._since_ns = time.time_ns() - 10**8
        state = Path(spec.results_dir, ".simlib")
        shared = os.access(state, os.W_OK)
        self._locks = os.open((state if shared else scratch_dir()) / "turns", _LOCK_FILE, 0o666)
        if private:
            name = re.sub(r"[^\w.]", "_", f"{spec.code.module}.{spec.code.function}")[-200:]
            ledger = (state if shared else scratch_dir()) / "written" / name
            self.folder = Sandbox(home / "folder", os.getcwd(), spec.results_dir, ledger)

    def is_current(self) -> bool:
        """Say whether the import and the private folder would be the same if made now."""
        if self.folder and not self.folder.is_current():
            return False
        return not changed(self._dependencies, self.spec.code)

    def new_process(self, wait: Wait) -> ProcessHandle:
        """Return a model process that has run no point."""
        template = self.template or self._new_template(wait)
        ours, theirs = _pair()
        with theirs:
            template.connection.send(("fork",))
            reduction.send_handle(template.connection, theirs.fileno(), template.pid)
        process = ProcessHandle(template.answer(_at_once), ours, set(template.loaded))
        self.processes.append(process)
        return process

    def ensure_loaded(self, process: ProcessHandle, code: Code, wait: Wait) -> None:
        """Import the model in a process whose template has not."""
        if code.fingerprint not in process.loaded:
            loaded = self._load(process, code, wait)
            process.loaded.add(code.fingerprint)
            self.appended |= loaded.appended
            self.printed.take()

    def preload(self, modules: list[str], wait: Wait) -> None:
        """Have the template import those libraries that it safely can."""
        if names := [name for name in modules if can_preload(name)]:
            self._preloaded += names
            if self.template:
                self.template.ask(wait, "preload", names)

    def import_in_each_process(self) -> None:
        """Stop forking from an imported model; for after a crash, which that may have caused."""
        if not self._imports_itself:
            self._imports_itself = True
            self.end_processes()

    def end(self, process: ProcessHandle) -> int:
        """End a model process and its group; return its wait status."""
        processes.kill_group(process.pid)
        process.connection.close()
        self.processes.remove(process)
        if self.folder:
            self.folder.forget_reads(process.read)
        try:
            assert self.template is not None
            status: int = self.template.ask(_at_once, "reap", process.pid)
        except (EOFError, OSError):
            self.end_processes()
            return 9
        return status

    def end_processes(self) -> None:
        """End the template and all model processes."""
        ending = [*self.processes, *filter(None, [self.template])]
        self.processes, self.template = [], None
        for process in ending:
            processes.kill_group(process.pid)
            process.connection.close()
        for process in reversed(ending):
            with suppress(ChildProcessError):
                os.waitpid(process.pid, 0)

    def close(self) -> None:
        """End everything, and remove the private folder."""
        self.end_processes()
        self.printed.close()
        os.close(self._locks)
        files.remove(self.home)

    def _new_template(self, wait: Wait) -> ProcessHandle:
        ours, theirs = _pair()
        if not (pid := os.fork()):
            try:
                ours.close()
                self._in_fork()
                self._child(theirs).start(self.printed.descriptor)
            finally:
                os._exit(1)
        theirs.close()
        template = self.template = ProcessHandle(pid, ours)
        if self._imports_itself:
            template.ask(wait, "preload", self._preloaded)
            return template
        code = self.spec.code
        try:
            loaded = self._load(template, code, wait)
            self._settle_import(template, loaded.appended, loaded.forkable)
        except (EOFError, ConnectionError):
            said = self.printed.take()[-500:]
            raise refusal(f"its process died while importing the model. {said}".strip()) from None
        if loaded.forkable:
            template.loaded.add(code.fingerprint)
            return template
        self._preloaded += [name for name in loaded.imported if can_preload(name)]
        self.import_in_each_process()
        return self._new_template(wait)

    def _load(self, process: ProcessHandle, code: Code, wait: Wait) -> ImportResult:
        # A fork has the spec already, and its data files can be large.
        sent = None if code.exact == self.spec.code.exact else code
        loaded: ImportResult = process.ask(wait, "load", sent, self.spec.expected is not None)
        return loaded

    def _settle_import(self, template: ProcessHandle, appended: frozenset[str], keep: bool) -> None:
        self.printed.take()
        self.appended |= appended
        changes = self.folder.scan(appended) if self.folder else None
        self._dependencies = template.ask(
            _at_once, "dependencies", changes.read if changes is not None else []
        )
        if self.folder and changes is not None:
            self.folder.forget_reads(changes.read)
            if keep:
                self.folder.publish(changes, appended)
                self.folder.keep(changes)
            else:
                self.folder.reset(changes)

    def _child(self, connection: Connection) -> ModelProcess:
        if self.folder is None:
            return ModelProcess(connection, self.spec.code, self.clock, os.getcwd(), str, None)
        root = self.folder.root
        guard = functools.partial(
            Guard, root, str(scratch_dir().resolve()), self._locks, self.clock, self._since_ns
        )
        os.environ["PWD"] = start = root + os.getcwd()
        return ModelProcess(
            connection, self.spec.code, self.clock, start, self.folder.real_path, guard
        )


_LOCK_FILE = os.O_RDWR | os.O_CREAT


def _pair() -> tuple[Connection, Connection]:
    one, other = socket.socketpair()
    return Connection(one.detach()), Connection(other.detach())


def _at_once(connection: Connection) -> None:
    """For requests that run none of the model's code."""


class OutputCapture:
    """A file for the standard output and error of model processes and their children."""

    def __init__(self, path: Path) -> None:
        self.descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o600)
        path.unlink()
        self._head, self._tail, self._size = b"", b"", 0

    def drain(self) -> None:
        """Keep the start and the end of what is there, and free the disk."""
        size = os.fstat(self.descriptor).st_size
        if not size:
            return
        start = os.pread(self.descriptor, min(size, _HALF - len(self._head)), 0)
        first = max(len(start), size - _HALF)
        self._head += start
        self._tail = (self._tail + os.pread(self.descriptor, size - first, first))[-_HALF:]
        self._size += size
        os.ftruncate(self.descriptor, 0)

    def trim(self) -> None:
        """Drain a file that is past the limit anyway, as a line written meanwhile can be lost."""
        if os.fstat(self.descriptor).st_size > 16 * LIMIT_BYTES:
            self.drain()

    def take(self) -> str:
        """Return what was printed since the last call."""
        self.drain()
        cut = self._size - len(self._head) - len(self._tail)
        gap = f"\n[{cut:,} bytes left out]\n".encode() if cut else b""
        text = (self._head + gap + self._tail).decode(errors="replace")
        self._head, self._tail, self._size = b"", b"", 0
        return text

    def close(self) -> None:
        """Close the file."""
        os.close(self.descriptor)
