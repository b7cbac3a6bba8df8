"""Unconnected spiking neurons under a common current, by the Euler–Maruyama method."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simlib.jit import NO_ALLOCATION, kernel
from simlib.models.synfire.kernels.aligned import aligned
from simlib.models.synfire.kernels.ensemble import Floats, Moments
from simlib.models.synfire.kernels.euler import advance, new_scratch, padded
from simlib.models.synfire.kernels.noise import new_streams
from simlib.models.synfire.kernels.patterns import Pattern
from simlib.models.synfire.parameters import RASTER_NEURONS, SUBTHRESHOLD_MV, Neuron


@kernel(fastmath={"contract", "reassoc"}, **NO_ALLOCATION)
def _mean_and_sd(values: Floats, v: Floats) -> tuple[float, float]:
    """Return the mean and SD of `values` over the neurons not in a spike."""
    n = total = squares = 0.0
    for i in range(len(v)):
        counted = 1.0 if v[i] < SUBTHRESHOLD_MV else 0.0
        offset = counted * (values[i] - values[0])
        n += counted
        total += offset
        squares += offset * offset
    if n == 0:
        return math.nan, math.nan
    return values[0] + total / n, math.sqrt(max(squares / n - (total / n) ** 2, 0.0))


def _shares(values: Floats, counted: NDArray[np.bool_], edges: Floats) -> Floats:
    """Bin as `np.histogram` does, in a fraction of its time for so few values."""
    n = len(edges) - 1
    bins = np.clip((values - edges[0]) * (n / (edges[-1] - edges[0])) + 1, 0, n + 1)
    return np.bincount(bins.astype(np.intp)[counted], minlength=n + 2)[1:-1] / len(values)


class Neurons:
    """A group of neurons with the noise of one `seed` and `stage`. It copies `v` and `u`.

    Splitting a run into several calls of `advance` does not change it. `pattern` holds input
    spikes, in steps from the first call.
    """

    def __init__(
        self, neuron: Neuron, v: Floats, u: Floats, seed: int, stage: int, record: bool = False
    ) -> None:
        self.neuron = neuron
        self.steps_per_sample = neuron.steps_per_sample
        self._padded = padded(v), padded(u)
        self.v, self.u = (values[: len(v)] for values in self._padded)
        self._streams = aligned(new_streams(len(v), seed, stage))
        self._scratch = new_scratch()
        kick = neuron.noise * math.sqrt(neuron.dt_ms)
        constants = (neuron.a, neuron.b, neuron.c, neuron.d, neuron.peak_mv, kick, neuron.dt_ms)
        self._constants = tuple(map(float, constants))
        self._shown = min(RASTER_NEURONS, len(v)) if record else 0
        self._rasters: list[NDArray[np.bool_]] = []
        self._steps_done = 0
        self.pattern: Pattern | None = None

    @classmethod
    def at_rest(
        cls, neuron: Neuron, n: int, seed: int, stage: int = 0, record: bool = False
    ) -> "Neurons":
        """Return `n` neurons at the fixed point."""
        v = np.full(n, neuron.rest_mv)
        return cls(neuron, v, neuron.b * v, seed, stage, record)

    def advance(self, current: Floats) -> Floats:
        """Take a step for each value of `current`; return the spikes per neuron in each."""
        counts = np.zeros(len(current), np.int64)
        raster = np.zeros((len(current), self._shown), np.bool_)
        drive = current + self.neuron.bias
        state = *self._padded, self._streams, self._scratch
        first, pattern = self._steps_done, self.pattern
        stops = pattern.steps_within(first, len(current)) if pattern else []
        for piece, (start, stop) in enumerate(pairwise([0, *stops, len(current)])):
            if pattern and piece:
                pattern.deliver(first + start, self.v)
            steps = slice(start, stop)
            advance(*state, drive[steps], self._constants, counts[steps], raster[steps])
        self._steps_done += len(current)
        self._rasters.append(raster)
        self._check()
        return counts / len(self.v)

    def _check(self) -> None:
        # The reset keeps v finite, so runaway firing shows in u and not as an overflow.
        p = self.neuron
        pull = p.bias - float(self.u.min()) + 0.04 * p.c**2 + 5 * p.c + 140
        if not (pull * p.dt_ms < (p.peak_mv - p.c) / 4 and math.isfinite(self.v.sum())):
            raise FloatingPointError(
                f"firing ran away, faster than dt_ms ({p.dt_ms:g}) can follow; "
                f"raise d ({p.d:g}), or lower the bias, the input or dt_ms"
            )

    def raster(
        self, edges_ms: Floats, start_ms: float
    ) -> tuple[NDArray[np.float32], NDArray[np.int16]]:
        """Return the times and neurons of the spikes after `start_ms`, in the first neurons.

        `edges_ms` are the ends of all steps so far.
        """
        steps, cells = np.nonzero(np.concatenate(self._rasters))
        times = edges_ms[steps + 1]
        return times[times > start_ms].astype(np.float32), cells[times > start_ms].astype(np.int16)

    def moments(self) -> Moments:
        """Return the present means and SDs."""
        return Moments(*_mean_and_sd(self.v, self.v), *_mean_and_sd(self.u, self.v))

    def reshape(self, variable: str, mean: float | None = None, sd: float | None = None) -> None:
        """Shift "v" or "u" to `mean`, or stretch it to `sd`, in the neurons not in a spike."""
        values, below = getattr(self, variable), self.v < SUBTHRESHOLD_MV
        old_mean, old_sd = _mean_and_sd(values, self.v)
        stretch = sd / old_sd if sd is not None and old_sd > 0 else 1.0
        moved = (old_mean if mean is None else mean) + stretch * (values - old_mean)
        np.copyto(values, moved, where=below)

    def stretch(self, variable: str, sd: float) -> None:
        """Stretch "v" or "u" about its mean to `sd`, in the neurons not in a spike."""
        self.reshape(variable, sd=sd)

    def shares(self, v_edges: Floats, u_edges: Floats) -> tuple[Floats, Floats]:
        """Return the share of the neurons in each of the evenly spaced bins of v and of u."""
        below = self.v < SUBTHRESHOLD_MV
        return _shares(self.v, below, v_edges), _shares(self.u, below, u_edges)

    def state(self) -> dict[str, Any]:
        """Return the arrays from which the neurons can be restored."""
        return {"v": self.v, "u": self.u}
