"""Call functions in helper processes, so that what they run cannot end or change this one."""

import os
import pickle
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from simlib.errors import RunError, SimlibError
from simlib.utils import processes, system
from simlib.utils.forked_process import ForkedProcess

T = TypeVar("T")
# A socket holds this much without a reader.
_BUFFERED_BYTES = 4096
_jobs: ContextVar[list[Callable[[], object]]] = ContextVar("jobs")


class HelperEnded(SimlibError):
    """A helper ended, or was ended, during a call. The message has the last that it printed."""


@contextmanager
def while_waiting(*jobs: Callable[[], object]) -> Iterator[None]:
    """Inside the block, do these jobs in order while a helper's answer is awaited."""
    token = _jobs.set(list(jobs))
    try:
        yield
    finally:
        _jobs.reset(token)


class HelperProcess:
    """A new process with this one's environment and module search path, and no arguments.

    What it prints is passed on after each call, unless it is `quiet`.
    """

    def __init__(self, *, quiet: bool = False) -> None:
        self.environment, self._quiet = processes.process_environment(), quiet
        self._lock = threading.Lock()
        self._printed = [tempfile.TemporaryFile("a+b", buffering=0) for _ in range(2)]  # noqa: SIM115
        descriptors = [file.fileno() for file in self._printed]
        self._process = ForkedProcess(__name__, self.environment, descriptors)
        self._connection = self._process.connection

    @property
    def is_alive(self) -> bool:
        """Whether it can take a call from this process."""
        with self._lock:
            return not self._process.has_ended

    def call(self, function: Callable[..., T], *arguments: Any, limit_s: float | None = None) -> T:
        """Return what a function returns there, in this working folder, or raise what it raises."""
        with self._lock:
            try:
                if len(request := pickle.dumps((function, arguments))) > _BUFFERED_BYTES:
                    self._process.wait_for_start()
                self._connection.send((os.getcwd(), request))
                jobs = _jobs.get([])
                while jobs and not self._connection.poll():
                    jobs.pop(0)()
                self._process.wait_for_start()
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
        self._process.close()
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


def main(descriptor: int, stdout: int, stderr: int) -> None:
    """Be a helper: answer calls until the socket closes."""
    system.die_with_parent()
    os.dup2(stdout, 1)
    os.dup2(stderr, 2)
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
