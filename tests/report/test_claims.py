"""A paper's claims: no verdict is given on missing or incomplete data."""

import dataclasses
import importlib
import pickle
import sys

import pytest

from simlib.collect import claims_in, figures_in
from simlib.paper import Claim, Finding, Paper, Shape, Verdict
from simlib.report import claims
from simlib.report.contents import Section

JUDGES = """
from simlib import claim, figure

@claim("y is large", "s", paper_value="=1+1", criterion=f"y > {150}")
def judge(ds):
    y = ds.y.sel(a=2).item()
    return y > 150, f"{y:g}"

@figure("s")
def first(ds): ...

@figure("s", title="The second")
def second(ds):
    "Its caption."
"""


@pytest.fixture
def package(project, monkeypatch):
    project.write("toy_paper/__init__.py", "")
    project.write("toy_paper/judges.py", JUDGES)
    monkeypatch.syspath_prepend(project.folder)
    yield importlib.import_module("toy_paper").__name__
    for name in ("toy_paper", "toy_paper.judges"):
        sys.modules.pop(name, None)


def test_a_paper_lists_its_figures_without_importing_them(package):
    figures = pickle.loads(pickle.dumps(figures_in(package, "judges:second", "judges:first")))
    assert [(f.name, f.title, f.caption, f.draw) for f in figures] == [
        ("second", "The second", "Its caption.", "judges:second"),
        ("first", "First", "", "judges:first"),
    ]
    assert "toy_paper.judges" not in sys.modules


@pytest.mark.slow
def test_verdicts(project, run, package):
    marked = claims_in(package, "judges")
    assert list(marked) == [Claim(1, "y is large", "=1+1", "y > 150", ("s",), "judges:judge", "")]
    paper = Paper("toy", "", "", "", {}, {"s": Shape("toy", ("a",))}, (), marked, package)
    whole, results = Section("toy", "", paper, ("s",), ()), project.folder / "results"

    def finding(entries, section=whole):
        run(entries)
        claims.write_claims(results, [section])
        return claims.read_findings(results)["toy", 1]

    assert finding("grid: {a: [2]}, fixed: {b: 0}") == Finding(Verdict.REPRODUCED, "200")
    assert ", =1+1," in (results / "claims.csv").read_text()
    assert finding("grid: {a: [2]}, fixed: {b: -90}") == Finding(Verdict.NOT_REPRODUCED, "110")
    assert finding("grid: {a: [3]}").verdict == Verdict.NOT_RUN
    assert finding("grid: {a: [2, -5]}") == Finding(Verdict.NOT_RUN, "sweep s has 1 failed point")
    absent = finding("grid: {a: [2]}", dataclasses.replace(whole, sweeps=()))
    assert absent == Finding(Verdict.NOT_RUN, "needs the sweep s (toy over a)")


def test_a_claim_gets_none_for_an_optional_sweep_that_the_study_lacks(project, package):
    project.write(
        "toy_paper/judges.py",
        "from simlib import claim\n@claim('none', 's')\ndef judge(ds): return ds is None, ''",
    )
    shapes = {"s": Shape("toy", ("a",), optional=True)}
    paper = Paper("toy", "", "", "", {}, shapes, (), claims_in(package, "judges"), package)
    claims.write_claims(project.folder, [Section("toy", "", paper, (), ())])
    assert claims.read_findings(project.folder)["toy", 1].verdict == Verdict.REPRODUCED
