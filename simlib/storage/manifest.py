"""All that a store is made from: its axes and attributes, and each point's place in the cache.

A manifest needs neither the model nor the study, so a saved one gives the same results long after
both were edited. Its file is a zip of .npy arrays, with the rest as JSON in the array `header`.
"""

import io
import json
import math
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simlib.parameters.canonical import Measured, as_json, labels
from simlib.source.packages import versions
from simlib.storage import kept_files
from simlib.storage.block import Block
from simlib.storage.cache import Located
from simlib.study.sweep import FORMAT_VERSION, Sweep


class Coordinate(NamedTuple):
    """`is_given` says that it is a parameter or a seed which the sweep varies directly."""

    name: str
    dims: tuple[str, ...]
    attributes: dict[str, Any]
    is_given: bool
    values: np.ndarray


@dataclass(frozen=True)
class Manifest:
    """A sweep's results, but for their values.

    `declared` names the outputs that the model declares. `folders` is empty unless points keep
    files, and then has the start of each point's folder.
    """

    sizes: dict[str, int]
    coordinates: list[Coordinate]
    attributes: dict[str, Any]
    declared: list[str]
    folders: list[str]
    located: Located
    errors: dict[int, str]

    @classmethod
    def of(cls, sweep: Sweep, located: Located, errors: Mapping[int, str]) -> "Manifest":
        """Return the manifest of a sweep whose points are known."""
        return cls(
            sweep.sizes,
            list(_coordinates(sweep)),
            _attributes(sweep),
            sorted(sweep.model.signature.declaration.outputs),
            kept_files.folder_stems(sweep) if sweep.policy.keep else [],
            located,
            dict(errors),
        )

    def blocks(self) -> list[Block]:
        """Return the files of the cache that hold its points."""
        numbers = np.flatnonzero(np.bincount(self.located.block + 1)[1:])
        return sorted((self.located.blocks[n] for n in numbers), key=lambda block: block.path)

    def encode(self, results_dir: Path) -> bytes:
        """Return the content of its file, which is the same for the same results."""
        used = {block: number for number, block in enumerate(self.blocks())}
        numbers = np.array([*(used.get(block, -1) for block in self.located.blocks), -1])
        header = {
            "sizes": self.sizes,
            "coordinates": [coordinate[:-1] for coordinate in self.coordinates],
            "attributes": self.attributes,
            "declared": self.declared,
            "folders": self.folders,
            "blocks": [os.path.relpath(block.path, results_dir) for block in used],
            "errors": sorted((int(position), error) for position, error in self.errors.items()),
        }
        places = np.stack([numbers[self.located.block], self.located.row]).astype(np.int32)
        buffer = io.BytesIO()
        np.savez_compressed(
            buffer,
            *(coordinate.values for coordinate in self.coordinates),
            header=np.array(json.dumps(header).encode()),
            # Neighbours mostly lie side by side, so the steps between them take next to no room.
            steps=np.diff(places, prepend=np.int32(0)),
        )
        return buffer.getvalue()

    @classmethod
    def decode(cls, content: bytes, results_dir: Path) -> "Manifest":
        """Read what `encode` gave."""
        arrays = np.load(io.BytesIO(content), allow_pickle=False)
        header = json.loads(arrays["header"].item())
        coordinates = [
            Coordinate(name, tuple(dims), attributes, is_given, arrays[f"arr_{number}"])
            for number, (name, dims, attributes, is_given) in enumerate(header["coordinates"])
        ]
        blocks = [Block(results_dir / path) for path in header["blocks"]]
        return cls(
            header["sizes"],
            coordinates,
            header["attributes"],
            header["declared"],
            header["folders"],
            Located(blocks, *arrays["steps"].cumsum(axis=1, dtype=np.int64)),
            dict(header["errors"]),
        )


def described(unit: str, long_name: str) -> dict[str, Any]:
    """Return the attributes that every variable has."""
    # xarray takes any unit with "since" in it for a date, and then cannot open the store.
    return {"units": unit.replace("since", "after"), "long_name": long_name}


def _coordinates(sweep: Sweep) -> Iterator[Coordinate]:
    def one(name: str, dims: tuple[str, ...], values: np.ndarray, first: Any) -> Coordinate:
        unit, long_name = "1", sweep.labels.get(name)
        is_given = name not in sweep.labels and name not in sweep.derived
        if long_name is None and name != "seed":
            parameter = sweep.model.signature.parameter(name)
            unit, long_name = parameter.unit, parameter.info.description or name
        if isinstance(first, Measured) and values.dtype.kind == "f":
            unit = first.unit
        if dims != (name,):  # xarray lists such coordinates with spaces between them.
            name = re.sub(r"^\.|[\s/\\]", "_", name)
        return Coordinate(name, dims, described(unit, long_name or "Seed"), is_given, values)

    for dim, columns in sweep.axes.items():
        if dim == "point":
            numbers = np.arange(sweep.sizes[dim])
            yield Coordinate(dim, (dim,), described("1", "Point"), False, numbers)
        for name, values in columns.items():
            yield one(name, (dim,), _coordinate(values, is_index=name == dim), values[0])
    for name, (dims, values) in sweep.derived.items():
        if all(value is None or type(value) in (int, float) for value in values):
            values = [math.nan if value is None else value for value in values]
        shape = [sweep.sizes[dim] for dim in dims]
        yield one(name, tuple(dims), _coordinate(values).reshape(shape), values[0])


def _attributes(sweep: Sweep) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "model": sweep.model.name,
        "parameters": as_json(sweep.fixed),
        "source_hash": sweep.model.code.fingerprint,
        "sweep_hash": sweep.key,
        "sweep_dims": list(sweep.axes),
        "versions": versions() | dict(sorted(sweep.model.code.sources.libraries.items())),
        **({"sample": sweep.sample.describe()} if sweep.sample else {}),
        **as_json(sweep.attrs),
    }


def _coordinate(values: list[Any], is_index: bool = False) -> np.ndarray:
    """Return numbers where they are exact and, in an index, distinct; and otherwise text."""
    kinds = set(map(type, values))
    if kinds in ({int}, {float}, {bool}):
        return np.array(values)
    one_unit = len({getattr(value, "unit", "") for value in values}) == 1
    if bool not in kinds and all(issubclass(kind, int | float) for kind in kinds) and one_unit:
        exact = all(float(value) == value for value in values if type(value) is int)
        if exact and not (is_index and len(set(values)) < len(values)):
            return np.array(values, dtype=float)
    return np.array(labels(values), dtype=str)
