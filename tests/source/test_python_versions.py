"""What newer Pythons do differently changes neither a hash of source nor a result."""

import sys

import pytest

from simlib.source.ast_hash import summarise
from simlib.source.interactive.callables import load_function
from simlib.source.loading import import_model
from tests.source.elsewhere import call

SYNTAX = b'''
import numpy as np

class Cell(Base, metaclass=Meta):
    rate: "float | None" = 1e999

async def drain(source, /, *rest: *Shape, key=lambda: 0, **more) -> tuple[int, ...]:
    """Kept, unlike other docstrings."""
    async with source as (a, b), other:
        return [x async for x, y in source if (z := x) is not None], -(1) ** 2, 1j, u"\\xb5"

def simulate(a, name):
    for (i, j), k in np.ndindex(a[1:, ::2, *name]), ():
        try:
            yield f"{a!r:>{i}} {name['x']} {k = }" "\\n'", f'{f"{j:.1f}"}', b"\\0"
        except* (KeyError, OSError):
            del a[()], name
    match a:
        case [1, *_] | {"k": Cell(rate=0), **_rest} if not name:
            return drain
'''

# Before 3.14, only this import lets an annotation name what is not there.
FUTURE = "from __future__ import annotations" if sys.version_info < (3, 14) else ""
UNKNOWN_NAMES = f"""{FUTURE}
import functools, threading
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple
if TYPE_CHECKING:
    from nowhere import Array

UNUSED = threading.Lock()

class Gate(NamedTuple):
    steps: int = 1
    table: Array = None

@dataclass
class Cell:
    count: int = 1
    trace: list[Array] | None = None

def logged(function):
    @functools.wraps(function)
    def wrapper(*args, **kwargs) -> Array:
        return function(*args, **kwargs)
    return wrapper

def twice(x: Array) -> Array:
    return 2 * x

@logged
def simulate(cell: Cell = Cell(), gate: Gate = Gate(), n: int = 3, start: Array = None) -> Array:
    return twice(Cell(cell.count).count + Gate(gate.steps).steps + n)
"""


def test_source_has_the_hash_that_python_3_11_gives_it():
    assert summarise(SYNTAX, "simulate").digest == "5cf1faab99eaa9ffe94406db254be7d2"


def in_cells(text):
    namespace = {"__name__": "__main__"}
    exec(compile(text, "<cell>", "exec", dont_inherit=True), namespace)
    return namespace["simulate"]


def test_a_files_known_annotations_count_beside_unknown_ones(project):
    project.write("model.py", UNKNOWN_NAMES)
    signature = import_model("model.py:simulate", project.folder, {}).signature
    converted = signature.convert({"cell.count": "2", "gate.steps": "3", "n": "4"})
    assert signature.function(**signature.bind(converted)) == 18


@pytest.mark.slow
def test_cells_with_unknown_annotations_are_sent_and_keep_their_key(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    function = in_cells(UNKNOWN_NAMES)
    edited = in_cells(UNKNOWN_NAMES.replace("count: int", "count: float"))
    first, again, fresh, other = (
        load_function(f).code for f in (function, function, in_cells(UNKNOWN_NAMES), edited)
    )
    assert first.fingerprint == again.fingerprint == fresh.fingerprint != other.fingerprint
    assert call(first) == 10
