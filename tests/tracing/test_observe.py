"""What a model is dependencies to use, and that a change to it is noticed."""

import os
import pickle
import shutil
import site
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import pytest

from simlib.parameters.values import coerce
from simlib.source.loading import load_model
from simlib.tracing.dependencies import changed
from simlib.tracing.path_arguments import ChangedMeanwhile, PathArguments
from tests.source.elsewhere import call

HEAD = """
import glob, importlib, json, os, runpy, subprocess, sys, tempfile
from pathlib import Path
import numpy as np
HERE = Path(__file__).parent
"""


@pytest.fixture
def watch(project, monkeypatch):
    """Run a function with this body; return its code and what it was seen to use."""
    monkeypatch.chdir(project.folder)
    for name in ("data/a.txt", "other.txt", "lib/helper.py", "part.py", "gain.sh"):
        project.write(name, "1" if name.endswith(".txt") else "GAIN=1")
    project.write("solver.py", "import part")
    project.write("solver.sh", ". ./gain.sh; echo $GAIN > out.txt")

    def watch_(body, *calls):
        time.sleep(0.02)  # A file from the tick in which a program starts is taken for its output.
        project.write("m.py", f"{HEAD}def f(name=''):\n{textwrap.indent(body, '    ')}\n")
        code = load_model("m.py:f", project.folder, {}).code
        return code, call(code, *calls)[1]

    return watch_


@pytest.mark.parametrize(
    ("body", "name"),
    [
        ("open('data/a.txt').read()", "data/a.txt"),
        ("np.loadtxt(HERE / 'data' / 'a.txt')", "data/a.txt"),
        ("os.chdir('data'); Path('a.txt').read_text()", "data/a.txt"),
        ("sys.path.insert(0, str(HERE / 'lib')); import helper", "lib/helper.py"),
        ("importlib.import_module('pa' + 'rt')", "part.py"),
        ("runpy.run_path('part.py')", "part.py"),
        ("subprocess.run([sys.executable, 'solver.py'])", "part.py"),
        ("os.system('sh solver.sh'); open('out.txt').read()", "gain.sh"),
        ("subprocess.run(['wc', str(HERE / 'data/a.txt')], capture_output=True)", "data/a.txt"),
        ("try: open('extra.json')\nexcept OSError: pass", "extra.json"),
        ("os.path.exists('extra.json')", "extra.json"),
    ],
)
def test_a_change_is_noticed_and_no_other(project, watch, body, name):
    code, dependencies = watch(body)
    project.write("other.txt", "2")
    project.write("out.txt", "2")
    assert changed(dependencies, code) == []
    project.write(name, "GAIN=2")
    assert changed(dependencies, code) == [name]


@pytest.mark.parametrize(
    "body",
    [
        "glob.glob('data/*.txt')",
        "list((HERE / 'data').glob('*.txt'))",
        "os.listdir('data')",
        "list(Path('data').iterdir())",
        "list(os.walk('data'))",
        "glob.glob('data/*.txt'); open('data/out.log', 'w').close()",
    ],
)
def test_a_new_file_in_a_folder_that_is_listed(project, watch, body):
    code, dependencies = watch(body)
    assert changed(dependencies, code) == []
    project.write("data/b.txt", "2")
    assert len(changed(dependencies, code)) == 1


@pytest.mark.parametrize(
    "body",
    [
        "np.save('own.npy', [1]); np.load('own.npy')",
        "open('other.txt').read(); open('other.txt', 'a').write('1')",
        "os.system('date > own.txt'); open('own.txt').read()",
        "with tempfile.TemporaryDirectory() as d: os.system(f'date > {d}/x'); open(f'{d}/x')",
        "import scipy.integrate, pandas; open('/proc/self/stat').read(); open(__file__).read()",
    ],
)
def test_what_is_no_input_is_left_out(watch, body):
    assert watch(body, {}, {})[1] == {}


