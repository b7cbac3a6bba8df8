"""Start inspectors, direct calls and supervisors as forks of a *clean interpreter*.

That has imported NumPy and their parts of simlib, and never runs a user's code. So a fork is as
good as a new interpreter, and takes milliseconds. Libraries read environment variables as they are
loaded, so each set of variables has a clean interpreter of its own.
"""

import atexit
import ctypes
import importlib
import os
import signal
import socket
import sys
import threading
import traceback
import uuid
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe, wait
from typing import NamedTuple, NoReturn

from simlib.utils import processes, system
from simlib.utils.processes import MARK, ProcessEnvironment

_PRELOADED = (
    "numpy.random",
    "simlib.source.inspector",
    "simlib.source.module_state",
    "simlib.worker.supervisor",
)
_CLOSE_S = 10.0
_MOST_DESCRIPTORS = 8


class _Request(NamedTuple):
    module: str
    path: list[str]
    folder: str
    # Only a fork that cleans up after itself has a mark of its own.
    mark: str


class _Interpreter:
    """This process's end of a clean interpreter."""

    def __init__(self, environment: ProcessEnvironment) -> None:
        self.variables = environment[0]
        self.forks: set[ForkedProcess] = set()
        self.is_kept = False
        self._process, self.connection = processes.launch(__name__, environment, _PRELOADED)

    def send(self, request: _Request, descriptors: list[int]) -> None:
        with socket.socket(fileno=os.dup(self.connection.fileno())) as ours:
            ours.setblocking(True)  # Despite any `socket.setdefaulttimeout`.
            try:
                self.connection.send(request)
                socket.send_fds(ours, [b"."], descriptors)
            except ConnectionError:
                pass  # `wait_for_start` will find that it has ended.
            except BaseException:  # After half a request, it would misread all others.
                ours.shutdown(socket.SHUT_RDWR)
                raise

    def close(self) -> None:
        self.connection.close()
        self._process.wait()


_lock = threading.Lock()
_interpreters: list[_Interpreter] = []


def get_ready() -> None:
    """Start the clean interpreter for the present variables, and keep it in place of any other."""
    with _lock:
        wanted = _interpreter_for(processes.process_environment())
        for each in _interpreters:
            each.is_kept = each is wanted
    _close_unused()


class ForkedProcess:
    """Runs `module.main(descriptor, *descriptors)`. The first leads to this one's `connection`.

    The process has a group of its own. If it `cleans_up`, it gets time for that when the connection
    closes, and all that it has started is killed only if it fails to. Others are killed at once.
    """

    def __init__(
        self,
        module: str,
        environment: ProcessEnvironment,
        descriptors: Sequence[int] = (),
        *,
        cleans_up: bool = False,
    ) -> None:
        self._mark, self._pid, folder = uuid.uuid4().hex * cleans_up, 0, os.getcwd()
        # On the second pair it sends its id as it starts, and once more if it ends in order.
        self.connection, theirs = Pipe()
        self._life, their_life = Pipe()
        # macOS may lose a socket that is closed before it has been received.
        self._unreceived = [theirs, their_life]
        sent = [their_life.fileno(), theirs.fileno(), *descriptors]
        with _lock:
            self._interpreter = _interpreter_for(environment)
            self._interpreter.forks.add(self)
            self._interpreter.send(_Request(module, environment[1], folder, self._mark), sent)

    @property
    def has_ended(self) -> bool:
        """Whether it has ended, or is about to."""
        self.wait_for_start()
        return self._life.closed or self._life.poll()

    def wait_for_start(self) -> None:
        """Call this before waiting on `connection`, which until then would not show its end."""
        if self._unreceived:
            if self._life in wait([self._life, self._interpreter.connection]):
                self._pid = self._life.recv()
            while self._unreceived:
                self._unreceived.pop().close()

    def close(self) -> None:
        """End it, and wait for that."""
        self.connection.close()
        if self._life.closed:
            return
        self.wait_for_start()
        is_orderly = False
        if self._mark and self._life.poll(_CLOSE_S):
            with suppress(EOFError, OSError):
                is_orderly = bool(self._life.recv())
        if self._pid and not is_orderly:
            processes.kill_group(self._pid)
            if self._mark:
                processes.kill_marked(self._mark)
        self._life.close()
        with _lock:
            self._interpreter.forks.discard(self)
        _close_unused()

    def disown(self) -> None:
        """In a fork of the process that started it, let go of it."""
        for connection in (self.connection, self._life, *self._unreceived):
            connection.close()
        self._unreceived.clear()


