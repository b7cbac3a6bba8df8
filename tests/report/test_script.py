"""A study's own figures and claims."""

import csv
import re
import sys
from pathlib import Path

import pytest

from simlib import StudyError
from simlib.report import tasks
from simlib.report.contents import own_sections
from simlib.workflow.plan import Plan

HEAD = "from simlib import Finding, NotRun, Verdict, claim, figure\n"
FIGURES = """
import os, sys
import matplotlib.pyplot as plt

@figure("s")
def good(ds):
    "A <b>caption</b>,\\n   on two lines."
    figure, ax = plt.subplots()
    ax.plot(ds.a, ds.y)
    return figure

@figure("s")
def lines(ds): return ds.y.plot()

@figure("s")
def shown(ds):
    plt.plot(ds.y)
    os.chdir("/")
    plt.show()

@figure("s")
def missing(ds): open("no such file")

@figure("s")
def misspelt(ds): ds["why"]

@figure("s")
def leaves(ds): sys.exit(3)

@figure("s")
def nothing(ds): pass

@figure("s")
def unsaveable(ds): return plt.title(r"$\\broken{$")
"""
CLAIMS = """
@claim("<i>rises</i>", "s", paper_value="=1+1")
def rises(ds):
    "Each step is upwards."
    return (ds.y.diff("a") > 0).all(), ds.y.max()

@claim("falls", "s", fitted=True)
def falls(ds): return False, "-1+cmd"

@claim("roughly", "s", number=1, quoted=True)
def roughly(ds): return Finding(Verdict.QUALITATIVE, "2", "± 1")

@claim("raises", "s")
def raises(ds): return 1 / 0

@claim("is NaN", "s")
def undefined(ds): return float("nan"), "which Python takes as true"

@claim("is many", "s")
def many(ds): return ds.y > 0, ""

@claim("declines", "s")
def declines(ds): raise NotRun("too few seeds")
"""


def rows(page):
    with page.with_name("claims.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def own(section):
    return section.script


@pytest.mark.slow
def test_a_failing_figure_costs_only_itself(run, report):
    run("grid: {a: [1, 2]}, fixed: {b: 0}")
    folder = Path.cwd()
    page = report(HEAD + FIGURES, own).read_text()
    reasons = {k: r.get("summary", "") for k, r in report.records.items() if k != "s"}
    assert [name for name, reason in reasons.items() if not reason] == [
        "report.good",
        "report.lines",
        "report.shown",
    ]
    assert "FileNotFoundError" in reasons["report.missing"]
    assert re.search(r"KeyError.*why.*\(report.py, line 26\)", reasons["report.misspelt"])
    assert "must return a Matplotlib figure" in reasons["report.nothing"]
    assert "Traceback" in report.records["report.leaves"]["failures"][0]
    assert (page.count('<img src="data:image/png'), page.count("Not drawn: error")) == (3, 5)
    assert "A &lt;b&gt;caption&lt;/b&gt;, on two lines." in page
    assert Path.cwd() == folder
    mended = FIGURES.partition("@")[0] + "@figure('s')\ndef missing(ds): ds.y.plot()"
    assert "Not drawn: error" not in report(HEAD + mended, own).read_text()


def test_claims_are_judged_one_by_one_and_counted_by_kind(run, report):
    run("grid: {a: [1, 2]}, fixed: {b: 0}")
    page = report(HEAD + CLAIMS, own)
    found = [(r["claim"], r["verdict"], r["kind"]) for r in rows(page)]
    assert found[:3] == [
        ("1. roughly", "qualitative", "quoted"),
        ("2. <i>rises</i>", "reproduced", "tested"),
        ("3. falls", "not reproduced", "fitted"),
    ]
    assert [verdict for _, verdict, _ in found[3:]] == ["not run"] * 4
    rises, falls = rows(page)[1:3]
    assert (rises["measured"], rises["criterion"]) == ("200", "Each step is upwards.")
    assert (rises["paper_value"], falls["measured"]) == (" =1+1", " -1+cmd")
    text = page.read_text()
    assert "<b>1 of 5</b> claims held, 4 not run." in text
    assert "Fitted: 0 of 1 held, 1 did not hold." in text
    assert "Quoted: 0 of 1 held, 1 in part." in text
    assert "<i>rises" not in text


@pytest.mark.slow
def test_failed_points_stop_a_claim_but_not_a_figure(run, report):
    run("grid: {a: [1, -5, 3]}, exclude: 'a == 3'")
    text = """
@figure("s")
def lines(ds): return ds.y.plot()
@claim("strict", "s")
@claim("lenient", "s", allow_failed=True)
def positive(ds): return ds.y.min() > 0
"""
    found = [(row["verdict"], row["measured"]) for row in rows(report(HEAD + text, own))]
    assert found == [("not run", "sweep s has 1 failed point"), ("reproduced", "")]
    assert "summary" not in report.records["report.lines"]


def test_claims_that_ended_their_process_are_not_run_again(load, study_with):
    load("grid: {a: [1]}")
    study = study_with(HEAD + "import os\n@claim('x', 's')\ndef dies(ds): os._exit(1)")
    tasks.judge(study.results_dir, own_sections(study), crash="its process ended")
    assert rows(study.results_dir / "report.html")[0]["measured"] == "its process ended"


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("import simlib as s\n@s.figure('s', name='b')\ndef a(ds): ...", ["b"]),
        (HEAD + "S = 's'\n@figure(S)\ndef a(ds): ...", ["a"]),
        (HEAD + "def a(ds): ...\nfor n in 'xy': figure('s', name=n)(a)", ["y", "x"]),
        (HEAD + "if True:\n  @figure('s')\n  def a(ds): ...", ["a"]),
        (HEAD + "for n in 'xy':\n  @figure('s', name=n)\n  def a(ds): ...", ["x", "y"]),
        ("from more import *", ["other"]),
        ("import more", ["other"]),
    ],
)
def test_figures_are_found_however_they_are_marked(project, load, study_with, text, names):
    load("grid: {a: [1]}")
    project.write("more.py", HEAD + "@figure('s')\ndef other(ds): ...")
    [section] = own_sections(study_with(text))
    assert sorted(figure.name for figure in section.figures) == sorted(names)
    for figure in section.figures:
        with section.function(figure.draw) as function:
            assert figure.name in [mark.name for mark in function.simlib_marks]
    assert "more" not in sys.modules


