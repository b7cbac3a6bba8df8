"""What the cells of the granular layer do once the onset of the stimulus is over."""

from dataclasses import dataclass
from typing import Annotated, Any

from simlib.model import Output, Param, model
from simlib.models.cerebellum.entries.derived import Smoothing
from simlib.models.cerebellum.kernels import sizes
from simlib.models.cerebellum.parameters import Layer

# Single spikes stay apart under this smoothing, so it shows whether cells fire together.
FINE_MS = 2.0


@dataclass(frozen=True)
class ObservedLayer(Layer):
    """A layer, and the part of its trial that counts."""

    from_ms: Annotated[
        float, Param("ms", "Rates and rhythm count from here", "chosen", minimum=0)
    ] = 300.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.from_ms >= self.duration_ms:
            raise ValueError(
                f"from_ms ({self.from_ms:g}) must be below duration_ms ({self.duration_ms:g})"
            )


@model(
    outputs={
        "granule_cell_hz": Output("Hz", "Granule rate", ("cell",)),
        "golgi_cell_hz": Output("Hz", "Golgi rate", ("cell",)),
        "granule_rate_hz": Output("Hz", "Mean granule rate"),
        "golgi_rate_hz": Output("Hz", "Mean Golgi rate"),
        "spike_synchrony": Output("1", "Synchrony of the granule spikes"),
        "rhythm": Output("1", "Recurrence of the mean granule rate"),
        "rhythm_hz": Output("Hz", "Frequency of that recurrence"),
        "late_fall": Output("1", "Fall of the ASI late in the trial"),
        "pausing_fraction": Output("1", "Share of granule cells that pause twice or more"),
    },
    point_kb=9,
)
def layer_state(layer: ObservedLayer, smoothing: Smoothing, seed: int = 0) -> dict[str, Any]:
    """The rate of each cell, and whether the layer oscillates or runs through a sequence."""
    import numpy as np

    from simlib.models.cerebellum.kernels.trial import run_trial
    from simlib.models.cerebellum.measures import patterns

    from_ms = layer.from_ms
    sizes.require_patterns(layer, min(smoothing.bin_ms, FINE_MS))
    run = run_trial(layer, seed)
    outputs: dict[str, Any] = {}
    for name in ("granule", "golgi"):
        cells = run[f"{name}_spike_cell"][run[f"{name}_spike_time_ms"] >= from_ms]
        rate_hz = 1000 * np.bincount(cells, minlength=layer.cells) / (layer.duration_ms - from_ms)
        outputs |= {
            f"{name}_cell_hz": rate_hz.astype(np.float32),
            f"{name}_rate_hz": rate_hz.mean(),
        }

    spikes = patterns.granule_spikes(run)
    time_ms = patterns.bin_centres(layer.duration_ms, FINE_MS)
    steady = (time_ms > from_ms) & (time_ms < layer.duration_ms - 3 * FINE_MS)
    fine = patterns.activity(spikes, layer.cells, time_ms, FINE_MS)[steady]
    outputs["rhythm"], outputs["rhythm_hz"] = patterns.rhythm(fine, FINE_MS)
    time_ms = patterns.bin_centres(layer.duration_ms, smoothing.bin_ms)
    pattern = patterns.activity(spikes, layer.cells, time_ms, smoothing.smoothing_ms)
    return outputs | {
        "spike_synchrony": patterns.synchrony(fine),
        "late_fall": patterns.late_fall(patterns.similarity(pattern, pattern)),
        "pausing_fraction": patterns.pausing_fraction(spikes, layer.cells),
    }
