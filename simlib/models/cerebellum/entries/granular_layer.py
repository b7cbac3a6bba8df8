"""The granular layer of Honda, Yamazaki, Tanaka and Nishino: granule and Golgi cells in a loop."""

from typing import Any

from simlib.model import Output, model
from simlib.models.cerebellum.parameters import Layer

OUTPUTS = {
    "granule_spike_time_ms": Output("ms", "Time from stimulus onset", ("granule_spike",)),
    "granule_spike_cell": Output("1", "Granule cell", ("granule_spike",)),
    "granule_rate_hz": Output("Hz", "Mean granule rate"),
    "golgi_spike_time_ms": Output("ms", "Time from stimulus onset", ("golgi_spike",)),
    "golgi_spike_cell": Output("1", "Golgi cell", ("golgi_spike",)),
    "golgi_rate_hz": Output("Hz", "Mean Golgi rate"),
    "nmda_bound_ns": Output("nS", "Mean NMDA conductance before the magnesium block"),
    "nmda_open_ns": Output("nS", "Mean NMDA conductance"),
}


@model(outputs=OUTPUTS, point_kb=600)
def granular_layer(layer: Layer, seed: int = 0) -> dict[str, Any]:
    """Spikes of a sheet of granule and Golgi cells while a constant current drives the former."""
    from simlib.models.cerebellum.kernels.trial import run_trial

    outputs = run_trial(layer, seed)
    if not layer.golgi_spikes:
        del outputs["golgi_spike_time_ms"], outputs["golgi_spike_cell"]
    return outputs
