"""Take one chunk through a model process: enforce its time limit, and deal with its files."""

import select
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection

from simlib.errors import RunError
from simlib.source.code import Code
from simlib.tracing.access import CannotTrace, RetryChunk
from simlib.tracing.path_arguments import ChangedMeanwhile
from simlib.tracing.tracer import ProcessRecord
from simlib.utils import processes
from simlib.utils.messages import format_duration
from simlib.worker.fork_server import ForkServerHandle, ProcessHandle
from simlib.worker.messages import Chunk, ChunkResult, ProcessDied, StopBatch

_POLL_S = 0.05
_PREVIEW_S = 0.5
_FIRST_TOUCH_S = 0.005
# If the supervisor stands still for so long, a queue has suspended the job, and the point with it.
_SUSPENDED_S = 1.0
# A report that takes longer has waited for a lock, or hashed a large file.
_SLOW_REPORT_S = 0.01


class ChunkRunner:
    """Runs the chunks of one batch on the processes of a `ForkServerHandle`.

    `worker` becomes readable when the supervisor is to stop. `kill_strays` ends the programs that
    have outlived their point.
    """

    def __init__(
        self,
        server: ForkServerHandle,
        code: Code,
        timeout_s: float | None,
        worker: Connection,
        kill_strays: Callable[[], None],
    ) -> None:
        self.server, self._tracer, self._code = server, server.tracer, code
        self._timeout_s, self._worker, self._kill_strays = timeout_s, worker, kill_strays
        # Called with a point's number and its seconds so far, while it runs.
        self.on_running: Callable[[int, float], None] = lambda number, elapsed_s: None
        # What it took to make the last fresh process ready.
        self.fork_s = 0.0
        self._packages: list[str] = []
        # The record of the last chunk, until its files are reset.
        self._unreset: ProcessRecord | None = None
        if self._tracer:
            self._tracer.files.locks.check = self._check_worker

    def new_process(self) -> ProcessHandle:
        """Return a fresh process with the model imported. Raises `RetryChunk` if it must not be."""
        for is_last_try in (False, True):
            is_cold, start = self.server.server_process is None, time.monotonic()
            try:
                with self._talking_to_server():
                    process = self.server.new_process(self._wait)
                    if self._unreset:  # It goes on from the files of the point's last try.
                        process.record = self._unreset.copy()
                    start = time.monotonic() if is_cold else start
                    self._packages = self.server.ensure_loaded(process, self._code, self._wait)
                break
            except (EOFError, ConnectionError):
                if is_last_try:
                    raise RunError("the model's process keeps dying as it starts") from None
        # Copying the pages that a fork touches, and ending it, cost more than the fork itself.
        self.fork_s = 2 * (time.monotonic() - start) + _FIRST_TOUCH_S
        return process

    def preload(self, modules: list[str]) -> None:
        """Spare later processes the import of those of some modules that can be shared."""
        with suppress(RetryChunk, EOFError, ConnectionError), self._talking_to_server():
            self.server.preload(modules, self._wait)

    def run(self, process: ProcessHandle, chunk: Chunk, *, keep_files: bool = True) -> ChunkResult:
        """Run a chunk, and write back its files if `keep_files`. Call `reset_files` afterwards.

        After `ProcessDied`, `RetryChunk` or `StopBatch`, the process is gone.
        """
        try:
            result, written = self._run(process, chunk, keep_files)
        except (ProcessDied, StopBatch):
            self._abandon(process, keep_files)
            raise
        except (EOFError, ConnectionError):
            number, status = self.server.clock.read()[0], self._abandon(process, keep_files)
            message = (
                f"the process died while running this point ({processes.describe_end(status)})"
            )
            raise ProcessDied(number, message, "crash") from None
        except (RetryChunk, CannotTrace, ChangedMeanwhile) as error:
            self._abandon(process, keep_files=False)
            self.reset_files()
            if not isinstance(error, RetryChunk):
                self._restart_server(error)
            if isinstance(error, ChangedMeanwhile) and chunk.count == 1:
                raise ProcessDied(0, str(error), "file") from None
            raise RetryChunk(str(error)) from None
        self._write_back(written if keep_files else [])
        return result

    def reset_files(self) -> None:
        """Take what the last chunk wrote out of the sandbox."""
        if self._tracer and self._unreset:
            self._tracer.reset()
        self._unreset = None

    def end(self, process: ProcessHandle) -> int:
        """End a process and whatever it started; return its wait status."""
        status = self.server.end(process) if process in self.server.processes else 0
        if process.record.may_have_children:
            self._kill_strays()
        return status

    def _run(
        self, process: ProcessHandle, chunk: Chunk, preview: bool
    ) -> tuple[ChunkResult, list[str]]:
        tracer, clock = self._tracer, self.server.clock
        clock.start(0, 0.0)
        clock.is_last = False
        if tracer:
            self._unreset = process.record
            tracer.begin(process.record)
            tracer.files.arguments.check([chunk.fixed, chunk.varied])
        self.server.ensure_loaded(process, self._code, self._wait)
        result: ChunkResult = process.ask(chunk, lambda process: self._wait(process, preview))
        process.points_run += result.count
        if not tracer:
            return result, []
        written = tracer.written()
        if written and result.count > 1 and not tracer.has_side_effects:
            raise RetryChunk(f"a point wrote {written[0]} unseen, and the next may have read it")
        packages, self._packages = [*self._packages, *result.packages], []
        result.dependencies = tracer.dependencies(packages, points=True)
        result.updated_shared_file = tracer.files.has_updated
        return result, written

    def _wait(self, process: ProcessHandle, preview: bool = False) -> None:
        """Serve reports until a process answers; raise `ProcessDied` at the time limit."""
        server, answer, worker = self.server, process.connection.fileno(), self._worker.fileno()
        poller = select.poll()
        poller.register(answer, select.POLLIN)
        poller.register(worker, select.POLLIN)
        server.watch_reports(poller)
        now = time.monotonic()
        next_check, next_preview = now + _POLL_S, now + _PREVIEW_S
        # The seconds that do not count towards the time limit, by the number of the point.
        excused_s: dict[int, float] = {}
        while True:
            before, held_s = now, 0.0
            for descriptor, events in poller.poll(1000 * _POLL_S):
                if descriptor == answer:
                    return
                if descriptor == worker:
                    raise StopBatch
                if events & select.POLLHUP:
                    poller.unregister(descriptor)
                    continue
                start = time.monotonic()
                server.serve_report(descriptor, process)
                if (report_s := time.monotonic() - start) > _SLOW_REPORT_S:
                    held_s += report_s
            if (now := time.monotonic()) - before > _SUSPENDED_S:
                held_s = now - before
            if held_s:
                number = server.clock.read()[0]
                excused_s[number] = excused_s.get(number, 0.0) + held_s
            if now >= next_check:
                next_check = now + _POLL_S
                self._check_point(excused_s, now)
                if preview and self._tracer and now >= next_preview:
                    self._tracer.preview()
                    next_preview = time.monotonic() + _PREVIEW_S

    def _check_point(self, excused_s: dict[int, float], now: float) -> None:
        number, elapsed_s = self.server.clock.read()
        elapsed_s = max(0.0, elapsed_s - (time.monotonic() - now))  # It may have been suspended.
        if (limit := self._timeout_s) and elapsed_s - excused_s.get(number, 0.0) > limit:
            shown = f"{limit:g} s" if limit < 120 else format_duration(limit)
            message = f"timed out: still running after {shown} (timeout_s)"
            raise ProcessDied(number, message, "timeout")
        self.server.printed.trim()
        if elapsed_s:
            self.on_running(number, elapsed_s)

    def _check_worker(self) -> None:
        if self._worker.poll():
            raise StopBatch

    @contextmanager
    def _talking_to_server(self) -> Iterator[None]:
        """If the block is left early, an answer may be owed, so the fork server is ended."""
        try:
            yield
        except BaseException as error:
            self._restart_server(error)
            if self._tracer:
                self._tracer.end([])
                self._tracer.reset()
            if isinstance(error, CannotTrace | ChangedMeanwhile):
                raise RetryChunk(str(error)) from None
            raise

    def _restart_server(self, error: BaseException) -> None:
        self.server.end_processes()
        self._kill_strays()
        if self._tracer and isinstance(error, CannotTrace):
            self._tracer.obstacle = str(error)

    def _abandon(self, process: ProcessHandle, keep_files: bool) -> int:
        """End a process in the middle of a chunk; return its wait status."""
        process.record.has_started_others = True
        status = self.end(process)
        self.server.clock.stop()
        self._write_back(self._tracer.written() if self._tracer and keep_files else [])
        return status

    def _write_back(self, written: list[str]) -> None:
        try:
            if self._tracer:
                self._tracer.end(written)
        except OSError as error:
            message = f"cannot keep the model's file {error.filename}: {error.strerror}"
            raise RunError(message) from None
