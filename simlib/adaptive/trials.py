"""Run the points that a search or a refinement asks for, and gather them into a plain sweep."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from simlib.errors import StudyError, unknown
from simlib.outputs.kept import KEPT
from simlib.storage.cache import Located
from simlib.study.design import columns_from
from simlib.study.points import Points
from simlib.study.rules import Derived
from simlib.study.sweep import Sweep

# Blocks until the points are cached or have failed; gives their places, and errors by position.
Fill = Callable[[Sweep, Points], tuple[Located, dict[int, str]]]
# Some outputs at one point: for each name an array per seed. None if a seed has no result.
Readings = dict[str, list[np.ndarray]] | None
T = TypeVar("T")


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


class Trials:
    """The points tried so far. With `fresh_seeds`, each round has seeds of its own."""

    def __init__(
        self, sweep: Sweep, outputs: Sequence[str], fill: Fill, fresh_seeds: bool = False
    ) -> None:
        self._sweep, self._outputs, self._fill = sweep, outputs, fill
        self._fresh_seeds = fresh_seeds
        self._seeds: list[int] = sweep.values["seed"]
        self._outputs_exist = bool(sweep.model.signature.declaration.outputs)
        self.points: list[dict[str, Any]] = []
        self.rounds: list[int] = []

    def run(self, points: list[dict[str, Any]], judge: Callable[[Readings], T]) -> list[T]:
        """Run one round of points at every seed, and return what `judge` makes of each."""
        number = self.rounds[-1] + 1 if self.rounds else 0
        results: list[T] = []
        if not self._outputs_exist and not self.points:
            # Alone, so that a misspelt output costs one point.
            results += map(judge, self._read(self.sweep_of(points[:1], [number])))
        if rest := points[len(results) :]:
            results += map(judge, self._read(self.sweep_of(rest, [number] * len(rest))))
        self.points += points
        self.rounds += [number] * len(points)
        return results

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
            sweep, axes=axes, search=None, refine=None, declared_key=sweep.key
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

    def _read(self, sweep: Sweep) -> list[Readings]:
        located, _ = fill_sweep(sweep, self._fill)
        found: dict[tuple[str, int], np.ndarray] = {}
        for block, positions in located.groups():
            labels = {label.name: label for label in block.specs}
            for name in self._outputs:
                if name in labels:
                    column = block.column(labels[name])
                    for position in positions.tolist():
                        found[name, position] = column[int(located.row[position])].copy()
        if not self._outputs_exist and (located.block >= 0).any():
            self._check_outputs(located)
        count = len(self._seeds)
        readings: list[Readings] = []
        for start in range(0, sweep.size, count):
            try:
                seeds = range(start, start + count)
                readings.append({name: [found[name, i] for i in seeds] for name in self._outputs})
            except KeyError:
                readings.append(None)
        return readings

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
