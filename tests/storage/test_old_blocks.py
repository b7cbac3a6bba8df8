"""Which points of releases 0.1 and 0.2 are doubted, going by their model's source."""

import pytest

from simlib.compat.old_blocks import OldBlocks
from simlib.source.loading import import_model


def old_blocks(project, body, top=""):
    project.write("m.py", f"import os, subprocess\n{top}\ndef f(w: dict):\n    {body}\n")
    return OldBlocks(import_model("m.py:f", project.folder, {}).code, project.folder)


@pytest.mark.parametrize(
    ("body", "doubt"),
    [
        ("subprocess.run(['./sim'])", "programs"),
        ("from os import system as sh; sh('./sim')", "programs"),
        ("import sqlite3; sqlite3.connect('cells.db')", "compiled libraries"),
        ("return os.environ['DATA']", "environment variables"),
        ("return sorted(w, key=w.get)[0]", "order"),
        ("text = open('p.txt').read(); open('p.txt', 'w').write(text)", "reads and then changes"),
        ("open('p.bin', 'r+b')", "reads and then changes"),
    ],
)
def test_points_that_may_have_been_wrong(project, body, doubt):
    assert doubt in old_blocks(project, body).doubt(2, [])


@pytest.mark.parametrize(
    "body",
    [
        "return sorted(w)[0]",
        "return open(os.path.join('data', 'p.txt')).read()",
        "open('out.txt', 'w').write('1'); return open('out.txt').read()",
    ],
)
def test_points_that_were_right(project, body):
    unused = "def plot():\n    subprocess.run(['gnuplot'])"
    assert old_blocks(project, body, unused).doubt(2, []) == ""


def test_only_a_large_sweep_can_have_shared_a_process_in_release_two(project):
    blocks = old_blocks(project, "return 1")
    assert [blocks.may_have_shared_a_process(2, points) for points in (128, 129)] == [False, True]
    assert blocks.may_have_shared_a_process(1, 1)
