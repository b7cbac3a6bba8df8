"""Run an inference, by the importance nested sampling of the `nautilus` library.

The library draws batches of points from ever smaller regions around the best ones so far, and then
from whichever regions hold most of the posterior. Each point gets a weight, and none is wasted.
"""

import functools
import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from nautilus import Sampler

from simlib.adaptive import posterior
from simlib.adaptive.readings import Readings
from simlib.adaptive.results import describe_best, describe_draws, with_description
from simlib.adaptive.scoring import Scorer
from simlib.adaptive.trials import Trials
from simlib.study.infer import Infer
from simlib.study.sweep import Sweep

# The regions stop shrinking once the live points hold less than this share of the posterior. The
# library's own 0.01 costs several times the points on a ridge, for the same intervals.
_LIVE_SHARE = 0.3
# Excluded points get this log likelihood or less, so that they lead towards allowed ones.
_EXCLUDED = -1e100


class Weighted(NamedTuple):
    """Log weights by the bytes of each point's shares, and whether the sampler has `explored`."""

    log_weights: dict[bytes, float]
    explored: bool


class _Stop(Exception):
    """Ends the sampler in the middle of a batch."""


def run_infer(infer: Infer, trials: Trials, tell: Callable[[str], None]) -> Sweep:
    """Spend the budget, and return the candidates with their `weight` and `attrs["infer"]`."""
    scorer = Scorer(infer.outputs, infer.targets)
    keys: list[bytes] = []
    log_likelihoods: list[float] = []

    def likelihood(shares: np.ndarray) -> np.ndarray:
        rows = shares[:, : len(infer.ranges)].tolist()
        points = [infer.at(dict(zip(infer.ranges, row, strict=True))) for row in rows]
        done = trials.run_allowed(points, functools.partial(_log_likelihood, scorer))
        scorer.check_any_matched()
        keys.extend(row.tobytes() for row in shares[done.allowed][: len(done.results)])
        log_likelihoods.extend(done.results)
        if not done.whole:
            raise _Stop
        told = _EXCLUDED * (1 + done.violations)
        told[done.allowed] = np.fmax(done.results, _EXCLUDED)
        return told

    sampler, weighted = new_sampler(infer, likelihood), Weighted({}, False)
    with suppress(_Stop):
        while not trials.has_ended:
            # A batch that the budget cuts short is run, but the sampler cannot use it.
            if infer.budget - len(keys) < infer.population and keys:
                weighted = weights_of(sampler)
            run_batch(sampler)
            stage = f"worth {sampler.n_eff:,.0f} draws" if sampler.explored else "still exploring"
            tell(f"{len(keys):,} of {infer.budget:,} candidates, {stage}")
        weighted = weights_of(sampler)
    scored = np.array(log_likelihoods)
    weights = np.exp([weighted.log_weights.get(key, -np.inf) for key in keys]) * (
        scored > _EXCLUDED
    )
    weights = weights / weights.sum() if weights.any() else weights
    sweep, names = trials.as_sweep(
        {
            "weight": ("Posterior weight", weights.tolist()),
            "log_likelihood": ("Log likelihood", log_likelihoods),
        }
    )
    columns = {name: np.array([point[name] for point in trials.points]) for name in infer.ranges}
    found: dict[str, Any] = posterior.describe(infer, columns, weights, weighted.explored)
    found |= {"coordinates": names, "best": None}
    found["draws"] = describe_draws(sweep, posterior.draws(weights))
    if not np.isnan(scored).all():
        best = int(np.nanargmax(scored))
        if outputs := scorer.values(trials.read_again(best)):
            found["best"] = describe_best(infer, sweep, best, scorer, outputs)
            found["warnings"] += scorer.doubts_at(outputs)
            if found["converged"]:
                found["warnings"] += posterior.broken_assumptions(scorer, outputs)
        if unscored := int(np.isnan(scored).sum()):
            found["warnings"].append(
                f"{unscored:,} of {len(scored):,} candidates failed or gave NaN, and count as "
                "impossible"
            )
    return with_description(sweep, infer, trials, found)


def new_sampler(infer: Infer, likelihood: Callable[[np.ndarray], np.ndarray]) -> Sampler:
    """Return a sampler over shares of the ranges. It needs two, so one alone gets an idle one."""
    dimensions = max(2, len(infer.ranges))
    return Sampler(
        lambda shares: shares,
        likelihood,
        n_dim=dimensions,
        n_live=infer.live_points,
        n_batch=infer.population,
        # With so few live points its neural networks can reject all points, and then it hangs.
        # Many small ellipsoids follow a curved ridge in their place.
        n_networks=0,
        split_threshold=2,
        n_points_min=10 + 2 * dimensions,
        vectorized=True,
        seed=infer.seed,
    )


def run_batch(sampler: Sampler) -> None:
    """Have the sampler draw and evaluate one more batch."""
    with np.errstate(all="ignore"):
        sampler.run(f_live=_LIVE_SHARE, n_eff=np.inf, n_like_max=sampler.n_like + 1)


def weights_of(sampler: Sampler) -> Weighted:
    """Return the weights of the points so far."""
    with np.errstate(all="ignore"):
        shares, log_weights, _ = sampler.posterior()
    keys = (row.tobytes() for row in shares)
    return Weighted(dict(zip(keys, log_weights.tolist(), strict=True)), sampler.explored)


def _log_likelihood(scorer: Scorer, readings: Readings) -> float:
    """Return that of independent Gaussian noise, without its constant; NaN if there is none."""
    if (values := scorer.values(readings)) is None:
        return math.nan
    with np.errstate(all="ignore"):
        total = sum(
            float(np.square(miss / scorer.targets[name].tolerance).sum())
            for name, miss in scorer.misses(values).items()
        )
    return -total / 2 if math.isfinite(total) else math.nan
