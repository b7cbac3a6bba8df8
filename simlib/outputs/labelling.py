"""Bring what a model returns into one form: labelled arrays by name."""

import functools
import numbers
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from simlib.errors import brief
from simlib.model import Output
from simlib.outputs.arrays import Unstorable, kind_of, to_array, with_gaps
from simlib.outputs.time_names import TIME_AXIS
from simlib.parameters.records import contents, is_record
from simlib.parameters.units import unit_from_name

_SAFE_NAME = re.compile(r"(?!\.|__|zarr\.json$)[^/\\\x00-\x1f\ud800-\udfff]{1,100}")
_LONGEST_FILE_NAME = 230
_UNNAMED = "value"
_NUMBERS = {np.dtype(code) for code in ("f8", "f4", "i8", "i4", "?")}
_SIMPLE = {float, int, bool, np.ndarray, *(dtype.type for dtype in _NUMBERS)}


class OutputSpec(NamedTuple):
    """The name, dimensions, unit and type of an output: all but its shape and values."""

    name: str
    dims: tuple[str, ...]
    unit: str
    long_name: str
    dtype: str


Outputs = dict[OutputSpec, np.ndarray]


@dataclass
class LabelledArray:
    """An array, with what the model's own object said about it. Empty fields say nothing."""

    values: np.ndarray
    unit: str = ""
    long_name: str = ""
    dims: tuple[str, ...] = ()
    coords: dict[str, "LabelledArray"] = field(default_factory=dict)

    def equals(self, other: "LabelledArray") -> bool:
        """Say whether two pieces have the same values, and do not disagree about their unit."""
        a, b = self.values, other.values
        if len({self.unit, other.unit} - {""}) > 1 or kind_of(a.dtype) != kind_of(b.dtype):
            return False
        return np.array_equal(a, b, equal_nan=a.dtype.kind != "U")


def labelled(returned: Any, declared: Mapping[str, Output]) -> Outputs:
    """Return copies of a point's outputs; raise `Unstorable` for what a store cannot hold."""
    if type(returned) is dict and (outputs := _plain_numbers(returned, declared)):
        return outputs
    pieces: dict[str, LabelledArray] = {}
    try:
        for name, piece in _Reader(declared).top_level(returned):
            if pieces.setdefault(name, piece) is not piece:
                raise Unstorable(f"two outputs have the name {name!r}; rename one")
    except RecursionError:
        raise Unstorable("the returned value is nested too deeply, or holds itself") from None
    if any(piece.coords for piece in pieces.values()):
        pieces = with_coordinates(pieces)
    outputs = {}
    for name, piece in pieces.items():
        values, output = piece.values, declared.get(name)
        nothing = values.size == 0 or (values.ndim == 0 and values != values)
        if nothing and output and values.ndim < len(output.dims):
            continue  # NaN or an empty list in place of the declared array.
        described = (piece.unit, piece.long_name, piece.dims, values.ndim, values.dtype)
        outputs[_label(name, output, *described)] = values
    if len({name.replace("/", ".") for name in pieces}) < len(pieces):
        raise Unstorable("two outputs differ only in '/' and '.' in their names; rename one")
    return outputs


def default_dims(name: str, ndim: int) -> tuple[str, ...]:
    """Return the names of the dimensions of an output that names none."""
    return tuple(f"{name}_dim_{axis}" for axis in range(ndim))


def _plain_numbers(returned: dict[Any, Any], declared: Mapping[str, Output]) -> Outputs:
    """Return numbers and arrays of numbers by a short way, and nothing if there is more."""
    outputs = {}
    for name, value in returned.items():
        if type(value) not in _SIMPLE or type(name) is not str or "/" in name:
            return {}
        array, output = np.array(value), declared.get(name)
        if array.dtype not in _NUMBERS or (output and array.ndim < len(output.dims)):
            return {}
        outputs[_label(name, output, "", "", (), array.ndim, array.dtype)] = array
    return outputs


