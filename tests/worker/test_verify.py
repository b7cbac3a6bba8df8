"""`simlib verify` finds the points that depend on something that simlib cannot see."""

import dataclasses
import time

import pytest

import simlib
from simlib.cli import main
from tests.project import wait_for

MODEL = """
import datetime, os, random, time
from simlib import Result, Run, model

def cell(k: int = 0):
    drift = (k == 2) * int(dict(os.environ)["DRIFT"])
    return {"y": k + drift, "noise": random.SystemRandom().random()}

def stamped(k: int = 0):
    return {"y": k, "second": int(time.time()), "day": str(datetime.date.today())}

@model(inputs=lambda k: {"source": Run(cell, k=k)})
def doubled(source: Result, k: int = 0):
    return {"z": 2 * source["y"]}
"""


@pytest.fixture
def verify(folder, monkeypatch, capsys):
    (folder / "m.py").write_text(MODEL)

    def verify_(model, drift, *words, status):
        study = f"sweeps: {{s: {{model: 'm.py:{model}', grid: {{k: [0, 1, 2, 3]}}}}}}"
        (folder / "study.yaml").write_text(study)
        monkeypatch.setenv("DRIFT", str(drift))
        assert main(["verify", "study.yaml", *words]) == status
        return capsys.readouterr().out

    monkeypatch.setenv("DRIFT", "10")
    return verify_


def run(model):
    return simlib.run_sweep(f"m.py:{model}", grid={"k": [0, 1, 2, 3]}, cores=1)


@pytest.mark.slow
def test_only_the_wrong_point_is_found_and_dropped(verify):
    assert "no point is cached" in verify("cell", 10, status=0)
    before = run("cell")
    said = verify("cell", 10, status=0)
    assert "checked 4 of 4 points, none wrong" in said
    assert "random beyond its seed: noise" in said
    assert "k=2: y is 12 in the cache, and 2 now" in verify("cell", 0, status=1)
    assert run("cell").y.values.tolist() == [0, 1, 12, 3]
    assert "Dropped 1 point" in verify("cell", 0, "--drop", status=1)
    after = run("cell")
    assert after.y.values.tolist() == [0, 1, 2, 3]
    assert (after.noise == before.noise).values.tolist() == [True, True, False, True]


@pytest.mark.slow
def test_a_wrong_input_goes_with_the_point_that_took_it(verify):
    assert run("doubled").z.values.tolist() == [0, 2, 24, 6]
    assert "input cell at k=2" in verify("doubled", 0, "--drop", status=1)
    assert run("doubled").z.values.tolist() == [0, 2, 4, 6]


@pytest.mark.slow
def test_an_output_that_tells_the_time_is_not_wrong(verify):
    first = run("stamped").second.max()
    wait_for(lambda: time.time() > first + 1)
    said = verify("stamped", 10, status=0)
    assert "checked 4 of 4 points, none wrong" in said
    assert "beyond its seed: day, second" in said


@pytest.mark.slow
def test_a_mistake_of_the_engine_is_found(verify, folder, monkeypatch):
    """The engine is made to overlook that the import seeds NumPy."""
    source = "import numpy\nnumpy.random.seed(42)\ndef f(k=0): return numpy.random.random()"
    (folder / "m.py").write_text(source)
    monkeypatch.setattr(
        "simlib.source.inspector.with_calling_script",
        lambda code: dataclasses.replace(code, seeded_on_import={}),
    )
    run("f")
    assert "4 wrong" in verify("f", 10, status=1)
