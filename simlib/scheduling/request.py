"""The points that one caller waits for, the order in which they run, and what they wait for.

A point's *position* is its number among the points of its request.
"""

import functools
import math
import threading
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from simlib.scheduling.estimate import Timing
from simlib.source.loading import Model
from simlib.storage.cache import Located, PointCache
from simlib.study.input_runs import InputRuns
from simlib.study.points import Keys, Points, Positions
from simlib.study.policy import Policy
from simlib.worker.messages import BatchResult, CacheLocation

# How a point ended: in the cache, with an error, or neither, in which case it is asked for again.
Ending = CacheLocation | str | None

_LARGEST_BATCH_POINTS = 20_000
# Points run from coarse to fine if they take this long and return no more than this. Others run in
# the store's order, in which their results are quickest to read back.
_SPREAD_FROM_S, _SPREAD_BYTES = 0.005, 64_000_000
_NEIGHBOURS = 4


@dataclass
class SweepStats:
    """What a run of one sweep did. `errors` has the failed points' messages by position."""

    size: int = 0
    computed: int = 0
    cpu_s: float = 0.0
    # The points of a fit's later rounds.
    later: int = 0
    errors: dict[int, str] = field(default_factory=dict)
    # The files and libraries that the results depend on, beyond the model's fingerprint.
    dependencies: dict[str, str] = field(default_factory=dict)


@dataclass(eq=False)
class ModelState:
    """What one run knows about one model: its cache, its failed points and its speed."""

    model: Model
    cache: PointCache
    # The path of its pickled `ModelSpec`, once a batch has needed that.
    spec: str = ""
    # Rises with each batch result, so a request can tell that its view of the cache is old.
    version: int = 0
    # Failures are never cached, but one run need not repeat them under the same limits.
    failed: dict[Policy, dict[bytes, str]] = field(default_factory=dict)
    # By the title of the request: a point's latest time, which sizes batches, and its mean time.
    point_s: dict[str, float] = field(default_factory=dict)
    timings: dict[str, Timing] = field(default_factory=dict)
    # Points from reused processes or from inputs. They are discarded if it turns out that one point
    # `leaks` state to the next, and so are those of the `dependents`, which take them as inputs.
    revocable: list[Keys] = field(default_factory=list)
    dependents: "set[ModelState]" = field(default_factory=set)
    leaks: bool = False


@dataclass(frozen=True)
class RequestOptions:
    """The settings that a sweep's requests, and the requests for their inputs, have in common."""

    sweep: str
    policy: Policy
    most_workers: float
    log_folder: Path
    stats: SweepStats
    # For one round of a search or a refinement, the points of all its rounds; otherwise 0.
    adaptive_size: int


