"""No code of the user's runs in the main process, so none can end it or change it."""

import logging
import os
import sys
from pathlib import Path

import pytest

import simlib
from simlib.cli import main
from simlib.source import inspector

STAGED = """
import enum, os
from dataclasses import dataclass
from simlib import Result, Run, model

def note():
    with open(os.path.join(os.path.dirname(__file__), "pids"), "a") as file:
        print(os.getpid(), file=file)

class Kind(enum.Enum):
    FAST = 1
    SLOW = 2

@dataclass(frozen=True)
class Cell:
    rate_hz: float = 20.0
    kind: Kind = Kind.FAST

    def __post_init__(self):
        note()

def spikes(cell: Cell):
    return {"n": cell.rate_hz * cell.kind.value}

@model(inputs=lambda cell: note() or {"train": Run(spikes, cell=cell)})
def count(cell: Cell, train: Result, gain: float = 1.0):
    return {"y": gain * train["n"]}

note()
os.chdir(os.path.dirname(__file__) + "/work")
"""


@pytest.fixture(autouse=True)
def _in_the_project(project, monkeypatch):
    monkeypatch.chdir(project.folder)


@pytest.mark.slow
def test_import_checks_and_inputs_all_run_elsewhere(project, capfd):
    project.write("work/x", "")
    project.write("staged.py", STAGED)
    found = simlib.run_sweep("staged.py:count", grid={"rate_hz": [1, 2], "kind": ["FAST", "SLOW"]})
    assert found.y.values.tolist() == [[1, 2], [2, 4]]
    assert str(os.getpid()) not in Path("pids").read_text().split()
    assert Path.cwd() == project.folder


@pytest.mark.slow
def test_two_sweeps_of_a_model_that_changes_folder_beside_others(project):
    project.write("work/x", "")
    project.write("staged.py", STAGED)
    sweeps = [f"s{n}: {{model: 'staged.py:count', grid: {{rate_hz: [{n}, 9]}}}}" for n in (1, 2)]
    sweeps += [f"o{n}: {{model: 'model.py:simulate', fixed: {{a: {n}}}}}" for n in (1, 2, 3)]
    project.write("study.yaml", f"sweeps: {{{', '.join(sweeps)}}}")
    names = ["s1", "s2", "o1", "o2", "o3"]
    project.run(*(f"results/{name}.zarr" for name in names))
    assert [project.store(name).y.values.tolist() for name in names[:2]] == [[1, 9], [2, 9]]


@pytest.mark.slow
def test_the_callers_own_classes_stand_for_the_models(project, monkeypatch):
    project.write("cells.py", STAGED.replace("os.chdir", "str"))
    monkeypatch.syspath_prepend(project.folder)
    monkeypatch.delitem(sys.modules, "cells", raising=False)
    cells = __import__("cells")
    found = simlib.run_sweep(cells.count, fixed={"cell": cells.Cell(3.0, cells.Kind.SLOW)})
    del sys.modules["cells"]
    assert found.y == 6


@pytest.mark.parametrize("ending", ["os._exit(0)", "ctypes.CDLL(None).exit(0)", "os.abort()"])
@pytest.mark.parametrize("file", ["model.py", "report.py"])
def test_a_file_that_ends_its_process_is_a_clear_error(project, capsys, ending, file):
    project.write("report.py", "")
    hidden_figure = "from simlib import figure\nmark = figure\n"
    project.write(file, f"import ctypes, os\n{hidden_figure}print('bye')\n{ending}")
    project.write("study.yaml", "report: report.py\nsweeps: {s: {model: 'model.py:simulate'}}")
    assert main(["check", "study.yaml"]) == 2
    said = capsys.readouterr().err
    assert f"running {file} ended its process" in said
    assert "It printed: bye" in said


@pytest.mark.slow
def test_the_import_sees_no_arguments_sets_up_no_logging_and_is_heard_once(project, capsys):
    top = """
    import argparse, logging
    parser = argparse.ArgumentParser()
    parser.add_argument("--gain", type=float, default=2.0)
    GAIN = parser.parse_args().gain
    logging.basicConfig(filename="mine.log", level=logging.DEBUG, force=True)
    print("imported")
    def f(gain: float = GAIN):
        return gain
    """
    project.write("m.py", top)
    handlers = list(logging.root.handlers)
    assert simlib.run_sweep("m.py:f").value == 2
    assert logging.root.handlers == handlers
    assert Path("mine.log").read_text() == ""
    assert capsys.readouterr().out == "imported\n"


def test_a_model_outlives_its_inspector(project):
    model = inspector.load_model("model.py:simulate", Path(), {})
    inspector._inspectors[project.folder / "model.py"].close()
    assert model.signature.with_defaults({"a": 2.0}) == {"a": 2.0, "b": 0.001, "wait_s": 0.0}
