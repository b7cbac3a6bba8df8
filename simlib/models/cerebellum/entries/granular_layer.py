"""The granular layer of Honda, Yamazaki, Tanaka and Nishino: granule and Golgi cells in a loop."""

import math
from typing import Any

from simlib.model import Output, model
from simlib.models.cerebellum.parameters import Layer

OUTPUTS = {
    "granule_spike_time_ms": Output("ms", "Time from stimulus onset", ("granule_spike",)),
    "granule_spike_cell": Output("1", "Granule cell", ("granule_spike",)),
    "granule_rate_hz": Output("Hz", "Mean granule rate"),
    "golgi_spike_time_ms": Output("ms", "Time from stimulus onset", ("golgi_spike",)),
    "golgi_spike_cell": Output("1", "Golgi cell", ("golgi_spike",)),
    "golgi_spike_count": Output("1", "Golgi spikes in each millisecond", ("millisecond",)),
    "golgi_rate_hz": Output("Hz", "Mean Golgi rate"),
    "nmda_bound_ns": Output("nS", "Mean NMDA conductance before the magnesium block"),
    "nmda_open_ns": Output("nS", "Mean NMDA conductance"),
}


@model(outputs=OUTPUTS, point_kb=600)
def granular_layer(layer: Layer, seed: int = 0) -> dict[str, Any]:
    """Spikes of a sheet of granule and Golgi cells while a constant current drives the former."""
    from simlib.models.cerebellum.kernels.trial import run_trial

    outputs = run_trial(layer, seed)
    return _compact(outputs, layer) if layer.compact else outputs


def _compact(outputs: dict[str, Any], layer: Layer) -> dict[str, Any]:
    """Return outputs that compress well. Measures go by whole steps, or by whole milliseconds."""
    import numpy as np

    exact = outputs["granule_spike_time_ms"]
    middle = ((np.floor(exact / layer.dt_ms) + 0.5) * layer.dt_ms).astype(np.float32)
    stays = (np.floor(middle) == np.floor(exact)) & (middle < layer.duration_ms)
    outputs["granule_spike_time_ms"] = np.where(stays, middle, exact)
    del outputs["golgi_spike_cell"]
    milliseconds = outputs.pop("golgi_spike_time_ms").astype(int)
    counts = np.bincount(milliseconds, minlength=math.ceil(layer.duration_ms))
    return outputs | {"golgi_spike_count": counts.astype(np.int32)}
