"""Measures of the pattern of granule activity in time."""

import functools
import math
from collections.abc import Mapping

import numpy as np

# The stretch leaves out this share of the trial at either end, and is sought among these values.
_EDGE, _STRETCHES = 0.1, np.linspace(-0.3, 0.5, 161)
# "Late" is the last 40 % of the trial, and patterns there are compared half to three quarters of
# that span apart: from 600 ms on, at 200 to 300 ms, in the paper's trial.
_LATE = 0.6


def granule_spikes(run: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return the times and the cells of the granule spikes of a `granular_layer` run."""
    return run["granule_spike_time_ms"], run["granule_spike_cell"]


def bin_centres(duration_ms: float, bin_ms: float) -> np.ndarray:
    """Return the centres of the bins that cover a trial."""
    return bin_ms * (np.arange(math.ceil(duration_ms / bin_ms - 1e-9)) + 0.5)


def activity(
    spikes: tuple[np.ndarray, np.ndarray], cells: int, centres: np.ndarray, smoothing_ms: float
) -> np.ndarray:
    """Return spike counts by (bin, cell), smoothed by a Gaussian; none lie outside the trial."""
    time, cell = spikes
    bin_ms = 2 * float(centres[0])
    index = np.minimum((time / bin_ms).astype(np.int64), centres.size - 1) * cells + cell
    counts = np.bincount(index, minlength=centres.size * cells).astype(np.float32)
    return _gaussian(centres.size, smoothing_ms / bin_ms) @ counts.reshape(centres.size, cells)


@functools.lru_cache(maxsize=2)
def _gaussian(bins: int, sd_bins: float) -> np.ndarray:
    distance = np.abs(np.subtract.outer(np.arange(bins), np.arange(bins))) / sd_bins
    weights = np.where(distance <= 4, np.exp(-0.5 * distance**2), 0)
    return (weights / weights[bins // 2].sum()).astype(np.float32)


def similarity(reference: np.ndarray, test: np.ndarray) -> np.ndarray:
    """Return the paper's SI: the cosine between each pair of rows; NaN where one is empty."""
    return _directions(reference) @ _directions(test).T


def averaged_similarity(si: np.ndarray, reach: int) -> np.ndarray:
    """Return the paper's ASI: the mean of the defined SI(t, t + τ), for τ = −reach … reach bins."""
    defined = np.isfinite(si)
    values = np.where(defined, si, 0)
    shifts = range(-reach, reach + 1)
    total = np.array([values.trace(shift, dtype=float) for shift in shifts])
    with np.errstate(invalid="ignore"):
        return total / [defined.trace(shift) for shift in shifts]


def peak_position(x: np.ndarray, y: np.ndarray) -> float:
    """Return where `y` peaks on an even grid, refined by a parabola; NaN if it is never defined."""
    if np.isnan(y).all():
        return math.nan
    top = int(np.nanargmax(y))
    if 0 < top < y.size - 1 and (bend := y[top - 1] - 2 * y[top] + y[top + 1]) < 0:
        return float(x[top] + (x[1] - x[0]) * (y[top - 1] - y[top + 1]) / (2 * bend))
    return float(x[top])


def stretch(si: np.ndarray) -> float:
    """Return the s that maximises the mean of SI(t, t / (1 + s)): how much faster the test runs."""
    bins = len(si)
    rows = np.arange(round(_EDGE * bins), round((1 - _EDGE) * bins))
    columns = (rows + 0.5) / (1 + _STRETCHES[:, None]) - 0.5
    left = np.clip(columns.astype(int), 0, bins - 1)
    part = columns - left
    along = (1 - part) * si[rows, left] + part * si[rows, np.minimum(left + 1, bins - 1)]
    defined = np.isfinite(along) & (columns <= bins - 1)
    with np.errstate(invalid="ignore"):
        return peak_position(_STRETCHES, np.where(defined, along, 0).sum(1) / defined.sum(1))


def late_fall(own_si: np.ndarray) -> float:
    """Return 1 minus the highest ASI between late patterns that are far apart.

    It is 0 for a pattern that has come to stand still, and for one that merely repeats.
    """
    start = round(_LATE * len(own_si))
    span = len(own_si) - start
    asi = averaged_similarity(own_si[start:, start:], 3 * span // 4)
    return 1 - float(np.fmax.reduce(asi[3 * span // 4 + span // 2 :]))


def fall_and_rebound(curve: np.ndarray) -> tuple[float, float]:
    """Return how far a curve falls below its start, and its largest rise after any low."""
    curve = curve[np.isfinite(curve)]
    if not curve.size:
        return math.nan, math.nan
    return float(curve[0] - curve.min()), float((curve - np.minimum.accumulate(curve)).max())


def pausing_fraction(spikes: tuple[np.ndarray, np.ndarray], cells: int) -> float:
    """Return the share of all cells with at least two intervals above three times their median."""
    time, cell = spikes
    order = np.argsort(cell, kind="stable")
    time, cell = time[order], cell[order]
    same = cell[1:] == cell[:-1]
    gap, owner = np.diff(time)[same], cell[1:][same]
    if not gap.size:
        return 0.0
    count = np.bincount(owner)
    count = count[count > 0]
    first = np.cumsum(count) - count
    offset = owner * (2.0 * gap.max())  # One sort then orders the intervals within every cell.
    ranked = np.sort(gap + offset) - offset
    median = (ranked[first + (count - 1) // 2] + ranked[first + count // 2]) / 2
    pauses = np.add.reduceat((gap > 3 * np.repeat(median, count)).astype(int), first)
    return np.count_nonzero(pauses >= 2) / cells


def synchrony(pattern: np.ndarray) -> float:
    """Return the variance in time of the mean cell over the cells' mean variance.

    It is 1 if all cells do the same, and 1 / cells if they are independent. NaN if none varies.
    """
    single = float(pattern.var(axis=0).mean()) if pattern.size else 0.0
    return float(pattern.mean(axis=1).var()) / single if single else math.nan


def rhythm(pattern: np.ndarray, bin_ms: float) -> tuple[float, float]:
    """Return the height and the frequency (Hz) of the mean cell's strongest recurrence.

    That is the peak of its autocorrelation after the first zero: near 1 for a steady oscillation.
    """
    mean = pattern.mean(axis=1, dtype=float)
    mean -= mean.mean() if mean.size else 0.0
    correlation = np.correlate(mean, mean, "full")[mean.size - 1 :] if mean.any() else mean
    if not (negative := np.flatnonzero(correlation < 0)).size:
        return math.nan, math.nan
    peak = int(negative[0] + correlation[negative[0] :].argmax())
    return float(correlation[peak] / correlation[0]), 1000 / (peak * bin_ms)


def decoded_time(train: np.ndarray, test: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Return, for each pattern of `test`, the time of the most similar one of `train`, or NaN.

    Patterns are scaled to unit length, and what is common to all of `train` is taken out.
    """
    train, test = _directions(train), _directions(test)
    common = np.nan_to_num(train).mean(axis=0)
    si = similarity(train - common, test - common)
    best = centres[np.nan_to_num(si, nan=-1.0).argmax(axis=0)]
    return np.where(np.isnan(si).all(axis=0), np.nan, best)


def _directions(pattern: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return pattern / np.linalg.norm(pattern, axis=1, keepdims=True)
