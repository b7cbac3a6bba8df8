"""Write a store as netCDF, or as a CSV or Parquet table."""

import csv
import itertools
import json
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from simlib.errors import SimlibError, StudyError, unknown
from simlib.storage.saveable import saveable
from simlib.storage.time_axis import along_time
from simlib.utils import files

ENDINGS = (".nc", ".csv", ".parquet")
# A table is written in parts of about this many values, and netCDF arrays in parts of these bytes.
_PART_VALUES = 2_000_000
_PART_BYTES = 128_000_000
# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value,
# and what pandas or R would take for a missing value.
_NOT_TEXT = re.compile(
    r"['\t\r]|\s*[=+@#-]|[\s$(.]*\d[\d\s.,:/%()+e-]*\Z"
    r"|\s*(true|false|none|null|nan|n/?a|<na>|inf(?:inity)?|1\.#(?:ind|qnan))\s*\Z"
    r"|(\d+[ /-]?)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
    r"(?(2)|[ /-]?\d)[\d /-]*\Z",
    re.IGNORECASE,
)

Columns = dict[str, np.ndarray]


def export(dataset: xr.Dataset, path: Path, outputs: Sequence[str] = (), along: str = "") -> None:
    """Write a sweep's Dataset in the format that the ending of `path` names.

    Parameters
    ----------
    outputs
        The outputs to keep; all by default.
    along
        In a table, a dimension or time axis of the outputs that gets a row for each of its values.
        Otherwise there is one row for each point, and an array is a list in one cell.
    """
    ending, dims = path.suffix.lower(), list(dataset.attrs["sweep_dims"])
    if ending not in ENDINGS or path.is_dir():
        raise StudyError(f"{path} is not allowed (a file that ends in {', '.join(ENDINGS)})")
    for name in outputs:
        if name not in dataset.data_vars:
            raise unknown("output", name, map(str, dataset.data_vars))
    if along and along not in dataset.sizes:
        timed = along_time(dataset)
        if f"{along}_index" in timed.sizes:
            dataset, along = timed, f"{along}_index"
    if outputs:
        # An output's own axis, such as t_ms along t_ms_index, comes with it.
        own = {str(dim).removesuffix("_index") for name in outputs for dim in dataset[name].dims}
        own |= {dataset[name].attrs.get("time_axis", "") for name in outputs}
        dataset = dataset[
            [n for n in dataset.data_vars if n in {*outputs, *own, "status", "error"}]
        ]
    if along and ending == ".nc":
        raise StudyError("--along is for tables; a netCDF file keeps every dimension")
    if along and along not in (own_dims := [str(d) for d in dataset.sizes if d not in dims]):
        raise unknown("dimension of an output", along, own_dims)
    with files.replacing(path) as temporary:
        if ending == ".nc":
            _write_netcdf(dataset, temporary)
        else:
            write = _write_csv if ending == ".csv" else _write_parquet
            write(dataset, [*dims, *filter(None, [along])], temporary)


def _write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    def storable(variable: xr.Variable) -> xr.Variable:
        if variable.dtype.kind in "TO":
            return variable.astype(object)
        return variable.chunk("auto") if variable.nbytes > _PART_BYTES else variable

    dataset = saveable(dataset)
    variables = {name: storable(dataset.variables[name]) for name in dataset.data_vars}
    coordinates = {name: storable(dataset.variables[name]) for name in dataset.coords}
    attributes = {
        key: value if type(value) in (str, int, float) else json.dumps(value)
        for key, value in dataset.attrs.items()
    }
    try:
        xr.Dataset(variables, coordinates, attributes).to_netcdf(
            path, engine="netcdf4", auto_complex=True
        )
    except (RuntimeError, TypeError, ValueError) as error:
        raise SimlibError(f"netCDF cannot hold this store ({error}); try .parquet") from None


def _names(dataset: xr.Dataset, dims: list[str]) -> list[str]:
    """Return the columns: the axes, single values, arrays, and last the status and the error."""

    def rank(name: str) -> tuple[int, ...]:
        own = not set(dataset[name].dims) <= set(dims)
        place = dims.index(name) if name in dims else len(dims)
        return {"status": 1, "error": 2}.get(name, 0), own, name in dataset.data_vars, place

    return sorted(dict.fromkeys([*dims, *map(str, dataset.variables)]), key=rank)


