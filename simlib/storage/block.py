"""The file format of the point cache: the results of a batch, by column, in a zip of arrays.

A block holds points whose outputs have the same `OutputSpec`s. Its members are `labels.json` with
those, `keys`, `seen.json` with the points' dependencies, and for output number i each point's shape
`i.shapes` and the flattened values. These are cut into *pieces* `i.values.0`, `i.values.1` and so
on, so that one point can be read without the others. Each array is as `packing.pack` gives it.
Zip's checksums expose damage, and nothing in a block is ever unpickled.

That is format 4. In format 3 the arrays are `keys.npy`, `i.shapes.npy` and `i.values.npy`. Format 2
also has fewer kinds of dependency, and format 1 has no `seen.json`. The format is in the file's
name, so that a release which could not read or check a block passes over it.
"""

import functools
import io
import json
import math
import re
import time
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np

from simlib.errors import RunError
from simlib.outputs.labelling import Outputs, OutputSpec
from simlib.storage.packing import pack, unpack
from simlib.study.points import Keys
from simlib.utils.hashing import digest

FORMAT = 4
# The first formats with all dependencies, and with packed arrays.
OBSERVED_FROM, _PACKED_FROM = 3, 4
FILE_NAME = re.compile(r"(v[234]-)?[0-9a-f]+\.npz")
_DEPENDENCIES = "seen.json"
# Part of the format.
_PIECE_VALUES = 65_536
_PAUSES_S = (0.0, 0.05, 0.25, 1.0)


class DamagedBlock(Exception):
    """A cache file was gone, or was damaged and has been deleted."""


class UnreadableBlock(RunError):
    """The system would not hand over a cache file, which may well be sound."""


def file_name(content: bytes, format_number: int = FORMAT) -> str:
    """Return the name that a block is saved under."""
    return f"v{format_number}-{digest(content)}.npz"


def encode(
    keys: Keys,
    results: Sequence[Outputs],
    dependencies: Mapping[str, str] | None = None,
    format_number: int = FORMAT,
) -> bytes:
    """Return the content of a block file."""
    labels, buffer = sorted(results[0]), io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:

        def add(name: str, array: np.ndarray, lags: Sequence[int] = ()) -> None:
            if format_number >= _PACKED_FROM:
                archive.writestr(name, pack(array, lags))
                return
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)

        seen = json.dumps(dict(dependencies or {}), sort_keys=True)
        archive.writestr("labels.json", json.dumps(labels), zipfile.ZIP_DEFLATED)
        archive.writestr(_DEPENDENCIES, seen, zipfile.ZIP_DEFLATED)
        add("keys", keys)
        for number, label in enumerate(labels):
            parts = [result[label] for result in results]
            if label.dims:
                shapes = np.array([part.shape for part in parts], dtype=np.int64)
                values = np.concatenate([part.ravel() for part in parts])
            else:
                shapes, values = np.zeros((len(parts), 0), dtype=np.int64), np.array(parts)
            add(f"{number}.shapes", shapes)
            # A value may be like its neighbour along any axis, or like that of the last point.
            shape = shapes[0].tolist()
            lags = [math.prod(shape[axis:]) for axis in range(len(shape))]
            length = _piece_length(format_number, len(values))
            for piece, start in enumerate(range(0, len(values) or 1, length)):
                add(_piece_name(format_number, number, piece), values[start : start + length], lags)
    return buffer.getvalue()


def _piece_length(format_number: int, total: int) -> int:
    return _PIECE_VALUES if format_number >= _PACKED_FROM else total or 1


def _piece_name(format_number: int, output: int, piece: int) -> str:
    return f"{output}.values.{piece}" if format_number >= _PACKED_FROM else f"{output}.values"


