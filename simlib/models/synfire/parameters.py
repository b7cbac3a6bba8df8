"""Parameters of the synfire models. Time is in ms, v in mV, and u and currents in mV/ms."""

import math
from dataclasses import dataclass, fields, replace
from typing import Annotated, Literal

from simlib.memory import require_memory
from simlib.model import Param

SAMPLE_MS = 0.5
"""Width of the bins of every time course, and the interval of the clamps."""
SUBTHRESHOLD_MV = -50.0
"""Above this a spike is in flight, and the neuron is left out of means, spreads and ablations."""
RASTER_NEURONS = 200
"""Neurons of a layer whose spikes `record` keeps."""
CHAIN_WINDOW_MS = 10.0
"""Length of the window in which a chain's layer must fire to carry a packet."""
CHAIN_EARLIEST_MS = 5.0
"""First centre of that window, and its last one's distance from the end of the run."""

_PULSE_REACH = 4.5  # SDs; 3e-6 of a pulse lies further out on one side.
# Generous bytes for each thing that a run holds, temporary copies included.
_NEURON_BYTES, _STEP_BYTES, _INPUT_SPIKE_BYTES = 100, 80, 40

Method = Literal["spiking", "fp1d", "fp2d"]
Ablation = Literal["none", "clamp_v", "clamp_u", "once_v", "once_u", "means", "hold_v", "hold_u"]
PacketForm = Annotated[
    Literal["current", "shared_spikes", "own_spikes"],
    Param("", "A smooth current, one random spike pattern, or one for each neuron", "chosen"),
]
PacketSpikes = Annotated[
    int, Param("1", "Spikes in a random pattern", "chosen", minimum=1, maximum=10_000)
]


def require_whole_steps(dt_ms: float) -> None:
    """Refuse a step of which no whole number fills a bin of a time course."""
    if not math.isclose(round(SAMPLE_MS / dt_ms) * dt_ms, SAMPLE_MS):
        raise ValueError(f"dt_ms ({dt_ms:g}) must divide {SAMPLE_MS} ms, as 0.1, 0.05 and 0.01 do")


@dataclass(frozen=True)
class Neuron:
    """A noisy Izhikevich neuron; by default the paper's resonator."""

    a: Annotated[float, Param("1/ms", "Rate of the recovery variable u", "paper", above=0)] = 0.1
    b: Annotated[float, Param("1/ms", "Sensitivity of u to v", "paper", above=0)] = 0.26
    c: Annotated[float, Param("mV", "Voltage after a spike", "paper", minimum=-100)] = -60.0
    d: Annotated[float, Param("mV/ms", "Jump of u at a spike", "paper")] = -1.0
    bias: Annotated[float, Param("mV/ms", "Constant current", "paper")] = 0.0
    peak_mv: Annotated[
        float, Param("mV", "Voltage of a spike", "chosen", minimum=-40, maximum=100)
    ] = 30.0
    noise: Annotated[float, Param("mV/√ms", "Noise strength", "chosen", minimum=0)] = 0.4
    dt_ms: Annotated[
        float, Param("ms", "Step of spiking neurons", "chosen", above=0, maximum=SAMPLE_MS)
    ] = 0.05

    def __post_init__(self) -> None:
        if self.c >= SUBTHRESHOLD_MV:
            raise ValueError(f"c ({self.c:g}) must be below {SUBTHRESHOLD_MV:g} mV")
        require_whole_steps(self.dt_ms)

    @property
    def steps_per_sample(self) -> int:
        """Steps of a spiking neuron in one bin of a time course."""
        return round(SAMPLE_MS / self.dt_ms)

    @property
    def rest_mv(self) -> float:
        """The lower fixed point of v; where it vanished, if the bias is too strong for one."""
        discriminant = (5 - self.b) ** 2 - 0.16 * (140 + self.bias)
        return (self.b - 5 - math.sqrt(max(discriminant, 0.0))) / 0.08

    def check_size(
        self, duration_ms: float, sizes: tuple[str, ...], more_bytes: float, rasters: int = 0
    ) -> None:
        """Refuse a run that cannot fit in memory, naming the parameters `sizes` that set it."""
        per_step = _STEP_BYTES + 2 * RASTER_NEURONS * rasters
        named = ", ".join(f"{name} ({getattr(self, name):g})" for name in sizes)
        require_memory(
            per_step * duration_ms / self.dt_ms + more_bytes,
            f"{duration_ms:g} ms in steps of dt_ms ({self.dt_ms:g}) with {named}",
        )

    def check_step(self, inhibition: float) -> None:
        """Refuse a step at which Euler's method overshoots under a peak inhibitory current."""
        depth = 16.25 + self.b * self.rest_mv + max(self.d, 0.0) - self.bias + inhibition
        # An overshoot from far below rest would count as a spike, and leave no NaN to give it away.
        fastest = max(0.4 * math.sqrt(max(depth, 0.0)), -0.08 * self.c - 5, self.a)
        if fastest * self.dt_ms > 1:
            raise ValueError(
                f"dt_ms ({self.dt_ms:g}) must be below {1 / fastest:.3g}, the neuron's shortest "
                "time constant with this a, c, bias and inhibition"
            )


