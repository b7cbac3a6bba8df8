"""Keep as many worker jobs in a queue as the work can use."""

import itertools
import re
import uuid
from collections.abc import Callable, Collection
from dataclasses import dataclass

from simlib.backends.queues import JobId, Queue, Refused
from simlib.errors import RunError
from simlib.utils.messages import count, format_duration, say

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 1.0, 120.0
# A refusal in such words is a mistake in the request, which waiting will not mend.
_LASTING = re.compile(r"invalid|illegal|unknown|no such|not exist|unrecognized", re.IGNORECASE)
_LASTING_TRIES = 3
# So many jobs in a row may end before they connect, beyond those that were first asked for.
_MOST_REPLACEMENTS = 5
# Work comes in waves, and a place in the queue is slow to get back.
KEEP_SURPLUS_S = 60.0
# Administrators frown on frequent questions to the queue.
_LISTING_S = 30.0


@dataclass
class _Job:
    id: JobId
    submitted: float
    connected: bool = False
    unlisted: int = 0


class Autoscaler:
    """Submits, replaces and cancels the queue jobs that are a run's workers.

    `idle` names the workers without a batch. Refusals end the run after `patience_s`.
    """

    def __init__(self, queue: Queue, idle: Callable[[], list[str]], patience_s: float) -> None:
        self._queue, self._idle, self._patience_s = queue, idle, patience_s
        self._jobs: dict[str, _Job] = {}
        # The names of logs must differ from those of an earlier run.
        token = uuid.uuid4().hex[:6]
        self._names = (f"worker-{token}-{number}" for number in itertools.count(1))
        self._next_try = self._last_needed = self._listed = 0.0
        self._refusals, self._said = 0, ""
        self._refused_since: float | None = None
        self._failed_starts, self._last_failure = 0, ""
        # The last thing that went wrong.
        self.trouble = ""

    def adjust(self, wanted: int, connected: Collection[str], now: float) -> bool:
        """Take one step towards `wanted` jobs; say whether the next can follow at once.

        Raises `RunError` if there is no job left, and no hope of one.
        """
        self._remove_ended(connected, now)
        surplus = len(self._jobs) - wanted
        if surplus <= 0:
            self._last_needed = now
        elif now - self._last_needed > KEEP_SURPLUS_S:
            queued = [name for name, job in reversed(self._jobs.items()) if not job.connected]
            idle = [name for name in self._idle() if name in self._jobs]
            self._cancel((queued + idle)[:surplus])
        if surplus >= 0 or self._jobs:
            self._refused_since = None
        return surplus < 0 and self._grow(wanted, now)

    def cancel_all(self) -> None:
        """Cancel all jobs."""
        self._cancel(list(self._jobs))

    def _cancel(self, names: list[str]) -> None:
        self._queue.cancel([self._jobs.pop(name).id for name in names])

    def _remove_ended(self, connected: Collection[str], now: float) -> None:
        self._ask_the_queue(now)
        gone = []
        for name, job in self._jobs.items():
            if name in connected:
                if not job.connected:
                    job.connected, self._failed_starts = True, 0
            elif job.connected:
                gone.append(name)
                self._next_try = now  # Under a limit on jobs, there is room again.
            elif self._queue.scripts.has_ended(name) or job.unlisted > 1:
                gone.append(name)
                self._note_failed_start(name, now)
        self._cancel(gone)

    def _ask_the_queue(self, now: float) -> None:
        """A job that is cancelled while it waits, or whose node fails, says nothing in its log."""
        overdue = [
            job
            for job in self._jobs.values()
            if not job.connected and now - job.submitted >= _LISTING_S
        ]
        if overdue and now - self._listed >= _LISTING_S:
            self._listed = now
            gone = self._queue.gone([job.id for job in overdue])
            for job in overdue:
                job.unlisted = job.unlisted + 1 if job.id in gone else 0

    def _note_failed_start(self, name: str, now: float) -> None:
        told = self._queue.scripts.note_failed_start(name)
        self._last_failure = f"job {self._jobs[name].id} ended before it connected; {told}"
        self._failed_starts, self.trouble = self._failed_starts + 1, self._last_failure
        self._next_try = max(self._next_try, now + _FIRST_PAUSE_S)
        if self._failed_starts <= _MOST_REPLACEMENTS:
            say(f"{self._queue.name}: {self._last_failure}")

    def _grow(self, wanted: int, now: float) -> bool:
        starting = sum(not job.connected for job in self._jobs.values())
        if self._failed_starts and self._failed_starts + starting >= wanted + _MOST_REPLACEMENTS:
            if not self._jobs:
                jobs = count(self._failed_starts, "job")
                raise RunError(f"{jobs} in a row gave no worker. The last: {self._last_failure}")
            # While others work, a try now and then shows whether the fault has passed.
            if starting or now < self._next_try + _LONGEST_PAUSE_S:
                return False
        if now < self._next_try:
            return False
        name = next(self._names)
        try:
            self._jobs[name] = _Job(self._queue.submit(name), now)
        except Refused as refusal:
            self._back_off(str(refusal), now)
            return False
        self._refusals = 0
        return True

    def _back_off(self, words: str, now: float) -> None:
        pause_s = min(_FIRST_PAUSE_S * 2 ** min(self._refusals, 20), _LONGEST_PAUSE_S)
        self._refusals += 1
        self.trouble = f"{self._queue.name} took no job: {words}"
        if not self._jobs:
            since = self._refused_since = self._refused_since or now
            lasting = _LASTING.search(words) and self._refusals >= _LASTING_TRIES
            if lasting or now >= since + self._patience_s:
                tries = f"{self._refusals} tries over {format_duration(now - since)}"
                advice = "" if lasting else " (to try for longer, raise 'dask_wait_s')"
                raise RunError(f"{self._queue.name} took no job in {tries}{advice}: {words}")
            pause_s = min(pause_s, since + self._patience_s - now)
        self._next_try = now + pause_s
        if (kind := re.sub(r"\d+", "", words)) != self._said:
            self._said = kind
            say(f"{self._queue.name} refused a job, which is tried again after pauses: {words}")
