"""Progress and the time left: a line on standard error, or a bar in a notebook."""

import html
import shutil
import sys
import threading
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from simlib.study.points import describe_position
from simlib.utils.messages import count, format_duration, say

if TYPE_CHECKING:
    from simlib.scheduling.dispatcher import PendingBatch
    from simlib.scheduling.request import Request

_QUIET_START_S, _QUIET_START_IN_NOTEBOOK_S = 3.0, 0.5
# A point is named once it has run this long, and so many times as long as the others.
_LONG_S, _LONG_FACTOR = 3.0, 10
_LONG_FIRST_S = 60.0


class Status(NamedTuple):
    """How far the run is."""

    done: int
    total: int
    line: str


def status_of(
    requests: Sequence["Request"],
    pending_batches: Sequence["PendingBatch"],
    workers: int,
    ended: int,
) -> Status | None:
    """Describe the open requests, after `ended` points of earlier ones."""
    if not requests:
        return None
    total = ended + sum(request.total for request in requests)
    done = total - sum(min(request.left, request.total) for request in requests)
    sweeps = list(dict.fromkeys(request.options.sweep for request in requests))
    title = ", ".join(sweeps) if len(sweeps) <= 2 else count(len(sweeps), "sweep")
    line = f"{title}: {done:,} of {total:,} points"
    long = sorted(filter(_runs_long, pending_batches), key=lambda pending: pending.since)
    left_s = sum(request.left * request.point_s for request in requests) / max(workers, 1)
    adaptive_size = [request.options.adaptive_size for request in requests]
    if workers and all(adaptive_size) and not long:
        return None
    if not workers:
        line += ", waiting for workers"
    elif left_s >= 1 and len(long) < total - done:
        timed = not any(adaptive_size) and all(each.point_s or not each.left for each in requests)
        line += f", {'about' if timed else 'at least'} {format_duration(left_s)} left"
    if long:
        first = long[0]
        assert first.running_position is not None
        point = describe_position(first.request.points, first.running_position)
        line += f"; {first.request.title} at {point} has run for "
        line += format_duration(time.monotonic() - first.since)
        line += f", and {count(len(long) - 1, 'other')} long too" * (len(long) > 1)
    return Status(done, total, line)


def _runs_long(pending: "PendingBatch") -> bool:
    usual_s = pending.request.point_s
    limit_s = max(_LONG_S, _LONG_FACTOR * usual_s) if usual_s else _LONG_FIRST_S
    return pending.running_position is not None and time.monotonic() - pending.since > limit_s


class Progress:
    """Rewrites one line on a terminal or a bar in a notebook; elsewhere prints now and then."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._notebook = _in_notebook()
        self._next = self._start + (
            _QUIET_START_IN_NOTEBOOK_S if self._notebook else _QUIET_START_S
        )
        self._lock = threading.Lock()
        self._bar: Any = None
        self._drawn = False

    def show(self, status: Status | None) -> None:
        """Report the state, if it is time to."""
        with self._lock:
            if status is None or (now := time.monotonic()) < self._next:
                return
            self._next = now + 0.5
            if self._notebook:
                self._draw_bar(status)
            elif sys.stderr.isatty():
                line = status.line[: shutil.get_terminal_size().columns - 1]
                print(f"\r\x1b[K{line}", end="", file=sys.stderr, flush=True)
                self._drawn = True
            else:
                say(status.line)
                self._next = now + min(max(5.0, (now - self._start) / 10), 120.0)

    def close(self) -> None:
        """Take the line or the bar away."""
        if self._bar:
            self._bar.update({"text/plain": "", "text/html": ""}, raw=True)
        elif self._drawn:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def _draw_bar(self, status: Status) -> None:
        bar = f'<progress value="{status.done}" max="{status.total}"></progress> '
        shown = {"text/plain": status.line, "text/html": bar + html.escape(status.line)}
        if self._bar:
            self._bar.update(shown, raw=True)
        else:
            self._bar = sys.modules["IPython.display"].display(shown, raw=True, display_id=True)


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython.display" in sys.modules else None
    return hasattr(shell, "kernel")