@dataclass(frozen=True)
class Population(Neuron):
    """Unconnected neurons, and how to compute them; all that the settled state depends on."""

    method: Annotated[
        Method, Param("", "Spiking neurons, two 1-D densities or the 2-D density", "chosen")
    ] = "spiking"
    n_neurons: Annotated[int, Param("1", "Spiking neurons", "chosen", minimum=2)] = 5000
    settle_ms: Annotated[float, Param("ms", "Time to settle", "chosen", minimum=3)] = 300.0
    resolution: Annotated[
        float, Param("1", "Refinement of a density's grid", "chosen", minimum=0.25, maximum=16)
    ] = 1.0
    diffusion: Annotated[
        Literal["repaired", "printed"], Param("", "Diffusion coefficients of fp1d", "chosen")
    ] = "repaired"
    correlation_ms: Annotated[
        float, Param("ms", "Correlation time in the repaired fp1d", "chosen", above=0)
    ] = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.method != "spiking" and self.noise == 0:
            raise ValueError(f"noise (0) must be above 0 for method {self.method}")
        neurons = self.n_neurons if self.method == "spiking" else 0
        self.check_size(self.settle_ms, ("settle_ms", "n_neurons"), _NEURON_BYTES * neurons)

    @property
    def is_printed(self) -> bool:
        """Whether these are the paper's density equations as it prints them."""
        return self.method == "fp1d" and self.diffusion == "printed"

    def seed(self, seed: int) -> int:
        """Return the seed that matters: always 0 for the densities, which draw nothing."""
        return seed if self.method == "spiking" else 0


@dataclass(frozen=True)
class Stimulus:
    """An excitatory packet centred on time 0 and an inhibitory pulse, both Gaussian currents."""

    packet_mv: Annotated[float, Param("mV", "Packet strength", "chosen", minimum=0)] = 4.0
    packet_sd_ms: Annotated[float, Param("ms", "Packet width (SD)", "chosen", above=0)] = 2.0
    inhibition_mv: Annotated[float, Param("mV", "Inhibition strength", "chosen", minimum=0)] = 10.0
    inhibition_sd_ms: Annotated[float, Param("ms", "Inhibition width (SD)", "chosen", above=0)] = (
        2.0
    )
    lead_ms: Annotated[float, Param("ms", "Lead of the inhibition", "chosen")] = 12.0

    @property
    def onset_ms(self) -> float:
        """The time before which neither pulse is felt."""
        packet = -_PULSE_REACH * self.packet_sd_ms
        inhibition = -self.lead_ms - _PULSE_REACH * self.inhibition_sd_ms
        return min(packet, inhibition) if self.inhibition_mv else packet

    @property
    def peak_inhibition(self) -> float:
        """The largest inhibitory current, as a positive number."""
        return self.inhibition_mv / (math.sqrt(2 * math.pi) * self.inhibition_sd_ms)

    @property
    def arrival_ms(self) -> float:
        """When the packet begins to act: the time at which ablations end."""
        return -2 * self.packet_sd_ms


