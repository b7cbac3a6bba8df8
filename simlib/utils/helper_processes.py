"""Call functions in helper processes, so that what they run cannot end or change this one.

Each helper is a fork of one clean interpreter, which has imported little but NumPy.
"""

import atexit
import importlib
import os
import pickle
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from multiprocessing.connection import Connection
from typing import Any, NoReturn, TypeVar

from simlib.errors import RunError, SimlibError
from simlib.utils import processes, system
from simlib.utils.processes import ProcessEnvironment

T = TypeVar("T")
_PRELOADED = ("numpy.random", "simlib.source.inspector", "simlib.source.module_state")
_SLOW_S = 0.05
_jobs: ContextVar[list[Callable[[], object]]] = ContextVar("jobs")


class HelperEnded(SimlibError):
    """A helper ended, or was ended, during a call. The message has the last that it printed."""


@contextmanager
def while_waiting(*jobs: Callable[[], object]) -> Iterator[None]:
    """Inside the block, do these jobs in order whenever a helper is slow to start or to answer."""
    token = _jobs.set(list(jobs))
    try:
        yield
    finally:
        _jobs.reset(token)


def _use_the_wait(connection: Connection, most: int | None = None) -> None:
    jobs = _jobs.get([])
    for _ in jobs[:most]:
        if not connection.poll(_SLOW_S):
            jobs.pop(0)()


class _Parent:
    """The clean interpreter, which starts with the first helper."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._running: tuple[subprocess.Popen[bytes], Connection] | None = None

    def fork(self, environment: ProcessEnvironment, descriptors: list[int]) -> int:
        with self._lock:
            if self._running is None or self._running[0].poll() is not None:
                self._running = processes.launch(__name__)
            connection = self._running[1]
            try:
                connection.send(environment)
                with socket.socket(fileno=os.dup(connection.fileno())) as ours:
                    socket.send_fds(ours, [b"."], descriptors)
                _use_the_wait(connection, most=1)
                return int(connection.recv())
            except BaseException:
                self.close()
                raise

    def close(self) -> None:
        if running := self._running:
            self._running = None
            running[1].close()
            running[0].terminate()
            running[0].wait()

    def disown(self) -> None:
        if self._running:
            self._running[1].close()
        self._lock, self._running = threading.Lock(), None


_parent = _Parent()
atexit.register(_parent.close)
os.register_at_fork(after_in_child=_parent.disown)


class HelperProcess:
    """A new process with this one's environment and module search path, and no arguments.

    What it prints is passed on after each call, unless it is `quiet`.
    """

    def __init__(self, *, quiet: bool = False) -> None:
        self.environment, self._quiet = processes.process_environment(), quiet
        self._lock, self._owner = threading.Lock(), os.getpid()
        self._printed = [tempfile.TemporaryFile("a+b", buffering=0) for _ in range(2)]  # noqa: SIM115
        ours, theirs = socket.socketpair()
        with theirs:
            descriptors = [theirs.fileno(), *(file.fileno() for file in self._printed)]
            self._pid = _parent.fork(self.environment, descriptors)
        ours.setblocking(True)
        self._connection = Connection(ours.detach())

    @property
    def is_alive(self) -> bool:
        """Whether it can take a call from this process."""
        with self._lock:
            is_ours = self._owner == os.getpid() and not self._connection.closed
            return is_ours and not self._connection.poll()

    def call(self, function: Callable[..., T], *arguments: Any, limit_s: float | None = None) -> T:
        """Return what a function returns there, in this working folder, or raise what it raises."""
        with self._lock:
            try:
                self._connection.send((os.getcwd(), pickle.dumps((function, arguments))))
                _use_the_wait(self._connection)
                if not self._connection.poll(limit_s):
                    raise TimeoutError
                answer: T | Exception = self._connection.recv()
            except BaseException as error:
                said = self._close()
                if isinstance(error, EOFError | OSError):
                    raise HelperEnded(
                        "timed out" if isinstance(error, TimeoutError) else said
                    ) from None
                raise
            for stream, text in zip((sys.stdout, sys.stderr), self._take_printed(), strict=True):
                if text and not self._quiet:
                    print(text, end="", file=stream, flush=True)
        if isinstance(answer, Exception):
            raise answer
        return answer

    def close(self) -> None:
        """End it, with the programs that it has started."""
        with self._lock:
            self._close()

    def _close(self) -> str:
        if self._connection.closed:
            return ""
        if self._owner == os.getpid():
            processes.kill_group(self._pid)
        self._connection.close()
        said = " ".join(" ".join(self._take_printed()).split())[-500:]
        for file in self._printed:
            file.close()
        return said

    def _take_printed(self) -> list[str]:
        texts = []
        for file in self._printed:
            file.seek(0)
            texts.append(file.read().decode(errors="replace"))
            file.truncate(0)
        return texts


def main(descriptor: int) -> NoReturn:
    """Be the clean interpreter: fork a helper for each request, until the socket closes."""
    connection = Connection(descriptor)
    system.adopt_orphans()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    try:
        for name in _PRELOADED:
            importlib.import_module(name)
        while True:
            environment = connection.recv()
            with socket.socket(fileno=os.dup(descriptor)) as ours:
                descriptors = socket.recv_fds(ours, 1, 3)[1]
            if not (pid := os.fork()):
                try:
                    connection.close()
                    _serve(environment, *descriptors)
                finally:
                    os._exit(0)
            for each in descriptors:
                os.close(each)
            connection.send(pid)
            with suppress(ChildProcessError):
                while os.waitpid(-1, os.WNOHANG)[0]:
                    pass
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        processes.kill_orphans()
        os._exit(0)


def _serve(environment: ProcessEnvironment, descriptor: int, stdout: int, stderr: int) -> None:
    os.setpgid(0, 0)
    system.die_with_parent()
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    os.dup2(stdout, 1)
    os.dup2(stderr, 2)
    os.set_inheritable(descriptor, False)
    variables = environment[0] | {processes.MARK: os.environ[processes.MARK]}
    os.environ.clear()
    os.environ.update(variables)
    sys.path[:] = environment[1]
    importlib.invalidate_caches()
    connection, pid = Connection(descriptor), os.getpid()
    os.register_at_fork(after_in_child=connection.close)
    while os.getpid() == pid:
        folder, request = connection.recv()
        try:
            os.chdir(folder)
            function, arguments = pickle.loads(request)
            answer = pickle.dumps(function(*arguments))
        except (SimlibError, OSError) as error:
            answer = pickle.dumps(error)
        except Exception:
            answer = pickle.dumps(RunError(f"a fault in simlib:\n{traceback.format_exc()}"))
        connection.send_bytes(answer)
