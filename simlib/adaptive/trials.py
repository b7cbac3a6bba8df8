"""Run the points that a fit or a refinement asks for, and gather them into a plain sweep."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from simlib.adaptive.readings import Readings, read
from simlib.errors import StudyError, unknown
from simlib.outputs.kept import KEPT
from simlib.storage.cache import Located
from simlib.study.design import columns_from
from simlib.study.points import Points
from simlib.study.rules import Derived
from simlib.study.sweep import Sweep

# Blocks until the points are cached or have failed; gives their places, and errors by position.
Fill = Callable[[Sweep, Points], tuple[Located, dict[int, str]]]
# A point's file in the cache, which is named by its content, and its row; None if it has none.
Place = tuple[str, int] | None
T = TypeVar("T")

_MOST_EXCLUDED = 50_000


class Unfinished(Exception):
    """Raised by a `Fill` that only looks into the cache, to end a replay where the run is now."""


def fill_sweep(sweep: Sweep, fill: Fill) -> tuple[Located, dict[int, str]]:
    """Fill all points of a plain sweep but the excluded, which lie nowhere and have no error."""
    points = Points.of_sweep(sweep)
    if not sweep.excluded:
        return fill(sweep, points)
    kept = np.delete(np.arange(points.count), sweep.excluded)
    block, row = np.full((2, points.count), -1, dtype=np.int64)
    if not len(kept):
        return Located([], block, row), {}
    located, errors = fill(sweep, points.take(kept))
    block[kept], row[kept] = located.block, located.row
    errors = {int(kept[place]): error for place, error in errors.items()}
    return dataclasses.replace(located, block=block, row=row), errors


def places_of(located: Located) -> list[Place]:
    """Return where each point lies."""
    names = {
        number: located.blocks[number].path.name for number in set(located.block.tolist()) - {-1}
    }
    pairs = zip(located.block.tolist(), located.row.tolist(), strict=True)
    return [(names[number], row) if number >= 0 else None for number, row in pairs]


class Round(NamedTuple, Generic[T]):
    """What came of some candidates. `violations` are 0 for those that the rules allow.

    `results` has one for each allowed candidate if the round is `whole`, and else for the first.
    """

    results: list[T]
    allowed: np.ndarray
    violations: np.ndarray
    whole: bool


class Trials:
    """The points of a steered sweep that were tried so far, and the round of each."""

    def __init__(self, sweep: Sweep, fill: Fill) -> None:
        assert sweep.steered
        self._sweep, self._fill = sweep, fill
        self._outputs, self._budget = sweep.steered.outputs, sweep.steered.budget
        self._fresh_seeds = bool(sweep.search and sweep.search.fresh_seeds)
        self._seeds: list[int] = sweep.values["seed"]
        self._outputs_exist = bool(sweep.model.signature.declaration.outputs)
        self._excluded_in_a_row = 0
        self.points: list[dict[str, Any]] = []
        self.rounds: list[int] = []
        # Where the results that were judged lie in the cache.
        self.places: list[Place] = []
        # Only looking into the cache, it has come to where the run is now.
        self.unfinished = False
        self.warnings: list[str] = []

    @property
    def has_ended(self) -> bool:
        """Whether no more candidates can be run."""
        return len(self.points) >= self._budget or self.unfinished or bool(self.warnings)

    def run(self, points: list[dict[str, Any]], judge: Callable[[Readings], T]) -> list[T]:
        """Run one round of points at every seed, and return what `judge` makes of each."""
        number = self.rounds[-1] + 1 if self.rounds else 0
        # The first runs alone, so that a misspelt output costs one point.
        alone = int(not self._outputs_exist and not self.points)
        results: list[T] = []
        places: list[Place] = []
        for some in filter(None, (points[:alone], points[alone:])):
            located = self._locate(some, number)
            results += map(judge, read(located, self._outputs, len(self._seeds)))
            places += places_of(located)
        self.points += points
        self.rounds += [number] * len(points)
        self.places += places
        return results

    def run_allowed(self, points: list[dict[str, Any]], judge: Callable[[Readings], T]) -> Round[T]:
        """Run those of a round's candidates that the rules allow, while the budget lasts."""
        rules, fixed = self._sweep.rules, self._sweep.fixed
        found = [rules.violation(fixed | point, self._seeds) if rules else None for point in points]
        allowed = [
            point for point, violation in zip(points, found, strict=True) if violation is None
        ]
        self._excluded_in_a_row = 0 if allowed else self._excluded_in_a_row + len(points)
        if self._excluded_in_a_row >= _MOST_EXCLUDED:
            stuck = f"{self._excluded_in_a_row:,} candidates in a row were excluded"
            if not self.points:
                raise StudyError(
                    f"exclude: the first {stuck}; narrow the ranges, or give a 'start'"
                )
            self.warnings.append(f"it ended before its budget, as {stuck}")
        results: list[T] = []
        try:
            if some := allowed[: self._budget - len(self.points)]:
                results = self.run(some, judge)
        except Unfinished:
            if not self.points:
                raise
            self.unfinished = True
        return Round(
            results,
            np.array([violation is None for violation in found]),
            np.array([violation or 0.0 for violation in found]),
            len(results) == len(allowed),
        )

    def read_again(self, number: int) -> Readings:
        """Return the readings of a candidate that has been run."""
        located = self._locate([self.points[number]], self.rounds[number])
        return read(located, self._outputs, len(self._seeds))[0]

    def as_sweep(self, labels: Mapping[str, tuple[str, list[Any]]]) -> tuple[Sweep, dict[str, str]]:
        """Return all points with `labels` (long names and values), and the names these got."""
        sweep = self.sweep_of(self.points, self.rounds)
        taken = {*sweep.model.signature.parameters, *sweep.given}
        names = {name: f"{name}_label" if name in taken else name for name in labels}
        along = sweep.axes["point"] | {names[k]: values for k, (_, values) in labels.items()}
        long_names = sweep.labels | {names[k]: long_name for k, (long_name, _) in labels.items()}
        axes = sweep.axes | {"point": along}
        return dataclasses.replace(sweep, axes=axes, labels=long_names), names

    def sweep_of(self, points: list[dict[str, Any]], rounds: list[int]) -> Sweep:
        """Return a plain sweep of some points, given the round of each."""
        sweep = self._sweep
        axes = sweep.axes | {"point": columns_from(points, sweep.model.signature)}
        sweep = dataclasses.replace(
            sweep, axes=axes, steered=None, declared_key=sweep.key
        ).with_rules_applied(strict=False)
        if not self._fresh_seeds:
            return sweep
        stride = max(self._seeds) - min(self._seeds) + 1
        seeds = [(seed + number * stride) % 2**32 for number in rounds for seed in self._seeds]
        return dataclasses.replace(
            sweep,
            fixed={name: value for name, value in sweep.fixed.items() if name != "seed"},
            axes={"point": axes["point"], "replicate": {"replicate": [*range(len(self._seeds))]}},
            labels={"replicate": "Replicate"},
            derived=sweep.derived | {"seed": Derived(("point", "replicate"), seeds)},
        )

    def _locate(self, points: list[dict[str, Any]], round_number: int) -> Located:
        sweep = self.sweep_of(points, [round_number] * len(points))
        located, _ = fill_sweep(sweep, self._fill)
        if not self._outputs_exist and (located.block >= 0).any():
            self._check_outputs(located)
        return located

    def _check_outputs(self, located: Located) -> None:
        returned = sorted({label.name for block, _ in located.groups() for label in block.specs})
        returned = [name for name in returned if name != KEPT.name]
        for name in self._outputs:
            if name not in returned:
                raise StudyError(
                    f"{unknown('output', name, returned)}. If only some points return it, "
                    "declare it with @model(outputs=...), or return NaN at the others"
                )
        self._outputs_exist = True
