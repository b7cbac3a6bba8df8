"""Read recorded data from a table: one column of numbers, and their times if it has them."""

import itertools
import re
from pathlib import Path
from typing import NamedTuple

from simlib.errors import StudyError, brief, unknown, within
from simlib.outputs.time_names import TIME_AXIS
from simlib.parameters.units import parse_unit, ratio, unit_from_name
from simlib.parameters.values import NUMBER, coerce, in_unit
from simlib.study import limits
from simlib.study.cells import Row, split_table
from simlib.study.headings import folded, split_unit
from simlib.study.table import by_name, settle_decimal_commas, split_quantity
from simlib.study.textfile import read_text

# A spreadsheet's errors, such as #DIV/0!, are no comments.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$)")
_HEAD_LINES = 50
_MISSING = ("", "nan", "na", "n/a", "#n/a")


class Recording(NamedTuple):
    """`times` is None for a table without a time column. A unit is "" if it is not stated.

    `maybe_times` are then the table's other columns, unless the study says that it has no time.
    """

    column: str
    values: list[float]
    unit: str
    times: list[float] | None
    time_unit: str
    maybe_times: tuple[str, ...] = ()


def read_recording(path: Path, column: str, time: str, output: str) -> Recording:
    """Return a table's `column`; or without one, that named like `output`, or the only one.

    The time is in the column `time`, or in one that is named like a time.
    """
    text = _with_plain_header(read_text(path, limits.TABLE_BYTES, is_table=True))
    names = [column or output, time]

    def recognise(cell: str) -> float:
        return _is_time(cell) or any(_matching([cell], name) for name in names)

    delimiter, heading, rows = split_table(text, recognise)
    header = heading.cells
    if _count_numbers(" ".join(header)):
        if _count_numbers(" ".join(header)) > 1 or column or time:
            raise StudyError("no row names the columns; add a first line such as 't_ms,v_mv'")
        header, rows = [output], [heading, *rows]
    with within(f"line {heading.line}"):
        has_no_time = time.lower() == "none"
        time = "" if has_no_time else _find(header, time) if time else _only_time(header, column)
        others = [name for name in header if name and name != time]
        if not (column or len(others) == 1 or _matching(others, output)):
            raise StudyError(f"say which 'column' to take (allowed: {', '.join(others)})")
        column = others[0] if len(others) == 1 and not column else _find(others, column or output)
    used = [name for name in (column, time) if name]
    cells = _cells(header, [row for row in rows if not _COMMENT.match(row.cells[0])], used)
    units = {name: _unit_of(name) for name in used}
    if cells and (stated := _row_of_units(cells[0][1])):
        units, cells = units | stated, cells[1:]
    settle_decimal_commas(cells, set(), delimiter)
    if time:  # A gap in a trace, such as a spike that was cut out.
        cells = [(line, row) for line, row in cells if row[column].lower() not in _MISSING]
    if not cells:
        raise StudyError(f"there are no values below {column!r} in line {heading.line}")
    units = {name: unit or _unit_in_cells(cells, name) for name, unit in units.items()}
    times = _numbers(cells, time, units[time]) if time else None
    for (line, _), (before, now) in zip(cells[1:], itertools.pairwise(times or ()), strict=False):
        if now < before:
            raise StudyError(
                f"line {line}: {time}: {now:g} comes after {before:g} (allowed: one trace, in "
                "the order of time)"
            )
    time_unit = units.get(time, "")
    if time_unit and ratio(time_unit, "s") is None:
        time_unit = ""
    unused = () if time or has_no_time else tuple(name for name in others if name != column)
    if unused and (gaps := [line for line, row in cells if row[column].lower() in _MISSING]):
        raise StudyError(
            f"line {gaps[0]}: {column}: a value is missing, which needs a time column; name one "
            f"with 'time' (allowed: {', '.join(unused)})"
        )
    values = _numbers(cells, column, units[column])
    return Recording(column, values, units[column], times, time_unit, unused)


