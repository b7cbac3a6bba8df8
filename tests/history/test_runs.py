"""Runs are recorded, compared, read back and kept from pruning."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

import simlib
from simlib.history import studies
from simlib.history.changes import Changes
from simlib.history.git import checkout_of
from simlib.history.records import History, Run
from simlib.storage import outdated
from simlib.study.study import load_study
from simlib.workflow import recording
from simlib.workflow.plan import Plan
from tests.project import HELPER, ROOT, contents

SAMPLE = ROOT / "tests" / "data" / "record-format-1"
READER = """
def simulate(a: float = 1.0):
    open("calls.txt", "a").write(f"{a} 0 0 0\\n")
    return {"y": (a - float(open("centre.txt").read())) ** 2}
"""


def read(name="s", **options):
    return simlib.read_sweep("study.yaml", name, **options)


def git(*words):
    who = ["-c", "user.name=A", "-c", "user.email=a@example.org", "-c", "commit.gpgsign=false"]
    return subprocess.check_output(["git", *who, *words], text=True).strip()


def test_an_edit_is_named_with_what_it_moved_and_the_earlier_run_reads_back(
    project, record, command
):
    project.study(s="grid: {a: [1, 2]}")
    record()
    first = read()
    record(only=["s"])  # It writes the same store again, which is no change.
    assert "only one run" in command("diff", status=2)
    project.write("helper.py", HELPER.replace("0.0", "5.0"))
    project.study(s="grid: {a: [1, 2, 3]}")
    record()
    project.new_calls()

    rows = command("history").splitlines()[1:]
    assert [re.split(r"  +", row)[::3] for row in rows] == [
        ["1", "the first run"],
        ["2", "helper.py, a"],
    ]
    said = command("diff", status=1)
    assert "  -    return 0.0\n  +    return 5.0\n" in said
    assert "s: a: 1.0, 2.0 -> 1.0, 2.0, 3.0\n" in said
    assert "s: 1 point only in run 2\n" in said
    assert "s: y moved at 2 of 2 points\n" in said
    assert "most by 5 (5 %) at a=1.0: 100.001 -> 105.001\n" in said
    assert "s: equal at 2 points: noise\n" in said
    assert "No value differs." in command("diff", 2, 2)
    assert "there is no run 7 in results; the last is 2" in command("diff", 7, status=2)

    project.write("model.py", "this is no Python")
    xr.testing.assert_identical(read(run=1), first)
    assert read(run=2).y.values.tolist() == [105.001, 205.001, 305.001]
    assert project.new_calls() == []


def test_a_fit_reads_back_after_its_data_file_was_edited(project, record, command):
    project.write("model.py", READER)
    project.write("centre.txt", "1")
    search = "search: {ranges: {a: {low: 0, high: 4}}, minimize: y, budget: 8}"
    project.study(fit=search, s="fixed_from: fit")
    assert record() == ""
    first = {name: read(name) for name in ("fit", "s")}
    project.write("centre.txt", "3")
    outdated.mark(Path("results/fit.zarr"))  # As when a run starts. Its best point is stale now.
    assert read().attrs["parameters"]["a"] is None
    record()
    project.new_calls()
    for name, dataset in first.items():
        xr.testing.assert_identical(read(name, run=1), dataset)
    assert read(run=2).y == read("fit").y.min() != first["s"].y
    said = command("diff", status=1)
    assert "centre.txt changed" in said
    assert "fit: run 2: best objective" in said
    assert project.new_calls() == []


def test_a_typo_and_a_prune_lose_nothing(project, record, command, monkeypatch):
    project.study(s="grid: {a: [1, 2]}")
    record()
    store = project.folder / "results" / "s.zarr"
    good = contents(store)
    project.write("helper.py", HELPER.replace("0.0", "zerro"))
    assert "s: 2 of 2 points failed\n    a=1.0: NameError" in record()
    assert contents(store) == good
    said = command("status")
    assert re.search(r"s +2 +0 +2 +0 +out of date", said)
    assert "s.zarr is from an earlier run" in said
    assert read().status.values.tolist() == [2, 2]
    assert "Nothing was deleted" in command("cache", "--prune")

    project.write("helper.py", HELPER.replace("0.0", "1.0"))
    record()
    assert "earlier run" not in command("status")
    assert "kept for run 1" in command("cache", "--prune")
    assert read(run=1).y.values.tolist() == [100.001, 200.001]

    with monkeypatch.context() as terminal:
        terminal.setattr(sys, "stdin", sys.stdout)
        terminal.setattr(sys.stdout, "isatty", lambda: True)
        terminal.setattr("builtins.input", lambda question: print(question) or "")
        said = command("cache", "--prune", "--keep-runs", 1)
    assert re.search(r"unused since run 1.*\[y/N\] \nNothing was deleted", said, re.S)
    assert "Deleted 1 version" in command("cache", "--prune", "--keep-runs", 1)
    with pytest.raises(simlib.StudyError, match="in run 1 are no longer in the cache"):
        read(run=1)
    said = command("diff", status=2)
    assert "+    return 1.0" in said
    assert "s: cannot be compared, since the points of run 1 are no longer in the cache" in said


@pytest.mark.parametrize("killed", [False, True])
def test_the_points_of_a_run_that_finished_no_sweep_are_kept(project, record, command, killed):
    project.study(s="grid: {a: [1, 2]}")
    project.write("stage.py", "def first(a: float = 1.0):\n    return {'y': a}\n")
    plan = Plan(load_study(Path("study.yaml"), {}))
    recording.begin(plan, ["s"], ["s"])
    # The plan does not name the second, as with a model that gives inputs.
    for model in ("model.py:simulate", "stage.py:first"):
        simlib.run_sweep(model, grid={"a": [1]}, cores=1)
    if not killed:
        recording.end(plan)
    project.write("helper.py", HELPER.replace("0.0", "zerro"))
    assert command("cache", "--prune").count("kept for an unfinished run") == 2
    record()
    assert "Nothing was deleted" in command("cache", "--prune", "--keep-runs", 1)
    assert "kept for" not in command("cache", "--keep-runs", 0)
    project.write("helper.py", HELPER.replace("0.0", "1.0"))
    record()
    assert "kept for" not in command("cache", "--keep-runs", 1)


def test_a_sweep_that_a_run_left_outdated_is_not_passed_off_as_its_result(project, record, command):
    project.study(s="grid: {a: [1]}", other="grid: {a: [2]}")
    record()
    project.write("helper.py", HELPER.replace("0.0", "1.0"))
    record(only=["s"])
    assert read(run=2).y == 101.001
    with pytest.raises(simlib.StudyError, match="not asked for the sweep 'other'; run 1 is the"):
        read("other", run=2)
    assert command("history").endswith("helper.py; 1 sweep not asked for\n")
    said = command("diff", status=1)
    assert "It was not asked for other; the results of run 1 stand in." in said
    assert "other: not compared" in said


def test_a_run_marks_the_stores_that_it_was_not_asked_for(project, record, command):
    project.study(s="grid: {a: [1]}", other="grid: {a: [2]}")
    record()
    for offset, is_stale in (("1.0", True), ("0.0", False)):
        project.write("helper.py", HELPER.replace("0.0", offset))
        record(only=["s"])
        assert outdated.is_marked(Path("results/other.zarr")) == is_stale
    assert "no longer has" not in command("status")
    project.study(s="grid: {a: [1]}")
    assert "other.zarr is of a sweep that the study no longer has" in command("status")


def test_a_store_of_another_study_is_not_replaced_in_silence(project, record, capsys):
    project.write("other.yaml", project.study(s="grid: {a: [1]}").read_text())
    record(study="other.yaml")
    record(only=["s"])
    project.study(s="grid: {a: [2]}", t="grid: {a: [3]}")
    record()
    record(study="other.yaml")
    said = capsys.readouterr().err
    assert re.findall(r"replaces results/s.zarr, which (\S+) wrote", said) == ["study.yaml"]
    record(only=["t"])
    assert not outdated.is_marked(Path("results/s.zarr"))


def test_a_renamed_sweep_is_compared_only_if_it_is_beyond_doubt(project, record, command):
    project.study(old="grid: {a: [1]}")
    record()
    project.study(new="grid: {a: [1]}")
    project.write("helper.py", HELPER.replace("0.0", "1.0"))
    record()
    assert "helper.py; renamed old to new" in command("history")
    assert re.search(r"\+    return 1.0.*new: y moved", command("diff", status=1), re.S)

    project.study(third="grid: {a: [2]}")
    project.write("helper.py", HELPER.replace("0.0", "2.0"))
    record()
    said = command("diff", status=2)
    assert re.search(r"\+    return 2.0.*third: not compared.*No values were compared", said, re.S)
    project.study(third="grid: {a: [2]}", more="grid: {a: [2]}")
    record()
    assert "No value differs in the sweeps compared. Not compared: more." in command("diff")


def test_claims_are_followed_through_new_words_and_numbers(tmp_path):
    yes, no = ["reproduced", "1"], ["not reproduced", "2"]

    def changes(new):
        old = {"report 1. Small": yes, "report 2. Even": yes}
        return Changes(History(tmp_path), Run(1, verdicts=old), Run(2, verdicts=new))

    reworded = changes({"report 1. Tiny": no, "report 2. Even": yes})
    assert reworded.summary() == "1 verdict"
    assert list(reworded.claims()) == [
        'report 1. Tiny (was "Small"): reproduced (1) -> not reproduced (2)'
    ]
    assert changes({"report 1. Even": no}).summary() == "1 verdict; removed 1 claim"
    assert changes({"report 1. Even": yes, "report 2. Tiny": no}).summary() == (
        "added 1 claim; removed 1 claim"
    )


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_the_commit_and_what_it_lacks_are_recorded_and_git_is_left_alone(project, record, command):
    project.study(s="grid: {a: [1]}")
    project.write("notes.txt", "")
    git("init", "-q")
    assert checkout_of(project.folder).commit == ""
    git("add", "model.py", "study.yaml", "notes.txt")
    git("commit", "-qm", "Start")
    project.write("notes.txt", "No point reads this.")
    project.study(s="grid: {a: [2]}")
    (project.folder / "model.py").touch()
    before = contents(project.folder / ".git")
    record()
    assert contents(project.folder / ".git") == before
    run, commit = History(Path("results")).run(1), git("rev-parse", "HEAD")
    assert (run.commit, run.uncommitted) == (commit, ["helper.py", "study.yaml"])
    data = ["notes.txt", "calls.txt", "../elsewhere.txt"]
    assert checkout_of(Path()).uncommitted(Path(), [], data) == ["notes.txt"]
    assert run.line() == f"Run 1 of study.yaml, commit {commit[:12]} with uncommitted changes"
    stored = b"".join(contents(project.folder / "results" / "s.zarr").values())
    assert commit[:7].encode() not in stored
    assert run.date[:10].encode() not in stored

    git("commit", "-qam", "All but the helper")
    assert "holds" not in command("history")
    git("add", "helper.py")
    git("commit", "-qm", "The rest")
    assert f"Commit {git('rev-parse', 'HEAD')[:7]} holds the files of run 1" in command("history")
    project.write("helper.py", HELPER.replace("0.0", "1.0"))
    git("commit", "-qam", "An edit")
    assert "holds" not in command("history")


def test_studies_keep_their_suffixes_and_a_renamed_one_its_paths(project):
    results = project.folder / "results"
    paths = [project.write(name, "") for name in ("a.yaml", "b.yaml", "more/B.yaml")]
    for path in paths:
        studies.register(results, path, studies.suffix_of(results, path))
    paths[0] = paths[0].rename(project.folder / "renamed.yaml")
    assert [studies.suffix_of(results, path) for path in paths] == ["", "-b", "-B-2"]


def test_a_record_of_format_1(tmp_path, monkeypatch, command):
    shutil.unpack_archive(SAMPLE / "results.zip", tmp_path)
    shutil.copy(SAMPLE / "study.yaml", tmp_path)
    monkeypatch.chdir(tmp_path)
    assert read(run=1).y.values.tolist() == [100.001, 200.001]
    said = command("diff", status=1)
    assert "+    return 5.0" in said
    assert "y stays small: reproduced (200.001) -> not reproduced (205.001)" in said

    path = tmp_path / "results/.simlib/history/runs/2.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format": 2}))
    assert "has format 2, which needs a newer simlib" in command("history")
    path.write_text("{")
    assert "2.json is damaged" in command("diff", status=2)
