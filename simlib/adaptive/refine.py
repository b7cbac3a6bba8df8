"""Run a refinement: halve the cells of a grid whose corners differ, round by round.

Points lie on a lattice whose step is within the tolerance. A cell is an interval or a rectangle
of it. Points on a cell's sides, which its neighbours added, count as its own, so a boundary is
followed into cells whose corners alone would not show it.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from simlib.adaptive.readings import Readings
from simlib.adaptive.trials import Trials, Unfinished
from simlib.errors import StudyError
from simlib.study.refine import Refine
from simlib.study.sampling import Span
from simlib.study.sweep import Sweep

Node = tuple[int, ...]
# The lowest and the highest corner.
Cell = tuple[Node, Node]
# A point's mean, its text, or None where it failed, is excluded or gave NaN.
Level = float | str | None

# Without `change`, this share of the span of the first points' values counts as one.
_CHANGE = 0.05


def run_refine(refine: Refine, trials: Trials, tell: Callable[[str], None]) -> Sweep:
    """Refine down to the tolerance or the budget; return the points with `attrs["refine"]`."""
    mesh = _Mesh(refine, trials)
    with suppress(Unfinished):
        while (cells := mesh.cells_to_split()) and mesh.split(cells):
            tell(f"{len(mesh.levels):,} points, of at most {refine.budget:,}")
    boundaries = mesh.boundaries()
    on_boundary = {node for pair in boundaries for node in pair}
    sweep, names = trials.as_sweep(
        {
            "round": ("Round of refinement", trials.rounds),
            "boundary": ("Next to a change", [node in on_boundary for node in mesh.levels]),
        }
    )
    number = {node: place for place, node in enumerate(mesh.levels)}
    described = refine.describe() | {
        "coordinates": names,
        "change": mesh.change,
        "converged": not cells,
        "boundaries": [[number[one], number[other]] for one, other in boundaries],
    }
    return dataclasses.replace(sweep, attrs=sweep.attrs | {"refine": described})


class _Axis:
    """The lattice along one range: `marks` are its first points, and `last` is its end."""

    def __init__(self, span: Span, refine: Refine) -> None:
        self._span, self._tolerance, cells = span, refine.tolerance, refine.initial - 1
        if span.whole:
            first = (span.at(i / cells) for i in range(cells + 1))
            self.marks = sorted({int(value - span.low) for value in first})
        else:
            step = 2 ** max(0, math.ceil(math.log2(1 / (cells * refine.tolerance))))
            self.marks = [i * step for i in range(cells + 1)]
        self.last = self.marks[-1]

    def value(self, place: int) -> float:
        span = self._span
        return span.low + place if span.whole else span.at(place / self.last)

    def cuts(self, low: int, high: int) -> list[int]:
        """Return the ends of an interval, with its middle if it is wider than the tolerance."""
        wide = high - low > 1
        if wide and self._span.whole:
            ends = [self._span.share(self.value(end)) for end in (low, high)]
            wide = ends[1] - ends[0] > self._tolerance
        return [low, (low + high) // 2, high] if wide else [low, high]


class _Mesh:
    """The cells that have not been split, and the level of each point in the order of running."""

    def __init__(self, refine: Refine, trials: Trials) -> None:
        self._refine, self._trials = refine, trials
        self._axes = [_Axis(span, refine) for span in refine.ranges.values()]
        self.levels: dict[Node, Level] = {}
        self._counts = True
        marks = [axis.marks for axis in self._axes]
        self._cells = set(_cells(marks))
        self._run(itertools.product(*marks))
        self.change = self._automatic_change() if refine.change is None else refine.change

    def cells_to_split(self) -> list[Cell]:
        """Return the wide cells in which the output changes: the largest first, then by change."""
        ranked = []
        for cell in self._cells:
            if any(len(cuts) > 2 for cuts in self._cuts(cell)):
                nodes = {node for side in _sides(cell) for node in self._along(*side)}
                if (gap := _gap(self.levels[node] for node in nodes)) > self.change:
                    size = math.prod(high - low for low, high in zip(*cell, strict=True))
                    ranked.append((-size, -gap, cell))
        return [cell for *_, cell in sorted(ranked)]

    def split(self, cells: list[Cell]) -> bool:
        """Split cells in turn while the budget lasts; say whether all were."""
        new: dict[Node, None] = {}
        room, parts = self._refine.budget - len(self.levels), {}
        for cell in cells:
            cuts = self._cuts(cell)
            nodes = [n for n in itertools.product(*cuts) if n not in self.levels and n not in new]
            if len(new) + len(nodes) > room:
                break
            new |= dict.fromkeys(nodes)
            parts[cell] = _cells(cuts)
        if new:
            self._run(new)
        self._cells.difference_update(parts)
        self._cells.update(*parts.values())
        return len(parts) == len(cells)

    def boundaries(self) -> list[tuple[Node, Node]]:
        """Return the pairs of neighbouring points between which the output changes."""
        sides = {side for cell in self._cells for side in _sides(cell)}
        pairs = {pair for side in sides for pair in itertools.pairwise(self._along(*side))}
        return sorted(p for p in pairs if _gap(self.levels[node] for node in p) > self.change)

    def _cuts(self, cell: Cell) -> list[list[int]]:
        return [axis.cuts(low, high) for axis, low, high in zip(self._axes, *cell, strict=True)]

    def _along(self, start: Node, end: Node) -> list[Node]:
        """Return the points that have been run on a side of a cell, in order."""
        middle = tuple((a + b) // 2 for a, b in zip(start, end, strict=True))
        if middle == start or middle not in self.levels:
            return [start, end]
        return self._along(start, middle) + self._along(middle, end)[1:]

    def _run(self, nodes: Iterable[Node]) -> None:
        nodes, axes = list(nodes), list(zip(self._refine.ranges, self._axes, strict=True))
        points = [{name: axis.value(n[i]) for i, (name, axis) in enumerate(axes)} for n in nodes]
        self.levels |= zip(nodes, self._trials.run(points, self._level), strict=True)

    def _level(self, reading: Readings) -> Level:
        if reading is None:
            return None
        name = self._refine.output
        arrays = [one.values for one in reading[name]]
        if any(array.size != 1 or array.dtype.kind not in "biufU" for array in arrays):
            raise StudyError(
                f"refine: output {name!r} is not a single real number, truth value or text"
            )
        values: list[Any] = [array.item() for array in arrays]
        if any(isinstance(value, str) for value in values):
            return str(max(values, key=values.count))
        self._counts &= all(isinstance(value, int) for value in values) and len(set(values)) == 1
        mean = sum(values) / len(values)
        return None if math.isnan(mean) else str(mean) if math.isinf(mean) else mean

    def _automatic_change(self) -> float:
        """Return 0 for whole numbers, else a share of the span that is above rounding errors."""
        numbers = np.array([level for level in self.levels.values() if isinstance(level, float)])
        if self._counts or not len(numbers):
            return 0.0
        return float(max(_CHANGE * np.ptp(numbers), 1e-12 * np.abs(numbers).max()))


def _cells(cuts: list[list[int]]) -> list[Cell]:
    boxes = itertools.product(*map(itertools.pairwise, cuts))
    return [(tuple(low for low, _ in box), tuple(high for _, high in box)) for box in boxes]


def _sides(cell: Cell) -> list[tuple[Node, Node]]:
    low, high = cell
    if len(low) == 1:
        return [cell]
    right, top = (high[0], low[1]), (low[0], high[1])
    return [(low, right), (low, top), (right, high), (top, high)]


def _gap(levels: Iterable[Level]) -> float:
    """Return how far levels lie apart; without bound if they differ and one is no number."""
    distinct = set(levels)
    numbers = [level for level in distinct if isinstance(level, float)]
    if len(distinct) == 1:
        return 0.0
    return max(numbers) - min(numbers) if len(numbers) == len(distinct) else math.inf
