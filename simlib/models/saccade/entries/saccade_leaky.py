"""The model `saccade_leaky`: the circuit with the integrate-and-fire units of equation 1."""

from dataclasses import dataclass
from typing import Annotated, Any

from simlib.errors import StudyError
from simlib.model import Output, Param, model
from simlib.models.saccade.parameters import Circuit


@dataclass(frozen=True)
class LeakyCircuit(Circuit):
    """A circuit whose units leak. The paper prints their equation, and gives it no values."""

    tau_steps: Annotated[float, Param("step", "Time constant", "chosen", above=0)] = 1000.0
    margin: Annotated[
        float, Param("1", "A unit fires at its threshold plus this", "chosen", above=0, maximum=1)
    ] = 0.5
    floor: Annotated[
        bool, Param("", "Whether V stops at 0; in equation 1 it does not", "paper")
    ] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rule != "standard" or self.rule_flags:
            raise StudyError(
                f"rule ({self.rule}) and rule_flags ({list(self.rule_flags)}) must be standard and "
                "[], since equation 1 takes the place of the update rule"
            )


@model(
    outputs={
        "prf_count": Output("1", "PRF spikes"),
        "top_surprise": Output("1", "Poisson surprise of the clearest PRF cluster (0 if none)"),
        "prf_step": Output("step", "Time of a PRF spike", ("broadcast",)),
        "unit": Output("", "Unit", ("unit",)),
        "broadcast_count": Output("1", "Spikes", ("unit",)),
    },
    point_kb=1,
)
def saccade_leaky(circuit: LeakyCircuit) -> dict[str, Any]:
    """Run the saccade circuit with leaky integrate-and-fire units."""
    import numpy as np

    from simlib.models.saccade.kernels.leaky import leaky_spikes
    from simlib.models.saccade.measures.surprise import find_clusters

    network = circuit.network()
    fired = leaky_spikes(network, circuit.steps, circuit.tau_steps, circuit.margin, circuit.floor)
    prf = np.flatnonzero(fired[:, network.units.index("PRF")]).astype(float)
    return {
        "prf_count": prf.size,
        "top_surprise": find_clusters(prf, circuit.steps).top_surprise,
        "prf_step": prf,
        "unit": np.array(network.units),
        "broadcast_count": fired.sum(axis=0),
    }
