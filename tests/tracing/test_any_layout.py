"""Random projects and random small models: the three rules hold, whatever the layout.

The reference is a direct call in a copy of the project. A model reads its inputs in any way, and
writes, appends to, renames and deletes files of its own.
"""

import os
import random
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

FOLDERS = [
    ".",
    "data",
    "data/deep",
    "../outside",
    "linked",
    "crowded",
    ".hidden",
    "linked/../outside",
]
POINTS = 4


def draw(seed):
    """Return a model's steps, and the names of its inputs, its outputs and other files."""
    pick = random.Random(seed)
    inputs, outputs, steps = set(), set(), []
    for number in range(pick.randint(3, 7)):
        in_shell = pick.random() < 0.5
        name = f"{pick.choice(FOLDERS)}/a{number}.txt"
        kind = pick.choice(["read", "read", "write", "append", "rename", "delete"])
        moved = name.replace(".txt", ".moved.txt")

        def step(shell, python, in_shell=in_shell):
            steps.append(f"total += int(sh(f{shell!r}) or 0)" if in_shell else python)

        if kind == "read":
            inputs.add(name)
            step(f"head -n 1 {name}", f"total += int(open({name!r}).readline())")
        elif kind == "append":
            outputs.add(name)
            step(f"echo {{k}} >> {name}", f"with open({name!r}, 'a') as file: print(k, file=file)")
        else:
            outputs |= {name, moved}
            step(f"echo {{k}} > {name}", f"Path({name!r}).write_text(str(k))")
            steps.append("time.sleep(0.01)")
            if kind == "rename":
                step(f"mv {name} {moved}", f"os.rename({name!r}, {moved!r})")
            name = moved if kind == "rename" else name
            step(f"cat {name}", f"total += int(open({name!r}).read())", pick.random() < 0.5)
            if kind == "delete":
                step(f"rm {name}", f"os.remove({name!r})")
        steps.append("total *= 10")
    others = {f"{folder}/other.txt" for folder in FOLDERS}
    return steps, sorted(inputs), sorted(outputs), sorted(others), pick


def direct_calls(lab, tmp_path):
    values = []
    for k in range(1, POINTS + 1):
        copy = tmp_path / "direct"
        shutil.rmtree(copy, ignore_errors=True)
        for folder in (lab.folder, lab.outside):
            ignored = shutil.ignore_patterns("results", "filler*")
            shutil.copytree(folder, copy / folder.name, symlinks=True, ignore=ignored)
        call = f"import sys; sys.modules['numpy'] = sys; import m; print(m.f({k}))"
        command = [sys.executable, "-S", "-c", call]
        values.append(int(subprocess.check_output(command, cwd=copy / lab.folder.name)))
    return values


def identity(name):
    return os.stat(name).st_ino, os.stat(name).st_mtime_ns, Path(name).read_bytes()


@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in [0, *range(2, 16)])]
)
def test_a_random_model_in_a_random_project(lab, tmp_path, seed):
    steps, inputs, outputs, others, pick = draw(seed)
    Path("linked").symlink_to("../outside")
    for number in range(510):
        lab.write(f"crowded/filler{number}", "")
    for name in [*inputs, *others, *(name for name in outputs if pick.random() < 0.3)]:
        lab.write(name, f"{pick.randint(1, 9)}\n" + "large\n" * 200_000 * (pick.random() < 0.25))
    lab.model("\n".join(["total = 0", *steps, "return total"]))
    before = {name: identity(name) for name in [*inputs, *others]}

    expected = direct_calls(lab, tmp_path)
    assert lab.sweep(POINTS) == expected
    assert (lab.sweep(POINTS), lab.computed) == (expected, False)
    assert {name: identity(name) for name in before} == before
    for name in inputs:
        with open(name, "r+") as file:  # The size stays the same.
            digit = int(file.read(1))
            file.seek(0)
            file.write(str(digit % 9 + 1))
        expected, earlier = direct_calls(lab, tmp_path), expected
        assert lab.sweep(POINTS) == expected != earlier
