"""Whole sweeps of models that use more than their source."""

import pytest

import simlib

MODEL = """
import functools, os, subprocess
from pathlib import Path
HERE = Path(__file__).parent
NOTES = "notes.txt"

def reads(k: int = 0):
    return {"y": k * int((HERE / "gain.txt").read_text())}

@functools.cache
def gain():
    return int(Path("gain.txt").read_text())

def remembers(k: int = 0):
    return {"y": k * gain()}

def solves(k: int = 0):
    Path("in.txt").write_text(str(k))
    subprocess.run(["sh", "solver.sh"], cwd=HERE, check=True)
    return {"y": int(Path("out.txt").read_text())}
"""


@pytest.mark.parametrize("name", ["reads", "remembers", "solves"])
def test_the_values_follow_an_undeclared_file(project, monkeypatch, capfd, name):
    monkeypatch.chdir(project.folder)
    project.write("m.py", MODEL)
    project.write("solver.sh", "echo $(($(cat in.txt) * $(cat gain.txt))) > out.txt")
    for gain, blocks_added in ((2, True), (3, True), (2, False)):
        project.write("gain.txt", str(gain))
        before = set(project.folder.glob("results/cache/*/*.npz"))
        found = simlib.run_sweep(f"m.py:{name}", grid={"k": [1, 2]}, cores=1)
        assert found.y.values.tolist() == [gain, 2 * gain]
        assert (set(project.folder.glob("results/cache/*/*.npz")) != before) == blocks_added
    assert capfd.readouterr().err.count("gain.txt changed") == 1


def test_a_file_that_is_named_but_not_read_does_not_count(project, monkeypatch, capfd):
    monkeypatch.chdir(project.folder)
    project.write("m.py", MODEL)
    project.write("gain.txt", "2")
    for text in "12":
        project.write("notes.txt", text)
        simlib.run_sweep("m.py:reads", cores=1)
    assert "changed" not in capfd.readouterr().err
