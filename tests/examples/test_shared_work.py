"""What fresh processes take over from earlier ones leaves simulators' values as they are."""

import importlib.util
import json
import subprocess
import sys

import pytest

import simlib

pytestmark = pytest.mark.slow

# Points differ in their equations, method or time step. `work` says whether they had to solve.
BRIAN2 = """
from brian2 import *
import importlib
exact = importlib.import_module("brian2.stateupdaters.exact")
prefs.codegen.target = "numpy"
seed(3)

def simulate(k):
    solved, usual = [], exact.get_linear_system
    exact.get_linear_system = lambda *given: solved.append(1) or usual(*given)
    defaultclock.dt = (0.2 if k == 1 else 0.1) * ms
    cell = NeuronGroup(1, f"dv/dt = ({1 + (k == 2)} - v) / (5*ms) : 1", method="exact")
    other = NeuronGroup(1, "dv/dt = (1 - v) / (5*ms) : 1", method="euler" if k else "rk2")
    cell.v = "rand()"
    run(2 * ms)
    return [float(cell.v[0]), float(other.v[0])], bool(solved)
"""
# The import starts JAX's threads, and each point traces another global.
JAX = """
import jax, jax.numpy as jnp
W, G, misses = jnp.arange(3.0), 0.0, []
jax.monitoring.register_event_listener(lambda name, **_: misses.append("cache_misses" in name))
scaled = jax.jit(lambda x: (G * W * x).sum())

def simulate(k):
    global G
    G = float(k)
    return [float(scaled(2.0))], any(misses)
"""
# A flag that fails is tested again, so that each point gets Brian2's warning.
FLAGS = """
from brian2 import prefs
from brian2.codegen.cpp_prefs import get_compiler_and_args
import sys
prefs.codegen.cpp.extra_compile_args = ["-w", "-no-such-flag", "-O3"]

def f(k: int = 0):
    started = []
    sys.addaudithook(lambda event, given: event == "subprocess.Popen" and started.append(given[1]))
    flags = " ".join(get_compiler_and_args()[1])
    return {"flags": flags, "compilations": sum("flag_test" in str(each) for each in started)}
"""
TAIL = """
import os as system
IMPORTED_BY = str(system.getpid())

def f(k: int = 0):
    y, work = simulate(k % 3)
    return {"y": y, "work": work, "imported_by": IMPORTED_BY}
"""


@pytest.mark.parametrize(
    ("library", "text", "imports"), [("brian2", BRIAN2, 1), ("jax", JAX, 6)], ids=["brian2", "jax"]
)
def test_points_equal_direct_calls(tmp_path, monkeypatch, library, text, imports):
    if not importlib.util.find_spec(library):
        pytest.skip(f"{library} is not installed")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.py").write_text(text + TAIL)
    found = simlib.run_sweep("m.py:f", grid={"k": range(6)}, cores=1, isolate=True)
    commands = ([sys.executable, "-c", f"import m; print(m.f({k})['y'])"] for k in range(3))
    direct = [json.loads(subprocess.check_output(command)) for command in commands]
    assert found.y.values.tolist() == direct * 2
    assert (found.work.sum(), len(set(found.imported_by.values.tolist()))) == (3, imports)


def test_brian2_tests_a_compilers_flags_in_one_point_only(tmp_path, monkeypatch):
    if not importlib.util.find_spec("brian2"):
        pytest.skip("brian2 is not installed")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.py").write_text(FLAGS)
    found = simlib.run_sweep("m.py:f", grid={"k": range(4)}, cores=1, isolate=True)
    assert set(found["flags"].values.tolist()) == {"-w -O3"}
    assert sorted(found.compilations.values.tolist()) == [1, 1, 1, 3]
