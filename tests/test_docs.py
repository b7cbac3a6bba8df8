"""The examples in the README and the manual work, and their links lead somewhere.

Each page gets an empty folder, in which its blocks are taken in order:

- Any block that starts with "# file: NAME" is saved. A `diff` block edits that file instead.
- A `yaml` block with the key `sweeps` is run as a study, given all the files of its page.
- The other `python` blocks run as one script, at the end.
- In a `console` block, each line that starts with "$" is run. The lines below it must be among
  those that it prints, in order. "..." stands for any text; times and job numbers may differ.
- Shell and `pycon` blocks are not run, but the options of their `simlib` commands must exist.
"""

import argparse
import importlib
import inspect
import os
import re
import shlex
import subprocess
import sys
import textwrap
from contextlib import contextmanager
from typing import NamedTuple

import pytest

import simlib
from simlib.cli import _COMMANDS
from tests.project import BIN, ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
FENCED = re.compile(r"^```(\w*)\n(?:# file: (\S+)\n)?(.*?)^```", re.M | re.S)
# Where a command names this address, it gets a real scheduler on loopback.
SCHEDULER = "tcp://host:8786"


class Block(NamedTuple):
    language: str
    file: str
    text: str


def blocks(page):
    return [Block(*found) for found in FENCED.findall(page.read_text(encoding="utf-8"))]


def prose(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def save(block, folder):
    path, text = folder / block.file, block.text
    if block.language == "diff":
        lines = text.splitlines(keepends=True)
        old, new = ("".join(line[1:] for line in lines if line[0] != sign) for sign in "+-")
        text = path.read_text(encoding="utf-8")
        assert text.count(old) == 1, f"{block.file} does not have this once:\n{old}"
        text = text.replace(old, new)
    path.write_text(text, encoding="utf-8")


@contextmanager
def with_a_scheduler(command):
    if SCHEDULER not in command:
        yield command
        return
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as cluster:
        yield command.replace(SCHEDULER, cluster.scheduler_address)


def shell(command, folder):
    environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    return subprocess.run(
        command, shell=True, cwd=folder, env=environment, encoding="utf-8", timeout=600, **pipes
    )


def missing_line(quoted, printed):
    """Return the first quoted line that is not among the printed ones, in their order."""

    def steady(text):
        return re.sub(r"^\[\d+/\d+\] | \((\d+ min )?\d+ s\)$", "", text, flags=re.M).splitlines()

    rest = iter(steady(printed))
    for line in steady(quoted):
        pattern = ".*".join(map(re.escape, line.split("...")))
        if not any(re.fullmatch(pattern, each) for each in rest):
            return line
    return None


def replay(session, folder):
    for command, quoted in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", session, re.M):
        with with_a_scheduler(command) as real:
            done = shell(real, folder)
        said = f"$ {command}\n{done.stdout}"
        assert missing_line(quoted, done.stdout) is None, said
        assert bool(done.returncode) == bool(re.search(r"^Error:|\d wrong$", quoted, re.M)), said


def run_study(text, folder):
    (folder / "example.yaml").write_text(text, encoding="utf-8")
    done = shell("simlib run example.yaml", folder)
    assert done.returncode == 0, text + done.stdout
    assert "report: wrote" in done.stdout


def parser_of(command):
    parser = argparse.ArgumentParser()
    importlib.import_module(f"simlib.commands.{command}").add_arguments(parser)
    return parser


def links(page):
    return re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))


def test_a_quoted_line_must_be_printed_and_in_its_place():
    printed = "noise\n[1/4] a: 3 runs (2 s)\nend of it\n"
    assert missing_line("[2/5] a: 3 runs (0 s)\nend ...\n", printed) is None
    assert missing_line("a: 4 runs\n", printed) == "a: 4 runs"
    assert missing_line("end of it\nnoise\n", printed) == "noise"


@pytest.mark.slow
@every_page
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script, studies = [], []
    for block in blocks(page):
        if block.file:
            save(block, tmp_path)
        elif block.language == "python":
            script.append(block.text)
        elif block.language == "console":
            replay(block.text, tmp_path)
        if block.language == "yaml" and re.search(r"^sweeps:", block.text, re.M):
            studies.append(block)
    for block in studies:
        if f"$ simlib run {block.file}\n" not in page.read_text(encoding="utf-8"):
            run_study(block.text, tmp_path)
    if script:
        done = shell(shlex.join([sys.executable, "-c", "\n".join(script)]), tmp_path)
        assert done.returncode == 0, done.stdout


@every_page
def test_commands_have_the_options_that_are_shown(page):
    indented = textwrap.dedent("\n".join(re.findall(r"^    \S.*", prose(page), re.M)))
    text = "\n".join([indented, *(b.text for b in blocks(page) if "sh" in b.language)])
    for command, rest in re.findall(r"^simlib (\w+)(.*)", text.replace("\\\n", ""), re.M):
        words = shlex.split(rest.partition(" > ")[0], comments=True)
        unknown = parser_of(command).parse_known_args(words)[1]
        assert not unknown or command == "run", (command, unknown)  # These go to Snakemake.


@every_page
def test_links(page):
    for target, anchor in links(page):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(path), re.M)
            anchors = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
            assert anchor in anchors, target


def test_the_contents_list_every_page():
    listed = {(DOCS / target).resolve() for target, _ in links(DOCS / "README.md")}
    assert set(PAGES) - listed == {ROOT / "README.md", DOCS / "README.md"}


@pytest.mark.parametrize("command", _COMMANDS)
def test_the_reference_has_each_command_and_its_options(command):
    page = prose(DOCS / "reference" / "commands.md")
    assert f"`simlib {command} " in page
    if command == "explain":  # It belongs to one paper.
        page = (DOCS / "papers" / "saccade.md").read_text(encoding="utf-8") + page
    options = set(re.findall(r"^  (?:-\w.*, )?(--[\w-]+)", parser_of(command).format_help(), re.M))
    assert [option for option in options if option not in page] == []


def test_the_reference_has_each_public_name():
    page = prose(DOCS / "reference" / "python.md")
    names = [*simlib.__all__, *inspect.signature(simlib.run_sweep).parameters]
    assert [name for name in names if f"`{name}`" not in page] == []
