"""Decide whether a model process may run another point, and when to put that to the test.

A fresh process is right by construction, so it is the rule wherever it is cheap. Otherwise a
process is used again as long as the model's modules stay as they were, and a few of its points are
repeated in a fresh process.
"""

import math
import re
import time
from collections.abc import Collection

import numpy as np

from simlib.outputs.labelling import Outputs, OutputSpec
from simlib.worker.messages import Batch, ChunkResult

# Up to so many points get a fresh process each, unless they would compile or set up each time.
SMALL_SWEEP = 128
_NOTABLE_WARM_UP_S = 0.05
# A fresh process is cheap if it adds less than this share to a point, or these seconds to a sweep.
_CHEAP_SHARE, _CHEAP_S = 0.05, 0.1
# A cheap test follows every batch. Others are this far apart, in units of the time that one takes.
_CHEAP_TEST_S = 0.025
_TEST_INTERVAL = 40
_LIBRARY = re.compile(r"^file .*\.(so|dylib)$")


class ReusePolicy:
    """What a supervisor has learnt about one model under `isolate: auto`."""

    def __init__(self) -> None:
        self.distrusted = False
        self.random = False
        self._fork_s = self._warm_up_s = self._point_s = 0.0
        self._served = 0
        self._measured = False
        self._next_test, self._test_s, self._tested_last = 0.0, math.inf, False

    def record(self, ran: ChunkResult, fresh: bool, fork_s: float) -> None:
        """Learn from a chunk. `fork_s` is what it took to make a fresh process ready."""
        self._served += ran.count
        # The model's own compiled code may keep state as well as any simulator.
        self.distrusted |= bool(ran.simulator) or any(map(_LIBRARY.search, ran.dependencies))
        if not fresh:
            self._point_s = ran.wall_s / ran.count
            return
        self._fork_s = fork_s
        if not self._measured:
            self._warm_up_s = ran.warm_up_s
            self._point_s = max(0.0, ran.wall_s - ran.warm_up_s) / ran.count

    def wants_reuse(self, batch: Batch, reused: bool) -> bool:
        """Say whether to keep a process whose state looks unchanged."""
        overhead_s = self._fork_s + self._warm_up_s
        if self.distrusted or overhead_s < _CHEAP_SHARE * self._point_s:
            return False
        if reused:
            return True
        small = max(self._served, batch.total) <= SMALL_SWEEP
        if small and self._warm_up_s < _NOTABLE_WARM_UP_S:
            return False
        saved_s = overhead_s * max(batch.left, self._served)
        return saved_s > max(_CHEAP_S, overhead_s + self._point_s)

    def test_is_due(self, batch: Batch) -> bool:
        """Say whether results of a reused process must be tested before they are saved."""
        if self.random:
            return False
        # What a point leaves behind shows in all later ones, so the last batch matters most.
        last = batch.left <= 2 * len(batch.keys) and not self._tested_last
        return last or self._test_s < _CHEAP_TEST_S or time.monotonic() >= self._next_test

    def tested(self, batch: Batch, fresh_s: float, reused_s: float, cost_s: float) -> None:
        """Note a test in which the same point took these times."""
        self._measured, self._point_s = True, reused_s
        self._test_s = min(self._test_s, cost_s)
        self._tested_last |= batch.left <= 2 * len(batch.keys)
        self._warm_up_s = max(0.0, fresh_s - reused_s)
        self._next_test = time.monotonic() + _TEST_INTERVAL * cost_s

    def new_run(self) -> None:
        """Test again at the first chance."""
        self._served, self._next_test, self._tested_last = 0, 0.0, False


def differing(one: Outputs, other: Outputs, ignored: Collection[str] = ()) -> set[str]:
    """Return the names of the outputs that are not equal, NaN being equal to NaN."""
    names = {label.name for label in one.keys() ^ other.keys()}
    names |= {label.name for label in one.keys() & other.keys() if not _equal(label, one, other)}
    return names - set(ignored)


def _equal(label: OutputSpec, one: Outputs, other: Outputs) -> bool:
    first, second = np.asarray(one[label]), np.asarray(other[label])
    return np.array_equal(first, second, equal_nan=first.dtype.kind in "fcmM")