@dataclass(frozen=True)
class Layer(Stimulus, Population):
    """One layer's response to a stimulus."""

    ablation: Annotated[
        Ablation, Param("", "What to undo of the inhibition's effect", "chosen")
    ] = "none"
    start_ms: Annotated[
        float, Param("ms", "Start of the time courses", "chosen", maximum=0)
    ] = -50.0
    window_start_ms: Annotated[float, Param("ms", "Start of the response", "chosen")] = -8.0
    window_end_ms: Annotated[float, Param("ms", "End of the response", "chosen", above=0)] = 22.0
    record: Annotated[
        bool, Param("", "Keep the distributions of v and u, and a raster", "chosen")
    ] = False
    packet_form: PacketForm = "current"
    packet_spikes: PacketSpikes = 100

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.start_ms <= self.window_start_ms < self.window_end_ms:
            raise ValueError(
                f"window_start_ms ({self.window_start_ms:g}) must be from start_ms "
                f"({self.start_ms:g}) to below window_end_ms ({self.window_end_ms:g})"
            )
        if self.method != "spiking" and self.packet_form != "current":
            raise ValueError(
                f"packet_form ({self.packet_form}) must be current for method {self.method}; "
                "spike patterns need method spiking"
            )
        for_pair = ("none", "clamp_v", "clamp_u", "hold_v", "hold_u")
        allowed = {"fp1d": for_pair, "fp2d": ("none",)}.get(self.method)
        if allowed and self.ablation not in allowed:
            raise ValueError(
                f"ablation ({self.ablation}) must be {' or '.join(allowed)} "
                f"for method {self.method}"
            )
        if self.method == "spiking":
            self.check_step(self.peak_inhibition)
        self.check_size(
            self.window_end_ms - min(self.start_ms, self.onset_ms),
            ("start_ms", "lead_ms", "window_end_ms", "n_neurons", "packet_spikes"),
            _pattern_bytes(self),
            rasters=self.record,
        )

    def essential(self) -> "Layer":
        """Return this layer with defaults for what cannot affect it, so that runs are shared."""
        unused = ["n_neurons", "dt_ms"] if self.method != "spiking" else ["resolution"]
        if self.method != "fp1d":
            unused += ["diffusion", "correlation_ms"]
        if self.inhibition_mv == 0 and self.ablation == "none":
            unused += ["lead_ms", "inhibition_sd_ms"]
        if self.packet_form == "current":
            unused += ["packet_spikes"]
        return replace(self, **{name: getattr(Layer, name) for name in unused})

    def population(self) -> Population:
        """Return the parameters that the settled state depends on."""
        layer = self.essential()
        return Population(**{f.name: getattr(layer, f.name) for f in fields(Population)})


@dataclass(frozen=True)
class Network(Neuron):
    """Layers that each drive all neurons of the next; all that the settled chain depends on."""

    n_layers: Annotated[int, Param("1", "Layers", "chosen", minimum=1)] = 10
    n_neurons: Annotated[int, Param("1", "Neurons in a layer", "chosen", minimum=1)] = 200
    weight_mv: Annotated[
        float, Param("mV", "Input from one spike of every neuron", "chosen", minimum=0)
    ] = 7.0
    synapse_ms: Annotated[float, Param("ms", "Synaptic time constant", "chosen", above=0)] = 1.0
    delay_ms: Annotated[float, Param("ms", "Synaptic delay", "chosen", minimum=0)] = 1.0
    settle_ms: Annotated[float, Param("ms", "Time to settle", "chosen", minimum=3)] = 160.0

    def __post_init__(self) -> None:
        super().__post_init__()
        kept_steps = min(self.settle_ms, self.delay_ms + 25 * self.synapse_ms) / self.dt_ms
        per_layer = _NEURON_BYTES * self.n_neurons + 16 * kept_steps
        sizes = ("settle_ms", "n_layers", "n_neurons")
        self.check_size(self.settle_ms, sizes, self.n_layers * per_layer)


