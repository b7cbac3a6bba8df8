"""Run a search with several objectives by NSGA-II of the `pymoo` library, and find its front."""

import functools
from collections.abc import Callable

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination
from pymoo.operators.sampling.rnd import FloatRandomSampling
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

from simlib.adaptive.readings import Readings
from simlib.adaptive.results import describe_draws, with_description
from simlib.adaptive.scoring import Scorer
from simlib.adaptive.trials import Trials
from simlib.study import limits
from simlib.study.search import Search
from simlib.study.sweep import Sweep


def run_front(search: Search, trials: Trials, tell: Callable[[str], None]) -> Sweep:
    """Spend the budget, and return the candidates with `pareto` and `attrs["search"]`."""
    signs = np.array([-1 if goal == "maximize" else 1 for goal in search.objectives.values()])
    judge = functools.partial(_means, Scorer(search.outputs, {}), len(signs))
    algorithm = NSGA2(pop_size=search.population, sampling=_FirstGeneration(search))
    problem = Problem(n_var=len(search.ranges), n_obj=len(signs), n_ieq_constr=1, xl=0.0, xu=1.0)
    algorithm.setup(problem, termination=NoTermination(), seed=search.seed, verbose=False)
    rows: list[np.ndarray] = []
    while not trials.has_ended and (generation := algorithm.ask()) is not None:
        rows_of_shares = generation.get("X").tolist()
        points = [search.at(dict(zip(search.ranges, x, strict=True))) for x in rows_of_shares]
        if search.start and not algorithm.is_initialized:
            points[0] = search.first
        done = trials.run_allowed(points, judge)
        rows += done.results
        if not done.whole:
            break
        losses = np.full((len(points), len(signs)), np.nan)
        losses[done.allowed] = signs * np.reshape(done.results, (-1, len(signs)))
        # pymoo ranks those with a constraint above 0 last, the larger the later.
        unscored = np.isnan(losses).any(axis=1)
        constraint = np.where(done.allowed, unscored, 2 + done.violations)
        generation.set("F", np.nan_to_num(losses), "G", constraint[:, None])
        algorithm.tell(infills=generation)
        tell(f"{len(rows):,} of {search.budget:,} candidates")
    means = np.array(rows).reshape(-1, len(signs))
    front = _front(signs * means)
    pareto = np.isin(np.arange(len(means)), front).tolist()
    sweep, names = trials.as_sweep(
        {"pareto": ("On the Pareto front", pareto), "generation": ("Generation", trials.rounds)}
    )
    spans = {
        name: [float(column.min()), float(column.max())]
        for name, column in zip(search.outputs, means[front].T, strict=True)
        if len(front)
    }
    found = {
        "coordinates": names,
        "best": None,
        "front": {"size": len(front), "spans": spans},
        "draws": describe_draws(sweep, front[_far_apart(means[front])].tolist()),
    }
    return with_description(sweep, search, trials, found)


class _FirstGeneration(FloatRandomSampling):
    """Random points in the ranges, the first of them at the search's start if it has one."""

    def __init__(self, search: Search) -> None:
        super().__init__()
        self._start = list(search.shares_of(search.first).values()) if search.start else None

    def _do(self, *arguments: object, **keywords: object) -> np.ndarray:
        shares: np.ndarray = super()._do(*arguments, **keywords)
        if self._start:
            shares[0] = self._start
        return shares


def _means(scorer: Scorer, count: int, readings: Readings) -> np.ndarray:
    if (values := scorer.values(readings)) is not None:
        with np.errstate(all="ignore"):
            means = np.array([seeds.mean() for seeds in values.values()])
        if np.isfinite(means).all():
            return means
    return np.full(count, np.nan)


def _front(losses: np.ndarray) -> np.ndarray:
    """Return the candidates that no other beats in one objective without losing in another."""
    scored = np.flatnonzero(~np.isnan(losses).any(axis=1))
    if not len(scored):
        return scored
    # Candidates with equal values are on the front together, or not at all.
    distinct, inverse = np.unique(losses[scored], axis=0, return_inverse=True)
    best = NonDominatedSorting().do(distinct, only_non_dominated_front=True)
    return scored[np.isin(inverse.ravel(), best)]


def _far_apart(values: np.ndarray) -> list[int]:
    """Order distinct rows so that any first few are spread evenly: each is farthest from those."""
    if not len(values):
        return []
    scaled = values / np.where(spans := np.ptp(values, axis=0), spans, 1)
    order, distance = [int(values[:, 0].argmin())], np.full(len(values), np.inf)
    while len(order) < limits.DRAWS:
        distance = np.minimum(distance, np.linalg.norm(scaled - scaled[order[-1]], axis=1))
        if not distance.any():
            break
        order.append(int(distance.argmax()))
    return order
