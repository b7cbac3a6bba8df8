"""The model `saccade_rules`: the circuit under every combination of the update rule's flags."""

import itertools
import math
from typing import Any, get_args

from simlib.errors import RunError
from simlib.model import Output, model
from simlib.models.saccade.kernels.rules import Flag, combined
from simlib.models.saccade.parameters import Circuit

_FLAGS = ("flags",)


@model(
    outputs={
        "flags": Output("", "Flags added to the rule", _FLAGS),
        "prf_count": Output("1", "PRF broadcasts (-1 if diverged)", _FLAGS),
        "top_surprise": Output("1", "Poisson surprise of the clearest PRF cluster", _FLAGS),
        "top_gap": Output("step", "Mean gap in that cluster", _FLAGS),
        "top_length": Output("step", "Length of that cluster", _FLAGS),
        "visual_gap": Output("step", "Mean gap between broadcasts of VC", _FLAGS),
    },
    point_kb=10,
)
def saccade_rules(circuit: Circuit) -> dict[str, Any]:
    """Run the circuit once for each set of the flags that its rule does not have already."""
    import numpy as np

    rule = combined(circuit.rule, circuit.rule_flags)
    free = [flag for flag in get_args(Flag) if not getattr(rule, flag)]
    sets = [flags for n in range(len(free) + 1) for flags in itertools.combinations(free, n)]
    columns = zip(*(_measure(circuit, flags) for flags in sets), strict=True)
    names = ("prf_count", "top_surprise", "top_gap", "top_length", "visual_gap")
    return {
        "flags": np.array([" ".join(flags) or "none" for flags in sets]),
        **{name: np.array(column) for name, column in zip(names, columns, strict=True)},
    }


def _measure(circuit: Circuit, flags: tuple[Flag, ...]) -> tuple[int, float, float, float, float]:
    from simlib.models.saccade.kernels.simulation import Simulation
    from simlib.models.saccade.measures.surprise import find_clusters

    try:
        run = Simulation(
            circuit.network(), circuit.steps, circuit.rule, flags=(*circuit.rule_flags, *flags)
        )
    except RunError:
        return -1, math.nan, math.nan, math.nan, math.nan
    prf, visual = run.broadcasts("PRF"), run.broadcasts("VC")
    clusters = find_clusters(prf, circuit.steps)
    visual_gap = (visual[-1] - visual[0]) / (visual.size - 1) if visual.size > 1 else math.nan
    return prf.size, clusters.top_surprise, *clusters.top_gap_and_length, visual_gap
