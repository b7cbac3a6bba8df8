"""A supervisor's work on one batch: which process runs each point, and what is saved."""

import math
import os
import time
from collections import Counter, deque
from collections.abc import Callable
from pathlib import Path

import numpy as np

from simlib.model import Result
from simlib.outputs.labelling import Outputs
from simlib.storage import block
from simlib.storage.block import Block
from simlib.storage.cache import Located, Reader, add_block
from simlib.utils.ownership import is_simlib
from simlib.worker.chunk_runner import ChunkRunner
from simlib.worker.fork_server import ProcessHandle
from simlib.worker.isolation import ReusePolicy, differing
from simlib.worker.messages import (
    BATCH_BYTES,
    Batch,
    BatchResult,
    CacheLocation,
    Chunk,
    ChunkResult,
    ModelSpec,
    ProcessDied,
    RetryChunk,
    SavedBlock,
    StopBatch,
)
from simlib.worker.remote_checks import RemoteFileCheck

# A point is let down once by its process, since the cause may lie elsewhere.
_DEATHS_ALLOWED = 2
_MOST_REPEATS = 20
_TESTED_SHARE = 0.03
# A block lists all files that its process has read. With a file per point, that list needs a limit.
_MOST_DEPENDENCIES = 100
# A point that takes this long, and so many times the usual, no longer holds up its batch.
_LONG_S, _LONG_FACTOR = 0.25, 4
_MOST_BLOCKS = 1000


class InputReader:
    """Reads results from the cache's files, or takes them from the batch that brought them."""

    def __init__(self) -> None:
        self._reader = Reader()
        self._blocks: dict[str, tuple[Block, dict[str, str]]] = {}
        self._attached: dict[CacheLocation, tuple[Result, dict[str, str]]] = {}

    def expect(self, batch: Batch, shared: bool) -> bool:
        """Get ready for a batch; say whether all its inputs are within reach."""
        self._attached = batch.attached
        links = {link for links in batch.inputs or () for link in links.values()}
        paths = {link.path for link in links - self._attached.keys()}
        return not paths or (shared and all(map(os.path.isfile, paths)))

    def read(self, points: list[dict[str, CacheLocation]]) -> list[dict[str, Result]]:
        """Return the inputs of as many of the points as fit in one message."""
        read: dict[CacheLocation, Result] = {}
        inputs, size = [], 0
        for links in points:
            for link in set(links.values()) - read.keys():
                read[link] = self.one(link)[0]
                size += sum(array.nbytes for array in read[link].values())
            inputs.append({name: read[link] for name, link in links.items()})
            if size > BATCH_BYTES:
                break
        return inputs

    def dependencies(self, links: dict[str, CacheLocation]) -> dict[str, str]:
        """Return all that a point's inputs depended on, which the point then does too."""
        dependencies: dict[str, str] = {}
        for link in links.values():
            dependencies |= (self._attached.get(link) or self._block(link.path))[1]
        return dependencies

    def one(self, link: CacheLocation) -> tuple[Result, dict[str, str]]:
        """Return a result, and what it depended on."""
        if link in self._attached:
            return self._attached[link]
        block, dependencies = self._block(link.path)
        located = Located([block], np.zeros(1, np.int64), np.array([link.row]))
        return self._reader.result(located, 0), dependencies

    def _block(self, path: str) -> tuple[Block, dict[str, str]]:
        if path not in self._blocks:
            if len(self._blocks) >= _MOST_BLOCKS:
                del self._blocks[next(iter(self._blocks))]
            block = Block(Path(path))
            self._blocks[path] = block, block.dependencies()
        return self._blocks[path]