@dataclass(frozen=True)
class Chain(Stimulus, Network):
    """A chain's response to a packet in layer 1, and to inhibition in any of its layers."""

    packet_mv: Annotated[float, Param("mV", "Packet strength", "chosen", minimum=0)] = 1.5
    inhibition_mv: Annotated[float, Param("mV", "Inhibition strength", "chosen", minimum=0)] = 4.0
    inhibition_share: Annotated[
        tuple[float, ...],
        Param("1", "Factor on the inhibition, from layer 1 on", "chosen", minimum=0),
    ] = (1.0,)
    inhibition_delay_ms: Annotated[
        tuple[float, ...],
        Param("ms", "Delay of the inhibition by layer; 0 past the list", "chosen"),
    ] = (0.0,)
    start_ms: Annotated[
        float, Param("ms", "Start of the time courses", "chosen", maximum=0)
    ] = -40.0
    end_ms: Annotated[float, Param("ms", "End of the run", "chosen", minimum=20)] = 200.0
    record: Annotated[bool, Param("", "Keep each layer's rate and a raster", "chosen")] = False
    packet_form: PacketForm = "current"
    packet_spikes: PacketSpikes = 100
    inhibited_layers: Annotated[
        Literal["listed", "all"],
        Param("", "Layers past inhibition_share get none (listed) or a factor 1 (all)", "chosen"),
    ] = "listed"
    stagger_ms: Annotated[
        float, Param("ms", "Further delay of the inhibition from each layer to the next", "chosen")
    ] = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("inhibition_share", "inhibition_delay_ms"):
            if len(values := getattr(self, name)) > self.n_layers:
                raise ValueError(
                    f"{name} has {len(values)} entries and may have at most "
                    f"n_layers ({self.n_layers})"
                )
        stimuli = [self.stimulus(layer) for layer in range(self.n_layers)]
        self.check_step(max(stimulus.peak_inhibition for stimulus in stimuli))
        self.check_size(
            self.end_ms - min(self.start_ms, *(stimulus.onset_ms for stimulus in stimuli)),
            ("start_ms", "lead_ms", "end_ms", "n_neurons", "packet_spikes"),
            _pattern_bytes(self),
            rasters=self.record,
        )

    def network(self) -> Network:
        """Return the parameters that the settled state depends on."""
        return Network(**{f.name: getattr(self, f.name) for f in fields(Network)})

    def stimulus(self, layer: int) -> Stimulus:
        """Return what a layer, counted from 0, receives from outside the chain."""
        shares, delays = self.inhibition_share, self.inhibition_delay_ms
        share = shares[layer] if layer < len(shares) else float(self.inhibited_layers == "all")
        delay_ms = (delays[layer] if layer < len(delays) else 0.0) + layer * self.stagger_ms
        return Stimulus(
            packet_mv=self.packet_mv if layer == 0 else 0.0,
            packet_sd_ms=self.packet_sd_ms,
            inhibition_mv=self.inhibition_mv * share,
            inhibition_sd_ms=self.inhibition_sd_ms,
            lead_ms=self.lead_ms - delay_ms,
        )


def _pattern_bytes(model: Layer | Chain) -> int:
    patterns = model.n_neurons if model.packet_form == "own_spikes" else 1
    return _INPUT_SPIKE_BYTES * patterns * model.packet_spikes
