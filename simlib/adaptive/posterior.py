"""What weighted points say of a posterior: intervals, free and tied parameters, and doubts."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import chdtri

from simlib.adaptive.scoring import Scorer, Values
from simlib.study import limits
from simlib.study.infer import Infer

# With so many independent draws, the ends of a Gaussian's interval are known to 3 % of its width.
ENOUGH_DRAWS = 500
# A parameter is free if its interval covers this share of its range; the prior's covers 0.95.
_FREE = 0.85
# Parameters are tied if they correlate this strongly with all others held fixed.
_TIED = 0.9
# An interval is cut off if it ends within this share of its own width from an end of the range.
_EDGE = 0.05
# With fewer values, a model may have enough parameters to follow their noise.
_MANY_VALUES = 30
_GOLDEN = (math.sqrt(5) - 1) / 2


def describe(
    infer: Infer, columns: Mapping[str, np.ndarray], weights: np.ndarray, explored: bool
) -> dict[str, Any]:
    """Return the summary and what qualifies it. Until it converges, intervals are the ranges."""
    effective = float(1 / np.square(weights).sum()) if weights.any() else 0.0
    converged = bool(explored and effective >= ENOUGH_DRAWS)
    summary, free, edges = {}, [], {}
    for name, span in infer.ranges.items():
        median = quantiles(columns[name], weights, [0.5])[0] if weights.any() else None
        low, high = span.low, span.high
        if converged:
            low, high = quantiles(columns[name], weights, [0.025, 0.975])
            first, last = span.share(low - span.whole / 2), span.share(high + span.whole / 2)
            if last - first > _FREE:
                free.append(name)
            elif min(first, 1 - last) < _EDGE * (last - first):
                edges[name] = "low" if first < 1 - last else "high"
        summary[name] = {"median": median, "low": low, "high": high}
    warnings = [
        f"the posterior of {name} is cut off by the {end} end of its range; if values beyond it "
        "are possible, widen it"
        for name, end in edges.items()
    ]
    if not converged:
        why = f"they are worth {effective:,.0f} independent draws, and {ENOUGH_DRAWS} are needed"
        why = why if explored else "the sampler is still closing in on the best values"
        why = why if weights.any() or len(weights) < infer.population else "none has a value"
        warnings.append(
            f"the posterior has not converged in {len(weights):,} candidates ({why}), so the "
            "intervals are the whole ranges. Raise 'budget'; only new candidates are computed"
        )
    return {
        "summary": summary,
        "converged": converged,
        "effective_draws": round(effective),
        "free": free,
        "tied": _tied(columns, weights) if converged else [],
        "warnings": warnings,
    }


def quantiles(values: np.ndarray, weights: np.ndarray, shares: list[float]) -> list[Any]:
    """Return the values below which these shares of the weight lie."""
    order = np.argsort(values, kind="stable")
    return list(values[order][np.searchsorted(np.cumsum(weights[order]), shares)].tolist())


def draws(weights: np.ndarray) -> list[int]:
    """Return candidates in proportion to their weights, such that any first few are so too."""
    if not weights.any():
        return []
    cumulative = np.cumsum(weights)
    places = (0.5 + _GOLDEN * np.arange(limits.DRAWS)) % 1 * cumulative[-1]
    return list(np.searchsorted(cumulative, places, side="right").tolist())


def broken_assumptions(scorer: Scorer, best: Values) -> list[str]:
    """Say where the best point shows that the misses are not independent noise of the given SD."""
    found = []
    for name, misses in scorer.misses(best).items():
        target, seeds = scorer.targets[name], best[name]
        size = math.sqrt(np.mean(misses**2)) / target.tolerance
        if size > 1.2 and size**2 * misses.size > chdtri(misses.size, 0.001):
            found.append(
                f"even the best point misses {name} by {size:.2g} tolerances: the model cannot "
                "give these data or the tolerance is too small, so the intervals are too narrow"
            )
        if size < 0.5 and misses.size >= _MANY_VALUES and target.value is not None:
            found.append(
                f"the best point misses {name} by only {size:.2g} tolerances: the data have less "
                "noise than the tolerance says (check its unit), so the intervals are too wide"
            )
        if target.recording and target.recording.times and size > 0.1:
            lagged = float(misses[1:] @ misses[:-1] / (misses @ misses))
            if lagged > max(0.3, 3.5 / math.sqrt(misses.size)):
                factor = size * math.sqrt((1 + lagged) / (1 - lagged))
                found += [
                    f"successive misses of {name} are alike (correlation {lagged:.2f}), so they "
                    f"are not independent, and the intervals may be {factor:.2g} times too narrow"
                ] * (factor > 1.2)
        if len(seeds) > 1:
            error = math.sqrt(np.mean(seeds.var(axis=0, ddof=1)) / len(seeds)) / target.tolerance
            if error > 0.5:
                found.append(
                    f"the mean of {name} over {len(seeds)} seeds is itself uncertain by "
                    f"{error:.2g} tolerances, which the intervals leave out; use more seeds"
                )
    return found


def _tied(columns: Mapping[str, np.ndarray], weights: np.ndarray) -> list[list[str]]:
    """Return the groups of parameters that the data fix only in combination.

    A sum is straight in the values, a product in their logarithms, and any other steady trade of
    two parameters in their ranks.
    """
    kept = weights > 1e-6 * weights.max()
    weights = weights[kept]
    names = [name for name, values in columns.items() if np.ptp(values[kept]) > 0]
    if len(names) < 2:
        return []
    values = np.array([columns[name][kept] for name in names], dtype=float)
    logarithms = np.array([np.log(row) if row.min() > 0 else row for row in values])
    order = values.argsort(axis=1, kind="stable")
    ranks = np.take_along_axis(np.cumsum(weights[order], axis=1), order.argsort(axis=1), axis=1)
    linked = np.zeros((len(names), len(names)), dtype=bool)
    for rows in (values, logarithms, ranks):
        covariance = np.cov(rows, aweights=weights)
        scale = np.sqrt(np.diag(covariance))
        precision = np.linalg.inv(covariance / np.outer(scale, scale) + 1e-9 * np.eye(len(names)))
        linked |= np.abs(precision) > _TIED * np.sqrt(np.outer(*[np.diag(precision)] * 2))
    count, group_of = connected_components(linked, directed=False)
    groups = [[names[i] for i in np.flatnonzero(group_of == group)] for group in range(count)]
    return [group for group in groups if len(group) > 1]