class BatchRun:
    """`send` passes on an interim result. With a `remote_check`, blocks travel with the result."""

    def __init__(
        self,
        batch: Batch,
        spec: ModelSpec,
        remote_check: RemoteFileCheck | None,
        chunk_runner: ChunkRunner,
        isolation: ReusePolicy,
        inputs: InputReader,
        send: Callable[[BatchResult], None],
    ) -> None:
        self._batch, self._spec, self._remote_check = batch, spec, remote_check
        self._chunk_runner, self._server = chunk_runner, chunk_runner.server
        self._isolation, self._inputs, self._send = isolation, inputs, send
        # Built-in models are tested to keep no state.
        trusted = batch.isolate is False or (batch.isolate is None and is_simlib(spec.code.module))
        self._trusted, self._auto = trusted, batch.isolate is None and not trusted
        self._result = BatchResult()
        usual_s = batch.expected_s or math.inf
        self._long_s = max(_LONG_S, _LONG_FACTOR * usual_s)
        self._waiting = deque(range(len(batch.keys)))
        self._indices: list[int] = []
        self._results: dict[int, tuple[Outputs, dict[str, str]]] = {}
        # The points that ran in a used process, each with its seconds.
        self._reused: dict[int, float] = {}
        self._failures: Counter[int] = Counter()
        self._deaths: Counter[int] = Counter()
        self._repeats: Counter[int] = Counter()
        self._tested: set[int] = set()
        self._chunk_size, self._bytes = 8, 0
        chunk_runner.on_running = self._on_running

    def run(self) -> BatchResult:
        """Run points until the batch's budget is spent, and save them."""
        try:
            start = time.monotonic()
            while self._waiting:
                self._chunk()
                spent = time.monotonic() - start > self._batch.budget_s or self._bytes > BATCH_BYTES
                retrying = self._waiting and self._waiting[0] in self._failures | self._deaths
                if self._result.unstorable or (spent and not retrying and self._has_results()):
                    break
            self._test()
        except StopBatch:
            self._waiting.extend(self._indices)
            if self._auto and self._isolation.test_is_due(self._batch):
                self._give_back_reused()
        return self._wrap_up()

    def _has_results(self) -> bool:
        return bool(self._results or self._result.errors)

    def _chunk(self) -> None:
        process = self._process()
        # Only a process that is known to be kept can be given several points.
        several = (self._trusted or process.served) and not self._repeats
        count = min(self._chunk_size if several else 1, len(self._waiting))
        self._indices = [self._waiting.popleft() for _ in range(count)]
        chunk = self._make_chunk(self._indices)
        self._waiting.extendleft(reversed(self._indices[chunk.count :]))
        del self._indices[chunk.count :]
        fresh = not process.served
        try:
            ran = self._chunk_runner.run(process, chunk)
        except ProcessDied as death:
            self._died(death)
        except RetryChunk:
            self._again()
        else:
            self._take(ran, process, fresh)
        self._indices = []

    def _process(self) -> ProcessHandle:
        used = self._server.processes[0] if self._server.processes else None
        if used and (self._trusted or (self._auto and not self._isolation.distrusted)):
            return used
        if used:
            self._chunk_runner.end(used)
        return self._chunk_runner.new_process()

    def _make_chunk(self, indices: list[int]) -> Chunk:
        batch = self._batch
        inputs = self._inputs.read([batch.inputs[p] for p in indices]) if batch.inputs else None
        indices = indices[: len(inputs)] if inputs else indices
        varied = {name: [values[p] for p in indices] for name, values in batch.varied.items()}
        watch = self._auto and not self._isolation.distrusted
        return Chunk(len(indices), batch.fixed, varied, inputs, watch)

    def _take(self, ran: ChunkResult, process: ProcessHandle, fresh: bool) -> None:
        result, indices = self._result, self._indices
        self._waiting.extendleft(reversed(indices[ran.count :]))
        self._indices, self._chunk_size = [], 2 * ran.count + 4 * (ran.count > 1) * ran.count
        last = indices[ran.count - 1]
        self._note_printed(last)
        if self._remote_check:
            self._remote_check.note(ran)
        self._isolation.record(ran, fresh, self._chunk_runner.fork_s)
        if ran.unsure:
            self._isolation.distrusted = True
            self._waiting.extendleft(reversed(indices[: ran.count]))
            self._chunk_runner.end(process)
            return
        result.wall_s += ran.wall_s + fresh * min(self._chunk_runner.fork_s, 0.01)
        result.cpu_s += ran.cpu_s
        result.largest_bytes = max(result.largest_bytes, ran.largest_bytes)
        self._bytes += ran.total_bytes
        for number, outputs in ran.results():
            index = indices[number]
            links = self._batch.inputs[index] if self._batch.inputs else None
            self._results[index] = (
                outputs,
                self._inputs.dependencies(links) | ran.dependencies if links else ran.dependencies,
            )
        if self._auto and not fresh:
            done = indices[: ran.count - bool(ran.error)]
            self._reused |= dict.fromkeys(done, ran.wall_s / ran.count)
            if ran.wall_s > self._long_s and not ran.error:  # A slow point ends its chunk.
                self._reused[last] = ran.wall_s
        if ran.waited_for:
            result.notes.append(
                f"points take turns, as each may write in {ran.waited_for}; to run them side by "
                "side, write by a relative path or under a name of each point's own"
            )
        keep = self._trusted or (self._auto and self._isolation.wants_reuse(self._batch, not fresh))
        if keep and ran.changed:
            result.notes.append(
                f"a point changes {ran.changed}, so the next gets a fresh process; if that cannot "
                "change a result, 'isolate: false' is faster"
            )
        retry = bool(ran.error) and self._fail(last, ran.error, again=not ran.unstorable)
        if ran.unstorable:
            result.unstorable = ran.error
        if fresh:
            process.first_dependencies = len(ran.dependencies)
        crowded = len(ran.dependencies) > process.first_dependencies + _MOST_DEPENDENCIES
        if not keep or ran.changed or retry or crowded:
            self._chunk_runner.end(process)
            self._server.preload(ran.imported, self._chunk_runner.wait)
            if not fresh:
                self._test()

    def _died(self, death: ProcessDied) -> None:
        index = self._indices[min(death.number, len(self._indices) - 1)]
        self._waiting.extendleft(other for other in reversed(self._indices) if other != index)
        self._note_printed(index)
        self._deaths[index] += 1
        if death.timed_out or self._deaths[index] >= _DEATHS_ALLOWED:
            self._fail(index, str(death))
        else:
            self._server.import_in_each_process()
            self._waiting.appendleft(index)

    def _again(self) -> None:
        self._server.printed.take()
        self._waiting.extendleft(reversed(self._indices))
        self._repeats[self._indices[0]] += 1
        if self._repeats[self._indices[0]] > _MOST_REPEATS:
            message = "other points keep changing a file that this one uses; give each its own"
            self._result.errors[self._waiting.popleft()] = message

    def _fail(self, index: int, message: str, again: bool = True) -> bool:
        """Count a failure; say whether the point gets another try."""
        self._failures[index] += 1
        if again and self._failures[index] <= self._batch.retries:
            self._waiting.appendleft(index)
            return True
        self._result.errors[index] = self._with_real_paths(message)
        return False

    def _with_real_paths(self, text: str) -> str:
        return text.replace(self._server.folder.root, "") if self._server.folder else text

    def _note_printed(self, index: int) -> None:
        if text := self._server.printed.take():
            self._result.printed[index] = self._with_real_paths(text)

    def _test(self) -> None:
        """Repeat the last points of a reused process in a fresh one, backwards."""
        # A rare slow point would cost more than all others, and show no more than they do.
        usual = (index for index, seconds in self._reused.items() if seconds <= self._long_s)
        untested = [index for index in usual if index not in self._tested]
        if not untested or not self._isolation.test_is_due(self._batch):
            return
        self._tested.update(untested)
        indices = untested[::-1][: math.ceil(len(untested) * _TESTED_SHARE)]
        first, wall_s = self._repeat(indices)
        reused_s = self._reused[indices[0]]
        fresh_s = max(0.0, wall_s - reused_s * (len(first) - 1))
        self._isolation.tested(self._batch, fresh_s, reused_s, fresh_s + self._chunk_runner.fork_s)
        different = {n for p, new in first.items() for n in differing(self._results[p][0], new)}
        if not different:
            return
        second = self._repeat(indices)[0]
        by_chance = {n for p in first.keys() & second for n in differing(first[p], second[p])}
        if different <= by_chance:
            self._isolation.random = by_chance == {label.name for label in first[indices[0]]}
            self._result.notes.append(
                f"the model is random beyond its seed ({', '.join(sorted(by_chance))} differs "
                "between fresh processes), so a point cannot be computed again exactly"
            )
            return
        self._isolation.distrusted = self._result.leaked = True
        self._give_back_reused()

    def _repeat(self, indices: list[int]) -> tuple[dict[int, Outputs], float]:
        """Return what as many of the points as one chunk takes give in a new process."""
        process = self._chunk_runner.new_process()
        try:
            ran = self._chunk_runner.run(process, self._make_chunk(indices), trial=True)
        except (ProcessDied, RetryChunk):
            return {indices[0]: {}}, 0.0
        finally:
            self._chunk_runner.end(process)
            self._server.printed.take()
        results = dict(ran.results())
        return {indices[number]: results.get(number, {}) for number in range(ran.count)}, ran.wall_s

    def _give_back_reused(self) -> None:
        for index in self._reused:
            del self._results[index]
        self._waiting.extend(self._reused)
        self._reused.clear()

    def _on_running(self, number: int, elapsed_s: float) -> None:
        if not self._indices or self._result.earlier:
            return
        if elapsed_s > self._long_s:
            self._waiting.extend(self._indices[number + 1 :])
            del self._indices[number + 1 :]
            untested = self._auto and self._isolation.test_is_due(self._batch)
            held = {index: self._results.pop(index) for index in self._reused if untested}
            reused = self._reused if untested else {}
            self._reused = {} if untested else self._reused
            earlier = self._wrap_up()
            earlier.running = self._indices[-1]
            self._send(earlier)
            self._result, self._results, self._reused = BatchResult(earlier=earlier), held, reused

    def _wrap_up(self) -> BatchResult:
        result = self._result
        alike: dict[tuple[object, ...], list[int]] = {}
        names: dict[int, tuple[tuple[str, str], ...]] = {}
        for index, (outputs, dependencies) in self._results.items():
            if id(dependencies) not in names:
                names[id(dependencies)] = tuple(sorted(dependencies.items()))
            alike.setdefault((frozenset(outputs), names[id(dependencies)]), []).append(index)
        for indices in map(sorted, alike.values()):
            results, dependencies = (
                [self._results[p][0] for p in indices],
                self._results[indices[0]][1],
            )
            if self._batch.isolate is False and not is_simlib(self._spec.code.module):
                dependencies = dependencies | {"isolation off": "yes"}
            content = block.encode(self._batch.keys[indices], results, dependencies)
            if not self._remote_check:
                path = add_block(Path(self._spec.cache_dir), content)
                result.saved.append(SavedBlock(indices, str(path), b""))
            else:
                result.saved.append(SavedBlock(indices, "", content))
        if self._server.folder and self._server.folder.overwritten:
            result.notes.append(
                f"several points write {self._server.folder.overwritten}; each has its own while it "
                "runs, and the last one is kept"
            )
        result.reused, result.returned = bool(self._reused), sorted(self._waiting)
        self._waiting.clear()
        if self._remote_check:
            self._remote_check.sign(result)
        return result
