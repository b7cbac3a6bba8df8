"""Make a sweep's results from the point cache, as a zarr store or in memory, and open a store.

Stores are in zarr format 2 with consolidated metadata, which xarray opens without warnings.
"""

import atexit
import dataclasses
import functools
import itertools
import json
import math
import os
import shutil
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simlib.errors import SimlibError
from simlib.storage import kept_files, outdated
from simlib.storage.block import ColumnReader
from simlib.storage.cache import Located
from simlib.storage.layout import Variable, plan_layout
from simlib.storage.letter_case import alike, other_spelling, substitutes
from simlib.storage.manifest import Manifest, described
from simlib.storage.zarr2 import Array, Corner, region, write_group
from simlib.study.study import check_store_size
from simlib.study.sweep import Sweep
from simlib.utils import files
from simlib.utils.messages import say

if TYPE_CHECKING:
    import xarray as xr

NOT_RUN, DONE, FAILED = 0, 1, 2
_CHUNK_BYTES = 4_000_000
# A point's output is cut up only if it is larger than this. The compressor's own limit is 2 GiB.
_LARGEST_CHUNK_BYTES = 128_000_000
_TEXT_BYTES = 32


def open_store(path: Path) -> "xr.Dataset":
    """Open a store lazily, without Dask arrays."""
    dataset = _open(path)
    if outdated.is_marked(path):
        say(f"Warning: {path} is from an earlier run, and out of date.")
    return dataset


def has_results(path: Path) -> bool:
    """Say whether there is a store, with at least one point that is done."""
    try:
        return bool((_open(path)["status"].to_numpy() == DONE).any())
    except Exception:  # A damaged store can make zarr raise nearly anything.
        return False


def _open(path: Path) -> "xr.Dataset":
    import xarray as xr

    if not (path / ".zmetadata").is_file():
        raise SimlibError(f"{path} is not a store; 'simlib status' tells which sweeps have one")
    entries = json.loads((path / ".zmetadata").read_bytes())["metadata"]
    for first, second in alike(key[:-8] for key in entries if key.endswith("/.zarray")):
        if other_spelling(path / first) or other_spelling(path / second):
            raise SimlibError(
                f"{path} was copied to a disk that ignores letter case, which mixed up {first!r} "
                f"and {second!r}; delete it and run the sweep here, or copy an export instead"
            )
    dataset: xr.Dataset = xr.open_zarr(
        path, chunks=None, zarr_format=2, decode_times=False, decode_timedelta=False
    )
    if renamed := dataset.attrs.pop("renamed", None):
        dataset = dataset.rename({stored: name for name, stored in renamed.items()})
    for name, variable in dict(dataset.variables).items():
        # xarray cannot mask, pad or reduce NumPy's StringDType, and older NumPy crashes on a copy.
        if variable.dtype.kind == "T":
            dataset[name] = variable.astype(object)
    return dataset


def write_store(
    path: Path, sweep: Sweep, located: Located, errors: Mapping[int, str], max_store_gb: float
) -> dict[int, str]:
    """Replace the store at `path` in one step; return the messages of all failed points."""
    return write_store_from(Manifest.of(sweep, located, errors), path, max_store_gb)


def write_store_from(manifest: Manifest, path: Path, max_store_gb: float) -> dict[int, str]:
    """Do as `write_store` does, given the sweep's manifest."""
    contents = _Contents(manifest, path.parent)
    check_store_size(contents.size_bytes, max_store_gb)
    attributes, arrays = dict(manifest.attributes), [*contents.coordinates, *contents.variables]
    if renamed := substitutes([array.name for array in arrays], path.parent):
        attributes["renamed"], arrays = renamed, [_renamed(array, renamed) for array in arrays]
        changes = ", ".join(f"{name!r} as {stored!r}" for name, stored in renamed.items())
        say(f"{path.stem}: this disk ignores letter case, so xarray.open_zarr shows {changes}")
    with files.replacing(path) as temporary:
        write_group(temporary, attributes, arrays)
    outdated.unmark(path)
    return contents.errors


def _renamed(array: Array, new: Mapping[str, str]) -> Array:
    name, *dims = (new.get(old, old) for old in (array.name, *array.dims))
    attributes = dict(array.attributes)
    if beside := attributes.get("coordinates"):
        attributes["coordinates"] = " ".join(new.get(old, old) for old in beside.split())
    return dataclasses.replace(array, name=name, dims=tuple(dims), attributes=attributes)