def _with_plain_header(text: str) -> str:
    """Make a header of a comment right above the numbers, as `numpy.savetxt` writes it."""
    lines = text.split("\n", _HEAD_LINES)
    for number, line in enumerate(lines[:-1]):
        if not line.startswith("#"):
            break
        names = re.split(r"\s*[,;\t]\s*" if re.search("[,;\t]", line) else " +", line[1:].strip())
        if len(names) == _count_numbers(lines[number + 1].partition("\n")[0]):
            return "\n".join([*lines[:number], line[1:].lstrip(), *lines[number + 1 :]])
    return text


def _count_numbers(line: str) -> int:
    """Return how many numbers a line has, if it has nothing else."""
    cells = line.replace(";", " ").split()
    if (len(cells) == 1 and "." in line) or not all(map(_is_number, cells)):
        cells = " ".join(cells).replace(",", " ").split()
    return len(cells) if all(map(_is_number, cells)) else 0


def _unit_of(heading: str) -> str:
    name, unit = split_unit(heading)
    name = folded(name)
    if not unit and (match := TIME_AXIS.fullmatch(name)):
        return (match["unit"] or "").lower()
    unit = unit or unit_from_name(name)
    return unit if unit != "1" and parse_unit(unit) else ""


def _is_time(heading: str) -> bool:
    return bool(TIME_AXIS.fullmatch(folded(split_unit(heading)[0])))


def _is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell.replace(",", ".").lstrip("−")))


def _matching(header: list[str], name: str) -> list[str]:
    """Return the headings that are `name`; or else those that are but for spelling and unit."""
    alike = [cell for cell in header if folded(name) in _spellings(cell)]
    return [cell for cell in alike if cell == name] or alike if name else []


def _spellings(heading: str) -> set[str]:
    name, unit = split_unit(heading)
    return {folded(heading), folded(name), folded(f"{name} {unit}")}


def _find(header: list[str], name: str) -> str:
    found = _matching(header, name)
    if not found:
        raise unknown("column", name, filter(None, header))
    if len(found) > 1:
        raise StudyError(f"{name!r} could be any of the columns {brief(found)}; rename one")
    return found[0]


def _only_time(header: list[str], column: str) -> str:
    """Return the time column, if there is one beside the values, which may be times themselves."""
    found = [cell for cell in header if _is_time(cell) and not _matching([cell], column)]
    if len(found) > 1:
        raise StudyError(f"say which column is the 'time' (allowed: {', '.join(found)})")
    return found[0] if found and len(header) > 1 else ""


def _cells(header: list[str], rows: list[Row], used: list[str]) -> list[tuple[int, dict[str, str]]]:
    cells = []
    for row in rows:
        with within(f"line {row.line}"):
            named = by_name(header, row.cells, header)
        cells.append((row.line, {name: named[name] for name in used}))
    return cells


def _row_of_units(row: dict[str, str]) -> dict[str, str]:
    """Return the units in a row below the header, if that is what it holds."""
    stated = {name: cell.strip("[]()") for name, cell in row.items() if cell not in ("", "-")}
    are_units = all(not split_quantity(cell)[0] and parse_unit(cell) for cell in stated.values())
    return stated if are_units else {}


def _unit_in_cells(cells: list[tuple[int, dict[str, str]]], name: str) -> str:
    """Return the first cell's unit, for a column whose heading has none."""
    units = [split_quantity(row[name])[1] for _, row in cells]
    if any(units) and not all(units):
        line, row = cells[units.index("")]
        raise StudyError(
            f"line {line}: {name}: {brief(row[name])} has no unit, but other cells have; give the "
            "unit in the heading"
        )
    return units[0]


def _numbers(cells: list[tuple[int, dict[str, str]]], name: str, unit: str) -> list[float]:
    numbers = []
    for line, row in cells:
        with within(f"line {line}: {name}"):
            numbers.append(coerce(in_unit(row[name], unit or "1"), float))
    return numbers
