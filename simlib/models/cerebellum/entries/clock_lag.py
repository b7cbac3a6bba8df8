"""How far the granule pattern under one stimulus runs ahead of that under another."""

from dataclasses import replace
from typing import Annotated, Any

from simlib.model import Output, Param, Result, Run, model
from simlib.models.cerebellum.entries.derived import Control, Smoothing
from simlib.models.cerebellum.kernels import sizes
from simlib.models.cerebellum.parameters import Layer
from simlib.models.cerebellum.published import WEAK_PA

# The burst of all cells at the onset would hide what synchrony there is later.
ONSET_MS = 100.0


def _runs(
    layer: Layer, control: Control, reference_cs_pa: float, smoothing: Smoothing, seed: int
) -> dict[str, Run]:
    sizes.require_patterns(layer, smoothing.bin_ms)
    return {
        "reference": control.run(replace(layer, cs_pa=reference_cs_pa), seed),
        "test": control.run(layer, seed),
    }


@model(
    inputs=_runs,
    outputs={
        "lag_ms": Output("ms", "Lag of the ASI peak"),
        "peak_asi": Output("1", "Height of the ASI peak"),
        "stretch": Output("1", "Stretch of time"),
        "asi": Output("1", "ASI against the reference", ("shift_ms",)),
        "own_asi": Output("1", "ASI", ("shift_ms",)),
        "shift_ms": Output("ms", "Time shift τ", ("shift_ms",)),
        "fall": Output("1", "Fall of the run's own ASI"),
        "late_fall": Output("1", "Fall of the run's own ASI late in the trial"),
        "rebound": Output("1", "Rebound of the run's own ASI"),
        "pausing_fraction": Output("1", "Share of granule cells that pause twice or more"),
        "synchrony": Output("1", "Synchrony of the granule cells"),
        "granule_rate_hz": Output("Hz", "Mean granule rate"),
        "golgi_rate_hz": Output("Hz", "Mean Golgi rate"),
        "nmda_open_ns": Output("nS", "Mean NMDA conductance"),
        "si": Output("1", "SI against the reference", ("reference_time_ms", "time_ms")),
        "own_si": Output("1", "SI", ("reference_time_ms", "time_ms")),
        "reference_time_ms": Output("ms", "Time in the reference run", ("reference_time_ms",)),
        "time_ms": Output("ms", "Time", ("time_ms",)),
    },
    point_kb=10,
)
def clock_lag(
    layer: Layer,
    control: Control,
    smoothing: Smoothing,
    reference: Result,
    test: Result,
    reference_cs_pa: Annotated[
        float, Param("pA", "Stimulus of the reference run", "paper", minimum=0)
    ] = WEAK_PA,
    max_shift_ms: Annotated[float, Param("ms", "Largest shift τ", "chosen", above=0)] = 400.0,
    record: Annotated[
        bool, Param("", "Keep the SI matrices, at every second bin", "chosen")
    ] = False,
    seed: int = 0,
) -> dict[str, Any]:
    """Similarity of a run to itself and to a reference run. A negative lag is a faster clock."""
    import numpy as np

    from simlib.models.cerebellum.measures import patterns

    time_ms = patterns.bin_centres(layer.duration_ms, smoothing.bin_ms)
    first, second = (
        patterns.activity(
            patterns.granule_spikes(run), layer.cells, time_ms, smoothing.smoothing_ms
        )
        for run in (reference, test)
    )
    si, own_si = patterns.similarity(first, second), patterns.similarity(second, second)
    reach = min(round(max_shift_ms / smoothing.bin_ms), time_ms.size // 2)
    shift_ms = smoothing.bin_ms * np.arange(-reach, reach + 1)
    asi, own_asi = (patterns.averaged_similarity(matrix, reach) for matrix in (si, own_si))
    fall, rebound = patterns.fall_and_rebound(own_asi[reach:])
    steady = (time_ms > ONSET_MS) & (time_ms < layer.duration_ms - 3 * smoothing.smoothing_ms)
    outputs = {
        "lag_ms": patterns.peak_position(shift_ms, asi),
        "peak_asi": np.fmax.reduce(asi),
        "stretch": patterns.stretch(si),
        "asi": asi.astype(np.float32),
        "own_asi": own_asi.astype(np.float32),
        "shift_ms": shift_ms,
        "fall": fall,
        "late_fall": patterns.late_fall(own_si),
        "rebound": rebound,
        "pausing_fraction": patterns.pausing_fraction(patterns.granule_spikes(test), layer.cells),
        "synchrony": patterns.synchrony(second[steady]),
        **{name: test[name] for name in ("granule_rate_hz", "golgi_rate_hz", "nmda_open_ns")},
    }
    if record:
        outputs |= {"si": si[::2, ::2], "own_si": own_si[::2, ::2]}
        outputs |= dict.fromkeys(("reference_time_ms", "time_ms"), time_ms[::2])
    return outputs