class Request:
    """Some points of one model that a caller wants in the cache, and how far each of them is.

    The `Runner` makes it and waits for `done`. In between, only the scheduler's thread changes it.
    """

    def __init__(
        self, title: str, state: ModelState, points: Points, keys: Keys, options: RequestOptions
    ) -> None:
        self.title, self.state, self.options = title, state, options
        self.points, self.keys = points, keys
        self.failed = state.failed.setdefault(options.policy, {})
        # The runs of other models that the points need, and a request for each of those models.
        self.input_runs = InputRuns()
        self.children: dict[str, Request] = {}
        self.done = threading.Event()
        # An error that ends the whole request, unlike the failure of a point.
        self.problem: BaseException | None = None
        # The points that are still to be computed, by this request or by another that has them.
        self.open = np.zeros(len(keys), dtype=bool)
        self.total = 0  # Points that it computes itself.
        self.left = 0  # Points that are open.
        self.shared = 0  # Those of them that other requests compute.
        self.ready = 0  # Points that can be sent now.
        self.succeeded = 0  # Points that are in the cache.
        self.running_batches = 0
        # By position: who waits for the point, its inputs so far, and the workers lost with it.
        self.listeners: dict[int, list[Callable[[Ending], None]]] = {}
        self.inputs: dict[int, dict[str, CacheLocation]] = {}
        self.input_errors: dict[int, dict[str, str | None]] = {}
        self.losses: dict[int, int] = {}
        self._waiting: deque[Positions] = deque()
        # These go out before all others, one by one.
        self._urgent: deque[int] = deque()
        self._ordered = False
        self.find_missing()

    def find_missing(self) -> None:
        """Find out which points are neither cached nor failed."""
        self.version = self.state.version
        self.located: Located = self.state.cache.locate(self.keys)
        missing = np.flatnonzero(self.located.block < 0)
        missing = missing[np.sort(np.unique(self.keys[missing], return_index=True)[1])]
        if self.failed:
            missing = missing[[key not in self.failed for key in self.keys[missing].tolist()]]
        self.missing: Positions = missing

    @property
    def point_s(self) -> float:
        """The usual time of a point, or 0 if none has ended yet."""
        return self.state.point_s.get(self.title, 0.0)

    @property
    def timing(self) -> Timing:
        """The batches so far, of earlier rounds too. Only for the scheduler's thread."""
        if self.title not in self.state.timings:
            self.state.timings[self.title] = Timing()
        return self.state.timings[self.title]

    @property
    def own_left(self) -> int:
        """The number of open points that it computes itself."""
        return max(0, self.left - self.shared)

    def listen(self, position: int, listener: Callable[[Ending], None]) -> None:
        """Have `listener` told how a point ends, at once if it has."""
        if self.open[position]:
            self.listeners.setdefault(position, []).append(listener)
        elif (number := self.located.block[position]) >= 0:
            path = self.located.blocks[number].path.absolute()
            listener(CacheLocation(str(path), int(self.located.row[position])))
        else:
            listener(self.failed.get(self.keys[position]))

    def finish(self, positions: Positions, end: Callable[[int], Ending]) -> None:
        """Mark points as ended, and tell their listeners. `end(i)` is how `positions[i]` ended."""
        self.left -= int(self.open[positions].sum())
        self.open[positions] = False
        if self.listeners:
            for place, position in enumerate(positions.tolist()):
                for listener in self.listeners.pop(position, ()):
                    listener(end(place))

    def finish_one(self, position: int, end: Ending) -> None:
        """Mark one point as ended."""
        if isinstance(end, str):
            self.failed[self.keys[position]] = end
        self.finish(np.array([position]), lambda place: end)

    def abandon(self) -> None:
        """Mark all points as ended, without a result."""
        self._waiting.clear()
        self._urgent.clear()
        self.ready = 0
        self.finish(np.flatnonzero(self.open), lambda place: None)

    def queue(self, positions: Positions, *, first: bool = False) -> None:
        """Mark points as ready to be sent."""
        if len(positions := positions[self.open[positions]]):
            (self._waiting.appendleft if first else self._waiting.append)(positions)
            self.ready += len(positions)

    def take(self, workers: int, shortest_s: float, budget_s: float) -> Positions:
        """Return the points for the next batch."""
        size, parts = 1, []
        if self._urgent:
            self.ready -= 1
            return np.array([self._urgent.popleft()])
        if point_s := self.point_s:
            # Batches shrink towards the end, so that the workers finish together.
            wanted = max(self.ready / (2 * workers), shortest_s / point_s)
            size = math.ceil(min(wanted, budget_s / point_s, _LARGEST_BATCH_POINTS))
        while size and self._waiting:
            part = self._waiting.popleft()
            if len(part) > size:
                self._waiting.appendleft(part[size:])
            parts.append(part[:size])
            size -= len(parts[-1])
        positions = np.concatenate(parts)
        self.ready -= len(positions)
        return positions

    def record_timing(self, result: BatchResult) -> None:
        """Note how long points take. The first result also settles their order."""
        if not result.count:
            return
        measured_s = max(result.wall_s / result.count, 1e-7)
        # One slow point says little about the others, so the estimate rises only step by step.
        usual_s = min(measured_s, 2 * self.point_s or measured_s)
        self.state.point_s[self.title] = usual_s
        if not self._ordered and self._waiting and (result.count > 1 or usual_s > _SPREAD_FROM_S):
            self._ordered = True
            small = result.largest_bytes * self.total < _SPREAD_BYTES
            if small and usual_s > _SPREAD_FROM_S and not self.children:
                waiting = np.concatenate(self._waiting)
                # Every 8th point comes before every 4th, so that a slow region is met early.
                self._waiting = deque([waiting[np.argsort(-(waiting & -waiting), kind="stable")]])

    def prioritise_neighbours(self, position: int) -> None:
        """Send the neighbours of a slow point first and one by one, as they may be slow too."""
        if self._waiting:
            waiting = np.concatenate(self._waiting)
            near = np.abs(waiting - position) <= _NEIGHBOURS
            self._waiting = deque([] if near.all() else [waiting[~near]])
            self._urgent.extend(sorted(waiting[near].tolist(), key=lambda p: abs(p - position)))


def link(request: Request, others: Iterable[Request]) -> None:
    """Start a request: queue each missing point, or have it wait for its inputs.

    A point that one of the `others` is computing already is left to that request.
    """
    missing = request.missing
    request.open[missing] = True
    for other in others:
        if other.state is request.state and other.left and len(missing):
            missing = _share_points(request, missing, other)
    request.total, request.left = len(missing), len(request.missing)
    request.shared = request.left - request.total
    if not request.state.model.signature.has_inputs:
        request.queue(missing)
        return
    for child in request.children.values():
        child.state.dependents.add(request.state)
    for position in missing.tolist():
        links = request.input_runs.links.get(position)
        if links is None:
            request.finish_one(position, request.input_runs.errors.get(position))
            continue
        request.inputs[position] = {}
        if not links:
            request.queue(np.array([position]))
        for name, (fingerprint, number) in links.items():
            arrived = functools.partial(_input_arrived, request, position, name)
            request.children[fingerprint].listen(number, arrived)


def _share_points(request: Request, missing: Positions, other: Request) -> Positions:
    """Leave to `other` the points that it has open; return the rest."""
    theirs = np.flatnonzero(other.open)
    _, mine, shared = np.intersect1d(
        request.keys[missing], other.keys[theirs], assume_unique=True, return_indices=True
    )
    alike = other.options.policy == request.options.policy
    for position, leader in zip(missing[mine].tolist(), theirs[shared].tolist(), strict=True):
        other.listen(leader, functools.partial(_shared_point_ended, request, position, alike))
    return np.delete(missing, mine)


def _shared_point_ended(request: Request, position: int, alike: bool, end: Ending) -> None:
    request.shared -= 1
    # A point that failed under other limits may yet succeed under these.
    request.finish_one(position, end if alike or isinstance(end, CacheLocation) else None)


def _input_arrived(request: Request, position: int, name: str, end: Ending) -> None:
    if not request.open[position]:
        return
    arrived = request.inputs[position]
    ends = request.input_errors.setdefault(position, {})
    if isinstance(end, CacheLocation):
        arrived[name] = end
    else:
        ends[name] = end
    links = request.input_runs.links[position]
    if len(arrived) + len(ends) < len(links):
        return
    if not ends:
        request.queue(np.array([position]))
    else:
        # The same input is named however the failures were timed.
        last = next(name for name in reversed(links) if name in ends)
        failed = None not in ends.values()
        request.finish_one(position, f"input {last!r} failed: {ends[last]}" if failed else None)