class _Reader:
    """Walks through a returned object, and yields each array in it under a dotted name."""

    def __init__(self, declared: Mapping[str, Output]) -> None:
        self.declared = declared

    def top_level(self, returned: Any) -> Iterator[tuple[str, LabelledArray]]:
        if returned is None:
            raise Unstorable(
                "the model returned None; it must return its results, such as {'rate_hz': 3.0}"
            )
        if type(returned) is tuple:
            names = [f"{_UNNAMED}_{place}" for place in range(len(returned))]
            if len(self.declared) == len(returned):
                names = list(self.declared)
            returned = dict(zip(names, returned, strict=True))
        if _parts(returned) is not None or _is_pandas(returned, "DataFrame"):
            return self.read("", returned)
        own = getattr(returned, "name", None) if hasattr(returned, "attrs") else None
        name = next(iter(self.declared)) if len(self.declared) == 1 else own
        return self.read(name if isinstance(name, str) else _UNNAMED, returned)

    def read(self, name: str, value: Any) -> Iterator[tuple[str, LabelledArray]]:
        if value is None:
            return
        if (parts := _parts(value)) is not None:
            for key, part in parts.items():
                yield from self.read(_dotted(name, key), part)
        elif isinstance(value, Mapping):
            dim = self.dim(name, f"{name}_label")
            piece = self.piece(name, list(value.values()))
            piece.dims = (dim, *default_dims(name, piece.values.ndim)[1:])
            piece.coords = {dim: self.piece(dim, list(value), (dim,))}
            yield name, piece
        elif _is_pandas(value, "DataFrame"):
            yield from self.frame(name, value)
        elif _is_pandas(value, "Series"):
            piece = self.piece(name, _column(value), attrs=value.attrs)
            if _has_labels(value.index):
                dim, piece.coords = self.index(value.index, self.dim(name, ""), f"{name}_label")
                piece.dims = (dim, *default_dims(name, piece.values.ndim)[1:])
            yield name, piece
        elif hasattr(value, "dims") and hasattr(value, "attrs"):
            piece = self.xarray(name, value)
            for key, coordinate in getattr(value, "coords", {}).items():
                # The levels of a stacked index are coordinates too, and say all that it does.
                if key not in value.dims or value.get_index(key).nlevels == 1:
                    piece.coords[str(key)] = self.xarray(str(key), coordinate)
            yield name, piece
        else:
            yield name, self.piece(name, value)

    def piece(
        self, name: str, value: Any, dims: tuple[str, ...] = (), attrs: Mapping[str, Any] = {}
    ) -> LabelledArray:
        output = self.declared.get(name)
        values, unit = to_array(name, value, (output and output.unit) or unit_from_name(name))
        unit = unit or str(attrs.get("units", ""))
        return LabelledArray(values, unit, str(attrs.get("long_name", "")), dims)

    def dim(self, name: str, otherwise: str) -> str:
        output = self.declared.get(name)
        return output.dims[0] if output and output.dims else otherwise

    def xarray(self, name: str, value: Any) -> LabelledArray:
        piece = self.piece(name, value.data, tuple(map(str, value.dims)), value.attrs)
        piece.dims += default_dims(name, piece.values.ndim)[len(piece.dims) :]
        return piece

    def index(self, index: Any, dim: str, otherwise: str) -> tuple[str, dict[str, LabelledArray]]:
        """Return the dimension that a pandas index stands for, and its coordinates."""
        if index.nlevels == 1:
            dim = dim or (otherwise if index.name is None else str(index.name))
            return dim, {dim: self.piece(dim, _column(index), (dim,))}
        dim, coords = dim or otherwise, {}
        for level, name in enumerate(index.names):
            name = f"{dim}_{level}" if name is None else str(name)
            coords[name] = self.piece(name, _column(index.get_level_values(level)), (dim,))
        return dim, coords

    def frame(self, name: str, frame: Any) -> Iterator[tuple[str, LabelledArray]]:
        columns = [(_dotted(name, key), _column(column)) for key, column in frame.items()]
        if _has_labels(frame.index):
            dim, coords = self.index(frame.index, "", _dotted(name, "label"))
        else:
            times = (key for key, _ in columns if TIME_AXIS.fullmatch(key))
            dim, coords = next(times, _dotted(name, "row")), {}
        for key, column in columns:
            piece = self.piece(key, column)
            piece.dims = (dim, *default_dims(key, piece.values.ndim)[1:])
            piece.coords = coords
            yield key, piece


