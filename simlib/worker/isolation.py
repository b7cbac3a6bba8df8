"""Decide whether a model process may run another point, and when to check that.

A fresh process is right by construction, so it is the rule wherever it is cheap. Otherwise a
process is used again as long as the model's modules stay as they were, and a few of its points are
repeated in a fresh process.
"""

import math
import re
import time
from collections.abc import Collection

import numpy as np

from simlib.outputs.kept import KEPT
from simlib.outputs.labelling import Outputs, OutputSpec
from simlib.worker.messages import Batch, ChunkResult

# Up to so many points get a fresh process each, unless they would compile or set up each time.
SMALL_SWEEP = 128
_NOTABLE_WARM_UP_S = 0.05
# A fresh process is cheap if it adds less than this share to a point, or these seconds to a sweep.
_CHEAP_SHARE, _CHEAP_S = 0.05, 0.1
# A cheap check follows every batch. Others are once or twice this far apart, in times of a check.
_CHEAP_CHECK_S = 0.025
_CHECK_INTERVAL = 40
_LIBRARY = re.compile(r"^file .*\.(so|dylib)$")


class ReusePolicy:
    """Decides, under `isolate: auto`, whether one model's processes are reused on one worker."""

    def __init__(self) -> None:
        # Why no process may be reused any more, or "".
        self.forbidden = ""
        # Every output differs between fresh processes, so a check could show nothing.
        self.all_is_random = False
        # The outputs that have differed between fresh processes, such as a measured time.
        self.random_outputs: set[str] = set()
        self._fork_s = self._warm_up_s = self._point_s = 0.0
        self._points_run = 0
        self._measured = False
        self._next_check, self._check_s, self._checked_last = 0.0, math.inf, False

    def record(self, ran: ChunkResult, fresh: bool, fork_s: float) -> None:
        """Learn from a chunk. `fork_s` is what it took to make a fresh process ready."""
        self._points_run += ran.count
        # The model's own compiled code may keep state as well as any simulator.
        if ran.simulator or any(map(_LIBRARY.search, ran.dependencies)):
            self.forbidden = f"{ran.simulator or 'a compiled library'} may keep state"
        elif ran.culprit_unknown:
            self.forbidden = f"points change {ran.changed}"
        elif ran.updated_shared_file:  # A check would update it once more.
            self.forbidden = "points update a shared file"
        if not fresh:
            self._point_s = ran.wall_s / ran.count
            return
        self._fork_s = fork_s
        if not self._measured:
            self._warm_up_s = ran.warm_up_s
            self._point_s = max(0.0, ran.wall_s - ran.warm_up_s) / ran.count

    def reason_against(self, batch: Batch, *, reused: bool) -> str:
        """Return why not to keep a process whose state looks unchanged, or ""."""
        overhead_s = self._fork_s + self._warm_up_s
        if self.forbidden or overhead_s < _CHEAP_SHARE * self._point_s:
            return self.forbidden or "that costs little beside a point"
        if reused:
            return ""
        is_small = max(self._points_run, batch.total) <= SMALL_SWEEP
        if is_small and self._warm_up_s < _NOTABLE_WARM_UP_S:
            return "the sweep is small"
        saved_s = overhead_s * max(batch.left, self._points_run)
        return "" if saved_s > max(_CHEAP_S, overhead_s + self._point_s) else "few points are left"

    def check_is_due(self, batch: Batch) -> bool:
        """Say whether results of a reused process must be checked before they are saved."""
        if self.all_is_random:
            return False
        # What a point leaves behind shows in all later ones, so the last batch matters most.
        last = batch.left <= 2 * len(batch.keys) and not self._checked_last
        return last or self._check_s < _CHEAP_CHECK_S or time.time() >= self._next_check

    def checked(self, batch: Batch, fresh_s: float, reused_s: float, cost_s: float) -> None:
        """Note a check in which the same point took these times."""
        self._measured, self._point_s = True, reused_s
        self._check_s = min(self._check_s, cost_s)
        self._checked_last |= batch.left <= 2 * len(batch.keys)
        self._warm_up_s = max(0.0, fresh_s - reused_s)
        # A check holds up a fit's whole round, so all workers should choose the same moments.
        period_s = 2 ** math.ceil(math.log2(_CHECK_INTERVAL * max(cost_s, _CHEAP_CHECK_S)))
        self._next_check = round(time.time() / period_s + 1) * period_s

    def new_run(self) -> None:
        """Check again at the first chance."""
        self._points_run, self._next_check, self._checked_last = 0, 0.0, False
        self.random_outputs.clear()


def differing(one: Outputs, other: Outputs, ignored: Collection[str] = ()) -> set[str]:
    """Return the names of the outputs that are not equal, NaN being equal to NaN."""
    names = {label.name for label in one.keys() ^ other.keys()}
    names |= {label.name for label in one.keys() & other.keys() if not _equal(label, one, other)}
    return names - {*ignored, KEPT.name}  # Many kinds of file hold the time of their making.


def _equal(label: OutputSpec, one: Outputs, other: Outputs) -> bool:
    first, second = np.asarray(one[label]), np.asarray(other[label])
    return np.array_equal(first, second, equal_nan=first.dtype.kind in "fcmM")