def _parts(dataset: xr.Dataset, dims: list[str]) -> Iterator[Columns]:
    """Yield successive rows by column; the first axis of each array runs along the rows."""
    names = _names(dataset, dims)
    dataset = dataset.assign_coords({d: dataset[d] for d in dims if d not in dataset.coords})
    own = {n: {d: size for d, size in dataset[n].sizes.items() if d not in dims} for n in names}
    room, cuts = _PART_VALUES // sum(math.prod(sizes.values()) for sizes in own.values()), []
    for dim in reversed(dims):
        length, step = dataset.sizes[dim], max(1, room)
        cuts.append([slice(start, start + step) for start in range(0, max(1, length), step)])
        room //= max(1, length)
    for region in itertools.product(*reversed(cuts)):
        part = dataset.isel(dict(zip(dims, region, strict=True)))
        shape = {dim: part.sizes[dim] for dim in dims}
        yield {
            name: part.variables[name]
            .to_base_variable()
            .load()
            .set_dims(shape | own[name])
            .to_numpy()
            .reshape(math.prod(shape.values()), *own[name].values())
            for name in names
        }


def _write_csv(dataset: xr.Dataset, dims: list[str], path: Path) -> None:
    units = {name: dataset[name].attrs.get("units", "1") for name in _names(dataset, dims)}
    header = [name if unit in ("", "1") else f"{name} [{unit}]" for name, unit in units.items()]
    texts = (v.to_numpy().ravel() for v in dataset.variables.values() if v.dtype.kind in "UTO")
    plain = all(text.isascii() for text in itertools.chain(header, *texts))
    # Excel reads a file as UTF-8 only if it begins with a byte order mark.
    with path.open("w", encoding="utf-8" if plain else "utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_as_text, header))
        for part in _parts(dataset, dims):
            writer.writerows(zip(*map(_cells, part.values()), strict=True))


def _as_text(cell: str) -> str:
    return f"'{cell}" if _NOT_TEXT.match(cell) else cell


def _cells(column: np.ndarray) -> list[Any]:
    kind = column.dtype.kind
    if kind in "mM" or (kind == "c" and column.ndim > 1):
        column = column.astype(str)
    if column.ndim > 1:
        return [json.dumps(row, ensure_ascii=False, default=float) for row in column.tolist()]
    if kind == "f":
        return ["" if math.isnan(value) else value for value in column.tolist()]
    return list(map(_as_text, column.tolist())) if kind in "UTO" else column.tolist()


def _write_parquet(dataset: xr.Dataset, dims: list[str], path: Path) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    def array(values: np.ndarray) -> Any:
        flat, kind = values.ravel(), values.dtype.kind
        if kind == "c":
            found = pa.StructArray.from_arrays([flat.real.copy(), flat.imag.copy()], ["re", "im"])
        else:
            found = pa.array(flat.tolist(), pa.string()) if kind in "UTO" else pa.array(flat)
        for axis in reversed(range(1, values.ndim)):
            starts = np.arange(math.prod(values.shape[:axis]) + 1) * values.shape[axis]
            found = pa.LargeListArray.from_arrays(starts, found)
        return found

    def described(name: str) -> dict[str, str]:
        own = [dim for dim in dataset[name].dims if dim not in dims]
        return {**dataset[name].attrs, **({"dims": json.dumps(own)} if own else {})}

    parts = ({name: array(values) for name, values in p.items()} for p in _parts(dataset, dims))
    first = next(parts)
    units = {name: described(name).get("units", "1") for name in first}
    # pandas.read_parquet gives this entry as the DataFrame's `attrs`.
    metadata = {"PANDAS_ATTRS": json.dumps(dataset.attrs | {"units": units})}
    fields = [pa.field(name, first[name].type, metadata=described(name)) for name in first]
    with parquet.ParquetWriter(path, schema := pa.schema(fields, metadata)) as writer:
        for part in itertools.chain([first], parts):
            writer.write_table(pa.table(part, schema=schema))