def build_dataset(
    results_dir: Path,
    sweep: Sweep,
    located: Located,
    errors: Mapping[int, str],
    max_store_gb: float,
    lazy: bool = False,
) -> "xr.Dataset":
    """Return in memory what opening the sweep's store would give.

    Points that are neither located nor in `errors` have status 0. Points whose outputs do not fit
    those of the others fail here, so read the failures from `status` and `error`. If `lazy`, array
    outputs stay in the cache until they are read.
    """
    return build_dataset_from(Manifest.of(sweep, located, errors), results_dir, max_store_gb, lazy)


def build_dataset_from(
    manifest: Manifest, results_dir: Path, max_store_gb: float, lazy: bool = False
) -> "xr.Dataset":
    """Do as `build_dataset` does, given the sweep's manifest."""
    import pandas as pd
    import xarray as xr
    from xarray.indexes import PandasIndex

    # Left to inspect the arrays and to make indexes itself, xarray would import Dask and SciPy.
    def whole(array: Array) -> xr.Variable:
        attributes = {key: item for key, item in array.attributes.items() if key != "coordinates"}
        own = array.shape[len(contents.shape) :]
        if lazy and own and (read := contents.readers.get(array.name)):
            from simlib.storage.lazy import lazy_array

            return xr.Variable(
                array.dims, lazy_array(contents.shape, own, array.dtype, read), attributes
            )
        values = np.empty(array.shape, array.dtype)
        for corner, part in array.parts:
            values[region(corner, part.shape)] = part
        return xr.Variable(array.dims, values, attributes, fastpath=True)

    contents = _Contents(manifest, results_dir)
    check_store_size(contents.size_bytes, max_store_gb)
    variables, coordinates = (
        {array.name: whole(array) for array in sorted(arrays, key=lambda array: array.name)}
        for arrays in (contents.variables, contents.coordinates)
    )
    indexes = {}
    for name, axis in coordinates.items():
        if axis.dims == (name,):
            values = axis.values
            index = pd.Index(values.astype(float) if values.dtype == np.float16 else values)
            indexes[name] = PandasIndex(index, name, coord_dtype=values.dtype)
            coordinates[name] = indexes[name].create_variables({name: axis})[name]
    attributes = json.loads(json.dumps(manifest.attributes))
    return xr.Dataset(variables, xr.Coordinates(coordinates, indexes), attributes)


def _cut(shape: tuple[int, ...], room: int) -> tuple[int, ...]:
    """Return the shape of chunks of up to `room` items, each of them a run of successive items."""
    chunks: list[int] = []
    for length in reversed(shape):
        chunks.insert(0, max(1, min(length, room)))
        room //= max(1, length)
    return tuple(chunks)


