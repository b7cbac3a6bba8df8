"""Work out the variables of a store from the cached points, one block at a time.

Where points disagree about an output, the first in the sweep's order decides, so that the store
does not depend on how the points were batched.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import numpy as np

from simlib.outputs.arrays import rounds
from simlib.outputs.kept import KEPT
from simlib.outputs.labelling import default_dims
from simlib.outputs.time_names import TIME_AXIS
from simlib.storage.cache import Located
from simlib.storage.variable import Holder, Variable

# Labels are joined across points unless there are more than these, and most are a point's own.
_FEW_LABELS = 1000
_MOST_GROWTH = 4


@dataclass
class Layout:
    """The variables, the lengths of their own dimensions, and the points that do not fit them.

    `located` has only the points that are stored.
    """

    located: Located
    misfits: dict[int, str]
    variables: list[Variable] = field(default_factory=list)
    sizes: dict[str, int] = field(default_factory=dict)


def plan_layout(
    located: Located,
    failed: Collection[int],
    taken: Collection[str],
    declared: Collection[str],
) -> Layout:
    """Return the layout. An output or dimension with a name in `taken` gets "_output" added."""
    misfits: dict[int, str] = {}
    while True:
        block = located.block.copy()
        block[[*failed, *misfits]] = -1
        not_run = int((block < 0).sum()) > len({*failed, *misfits})
        planner = _Planner(Located(located.blocks, block, located.row), declared)
        if not (found := planner.settle_forms() or planner.settle_types(not_run)):
            break
        misfits |= found
    layout = Layout(planner.located, misfits, list(planner.variables.values()), planner.sizes)
    _name_apart(layout, taken)
    return layout


class _Planner:
    def __init__(self, located: Located, declared: Collection[str]) -> None:
        self.located, self.declared = located, declared
        self.groups = dict(located.groups())
        self.sizes: dict[str, int] = {}
        self.holders: dict[str, list[Holder]] = {}
        variables: dict[str, Variable] = {}
        for block in self.groups:
            for label in (label for label in block.specs if label != KEPT):
                variables.setdefault(label.name, Variable(label.name)).specs[block] = label
        self.variables = dict(sorted(variables.items()))

    def settle_forms(self) -> dict[int, str]:
        misfits: dict[int, str] = {}
        for name, variable in self.variables.items():
            misfits = variable.settle_form(self.groups, self.located) | misfits
            self.holders[name] = list(variable.holders(self.groups, self.located))
        return misfits

    def settle_types(self, not_run: bool) -> dict[int, str]:
        stored = sum(map(len, self.groups.values()))
        misfits: dict[int, str] = {}
        for name, variable in self.variables.items():
            holders = self.holders[name]
            absent = sum(len(holder.positions) for holder in holders) < stored
            with_nan = absent and (not variable.dims or self._has_nan_for_array(variable))
            if not_run and not variable.dims and not with_nan:
                whole = [holder for holder in holders if holder.label.dtype.endswith("int64")]
                with_nan = not any(holder.where(rounds) for holder in whole)
            misfits = variable.settle_type(holders, with_nan) | misfits
            for holder in holders if variable.dims else ():
                for dim, size in zip(variable.dims, holder.shapes.max(axis=0), strict=True):
                    self.sizes[dim] = max(int(size), self.sizes.get(dim, 0))
        for name, variable in self.variables.items() if not misfits else ():
            if TIME_AXIS.fullmatch(name) and self._is_bare(variable) and len(variable.dims) == 1:
                self._note_time_axis(variable)
        for name, variable in self.variables.items() if not misfits else ():
            if variable.dims == (name,):
                variable.shared = self._shared_values(variable)
                are_names = variable.shared is None or variable.dtype.kind == "U"
                if are_names and name not in self.declared:
                    misfits = self._join_labels(variable) | misfits
        return misfits

    def _has_nan_for_array(self, variable: Variable) -> bool:
        return any(not variable.specs[block].dims for block in variable.gaps)

    def _is_bare(self, variable: Variable) -> bool:
        """Say whether the model named none of an output's dimensions."""
        return variable.dims == default_dims(variable.name, len(variable.dims))

    def _values(self, variable: Variable) -> Iterator[np.ndarray]:
        """Yield an output's value at each point, or once for a block in which all are alike."""
        for holder in self.holders[variable.name]:
            column, rows = variable.column(holder.block), holder.rows
            stacked = column.stacked()
            if stacked is not None and (stacked == stacked[0]).all():
                rows = rows[:1]
            yield from (column[row] for row in rows.tolist())

    def _axes_as_long_as(self, axis: Variable, other: Variable) -> list[int]:
        """Return the axes of `other` that have the length of `axis` at every point."""
        lengths = np.full(len(self.located.block), -1)
        for holder in self.holders[axis.name]:
            lengths[holder.positions] = holder.shapes[:, 0]
        equal = np.ones(len(other.dims), dtype=bool)
        for holder in self.holders[other.name]:
            equal &= (holder.shapes == lengths[holder.positions, None]).all(axis=0)
        return np.flatnonzero(equal).tolist()

    def _note_time_axis(self, time: Variable) -> None:
        """Note a rising output such as `t_ms` in the outputs that are as long."""
        group = time.name.rpartition(".")[0]
        along = [
            other
            for name, other in self.variables.items()
            if other.dims and name.startswith(group) and not TIME_AXIS.fullmatch(name)
            if self._is_bare(other) and len(self._axes_as_long_as(time, other)) == 1
        ]
        if not along or time.dtype.kind not in "if" or time.name in self.sizes:
            return
        if self.sizes[time.dims[0]] < 2 or not all(map(_rises, self._values(time))):
            return
        for variable in along:
            variable.time_axis = variable.time_axis or time.name

    def _shared_values(self, variable: Variable) -> np.ndarray | None:
        """Return a coordinate's longest values if every point's are the start of them."""
        longest = np.empty(0, dtype=variable.dtype)
        for values in self._values(variable):
            if not np.array_equal(values[: len(longest)], longest[: len(values)]):
                return None
            longest = values.copy() if len(values) > len(longest) else longest
        if len(longest) != self.sizes[variable.name]:
            return None
        return longest.astype(str if variable.dtype.kind == "U" else variable.dtype)

    def _join_labels(self, coordinate: Variable) -> dict[int, str]:
        """Line up the points by their labels, if these are names and not places on an axis."""
        kind, dim = coordinate.dtype.kind, coordinate.name
        if kind not in "Ub" and (kind != "i" or all(map(_rises, self._values(coordinate)))):
            return {}
        dependencies, fewest = set(), self.sizes[dim]
        for values in self._values(coordinate):
            own = set(values.tolist())
            dependencies |= own
            fewest = min(fewest, len(own))
            if len(own) < len(values) or len(dependencies) > max(
                _FEW_LABELS, _MOST_GROWTH * self.sizes[dim]
            ):
                return {}
        along = [v for v in self.variables.values() if dim in v.dims and v is not coordinate]
        if any(v.dims.index(dim) not in self._axes_as_long_as(coordinate, v) for v in along):
            return {}
        in_order = coordinate.shared is not None
        if not in_order:
            coordinate.shared = np.array(
                sorted(dependencies), str if kind == "U" else coordinate.dtype
            )
            self.sizes[dim] = len(dependencies)
        misfits: dict[int, str] = {}
        for variable in along:
            if not in_order:
                variable.orders[variable.dims.index(dim)] = coordinate
            if fewest < len(dependencies):
                misfits |= variable.settle_type(self.holders[variable.name], with_nan=True)
        return misfits


def _rises(values: np.ndarray) -> bool:
    return bool((values[1:] > values[:-1]).all())


def _name_apart(layout: Layout, taken: Collection[str]) -> None:
    """Rename what would clash with the sweep's own names, or with a dimension."""
    outputs = {variable.name for variable in layout.variables}
    new_dims = {}
    for variable in layout.variables:
        if variable.name in layout.sizes and variable.shared is None:
            name = f"{variable.name}_index"
            while name in outputs or name in layout.sizes:
                name += "_index"
            new_dims[variable.name] = name

    def free(name: str) -> str:
        if name not in taken:
            return name
        while name in taken or name in outputs:
            name += "_output"
        return name

    for variable in layout.variables:
        variable.name, variable.time_axis = free(variable.name), free(variable.time_axis)
        variable.dims = tuple(free(new_dims.get(dim, dim)) for dim in variable.dims)
    layout.sizes = {free(new_dims.get(dim, dim)): size for dim, size in layout.sizes.items()}
