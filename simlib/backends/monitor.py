"""Keep track of which workers of a scheduler can take batches."""

import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from distributed import Client

from simlib.backends.dask_parts import WorkerInfo, worker_infos

_POLL_S = 0.2
# Workers report every few seconds at most, whatever their models do. Dask itself waits 5 minutes.
SILENT_S = 20.0
_PAUSED_S = 3.0
# A longer gap between two looks means that this process was held up, and the workers perhaps not.
_LONGEST_GAP_S = 2.0


class WorkerGroups(NamedTuple):
    """The workers by address: those that take batches, paused ones, and silent ones."""

    available: dict[str, WorkerInfo]
    paused: dict[str, WorkerInfo]
    silent: dict[str, WorkerInfo]

    @property
    def threads(self) -> int:
        """How many batches can run at once."""
        return sum(worker.threads for worker in self.available.values())


class WorkerMonitor:
    """Polls Dask's scheduler, in a thread of its own, and sorts the workers by their state.

    `reclaim` gets the workers whose batches will not come back.
    """

    def __init__(self, client: Client, reclaim: Callable[[list[str]], None]) -> None:
        self._client, self._reclaim = client, reclaim
        self.groups = WorkerGroups({}, {}, {})
        self.error: Exception | None = None
        self.looked = time.monotonic()
        self._before: dict[str, WorkerInfo] = {}
        self._silent_s: dict[str, float] = {}
        self._paused_s: dict[str, float] = {}
        self._closed = threading.Event()
        threading.Thread(target=self._serve, name="simlib monitor", daemon=True).start()

    def close(self) -> None:
        """Stop looking."""
        self._closed.set()

    def _serve(self) -> None:
        pause_s = 0.0
        while not self._closed.wait(pause_s):
            try:
                self._look()
            except Exception as error:
                self.error = error
                return
            pause_s = min(_POLL_S + 0.005 * len(self._before), _LONGEST_GAP_S)

    def _look(self) -> None:
        if self._client.status != "running":
            raise ConnectionError("it has closed")
        found, now = worker_infos(self._client), time.monotonic()
        gap_s, self.looked = min(now - self.looked, _LONGEST_GAP_S), now
        latest = max((worker.last_seen for worker in found.values()), default=0.0)
        groups, silent_s, paused_s = WorkerGroups({}, {}, {}), {}, {}
        for address, worker in found.items():
            if (before := self._before.get(address)) is None:
                silent_s[address] = latest - worker.last_seen
            elif before.last_seen == worker.last_seen:
                silent_s[address] = self._silent_s.get(address, 0.0) + gap_s
            if silent_s.get(address, 0.0) > SILENT_S:
                groups.silent[address] = worker
            elif worker.taking_tasks:
                groups.available[address] = worker
            else:
                groups.paused[address] = worker
                if not worker.executing:  # It finishes what it has started, but starts nothing.
                    paused_s[address] = self._paused_s.get(address, 0.0) + gap_s
        self.groups, self._before, self._silent_s, self._paused_s = (
            groups,
            found,
            silent_s,
            paused_s,
        )
        if stuck := [
            *groups.silent,
            *(a for a, seconds in paused_s.items() if seconds > _PAUSED_S),
        ]:
            self._reclaim(stuck)
