"""Run a search: score each generation's candidates, and pick the best point."""

import dataclasses
import functools
import json
import math
from collections.abc import Callable, Mapping
from importlib.metadata import version
from typing import Any

import numpy as np

from simlib.adaptive.optimiser import Optimiser
from simlib.adaptive.trials import Fill, Readings, Trials, Unfinished
from simlib.errors import StudyError
from simlib.study.sampling import Span
from simlib.study.search import Search, Target, plain
from simlib.study.sweep import Sweep

Means = dict[str, np.ndarray]

# A best value within this share of an end of its range is said to lie on the edge.
_EDGE = 0.01


def run_search(search: Search, trials: Trials, tell: Callable[[str], None]) -> Sweep:
    """Spend the budget, and return the candidates with `attrs["search"]`."""
    optimiser, sign = Optimiser(search), -1 if search.goal == "maximize" else 1
    losses: list[float] = []
    runs: list[int] = []
    means: list[Means | None] = []
    finalists: dict[int, range] = {}
    lowest = math.nan
    while (done := len(losses)) < search.budget:
        generation = optimiser.ask()
        # The start is run as it is, so that the best point is never worse.
        points = [search.first] * bool(search.start and not done) + generation
        try:
            new = trials.run(points[: search.budget - done], functools.partial(_means, search))
        except Unfinished:
            if not done:
                raise
            break
        losses += [sign * _objective(search, outputs) for outputs in new]
        runs += [optimiser.run] * len(new)
        means += new
        whole = len(new) == len(points)
        if (whole or not finalists) and not np.isnan(losses[done:]).all():
            finalists[optimiser.run] = range(done, len(losses))
        if whole:
            optimiser.tell(np.array(losses[-len(generation) :]))
        lowest = np.fmin.reduce([lowest, *losses[done:]])
        tell(f"{len(losses):,} of {search.budget:,} candidates, best {sign * lowest:.6g}")
    # Values from different seeds do not compare, and the lowest of all would be the luckiest.
    eligible = [i for last in finalists.values() for i in last]
    eligible = eligible if search.fresh_seeds else list(range(len(losses)))
    scored = (i for i in eligible if not math.isnan(losses[i]))
    best = min(scored, key=losses.__getitem__, default=None)
    objective = [sign * loss for loss in losses]
    long_name = "Sum of squared misses" if search.targets else f"Mean of {search.outputs[0]}"
    sweep, names = trials.as_sweep(
        {
            "objective": (long_name, objective),
            "generation": ("Generation", trials.rounds),
            "restart": ("Restarts of the optimiser so far", runs),
        }
    )
    described = search.describe() | {"coordinates": names, "cmaes": version("cmaes"), "best": None}
    if best is not None:
        described["best"] = _describe_best(search, sweep, best, objective[best], means[best] or {})
    return dataclasses.replace(sweep, attrs=sweep.attrs | {"search": described})


def values_at(sweep: Sweep, point: int) -> dict[str, Any]:
    """Return the parameters that the study sets at one candidate of a finished search."""
    values = sweep.fixed | {name: column[point] for name, column in sweep.axes["point"].items()}
    for name, (dims, column) in sweep.derived.items():
        values[name] = column[point * len(column) // sweep.shape["point"] if "point" in dims else 0]
    return {name: values[name] for name in sweep.given}


def stored_best(sweep: Sweep, stored: Mapping[str, Any], fill: Fill) -> dict[str, Any]:
    """Return what `values_at` gave for a search's best point, from its `parameters` in a store."""
    assert sweep.search is not None
    candidate: dict[str, Any] = {}
    for name, span in sweep.search.ranges.items():
        value = stored[name]
        if isinstance(span, Span):  # A quantity is stored as text, such as "5.0 ms".
            candidate[name] = float(value.split()[0]) if isinstance(value, str) else value
        else:
            texts = [json.dumps(plain(choice)) for choice in span.choices]
            candidate[name] = span.choices[texts.index(json.dumps(value))]
    return values_at(Trials(sweep, (), fill).sweep_of([candidate], [0]), 0)


def _mean(name: str, arrays: list[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    if any(array.dtype.kind not in "biuf" for array in arrays):
        raise StudyError(f"search: output {name!r} is not a real number, so it cannot be scored")
    if any(array.size != math.prod(shape) for array in arrays):
        if not shape:
            raise StudyError(
                f"search: output {name!r} is an array, not a single number; return a number, or "
                "give the output a target whose 'value' is a list"
            )
        return np.full(shape, np.nan)
    with np.errstate(all="ignore"):
        return np.mean([array.reshape(shape) for array in arrays], axis=0, dtype=float)


def _miss(target: Target, mean: np.ndarray) -> float:
    """Return the signed miss in tolerances; for an array, the root mean square."""
    if target.value is None:
        low = -np.inf if target.at_least is None else target.at_least
        miss = mean - np.clip(mean, low, target.at_most)
    else:
        miss = mean - target.value
    return float(np.sqrt(np.mean(miss**2)) if miss.ndim else miss) / target.tolerance


def _means(search: Search, reading: Readings) -> Means | None:
    if reading is None:
        return None
    shapes = {name: np.shape(target.value) for name, target in search.targets.items()}
    return {name: _mean(name, reading[name], shapes.get(name, ())) for name in search.outputs}


def _objective(search: Search, means: Means | None) -> float:
    if means is None:
        return math.nan
    with np.errstate(all="ignore"):
        misses = [_miss(target, means[name]) for name, target in search.targets.items()]
        value = float(np.square(misses).sum() if misses else means[search.outputs[0]])
    return value if math.isfinite(value) else math.nan


def _describe_best(
    search: Search, sweep: Sweep, point: int, objective: float, means: Means
) -> dict[str, Any]:
    values, edges = values_at(sweep, point), {}
    for name, span in search.ranges.items():
        if isinstance(span, Span):
            share = span.share(values[name])
            if share < _EDGE or values[name] == span.low:
                edges[name] = "low"
            elif share > 1 - _EDGE or values[name] == span.high:
                edges[name] = "high"
    return {
        "point": point,
        "objective": objective,
        "parameters": plain(values),
        "outputs": {name: mean.tolist() for name, mean in means.items()},
        "misses": {name: _miss(target, means[name]) for name, target in search.targets.items()},
        "edges": edges,
    }