@pytest.mark.parametrize("path", ["'data/a.txt'", "HERE / 'data/a.txt'"])
@pytest.mark.parametrize("carry", [shutil.move, shutil.copytree])
def test_a_project_in_another_place_goes_by_its_own_files(project, watch, monkeypatch, path, carry):
    _, dependencies = watch(f"open({path}).read()")
    monkeypatch.chdir(carry(project.folder, project.folder.with_name("elsewhere")))
    code = load_model("m.py:f", Path(), {}).code
    assert changed(dependencies, code) == []
    Path("data/a.txt").write_text("2")
    assert changed(dependencies, code) == ["data/a.txt"]


def test_equal_models_in_two_folders_do_not_share_their_data(project, watch):
    code, dependencies = watch("open(HERE / 'other.txt').read()")
    project.write("twin/m.py", Path("m.py").read_text())
    twin = load_model("twin/m.py:f", Path(), {}).code
    assert twin.fingerprint == code.fingerprint
    assert changed(dependencies, twin)


@pytest.mark.parametrize(
    "source",
    [
        "def f():\n    '''1'''\n    return float(f.__doc__)",
        "import pandas\ndef g(): return 1\ndef f(): return 'dv/dt = g(t)'",
        "L = []\ndef g(x=L.append(1)): pass\ndef f(): return L",
    ],
)
def test_code_that_the_fingerprint_leaves_out_counts_where_it_may_be_used(project, watch, source):
    project.write("m.py", source)
    dependencies = call(load_model("m.py:f", Path(), {}).code)[1]
    project.write("m.py", source.replace("1", "2"))
    assert changed(dependencies, load_model("m.py:f", Path(), {}).code)


def test_a_file_given_as_an_argument_must_stay_as_it_was(project):
    path, given = project.write("cell.txt", "1"), PathArguments()
    point = {"a": 1, "files": [coerce(path, Path)]}
    given.check(point)
    path.write_text("22")
    path.write_text("1")
    os.utime(path, ns=(1, 1))
    with pytest.raises(ChangedMeanwhile, match=r"cell\.txt"):
        given.clear()
    given.check(point)
    path.write_text("22")
    with pytest.raises(ChangedMeanwhile):
        given.check(point)


def install(folder, name, version, files):
    for old in folder.glob(f"{name}-*"):
        shutil.rmtree(old)
    record = "".join(f"{path},sha256={text.encode().hex()},1\n" for path, text in files.items())
    for path, text in (files | {f"{name}-{version}.dist-info/RECORD": record}).items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(text)


ASK = """
import pickle, sys
from simlib.tracing.dependencies import changed
print(changed(*pickle.load(sys.stdin.buffer)))
"""


@pytest.mark.parametrize(
    ("name", "version", "files", "said"),
    [
        ("inner_lib", "2.0", {"inner/__init__.py": "K = 1"}, "inner (1.0 to 2.0)"),
        ("inner_lib", "1.0", {"inner/__init__.py": "K = 2"}, "inner (1.0)"),
        ("lab_cells", "1.1", {"lab/cells/__init__.py": "import inner"}, "lab.cells (1.0 to 1.1)"),
        ("lab_plots", "1.1", {"lab/plots.py": ""}, ""),
    ],
)
def test_upgrades(project, watch, tmp_path, monkeypatch, name, version, files, said):
    monkeypatch.setenv("PYTHONUSERBASE", str(tmp_path / "user"))
    folder = Path(site.getusersitepackages().replace(site.getuserbase(), str(tmp_path / "user")))
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
    install(folder, "inner_lib", "1.0", {"inner/__init__.py": "K = 1"})
    install(folder, "lab_cells", "1.0", {"lab/cells/__init__.py": "import inner"})
    install(folder, "lab_plots", "1.0", {"lab/plots.py": ""})
    code, dependencies = watch("import lab.cells")
    install(folder, name, version, files)
    answer = subprocess.check_output(
        [sys.executable, "-c", ASK], input=pickle.dumps((dependencies, code))
    )
    assert answer.decode().strip() == repr([f"the package {said}"] if said else [])
