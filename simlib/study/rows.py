"""The `points` of a sweep, from a list or a table, and their `labels`."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from simlib.errors import StudyError, brief, within
from simlib.parameters.canonical import Plain, token
from simlib.parameters.signature import Signature
from simlib.parameters.values import NUMBER, coerce
from simlib.study.axes import Columns, mapping_of, names_of, refuse_too_many, seed_of
from simlib.study.table import read_table
from simlib.study.textfile import path_of

Rows = list[tuple[str, Any]]

_TAKEN = ("point", "seed", "status", "error")
_SAFE_NAME = re.compile(r"(?!\.|__|zarr\.json$)[^\s/\\\x00-\x1f]{1,100}")
_CODE = re.compile(r"\+|-?0\d|-?\d{16}")


def parse_labels(spec: Any, signature: Signature) -> dict[str, str]:
    """Return the column that each label stands in, by its name in the store."""
    labels: dict[str, str] = {}
    for column in names_of(spec):
        name = re.sub(r"[\s/\\]+", "_", column)
        if name in signature.parameters or name in _TAKEN:
            what = "a parameter of the model" if name in signature.parameters else "a reserved name"
            raise StudyError(f"{column!r} is {what}, so it cannot be a label; rename the column")
        if not _SAFE_NAME.fullmatch(name) or name in labels:
            raise StudyError(f"{brief(column)} is there twice, or cannot name a coordinate")
        labels[name] = column
    return labels


def read_rows(
    spec: Any, signature: Signature, folder: Path, labels: Mapping[str, str]
) -> tuple[Rows, Path | None]:
    """Return each point's place and entries, and the path of the table if there is one."""
    if isinstance(spec, str | Path):
        path = path_of(spec, folder)
        with within(str(path)):
            return read_table(path, signature, list(labels.values())), path
    if hasattr(spec, "to_dict") and hasattr(spec, "columns"):
        spec = spec.to_dict("records")
    if not isinstance(spec, list | tuple) or not spec:
        raise StudyError(f"{brief(spec)} is not a list of mappings, or the path of a table")
    return [(f"point {number}", row) for number, row in enumerate(spec, 1)], None


def columns_of(
    rows: Rows,
    signature: Signature,
    folder: Path,
    fixed: Mapping[str, Any],
    own: Collection[str],
    labels: Mapping[str, str],
) -> Columns:
    """Return the points by column. A value that a point leaves out is the fixed or default one.

    `own` names those of the `fixed` values that the sweep sets itself.
    """
    refuse_too_many(len(rows))
    points = []
    texts: Columns = {name: [] for name in labels}
    for place, row in rows:
        with within(place):
            values = dict(mapping_of(row))
            for name, column in labels.items():
                texts[name].append(values.pop(column, None))
            seed = {"seed": seed_of(values.pop("seed"))} if "seed" in values else {}
            points.append(signature.convert(values, folder) | seed)
    names = signature.ordered({name for point in points for name in point})
    if not names:
        raise StudyError("no point sets a parameter")
    for name in own:
        if all(name in point for point in points):
            raise StudyError(f"every point sets {name!r}, which is also under 'fixed'; keep one")
    labelled = {name: _label_values(labels[name], values) for name, values in texts.items()}
    columns: Columns = {name: [] for name in names}
    first_place: dict[str, str] = {}
    for number, ((place, _), point) in enumerate(zip(rows, points, strict=True)):
        if len(point) < len(names):
            with within(place):
                point = signature.complete({**fixed, **point}, names)
        in_turn = [point[name] for name in names]
        identity = token(in_turn + [values[number] for values in labelled.values()])
        if (earlier := first_place.setdefault(identity, place)) != place:
            raise StudyError(f"{place} is a duplicate of {earlier}; for repeats, use 'seeds'")
        for name, value in zip(names, in_turn, strict=True):
            columns[name].append(value)
    return columns | labelled


def _label_values(column: str, values: list[Any]) -> list[Any]:
    """Return numbers if all values are numbers, and otherwise text. "007" is text."""
    if all(value is None for value in values):
        raise StudyError(f"no point has the label {column!r}")
    values = [value.item() if hasattr(value, "item") else value for value in values]
    if all(map(_is_number, values)):
        whole = all(re.fullmatch(r"-?\d+", str(value)) for value in values)
        return [coerce(value, int if whole else float) for value in values]
    return ["" if value is None else str(value) for value in values]


def _is_number(value: Any) -> bool:
    written = type(value) in (int, float, Plain) and NUMBER.fullmatch(str(value))
    return bool(written) and not _CODE.match(str(value))
