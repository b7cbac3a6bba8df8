"""The examples of `simlib init` store what direct calls in fresh processes return.

The simulators are no dependencies of simlib, so their tests are skipped where they are missing.
"""

import importlib.util
import itertools
import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
import yaml

from simlib.cli import main
from tests.project import BIN

pytestmark = pytest.mark.slow

# Quantities are turned into the units of their names here, without simlib.
DIRECT_CALL = """
import importlib, json, sys
import numpy as np
module, function = sys.argv[1].split(".py:")
returned = getattr(importlib.import_module(module), function)(**json.loads(sys.argv[2]))
scale = lambda name, value: 1e-3 if hasattr(value, "dim") and name[-3:] in ("_ms", "_mv") else 1
plain = lambda value: np.array(value.to_python() if hasattr(value, "to_python") else value)
print(json.dumps({k: (plain(v) / scale(k, v)).tolist() for k, v in returned.items()}))
"""


@pytest.fixture
def example(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{BIN}{os.pathsep}{os.environ['PATH']}")

    def example_(name, needs=None):
        if needs and not importlib.util.find_spec(needs):
            pytest.skip(f"{needs} is not installed")
        assert main(["init", str(tmp_path / name), "--example", name]) == 0
        return Example(tmp_path / name)

    return example_


class Example:
    def __init__(self, folder):
        self.folder = folder
        self.sweeps = yaml.safe_load((folder / "study.yaml").read_text())["sweeps"]

    def python(self, *words, folder=None):
        done = subprocess.run(
            [sys.executable, *words], cwd=folder or self.folder, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout + done.stderr if words[0] == "-m" else done.stdout

    def run(self, name, cores, results="results", backwards=False):
        """Run one sweep of the study; return its store, and how many runs were computed."""
        sweep = dict(self.sweeps[name])
        sweep["grid"] = {
            k: values[:: -1 if backwards else 1] for k, values in sweep["grid"].items()
        }
        (self.folder / "study.yaml").write_text(json.dumps({"sweeps": {name: sweep}}))
        words = ["run", "study.yaml", f"--cores={cores}", f"--results-dir={results}"]
        self.said = self.python("-m", "simlib", *words)
        return xr.open_zarr(self.folder / results / f"{name}.zarr").load()

    def direct(self, name):
        """Return each point with what the model gives for it, in a copy of the folder."""
        sweep, copy = self.sweeps[name], self.folder.with_name("direct")
        shutil.rmtree(copy, ignore_errors=True)
        ignored = shutil.ignore_patterns("results*", "output*", os.uname().machine)
        shutil.copytree(self.folder, copy, ignore=ignored)
        axes = sweep["grid"] | ({"seed": range(sweep["seeds"])} if "seeds" in sweep else {})
        found = []
        for values in itertools.product(*axes.values()):
            point = dict(zip(axes, values, strict=True))
            said = self.python("-c", DIRECT_CALL, sweep["model"], json.dumps(point), folder=copy)
            found.append((point, json.loads(said.splitlines()[-1])))
        return found

    def edit(self, name, old, new):
        text = (self.folder / name).read_text()
        assert old in text
        (self.folder / name).write_text(text.replace(old, new))


def assert_equal(store, direct):
    assert (store.status == 1).all()
    for point, outputs in direct:
        for name, value in outputs.items():
            stored = np.ravel(store.sel(point)[name])
            # Only the change of unit may round.
            np.testing.assert_allclose(stored[~np.isnan(stored)], np.ravel(value), rtol=1e-15)


@pytest.mark.parametrize(
    ("name", "needs", "sweep"),
    [
        ("program", None, "solver"),
        ("neuron", "neuron", "firing"),
        ("brian2", "brian2", "runtime"),
        ("brian2", "brian2", "standalone"),
    ],
)
def test_on_one_core_and_backwards_on_two(example, name, needs, sweep):
    study = example(name, needs)
    direct = study.direct(sweep)
    assert direct[0][1] != direct[-1][1]
    assert_equal(study.run(sweep, cores=1), direct)
    study.run(sweep, cores=2)
    assert "Nothing to be done" in study.said
    # This comes last: to the first results folder, the files that it writes are someone's edits.
    assert_equal(study.run(sweep, cores=2, results="results-2", backwards=True), direct)


@pytest.mark.parametrize(
    ("name", "needs", "sweep", "edits"),
    [
        ("program", None, "solver", [("solver.awk", "v = -65", "v = -70")]),
        (
            "neuron",
            "neuron",
            "firing",
            [("cell.hoc", "L = 20", "L = 15"), ("slow.mod", "gbar = 0.001", "gbar = 0.004")],
        ),
    ],
)
def test_after_an_edit_of_a_file_that_python_never_opens(example, name, needs, sweep, edits):
    study = example(name, needs)
    before = study.run(sweep, cores=2)
    for file, old, new in edits:
        study.edit(file, old, new)
        after = study.run(sweep, cores=2)
        assert file in study.said
        assert not after.equals(before)
        assert_equal(before := after, study.direct(sweep))
