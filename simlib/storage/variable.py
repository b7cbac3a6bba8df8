"""One output across the points of a sweep: its form, its type, and how its values are placed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simlib.outputs.arrays import PADDING, kind_of, rounds
from simlib.outputs.labelling import OutputSpec
from simlib.parameters.units import ratio, scaled
from simlib.storage.block import Block, Column, ColumnReader
from simlib.storage.cache import Located
from simlib.study.points import Positions

Read = Callable[[Block, OutputSpec], ColumnReader]


@dataclass
class Variable:
    """An output as it is stored.

    `specs` has its spec in each block that holds it, and `gaps` marks the rows of a block that
    only stand for "no value". With `shared` values it is a coordinate common to all points.
    `orders` gives, by axis, the coordinate whose labels say where a point's values belong.
    `time_axis` names the output that it is to be drawn against.
    """

    name: str
    specs: dict[Block, OutputSpec] = field(default_factory=dict)
    gaps: dict[Block, np.ndarray] = field(default_factory=dict)
    dims: tuple[str, ...] = ()
    unit: str = "1"
    long_name: str = ""
    dtype: np.dtype = field(default_factory=lambda: np.dtype(float))
    shared: np.ndarray | None = None
    orders: dict[int, "Variable"] = field(default_factory=dict)
    time_axis: str = ""

    @property
    def padding(self) -> Any:
        """The value for places that no point fills."""
        return PADDING[self.dtype.kind]

    def holders(self, groups: dict[Block, Positions], located: Located) -> Iterator["Holder"]:
        """Yield each block with the positions and the rows at which it has a value."""
        for block, label in self.specs.items():
            positions = groups.get(block, np.empty(0, dtype=np.int64))
            if block in self.gaps:
                positions = positions[~self.gaps[block][located.row[positions]]]
            if len(positions):
                yield Holder(block, label, positions, located.row[positions])

    def settle_form(self, groups: dict[Block, Positions], located: Located) -> dict[int, str]:
        """Take the dimensions and unit of the first point; return the points that cannot follow."""
        if len({(label.dims, label.unit, _kind(label)) for label in self.specs.values()}) > 1:
            self.gaps = {block: _gaps(block, label) for block, label in self.specs.items()}
            if not any(self.holders(groups, located)):
                first = min(self.specs, key=lambda block: groups[block][0])
                form = self.specs[first]
                self.gaps = {b: g for b, g in self.gaps.items() if self.specs[b] != form}
        holders = sorted(self.holders(groups, located), key=lambda holder: holder.positions[0])
        model = holders[0].label
        self.dims, self.unit, self.long_name = model.dims, model.unit, model.long_name
        misfits: dict[int, str] = {}
        for holder in holders:
            if message := _misfit(holder.label, model):
                misfits |= dict.fromkeys(holder.positions.tolist(), message)
        return misfits

    def settle_type(self, holders: list["Holder"], with_nan: bool) -> dict[int, str]:
        """Find a type for all values, and NaN if asked; return the points that it would round."""
        types = {np.dtype(holder.label.dtype) for holder in holders}
        wide = [holder for holder in holders if holder.label.dtype in ("int64", "uint64")]
        # Signed, so that -1 can stand for "no value", unless the values need all 64 bits.
        signed = {np.dtype(np.int64) if kind == np.uint64 else kind for kind in types}
        self.dtype = np.result_type(
            *(np.result_type(k, np.int8) if k.kind == "u" else k for k in signed)
        )
        if self.dtype.kind == "i" and any(
            h.label.dtype == "uint64" and h.where(lambda v: v >= 2**63) for h in wide
        ):
            negative = any(holder.where(lambda values: values < 0) for holder in holders)
            self.dtype = np.dtype(float if negative else np.uint64)
        if any(ratio(holder.label.unit, self.unit) != 1 for holder in holders):
            self.dtype = np.result_type(self.dtype, float)
        if with_nan and self.dtype.kind in "biu":
            self.dtype = np.dtype(float)
        if self.dtype.kind not in "fc":
            return {}
        message = (
            f"output {self.name!r} is a whole number too large for the floats that other points "
            "need; return a whole number at every point, or text"
        )
        return {position: message for holder in wide for position in holder.where(rounds)}

    def fill(
        self, part: np.ndarray, places: Positions, block: Block, read: Read, rows: Positions
    ) -> None:
        """Put the values in some rows of a block at their places along the first axis of `part`."""
        if block in self.gaps:
            present = ~self.gaps[block][rows]
            places, rows = places[present], rows[present]
        if not len(rows):
            return
        span = int(rows.min()), int(rows.max()) + 1
        column, rows = self.column(block, read, *span), rows - span[0]
        if not self.orders and (stacked := column.stacked()) is not None:
            part[:, *map(slice, stacked.shape[1:])][places] = stacked[rows]
            return
        orders = {axis: (c, c.column(block, read, *span)) for axis, c in self.orders.items()}
        for place, row in zip(places.tolist(), rows.tolist(), strict=True):
            values = column[row]
            if not orders:
                part[(place, *map(slice, values.shape))] = values
                continue
            index = [np.arange(length) for length in values.shape]
            for axis, (coordinate, names) in orders.items():
                assert coordinate.shared is not None
                index[axis] = np.searchsorted(coordinate.shared, names[row])
            part[place][np.ix_(*index)] = values

    def column(
        self, block: Block, read: Read = ColumnReader, start: int = 0, stop: int | None = None
    ) -> Column:
        """Return the values in successive rows of a block, in the variable's unit."""
        label = self.specs[block]
        column = read(block, label).rows(start, stop)
        factor = ratio(label.unit, self.unit)
        if factor is None or factor == 1:
            return column
        return Column(scaled(column.values.astype(self.dtype), factor), column.shapes)


@dataclass
class Holder:
    """The points for which one block holds an output."""

    block: Block
    label: OutputSpec
    positions: Positions
    rows: Positions

    @property
    def shapes(self) -> np.ndarray:
        """The output's shape at each of the points."""
        return self.block.shapes(self.label)[self.rows]

    def where(self, test: Callable[[np.ndarray], np.ndarray]) -> list[int]:
        """Return the positions of the points that have a value that passes `test`."""
        column = self.block.column(self.label)
        passed = test(column.values)
        if not passed.any():
            return []
        owner = np.repeat(np.arange(len(column.shapes)), column.shapes.prod(axis=1))
        return self.positions[np.isin(self.rows, owner[passed])].tolist()


def _kind(label: OutputSpec) -> str:
    return kind_of(label.dtype)


def _gaps(block: Block, label: OutputSpec) -> np.ndarray:
    """Mark the rows that hold a single NaN or an empty array, which models use for "nothing"."""
    shapes = block.shapes(label)
    if label.dims or np.dtype(label.dtype).kind != "f":
        return shapes.prod(axis=1) == 0
    return np.isnan(block.column(label).values)


def _misfit(label: OutputSpec, model: OutputSpec) -> str:
    name = label.name
    if label.dims != model.dims:
        return f"output {name!r} has dimensions {label.dims}, elsewhere {model.dims}"
    if _kind(label) != _kind(model):
        first, second = sorted([_kind(label), _kind(model)], reverse=True)
        return f"output {name!r} is {first} at some points and {second} at others"
    if label.unit != model.unit and (
        _kind(label) != "a number" or ratio(label.unit, model.unit) is None
    ):
        return f"output {name!r} has the unit {label.unit!r}, elsewhere {model.unit!r}"
    return ""
