"""Processes that draw figures, judge claims and write the page, beside the one that runs the study.

The first one imports the plotting libraries while Snakemake starts and the sweeps run. A user's
figure that crashes takes only its own process along.
"""

import atexit
import gc
import os
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, NoReturn, TypeVar

from simlib.errors import RunError, SimlibError
from simlib.utils import processes
from simlib.utils.importing import importing
from simlib.utils.processes import launch

T = TypeVar("T")
_Process = tuple["subprocess.Popen[bytes]", Connection]
_POLL_S = 0.1
_lock = threading.Lock()
_idle: list[_Process] = []
# xarray imports these if it can, only to rule out their array types, and takes half a second.
_UNUSED = ("dask", "pint")
_hidden: list[str] = []


class Crashed(RunError):
    """The process ended during a call."""


def warm_up(*, own_code: bool) -> None:
    """Have a process ready for the first call; `own_code` says that it may run a user's."""
    with _lock:
        _hidden[:] = () if own_code else _UNUSED
        if not _idle:
            _idle.append(_launch())


def call(stop: threading.Event, function: Callable[..., T], *arguments: object) -> T:
    """Call a function in a process that is doing nothing else, unless `stop` is set meanwhile."""
    with _lock:
        process, connection = _idle.pop() if _idle else _launch()
    try:
        connection.send((os.getcwd(), function, arguments))
        while not connection.poll(_POLL_S):
            if stop.is_set() or process.poll() is not None:
                raise EOFError
        answer: T | Exception = connection.recv()
    except (EOFError, OSError):
        status = _end(process, connection)
        raise Crashed(f"its process ended with status {status}") from None
    with _lock:
        _idle.append((process, connection))
    if isinstance(answer, Exception):
        raise answer
    return answer


def close() -> None:
    """End the processes."""
    with _lock:
        while _idle:
            _end(*_idle.pop())


def _launch() -> _Process:
    process, connection = launch(__name__)
    connection.send(_hidden)
    return process, connection


def _end(process: "subprocess.Popen[bytes]", connection: Connection) -> int:
    processes.kill_group(process.pid)
    connection.close()
    return process.wait()


def main(descriptor: int) -> NoReturn:
    """Serve calls until the other end of a socket hangs up."""
    from simlib import report

    connection, parent = Connection(descriptor), os.getppid()
    with suppress(EOFError, ConnectionError):
        sys.modules.update(dict.fromkeys(connection.recv()))
    threading.Thread(target=_end_without, args=(parent,), daemon=True).start()
    # If a library is broken, the call that needs it will say so.
    with importing(), suppress(Exception):
        report.warm_up()
        gc.freeze()
    with suppress(EOFError, ConnectionError):
        while True:
            connection.send(_answer(*connection.recv()))
    os._exit(0)


def _answer(folder: str, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    try:
        os.chdir(folder)
        return function(*arguments)
    except (SimlibError, OSError) as error:
        return error
    except Exception:
        return RunError(f"the report could not be made:\n{traceback.format_exc()}")


def _end_without(parent: int) -> None:
    while os.getppid() == parent:
        threading.Event().wait(0.5)
    processes.kill_group(os.getpid())


atexit.register(close)
