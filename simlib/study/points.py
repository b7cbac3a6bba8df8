"""Many points of one model, held by column, and their cache keys."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from simlib.errors import brief
from simlib.parameters.canonical import token
from simlib.parameters.signature import SEEDED_ON_IMPORT

if TYPE_CHECKING:
    from simlib.study.sweep import Sweep

Keys = NDArray[np.bytes_]
Positions = NDArray[np.int64]
KEY_TYPE = np.dtype("S16")
_MOST_VALUES = 12


@dataclass(frozen=True)
class Points:
    """`columns` gives, for each varied name, a list of values and each point's place in it."""

    count: int
    fixed: dict[str, Any]
    columns: dict[str, tuple[list[Any], Positions]]

    @classmethod
    def of_sweep(cls, sweep: "Sweep") -> "Points":
        """Return a sweep's points in the order of its store, with those that are excluded."""
        shape = sweep.shape
        count = math.prod(shape.values())
        indices = np.indices(tuple(shape.values())).reshape(len(shape), count)
        places = dict(zip(shape, indices, strict=True))
        columns = {
            name: (values, places[dim])
            for dim, axis in sweep.axes.items()
            for name, values in axis.items()
            if name not in sweep.labels
        }
        for name, (dims, values) in sweep.derived.items():
            place = np.ravel_multi_index([places[d] for d in dims], [shape[d] for d in dims])
            columns[name] = values, np.asarray(place)
        fixed = sweep.model.signature.keyed(sweep.fixed) | sweep.policy.keyed
        if sweep.model.code.seeded_on_import and not sweep.has_seeds:
            fixed[SEEDED_ON_IMPORT] = True
        return cls(count, fixed, columns)

    @classmethod
    def of_rows(cls, rows: Sequence[Mapping[str, Any]]) -> "Points":
        """Return points that each give every parameter and the seed."""
        place = np.arange(len(rows))
        return cls(len(rows), {}, {name: ([row[name] for row in rows], place) for name in rows[0]})

    def take(self, positions: Positions) -> "Points":
        """Return some of the points."""
        columns = {k: (values, place[positions]) for k, (values, place) in self.columns.items()}
        return Points(len(positions), self.fixed, columns)

    def varied(self, positions: Positions) -> dict[str, list[Any]]:
        """Return the varied values of some points, by name."""
        return {
            name: [values[i] for i in place[positions].tolist()]
            for name, (values, place) in self.columns.items()
        }

    def row(self, position: int) -> dict[str, Any]:
        """Return all values of one point."""
        return self.fixed | {
            k: values[place[position]] for k, (values, place) in self.columns.items()
        }

    def keys(self) -> Keys:
        """Return a 128-bit key for each point.

        It is the sum of the hashes of the point's name-value pairs. So it does not depend on
        which of them vary or on their order, and a grid needs one hash per axis value.
        """
        total = np.zeros((self.count, 2), dtype="<u8")
        for name, value in self.fixed.items():
            total += _hashes(name, [value])
        for name, (values, place) in self.columns.items():
            total += _hashes(name, values)[place]
        return total.view(KEY_TYPE).ravel()


def _hashes(name: str, values: Sequence[Any]) -> NDArray[np.uint64]:
    texts = (f"{name}={token(value)}".encode() for value in values)
    joined = b"".join(hashlib.blake2b(text, digest_size=16).digest() for text in texts)
    return np.frombuffer(joined, dtype="<u8").reshape(-1, 2)


def describe_position(points: Points, position: int) -> str:
    """Return the values that vary, such as "gain=2.5, seed=1"."""
    varied = points.varied(np.array([position])).items()
    shown = [f"{name}={brief(values[0], 30)}" for name, values in varied]
    if len(shown) > _MOST_VALUES:
        shown[_MOST_VALUES - 1 : -1] = ["..."]
    return ", ".join(shown) or "its one point"
