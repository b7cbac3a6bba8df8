import textwrap
from pathlib import Path

import pytest

import simlib
from simlib.tracing import kernel

HEAD = """
import contextlib, glob, importlib, json, os, runpy, shutil, sqlite3, subprocess, sys, tempfile
import time
from pathlib import Path
import numpy as np
HERE = Path(__file__).parent
def sh(command):
    return subprocess.run(command, shell=True, check=True, capture_output=True, text=True).stdout
"""


# The quick tests take the way that this system takes by itself.
CONSERVATIVE = pytest.param("conservative", marks=() if kernel.obstacle() else pytest.mark.slow)


@pytest.fixture(scope="module", params=["kernel", CONSERVATIVE])
def tracing(request):
    """Which of the two ways of seeing files is used."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(kernel.SWITCH, str(int(request.param == "kernel")))
        if request.param == "kernel" and kernel.obstacle():
            pytest.skip(kernel.obstacle())
        yield request.param


class Lab:
    """A working folder with a model `m.py:f` of `k`. `outside` is a folder beside it."""

    def __init__(self, folder, capfd):
        self.folder, self.outside, self._capfd = folder, folder.with_name("outside"), capfd
        self.outside.mkdir()
        self.said, self.computed = "", False

    def write(self, name, text):
        path = Path(name).absolute()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text))
        return path

    def model(self, body, top=""):
        body = textwrap.indent(textwrap.dedent(body), "    ")
        head = f"{HEAD}OUTSIDE = Path({str(self.outside)!r})\n{textwrap.dedent(top)}\n"
        self.write("m.py", f"{head}def f(k: int = 0):\n{body}\n")

    def sweep(self, points=1, cores=2, **keys):
        """Return the values at k = 1, 2, ...; note what the run `said` and if it `computed`."""
        before = set(Path().glob("results/cache/*/*.npz"))
        found = simlib.run_sweep("m.py:f", grid={"k": [*range(1, points + 1)]}, cores=cores, **keys)
        self.said = self._capfd.readouterr().err
        self.computed = set(Path().glob("results/cache/*/*.npz")) != before
        assert (found.status == 1).all(), found.error.values
        return found.value.values.tolist()


@pytest.fixture
def lab(tracing, tmp_path, monkeypatch, capfd):
    (folder := tmp_path / "my stüdy [1]").mkdir()
    monkeypatch.chdir(folder)
    return Lab(folder, capfd)
