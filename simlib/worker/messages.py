"""Everything that the processes of a run send each other.

    main process                      worker (a thread here, or of a Dask worker)
    Scheduler ── Batch, Interrupt ──> SupervisorHandle
        ^                                  │ Batch, Interrupt    ^
        └───────── BatchResult ────────────│─────────────────────┤ BatchResult
                                           v                     │
                                      supervisor process: BatchRun, ChunkRunner, Tracer
                                      (runs no user code; writes the cache)
                                           │                     │            ^
                      Load, Preload, Fork, │        Load, Chunk  │            │ ImportResult,
                      Reap                 v                     v            │ ChunkResult,
                                      fork server ─── forks ──> model process ┘ Access
                                      (imports the model)       (calls it)

A *batch* is the points that a worker gets at once. Its supervisor cuts it into *chunks*, each of
which one model process runs without a break. A point's *index* is its number in the batch.
While a model process runs, it reports each `simlib.tracing.access.Access` and waits for the
supervisor. It also writes to a `PointClock`, which the supervisor can read at any time.
"""

from __future__ import annotations

import math
import mmap
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from simlib.model import Result

if TYPE_CHECKING:
    from simlib.outputs.labelling import Outputs, OutputSpec
    from simlib.source.code import Code
    from simlib.source.import_record import ImportRecord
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
    # The states of the main process's environment variables, and the files that define the run.
    variables: dict[str, str]
    study_files: frozenset[str]


class CacheLocation(NamedTuple):
    """Where a point lies in the cache."""

    path: str
    row: int


@dataclass(frozen=True)
class Batch:
    """Points to run in order, until `budget_s` or `BATCH_BYTES` is spent.

    `spec` is the path of the pickled `ModelSpec`, whose name is its hash. A worker that can read it
    shares the disk. A change of `epoch` tells the worker to look at the working folder anew.
    `left` is the worker's likely share of the missing points, and `expected_s` the usual time of
    one, or 0 if that is not known yet. The sweep has `total` points, the cached ones included.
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
    max_keep_mb: float = math.inf
    # The cores of each point, and how many of the worker's it takes up, for its memory too.
    cores: int = 1
    slots: int = 1
    budget_s: float = 0.5
    expected_s: float = 0.0
    left: int = 1
    total: int = 1
    # Some worker does not share the disk, so the backend must offer the spec itself.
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
    """What came of a batch. Points are named by their index in it.

    While one point runs long, the worker sends an *interim* result: what it has so far, with that
    point as `running` and the unstarted ones `returned`. The last result repeats it as `earlier`.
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
    # How long the call of the model took at each point that ended; NaN if its process died.
    times_s: dict[int, float] = field(default_factory=dict)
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


class Load(NamedTuple):
    """Import a model: `code`, or if that is None the one that the process was made for.

    With `compare_libraries`, the versions of its libraries must be those of the main process.
    With `only_libraries`, it runs no more than the model's `leading_imports`.
    The import is to be compared with the one of the record `earlier`.
    """

    code: Code | None
    compare_libraries: bool
    only_libraries: bool = False
    earlier: ImportRecord | None = None


class ImportResult(NamedTuple):
    """What importing a model showed. It is `forkable` if a fork would have all that it left."""

    forkable: bool
    record: ImportRecord
    modules: list[str]
    # The installed packages among them whose versions count.
    packages: list[str]


class Preload(NamedTuple):
    """Import libraries and link compiled code in the fork server, so that its forks need not."""

    modules: list[str]


class Fork:
    """Start a model process on the socket that follows this message. The answer is its id."""


class Reap(NamedTuple):
    """Collect a model process that has ended. The answer is its wait status."""

    pid: int


@dataclass(frozen=True)
class Chunk:
    """Points for a model process to run, until one takes long, prints, fails or has a side effect.

    With `watch`, the process checks after each point that the model's modules are as before.
    """

    fingerprint: str
    count: int
    fixed: dict[str, Any]
    varied: dict[str, list[Any]]
    inputs: list[dict[str, Result]] | None
    watch: bool
    # See `Code.seeded_on_import`.
    generators: Mapping[str, Any]
    max_keep_mb: float


@dataclass
class ChunkResult:
    """What came of the first `count` points of a chunk. Only the last of them can have failed."""

    count: int = 0
    packed: list[tuple[list[int], dict[OutputSpec, Any]]] = field(default_factory=list)
    error: str = ""
    unstorable: bool = False
    largest_bytes: int = 0
    total_bytes: int = 0
    times_s: list[float] = field(default_factory=list)
    wall_s: float = 0.0
    cpu_s: float = 0.0
    # The part of `wall_s` that a second point in the same process would probably be spared.
    warm_up_s: float = 0.0
    # What the last point, or with `culprit_unknown` any of them, changed in the model's modules.
    changed: str = ""
    culprit_unknown: bool = False
    # Libraries that were first imported during the chunk, and a simulator that keeps state.
    imported: list[str] = field(default_factory=list)
    simulator: str = ""
    # The installed packages among them whose versions count.
    packages: list[str] = field(default_factory=list)
    # Filled in by the supervisor.
    dependencies: dict[str, str] = field(default_factory=dict)
    updated_shared_file: bool = False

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

    def __init__(
        self, number: int, message: str, cause: Literal["crash", "timeout", "file"]
    ) -> None:
        super().__init__(message)
        self.number, self.cause = number, cause


class StopBatch(BaseException):
    """The worker has asked the supervisor to stop, or has gone."""


class PointClock:
    """Shared memory that says which point of a chunk is running, and since when.

    It needs no message, so it can be read even if the model hangs in compiled code.
    """

    def __init__(self) -> None:
        self._cells = memoryview(mmap.mmap(-1, 24)).cast("d")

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

    @property
    def is_last(self) -> bool:
        """Whether the supervisor wants the chunk to end with the running point."""
        return bool(self._cells[2])

    @is_last.setter
    def is_last(self, value: bool) -> None:
        self._cells[2] = value
