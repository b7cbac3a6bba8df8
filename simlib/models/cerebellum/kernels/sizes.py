"""Refuse sizes that cannot fit in memory. Planning calls these, so they import no NumPy.

The bytes for each item are those at the peak of a run, as `tracemalloc` counts them.
"""

from typing import TYPE_CHECKING

from simlib.memory import require_memory

if TYPE_CHECKING:
    from simlib.models.cerebellum.parameters import Layer

# The rate is not known before the run. This is a quarter of that of the default layer.
_LOW_RATE_HZ = 10.0


def require_layer(layer: "Layer") -> None:
    """Refuse a trial whose wiring, or whose cells and spikes, would not fit."""
    cells = _cells(layer)
    excitation, inhibition = (
        layer.probability
        * cells
        * min(height, layer.rows, cells)
        * min(width, layer.columns, cells)
        for height, width in (
            (layer.fibre_rows, layer.fibre_columns),
            (layer.axon_width, layer.axon_width),
        )
    )
    spikes = cells * _LOW_RATE_HZ * layer.duration_ms / 1000
    state = cells * (1000 if layer.scheme == "uniform" else 1300)
    wiring = max((42 + 55 / min(layer.shared_columns, cells)) * excitation, 97 * inhibition)
    require_memory(
        max(wiring, state + 32 * (excitation + inhibition) + 32 * spikes + 6 * layer.duration_ms),
        f"{_grid(layer)}, with {excitation + inhibition:.2g} synapses (by probability, fibre_rows, "
        f"fibre_columns and axon_width), over duration_ms ({layer.duration_ms:g})",
    )


def require_patterns(layer: "Layer", bin_ms: float) -> None:
    """Refuse to compare two trials bin by bin if their activity and similarity would not fit."""
    bins = layer.duration_ms / bin_ms
    require_memory(
        20 * bins * _cells(layer) + 24 * bins * bins,
        f"the activity of {_grid(layer)} over duration_ms ({layer.duration_ms:g}) "
        f"in bins of bin_ms ({bin_ms:g})",
    )


def require_readout(duration_ms: float, readout_dt_ms: float) -> None:
    """Refuse a Purkinje cell whose inputs and voltage would not fit."""
    require_memory(
        64 * duration_ms / readout_dt_ms,
        f"duration_ms ({duration_ms:g}) in steps of readout_dt_ms ({readout_dt_ms:g})",
    )


def require_trace(duration_ms: float, sample_ms: float) -> None:
    """Refuse a clamped cell whose trace would not fit."""
    require_memory(
        100 * duration_ms / sample_ms,
        f"duration_ms ({duration_ms:g}) in samples of sample_ms ({sample_ms:g})",
    )


def _cells(layer: "Layer") -> float:
    return float(min(layer.cells, 10**100))  # A larger integer could overflow a float.


def _grid(layer: "Layer") -> str:
    return f"rows ({layer.rows}) × columns ({layer.columns})"