def _parts(value: Any) -> Mapping[Any, Any] | None:
    """Return the named parts of a value, or None if it is one array."""
    if isinstance(value, np.ndarray | np.void):
        return {name: value[name] for name in value.dtype.names or ()} or None
    if isinstance(value, Mapping):
        return None if _is_numbered(value) else value
    if is_record(type(value)):
        return contents(value)
    if isinstance(value, SimpleNamespace):
        return vars(value)
    if isinstance(value, list | tuple) and value and _parts(value[0]) is not None:
        rows = [_parts(item) for item in value]
        tables = [row for row in rows if row is not None]
        if len(tables) == len(rows):
            keys = dict.fromkeys(key for row in tables for key in row)
            return {key: [row.get(key) for row in tables] for key in keys}
    labelled_items = isinstance(value, list | tuple) and value and hasattr(value[0], "attrs")
    if labelled_items and len(set(map(_labelling, value))) > 1:
        return dict(enumerate(value))
    if _is_pandas(value, "Series") and value.dtype == object and value.index.is_unique:
        mixed = len({isinstance(item, str) for item in value.dropna()}) > 1
        return value.to_dict() if mixed else None
    return None


def _labelling(value: Any) -> str:
    """Return what stacking an object of pandas or xarray with others would lose."""
    indexes = [*getattr(value, "indexes", {}).values(), *getattr(value, "axes", ())]
    unit = getattr(value, "attrs", {}).get("units")
    return repr([unit, *(index.tolist() for index in indexes if _has_labels(index))])


def _is_numbered(mapping: Mapping[Any, Any]) -> bool:
    """Say whether a mapping is an array along its keys, as spike trains by cell are."""
    if not mapping or not all(isinstance(key, numbers.Real) for key in mapping):
        return False
    return not any(_parts(item) is not None or hasattr(item, "attrs") for item in mapping.values())


def _is_pandas(value: Any, name: str) -> bool:
    return hasattr(value, "iloc") and (name == "DataFrame") == (value.ndim == 2)


def _has_labels(index: Any) -> bool:
    counts = type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1)
    return index.name is not None or not counts


def _column(column: Any) -> Any:
    """Return the values of a Series or an Index in a form that keeps what is missing apart."""
    if isinstance(column.dtype, np.dtype):
        return column.to_numpy()
    if hasattr(column.array, "quantity"):
        return column.array.quantity
    # Bins, as `pandas.cut` makes them, are labels.
    return [str(item) if hasattr(item, "closed") else item for item in column.tolist()]


def _dotted(name: str, key: Any) -> str:
    parts = [getattr(part, "name", part) for part in (key if isinstance(key, tuple) else [key])]
    if not all(isinstance(part, str | numbers.Real) for part in parts) or key == "":
        raise Unstorable(f"{brief(key)} cannot name an output (allowed: text or a number)")
    return ".".join(map(str, [name, *parts] if name else parts))


@functools.lru_cache(maxsize=4096)
def _label(
    name: str,
    output: Output | None,
    unit: str,
    long_name: str,
    dims: tuple[str, ...],
    ndim: int,
    dtype: np.dtype,
) -> OutputSpec:
    output = output or Output("")
    stored = name.replace("/", ".")
    if not _SAFE_NAME.fullmatch(stored) or len(stored.encode()) > _LONGEST_FILE_NAME:
        raise Unstorable(
            f"{brief(name)} cannot name an output (allowed: up to 100 characters without "
            "backslashes, not starting with '.' or '__')"
        )
    dims = dims or tuple(output.dims) or default_dims(name, ndim)
    if len(dims) != ndim or len(set(dims)) != ndim:
        raise Unstorable(f"output {name!r} has {ndim} dimensions, but is declared with {dims}")
    return OutputSpec(
        stored,
        tuple(dim.replace("/", ".") for dim in dims),
        unit or output.unit or unit_from_name(stored),
        long_name or output.long_name or name,
        "U" if dtype.kind == "U" else dtype.name,
    )