class Block:
    """One file of the cache, with the results of some points.

    Reading any part of it may raise `DamagedBlock` or `UnreadableBlock`.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        # What points of format 1 are taken to depend on, as that was not recorded.
        self.assumed: dict[str, str] = {}
        self.format = int(path.name[1]) if path.name.startswith("v") else 1

    def keys(self) -> Keys:
        """Return the key of each row."""
        return next(self.arrays("keys")).copy()

    def dependencies(self) -> dict[str, str]:
        """Return what the points depended on besides their code and their parameters."""
        return self._dependencies

    @functools.cached_property
    def _dependencies(self) -> dict[str, str]:
        return json.loads(self._read(_DEPENDENCIES)[0]) if self.format > 1 else self.assumed

    @functools.cached_property
    def specs(self) -> list[OutputSpec]:
        """The outputs that every row has."""
        entries = json.loads(self._read("labels.json")[0])
        return [OutputSpec(name, tuple(dims), *rest) for name, dims, *rest in entries]

    def shapes(self, label: OutputSpec) -> np.ndarray:
        """Return an output's shape in each row."""
        return next(self.arrays(f"{self.specs.index(label)}.shapes"))

    def column(self, label: OutputSpec) -> "Column":
        """Return an output's values in all rows."""
        return ColumnReader(self, label).rows()

    def arrays(self, *names: str) -> Iterator[np.ndarray]:
        """Read members at once, and unpack each when it is asked for. They may be read-only."""
        if self.format >= _PACKED_FROM:
            return map(unpack, self._read(*names))
        members = self._read(*(f"{name}.npy" for name in names))
        return (np.load(io.BytesIO(member), allow_pickle=False) for member in members)

    def _read(self, *names: str) -> list[bytes]:
        with suppress(Exception), self.path.open("rb") as file:
            return _members(file, names)
        # zipfile reports a failing disk and a flipped bit alike, so the two are now kept apart.
        cause, last = "its content cannot be made out", None
        for pause_s in _PAUSES_S:
            time.sleep(pause_s)
            try:
                content = self.path.read_bytes()
            except FileNotFoundError:
                raise DamagedBlock(self.path) from None
            except OSError as error:
                cause = error.strerror or str(error)
                continue
            try:
                return _members(io.BytesIO(content), names)
            except MemoryError:
                raise
            except Exception:  # A flipped bit can make zipfile raise nearly anything.
                if self.path.stem.endswith(digest(content)):
                    continue  # The file is as it was written.
                if last == (last := digest(content)):
                    with suppress(OSError):
                        self.path.unlink()
                    raise DamagedBlock(self.path) from None
        raise UnreadableBlock(f"cannot read the cache file {self.path}: {cause}. It was kept")


def _members(file: BinaryIO, names: Sequence[str]) -> list[bytes]:
    archive = zipfile.ZipFile(file)
    return [archive.read(name) for name in names]


class Column:
    """One output for successive rows of a block."""

    def __init__(self, values: np.ndarray, shapes: np.ndarray) -> None:
        self.values, self.shapes = values, shapes
        self._starts = _starts(shapes)

    def __getitem__(self, row: int) -> np.ndarray:
        return self.values[self._starts[row] : self._starts[row + 1]].reshape(self.shapes[row])

    def stacked(self) -> np.ndarray | None:
        """Return all rows as one array, or None if their shapes differ."""
        if (self.shapes != self.shapes[0]).any():
            return None
        return self.values.reshape(len(self.shapes), *self.shapes[0])


class ColumnReader:
    """Reads some rows of one output, from just the pieces that they lie in.

    It keeps the pieces that other rows need too. `nbytes` is the memory that it holds.
    """

    def __init__(self, block: Block, label: OutputSpec) -> None:
        self._block, self._number = block, block.specs.index(label)
        self._shapes = block.shapes(label)
        self._starts = _starts(self._shapes)
        self._length = _piece_length(block.format, int(self._starts[-1]))
        self._kept: dict[int, np.ndarray] = {}
        self.nbytes = self._shapes.nbytes + self._starts.nbytes

    def row(self, row: int) -> np.ndarray:
        """Return the output at one point. It may be read-only."""
        return self._values(*self._starts[row : row + 2].tolist()).reshape(self._shapes[row])

    def rows(self, start: int = 0, stop: int | None = None) -> Column:
        """Return successive rows; by default all. They may be read-only."""
        shapes = self._shapes[start:stop]
        return Column(self._values(*self._starts[[start, start + len(shapes)]].tolist()), shapes)

    def _values(self, start: int, stop: int) -> np.ndarray:
        if start == stop:  # Only the type is needed, which any piece has.
            start = stop = 0
        length = self._length
        first, last = start // length, max(0, stop - 1) // length
        if first == last and first in self._kept:
            return self._kept[first][start - first * length : stop - first * length]
        numbers = range(first, last + 1)
        missing = (number for number in numbers if number not in self._kept)
        names = [_piece_name(self._block.format, self._number, number) for number in missing]
        unread = self._block.arrays(*names) if names else iter(())
        for number in numbers:
            piece = self._kept[number] if number in self._kept else next(unread)
            offset = number * length - start
            part = piece[max(0, -offset) : stop - start - offset]
            if number not in self._kept and (len(part) < len(piece) or first == last):
                self._kept[number] = piece
                self.nbytes += piece.nbytes
            if first == last:
                return part
            if number == first:
                values = np.empty(stop - start, piece.dtype)
            values[max(0, offset) :][: len(part)] = part
        return values


def _starts(shapes: np.ndarray) -> np.ndarray:
    """Return where each row begins among the flattened values, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(shapes.prod(axis=1))])
