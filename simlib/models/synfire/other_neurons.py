"""Parameters of the chains of other neurons than the paper's: Hodgkin–Huxley and linear ones.

Time is in ms, v in mV from rest, and currents in mV/ms, which is µA/cm² at 1 µF/cm².
"""

from dataclasses import dataclass, replace
from typing import Annotated, Self

from simlib.memory import require_memory
from simlib.model import Param
from simlib.models.synfire.parameters import SAMPLE_MS, Stimulus, require_whole_steps

_SQUID = "Hodgkin and Huxley 1952"
_NEURON_BYTES, _STEP_BYTES = 1000, 80


@dataclass(frozen=True)
class Feedforward(Stimulus):
    """Layers that each drive all neurons of the next. Layer 1 receives the stimulus."""

    n_layers: Annotated[int, Param("1", "Layers", "chosen", minimum=1)] = 10
    n_neurons: Annotated[int, Param("1", "Neurons in a layer", "chosen", minimum=1)] = 100
    weight_mv: Annotated[
        float, Param("mV", "Input from one spike of every neuron", "chosen", minimum=0)
    ] = 7.0
    synapse_ms: Annotated[float, Param("ms", "Synaptic time constant", "chosen", above=0)] = 1.0
    delay_ms: Annotated[float, Param("ms", "Synaptic delay", "chosen", minimum=0)] = 1.0
    noise: Annotated[float, Param("mV/√ms", "Noise strength", "chosen", minimum=0)] = 0.4
    settle_ms: Annotated[
        float, Param("ms", "Time to settle before either pulse", "chosen", minimum=3)
    ] = 60.0
    end_ms: Annotated[float, Param("ms", "End of the run", "chosen", minimum=20)] = 200.0
    window_start_ms: Annotated[
        float, Param("ms", "Start of layer 1's response", "chosen", maximum=0)
    ] = -8.0
    window_end_ms: Annotated[float, Param("ms", "End of layer 1's response", "chosen", above=0)] = (
        22.0
    )
    dt_ms: Annotated[float, Param("ms", "Step", "chosen", above=0, maximum=0.1)] = 0.05

    def __post_init__(self) -> None:
        require_whole_steps(self.dt_ms)
        if self.window_end_ms > self.end_ms:
            raise ValueError(
                f"window_end_ms ({self.window_end_ms:g}) must be at most end_ms ({self.end_ms:g})"
            )
        duration_ms = self.end_ms - self.start_ms
        require_memory(
            _STEP_BYTES * duration_ms / self.dt_ms + _NEURON_BYTES * self.n_neurons,
            f"{duration_ms:g} ms in steps of dt_ms ({self.dt_ms:g}) with n_neurons "
            f"({self.n_neurons})",
        )

    @property
    def steps_per_sample(self) -> int:
        """Steps in one bin of a time course."""
        return round(SAMPLE_MS / self.dt_ms)

    @property
    def settled_ms(self) -> float:
        """The end of the settling: when a pulse or the response begins."""
        return min(self.onset_ms, self.window_start_ms)

    @property
    def start_ms(self) -> float:
        """When the neurons leave their fixed point."""
        return self.settled_ms - self.settle_ms

    def control(self) -> Self:
        """Return this chain without inhibition, the same for every lead."""
        return replace(self, inhibition_mv=0.0, inhibition_sd_ms=1.0, lead_ms=0.0)


@dataclass(frozen=True)
class HodgkinHuxleyChain(Feedforward):
    """A chain of neurons with the squid axon's membrane at 6.3 °C."""

    packet_mv: Annotated[float, Param("mV", "Packet strength", "chosen", minimum=0)] = 12.0
    packet_sd_ms: Annotated[float, Param("ms", "Packet width (SD)", "chosen", above=0)] = 1.0
    inhibition_sd_ms: Annotated[float, Param("ms", "Inhibition width (SD)", "chosen", above=0)] = (
        1.0
    )
    lead_ms: Annotated[float, Param("ms", "Lead of the inhibition", "chosen")] = 6.0
    weight_mv: Annotated[
        float, Param("mV", "Input from one spike of every neuron", "chosen", minimum=0)
    ] = 24.0
    noise: Annotated[float, Param("mV/√ms", "Noise strength", "chosen", minimum=0)] = 1.5
    settle_ms: Annotated[
        float, Param("ms", "Time to settle before either pulse", "chosen", minimum=3)
    ] = 30.0
    end_ms: Annotated[float, Param("ms", "End of the run", "chosen", minimum=20)] = 70.0
    sodium_ms_cm2: Annotated[float, Param("mS/cm²", "Sodium conductance", _SQUID, minimum=0)] = (
        120.0
    )
    potassium_ms_cm2: Annotated[
        float, Param("mS/cm²", "Potassium conductance", _SQUID, minimum=0)
    ] = 36.0
    leak_ms_cm2: Annotated[float, Param("mS/cm²", "Leak conductance", _SQUID, above=0)] = 0.3


@dataclass(frozen=True)
class LinearChain(Feedforward):
    """A chain of linear neurons with a threshold; by default the paper's, linearised at rest.

    With `b` 0 and a `leak`, they are leaky integrate-and-fire neurons.
    """

    packet_mv: Annotated[float, Param("mV", "Packet strength", "chosen", minimum=0)] = 3.4
    a: Annotated[float, Param("1/ms", "Rate of the recovery variable u", "paper", above=0)] = 0.1
    b: Annotated[float, Param("1/ms", "Sensitivity of u to v", "paper", minimum=0)] = 0.26
    leak: Annotated[
        float, Param("1/ms", "Minus the slope of the paper's parabola at rest", "paper", minimum=0)
    ] = 0.0
    threshold_mv: Annotated[float, Param("mV", "Threshold, from rest", "chosen", above=0)] = 2.7
    reset_mv: Annotated[float, Param("mV", "Voltage after a spike, from rest", "chosen")] = -2.7

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.reset_mv >= self.threshold_mv:
            raise ValueError(
                f"reset_mv ({self.reset_mv:g}) must be below threshold_mv ({self.threshold_mv:g})"
            )
        if (fastest := max(self.a + self.leak, self.b)) * self.dt_ms > 0.5:
            raise ValueError(
                f"dt_ms ({self.dt_ms:g}) must be at most {0.5 / fastest:.3g} for this a, b and leak"
            )