def with_coordinates(pieces: dict[str, LabelledArray]) -> dict[str, LabelledArray]:
    """Return the pieces and their coordinates, such that every value keeps its own labels.

    Pieces that label one dimension differently are lined up along all their labels. Where that
    cannot be done, a piece gets a dimension or a coordinate of its own: `<output>.<name>`.
    """
    for dim in dict.fromkeys(name for piece in pieces.values() for name in piece.coords):
        along = {name: piece for name, piece in pieces.items() if dim in piece.dims}
        if (joined := _joined([piece.coords.get(dim) for piece in along.values()])) is not None:
            pieces = pieces | {name: _moved(name, p, dim, joined) for name, p in along.items()}
    found = dict(pieces)
    for name, piece in pieces.items():
        for key, coordinate in piece.coords.items():
            if key in piece.dims and key in found and not found[key].equals(coordinate):
                found[name] = piece = _renamed(piece, key, f"{name}.{key}")
        for key, coordinate in piece.coords.items():
            other = found.setdefault(key, coordinate)
            if other is coordinate:
                continue
            if not other.equals(coordinate) or other.dims not in ((), coordinate.dims):
                found[f"{name}.{key}"] = coordinate
            elif not other.dims:
                found[key] = replace(coordinate, unit=coordinate.unit or other.unit)
    return found


def _joined(indexes: list[LabelledArray | None]) -> np.ndarray | None:
    """Return the labels of all indexes, if these differ and each names its places once."""
    known = [index for index in indexes if index is not None and index.values.ndim == 1]
    if len(known) < len(indexes) or all(index.equals(known[0]) for index in known):
        return None
    known = [index for index in known if index.values.size]
    if len({(index.unit, kind_of(index.values.dtype)) for index in known}) != 1:
        return None
    ranked = [np.unique(index.values) for index in known]
    pairs = list(zip(ranked, known, strict=True))
    if any(len(unique) < len(index.values) or (unique != unique).any() for unique, index in pairs):
        return None
    everything = np.concatenate([index.values for index in known])
    labels, firsts = np.unique(everything, return_index=True)
    rising = all((unique == index.values).all() for unique, index in pairs)
    return labels if rising else everything[np.sort(firsts)]


def _moved(name: str, piece: LabelledArray, dim: str, labels: np.ndarray) -> LabelledArray:
    order = np.argsort(labels)
    places = order[np.searchsorted(labels[order], piece.coords[dim].values.astype(labels.dtype))]

    def move(part: LabelledArray) -> LabelledArray:
        if dim not in part.dims:
            return part
        source = np.moveaxis(part.values, part.dims.index(dim), 0)
        values = np.zeros((len(labels), *source.shape[1:]), source.dtype)
        gaps = np.ones(values.shape, dtype=bool)
        values[places], gaps[places] = source, False
        values = with_gaps(name, values, gaps) if gaps.any() else values
        return replace(part, values=np.moveaxis(values, 0, part.dims.index(dim)))

    coords = {key: move(coordinate) for key, coordinate in piece.coords.items() if key != dim}
    return replace(move(piece), coords={dim: replace(piece.coords[dim], values=labels), **coords})


def _renamed(piece: LabelledArray, old: str, new: str) -> LabelledArray:
    return replace(
        piece,
        dims=tuple(new if dim == old else dim for dim in piece.dims),
        coords={new if k == old else k: _renamed(c, old, new) for k, c in piece.coords.items()},
    )
