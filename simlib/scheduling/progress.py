"""Tell the user how far a run is, and how long it will take."""

import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Literal, NamedTuple

from simlib.scheduling.estimate import Estimate, Timing, Work, time_for, total_of
from simlib.utils.bar import new_bar
from simlib.utils.messages import count

if TYPE_CHECKING:
    from simlib.scheduling.status import Status

# If more of the points that are left are untimed, the time for the others says too little.
_MOST_UNTIMED = 0.1
_NOT_KNOWN = "time left not known"


class Step(NamedTuple):
    """A job that follows the points, and a rough idea of its time."""

    kind: Literal["store", "figure", "report"]
    rough_s: float


class Line(NamedTuple):
    """What a bar shows."""

    done: int
    total: int
    text: str


class Progress:
    """Follows a run: first its points, then the steps that it was told of. Any thread may call."""

    def __init__(self) -> None:
        self._bar, self._start = new_bar(), time.monotonic()
        self._next = self._start + self._bar.delay_s
        self._lock, self._closed = threading.RLock(), threading.Event()
        # The scheduler's latest, and the size of each sweep whose points are being computed.
        self.status: Status | None = None
        self._sweeps: dict[str, int] = {}
        # By the name of the job: all steps, those that have not ended, and when those began.
        self._steps: dict[str, Step] = {}
        self._left: dict[str, Step] = {}
        self._began: dict[str, float] = {}
        self._figures, self._cores = Timing(), 1

    def expect(self, steps: Mapping[str, Step], cores: int) -> None:
        """Note the steps of the run."""
        with self._lock:
            self._steps, self._left, self._cores = dict(steps), dict(steps), cores

    @contextmanager
    def computing(self, sweep: str, size: int) -> Iterator[None]:
        """Note that the block computes up to so many points. Of nested blocks, the outer counts."""
        if sweep in self._sweeps:
            yield
            return
        with self._lock:
            self._sweeps[sweep] = size
        try:
            yield
        finally:
            with self._lock:
                self._sweeps.pop(sweep, None)
                if not self._sweeps:  # The job of a sweep has only waited until now.
                    self._began = dict.fromkeys(self._began, time.monotonic())

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        """Note that the block is a job."""
        with self._lock:
            self._began[name] = start = time.monotonic()
        try:
            yield
        finally:
            with self._lock:
                self._began.pop(name, None)
                if (step := self._left.pop(name, None)) and step.kind == "figure":
                    self._figures.add(1, start, time.monotonic())

    def line(self) -> Line | None:
        """Return what there is to show now."""
        with self._lock:
            if not self._sweeps:
                return self._line_of_steps() if self._left else None
            status = self.status
            # A fit prints lines of its own.
            return self._line_of(status) if status and (status.sweeps or status.remark) else None

    def show(self) -> None:
        """Draw the bar, if it is time to."""
        with self._lock:
            if self._closed.is_set() or (now := time.monotonic()) < self._next:
                return
            if line := self.line():
                self._next = now + self._bar.interval_s(now - self._start)
                self._bar.draw(*line)
            else:
                self._bar.hide()

    def keep_showing(self) -> None:
        """Draw the bar from a thread, until `close`."""

        def show_all_along() -> None:
            with suppress(OSError):  # Nobody reads standard error any more.
                while not self._closed.wait(0.1):
                    self.show()

        threading.Thread(target=show_all_along, name="simlib progress", daemon=True).start()

    def close(self) -> None:
        """Take the bar away."""
        with self._lock:
            if not self._closed.is_set():
                self._closed.set()
                self._bar.hide()

    def _line_of(self, status: "Status") -> Line:
        names = list(self._sweeps)
        title = ", ".join(names) if len(names) <= 2 else count(len(names), "sweep")
        text = f"{title}: {status.done:,} of {status.total:,} points"
        if left := self._time_left(status) or ("" if status.remark else _NOT_KNOWN):
            text += f", {left}"
        return Line(status.done, status.total, text + f"; {status.remark}" * bool(status.remark))

    def _time_left(self, status: "Status") -> str:
        unasked = sum(size for name, size in self._sweeps.items() if name not in status.sweeps)
        untimed = status.untimed + unasked
        if untimed > _MOST_UNTIMED * (status.total - status.done + unasked):
            return ""
        more = bool(untimed or status.remark)  # A point that runs long may take any time.
        if not (points := status.left.in_words(more=more)):
            return ""
        if whole := total_of([status.left, self._time_of_steps()]).in_words(more=more):
            return f"{whole} left"
        return f"{points} to the last point"

    def _line_of_steps(self) -> Line:
        kinds = [step.kind for step in self._left.values()]
        if kind := next((kind for kind in ("store", "figure") if kind in kinds), None):
            total = sum(step.kind == kind for step in self._steps.values())
            verb = "written" if kind == "store" else "drawn"
            text = f"{total - kinds.count(kind):,} of {count(total, kind)} {verb}"
        else:
            text = "writing the report"
        age_s = time.monotonic() - min(self._began.values(), default=time.monotonic())
        # A step may well take as long again as it has.
        left = total_of([self._time_of_steps(), Estimate(0.0, age_s)]).in_words()
        text += f", {left} left" if left and self._figures.point else f", {_NOT_KNOWN}"
        return Line(len(self._steps) - len(self._left), len(self._steps), text)

    def _time_of_steps(self) -> Estimate:
        """Rough times count as wholly uncertain, so that they cannot carry an estimate."""
        figure, timed, rough_s = self._figures.point, 0, 0.0
        figures = [step for step in self._left.values() if step.kind == "figure"]
        for step in self._left.values():
            if step.kind != "figure":
                rough_s += step.rough_s
            elif figure and step.rough_s < 10 * figure.seconds:
                timed += 1
            else:
                rough_s += step.rough_s / min(self._cores, len(figures))
        drawing = time_for([Work(timed, figure or Estimate(), self._cores)])
        return total_of([drawing, Estimate(rough_s, rough_s)])
