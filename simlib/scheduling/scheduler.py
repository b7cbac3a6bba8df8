"""Keep every worker busy with whatever points are ready, from all sweeps of a run."""

import functools
import queue
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction

from simlib.backends.base import Backend, Workload
from simlib.errors import RunError
from simlib.scheduling.dispatcher import Dispatcher, PendingBatch
from simlib.scheduling.request import Request, link
from simlib.scheduling.status import Status, status_of
from simlib.worker.messages import BatchResult

_POLL_S = 0.1
_CLOSING_S = 5.0
_LATE_S = 5.0


class Interrupted(RunError):
    """The user asked the run to stop."""

    def __init__(self) -> None:
        super().__init__("interrupted; finished points are saved, and a rerun goes on from there")


class Scheduler:
    """Decides which request gets the next free worker, and notices when a request is done.

    It runs in a thread of its own. Other threads reach it only through its queue of events. This is
    simlib's scheduler, and not Dask's, which only carries the batches that it is given.
    """

    def __init__(self, backend: Backend, dispatcher: Dispatcher, stop: threading.Event) -> None:
        self._backend, self._dispatcher, self._stop = backend, dispatcher, stop
        self._events: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._requests: list[Request] = []
        # In the order of their sending. A dict, as there is one for each core of a cluster.
        self._pending_batches: dict[PendingBatch, None] = {}
        # How many of them take up so many cores each.
        self._running: Counter[int] = Counter()
        self._workers, self._ended = 0, 0
        self._start = self._next_status = time.monotonic()
        self._closing = False
        self.status: Status | None = None
        self._thread = threading.Thread(target=self._serve, name="simlib scheduler", daemon=True)
        self._thread.start()

    def add(self, request: Request) -> None:
        """Take on a request; its `done` is set when all its points have ended."""
        self._events.put(functools.partial(self._add, request))

    def is_alive(self) -> bool:
        """Say whether requests are still being served."""
        return self._thread.is_alive()

    def close(self) -> None:
        """End the running points, and wait a moment for their batches to save the finished ones."""
        self._closing = True
        self._events.put(lambda: None)
        self._thread.join()

    def _serve(self) -> None:
        while not (self._closing or self._stop.is_set()):
            try:
                self._handle_events()
                self._submit_batches()
            except Exception as error:
                for request in self._requests:
                    request.problem = request.problem or error
            self._finish_requests()
        for request in self._requests:
            request.problem = request.problem or Interrupted()
        deadline = time.monotonic() + _CLOSING_S
        while self._pending_batches and time.monotonic() < deadline:
            with suppress(Exception):
                self._backend.interrupt()
                self._handle_events()
        for request in self._requests:
            request.done.set()

    def _handle_events(self) -> None:
        with suppress(queue.Empty):
            self._events.get(timeout=_POLL_S)()
            while True:
                self._events.get_nowait()()

    def _add(self, request: Request) -> None:
        # Listed first, so that its caller hears of a failure while it is linked.
        self._requests.append(request)
        for child in request.children.values():
            self._add(child)
        if request.version != request.state.version:
            request.find_missing()
        link(request, (other for other in self._requests if other is not request))

    def _submit_batches(self) -> None:
        if not self._requests and not self._backend.remote:
            return
        self._workers = self._backend.workers(self._load())
        # What an interruption can cost grows with what the run has already done.
        budget_s = min(
            max(1.0 if self._backend.remote else 0.5, (time.monotonic() - self._start) / 20), 30.0
        )
        while self._workers and (request := self._next_request()):
            slots = self._backend.slots(request.options.policy)
            # A request that needs more room waits for it, and the others wait behind it.
            if not self._has_room_for(slots):
                return
            workers = int(min(self._at_once(slots), request.options.most_workers))
            pending = self._dispatcher.next_batch(request, workers, slots, budget_s)
            self._backend.submit(pending.batch, functools.partial(self._report, pending))
            self._pending_batches[pending] = None
            self._running[slots] += 1
            request.running_batches += 1

    def _at_once(self, slots: int) -> int:
        return self._workers if slots == 1 else max(1, self._backend.at_once(slots))

    def _room_for(self, request: Request) -> int:
        return self._workers and self._at_once(self._backend.slots(request.options.policy))

    def _has_room_for(self, slots: int) -> bool:
        counts = self._running + Counter([slots])
        return sum(Fraction(count, self._at_once(each)) for each, count in counts.items()) <= 1

    def _load(self) -> Workload:
        points = untimed = 0
        work_s = 0.0
        for request in self._requests:
            count = int(min(request.ready + request.running_batches, request.options.most_workers))
            slots = self._backend.slots(request.options.policy)
            points += slots * count
            untimed += 0 if request.point_s else slots * count
            work_s += slots * request.left * request.point_s
        # A batch that runs far too long casts doubt on the estimate for the points that wait.
        late = time.monotonic() - _LATE_S
        untimed += 2 * sum(
            pending.has_interim and pending.since < late for pending in self._pending_batches
        )
        return Workload(points, untimed, work_s)

    def _next_request(self) -> Request | None:
        warming = {_package(r) for r in self._requests if r.running_batches and not r.point_s}

        def rank(request: Request) -> tuple[bool, bool, bool, int]:
            # A first point may be compiling its package's kernels, which a second would wait for.
            # A few batches of each request go early, and so do fits, to tell the time left.
            # Then come points that others wait for, and then whatever is nearest its end.
            to_time = not (request.running_batches or request.timing.is_known)
            return (
                not request.point_s and _package(request) in warming,
                not (to_time or request.options.adaptive_size),
                not request.listeners,
                request.ready,
            )

        ready = (
            request
            for request in self._requests
            if request.ready
            and not request.problem
            and request.running_batches < request.options.most_workers
        )
        return min(ready, key=rank, default=None)

    def _report(self, pending: PendingBatch, answer: BatchResult | Exception) -> None:
        self._events.put(functools.partial(self._receive, pending, answer))

    def _receive(self, pending: PendingBatch, answer: BatchResult | Exception) -> None:
        if pending not in self._pending_batches:
            return  # An interim result that came after the last one.
        if isinstance(answer, Exception) or answer.running is None:
            del self._pending_batches[pending]
            self._running[pending.batch.slots] -= 1
            pending.request.running_batches -= 1
        try:
            discarded = self._dispatcher.receive(pending, answer)
        except Exception as error:
            pending.request.problem = pending.request.problem or error
            return
        for other in self._pending_batches if discarded else ():
            other.discarded |= other.request.state in discarded and other.batch.inputs is not None
        for request in self._requests:
            if request.state in discarded and request.children:
                request.abandon()

    def _finish_requests(self) -> None:
        for request in reversed(self._requests):
            problems = (child.problem for child in request.children.values())
            request.problem = request.problem or next(filter(None, problems), None)
        for request in self._requests:
            if request.problem:
                for child in request.children.values():
                    child.problem = child.problem or request.problem
                request.abandon()
        for request in [each for each in self._requests if not each.left]:
            if request.problem or not request.running_batches:
                self._requests.remove(request)
                self._ended += request.total
                request.done.set()
        if (now := time.monotonic()) > self._next_status or not self._requests:
            self._next_status = now + 0.25
            self.status = status_of(
                self._requests, list(self._pending_batches), self._room_for, self._ended
            )


def _package(request: Request) -> str:
    module = request.state.model.code.module
    return module.rpartition(".")[0] or module
