"""Points share as much of a model's import as leaves them the values of direct calls."""

import os
import subprocess
import sys

import pytest

import simlib
from simlib.source.leading_imports import leading_imports
from simlib.source.snapshot import collect

pytestmark = pytest.mark.slow

MODEL = """
import library
import datetime, os, random, time
import numpy as np
from numpy.random import default_rng, normal, rand
{top}
IMPORTED_BY = str(os.getpid())

def f(k: int = 0):
    return {{"y": {y}, "file": IMPORTED_BY, "library": library.IMPORTED_BY}}
"""
THREAD = "import threading; threading.Thread(target=time.sleep, args=[99], daemon=True).start()"
POINTS = 4


@pytest.fixture
def run(folder, monkeypatch):
    """Sweep a model that begins by importing an installed library."""
    (packages := folder.parent / "site-packages").mkdir()
    monkeypatch.syspath_prepend(packages)

    def run_(top, y, library="", points=POINTS):
        text = f"import os, random, time\nIMPORTED_BY = str(os.getpid())\n{library}"
        (packages / "library.py").write_text(text)
        (folder / "m.py").write_text(MODEL.format(top=top, y=y))
        return simlib.run_sweep("m.py:f", grid={"k": range(points)}, cores=1)

    return run_


def direct():
    code = "import m; print(m.f()['y'])"
    variables = os.environ | {"PYTHONPATH": "../site-packages"}
    return float(subprocess.check_output([sys.executable, "-c", code], env=variables))


def distinct(array):
    return len(set(array.values.tolist()))


def test_seeded_generators_are_forked(run):
    top = """
a, b, c = np.random.default_rng(1), np.random.RandomState(2), random.Random(3)
np.random.seed(4)
W, draw, calls = a.random(3) + rand(3), random.Random(5).random, []
"""
    y = "calls.append(k) or W.sum() + a.random() + b.rand() + c.random() + rand() + draw()"
    found = run(top, f"({y}) * len(calls)")
    assert found.y.values.tolist() == [direct()] * POINTS
    assert distinct(found.file) == 1


@pytest.mark.parametrize(
    ("top", "y"),
    [
        ("rng = np.random.default_rng()", "rng.random()"),
        ("rng = np.random.RandomState()", "rng.rand()"),
        ("draw = random.Random().random", "draw()"),
        ("W = rand(3)", "W.sum()"),
        ("np.random.seed(os.getpid())", "rand()"),
        ("SEED = time.time_ns()", "random.Random(SEED).random()"),
    ],
)
def test_each_point_has_its_own_chance_but_not_its_own_libraries(run, capfd, top, y):
    found = run(top, y)
    assert (distinct(found.y), distinct(found.library)) == (POINTS, 1)
    assert "differs from one import of the model to the next" in capfd.readouterr().err


@pytest.mark.parametrize("clock", ["time.time()", "datetime.datetime.now().timestamp()"])
def test_a_seed_in_whole_seconds_is_not_taken_for_a_fixed_one(run, clock):
    found = run(f"rng = random.Random(int({clock}))", "rng.random()")
    assert distinct(found.file) == POINTS


@pytest.mark.parametrize("top", ["W = np.random.default_rng().random(3)", "W = rand(3)"])
def test_a_large_sweep_does_not_share_what_an_import_drew(run, top):
    assert distinct(run(top, "W.sum()", points=130).y) == 130


def test_a_generator_that_a_library_seeds_by_chance(run):
    found = run("rng = library.rng", "rng.random()", library="rng = random.Random()")
    assert distinct(found.y) == POINTS


def test_a_seed_that_a_library_sets(run):
    found = run(THREAD, "random.random()", library="random.seed(3)")
    assert found.y.values.tolist() == [direct()] * POINTS


@pytest.mark.parametrize("starter", ["file", "library"])
def test_no_fork_waits_for_a_thread_that_it_lacks(run, starter):
    pool = "import concurrent.futures as cf; pool = cf.ThreadPoolExecutor(1); pool.submit(int)"
    if starter == "file":
        found = run(pool, "pool.submit(abs, k).result(20)")
    else:
        found = run("", "library.pool.submit(abs, k).result(20)", library=pool)
    assert found.y.values.tolist() == [*range(POINTS)]
    assert distinct(found.library) == (1 if starter == "file" else POINTS)


def test_pandas_and_scipy_do_not_rule_out_forking(run):
    top = "import pandas, scipy.stats\nT, D = pandas.DataFrame({'a': [2.0]}), scipy.stats.norm(3)"
    found = run(top, "T.a[0] * D.mean()")
    assert (found.y.values.tolist(), distinct(found.file)) == ([6] * POINTS, 1)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "'Text.'\nimport os, json\nfrom math import *",
            "import os;import json;from math import *",
        ),
        ("import os\nos.environ['A'] = '1'\nimport json", "import os"),
        ("import os, sets_up, json", "import os;import math"),
        ("import only_imports, json", "import math;import json"),
    ],
)
def test_leading_imports_end_where_the_users_code_begins(tmp_path, text, expected):
    (tmp_path / "m.py").write_text(text)
    (tmp_path / "sets_up.py").write_text("import math\nA = 1\nimport csv")
    (tmp_path / "only_imports.py").write_text("import math")
    sources = collect({"m": tmp_path / "m.py"}, [str(tmp_path)])
    assert leading_imports("m", sources) == expected.split(";")


DRAWS = {
    "Generator": ("g = default_rng(1)", "g.normal() + g.integers(9, dtype='u4')", True),
    "RandomState": ("g = np.random.RandomState(1)", "g.normal()", True),
    "Random": ("g = random.Random(1)", "g.gauss()", True),
    "a bound method": ("g = default_rng(1).random", "g()", True),
    "spawn": ("g = default_rng(1)", "g.spawn(1)[0].random()", False),
    "a cached draw": (
        "g = default_rng(1); first = functools.cache(lambda: g.random())",
        "first() + g.random()",
        False,
    ),
}


@pytest.mark.parametrize(("top", "y", "is_reused"), DRAWS.values(), ids=DRAWS)
def test_a_used_process_gets_its_generators_back(folder, decisions, top, y, is_reused):
    head = "import functools, random\nimport numpy as np\nfrom numpy.random import default_rng\n"
    (folder / "m.py").write_text(text := f"{head}{top}\ndef f(k: int = 0): return float({y})")
    exec(text, direct := {})
    found = simlib.run_sweep("m.py:f", grid={"k": range(140)}, cores=1)
    assert set(found.value.values.tolist()) == {direct["f"]()}
    assert ("reused a process" in decisions()) == is_reused
    assert "differed" not in decisions()
