"""Ask the `cmaes` library for a search's candidates, and tell it their ranks.

The library's CMA-ES for mixed variables works on shares of each range. Its real coordinates are
unbounded and folded into the ranges here, which lets it converge on an optimum at an edge.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from cmaes import CatCMAwM

from simlib.parameters.canonical import token
from simlib.study import limits
from simlib.study.sampling import Span
from simlib.study.search import Choices, Search

# A range of more whole numbers than this is searched as a real one, and rounded.
_MOST_STEPS = 1000
# The fold is a parabola within this share of either end of a range, and straight in between.
_MARGIN = 0.05
_MOST_GROWTH = 32
_BLIND_GENERATIONS = 3


class Optimiser:
    """Proposes a search's candidates, one generation after another.

    Once converged, it starts again elsewhere with twice as many; `run` counts those restarts. The
    candidates depend on the search's seed and on the order of the values told, not on the budget.
    """

    def __init__(self, search: Search) -> None:
        self._search = search
        self._real: dict[str, Span] = {}
        self._whole: dict[str, Span] = {}
        self._choices: dict[str, list[Any]] = {}
        for name, span in search.ranges.items():
            if isinstance(span, Choices):
                self._choices[name] = span.choices
            elif span.whole and span.high - span.low == 1:
                self._choices[name] = [span.low, span.high]
            elif span.whole and span.high - span.low <= _MOST_STEPS:
                self._whole[name] = span
            else:
                self._real[name] = span
        self._spans = self._real | self._whole
        self._random = np.random.RandomState(search.seed)
        self._population, self.run = search.population, 0
        first = search.first
        shares = {
            name: span.share(first[name]) if name in search.start else 0.5
            for name, span in self._spans.items()
        }
        self._begin(shares, search.start, search.seed)

    def ask(self) -> list[dict[str, Any]]:
        """Return the next generation."""
        self._asked = [self._strategy.ask() for _ in range(self._population)]
        return [self._point(solution) for solution in self._asked]

    def tell(self, losses: np.ndarray, violations: np.ndarray) -> None:
        """Take that generation's losses, lower being better and NaN worst.

        Excluded candidates rank below those, by their `violations`, which are NaN for the others.
        """
        ranks = np.argsort(np.lexsort((losses, np.nan_to_num(violations, nan=-1))))
        self._strategy.tell(list(zip(self._asked, ranks.astype(float), strict=True)))
        best = ranks.argmin()
        self._bests.append(float(losses[best] if np.isnan(violations[best]) else violations[best]))
        blind = len(self._bests) >= _BLIND_GENERATIONS and np.isnan(self._bests).all()
        if blind or self._has_converged():
            if not blind:
                most = min(limits.POPULATION, _MOST_GROWTH * self._search.population)
                self._population = min(2 * self._population, most)
            self.run += 1
            shares = {name: self._random.uniform() for name in self._spans}
            self._begin(shares, {}, int(self._random.randint(2**31)))

    def _has_converged(self) -> bool:
        patience = 10 + math.ceil(30 * len(self._search.ranges) / self._population)
        recent = self._bests[-patience:]
        if len(recent) == patience and all(
            math.isclose(best, recent[0], rel_tol=1e-12) for best in recent
        ):
            return True
        return bool(self._spans) and self._strategy.should_stop()

    def _begin(self, shares: Mapping[str, float], start: Mapping[str, Any], seed: int) -> None:
        mean = [_unfold(shares[k]) if k in self._real else shares[k] for k in self._spans]
        spread = np.array([self._spread(name, span) for name, span in self._spans.items()])
        sigma = float(spread.max()) if self._spans else 1.0
        self._bests: list[float] = []
        self._strategy = CatCMAwM(
            x_space=[[-np.inf, np.inf]] * len(self._real) or None,
            z_space=[
                [span.share(value) for value in range(int(span.low), int(span.high) + 1)]
                for span in self._whole.values()
            ]
            or None,
            c_space=[len(choices) for choices in self._choices.values()] or None,
            population_size=self._population,
            mean=np.array(mean),
            sigma=sigma,
            cov=np.diag((spread / sigma) ** 2),
            cat_param=self._chances(start) if self._choices else None,
            seed=seed,
        )

    def _spread(self, name: str, span: Span) -> float:
        """Return at least a tenth of a whole step, or one such step would upset the step size."""
        step = span.share(span.low + 1) - span.share(span.low) if name in self._whole else 0
        return max(self._search.spread[name], step / 10)

    def _chances(self, start: Mapping[str, Any]) -> np.ndarray:
        """Return even chances of the choices, but with half of the weight moved to the start."""
        chances = np.zeros((len(self._choices), max(map(len, self._choices.values()))))
        for row, (name, choices) in zip(chances, self._choices.items(), strict=True):
            row[: len(choices)] = 1 / len(choices)
            if name in start:
                row[[token(choice) for choice in choices].index(token(start[name]))] += 1
        return chances / chances.sum(axis=1, keepdims=True)

    def _point(self, solution: Any) -> dict[str, Any]:
        point: dict[str, Any] = {}
        for i, (name, span) in enumerate(self._real.items()):
            point[name] = span.at(_fold(float(solution.x[i])))
        for i, (name, span) in enumerate(self._whole.items()):
            point[name] = span.at(float(solution.z[i]))
        for i, (name, choices) in enumerate(self._choices.items()):
            point[name] = choices[int(solution.c[i].argmax())]
        return point


def _fold(x: float) -> float:
    """Map any number smoothly into 0 to 1, leaving most of that interval as it is."""
    width = 1 + 2 * _MARGIN
    y = width - abs((x + _MARGIN) % (2 * width) - width)
    if y < 2 * _MARGIN:
        return y * y / (4 * _MARGIN)
    if y > width - 2 * _MARGIN:
        return 1 - (width - y) ** 2 / (4 * _MARGIN)
    return y - _MARGIN


def _unfold(share: float) -> float:
    if share < _MARGIN:
        return math.sqrt(4 * _MARGIN * share) - _MARGIN
    return 1 - _unfold(1 - share) if 1 - share < _MARGIN else share