def test_a_plain_file_is_not_run_to_plan_the_study(load, study_with):
    load("grid: {a: [1]}")
    [section] = own_sections(study_with(HEAD + "1 / 0" + FIGURES + CLAIMS))
    assert (len(section.figures), len(section.claims)) == (8, 7)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("@figure('t')\ndef a(ds): ...", "report: report.py: a: unknown sweep 't'.*allowed: s"),
        ("@claim('x', 's', figure='no')\ndef a(ds): ...", "unknown figure 'no'"),
        ("@figure\ndef a(ds): ...", "name the sweeps.*line 2"),
        ("@claim('s')\ndef a(ds): ...", "name the sweeps"),
        ("@figure('s', name='../x')\ndef a(ds): ...", "name '../x' is not allowed"),
        ("@figure('s')\n@figure('s')\ndef a(ds): ...", "2 figures have the name"),
        ("def a(:", "SyntaxError.*line 2"),
    ],
)
def test_a_bad_file_is_refused_before_any_work(load, study_with, text, message):
    load("grid: {a: [1]}")
    with pytest.raises(StudyError, match=message):
        own_sections(study_with(HEAD + text))


def test_an_edit_redraws_and_simulates_nothing(project, load, study_with):
    load("grid: {a: [1]}")
    text = HEAD + "import colours\n@figure('s')\ndef a(ds):\n  'Caption'\n  open('measured.csv')"

    def keys(text):
        plan = Plan(study_with(text))
        jobs = [*plan.sweeps.values(), *plan.figures, plan.claims, plan.report]
        return {job.name: job.key for job in jobs}

    def changed(text):
        nonlocal before
        old, before = before, keys(text)
        return {name for name in old if old[name] != before[name]}

    project.write("colours.py", "RED = 1")
    project.write("measured.csv", "1")
    before, redone = keys(text), {"figure_report.a", "claims", "report"}
    assert changed(text) == set()
    project.write("colours.py", "RED = 2")
    assert changed(text) == redone
    project.write("measured.csv", "2")
    assert changed(text) == redone
    assert changed(text.replace("Caption", "Other")) == redone


@pytest.mark.slow
def test_importing_from_a_paper_does_not_take_over_its_figures(load, study_with, monkeypatch):
    load("grid: {a: [1]}")
    module = "simlib.models.saccade.figures.activity"
    monkeypatch.delitem(sys.modules, module, raising=False)
    text = f"{HEAD}import {module}\nNAME = 's'\n@figure(NAME)\ndef mine(ds):\n  'Caption'"
    names = [job.name for job in Plan(study_with(text)).figures]
    assert [name for name in names if name.startswith("figure_report")] == ["figure_report.mine"]
