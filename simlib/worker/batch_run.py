"""A supervisor's work on one batch: which process runs each point, and what is saved."""

import math
import time
from collections import Counter, deque
from collections.abc import Callable
from pathlib import Path

from simlib.outputs.labelling import Outputs
from simlib.source.import_record import GENERATOR
from simlib.storage import block
from simlib.storage.cache import add_block
from simlib.tracing.access import RetryChunk
from simlib.tracing.dependencies import REUSED, UNISOLATED
from simlib.utils.messages import count
from simlib.utils.ownership import is_simlib
from simlib.worker.chunk_runner import ChunkRunner
from simlib.worker.fork_server import ProcessHandle
from simlib.worker.input_reader import InputReader
from simlib.worker.isolation import ReusePolicy, differing
from simlib.worker.messages import (
    BATCH_BYTES,
    Batch,
    BatchResult,
    Chunk,
    ChunkResult,
    ModelSpec,
    ProcessDied,
    SavedBlock,
    StopBatch,
)
from simlib.worker.remote_checks import RemoteFileCheck

# Retry once after a crash: an earlier point may have caused it.
_DEATHS_ALLOWED = 2
_MOST_REPEATS = 20
_CHECKED_SHARE = 0.03
# A block lists all files that its process has read. With a file per point, that list needs a limit.
_MOST_DEPENDENCIES = 100
# A point that takes this long, and so many times the usual, no longer holds up its batch.
_LONG_S, _LONG_FACTOR = 0.25, 4


