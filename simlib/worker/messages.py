"""What travels between the scheduler and a worker."""

from __future__ import annotations

import mmap
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from simlib.model import Result

if TYPE_CHECKING:
    from simlib.outputs.labelling import Outputs, OutputSpec
    from simlib.source.code import Code
    from simlib.study.points import Keys

BATCH_BYTES = 16_000_000


@dataclass(frozen=True)
class ModelSpec:
    """What all batches of one model share. It reaches each worker once.

    `expected` has the versions that a worker on another machine must match.
    """

    code: Code
    working_dir: str
    results_dir: str
    cache_dir: str
    expected: dict[str, str] | None


class CacheLocation(NamedTuple):
    """Where a point lies in the cache."""

    path: str
    row: int


@dataclass(frozen=True)
class Batch:
    """Points to run in order, until `budget_s` or `BATCH_BYTES` is spent.

    `spec` is the path of the pickled `ModelSpec`, whose name is its hash. A worker that can read it
    shares the disk. A change of `epoch` tells the worker to look at the working folder anew.
    `left` is the worker's likely share of the sweep's `total` missing points, and `expected_s` the
    usual time of one, or 0 if that is not known yet.
    """

    spec: str
    epoch: str
    keys: Keys
    fixed: dict[str, Any]
    varied: dict[str, list[Any]]
    inputs: list[dict[str, CacheLocation]] | None = None
    attached: dict[CacheLocation, tuple[Result, dict[str, str]]] = field(default_factory=dict)
    timeout_s: float | None = None
    retries: int = 0
    isolate: bool | None = None
    budget_s: float = 0.5
    expected_s: float = 0.0
    left: int = 1
    total: int = 1
    # Some worker does not share the disk, so the pool must offer the spec itself.
    send_spec: bool = False
    # The pickled spec, for a supervisor that has said that it lacks it.
    spec_content: bytes | None = None


class Interrupt:
    """Tells a supervisor to end the running point, and to answer with the finished ones."""


class SavedBlock(NamedTuple):
    """A block with the indices in the batch of its rows: in the cache, or yet to be put there."""

    indices: list[int]
    path: str
    content: bytes


@dataclass
class BatchResult:
    """What came of a batch, by each point's place in it.

    While one point runs long, the worker sends what it has so far, with that point as `running`
    and the unstarted ones `returned`. The last result repeats that one as `earlier`.
    """

    saved: list[SavedBlock] = field(default_factory=list)
    errors: dict[int, str] = field(default_factory=dict)
    returned: list[int] = field(default_factory=list)
    printed: dict[int, str] = field(default_factory=dict)
    # What to tell the user once, and what to put in the debug log.
    notes: list[str] = field(default_factory=list)
    decisions: list[str] = field(default_factory=list)
    running: int | None = None
    earlier: BatchResult | None = None
    # The message for a return value that no store can hold.
    unstorable: str = ""
    # Some results come from a process that had run other points before.
    reused: bool = False
    # Such a result differed from that of a fresh process.
    leaked: bool = False
    # The worker cannot see the "spec" or the "inputs" on its disk, and did nothing.
    lacks: str = ""
    # The host name of a worker without the shared disk, and the state there of all that it used.
    remote_host: str = ""
    dependencies: dict[str, str] = field(default_factory=dict)
    largest_bytes: int = 0
    wall_s: float = 0.0
    cpu_s: float = 0.0

    @property
    def count(self) -> int:
        """The number of points that are done or failed."""
        return sum(len(block.indices) for block in self.saved) + len(self.errors)


class WorkerLost(Exception):
    """The worker went away with its batch. That says nothing about the points."""

    def __init__(self, workers: int = 1) -> None:
        """A scheduler may have tried several `workers` before it gave up."""
        super().__init__(workers)
        self.workers = workers


@dataclass(frozen=True)
class Chunk:
    """Points to run until one takes long, prints, fails or leaves a trace.

    With `watch`, the process checks after each point that the model's state is as before.
    """

    count: int
    fixed: dict[str, Any]
    varied: dict[str, list[Any]]
    inputs: list[dict[str, Result]] | None
    watch: bool


@dataclass
class ChunkResult:
    """What came of the first `count` points of a chunk. Only the last of them can have failed."""

    count: int = 0
    packed: list[tuple[list[int], dict[OutputSpec, Any]]] = field(default_factory=list)
    error: str = ""
    unstorable: bool = False
    largest_bytes: int = 0
    total_bytes: int = 0
    wall_s: float = 0.0
    cpu_s: float = 0.0
    # The part of `wall_s` that a second point in the same process would probably be spared.
    warm_up_s: float = 0.0
    # Names what the last point, or with `unsure` any of them, changed in the model's modules.
    changed: str = ""
    unsure: bool = False
    # Libraries that were first imported during the chunk, and a simulator that keeps state.
    imported: list[str] = field(default_factory=list)
    simulator: str = ""
    # See `Guard`.
    touched: bool = False
    started: bool = False
    raced: bool = False
    appended: frozenset[str] = frozenset()
    waited_for: str = ""
    # Filled in by the supervisor.
    dependencies: dict[str, str] = field(default_factory=dict)

    def pack(self, results: dict[int, Outputs]) -> None:
        """Take the outputs by column, since many small arrays are slow to pickle."""
        import numpy as np  # Planning imports this module, and no numerical library.

        alike: dict[tuple[OutputSpec, ...], list[int]] = {}
        for number, outputs in results.items():
            alike.setdefault(tuple(outputs), []).append(number)
        for labels, numbers in alike.items():
            columns: dict[OutputSpec, Any] = {}
            for label in labels:
                parts = [results[number][label] for number in numbers]
                columns[label] = parts if label.dims or len(parts) == 1 else np.array(parts)
            self.packed.append((numbers, columns))

    def results(self) -> Iterator[tuple[int, Outputs]]:
        """Yield each successful point's number in the chunk, and its outputs."""
        for numbers, columns in self.packed:
            for row, number in enumerate(numbers):
                yield number, {label: column[row] for label, column in columns.items()}


class ProcessDied(Exception):
    """The model process ended, or was ended, during point `number` of a chunk."""

    def __init__(self, number: int, message: str, *, timed_out: bool = False) -> None:
        super().__init__(message)
        self.number, self.timed_out = number, timed_out


class RetryChunk(Exception):
    """The chunk's results are doubtful for a reason that has been removed."""


class StopBatch(BaseException):
    """The worker has asked the supervisor to stop, or has gone."""


class PointClock:
    """Made before the fork. A model that hangs in compiled code cannot keep it from being read."""

    def __init__(self) -> None:
        self._cells = memoryview(mmap.mmap(-1, 16)).cast("d")

    def start(self, number: int, now: float) -> None:
        """Note that point `number` of a chunk begins."""
        self._cells[1] = now
        self._cells[0] = number

    def stop(self) -> None:
        """Note that no point is running."""
        self._cells[1] = 0.0

    def read(self) -> tuple[int, float]:
        """Return the point's number and the seconds that it has run, or 0 if none runs."""
        number, start = int(self._cells[0]), self._cells[1]
        return number, time.monotonic() - start if start else 0.0

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Leave the time inside the block out of the point's."""
        number, elapsed_s = self.read()
        self.stop()
        try:
            yield
        finally:
            self.start(number, time.monotonic() - elapsed_s)
