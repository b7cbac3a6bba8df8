"""Run a search with one objective: score each generation's candidates, and pick the best point."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from simlib.adaptive.optimiser import Optimiser
from simlib.adaptive.readings import Readings
from simlib.adaptive.results import describe_best, with_description
from simlib.adaptive.scoring import Scorer
from simlib.adaptive.trials import Trials
from simlib.study.sampling import Span
from simlib.study.search import Search
from simlib.study.sweep import Sweep


def run_search(search: Search, trials: Trials, tell: Callable[[str], None]) -> Sweep:
    """Spend the budget, and return the candidates with `attrs["search"]`."""
    optimiser, sign = Optimiser(search), -1 if search.goal == "maximize" else 1
    scorer = Scorer(search.outputs, search.targets)
    losses: list[float] = []
    runs: list[int] = []
    finalists: dict[int, range] = {}
    lowest = math.nan
    # The start is run as it is, so that the best point is never worse.
    start = [search.first] * bool(search.start)
    while not trials.has_ended:
        generation, before = optimiser.ask(), len(losses)
        done = trials.run_allowed(start + generation, functools.partial(_objective, scorer))
        if any(target.file for target in search.targets.values()):
            scorer.check_any_matched()
        losses += [sign * objective for objective in done.results]
        runs += [optimiser.run] * len(done.results)
        if (done.whole or not finalists) and not np.isnan(losses[before:]).all():
            finalists[optimiser.run] = range(before, len(losses))
        if done.whole:
            told = np.full(len(done.allowed), np.nan)
            told[done.allowed] = losses[before:]
            violations = np.where(done.allowed, np.nan, done.violations)
            optimiser.tell(told[len(start) :], violations[len(start) :])
        start, lowest = [], np.fmin.reduce([lowest, *losses[before:]])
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
    found: dict[str, Any] = {"coordinates": names, "best": None}
    if best is not None and (outputs := scorer.values(trials.read_again(best))):
        found["best"] = describe_best(search, sweep, best, scorer, outputs)
        found["best"]["objective"] = objective[best]
        found["warnings"] = scorer.doubts_at(outputs)
        if search.targets:
            close = [trials.points[i] for i, loss in enumerate(losses) if loss <= losses[best] + 1]
            found["best"]["as_good"] = {
                name: [pick(point[name] for point in close) for pick in (min, max)]
                for name, span in search.ranges.items()
                if isinstance(span, Span)
            }
    return with_description(sweep, search, trials, found)


def _objective(scorer: Scorer, readings: Readings) -> float:
    if (values := scorer.values(readings)) is None:
        return math.nan
    with np.errstate(all="ignore"):
        if scorer.targets:
            value = float(np.square(list(scorer.typical_misses(values).values())).sum())
        else:
            [value] = [float(seeds.mean()) for seeds in values.values()]
    return value if math.isfinite(value) else math.nan
