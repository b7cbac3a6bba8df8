"""A worker compiles a function once, and each point runs the code that it would have compiled."""

import json
import subprocess
import sys

import pytest

import simlib

pytestmark = pytest.mark.slow

HEAD = """
import collections, math
import numpy as np
from numba import njit
from numba.core import event
from numba.extending import register_jitable
import constants
"""
TAIL = """
def f(k: int = 0):
    with event.install_recorder("numba:compile") as compiled:
        y = [float(each) for each in simulate(k % 2)]
    return {"y": y, "compiled": len(compiled.buffer)}
"""
# Each point sets what its functions freeze, in a way of its own.
FROZEN = """
G, SMALL, LARGE = 0.0, np.zeros(2), np.zeros(200_000)
Pair = collections.namedtuple("Pair", "a b")

@njit
def inner(x, by=1.0):
    return by * x + G

@njit
def outer(x):
    return 10 * inner(x) + G

@njit
def of_module(pair):
    return Pair(constants.C * math.cos(0.0), pair.b)

@njit
def of_arrays():
    return SMALL[0] + 10 * LARGE[0]

def closure(c):
    return njit(lambda: c)

def simulate(k):
    global G
    G = constants.C = SMALL[0] = LARGE[0] = float(k)
    found = [outer(1.0), of_module(Pair(1.0, 2.0)).a, of_arrays(), closure(k)(), closure(k + 1)()]
    G = 5.0
    return [*found, inner(1.0), inner(1), outer(1)]
"""
# Only one point compiles the inner function before the global changes.
ORDER = """
G = 1.0
inner = njit(lambda: G)
outer = njit(lambda: inner())

def simulate(k):
    global G
    if k:
        inner()
    G = 2.0
    return [outer()]
"""
UNKNOWN = """
G = 0.0

@register_jitable
def plain():
    return G

inner = njit(lambda: G)
takes, calls = njit(lambda function: function()), njit(lambda: plain())

def simulate(k):
    global G
    G = float(k)
    return [takes(inner), calls()]
"""
SEEDED = """
njit(lambda: np.random.seed(3))()
draw = njit(lambda: np.random.random())

def simulate(k):
    return [draw()]
"""
UNSEEDED = """
rng = np.random.default_rng()
W = rng.random(3)
frozen, passed = njit(lambda: W[0]), njit(lambda w: w[0])

def simulate(k):
    errors = frozen() - W[0], passed(W) - W[0]
    return [*errors, len(frozen.stats.cache_hits), len(passed.stats.cache_misses)]
"""


def run(folder, body):
    (folder / "constants.py").write_text("C = 0.0")
    (folder / "m.py").write_text(HEAD + body + TAIL)
    return simlib.run_sweep("m.py:f", grid={"k": range(4)}, cores=1, isolate=True)


def direct(k):
    code = f"import m; print(m.f({k})['y'])"
    return json.loads(subprocess.check_output([sys.executable, "-c", code]))


@pytest.mark.parametrize(
    ("body", "compiling"),
    [(FROZEN, 2), (ORDER, 2), (UNKNOWN, 4)],
    ids=["frozen", "order", "unknown"],
)
def test_points_give_what_direct_calls_give(folder, body, compiling):
    found = run(folder, body)
    assert found.y.values.tolist() == [direct(0), direct(1)] * 2
    assert (found.compiled > 0).sum() == compiling


def test_a_seed_inside_compiled_code_holds(folder):
    assert run(folder, SEEDED).y.values.tolist() == [direct(0)] * 4


def test_such_a_seed_rules_out_reusing_a_process(folder, decisions):
    (folder / "constants.py").touch()
    (folder / "m.py").write_text(HEAD + SEEDED + TAIL)
    found = simlib.run_sweep("m.py:f", grid={"k": range(8)}, cores=1)
    assert found.y.values.tolist() == [direct(0)] * 8
    assert "reused a process" not in decisions()


def test_a_file_that_runs_again_compiles_only_what_differs(folder):
    found = run(folder, UNSEEDED).y.values
    assert not found[:, :3].any()
    assert found[:, 3].sum() == 1
