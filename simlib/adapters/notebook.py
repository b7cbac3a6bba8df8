"""The code of a Jupyter notebook, as one script."""

import ast
import json
import re
import warnings

from simlib.adapters.launcher import CELL_MARK, MAY_RAISE
from simlib.errors import StudyError, brief

_TAG = "raises-exception"
_MAGIC = re.compile(r"(\s*)(%{1,2}\w+|!)\s*(.*)")
# These only show or set up something for the reader, or time the code that follows them.
_WITHOUT_EFFECT = frozenset(
    """%matplotlib %config %load_ext %reload_ext %autoreload %precision %who %whos %xmode
    %%time %%capture""".split()  # noqa: SIM905
)
_NOT_CODE = frozenset({"%%html", "%%HTML", "%%markdown", "%%latex", "%%javascript", "%%svg"})


def code_of(content: bytes) -> bytes:
    """Return a notebook's code cells in their order, each under a comment with its number."""
    try:
        notebook = json.loads(content)
        language = notebook.get("metadata", {}).get("kernelspec", {}).get("language", "python")
        cells = [
            ("".join(cell["source"]), _TAG in cell.get("metadata", {}).get("tags", ()))
            for cell in notebook["cells"]
            if cell["cell_type"] == "code"
        ]
    except (ValueError, KeyError, TypeError, AttributeError):
        raise StudyError("this is no Jupyter notebook of format 4; save it again") from None
    if not str(language).lower().startswith("python"):
        raise StudyError(f"this notebook is in {language} (allowed: Python); use 'command'")
    parts = (
        f"{CELL_MARK}{number}{MAY_RAISE * may_raise}\n{_plain(cell, number, may_raise)}\n"
        for number, (cell, may_raise) in enumerate(cells, 1)
    )
    return "".join(parts).encode(errors="backslashreplace")


def _plain(cell: str, number: int, may_raise: bool) -> str:
    """Return a cell with IPython's own lines as Python, or raise `StudyError`."""
    lines = cell.splitlines()
    if cell.split()[:1] and cell.split()[0] in _NOT_CODE:
        return ""
    while True:
        try:
            with warnings.catch_warnings(action="ignore"):
                ast.parse(text := "\n".join(lines))
            return text
        except SyntaxError as error:
            place = min(error.lineno or 1, len(lines)) - 1
            if (python := _as_python(lines[place])) is None:
                is_magic = _MAGIC.fullmatch(lines[place])
                if may_raise and not is_magic:
                    return ""
                cause = "it needs IPython; write it in Python" if is_magic else error.msg
                where = f"code cell {number}, line {place + 1}"
                raise StudyError(f"{where}: cannot run {brief(lines[place])}: {cause}") from None
            lines[place] = python


def _as_python(line: str) -> str | None:
    if re.fullmatch(r"\?{1,2}[\w.]+|[\w.]+\?{1,2}", line.strip()):  # It asks for help.
        return "pass"
    if not (match := _MAGIC.fullmatch(line)):
        return None
    indent, magic, rest = match.groups()
    if magic in _WITHOUT_EFFECT:
        return f"{indent}pass"
    if magic == "%time":
        return indent + rest
    if magic == "%pylab":
        return f"{indent}from pylab import *"
    # IPython would fill in variables. And no point may change the environment of all others.
    if magic == "!" and not re.search(r"[{$]|\b(pip|conda|mamba)\b.* install\b", rest):
        return f"{indent}__import__('os').system({rest!r})"
    return None
