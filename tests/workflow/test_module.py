"""The workflow as a module of a user's Snakefile, and under options of Snakemake's own."""

import os
import re
from pathlib import Path

import pytest

from simlib.errors import StudyError
from simlib.study.study import load_study, read_study
from simlib.workflow.arguments import _of_config
from simlib.workflow.rules import plan_of
from tests.project import BIN, ROOT

READER = """
def simulate(a: float = 1.0):
    with open("calls.txt", "a") as log:
        print(a, 0, 0, 0, file=log)
    return {"y": a * float(open("gain.txt").read())}
"""
SNAKEFILE = """
import simlib

report: "mine.rst"

onstart:
    shell("echo start >> events.txt")
onsuccess:
    shell("echo success {workflow.report_text} >> events.txt")
onerror:
    shell("echo error >> events.txt")

rule all:
    input: "copy.zarr", "results/plain.zarr"

module study:
    snakefile: simlib.SNAKEFILE
    config: CONFIG

use rule * from study as sim_*

rule gain:
    input: "source.txt"
    output: "gain.txt"
    shell: "cp {input} {output}"

rule after:
    input: "results/read.zarr"
    output: directory("copy.zarr")
    shell: "cp -r {input} {output}"
"""


def write(project, config, needs="[gain.txt]", more=""):
    project.write("Snakefile", SNAKEFILE.replace("CONFIG", config) + more)
    project.write("reader.py", READER)
    project.write("source.txt", "2")
    study = project.study(plain="grid: {a: [7]}")
    read = f"  read: {{model: 'reader.py:simulate', grid: {{a: [1, 3]}}, needs: {needs}}}\n"
    study.write_text(study.read_text() + read)


def snakemake(project, *words, **options):
    return project.simlib(*words, "--cores", "2", program="snakemake", **options)


def jobs_in(output):
    return set(re.findall(r"rule (\S+):$", output, re.M)) - {"all"}


def events(project):
    path = project.folder / "events.txt"
    lines = path.read_text().splitlines()
    path.unlink()
    return lines


@pytest.mark.slow
def test_rules_before_and_after_a_sweep(project):
    write(project, '{"study": "study.yaml"}')
    said = snakemake(project, "all", "sim_all")
    assert {"sim_sweep_read", "sim_report", "after"} <= jobs_in(said)
    assert project.store("copy", ".").y.values.tolist() == [2, 6]
    assert (project.folder / "results" / "figures" / "read.png").exists()
    started, ended = events(project)
    assert (started, ended.split()[0], Path(ended).name) == ("start", "success", "mine.rst")
    assert "Nothing to be done" in snakemake(project, "all", "sim_all")
    project.new_calls()

    # gain.txt is as the sweep saw it when Snakemake starts, and changes during the run.
    project.write("source.txt", "5")
    said = snakemake(project, "--force-use-threads")
    assert jobs_in(said) == {"gain", "sim_sweep_read", "after"}
    assert project.store("copy", ".").y.values.tolist() == [5, 15]
    assert project.new_calls() == [(1, 0, 0), (3, 0, 0)]
    assert jobs_in(snakemake(project, "-n", "sim_all")) == {"sim_claims", "sim_report", "sim_all"}
    events(project)

    # Snakemake itself knows nothing of a module that the model imports.
    project.write("helper.py", "def offset():\n    raise ValueError('no offset')\n")
    said = snakemake(project, "--force-use-threads", "--rerun-triggers", "mtime", status=1)
    assert jobs_in(said) == {"sim_sweep_plain"}
    assert "plain: 1 of 1 points failed" in said
    assert events(project) == ["start", "error"]


STARTS_A_PROGRAM = """
import subprocess

def simulate(a: float = 1.0):
    return {"y": a / float(subprocess.check_output("cat gai?.txt", shell=True))}
"""
WITH_LATER_RULES = """
import simlib

rule all:
    input: "plots"

module study:
    snakefile: simlib.SNAKEFILE
    config: {"sweeps": {"s": {"model": "program.py:simulate", "grid": {"a": [6]}}}}

use rule * from study as sim_*

rule summary:
    input: "results/s.zarr"
    output: "summary.txt"
    log: "summary.log"
    shell: "echo $$ | tee {log} > {output}"

rule plots:
    input: "summary.txt"
    output: directory("plots")
    shell: "mkdir plots && cp {input} plots"
"""


@pytest.mark.slow
def test_what_is_made_from_a_store_is_no_input_where_reads_are_unseen(project):
    def run(*words, **options):
        as_macos = os.environ | {"PYTHONPATH": str(ROOT / "tests" / "as_macos")}
        return snakemake(project, *words, env=as_macos, **options)

    project.write("Snakefile", WITH_LATER_RULES)
    project.write("program.py", STARTS_A_PROGRAM)
    project.write("gain.txt", "0")
    said = run("--force-use-threads", status=1)
    assert "their tracebacks are in results/logs/sweep_s.log" in said
    assert "simlib logs" not in said
    assert "in simulate" in (project.folder / "results/logs/sweep_s.log").read_text()

    # The later rules' files are there now, and these targets leave their jobs out.
    project.write("gain.txt", "2")
    assert "reason: Out of date" in run("results/s.zarr")
    project.write("Snakefile", WITH_LATER_RULES + "# An edit.\n")
    assert jobs_in(run()) == {"summary", "plots"}
    assert "Nothing to be done" in run("-n")

    project.write("gain.txt", "3")
    said = run("--force-use-threads", "--forcerun", "sim_sweep_s")
    assert "s: computing again, since gain.txt changed." in said
    assert "cannot see whether the model's programs or compiled code read gain.txt. Keep" in said
    assert "If simlib missed a change, delete results/cache." in said
    assert project.store("s").y.values.tolist() == [2]


