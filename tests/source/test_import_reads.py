"""Defaults that a model works out on import follow what they come from, within one process."""

import subprocess
import sys

import pytest

from simlib import run_sweep
from simlib.source.loading import import_model


@pytest.mark.parametrize(
    "gain",
    [
        "float(Path('gain' + '.txt').read_text())",
        "float(len(os.listdir(Path(__file__).parent / 'cells')))",
        "float(importlib.import_module('par' + 'ts').GAIN)",
        "float(os.environ['CELL_GAIN'])",
    ],
)
def test_a_default_follows_its_source_and_the_import_is_otherwise_kept(project, monkeypatch, gain):
    monkeypatch.chdir(project.folder)
    head = "import importlib, os\nfrom pathlib import Path\n"
    project.write("m.py", f"{head}GAIN = {gain}\ndef f(g: float = GAIN):\n    return g\n")
    for value in (1, 2):
        project.write("gain.txt", f"{value}" + " " * value)
        project.write(f"cells/{value}.swc", "")
        project.write("parts.py", f"GAIN = {value}" + " " * value)
        monkeypatch.setenv("CELL_GAIN", str(value))
        signature = import_model("m.py:f", project.folder, {}).signature
        assert signature.parameters["g"].default == value
        assert import_model("m.py:f", project.folder, {}).signature.function is signature.function


COMPILED = """
import numba
FILE = "gain.txt"
GAIN = float(Path(FILE).read_text())
@numba.njit(cache=True)
def kernel(): return GAIN
def f(): return {"y": kernel()}
"""
STAGED = """
from simlib import Result, Run, model
def first(g: float = 0.0): return {"y": g}
@model(inputs=lambda: {"earlier": Run(first, g=float(Path("gain.txt").read_text()))})
def f(earlier: Result): return {"y": earlier["y"]}
"""


@pytest.mark.slow
@pytest.mark.parametrize("source", [COMPILED, STAGED], ids=["compiled", "staged"])
def test_data_that_is_read_before_the_call_counts(project, monkeypatch, source):
    monkeypatch.chdir(project.folder)
    project.write("m.py", f"from pathlib import Path{source}")
    for gain in (1, 20):
        project.write("gain.txt", str(gain))
        assert run_sweep("m.py:f", cores=1)["y"] == gain


@pytest.mark.slow
def test_the_calling_script_is_no_part_of_a_model_that_imports_multiprocessing(project):
    project.write("m.py", "import multiprocessing\ndef f():\n    return 1\n")
    script = """
from pathlib import Path
from simlib.source.inspector import load_model
print(*load_model("m.py:f", Path(), {}).code.fingerprints)
"""
    printed = []
    for ending in ("", "EDITED = True"):
        words = [sys.executable, project.write("script.py", script + ending)]
        printed.append(subprocess.check_output(words, cwd=project.folder, text=True).split())
    assert printed[0][0] == printed[1][0]
    assert printed[0][-1] != printed[1][-1]  # As release 0.1 hashed it.
