"""The lag without the magnesium block, at the mean NMDA conductance of the intact layer."""

import math
from dataclasses import replace
from typing import Annotated, Any

from simlib.model import Output, Param, Result, model
from simlib.models.cerebellum.entries.clock_lag import clock_lag
from simlib.models.cerebellum.entries.derived import Control, Smoothing
from simlib.models.cerebellum.entries.granular_layer import granular_layer
from simlib.models.cerebellum.kernels import sizes
from simlib.models.cerebellum.parameters import Layer
from simlib.models.cerebellum.published import STRONG_PA

MOST_TRIES = 10
_MEASURES = {
    "lag_ms": ("ms", "Lag"),
    "stretch": ("1", "Stretch of time"),
    "peak_asi": ("1", "Peak ASI across strengths"),
    "late_fall": ("1", "Late fall of the ASI"),
    "granule_rate_hz": ("Hz", "Mean granule rate at 31 pA"),
}


@model(
    outputs={
        **{name: Output(*output) for name, output in _MEASURES.items()},
        **{
            f"equal_{n}": Output(unit, f"{text}, no block") for n, (unit, text) in _MEASURES.items()
        },
        "scale": Output("1", "Factor on nmda_ns without the block"),
        "conductance_ratio": Output("1", "Mean NMDA conductance over that of the intact layer"),
    },
    point_kb=0.2,
)
def equal_conductance(
    layer: Layer,
    smoothing: Smoothing,
    tolerance: Annotated[
        float, Param("1", "Accepted relative miss of the conductance", "chosen", above=0)
    ] = 0.01,
    seed: int = 0,
) -> dict[str, Any]:
    """Compare `cs_pa` with 31 pA: with the block, and at η = 0 with an equal mean conductance.

    The loop through the granule cells undoes part of any change of `nmda_ns`, so the value is
    sought by the secant method, in logarithms. `conductance_ratio` says how near it came.
    """
    sizes.require_patterns(layer, smoothing.bin_ms)

    def run(**changes: Any) -> Result:
        return Result(granular_layer(replace(layer, **changes), seed))

    def clock(weak: Result, **changes: Any) -> dict[str, float]:
        found = clock_lag(layer, Control(), smoothing, weak, run(cs_pa=STRONG_PA, **changes))
        return {name: float(found[name]) for name in _MEASURES}

    intact = run()
    if not intact["nmda_open_ns"] > 0:
        raise ValueError("the intact layer has no NMDA conductance to match")
    # (log of the scale, log of the ratio of conductances, the run), with the nearest first
    tries: list[tuple[float, float, Result]] = []
    x = math.log(intact["nmda_open_ns"] / intact["nmda_bound_ns"])
    while len(tries) < MOST_TRIES and not (tries and abs(tries[0][1]) <= math.log1p(tolerance)):
        free = run(eta=0.0, nmda_ns=math.exp(x) * layer.nmda_ns)
        miss = math.log(free["nmda_open_ns"] / intact["nmda_open_ns"])
        slope = (miss - tries[0][1]) / (x - tries[0][0]) if tries and x != tries[0][0] else 0.6
        tries = sorted([*tries, (x, miss, free)], key=lambda one: abs(one[1]))
        # The network's scatter can give two near tries any slope.
        x = tries[0][0] - tries[0][1] / min(max(slope, 0.1), 2.0)
    x, miss, free = tries[0]
    equal = clock(free, eta=0.0, nmda_ns=math.exp(x) * layer.nmda_ns)
    return {
        **clock(intact),
        **{f"equal_{name}": value for name, value in equal.items()},
        "scale": math.exp(x),
        "conductance_ratio": math.exp(miss),
    }
