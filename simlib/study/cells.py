"""Split the text of a table into a header and rows, whichever way its cells are separated."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from simlib.errors import StudyError

SPACES = " "
_DELIMITERS = ("\t", ";", ",", "|", SPACES)
_HEADER_SEARCH_ROWS = 50
# What pandas and people call a first column that numbers the rows.
_INDEX_NAMES = ("", "#", "Unnamed: 0")
# The rule under a header, and the fence around a table pasted from Markdown.
_RULE = re.compile(r"[\s|:+]*[-=]{3}[-=\s|:+]*|\s*```\w*\s*")
_ROW_NAME = re.compile(r"\d+|.*[^\d\s.,eE+−-].*")


class Row(NamedTuple):
    """A row without its trailing empty cells, and the character that it starts with in the file."""

    line: int
    cells: list[str]
    opening: str


class Cells(NamedTuple):
    """A table. Row numbers are left out, and the header's cells are as they were written."""

    delimiter: str
    header: Row
    rows: list[Row]


def split_table(text: str, recognise: Callable[[str], float]) -> Cells:
    """Take as the header the first row with the most names, so that titles are passed over.

    `recognise` gives 1 for a column's name, a fraction for what may be one, and otherwise 0.
    """
    delimiter, header = _find_header(text, recognise)
    heading = [cell.lower() for cell in header.cells]
    rows = [
        row
        for row in _rows(text, delimiter)
        if row.line > header.line
        and not (row.cells[0].startswith("# ") or row.cells == ["#"])
        and [cell.lower() for cell in row.cells] != heading
    ]
    named = header.cells[0] in _INDEX_NAMES and len(header.cells) > 1
    data = [row for row in rows if not row.cells[0].startswith("#") or row.opening == '"']
    if _are_row_names([row.cells[0] for row in data]) and (named or _lacks_index(header, data)):
        header = header._replace(cells=header.cells[named:])
        rows = [row._replace(cells=row.cells[1:] or [""], opening='"') for row in data]
    return Cells(delimiter, header, rows)


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    lines = text.split("\n")
    if delimiter == SPACES:
        text = text.replace("\t", " ").replace("\xa0", " ")
    # An export has whole traces in single cells.
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    first_line = 0
    try:
        for row in reader:
            cells = [cell.strip().strip("\u200b\ufeff") for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells and not _RULE.fullmatch(lines[first_line]):
                yield Row(reader.line_num, cells, lines[first_line][:1])
            first_line = reader.line_num
    except csv.Error as error:
        raise StudyError(f"line {reader.line_num}: {error}") from None


def _find_header(text: str, recognise: Callable[[str], float]) -> tuple[str, Row]:
    start = "\n".join(text.split("\n", _HEADER_SEARCH_ROWS)[:_HEADER_SEARCH_ROWS])
    candidates = []
    for delimiter in _DELIMITERS:
        for row in _rows(start, delimiter):
            first, *others = row.cells
            # numpy.savetxt writes its header as a comment.
            comment = first.startswith("#") and (first != "#" or delimiter == SPACES)
            if comment:
                first = first.lstrip("# ")
                row = row._replace(cells=[first, *others] if first else others)
            scores = {cell: recognise(cell) for cell in row.cells if cell not in _INDEX_NAMES}
            clean = all(scores.values())
            if scores and (clean or not comment):
                # The words of a title or a remark may happen to be names.
                sound = any(scores.values()) and not comment and (clean or delimiter != SPACES)
                known = sum(scores.values())
                width = len(row.cells) if known or delimiter != SPACES else 0
                candidates.append(((sound, known, clean, -row.line, width), delimiter, row))
    if not candidates:
        raise StudyError("the table is empty; it needs a header of parameter names, then rows")
    _, delimiter, header = max(candidates, key=lambda candidate: candidate[0])
    return delimiter, header


def _are_row_names(cells: list[str]) -> bool:
    return all(map(_ROW_NAME.fullmatch, cells))


def _lacks_index(header: Row, rows: list[Row]) -> bool:
    """Say whether rows start with a name that has no heading, as R and printed frames have it."""
    if any(len(row.cells) != len(header.cells) + 1 for row in rows):
        return False
    firsts = [row.cells[0] for row in rows]
    counted = any(firsts == [str(i) for i in range(n, n + len(rows))] for n in (0, 1))
    quoted = all(row.opening == '"' for row in (header, *rows))
    return (quoted and len(set(firsts)) == len(firsts)) or (counted and header.opening == " ")