class _Contents:
    """The arrays of a store. Outputs are read from the cache only as their parts are asked for.

    Making it puts the points' kept files into `results_dir`.
    """

    def __init__(self, manifest: Manifest, results_dir: Path) -> None:
        self.manifest, errors = manifest, manifest.errors
        self.dims, self.shape = tuple(manifest.sizes), tuple(manifest.sizes.values())
        self.size = math.prod(self.shape)
        self.coordinates = [
            _in_memory(c.name, c.dims, c.values, c.attributes) for c in manifest.coordinates
        ]
        self.beside = " ".join(c.name for c in self.coordinates if c.dims != (c.name,))
        taken = {*(array.name for array in self.coordinates), "status", "error"}
        taken.update(["files"] * bool(manifest.folders))
        layout = plan_layout(manifest.located, errors, taken, manifest.declared)
        self.located, self.sizes = layout.located, layout.sizes
        self.errors = dict(sorted({**errors, **layout.misfits}.items()))
        self.variables = list(self._status(results_dir))
        self.size_bytes = 0
        # By name, what gives an output at the points from a start to a stop.
        self.readers: dict[str, Callable[[int, int], np.ndarray]] = {}
        for variable in layout.variables:
            if variable.shared is None:
                self.variables.append(self._output(variable))
            else:
                attributes = described(variable.unit, variable.long_name)
                self.coordinates.append(
                    _in_memory(variable.name, variable.dims, variable.shared, attributes)
                )

    def _status(self, results_dir: Path) -> Iterator[Array]:
        status = np.where(self.located.block < 0, NOT_RUN, DONE).astype(np.int8)
        status[list(self.errors)] = FAILED
        message = np.full(self.size, "", dtype=object)
        message[list(self.errors)] = list(self.errors.values())
        arrays = [
            ("status", "Status: 0 not run, 1 done, 2 failed", status),
            ("error", "Why the point failed", message),
        ]
        if self.manifest.folders:
            folders = kept_files.restore(results_dir, self.manifest.folders, self.located)
            arrays.append(("files", kept_files.LONG_NAME, folders))
        for name, long_name, values in arrays:
            chunks = _cut(self.shape, _CHUNK_BYTES // _item_bytes(values.dtype))
            parts = [((0,) * len(self.shape), values.reshape(self.shape))]
            dims, attributes = self.dims, self._per_point("1", long_name)
            yield Array(name, dims, self.shape, chunks, values.dtype, attributes, parts)

    def _output(self, variable: Variable) -> Array:
        own_shape = tuple(self.sizes[dim] for dim in variable.dims)
        dtype = np.dtype(object) if variable.dtype.kind == "U" else variable.dtype
        point_bytes = _item_bytes(dtype) * math.prod(own_shape)
        self.size_bytes += point_bytes * self.size
        points = _cut(self.shape, _CHUNK_BYTES // max(1, point_bytes))
        self.readers[variable.name] = functools.partial(self._at_points, variable, own_shape, dtype)
        return Array(
            variable.name,
            (*self.dims, *variable.dims),
            self.shape + own_shape,
            points + _cut(own_shape, _LARGEST_CHUNK_BYTES // _item_bytes(dtype)),
            dtype,
            self._per_point(variable.unit, variable.long_name)
            | ({"time_axis": variable.time_axis} if variable.time_axis else {}),
            self._parts(variable, points, own_shape, dtype) if point_bytes else (),
        )

    def _parts(
        self, variable: Variable, points: Corner, own_shape: tuple[int, ...], dtype: np.dtype
    ) -> Iterator[tuple[Corner, np.ndarray]]:
        read = functools.lru_cache(maxsize=3)(ColumnReader)
        start = 0
        for corner in itertools.product(*map(range, [0] * len(points), self.shape, points)):
            shape = tuple(map(min, points, np.subtract(self.shape, corner).tolist()))
            part = self._at_points(
                variable, own_shape, dtype, start, start + math.prod(shape), read
            )
            start += len(part)
            yield corner + (0,) * len(own_shape), part.reshape(shape + own_shape)

    def _at_points(
        self,
        variable: Variable,
        own_shape: tuple[int, ...],
        dtype: np.dtype,
        start: int,
        stop: int,
        read: Callable[..., Any] = ColumnReader,
    ) -> np.ndarray:
        part = np.full((stop - start, *own_shape), variable.padding, dtype)
        for block, positions in self.located.groups(start, stop):
            if block in variable.specs:
                variable.fill(part, positions - start, block, read, self.located.row[positions])
        return part

    def _per_point(self, unit: str, long_name: str) -> dict[str, Any]:
        return described(unit, long_name) | ({"coordinates": self.beside} if self.beside else {})


def _item_bytes(dtype: np.dtype) -> int:
    return _TEXT_BYTES if dtype.hasobject else dtype.itemsize


def _in_memory(
    name: str, dims: tuple[str, ...], values: np.ndarray, attributes: dict[str, Any]
) -> Array:
    chunks = _cut(values.shape, _LARGEST_CHUNK_BYTES // _item_bytes(values.dtype))
    parts = [((0,) * values.ndim, values)]
    return Array(name, dims, values.shape, chunks, values.dtype, attributes, parts)


def open_pinned(store: Path) -> "xr.Dataset":
    """Open a store lazily, through hard links that last until Python ends."""
    pinned = files.temporary(store.absolute().parent / ".simlib" / "held")
    files.clear_unfinished(pinned.parent, long_lived=True)
    atexit.register(files.remove, pinned)
    shutil.copytree(store, pinned, copy_function=_link_or_copy)
    return open_store(pinned)


def _link_or_copy(source: str, target: str) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)