@pytest.mark.slow
def test_reading_a_rules_output_without_waiting_for_it_is_refused(project):
    write(project, '{"study": "study.yaml"}', needs="[]")
    project.write("gain.txt", "1")
    said = snakemake(project, "copy.zarr", "--force-use-threads", status=1)
    assert "which the rule gain makes, but does not wait for it; add 'gain.txt' to" in said
    assert not (project.folder / "copy.zarr").exists()
    assert not list(project.folder.glob("results/.simlib/done/*/*"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("config", "more", "words", "message"),
    [
        ('{"study": "study.yaml"}\n    prefix: "x"', "", [], "set 'results_dir'"),
        (
            '{"sweeps": {"read": {"model": "model.py:simulate", "points": "none.csv"}}}',
            "",
            [],
            "config: sweep 'read': points: none.csv: cannot read the file",
        ),
        (
            '{"study": "study.yaml"}',
            'use rule sweep_read from study as sim_sweep_read with:\n    envmodules: "gcc"\n',
            ["--sdm", "env-modules"],
            "results/read.zarr names its software",
        ),
    ],
    ids=["prefix", "a table that no rule makes", "software for a sweep"],
)
def test_what_cannot_work_is_refused_before_any_job(project, config, more, words, message):
    write(project, config, more=more)
    said = snakemake(project, *words, status=2)
    assert message in said
    assert "Traceback" not in said
    assert not (project.folder / "events.txt").exists()


def test_a_config_means_what_the_study_file_does(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    project.write("bare.py", "def f(rate=0.1, shape=(1, 2), name='x'):\n    return rate\n")
    project.write("rows.csv", "name\nfirst\n")
    entries = "model: 'bare.py:f', points: rows.csv, fixed: {rate: 1e-3, shape: [3, 4]}"
    expected = load_study(project.write("study.yaml", f"sweeps: {{s: {{{entries}}}}}"), {})
    sweep = {"model": "bare.py:f", "points": Path("rows.csv")}
    sweep["fixed"] = {"rate": "1e-3", "shape": [3, 4]}
    spec = _of_config({"results_dir": Path("out"), "sweeps": {"s": sweep}}, {}).read()
    assert plan_of(spec).sweeps["s"].key == expected.sweeps["s"].key
    assert spec.needs("s") == [Path("rows.csv")]
    with pytest.raises(StudyError, match=r"either 'sweeps'.* or 'study'.*given: samples"):
        _of_config({"samples": 1}, {})


def test_a_sweep_needs_the_files_of_the_search_that_it_takes(project):
    sweeps = {"fit": "fixed_from: start.yaml, needs: data.txt", "s": "fixed_from: fit"}
    spec = read_study(project.study(**sweeps))
    assert spec.needs("s") == [project.folder / "data.txt", project.folder / "start.yaml"]
    assert (spec.search_of("s"), spec.search_of("fit")) == ("fit", "")
    with pytest.raises(StudyError, match=r"sweep 's': needs: .* is not a list of names"):
        read_study(project.study(s="needs: {a: b}"))


@pytest.mark.slow
def test_an_executor_that_passes_no_environment(project):
    pytest.importorskip("snakemake_executor_plugin_cluster_generic")
    name, results = "it's `a` $study.yaml", 'my "résults" $HOME'
    project.study(s="grid: {a: [1, 2]}").rename(project.folder / name)
    submit = f'#!/bin/sh\necho 1\nenv -i PATH={BIN}:/usr/bin:/bin sh "$*" >>job.log 2>&1\n'
    project.write("submit", submit).chmod(0o755)
    words = ["--executor", "cluster-generic", "--cluster-generic-submit-cmd", "./submit"]
    words += ["--jobs", "1", "--seconds-between-status-checks", "1"]
    project.simlib("run", name, "sweep_s", "--results-dir", results, *words)
    assert "s: 2 points, 2 runs computed" in (project.folder / "job.log").read_text()
    assert project.store("s", results).y.values.tolist() == [100.001, 200.001]


@pytest.mark.slow
def test_forcing_and_deploying_say_why_they_do_less(project):
    project.study(s="grid: {a: [1, 2]}")
    said = project.run("results/s.zarr", "--sdm", "conda", "--conda-base-path", "unused")
    assert "--sdm conda deploys nothing for the study" in said
    assert "Forc" not in said
    assert "reason: Missing output files" in said
    said = project.run("results/s.zarr", "--forcerun", "sweep_s")
    assert "Forcing s writes the store again, but computes only the points that are" in said
    assert "s: 2 points, 0 runs computed" in said
    assert "--sdm" not in said
