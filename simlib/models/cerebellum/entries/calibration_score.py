"""One number for how far a setting is from all that the paper reports."""

from dataclasses import replace
from typing import Annotated, Any

from simlib.model import Output, Param, Result, Run, model
from simlib.models.cerebellum.entries.clock_lag import clock_lag
from simlib.models.cerebellum.entries.derived import Control, Smoothing
from simlib.models.cerebellum.entries.eyeblink import Readout, Training, eyeblink
from simlib.models.cerebellum.entries.granular_layer import granular_layer
from simlib.models.cerebellum.entries.time_decoding import time_decoding
from simlib.models.cerebellum.kernels import sizes
from simlib.models.cerebellum.measures import misses
from simlib.models.cerebellum.parameters import Layer
from simlib.models.cerebellum.published import STRONG_PA


def _runs(
    layer: Layer, training: Training, smoothing: Smoothing, readout: Readout, seed: int
) -> dict[str, Run]:
    sizes.require_patterns(layer, smoothing.bin_ms)
    sizes.require_readout(layer.duration_ms, readout.readout_dt_ms)
    changes: dict[str, dict[str, Any]] = {
        "weak": {},
        "strong": {"cs_pa": STRONG_PA},
        "train": {"cs_pa": training.train_cs_pa, "trial": training.train_trial},
        "weak_ablated": {"eta": 0.0},
        "strong_ablated": {"eta": 0.0, "cs_pa": STRONG_PA},
    }
    return {
        name: Run(granular_layer, layer=replace(layer, **change), seed=seed)
        for name, change in changes.items()
    }


@model(
    inputs=_runs,
    outputs={
        "score": Output("1", "Score; 0 meets every target"),
        "clock_score": Output("1", "Part of the score that is due to the granular layer"),
        "pause_score": Output("1", "Part of the score that is due to the Purkinje cell"),
        "lag_ms": Output("ms", "Lag"),
        "rebound_share": Output("1", "Rebound over fall"),
        "pausing_fraction": Output("1", "Share of granule cells that pause twice or more"),
        "worst_error_ms": Output("ms", "Worst decoding error"),
        "granule_rate_hz": Output("Hz", "Mean granule rate"),
        "ablated_lag_ms": Output("ms", "Lag at η = 0"),
        "ablated_ridge": Output("1", "Peak ASI across strengths at η = 0"),
        "ablated_rebound_share": Output("1", "Rebound over fall at η = 0"),
        "ablated_error_ms": Output("ms", "Worst decoding error across strengths at η = 0"),
        "ablated_rate_hz": Output("Hz", "Mean granule rate at η = 0"),
        "pause_onset_ms": Output("ms", "Pause onset"),
        "pause_duration_ms": Output("ms", "Pause duration"),
        "advance_ms": Output("ms", "Advance of the pause at 31 pA"),
    },
    point_kb=0.2,
)
def calibration_score(
    layer: Layer,
    smoothing: Smoothing,
    training: Training,
    readout: Readout,
    weak: Result,
    strong: Result,
    train: Result,
    weak_ablated: Result,
    strong_ablated: Result,
    gain_margin: Annotated[
        float,
        Param(
            "1",
            "Also score purkinje_gain this share lower and higher",
            "chosen",
            minimum=0,
            maximum=0.5,
        ),
    ] = 0.0,
    seed: int = 0,
) -> dict[str, Any]:
    """Score the clock, its ablation and the Purkinje pause together, from five network runs."""
    plain = Control()

    def error_ms(learned: Result, test: Result) -> float:
        return time_decoding(layer, plain, smoothing, learned, test, seed=seed)["worst_error_ms"]

    def purkinje(test: Result, gain: float, pairings: int = training.pairings) -> dict[str, Any]:
        trained = replace(training, pairings=pairings)
        scaled = replace(readout, purkinje_gain=gain * readout.purkinje_gain)
        return eyeblink(layer, plain, trained, scaled, train, test, record=True)

    # With the strong run as the reference, the run's own measures are those of the weak one.
    intact = clock_lag(layer, plain, smoothing, strong, weak)
    ablated = clock_lag(layer, plain, smoothing, strong_ablated, weak_ablated)
    clock = {
        "lag_ms": -intact["lag_ms"],
        "rebound_share": misses.ratio(intact["rebound"], intact["fall"]),
        "pausing_fraction": intact["pausing_fraction"],
        "worst_error_ms": error_ms(train, weak),
        "granule_rate_hz": intact["granule_rate_hz"],
        "ablated_lag_ms": -ablated["lag_ms"],
        "ablated_ridge": ablated["peak_asi"],
        "ablated_rebound_share": misses.ratio(ablated["rebound"], ablated["fall"]),
        # There should be no lag at η = 0, so the strong run can stand in for a second trial.
        "ablated_error_ms": error_ms(weak_ablated, strong_ablated),
        "ablated_rate_hz": ablated["granule_rate_hz"],
    }
    gains = dict.fromkeys((1.0, 1 - gain_margin, 1 + gain_margin))
    pairs = [(purkinje(weak, gain), purkinje(strong, gain)) for gain in gains]
    clock_score = misses.total(misses.CLOCK, clock)
    pause_score = sum(misses.pause_score(*pair) for pair in pairs) / len(pairs)
    pause_score += misses.untrained_score(purkinje(weak, 1.0, pairings=0))
    at_weak, at_strong = pairs[0]
    return {
        "score": clock_score + pause_score,
        "clock_score": clock_score,
        "pause_score": pause_score,
        **{name: float(value) for name, value in clock.items()},
        "pause_onset_ms": at_weak["pause_onset_ms"],
        "pause_duration_ms": at_weak["pause_duration_ms"],
        "advance_ms": at_weak["pause_onset_ms"] - at_strong["pause_onset_ms"],
    }