def _interpreter_for(environment: ProcessEnvironment) -> _Interpreter:
    for each in _interpreters:
        if each.variables == environment[0] and not each.connection.poll():
            return each
    _interpreters.append(_Interpreter(environment))
    return _interpreters[-1]


def _close_unused() -> None:
    with _lock:
        unused = [each for each in _interpreters if not (each.forks or each.is_kept)]
        for each in unused:
            _interpreters.remove(each)
    for each in unused:
        each.close()


@atexit.register
def _close_all() -> None:
    while _interpreters:
        _interpreters.pop().close()


def _disown_all() -> None:
    global _lock
    _lock = threading.Lock()
    while _interpreters:
        (interpreter := _interpreters.pop()).connection.close()
        for process in interpreter.forks:
            process.disown()


os.register_at_fork(after_in_child=_disown_all)


# ---- In the clean interpreter ----


def main(descriptor: int) -> NoReturn:
    """Fork for each request. When the socket closes, end the forks and all below them."""
    requests, cleans_up = Connection(descriptor), dict[int, bool]()
    system.adopt_orphans()
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    signal.signal(signal.SIGCHLD, _reap)
    try:
        while True:
            request: _Request = requests.recv()
            with socket.socket(fileno=os.dup(descriptor)) as ours:
                descriptors = socket.recv_fds(ours, 1, _MOST_DESCRIPTORS)[1]
            if not descriptors:
                raise EOFError
            if not (pid := os.fork()):
                requests.close()
                _run(request, descriptors)
            cleans_up[pid] = bool(request.mark)
            for each in descriptors:
                os.close(each)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        requests.close()
        _end(cleans_up)
        os._exit(0)


def _reap(*_: object) -> None:
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def _end(cleans_up: dict[int, bool]) -> None:
    running = []
    for pid, needs_time in cleans_up.items():
        with suppress(ChildProcessError):  # The id may be another process's by now.
            if not os.waitpid(pid, os.WNOHANG)[0]:
                running.append(pid)
                if needs_time:
                    os.kill(pid, signal.SIGTERM)
                else:
                    processes.kill_group(pid)
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        signal.setitimer(signal.ITIMER_REAL, _CLOSE_S)
        for pid in running:
            os.waitpid(pid, 0)
        signal.setitimer(signal.ITIMER_REAL, 0)
    processes.kill_orphans()


def _run(request: _Request, descriptors: list[int]) -> NoReturn:
    try:
        for number in (signal.SIGTERM, signal.SIGCHLD):
            signal.signal(number, signal.SIG_DFL)
        os.setpgid(0, 0)
        for each in descriptors:
            os.set_inheritable(each, False)
        if request.mark:
            _replace_mark(request.mark)
        life = Connection(descriptors[0])
        os.register_at_fork(after_in_child=life.close)
        life.send(os.getpid())
        os.chdir(request.folder)
        sys.path[:] = request.path
        importlib.invalidate_caches()
        sys.modules[request.module].main(*descriptors[1:])
        life.send(os.getpid())
    except (EOFError, ConnectionError):
        pass
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(0)


def _replace_mark(mark: str) -> None:
    """Other processes see the variables that this one was launched with, so write over those."""
    getenv = ctypes.pythonapi["getenv"]
    getenv.restype = ctypes.c_void_p
    assert len(mark) == len(os.environ[MARK])
    ctypes.memmove(getenv(MARK.encode()), mark.encode(), len(mark))
    os.environ[MARK] = mark
