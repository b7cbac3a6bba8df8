"""Take one chunk through a model process, under supervision, and tidy up after it."""

import time
from collections.abc import Callable
from multiprocessing.connection import Connection, wait

from simlib.errors import RunError
from simlib.source.code import Code
from simlib.tracing.locks import GAVE_WAY
from simlib.tracing.path_arguments import ChangedMeanwhile
from simlib.utils import processes
from simlib.utils.messages import format_duration
from simlib.worker.fork_server import ForkServer, ProcessHandle
from simlib.worker.messages import Chunk, ChunkResult, ProcessDied, RetryChunk, StopBatch

_POLL_S = 0.05
_PREVIEW_S = 0.5
_FIRST_TOUCH_S = 0.005
_SUSPENDED_S = 1.0


class ChunkRunner:
    """`worker` becomes readable when the supervisor is to stop; `tidy` ends stray processes."""

    def __init__(
        self,
        server: ForkServer,
        code: Code,
        timeout_s: float | None,
        worker: Connection,
        tidy: Callable[[], None],
    ) -> None:
        self.server, self._code, self._timeout_s = server, code, timeout_s
        self._worker, self._tidy = worker, tidy
        # Called with a point's number and its seconds so far, while it runs.
        self.on_running: Callable[[int, float], None] = lambda number, elapsed_s: None
        self.fork_s = 0.0

    def new_process(self) -> ProcessHandle:
        """Return a fresh process with the model imported, and note what that took."""
        for last_try in (False, True):
            cold, start = self.server.template is None, time.monotonic()
            try:
                process = self.server.new_process(self.wait)
                start = time.monotonic() if cold else start
                self.server.ensure_loaded(process, self._code, self.wait)
                break
            except (EOFError, ConnectionError):
                self.server.end_processes()
                if last_try:
                    raise RunError("the model's process keeps dying as it starts") from None
        # Copying the pages that a fork touches, and ending it, cost more than the fork itself.
        self.fork_s = 2 * (time.monotonic() - start) + _FIRST_TOUCH_S
        return process

    def run(self, process: ProcessHandle, chunk: Chunk, *, trial: bool = False) -> ChunkResult:
        """Run a chunk. The files that a `trial` writes are thrown away.

        After `ProcessDied`, `RetryChunk` or `StopBatch` the process is gone.
        """
        server, folder = self.server, self.server.folder
        server.clock.start(0, 0.0)
        try:
            server.ensure_loaded(process, self._code, self.wait)
            process.connection.send(("run", self._code.fingerprint, chunk))
            ran: ChunkResult = process.answer(lambda connection: self.wait(connection, not trial))
            process.served += ran.count
            process.started_others |= ran.started
            server.appended |= ran.appended
            changes = folder.scan(server.appended) if folder else None
            read = (
                [path for path in changes.read if path not in process.read]
                if folder and changes is not None
                else []
            )
            process.read.update(read)
            ran.dependencies = process.ask(self.wait, "dependencies", read)
        except (ProcessDied, StopBatch):
            self._abandon(process, trial)
            raise
        except (EOFError, ConnectionError):
            number, status = server.clock.read()[0], self._abandon(process, trial)
            if status == GAVE_WAY << 8:
                raise RetryChunk from None
            cause = processes.describe_end(status)
            raise ProcessDied(
                number, f"the process died while running this point ({cause})"
            ) from None
        except ChangedMeanwhile as error:
            self._abandon(process, trial)
            server.end_processes()
            raise ProcessDied(ran.count - 1, str(error)) from None
        if folder and changes is not None:
            # Compiled code wrote a file during the chunk, and a later point may have read it.
            unexplained = bool(changes) and ran.count > 1 and not ran.touched
            doubtful = unexplained or ran.raced or bool(changes.raced)
            try:
                if not (trial or doubtful):
                    folder.publish(changes, server.appended)
            except OSError as error:
                raise RunError(
                    f"cannot keep the model's file {error.filename}: {error.strerror}"
                ) from None
            finally:
                folder.reset(changes, server.appended)
            if doubtful:
                self.end(process)
                raise RetryChunk
        return ran

    def end(self, process: ProcessHandle) -> int:
        """End a process and whatever it started; return its wait status."""
        status = self.server.end(process) if process in self.server.processes else 0
        if process.started_others:
            self._tidy()
        return status

    def wait(self, connection: Connection, preview: bool = False) -> None:
        """Return when `connection` can be read; raise `ProcessDied` at the time limit."""
        server, next_preview = self.server, time.monotonic() + _PREVIEW_S
        looked, timed, suspended_s = time.monotonic(), 0, 0.0
        while connection not in (ready := wait([connection, self._worker], _POLL_S)):
            if ready:
                raise StopBatch
            number, elapsed_s = server.clock.read()
            # If this process stood still, a queue has suspended the job, and the point with it.
            gap_s, looked = time.monotonic() - looked, time.monotonic()
            suspended_s, timed = suspended_s * (number == timed), number
            suspended_s += gap_s if gap_s > _SUSPENDED_S else 0.0
            if self._timeout_s and elapsed_s - suspended_s > self._timeout_s:
                limit = self._timeout_s
                shown = f"{limit:g} s" if limit < 120 else format_duration(limit)
                message = f"timed out: still running after {shown} (timeout_s)"
                raise ProcessDied(number, message, timed_out=True)
            server.printed.trim()
            if elapsed_s:
                self.on_running(number, elapsed_s)
            if preview and server.folder and time.monotonic() > next_preview:
                server.folder.preview(server.appended)
                next_preview = time.monotonic() + _PREVIEW_S

    def _abandon(self, process: ProcessHandle, trial: bool) -> int:
        process.started_others = True
        status, folder = self.end(process), self.server.folder
        self.server.clock.stop()
        if folder:
            changes = folder.scan(self.server.appended)
            try:
                if not trial:
                    folder.publish(changes, self.server.appended)
            finally:
                folder.reset(changes)
                folder.forget_reads(changes.read)
        return status
