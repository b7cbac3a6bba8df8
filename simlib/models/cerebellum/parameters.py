"""The parameters of the granular layer."""

from dataclasses import dataclass
from typing import Annotated, Literal

from simlib.model import Param
from simlib.models.cerebellum.kernels import sizes

MAEX = "Maex and De Schutter 1998"
FITTED = "chosen by calibration"
ETA, MAGNESIUM_MM = 0.5207, 1.2

Step = Annotated[float, Param("ms", "Time step", "chosen", minimum=1e-4, maximum=0.1)]
Scheme = Annotated[
    Literal["uniform", "multirate", "corrected"],
    Param("", "Step all cells by dt_ms, or finely only near a spike", "chosen"),
]


def _voltage(description: str, source: str) -> Param:
    return Param("mV", description, source, minimum=-120, maximum=60)


def _time(description: str, source: str) -> Param:
    return Param("ms", description, source, above=0)


def _count(description: str, source: str) -> Param:
    return Param("cells", description, source, minimum=1)


def _size(unit: str, description: str, source: str) -> Param:
    return Param(unit, description, source, minimum=0)


@dataclass(frozen=True)
class Layer:
    """A granular layer and the trial that it runs. Parallel fibres run along the rows."""

    cs_pa: Annotated[float, _size("pA", "Stimulus current", "paper")] = 29.5
    eta: Annotated[float, _size("1/mM", "Strength η of the magnesium block", MAEX)] = ETA
    dt_ms: Step = 0.025
    duration_ms: Annotated[float, _time("Length of the stimulus", "paper")] = 1000.0
    settle_ms: Annotated[float, _size("ms", "Rest before the stimulus", "chosen")] = 100.0
    trial: Annotated[int, _size("", "Trial: other start and noise, same network", "chosen")] = 0
    noise_pa: Annotated[float, _size("pA", "SD of input noise, redrawn every 5 ms", FITTED)] = 0.0
    start_mv: Annotated[float, _voltage("Mean initial voltage", "chosen")] = -65.0
    start_spread_mv: Annotated[float, _size("mV", "Half range of the start", "chosen")] = 5.0
    threshold_mv: Annotated[float, _voltage("Voltage that counts as a spike", "chosen")] = -20.0

    rows: Annotated[int, _count("Rows of the grid", "paper")] = 32
    columns: Annotated[int, _count("Columns of the grid", "paper")] = 32
    probability: Annotated[
        float, Param("1", "Connection probability in a field", "paper", minimum=0, maximum=1)
    ] = 0.1
    fibre_columns: Annotated[int, _count("Length of a parallel fibre", "chosen")] = 32
    fibre_rows: Annotated[int, _count("Rows of fibres that reach a Golgi cell", FITTED)] = 2
    shared_columns: Annotated[int, _count("Golgi cells in a row that share inputs", FITTED)] = 1
    axon_width: Annotated[int, _count("Side of the square that a Golgi cell reaches", FITTED)] = 13
    excitation_cv: Annotated[float, _size("1", "Scatter of weights onto Golgi cells", FITTED)] = 1.8
    inhibition_cv: Annotated[float, _size("1", "Scatter of GABA weights", FITTED)] = 0.27

    granule_leak_mv: Annotated[float, _voltage("Mean granule leak reversal", MAEX)] = -65.0
    granule_spread_mv: Annotated[float, _size("mV", "Half range of granule leak", MAEX)] = 5.0
    golgi_leak_mv: Annotated[float, _voltage("Mean Golgi leak reversal", FITTED)] = -82.0
    golgi_spread_mv: Annotated[float, _size("mV", "Half range of Golgi leak", MAEX)] = 5.0

    dendrite_length_um: Annotated[float, Param("µm", "Dendrite length", "paper", above=0)] = 300.0
    dendrite_diameter_um: Annotated[float, Param("µm", "Dendrite diameter", FITTED, above=0)] = 2.2
    dendrite_leak_ms_cm2: Annotated[float, _size("mS/cm²", "Dendrite leak", FITTED)] = 0.026
    axial_ohm_m: Annotated[float, Param("Ω·m", "Axial resistivity", "chosen", above=0)] = 1.0

    ampa_ns: Annotated[float, _size("nS", "Peak AMPA conductance", FITTED)] = 0.11
    ampa_rise_ms: Annotated[float, _time("AMPA rise time", MAEX)] = 0.03
    ampa_decay_ms: Annotated[float, _time("AMPA decay time", MAEX)] = 0.5
    nmda_ns: Annotated[float, _size("nS", "Peak NMDA conductance, unblocked", FITTED)] = 0.062
    nmda_rise_ms: Annotated[float, _time("NMDA rise time", FITTED)] = 5.0
    nmda_decay_ms: Annotated[float, _time("NMDA decay time", FITTED)] = 420.0
    magnesium_mm: Annotated[float, _size("mM", "Magnesium concentration", MAEX)] = MAGNESIUM_MM
    gamma: Annotated[
        float, Param("1/mV", "Steepness γ of the magnesium block", MAEX, minimum=0, maximum=0.3)
    ] = 0.062
    glutamate_mv: Annotated[float, _voltage("AMPA and NMDA reversal", MAEX)] = 0.0
    gaba_ns: Annotated[float, _size("nS", "Peak GABA conductance", FITTED)] = 6.2
    gaba_rise_ms: Annotated[float, _time("GABA rise time", MAEX)] = 0.31
    gaba_decay_ms: Annotated[float, _time("GABA decay time", FITTED)] = 44.0
    tonic_gaba_ns: Annotated[float, _size("nS", "Standing GABA conductance", FITTED)] = 0.78
    gaba_mv: Annotated[float, _voltage("GABA reversal", MAEX)] = -70.0

    scheme: Scheme = "uniform"
    compact: Annotated[
        bool, Param("", "Round granule spikes to their step, and only count Golgi spikes", "chosen")
    ] = False

    def __post_init__(self) -> None:
        for receptor in ("ampa", "nmda", "gaba"):
            rise, decay = (getattr(self, f"{receptor}_{phase}_ms") for phase in ("rise", "decay"))
            if rise > 0.99 * decay:
                raise ValueError(
                    f"{receptor}_rise_ms ({rise:g}) must be at least 1 % below "
                    f"{receptor}_decay_ms ({decay:g})"
                )
        if self.duration_ms < self.dt_ms:
            raise ValueError(
                f"duration_ms ({self.duration_ms:g}) must be at least dt_ms ({self.dt_ms:g})"
            )
        sizes.require_layer(self)

    @property
    def cells(self) -> int:
        """The number of granule cells, which is also that of Golgi cells."""
        return self.rows * self.columns
