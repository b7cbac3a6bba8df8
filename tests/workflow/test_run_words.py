"""What `simlib run` takes after the study, and what it says."""

import os
import pty
import re
import select
import signal
import subprocess
import termios
from contextlib import suppress
from pathlib import Path

import pytest

from simlib.commands.targets import read_words
from simlib.errors import StudyError
from simlib.workflow.arguments import Arguments
from tests.project import BIN

SLOW_FIGURE = """
import time
from simlib import figure

@figure("s")
def slow(ds):
    "Never ends."
    time.sleep(600)
"""


@pytest.fixture
def read(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    project.study(rates="seeds: 1", claims="seeds: 1")
    return lambda words: read_words(words.split(), Arguments(Path("study.yaml"), {}))


@pytest.mark.parametrize(
    ("words", "for_snakemake", "foreign"),
    [
        ("rates", "sweep_rates", False),
        ("./results/rates.zarr/ results/report.html", "sweep_rates results/report.html", False),
        ("claims sweep_claims all", "claims sweep_claims all", False),
        ("-F rates", "sweep_rates -F", False),
        ("--forcerun rates", "--forcerun sweep_rates", False),
        ("--config aa=1 rates", "sweep_rates --config aa=1", False),
        ("x/rates.zarr --config results_dir=x", "x/rates.zarr --config results_dir=x", False),
        ("rates --until rates -p", "sweep_rates --until rates -p", True),
    ],
)
def test_sweeps_and_stores_become_rules(read, words, for_snakemake, foreign):
    assert read(words)[1:] == (for_snakemake.split(), foreign)


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("rate", "unknown sweep 'rate'; the nearest is 'rates'"),
        ("rates.zarr", "unknown store 'rates.zarr'; the nearest is 'results/rates.zarr'"),
    ],
)
def test_a_wrong_target_is_refused_in_our_words(read, word, message):
    with pytest.raises(StudyError, match=message):
        read(word)


def without_progress(said):
    lines = [line for line in said.splitlines() if not re.search(r"left|last point", line)]
    return [re.sub(r" \([\d mins]+\)$", "", line) for line in lines]


@pytest.mark.slow
def test_a_sweep_a_store_and_a_dry_run_answer_in_our_words(project):
    project.study(s="grid: {a: [1, 2]}", t="grid: {a: [2, 3, 4]}")
    assert without_progress(project.run("s")) == ["s: 2 points, 2 runs computed"]
    assert [call[0] for call in project.new_calls()] == [1, 2]
    assert project.run("results/s.zarr") == "Nothing to be done: results/s.zarr is up to date.\n"
    assert project.run("-n").splitlines() == [
        "t: 3 points, would compute 2",
        "figures: would draw 2 of 2",
        "claims: would write results/claims.csv",
        "report: would write results/report.html",
    ]
    assert "rule sweep_t:" in project.run("-n", "-v")
    project.write("helper.py", "def offset(): return 1.0")
    assert project.run("s", "-n").startswith("s: 2 points, would compute 2\ns: helper.py")
    assert project.new_calls() == []


@pytest.mark.slow
def test_a_failure_that_we_have_no_words_for_gets_snakemakes(project):
    project.study(s="seeds: 1")
    said = project.run("results/nothing.png", status=1)
    assert said.startswith("Error: Snakemake stopped the run")
    assert "No rule to produce results/nothing.png" in said


def screen_of(printed):
    """Return the lines that a terminal shows after this."""
    lines, column = [""], 0
    for piece in re.findall(r"\x1b\[K|.|\n", printed):
        if piece == "\n":
            lines.append("")
        elif piece == "\r":
            column = 0
        elif piece == "\x1b[K":
            lines[-1] = lines[-1][:column]
        else:
            lines[-1] = lines[-1][:column].ljust(column) + piece + lines[-1][column + 1 :]
            column += 1
    return [line.rstrip() for line in lines]


@pytest.mark.slow
def test_the_bar_makes_way_for_messages_and_is_gone_after_ctrl_c(project):
    project.study(s="grid: {a: [1, 2]}, fixed: {wait_s: 2}")
    project.write("study.yaml", (project.folder / "study.yaml").read_text() + "report: slow.py\n")
    project.write("slow.py", SLOW_FIGURE)
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 60))
    process = subprocess.Popen(
        [BIN / "simlib", "run", "study.yaml", "-c", "2"],
        cwd=project.folder,
        env=os.environ | {"TERM": "xterm"},
        stdout=theirs,
        stderr=theirs,
        start_new_session=True,
    )
    os.close(theirs)
    printed, interrupted = b"", False
    with open(ours, "rb", buffering=0) as terminal, suppress(OSError):
        while select.select([terminal], [], [], 120)[0] and (more := terminal.read(4096)):
            printed += more
            if not interrupted and b"figure" in printed:
                os.killpg(process.pid, signal.SIGINT)
                interrupted = True
    try:
        assert process.wait(60) == 130, printed
    finally:
        process.kill()
    bars = re.findall(r"\r( *\d+%\|[^\r\x1b]*)", printed.decode())
    assert any("| s: 0 of 2 points, time left not known" in bar for bar in bars)
    assert max(map(len, bars)) < 60
    assert without_progress("\n".join(screen_of(printed.decode()))) == [
        "s: 2 points, 2 runs computed",
        "Error: interrupted; a rerun goes on from here",
    ]
    assert not any("%|" in line for line in screen_of(printed.decode()))
