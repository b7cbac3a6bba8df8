"""End to end: reports name their run, and a slip leaves the last good results in place."""

import os
import signal
from pathlib import Path

import pytest

from simlib.cli import main
from simlib.study.study import load_study
from simlib.workflow.plan import Plan
from tests.project import HELPER, contents, finish, wait_for

pytestmark = pytest.mark.slow

REPORT = """
import simlib

@simlib.claim("y stays small", "s")
def small(s):
    return s.y.max() < 203, s.y.max()
"""
SNAKEFILE = """
import simlib

rule after:
    input: "results/s.zarr"
    output: directory("copy.zarr")
    shell: "cp -r {input} {output}"

module study:
    snakefile: simlib.SNAKEFILE
    config: {"study": "study.yaml"}

use rule * from study as sim_*
"""


def test_a_typo_an_edit_and_a_second_study(project, command, monkeypatch):
    monkeypatch.chdir(project.folder)
    results = project.folder / "results"

    def shown():
        names = ("report.html", "claims.csv", "figures/s.png", "figures/s.pdf")
        return {name: (results / name).read_bytes() for name in names}

    project.write("report.py", REPORT)
    study = project.study(s="grid: {a: [1, 2]}")
    study.write_text("report: report.py\n" + study.read_text())
    project.run()
    good, store = shown(), contents(results / "s.zarr")
    assert [name for name in good if b"Run 1 of study.yaml" not in good[name]] == ["claims.csv"]

    project.write("helper.py", HELPER.replace("0.0", "zerro"))
    assert "NameError: name 'zerro'" in project.run(status=1)
    assert (shown(), contents(results / "s.zarr")) == (good, store)

    project.write("helper.py", HELPER.replace("0.0", "5.0"))
    project.run()
    second = shown()
    assert b"Run 2 of study.yaml" in second["figures/s.png"]
    said = command("diff", status=1)
    assert "y stays small: reproduced (200.001) -> not reproduced (205.001)" in said

    project.write("other.yaml", "sweeps: {t: {model: 'model.py:simulate'}}")
    project.simlib("run", "other.yaml")
    assert b"Run 1 of other.yaml" in (results / "report-other.html").read_bytes()
    assert (results / "claims-other.csv").read_text().count("\n") == 1
    assert shown() == second
    plan = Plan(load_study(Path("study.yaml"), {}))
    assert (plan.page, plan.due_sweeps) == (Path("results/report.html"), [])
    assert not any(job.is_due() for job in (plan.report, plan.claims, *plan.figures))


def test_an_interrupted_extension_leaves_the_store_and_misleads_no_later_rule(project, capsys):
    words = ("--cores", "1", "--nolock", "--force-use-threads")
    project.write("Snakefile", SNAKEFILE)
    project.study(s="grid: {wait_s: [0]}")
    project.simlib(*words, program="snakemake")
    store = contents(project.folder / "results" / "s.zarr")

    project.study(s="grid: {wait_s: [0, 600]}")
    process = project.start(*words[:-1], program="snakemake")
    wait_for(lambda: len(project.calls()) == 2)
    os.killpg(process.pid, signal.SIGKILL)
    finish(process, status=None)
    assert contents(project.folder / "results" / "s.zarr") == store
    assert main(["show", str(project.folder / "results" / "s.zarr")]) == 0
    assert "s.zarr is from an earlier run, and out of date" in capsys.readouterr().err

    project.study(s="grid: {wait_s: [0, 0.01]}")
    project.simlib(*words, program="snakemake")
    assert project.store("copy", ".").wait_s.values.tolist() == [0, 0.01]