class BatchRun:
    """Runs one batch of points in a supervisor, and saves the results in the cache.

    It cuts the batch into chunks for the `ChunkRunner`, retries failed points, and asks the
    `ReusePolicy` whether a process may run another chunk. `send` passes on an interim result. With
    a `remote_check`, the worker lacks the shared disk, and the blocks travel in the result.
    """

    def __init__(
        self,
        batch: Batch,
        spec: ModelSpec,
        remote_check: RemoteFileCheck | None,
        chunk_runner: ChunkRunner,
        reuse: ReusePolicy,
        inputs: InputReader,
        send: Callable[[BatchResult], None],
    ) -> None:
        self._batch, self._spec, self._remote_check = batch, spec, remote_check
        self._runner, self._server = chunk_runner, chunk_runner.server
        self._reuse, self._inputs, self._send = reuse, inputs, send
        # Processes are reused always, or under `isolate: auto` with checks, or else never.
        # Built-in models are tested to keep no state.
        is_built_in = is_simlib(spec.code.module)
        self._always_reuse = batch.isolate is False or (batch.isolate is None and is_built_in)
        self._auto = batch.isolate is None and not is_built_in
        self._result = BatchResult()
        self._long_s = max(_LONG_S, _LONG_FACTOR * (batch.expected_s or math.inf))
        # By index: the points that wait, those of the running chunk, and those that succeeded.
        self._waiting = deque(range(len(batch.keys)))
        self._running: list[int] = []
        self._done: dict[int, tuple[Outputs, dict[str, str]]] = {}
        self._times_s: dict[int, float] = {}
        # The points that ran in a reused process, with their seconds; and those not to repeat.
        self._reused: dict[int, float] = {}
        self._checked: set[int] = set()
        # How often each point has failed, has crashed, and had to start again for another reason.
        self._failures: Counter[int] = Counter()
        self._crashes: Counter[int] = Counter()
        self._restarts: Counter[int] = Counter()
        self._is_retrying = False
        self._chunk_size, self._bytes = 8, 0
        chunk_runner.on_running = self._on_running

    def run(self) -> BatchResult:
        """Run points until the batch's budget is spent, and save them."""
        try:
            start = time.monotonic()
            while self._waiting:
                self._run_chunk()
                spent = time.monotonic() - start > self._batch.budget_s or self._bytes > BATCH_BYTES
                retrying = self._waiting and self._waiting[0] in self._failures | self._crashes
                has_results = self._done or self._result.errors
                if self._result.unstorable or (spent and has_results and not retrying):
                    break
            self._check_reuse()
        except StopBatch:
            self._runner.reset_files()
            self._waiting.extend(self._running)
            if self._auto and self._reuse.check_is_due(self._batch):
                self._discard_reused()
        return self._save()

    def _run_chunk(self) -> None:
        self._running, self._is_retrying = [self._waiting.popleft()], False
        try:
            process = self._process()
            is_fresh = not process.points_run
            # Only a process that is known to be kept can be given several points.
            if (self._always_reuse or not is_fresh) and not self._restarts:
                more = min(self._chunk_size - 1, len(self._waiting))
                self._running += [self._waiting.popleft() for _ in range(more)]
            chunk = self._make_chunk(self._running)
            self._put_back(chunk.count)
            result = self._runner.run(process, chunk)
        except ProcessDied as death:
            self._record_death(death)
        except RetryChunk as reason:
            self._start_again(str(reason))
        else:
            self._put_back(result.count)
            self._record(result, process, is_fresh)
        self._running = []

    def _put_back(self, kept: int) -> None:
        """Let all but the first `kept` points of the chunk wait again."""
        self._waiting.extendleft(reversed(self._running[kept:]))
        del self._running[kept:]

    def _process(self) -> ProcessHandle:
        used = self._server.processes[0] if self._server.processes else None
        if used and (self._always_reuse or (self._auto and not self._reuse.forbidden)):
            return used
        if used:
            self._runner.end(used)
        return self._runner.new_process()

    def _make_chunk(self, indices: list[int]) -> Chunk:
        batch, code = self._batch, self._spec.code
        inputs = self._inputs.read([batch.inputs[i] for i in indices]) if batch.inputs else None
        indices = indices[: len(inputs)] if inputs else indices
        varied = {name: [values[i] for i in indices] for name, values in batch.varied.items()}
        watch = self._auto and not self._reuse.forbidden
        return Chunk(
            code.fingerprint,
            len(indices),
            batch.fixed,
            varied,
            inputs,
            watch,
            code.seeded_on_import,
            batch.max_keep_mb,
        )

    def _record(self, ran: ChunkResult, process: ProcessHandle, is_fresh: bool) -> None:
        """Take over the results of a chunk, and decide what becomes of its process."""
        result, indices, self._running = self._result, self._running, []
        # Chunks grow fast while points are quick and quiet. Otherwise each ends after one point.
        self._chunk_size = 2 if ran.count == 1 else 6 * ran.count
        self._note_printed(indices[-1])
        if self._remote_check:
            self._remote_check.note(ran.dependencies)
        self._reuse.record(ran, is_fresh, self._runner.fork_s)
        if self._server.import_differs.startswith(GENERATOR):
            self._reuse.forbidden = f"each import seeds {self._server.import_differs} anew"
        elif self._server.seeds_numba:
            self._reuse.forbidden = "the import seeds numba's generator"
        if ran.culprit_unknown:
            self._decide(f"repeating {count(ran.count, 'point')}, as one changed {ran.changed}")
            self._waiting.extendleft(reversed(indices))
            self._runner.end(process)
            self._runner.reset_files()
            return
        result.wall_s += ran.wall_s + is_fresh * min(self._runner.fork_s, 0.01)
        result.cpu_s += ran.cpu_s
        self._times_s.update(zip(indices, ran.times_s, strict=True))
        result.largest_bytes = max(result.largest_bytes, ran.largest_bytes)
        self._bytes += ran.total_bytes
        dependencies = ran.dependencies
        if self._auto and not is_fresh:
            self._decide(f"reused a process for {count(ran.count, 'point')}")
            dependencies = dependencies | {REUSED: "yes"}
            self._reused |= dict.fromkeys(
                indices[: ran.count - bool(ran.error)], ran.wall_s / ran.count
            )
            # A rare slow point would cost more than all others, and show no more than they do.
            if ran.wall_s > self._long_s or ran.updated_shared_file:
                self._checked.add(indices[-1])
        for number, outputs in ran.results():
            links = self._batch.inputs[indices[number]] if self._batch.inputs else None
            of_inputs = self._inputs.dependencies(links) | dependencies if links else dependencies
            self._done[indices[number]] = outputs, of_inputs
        if ran.error:
            self._fail(indices[-1], ran.error, may_retry=not ran.unstorable)
            result.unstorable = ran.error if ran.unstorable else result.unstorable
        reason = self._reason_to_end(ran, process, is_fresh)
        if reason:
            self._decide(f"the next point gets a fresh process: {reason}")
            self._runner.end(process)
        if not self._is_retrying:  # A further try finds the files of this one.
            self._runner.reset_files()
            if reason:
                self._runner.preload(ran.imported)
            if reason and not is_fresh:
                # What it changed may have been left by the point that filled a `functools` cache.
                self._check_reuse(forced=bool(ran.changed))

    def _reason_to_end(self, ran: ChunkResult, process: ProcessHandle, is_fresh: bool) -> str:
        """Return why a process is to run no further point, or ""."""
        if is_fresh:
            process.first_dependencies = len(ran.dependencies)
        reason = "" if self._always_reuse else "isolate is true"
        if self._auto:
            reason = self._reuse.reason_against(self._batch, reused=not is_fresh)
        if ran.changed and not reason:
            self._result.notes.append(
                f"a point changes {ran.changed}, so the next gets a fresh process; if that cannot "
                "change a result, 'isolate: false' is faster"
            )
            return f"a point changed {ran.changed}"
        if len(ran.dependencies) > process.first_dependencies + _MOST_DEPENDENCIES:
            return "this one has read many files"
        return "a point is tried again" if self._is_retrying else reason

    def _record_death(self, death: ProcessDied) -> None:
        index = self._running[min(death.number, len(self._running) - 1)]
        self._waiting.extendleft(other for other in reversed(self._running) if other != index)
        self._note_printed(index)
        self._crashes[index] += 1
        self._times_s.pop(index, None)
        if death.cause == "timeout" or self._crashes[index] >= _DEATHS_ALLOWED:
            self._fail(index, str(death))
        else:
            self._decide(f"trying a point once more: {death}")
            self._waiting.appendleft(index)
            if death.cause == "crash":
                self._server.import_in_each_process()
        if not self._is_retrying:
            self._runner.reset_files()

    def _start_again(self, reason: str) -> None:
        self._decide(f"starting a point again: {reason}")
        self._server.printed.take()
        self._waiting.extendleft(reversed(self._running))
        self._restarts[self._running[0]] += 1
        if self._restarts[self._running[0]] > _MOST_REPEATS:
            message = f"it had to start again {_MOST_REPEATS} times; the last time, {reason}"
            self._result.errors[self._waiting.popleft()] = self._with_real_paths(message)

    def _fail(self, index: int, message: str, *, may_retry: bool = True) -> None:
        """Count a failure, and have the point tried again at once if it has tries left."""
        self._failures[index] += 1
        self._is_retrying = may_retry and self._failures[index] <= self._batch.retries
        if self._is_retrying:
            self._waiting.appendleft(index)
        else:
            self._result.errors[index] = self._with_real_paths(message)

    def _with_real_paths(self, text: str) -> str:
        return text.replace(root, "") if (root := self._server.root) else text

    def _note_printed(self, index: int) -> None:
        if text := self._server.printed.take():
            self._result.printed[index] = self._with_real_paths(text)

    def _decide(self, decision: str) -> None:
        if decision not in self._result.decisions:
            self._result.decisions.append(decision)

    def _check_reuse(self, *, forced: bool = False) -> None:
        """Repeat the last points of a reused process in a fresh one, backwards, and compare."""
        unchecked = [index for index in self._reused if index not in self._checked]
        if not unchecked or not (forced or self._reuse.check_is_due(self._batch)):
            return
        self._checked.update(unchecked)
        indices = unchecked[::-1][: math.ceil(len(unchecked) * _CHECKED_SHARE)]
        first, wall_s = self._repeat(indices)
        reused_s = self._reused[indices[0]]
        fresh_s = max(0.0, wall_s - reused_s * (len(first) - 1))
        self._reuse.checked(self._batch, fresh_s, reused_s, fresh_s + self._runner.fork_s)
        different = {n for i, new in first.items() for n in differing(self._done[i][0], new)}
        verdict = f"{', '.join(sorted(different))} differed" if different else "they were equal"
        self._decide(f"repeated {count(len(first), 'point')} in a fresh process; {verdict}")
        if different <= self._reuse.random_outputs:
            return
        second = self._repeat(indices)[0]
        by_chance = {n for i in first.keys() & second for n in differing(first[i], second[i])}
        # Fresh processes may then differ by their imports, which the points of a reused one share.
        if different <= by_chance and not self._server.import_differs:
            self._reuse.random_outputs |= by_chance
            self._reuse.all_is_random = by_chance == differing(first[indices[0]], {})
            self._result.notes.append(
                f"the model is random beyond its seed ({', '.join(sorted(by_chance))} differs "
                "between fresh processes), so a point cannot be computed again exactly"
            )
            return
        self._reuse.forbidden = "a point gave another result after other points"
        self._result.leaked = True
        self._discard_reused()

    def _repeat(self, indices: list[int]) -> tuple[dict[int, Outputs], float]:
        """Return what the points give in a new process, up to one that changes it; and the time."""
        found: dict[int, Outputs] = {}
        wall_s = 0.0
        try:
            process = self._runner.new_process()
            while rest := indices[len(found) :]:
                ran = self._runner.run(process, self._make_chunk(rest), keep_files=False)
                results, wall_s = dict(ran.results()), wall_s + ran.wall_s
                found |= {rest[number]: results.get(number, {}) for number in range(ran.count)}
                if ran.changed:
                    break
                self._runner.reset_files()
                self._server.printed.take()
            self._runner.end(process)
        except (ProcessDied, RetryChunk):
            return {indices[0]: {}}, 0.0
        finally:
            self._runner.reset_files()
            self._server.printed.take()
        return found, wall_s

    def _discard_reused(self) -> None:
        for index in self._reused:
            del self._done[index]
        self._waiting.extend(self._reused)
        self._reused.clear()

    def _on_running(self, number: int, elapsed_s: float) -> None:
        """If a point runs long, save the finished points and hand back those that wait for it."""
        if not self._running or self._result.earlier or elapsed_s <= self._long_s:
            return
        self._put_back(number + 1)
        # Results that still await their check stay here.
        must_check = self._auto and self._reuse.check_is_due(self._batch)
        reused, self._reused = (self._reused, {}) if must_check else ({}, self._reused)
        unchecked = {index: self._done.pop(index) for index in reused}
        earlier = self._save()
        earlier.running = self._running[-1]
        self._send(earlier)
        self._result, self._done, self._reused = BatchResult(earlier=earlier), unchecked, reused

    def _save(self) -> BatchResult:
        """Write a block for each group of points with the same outputs and dependencies."""
        result = self._result
        groups: dict[tuple[object, ...], list[int]] = {}
        items: dict[int, tuple[tuple[str, str], ...]] = {}
        for index, (outputs, dependencies) in self._done.items():
            if id(dependencies) not in items:
                items[id(dependencies)] = tuple(sorted(dependencies.items()))
            groups.setdefault((frozenset(outputs), items[id(dependencies)]), []).append(index)
        for indices in map(sorted, groups.values()):
            dependencies = self._done[indices[0]][1]
            if self._batch.isolate is False and self._server.tracer:
                dependencies = dependencies | {UNISOLATED: "yes"}
            rows = [self._done[index][0] for index in indices]
            content = block.encode(self._batch.keys[indices], rows, dependencies)
            if self._remote_check:
                result.saved.append(SavedBlock(indices, "", content))
            else:
                path = add_block(Path(self._spec.cache_dir), content)
                result.saved.append(SavedBlock(indices, str(path), b""))
        if tracer := self._server.tracer:
            result.notes += dict.fromkeys(tracer.notes)
            tracer.notes.clear()
        result.times_s = {i: self._times_s.get(i, math.nan) for i in (*self._done, *result.errors)}
        result.reused, result.returned = bool(self._reused), sorted(self._waiting)
        self._waiting.clear()
        if self._remote_check:
            self._remote_check.add_to(result)
        return result
