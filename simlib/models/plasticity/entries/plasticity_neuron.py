"""The model `plasticity_neuron`: synapses on a neuron whose rate depends on their weights."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from simlib.errors import StudyError
from simlib.model import Output, Param, model
from simlib.models.plasticity.parameters import MAX_SYNAPSES, MAX_TABLE_VALUES, MAX_UPDATES

_SYNAPSE, _SAMPLE = ("synapse",), ("sample",)


@dataclass(frozen=True)
class Neuron:
    """A neuron of rate η = baseline + gain Σ w_j ξ_j, kept between 0 and `max_rate`.

    The paper gives no law for η. With a gain of 0, the defaults give those of `plasticity`.
    """

    equation: Annotated[
        Literal["competition", "hebb"],
        Param("", "Equations 3 and 5, or Hebb's rule alone (equation 1)", "paper"),
    ] = "competition"
    gain: Annotated[
        float, Param("1", "Postsynaptic rate per unit of weighted input", "chosen", minimum=0)
    ] = 0.0
    baseline: Annotated[
        float, Param("1", "Postsynaptic rate without input", "chosen", minimum=0)
    ] = 1.0
    max_rate: Annotated[
        float | None, Param("1", "Highest postsynaptic rate; null for none", "chosen", above=0)
    ] = None
    rates: Annotated[
        tuple[float, ...], Param("1", "Presynaptic rate of each synapse", "chosen", above=0)
    ] = (0.8, 0.6, 0.4, 0.2)
    signs: Annotated[
        tuple[int, ...] | None,
        Param("1", "Sign of each synapse, 1 or -1; null alternates them, from 1", "chosen"),
    ] = None
    epsilon: Annotated[float, Param("1", "Weight of the Hebb term", "chosen", above=0)] = 1.0
    supply: Annotated[float, Param("1", "Supply G of growth factor", "chosen", above=0)] = 0.2
    alpha: Annotated[
        float, Param("1", "Relaxation rate of the growth factor", "chosen", above=0)
    ] = 1.0
    beta: Annotated[
        float, Param("1", "Self-limitation relative to competition", "chosen", above=0)
    ] = 1.0
    hebb_window: Annotated[
        float, Param("1", "Time tau over which the Hebb term averages", "chosen", above=0)
    ] = 1.0
    start: Annotated[
        tuple[float, ...], Param("alpha", "Initial magnitudes, or one for all", "chosen", above=0)
    ] = (0.1,)
    limit: Annotated[
        float, Param("alpha", "Magnitude at which a run stops as diverged", "chosen", above=0)
    ] = 1000.0
    duration: Annotated[float, Param("1", "Length of the run", "chosen", above=0)] = 600.0
    dt: Annotated[float, Param("1", "Longest time step", "chosen", above=0)] = 0.05
    samples: Annotated[
        int, Param("1", "Evenly spaced states to record", "chosen", minimum=0, maximum=10_000)
    ] = 0

    def __post_init__(self) -> None:
        n = len(self.rates)
        if not 1 <= n <= MAX_SYNAPSES:
            raise StudyError(f"rates has {n} values; 1 to {MAX_SYNAPSES} are allowed")
        if len(self.dale_signs) != n or set(self.dale_signs) - {1, -1}:
            raise StudyError(f"signs ({list(self.dale_signs)}) must be {n} values, each 1 or -1")
        if self.hebb_window < self.dt:
            raise StudyError(
                f"hebb_window ({self.hebb_window:g}) must be at least dt ({self.dt:g})"
            )
        if len(self.start) not in (1, n):
            raise StudyError(f"start has {len(self.start)} values; it needs 1, or {n} as rates has")
        if max(self.start) >= self.limit:
            raise StudyError(f"start ({max(self.start):g}) must be below limit ({self.limit:g})")
        if n * self.duration / self.dt > MAX_TABLE_VALUES:
            raise StudyError(
                f"duration / dt ({self.duration / self.dt:g}) must be at most "
                f"{MAX_TABLE_VALUES // n:.0f} for {n} synapses"
            )
        if (updates := n * self.duration * self._fastest_rate()) > MAX_UPDATES:
            raise StudyError(
                f"a run could need {updates:.0e} synapse updates, and {MAX_UPDATES:.0e} are "
                "allowed; lower duration, limit, gain or beta"
            )

    @property
    def dale_signs(self) -> tuple[int, ...]:
        """The sign of each synapse."""
        alternating = tuple((-1) ** j for j in range(len(self.rates)))
        return alternating if self.signs is None else self.signs

    @property
    def steps(self) -> int:
        """The number of equal steps, each at most `dt`, that make up the run."""
        return math.ceil(self.duration / self.dt * (1 - 1e-12))

    def _fastest_rate(self) -> float:
        if self.equation == "hebb":
            return self.gain * sum(rate**2 for rate in self.rates)
        post = self.baseline + self.gain * self.alpha * self.limit * sum(self.rates)
        fitness = self.supply + self.epsilon * max(self.rates) * post
        return fitness + (self.beta + len(self.rates)) * self.limit


@model(
    outputs={
        "synapse": Output("1", "Synapse", _SYNAPSE),
        "weight": Output("1", "Final signed weight (NaN if diverged)", _SYNAPSE),
        "post_rate": Output("1", "Final postsynaptic rate"),
        "diverged_time": Output("1", "Time at which a magnitude passed the limit"),
        "state_error": Output("alpha", "Distance from a stable state for the final fitness"),
        "time": Output("1", "Time", _SAMPLE),
        "weight_trace": Output("1", "Signed weight", (*_SAMPLE, *_SYNAPSE)),
    },
    point_kb=0.3,
)
def plasticity_neuron(neuron: Neuron) -> dict[str, Any]:
    """Integrate weights that feed back on their own Hebb terms through the postsynaptic rate."""
    import numpy as np

    from simlib.models.plasticity.kernels.feedback import weight_course
    from simlib.models.plasticity.measures import theory

    weights, post = weight_course(neuron)
    dt, stopped = neuron.duration / neuron.steps, np.isnan(post)
    outputs = {
        "synapse": np.arange(1, len(neuron.rates) + 1),
        "weight": weights[-1],
        "post_rate": post[-1],
        "diverged_time": stopped.argmax() * dt if stopped.any() else math.nan,
        "state_error": math.nan,
    }
    if neuron.equation == "competition" and not stopped.any():
        gamma = neuron.supply + neuron.epsilon * post[-1] * np.array(neuron.rates)
        y = abs(weights[-1]) / neuron.alpha
        outputs["state_error"] = abs(
            y - theory.nearest_stable_state(gamma, 1, neuron.beta, y)
        ).max()
    if neuron.samples:
        sampled = np.rint(np.linspace(0, neuron.steps, neuron.samples)).astype(int)
        outputs |= {"time": sampled * dt, "weight_trace": weights[sampled]}
    return outputs
