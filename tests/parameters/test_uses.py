"""A key leaves out a file's name, the order of keys or a tuple's type only if no model can tell."""

import pytest

from simlib.parameters.canonical import token
from simlib.source.loading import import_model

HEAD = """
import os
from dataclasses import dataclass
from pathlib import Path
import numpy as np
from simlib import Result, Run, model

@dataclass
class Cell:
    file: Path
    g: float = 1.0
    def label(self): return self.file.stem

@dataclass
class Labelled:
    file: Path
    g: float = 1.0
    def __post_init__(self): self.g = len(self.file.stem)

def read(scale, path): return scale * np.loadtxt(path)
def stem(path, **others): return path.stem, others
"""
FILES = ("a.txt", "b.txt")
LISTS = (["a.txt"], ["b.txt"])
ORDERS = ({"a": 1.5, "b": 2.5}, {"b": 2.5, "a": 1.5})
KINDS = ((0, 1), [0, 1])


@pytest.mark.parametrize(
    ("head", "body", "values", "can_tell"),
    [
        ("x: Path", "return np.loadtxt(str(x))", FILES, False),
        ("x: Path", "return read(2, x) + read(1, path=x.resolve())", FILES, False),
        ("x: Path", "import pandas as pd; y = Path(x); return pd.read_csv(y)", FILES, False),
        ("x: Path | None", "return x.read_text() if x and x.exists() else 0", FILES, False),
        ("x: list[Path]", "return sum(np.loadtxt(f) for f in x) / len(x)", LISTS, False),
        ("c: Cell", "return c.g * np.loadtxt(c.file)", FILES, False),
        ("x: Path", "return str(x)", FILES, True),
        ("x: Path", "y = x or 1; return f'{y}'", FILES, True),
        ("x: Path", "return stem(x)", FILES, True),
        ("x: Path", "return stem(Path(), others=x)", FILES, True),
        ("x: Path", "read = stem; return read(1, x)", FILES, True),
        ("x: Path", "return locals()", FILES, True),
        ("x: Path", "x /= 'y'", FILES, True),
        ("x: Path", "return np.loadtxt(x.with_suffix('.dat'))", FILES, True),
        ("x: list[Path]", "return [f.stem for f in x]", LISTS, True),
        ("x: list[Path]", "return np.loadtxt(sorted(x)[0])", LISTS, True),
        ("c: Cell", "return c.label()", FILES, True),
        ("c: Labelled", "return c.g", FILES, True),
        ("x: dict[str, float]", "return x['a'] + x.get('b') + ('c' in x)", ORDERS, False),
        ("x: dict[str, float]", "return sorted(x)[0]", ORDERS, False),
        ("x: dict[str, float]", "return sorted(x, key=x.get)[0]", ORDERS, True),
        ("x: dict[str, float]", "return sum(x.values())", ORDERS, True),
        ("x: dict[str, float]", "return [x[k] for k in x]", ORDERS, True),
        ("x", "a, b = x; return a + x[1] + np.array(x)", KINDS, False),
        ("x", "return np.eye(2)[x]", KINDS, True),
        ("x", "return np.eye(2)[x[:2]]", KINDS, True),
    ],
)
def test_what_counts_in_a_key(project, head, body, values, can_tell):
    for name in FILES:
        project.write(name, "1")
    project.write("m.py", f"{HEAD}def f({head}):\n    {body}\n")
    signature = import_model("m.py:f", project.folder, {}).signature
    name = "x" if head.startswith("x") else "file"
    keys = {token(signature.convert({name: value}, project.folder)) for value in values}
    assert len(keys) == 1 + can_tell
    if head.startswith("x: dict"):
        assert list(signature.arguments({"x": values[1]})["x"]) == ["b", "a"]


def test_a_name_that_only_the_inputs_look_at_counts(project):
    for name in FILES:
        project.write(name, "1")
    declared = "@model(inputs=lambda x: {'r': Run(stem, path=x)})"
    project.write("m.py", f"{HEAD}{declared}\ndef f(x: Path, r: Result):\n    return r\n")
    signature = import_model("m.py:f", project.folder, {}).signature
    assert len({token(signature.convert({"x": name}, project.folder)) for name in FILES}) == 2
