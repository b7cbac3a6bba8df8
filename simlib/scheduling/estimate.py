"""The time that work will take, and how well that is known.

Every estimate has a standard error, and is put into words only if that is small.
"""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from simlib.utils.messages import format_duration

# The relative errors up to which an estimate is shown, and at which points count as timed.
_SHOWN_ERROR, _TIMED_ERROR = 0.4, 0.3
# A few batches that agree may do so by chance, so the points are taken to vary at least this much.
_LEAST_SPREAD = 0.55
# Importing and compiling a model may take this long.
_LONGEST_WARM_UP_S = 60.0
_BATCHES_KEPT = 200
_FEW_S = 5.0


class Estimate(NamedTuple):
    """A time and its standard error."""

    seconds: float = 0.0
    error_s: float = 0.0

    def times(self, factor: float) -> "Estimate":
        """Return a multiple."""
        return Estimate(self.seconds * factor, self.error_s * factor)

    def in_words(self, *, more: bool = False) -> str:
        """Return "about 40 s", or "" if it is too uncertain. `more` is work that it leaves out."""
        if self.seconds + 2 * self.error_s < _FEW_S:
            return "" if more else "a few seconds"
        if self.error_s > _SHOWN_ERROR * self.seconds:
            return ""
        seconds = self.seconds - self.error_s * more
        step = 1 if seconds < 20 else 5 if seconds < 60 else 10 if seconds < 300 else 60
        rounded = format_duration(step * round(seconds / step)).removesuffix(" 0 s")
        return f"{'at least' if more else 'about'} {rounded}"


def total_of(parts: Iterable[Estimate]) -> Estimate:
    """Return the sum of independent estimates."""
    seconds, errors = zip(Estimate(), *parts, strict=True)
    return Estimate(sum(seconds), math.hypot(*errors))


class Timing:
    """The time for which one point takes up a worker, judging by the latest batches."""

    def __init__(self) -> None:
        self.point: Estimate | None = None
        self._batches: deque[tuple[int, float]] = deque(maxlen=_BATCHES_KEPT)
        self._warm_from = math.inf

    def add(self, points: int, start: float, end: float) -> None:
        """Note a batch. Those that began before any had ended may have compiled the model."""
        if not points:
            return
        self._warm_from = min(self._warm_from, end)
        if start < self._warm_from and end - start < _LONGEST_WARM_UP_S:
            return
        self._batches.append((points, end - start))
        counts, times = zip(*self._batches, strict=True)
        mean_s = sum(times) / sum(counts)
        error_s = math.hypot(*(s - n * mean_s for n, s in self._batches)) / sum(counts)
        self.point = Estimate(mean_s, max(error_s, mean_s * _LEAST_SPREAD / len(counts) ** 0.5))

    @property
    def is_known(self) -> bool:
        """Whether enough points have been timed."""
        return self.point is not None and self.point.error_s <= _TIMED_ERROR * self.point.seconds


class Work(NamedTuple):
    """Some like points that have not ended."""

    points: int
    point: Estimate
    # How many of them would take up all workers, and how many may run at once.
    room: int
    most_at_once: float = math.inf
    # The size and the age in seconds of each running batch.
    running: Sequence[tuple[int, float]] = ()


def time_for(works: Iterable[Work]) -> Estimate:
    """Return the time in which workers that they share will finish these points."""
    shared, alone = [], []
    for work in works:
        if not work.points:
            continue
        whole, point_s = work.point.times(work.points), work.point.seconds
        spent_s = sum(min(age_s, size * point_s) for size, age_s in work.running)
        left = Estimate(max(0.0, whole.seconds - spent_s), whole.error_s)
        shared.append(left.times(1 / work.room))
        alone.append(left.times(1 / min(work.points, work.room, work.most_at_once)))
        # A batch that is overdue may well take as long again.
        overdue_s = max((age_s - size * point_s for size, age_s in work.running), default=0.0)
        shared.append(Estimate(0.0, max(0.0, overdue_s)))
    total = total_of(shared)
    longest = max([total, *alone])
    return Estimate(longest.seconds, max(longest.error_s, total.error_s))
