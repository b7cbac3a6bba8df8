"""Read an output from a file that a point wrote, or from what it printed."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simlib.errors import PointError, brief, unknown
from simlib.utils.files import written_since

_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|nan|inf(inity)?)", re.I | re.A)
_MISSING = ("", "NA")
_COMMENTS = ("#", "%", "//")


@dataclass(frozen=True)
class PrintedOutput:
    """The group of a regular expression: at its last match, or at `every` one."""

    pattern: str
    every: bool = False

    def read(self, printed: str) -> Any:
        """Return the value in a point's standard output."""
        text = printed.replace("\r\n", "\n")
        found = [_value(word) for word in re.findall(self.pattern, text, re.MULTILINE)]
        if not (found or self.every):
            raise PointError(f"nothing that the point printed matches {self.pattern!r}")
        return found if self.every else found[-1]


@dataclass(frozen=True)
class FileOutput:
    """A file, or its entry `key`, or a `column` of that. A table starts after `skip` lines."""

    file: str
    key: str = ""
    column: str | int | None = None
    skip: int = 0

    def read(self, pattern: str, started_ns: int) -> Any:
        """Return the value in the one file of this name that was written since the point began."""
        paths = written_since(pattern, started_ns)
        if len(paths) != 1:
            old = "; the one that is there is older" * Path(pattern).is_file()
            several = f"the point wrote {len(paths)} files that match {pattern}, and not one"
            raise PointError(several if paths else f"the point wrote no file {pattern}{old}")
        try:
            content = _entry(self._load(paths[0]), self.key)
            return content if self.column is None else _column(content, self.column)
        except Exception as error:  # Each format's reader has errors of its own.
            raise PointError(f"cannot read {paths[0]}: {error}") from None

    def _load(self, path: Path) -> Any:
        import numpy as np

        suffix = path.suffix.lower()
        if suffix in (".npy", ".npz"):
            found = np.load(path, allow_pickle=False)
            return dict(found) if suffix == ".npz" else found
        content = path.read_bytes()
        if content.startswith(b"MATLAB 7.3"):
            raise ValueError("it is in the format 7.3; save it with '-v7'")
        if suffix == ".mat" and (content.startswith(b"MATLAB") or b"\0" in content[:20]):
            from scipy.io import loadmat

            entries = loadmat(path, simplify_cells=True).items()
            return {name: value for name, value in entries if not name.startswith("__")}
        is_wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
        text = content.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")
        if suffix == ".json":
            return json.loads(text)
        if re.search(r"^# name: .*\n# type: ", text, re.MULTILINE):
            return _octave_variables(text)
        return _table(text.splitlines(), self.skip, whole=self.column is not None)


def _value(word: str) -> Any:
    if not _NUMBER.fullmatch(word := word.strip()):
        return word
    return float(word.lower().replace("d", "e"))


def _cells(line: str) -> list[str]:
    if ";" in line:  # The mark of files with decimal commas.
        cells = line.rstrip("; ").replace(",", ".").split(";")
    else:
        cells = line.rstrip(", ").split(",") if "," in line else line.split()
    return [cell.strip().strip('"') for cell in cells]


def _table(lines: list[str], skip: int = 0, *, whole: bool = False) -> Any:
    """Return the columns by name if there is a header, and otherwise what `numpy.loadtxt` would.

    With `whole`, that keeps both dimensions. Short rows are padded with NaN.
    """
    import numpy as np

    header: list[str] = []
    rows: list[list[float]] = []
    for number, line in enumerate(map(str.strip, lines[skip:]), skip + 1):
        is_comment = line.startswith(_COMMENTS)
        if not line or (is_comment and (rows or not whole)):
            continue
        cells = _cells(line.lstrip("#%/ ") if is_comment else line)
        values = [np.nan if cell in _MISSING else _value(cell) for cell in cells]
        texts = [value for value in values if isinstance(value, str)]
        if not (texts or is_comment):
            rows.append(values)
        elif rows:
            raise ValueError(f"line {number} has {brief(texts[0])}, which is no number")
        else:
            header = cells
    width = max(map(len, rows), default=len(header))
    table = np.array([row + [np.nan] * (width - len(row)) for row in rows]).reshape(
        len(rows), width
    )
    if header and not rows and not whole and len(header) == 1:
        raise ValueError(f"it has no numbers, only {brief(header[0])}")
    if width and len(set(header)) == len(header) == width:
        return {name or "index": column for name, column in zip(header, table.T, strict=True)}
    return table if whole else table.squeeze() if rows else table.ravel()


def _octave_variables(text: str) -> dict[str, Any]:
    """Read the numbers and matrices of the text that Octave's `save` writes by default."""
    found = {}
    for part in re.split(r"^# name: ", text, flags=re.MULTILINE)[1:]:
        name, kind, *lines = part.splitlines()
        if not re.fullmatch(r"# type: (\w+ )?(scalar|bool|matrix)", kind) or "# ndims" in part:
            raise ValueError(f"{name} is no plain number or matrix; save the file with '-v7'")
        found[name] = _table(lines)
    return found


def _entry(content: Any, key: str) -> Any:
    while key:
        entries = dict(enumerate(content)) if isinstance(content, list) else content
        names = {str(name): name for name in entries} if isinstance(entries, Mapping) else {}
        first, _, key = (key, "", "") if key in names else key.partition(".")
        if first not in names:
            raise unknown("key", first, list(names)[:30])
        content = entries[names[first]]
    return content


def _column(content: Any, column: str | int) -> Any:
    import numpy as np

    if isinstance(content, Mapping):
        columns = list(content.values())
        if isinstance(column, str):
            if column not in content:
                raise unknown("column", column, content)
            return content[column]
    elif not (table := np.asarray(content)).size:
        return np.empty(0)
    elif isinstance(column, str):
        raise ValueError(f"it has no header that names its columns; give {column!r} by its number")
    else:
        columns = list(table.reshape(len(table), -1).T)
    if column >= len(columns):
        raise ValueError(f"it has no column {column} (allowed: 0 to {len(columns) - 1})")
    return columns[column]
