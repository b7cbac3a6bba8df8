"""The terms of the calibrations' scores."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from simlib.models.cerebellum.published import (
    ABLATED_RIDGE,
    ADVANCE_MS,
    DURATION_MS,
    LAG_MS,
    ONSET_MS,
    RIDGE,
)

# No term counts for more than a miss of this many units, and an undefined measure counts as much.
WORST_MISS = 6.0


class Target(NamedTuple):
    """A range in which a measure costs nothing, and the unit in which a miss is counted."""

    low: float
    high: float
    unit: float
    weight: float = 1.0

    def cost(self, value: float) -> float:
        """Return weight × ln(1 + miss²): a square near the target, and slow to grow far off."""
        miss = max(self.low - value, value - self.high, 0) / self.unit
        miss = min(miss, WORST_MISS) if math.isfinite(value) else WORST_MISS
        return self.weight * math.log1p(miss**2)


CLOCK = {
    "lag_ms": Target(LAG_MS, LAG_MS, 20, weight=3),
    "rebound_share": Target(0, 0.05, 0.1),
    "pausing_fraction": Target(0.55, 1, 0.4, weight=3),
    "worst_error_ms": Target(0, 30, 50),
    "ablated_lag_ms": Target(0, 0, 8, weight=1.5),
    "ablated_ridge": Target(0.86, 1, 0.06, weight=1.5),
    "ablated_rebound_share": Target(0, 0.05, 0.1),
    "ablated_error_ms": Target(0, 50, 200),
}
# The terms of `layer_score`, with the magnesium block and without. A lag of 79 ms, in a trial whose
# middle is at 500 ms, and a pause that comes at 388 ms for 483, are stretches of 0.17 and 0.24.
INTACT = {
    "lag_ms": Target(LAG_MS - 5, LAG_MS + 5, 20, weight=3),
    "middle_share": Target(0.25, 0.75, 0.25),
    "stretch": Target(0.15, 0.25, 0.04, weight=2),
    "ridge": Target(*RIDGE, 0.06),
    "rebound_share": Target(0, 0.05, 0.1),
    "late_fall": Target(0.1, 1, 0.05),
    "pausing_fraction": Target(0.5, 1, 0.15, weight=2),
    "synchrony": Target(0, 0.15, 0.1),
    "golgi_rate_hz": Target(0, 100, 60, weight=0.5),
}
ABLATED = {
    "ablated_lag_ms": Target(-4, 4, 8, weight=2),
    "stretch_share": Target(-0.25, 0.25, 0.15, weight=1.5),
    "ablated_ridge": Target(ABLATED_RIDGE, 1, 0.06, weight=1.5),
    "ablated_rebound_share": Target(0, 0.05, 0.1),
    "ablated_late_fall": Target(0.1, 1, 0.03, weight=1.5),
    "ablated_error_ms": Target(0, 80, 100),
}
ONSET = Target(ONSET_MS, ONSET_MS, 50)
DURATION = Target(DURATION_MS, DURATION_MS, 80)
ADVANCE = Target(ADVANCE_MS, ADVANCE_MS, 50, weight=1.5)
UNTRAINED_GAP = Target(0, 30, 30)
# These two give a slope where the pause is missing, or never ends.
RATE_IN_PAUSE = Target(0, 30, 40)
LATE_PEAK_MV = Target(-50, math.inf, 4)


def total(targets: Mapping[str, Target], measures: Mapping[str, float]) -> float:
    """Return the summed cost of the measures that have a target."""
    return sum(target.cost(measures[name]) for name, target in targets.items())


def ratio(part: float, whole: float) -> float:
    """Return a quotient, or NaN where it has none."""
    return part / whole if whole else math.nan


def pause_score(weak: Mapping[str, Any], strong: Mapping[str, Any]) -> float:
    """Return the summed cost of the pause, given recorded `eyeblink` runs at both strengths."""
    onset = weak["pause_onset_ms"]
    return (
        ONSET.cost(onset)
        + DURATION.cost(weak["longest_gap_ms"])
        + ADVANCE.cost(onset - strong["pause_onset_ms"])
        + (_approach(weak, ONSET_MS) + _approach(strong, ONSET_MS - ADVANCE_MS)) / 2
    )


def untrained_score(run: Mapping[str, Any]) -> float:
    """Return the cost of a break in the firing of the untrained Purkinje cell."""
    return UNTRAINED_GAP.cost(run["longest_gap_ms"])


def _approach(run: Mapping[str, Any], onset_ms: float) -> float:
    """Return a cost that falls as the cell slows in the paper's pause, or nears a spike after."""
    spike_ms, end_ms = run["purkinje_spike_time_ms"], onset_ms + DURATION_MS
    rate_hz = 1000 * np.count_nonzero((spike_ms > onset_ms) & (spike_ms < end_ms)) / DURATION_MS
    late_mv = run["purkinje_mv"][run["time_ms"] > end_ms]
    return RATE_IN_PAUSE.cost(rate_hz) + LATE_PEAK_MV.cost(float(late_mv.max(initial=-math.inf)))
