"""The four papers end to end, at the size of config/quick.yaml, and the report in a browser."""

import csv
import os
import re
import shutil
import zipfile

import pytest

from simlib.models.catalog import built_in_models, papers
from simlib.report.contents import sections
from simlib.study.study import load_study
from tests.project import ROOT, Project, contents
from tests.report.browser import opened

pytestmark = pytest.mark.slow

HERE = ("--config", "results_dir=results")


@pytest.fixture(scope="module")
def quick(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("quick"))
    project.write("study.yaml", (ROOT / "config" / "quick.yaml").read_text())
    shutil.copytree(ROOT / "config" / "calibrations", project.folder / "calibrations")
    project.output = project.snakemake("--cores", "2", *HERE)
    project.results = project.folder / "results"
    return project


@pytest.mark.parametrize("name", ["config.yaml", "quick.yaml"])
def test_the_study_has_every_sweep_that_a_paper_needs(name):
    study = load_study(ROOT / "config" / name, built_in_models())
    for section in sections(study, papers()):
        assert set(section.sweeps) == set(section.paper.sweeps)
        assert {claim.figure for claim in section.paper.claims} <= {f.name for f in section.figures}


def test_every_claim_is_judged_and_every_figure_drawn(quick):
    with (quick.results / "claims.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["model"] for row in rows] == [p.name for p in papers() for _ in p.claims]
    assert [row for row in rows if row["verdict"] == "not run"] == []
    assert "not drawn" not in quick.output
    figures = sum(len(paper.figures) for paper in papers())
    assert len(list(quick.results.glob("figures/*.png"))) == figures
    assert len(list(quick.results.glob("figures/*.pdf"))) == figures


def test_one_worker_gives_the_bytes_of_two(quick):
    stores = sorted(path.name for path in quick.results.glob("*.zarr"))
    targets = [f"one/{name}" for name in stores]
    quick.snakemake(*targets, "--cores", "1", "--config", "results_dir=one")
    for name in stores:
        assert contents(quick.folder / "one" / name) == contents(quick.results / name), name


def test_a_second_run_does_nothing(quick):
    assert "Nothing to be done" in quick.snakemake("--cores", "2", *HERE)


def test_editing_a_plot_redraws_that_paper_and_simulates_nothing(quick, tmp_path):
    copy = shutil.copytree(ROOT / "simlib", tmp_path / "simlib")
    with (copy / "models" / "saccade" / "figures" / "activity.py").open("a") as file:
        file.write("\nEDITED = True\n")
    words = ["-n", "--snakefile", ROOT / "Snakefile", "--configfile", "study.yaml", *HERE]
    output = quick.simlib(
        *words, program="snakemake", env=os.environ | {"PYTHONPATH": str(tmp_path)}
    )
    rules = {name.partition(".")[0] for name in re.findall(r"rule (\S+):", output)}
    assert rules == {"figure_saccade", "claims", "report", "all"}


def test_snakemakes_report_has_the_captions(quick):
    quick.snakemake("--report", "snakemake.zip", *HERE)
    with zipfile.ZipFile(quick.folder / "snakemake.zip") as archive:
        page = archive.read("snakemake/report.html").decode()
    for paper in papers():
        for figure in paper.figures:
            assert max(re.findall(r"[A-Za-z]+(?: [a-z]+)+", figure.caption), key=len) in page


PROBE = """
const follow = link => document.getElementById(decodeURIComponent(link.hash.slice(1)));
const screens = document.documentElement.scrollHeight / innerHeight;
for (const fold of all("details")) fold.open = true;
await until(() => all(".explorer").every(box => box.explorer));
await settled();
return {
  isShort: screens < 10,
  caveat: [texts("h1")[0], texts(".caveat")[0].split(".")[0]],
  brokenImages: all("img").filter(image => !image.naturalWidth).length,
  deadLinks: all("main a[href^='#']").filter(link => !follow(link)).map(link => link.hash),
  files: all("main a[href]:not([href^='#'])").map(link => link.getAttribute("href")),
  emptyExplorers: all(".explorer .plot").filter(plot => !plot.data?.length).length,
  verdictsOnFirstScreen: all(".card .chips a").filter(chip => chip.offsetTop < 680).length,
  claimsLeadingToFigureAndStore: all(".claim").filter(row =>
    follow(row.querySelector(".to-figure")).querySelector("img") &&
    follow(row.querySelector("a[href^='#sweep-']")).querySelector(".to-store")).length,
  overflows: document.documentElement.scrollWidth > innerWidth,
};
"""


def test_the_report_in_a_browser(quick, tmp_path):
    with opened(quick.results / "report.html", tmp_path) as page:
        seen = page.run(PROBE)
    assert all((quick.results / name).exists() for name in seen.pop("files"))
    claims = sum(len(paper.claims) for paper in papers())
    assert seen == {
        "isShort": True,
        "caveat": ["Study report", "This is a smoke test"],
        "brokenImages": 0,
        "deadLinks": [],
        "emptyExplorers": 0,
        "verdictsOnFirstScreen": claims,
        "claimsLeadingToFigureAndStore": claims,
        "overflows": False,
    }
