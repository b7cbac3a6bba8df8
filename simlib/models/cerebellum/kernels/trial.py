"""One presentation of the stimulus to the granular layer."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from simlib.models.cerebellum.kernels.circuit import Circuit
from simlib.models.cerebellum.kernels.network import build_network, noise_generator
from simlib.models.cerebellum.parameters import Layer

# After each frame the voltages are checked and the NMDA conductance is sampled.
FRAME_MS = 20.0
NOISE_HOLD_MS = 5.0
WATCH_MS = 0.5


def run_trial(
    layer: Layer, seed: int, watch: Callable[[float, Circuit], None] | None = None
) -> dict[str, Any]:
    """Return the outputs of `granular_layer`. `watch` gets the time and state every `WATCH_MS`."""
    circuit = Circuit(layer, build_network(layer, seed))
    noise = noise_generator(layer, seed)
    onset_ms = round(layer.settle_ms / circuit.step_ms) * circuit.step_ms
    circuit.run_until(onset_ms)

    circuit.granule.inject(layer.cs_pa)
    nmda_ns = []
    frame_ms = NOISE_HOLD_MS if layer.noise_pa else FRAME_MS
    for frame in range(1, math.ceil(layer.duration_ms / frame_ms) + 1):
        if layer.noise_pa:
            circuit.granule.inject(noise.normal(layer.cs_pa, layer.noise_pa, layer.cells))
        end_ms = min(frame * frame_ms, layer.duration_ms)
        if watch:
            for time_ms in np.arange((frame - 1) * frame_ms, end_ms, WATCH_MS).tolist():
                circuit.run_until(onset_ms + time_ms)
                watch(time_ms, circuit)
        circuit.run_until(onset_ms + end_ms)
        nmda_ns.append(circuit.nmda_ns())

    if layer.scheme != "uniform":  # The nearest long step can end before the stimulus does.
        circuit.run_until(onset_ms + layer.duration_ms + circuit.step_ms / 2)

    bound_ns, open_ns = np.mean(nmda_ns, axis=0)
    outputs = {"nmda_bound_ns": bound_ns, "nmda_open_ns": open_ns}
    for name, population in (("granule", circuit.granule), ("golgi", circuit.golgi)):
        time, cell = population.spikes()
        time = (time - onset_ms).astype(np.float32)
        order = np.argsort(time, kind="stable")
        order = order[slice(*np.searchsorted(time[order], [0, layer.duration_ms]))]
        outputs[f"{name}_spike_time_ms"] = time[order]
        outputs[f"{name}_spike_cell"] = cell[order].astype(np.int32)
        outputs[f"{name}_rate_hz"] = 1000 * order.size / (layer.cells * layer.duration_ms)
    return outputs
