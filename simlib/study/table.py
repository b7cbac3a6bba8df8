"""Read a table of points as a spreadsheet, pandas, R or a person saved it."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from simlib.errors import StudyError, brief, unknown, within
from simlib.parameters.annotations import split_type
from simlib.parameters.canonical import Plain
from simlib.parameters.signature import Signature
from simlib.parameters.values import NUMBER, coerce
from simlib.study import limits
from simlib.study.cells import Row, split_table
from simlib.study.textfile import read_text
from simlib.study.yamlfile import parse_yaml

_MAYBE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NAME = re.compile(r"[^\W\d][\w.]*")


def read_table(
    path: Path, signature: Signature, labels: Collection[str]
) -> list[tuple[str, dict[str, Any]]]:
    """Return each row's place in the file, and its values by the name of a parameter or label."""
    text = read_text(path, limits.TABLE_BYTES)
    if text.count("\n") > limits.POINTS:
        raise StudyError(f"there are more rows than the limit of {limits.POINTS:,} points")
    names = [*signature.parameters, "seed", *labels]
    folded = {name.lower(): name for name in names} | {name: name for name in names}

    def name_of(cell: str) -> str:
        exact = cell in folded or signature.accepts(cell)
        return folded.get(cell, cell) if exact else folded.get(cell.lower(), cell)

    def recognise(cell: str) -> float:
        if name_of(cell) in folded:
            return 1
        return 0.5 if _NAME.fullmatch(cell) and signature.accepts(cell) else 0

    delimiter, heading, cells = split_table(text, recognise)
    header = [name_of(cell) for cell in heading.cells]
    strange = [name for name in header if name and not recognise(name)]
    with within(
        f"line {heading.line}"
        if any(map(recognise, header))
        else "no row names the model's parameters"
    ):
        _check_header(header, strange, names, labels)
    types = {
        name: int if name == "seed" else str if name in labels else signature.parameter(name).type
        for name in filter(None, header)
    }
    rows = []
    for row in _without_comments(cells, types.get(header[0], float)):
        with within(f"line {row.line}"):
            rows.append((row.line, by_name(header, row.cells, labels)))
    if not rows:
        raise StudyError(f"there are no rows below the header in line {heading.line}")
    text_columns = {name for name, kind in types.items() if split_type(kind)[0] in (str, Path)}
    settle_decimal_commas(rows, text_columns, delimiter)
    points = []
    for line, values in rows:
        point: dict[str, Any] = {}
        for name, cell in values.items():
            with within(f"line {line}: {name}"):
                as_written = Plain(cell) if name in labels else cell
                point[name] = as_written if name in text_columns else _value(cell, types[name])
        points.append((f"line {line}", point))
    return points


def _check_header(
    header: list[str], strange: list[str], names: list[str], labels: Collection[str]
) -> None:
    if strange:
        listed = ", ".join(n if _NAME.fullmatch(n) else repr(n) for n in [*labels, *strange][:20])
        raise StudyError(
            f"{unknown('column', strange[0], names)}. To keep columns that are no parameters, "
            f"add 'labels: [{listed}]' to the sweep"
        )
    for name in filter(None, header):
        if header.count(name) > 1:
            raise StudyError(f"duplicate column {name!r}; each may appear once")
    for label in labels:
        if label not in header:
            raise StudyError(f"labels: {unknown('column', label, filter(None, header))}")


def _without_comments(rows: list[Row], first_type: Any) -> list[Row]:
    """Drop the rows that start with a bare "#", unless that could start a value there."""
    marked = [row for row in rows if row.cells[0].startswith("#") and row.opening != '"']
    for row in marked:
        try:
            coerce(row.cells[0], first_type)
        except StudyError:
            continue
        if len(marked) == len(rows):
            return rows
        raise StudyError(
            f"line {row.line}: {brief(row.cells[0])} is ambiguous: it may be a value or start a "
            "comment; put a value in double quotes, or a space after the '#' of a comment"
        )
    lines = {row.line for row in marked}
    return [row for row in rows if row.line not in lines]


def by_name(header: list[str], cells: list[str], labels: Collection[str]) -> dict[str, str]:
    """Return a row's cells by column. Only those of the `labels` may be empty."""
    if len(cells) > len(header):
        raise StudyError(
            f"{len(cells)} cells under {len(header)} columns: {brief(cells)}; give each column "
            "a name, and with decimal commas separate the cells by semicolons"
        )
    row = {}
    for name, cell in zip(header, cells + [""] * len(header), strict=False):
        if cell and not name:
            raise StudyError(f"{brief(cell)} stands in a column without a name")
        if name and not cell and name not in labels:
            raise StudyError(f"column {name!r} is empty; every cell needs a value")
        if name:
            row[name] = cell
    return row


def settle_decimal_commas(
    rows: list[tuple[int, dict[str, str]]], text_columns: set[str], delimiter: str
) -> None:
    """Turn decimal commas into points where the file leaves no doubt about them."""
    commas, points = [], []
    for line, row in rows:
        for name, cell in row.items():
            if name in text_columns or not NUMBER.fullmatch(cell.replace(",", ".").lstrip("−")):
                continue
            if "," in cell:
                commas.append((line, name, cell))
                row[name] = cell.replace(",", ".")
            elif "." in cell:
                points.append((line, cell))
    if not commas:
        return
    line, name, cell = commas[0]
    if points:
        raise StudyError(
            f"line {line} has {cell!r} and line {points[0][0]} has {points[0][1]!r}, so one mark "
            "may group thousands; use one decimal mark throughout, and no grouping"
        )
    sure = delimiter == ";" or any(not _MAYBE_GROUPED.fullmatch(cell) for *_, cell in commas)
    if not sure:
        raise StudyError(
            f"line {line}: {name}: {cell!r} may be {cell.replace(',', '.')} or "
            f"{cell.replace(',', '')}; write it with a decimal point, or with no comma"
        )


def _value(cell: str, kind: Any) -> Any:
    if cell[0] + cell[-1] == "()" and split_type(kind)[0] in (tuple, list):
        cell = f"[{cell[1:-1]}]"
    return parse_yaml(cell) if cell[0] in "[{" or cell == "null" else Plain(cell)
