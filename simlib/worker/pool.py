"""The worker's side of the supervisors: start them, pass batches to them, and end them."""

import atexit
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from simlib.utils.forked_process import ForkedProcess
from simlib.utils.processes import ProcessEnvironment, process_environment, variables_for
from simlib.worker.messages import Batch, BatchResult, Interrupt, WorkerLost

# An idle supervisor holds its models in memory.
_IDLE_S = 600.0


class SupervisorHandle:
    """A worker's connection to one supervisor process.

    It runs one batch at a time. Only `interrupt` may be called while it does.
    """

    def __init__(self, environment: ProcessEnvironment | None = None, cores: int = 1) -> None:
        self._process: ForkedProcess | None = None
        self._sending = threading.Lock()
        self.environment, self.cores = environment or process_environment(), cores

    def run(
        self,
        batch: Batch,
        interim: Callable[[BatchResult], None],
        fetch: Callable[[str], bytes | None] | None = None,
    ) -> BatchResult:
        """Send a batch and wait for its result.

        `interim` gets any interim result. `fetch` gets a `ModelSpec` that is not on this disk.
        """
        process = self._start()
        try:
            self._send(batch)
            while True:
                answer = process.connection.recv()
                if isinstance(answer, Exception):
                    break
                if answer.lacks == "spec" and fetch and (content := fetch(batch.spec)):
                    self._send(replace(batch, spec_content=content))
                elif answer.running is not None:
                    interim(answer)
                else:
                    result: BatchResult = answer
                    return result
        except (EOFError, OSError):
            self.close()
            raise WorkerLost from None
        raise answer

    def interrupt(self) -> None:
        """End the running point. `run` then returns with those that were finished."""
        with suppress(OSError):
            self._send(Interrupt())

    def hang_up(self) -> None:
        """Tell the supervisor to end, without waiting for it."""
        with self._sending:
            if self._process:
                self._process.connection.close()

    def close(self) -> None:
        """End the supervisor and all below it."""
        self.hang_up()
        if process := self._process:
            self._process = None
            process.close()

    def _start(self) -> ForkedProcess:
        if (process := self._process) is None or process.has_ended:
            self.close()
            variables, path = self.environment
            given = variables | variables_for(self.cores), path
            process = ForkedProcess("simlib.worker.supervisor", given, cleans_up=True)
            process.wait_for_start()
            self._process = process
        return process

    def _send(self, message: object) -> None:
        with self._sending:
            if (process := self._process) is None:
                raise BrokenPipeError
            process.connection.send(message)


class SupervisorPool:
    """The supervisors of this process. They stay between runs, so a second run starts at once."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[SupervisorHandle] = []
        # Each with the name of whoever gave it its batch.
        self._busy: dict[SupervisorHandle, str] = {}
        self._environment: ProcessEnvironment | None = None
        self._environment_is_final = False
        self._timer: threading.Timer | None = None

    def capture_environment(self, *, final: bool = False) -> None:
        """Give models the environment variables and the module search path as they are now."""
        with self._lock:
            if self._environment_is_final:
                return
            self._environment, self._environment_is_final = process_environment(), final
            for outdated in [each for each in self._idle if each.environment != self._environment]:
                self._idle.remove(outdated)
                outdated.close()

    def run_batch(
        self,
        owner: str,
        batch: Batch,
        interim: Callable[[BatchResult], None],
        fetch: Callable[[str], bytes | None] | None = None,
    ) -> BatchResult | Exception:
        """Run a batch on an idle or a new supervisor; return its result or what went wrong."""
        with self._lock:
            # Libraries read their number of threads as they are loaded.
            suited = [each for each in self._idle if each.cores == batch.cores]
            supervisor = suited[-1] if suited else SupervisorHandle(self._environment, batch.cores)
            if suited:
                self._idle.remove(supervisor)
            self._busy[supervisor] = owner
        try:
            return supervisor.run(batch, interim, fetch)
        except Exception as error:
            return error
        finally:
            with self._lock:
                del self._busy[supervisor]
                self._idle.append(supervisor)

    def interrupt(self, owner: str) -> None:
        """End the running points of the batches that `owner` gave to `run_batch`."""
        with self._lock:
            for supervisor in (each for each, name in self._busy.items() if name == owner):
                supervisor.interrupt()

    def close_when_idle(self) -> None:
        """End the supervisors unless this is called again within `_IDLE_S`."""
        with self._lock:
            if self._timer:
                self._timer.cancel()
            self._timer = threading.Timer(_IDLE_S, self.close_idle)
            self._timer.daemon = True
            self._timer.start()

    def close_idle(self) -> None:
        """End the supervisors that run no batch."""
        with self._lock:
            closing, self._idle = self._idle, []
        for supervisor in closing:
            supervisor.hang_up()
        for supervisor in closing:
            supervisor.close()

    def disown(self) -> None:
        """In a fork of this process, let go of the supervisors, which belong to the parent."""
        self._lock, self._idle, self._busy = threading.Lock(), [], {}


supervisors = SupervisorPool()
atexit.register(supervisors.close_idle)
os.register_at_fork(after_in_child=supervisors.disown)
