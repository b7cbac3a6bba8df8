"""Read a table of points as a spreadsheet, pandas, R or a person saved it."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from simlib.errors import StudyError, brief, unknown, within
from simlib.parameters.annotations import options, split_type
from simlib.parameters.canonical import Measured, Plain, Unset
from simlib.parameters.parameter import Parameter
from simlib.parameters.signature import Signature
from simlib.parameters.units import parse_unit, ratio
from simlib.parameters.values import NUMBER, coerce, in_unit
from simlib.study import limits
from simlib.study.cells import Row, split_table
from simlib.study.headings import NAME, Headings
from simlib.study.textfile import read_text
from simlib.study.yamlfile import parse_yaml
from simlib.utils.messages import warn

_MAYBE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_QUANTITY = re.compile(r"([+−-]?[\d.,]+(?:[eE][+-]?\d+)?)\s*(.*)")


def read_table(
    path: Path, signature: Signature, labels: Collection[str]
) -> list[tuple[str, dict[str, Any]]]:
    """Return each row's place in the file, and its values by the name of a parameter or label."""
    text = read_text(path, limits.TABLE_BYTES, is_table=True)
    if text.count("\n") > limits.POINTS:
        raise StudyError(f"there are more rows than the limit of {limits.POINTS:,} points")
    headings = Headings(signature, labels)
    delimiter, heading, cells = split_table(text, headings.recognise)
    known = any(map(headings.recognise, heading.cells))
    with within(f"line {heading.line}" if known else "no row names the model's parameters"):
        results = _results_in_export(heading.cells, headings) if known else []
        read = [(cell, "") if cell in results else headings.read(cell) for cell in heading.cells]
        header, units = [name for name, _ in read], dict(read)
        used = [name for name in header if name and name not in results]
        strange = [name for name in used if not headings.recognise(name)]
        _check_header(used, strange, headings.names, labels)
        parameters = {n: signature.parameter(n) for n in used if n != "seed" and n not in labels}
        for name, parameter in parameters.items():
            _check_unit(parameter, units[name])
    types = {name: int if name == "seed" else str for name in used}
    types |= {name: parameter.type for name, parameter in parameters.items()}
    rows = []
    for row in _without_comments(cells, types.get(header[0], float)):
        with within(f"line {row.line}"):
            named = by_name(header, row.cells, [*labels, *results])
        rows.append((row.line, {name: named[name] for name in used}))
    if not rows:
        raise StudyError(f"there are no rows below the header in line {heading.line}")
    text_columns = {name for name, kind in types.items() if split_type(kind)[0] in (str, Path)}
    settle_decimal_commas(rows, text_columns, delimiter)
    measured = {name for name, parameter in parameters.items() if _has_unit(parameter)}
    points = []
    for line, values in rows:
        point: dict[str, Any] = {}
        for name, written in values.items():
            cell = written.removeprefix("'") if results else written
            with within(f"line {line}: {name}"):
                if name in measured:
                    cell = _in_own_unit(cell, units[name], parameters[name])
                as_written = Plain(cell) if name in labels and cell == written else cell
                point[name] = as_written if name in text_columns else _value(cell, types[name])
        points.append((f"line {line}", point))
    if left_out := [name for name in results if name not in ("point", "status", "error")]:
        warn(
            f"{path.name} is an export, so these columns, which are no parameters of the model "
            f"and no 'labels', are left out: {', '.join(left_out)}"
        )
    return points


def _results_in_export(header: list[str], headings: Headings) -> list[str]:
    """Return the columns that set nothing, if `simlib export` wrote the table."""
    for end in range(2, len(header) + 1):
        if header[end - 2 : end] == ["status", "error"]:
            others = [cell for cell in header[: end - 2] if not headings.is_exact(cell)]
            return [*others, "status", "error"] if "status" not in headings.names else []
    return []


def _has_unit(parameter: Parameter) -> bool:
    """Say whether a parameter is a single number with a unit."""
    kinds = set(options(parameter.type))
    untyped = kinds == {Any} and not isinstance(parameter.default, Unset | str)
    return parameter.unit != "1" and (untyped or kinds <= {int, float})


def _check_unit(parameter: Parameter, unit: str) -> None:
    if unit in ("", parameter.unit):
        return
    if parameter.unit == "1":
        raise StudyError(
            f"the column of {parameter.name!r} is in {unit!r}, but the model states no unit for "
            "it; leave the unit out of the heading, or declare one with Param"
        )
    if not _has_unit(parameter) or ratio(unit, parameter.unit) is None:
        raise StudyError(
            f"the column of {parameter.name!r} is in {unit!r}, which cannot be converted to the "
            f"model's {parameter.unit!r}"
        )


def _in_own_unit(cell: str, heading_unit: str, parameter: Parameter) -> str:
    """Convert a cell that has a unit, or whose heading has one, to what its parameter takes."""
    number, unit = split_quantity(cell)
    if not number or not (unit := unit or heading_unit):
        return cell
    if isinstance(parameter.default, Measured):
        return f"{number} {unit}"
    if unit == parameter.unit:
        return number
    return str(in_unit(f"{number} {unit}", parameter.unit)).removesuffix(".0")


def split_quantity(cell: str) -> tuple[str, str]:
    """Return the number in a cell such as "10,25 ms", and its unit. Both are "" for other text."""
    match = _QUANTITY.fullmatch(cell)
    if not match or not NUMBER.fullmatch(match[1].replace(",", ".").lstrip("−")):
        return "", ""
    is_unit = not match[2] or (not match[2].isdigit() and parse_unit(match[2]))
    return (match[1], match[2]) if is_unit else ("", "")


def _check_header(
    header: list[str], strange: list[str], names: list[str], labels: Collection[str]
) -> None:
    if strange:
        listed = ", ".join(n if NAME.fullmatch(n) else repr(n) for n in [*labels, *strange][:20])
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
            number = "" if name in text_columns else split_quantity(cell)[0]
            if "," in number:
                commas.append((line, name, number))
                row[name] = cell.replace(",", ".")
            elif "." in number:
                points.append((line, number))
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
    if cell[:1] + cell[-1:] == "()" and split_type(kind)[0] in (tuple, list):
        cell = f"[{cell[1:-1]}]"
    return parse_yaml(cell) if cell.startswith(("[", "{")) or cell == "null" else Plain(cell)
