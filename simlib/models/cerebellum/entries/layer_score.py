"""How far a setting is from the paper's clock, in a model that keeps no spikes."""

import math
from dataclasses import replace
from typing import Annotated, Any

from simlib.model import Output, Param, Result, model
from simlib.models.cerebellum.entries.clock_lag import clock_lag
from simlib.models.cerebellum.entries.derived import Control, Smoothing
from simlib.models.cerebellum.entries.eyeblink import Readout, Training, eyeblink
from simlib.models.cerebellum.entries.granular_layer import granular_layer
from simlib.models.cerebellum.entries.time_decoding import time_decoding
from simlib.models.cerebellum.kernels import sizes
from simlib.models.cerebellum.measures import misses, patterns
from simlib.models.cerebellum.parameters import Layer
from simlib.models.cerebellum.published import STRONG_PA

# What is measured both with the magnesium block and without.
_CLOCK = {
    "lag_ms": ("ms", "Lag"),
    "stretch": ("1", "Stretch of time"),
    "ridge": ("1", "Peak ASI across strengths"),
    "rebound_share": ("1", "Rebound over fall"),
    "late_fall": ("1", "Late fall of the ASI"),
    "pausing_fraction": ("1", "Share of pausing cells"),
    "synchrony": ("1", "Synchrony"),
    "granule_rate_hz": ("Hz", "Mean granule rate"),
    "golgi_rate_hz": ("Hz", "Mean Golgi rate"),
}
_OUTPUTS = {
    "score": Output("1", "Score; 0 meets every target"),
    "intact_score": Output("1", "Score with the block"),
    "ablated_score": Output("1", "Score at η = 0"),
    "pause_score": Output("1", "Score of the Purkinje cell"),
    **{name: Output(*output) for name, output in _CLOCK.items()},
    **{
        f"ablated_{name}": Output(unit, f"{text} at η = 0") for name, (unit, text) in _CLOCK.items()
    },
    "stretch_share": Output("1", "Stretch at η = 0 over that with the block"),
    "ablated_error_ms": Output("ms", "Worst decoding error across strengths at η = 0"),
    "middle_share": Output("1", "Lag halfway between the strengths, over the whole lag"),
    "pause_onset_ms": Output("ms", "Pause onset"),
    "pause_duration_ms": Output("ms", "Pause duration"),
    "advance_ms": Output("ms", "Advance of the pause at 31 pA"),
}


@model(outputs=_OUTPUTS, point_kb=0.4)
def layer_score(
    layer: Layer,
    smoothing: Smoothing,
    training: Training,
    readout: Readout,
    middle: Annotated[bool, Param("", "Also score the lag at a current between", "chosen")] = True,
    pause: Annotated[bool, Param("", "Also train and score the Purkinje cell", "chosen")] = True,
    seed: int = 0,
) -> dict[str, Any]:
    """Score the clock, its ablation and the pause from four to six runs, whose spikes it drops."""
    sizes.require_patterns(layer, smoothing.bin_ms)
    sizes.require_readout(layer.duration_ms, readout.readout_dt_ms)
    plain = Control()

    def run(**changes: Any) -> Result:
        return Result(granular_layer(replace(layer, **changes), seed))

    def clock(weak: Result, strong: Result) -> dict[str, float]:
        found = clock_lag(layer, plain, smoothing, weak, strong)
        # The weaker stimulus gives fewer pauses, and the other measures are of the stronger.
        spikes = patterns.granule_spikes(weak)
        found["pausing_fraction"] = patterns.pausing_fraction(spikes, layer.cells)
        found["ridge"] = found["peak_asi"]
        found["rebound_share"] = misses.ratio(found["rebound"], found["fall"])
        return {name: float(found[name]) for name in _CLOCK}

    intact = run(), run(cs_pa=STRONG_PA)
    ablated = run(eta=0.0), run(eta=0.0, cs_pa=STRONG_PA)
    found = dict.fromkeys(_OUTPUTS, math.nan) | clock(*intact)
    found |= {f"ablated_{name}": value for name, value in clock(*ablated).items()}
    found["stretch_share"] = misses.ratio(found["ablated_stretch"], found["stretch"])
    # There should be no lag at η = 0, so the strong run can stand in for a second trial.
    decoded = time_decoding(layer, plain, smoothing, *ablated, seed=seed)
    found["ablated_error_ms"] = float(decoded["worst_error_ms"])

    targets = dict(misses.INTACT)
    if middle:
        halfway = clock(intact[0], run(cs_pa=(layer.cs_pa + STRONG_PA) / 2))
        found["middle_share"] = misses.ratio(halfway["lag_ms"], found["lag_ms"])
    else:
        del targets["middle_share"]
    found["intact_score"] = misses.total(targets, found)
    found["ablated_score"] = misses.total(misses.ABLATED, found)
    found["score"] = found["intact_score"] + found["ablated_score"]

    if pause:
        train = run(cs_pa=training.train_cs_pa, trial=training.train_trial)
        weak, strong = (
            eyeblink(layer, plain, training, readout, train, test, record=True) for test in intact
        )
        untrained = eyeblink(layer, plain, replace(training, pairings=0), readout, train, intact[0])
        found |= {name: weak[name] for name in ("pause_onset_ms", "pause_duration_ms")}
        found["advance_ms"] = weak["pause_onset_ms"] - strong["pause_onset_ms"]
        found["pause_score"] = misses.pause_score(weak, strong) + misses.untrained_score(untrained)
        found["score"] += found["pause_score"]
    return found
