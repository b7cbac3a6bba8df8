"""The voltage at the NMDA channels of the Golgi cells, and what those conduct."""

from dataclasses import replace
from typing import Annotated, Any

from simlib.model import Output, Param, model
from simlib.models.cerebellum.parameters import Layer

# A dendrite this short has the soma's voltage, and next to no membrane of its own.
STUB_UM = 3.0
# Changes within a window of this length are those that single spikes cause.
WINDOW_MS = 20.0
# A cell that stays above this for a window, and does not fire, is in depolarisation block.
DEPOLARISED_MV = -45.0


@model(
    outputs={
        "time_ms": Output("ms", "Time from stimulus onset", ("time_ms",)),
        "dendrite_mv": Output("mV", "Mean dendritic voltage", ("time_ms",)),
        "nmda_open_ns": Output("nS", "Mean NMDA conductance", ("time_ms",)),
        "cell_soma_mv": Output("mV", "Somatic voltage of one cell", ("time_ms",)),
        "cell_dendrite_mv": Output("mV", "Dendritic voltage of that cell", ("time_ms",)),
        "cell_open": Output("1", "Share of its NMDA channels that are not blocked", ("time_ms",)),
        "mean_dendrite_mv": Output("mV", "Dendritic voltage over the trial"),
        "open_share": Output("1", "Share of the NMDA conductance that is not blocked"),
        "flicker": Output("1", "SD over mean of the unblocked share within 20 ms"),
        "depolarised": Output("1", "Share of cells that end too depolarised to fire"),
    },
    point_kb=60,
)
def golgi_dendrite(
    layer: Layer,
    on_soma: Annotated[
        bool, Param("", "Put the NMDA channels on the soma, and drop the dendrite", "paper")
    ] = False,
    seed: int = 0,
) -> dict[str, Any]:
    """Record the Golgi dendrites through a trial. The single cell is the one of median rate."""
    import numpy as np

    from simlib.memory import require_memory
    from simlib.models.cerebellum.kernels.channels import V
    from simlib.models.cerebellum.kernels.circuit import Circuit
    from simlib.models.cerebellum.kernels.membranes import UNBLOCKED, V_DENDRITE
    from simlib.models.cerebellum.kernels.trial import WATCH_MS, run_trial

    require_memory(
        32 * layer.cells * layer.duration_ms / WATCH_MS,
        f"the voltages of rows ({layer.rows}) × columns ({layer.columns}) Golgi cells over "
        f"duration_ms ({layer.duration_ms:g})",
    )
    times, states, conductances = [], [], []

    def watch(time_ms: float, circuit: Circuit) -> None:
        times.append(time_ms)
        states.append([circuit.golgi.read(row) for row in (V, V_DENDRITE, UNBLOCKED)])
        conductances.append(circuit.nmda_ns())

    run = run_trial(replace(layer, dendrite_length_um=STUB_UM) if on_soma else layer, seed, watch)
    soma_mv, dendrite_mv, unblocked = np.transpose(states, (1, 0, 2))
    bound_ns, open_ns = np.transpose(conductances)
    spikes = np.bincount(run["golgi_spike_cell"], minlength=layer.cells)
    cell = np.argsort(spikes, kind="stable")[layer.cells // 2]
    length = min(round(WINDOW_MS / WATCH_MS), len(times))
    windows = unblocked[: len(times) // length * length].reshape(-1, length, layer.cells)
    firing = run["golgi_spike_cell"][run["golgi_spike_time_ms"] >= times[-length]]
    depolarised = soma_mv[-length:].min(axis=0) > DEPOLARISED_MV
    depolarised[firing] = False
    return {
        "time_ms": np.array(times),
        "dendrite_mv": dendrite_mv.mean(axis=1),
        "nmda_open_ns": open_ns.astype(np.float32),
        "cell_soma_mv": soma_mv[:, cell],
        "cell_dendrite_mv": dendrite_mv[:, cell],
        "cell_open": unblocked[:, cell],
        "mean_dendrite_mv": dendrite_mv.mean(dtype=float),
        "open_share": open_ns.sum() / bound_ns.sum() if bound_ns.any() else np.nan,
        "flicker": (windows.std(axis=1) / windows.mean(axis=1)).mean(dtype=float),
        "depolarised": depolarised.mean(),
    }
