"""`simlib init`, and its study from the command to the report."""

import pytest

from simlib import read_sweep
from simlib.cli import main
from simlib.commands import init

CRASH = """

@figure("firing_rate")
def crashes(ds):
    import os
    os.abort()
"""


def test_the_starter_has_a_figure_and_a_claim_and_an_edit_simulates_nothing(project):
    assert main(["init", str(project.folder)]) == 0
    assert "220 runs computed" in project.run()
    results, script = project.folder / "results", project.folder / "report.py"
    page = (results / "report.html").read_text()
    assert "<b>1 of 1</b> claim held" in page
    assert page.count('<img src="data:image/png') == 2
    written = (results / "firing_rate.zarr" / ".zmetadata").stat().st_mtime_ns

    script.write_text(script.read_text().replace("noisy > quiet", "noisy < quiet") + CRASH)
    assert "computed" not in project.run()
    page = (results / "report.html").read_text()
    assert "<b>0 of 1</b> claim held, 1 did not hold" in page
    assert (page.count('<img src="data:image/png'), page.count("Not drawn: its process")) == (2, 1)
    assert (results / "firing_rate.zarr" / ".zmetadata").stat().st_mtime_ns == written
    read = read_sweep(project.folder / "study.yaml", "firing_rate", results_dir=results)
    assert read.identical(project.store("firing_rate"))


@pytest.mark.slow
@pytest.mark.parametrize("example", ["quick", "full", "calibration"])
def test_the_papers_studies_come_with_the_files_that_they_name(tmp_path, example):
    assert main(["init", str(tmp_path), "--example", example]) == 0
    assert main(["check", str(tmp_path / "study.yaml")]) == 0


def test_a_folder_of_examples_is_copied_whole(project, tmp_path, monkeypatch):
    for name in ("study.yaml", "mod/channel.mod", "solver.sh", "__pycache__/cell.pyc"):
        project.write(f"examples/cell/{name}", name).chmod(0o755 if ".sh" in name else 0o644)
    monkeypatch.setattr(init, "_CONFIG", project.folder)
    new = tmp_path / "new"
    assert main(["init", str(new), "--example", "cell"]) == 0
    copied = {p.relative_to(new).as_posix(): p.stat().st_mode & 0o100 for p in new.rglob("*.*")}
    assert copied == {"study.yaml": 0, "mod/channel.mod": 0, "solver.sh": 0o100}
    assert main(["init", str(new), "--example", "cell"]) == 2
