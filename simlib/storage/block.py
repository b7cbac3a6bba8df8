"""The file format of the point cache: the results of a batch, by column, in a zip of .npy files.

A block holds points whose outputs have the same `OutputSpec`s. Its members are `labels.json` with
those, `keys.npy`, `seen.json` with the points' dependencies, and for output number i the flattened
values `i.values.npy` and each point's shape `i.shapes.npy`. Zip's checksums expose damage, and
nothing in a block is ever unpickled.

That is format 3. Format 2 has fewer kinds of dependency, and format 1 has no `seen.json`. The
format is in the file's name, so that a release which could not check a block passes over it.
"""

import functools
import io
import json
import re
import time
import zipfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np

from simlib.errors import RunError
from simlib.outputs.labelling import Outputs, OutputSpec
from simlib.study.points import Keys
from simlib.utils.hashing import digest

FORMAT = 3
FILE_NAME = re.compile(r"(v[23]-)?[0-9a-f]+\.npz")
_DEPENDENCIES = "seen.json"
_PAUSES_S = (0.0, 0.05, 0.25, 1.0)


class DamagedBlock(Exception):
    """A cache file was gone, or was damaged and has been deleted."""


class UnreadableBlock(RunError):
    """The system would not hand over a cache file, which may well be sound."""


def file_name(content: bytes, format_number: int = FORMAT) -> str:
    """Return the name that a block is saved under."""
    return f"v{format_number}-{digest(content)}.npz"


def encode(
    keys: Keys, results: Sequence[Outputs], dependencies: Mapping[str, str] | None = None
) -> bytes:
    """Return the content of a block file."""
    labels = sorted(results[0])
    arrays = {"keys": keys}
    for number, label in enumerate(labels):
        parts = [result[label] for result in results]
        if label.dims:
            shapes = np.array([part.shape for part in parts], dtype=np.int64)
            values = np.concatenate([part.ravel() for part in parts])
        else:
            shapes, values = np.zeros((len(parts), 0), dtype=np.int64), np.array(parts)
        arrays |= {f"{number}.values": values, f"{number}.shapes": shapes}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("labels.json", json.dumps(labels))
        archive.writestr(_DEPENDENCIES, json.dumps(dict(dependencies or {}), sort_keys=True))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
    return buffer.getvalue()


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
        return self._arrays("keys")[0]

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
        return self._arrays(f"{self.specs.index(label)}.shapes")[0]

    def column(self, label: OutputSpec) -> "Column":
        """Return an output's values in all rows."""
        number = self.specs.index(label)
        return Column(*self._arrays(f"{number}.values", f"{number}.shapes"))

    def _arrays(self, *names: str) -> list[np.ndarray]:
        members = self._read(*(f"{name}.npy" for name in names))
        return [np.load(io.BytesIO(member), allow_pickle=False) for member in members]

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
    """One output for all rows of a block."""

    def __init__(self, values: np.ndarray, shapes: np.ndarray) -> None:
        self.values, self.shapes = values, shapes
        self._starts = np.concatenate([[0], np.cumsum(shapes.prod(axis=1))])

    def __getitem__(self, row: int) -> np.ndarray:
        return self.values[self._starts[row] : self._starts[row + 1]].reshape(self.shapes[row])

    def stacked(self) -> np.ndarray | None:
        """Return all rows as one array, or None if their shapes differ."""
        if (self.shapes != self.shapes[0]).any():
            return None
        return self.values.reshape(len(self.shapes), *self.shapes[0])
