import os
import subprocess
import sys

import numba
import pytest

from simlib.jit import NO_ALLOCATION, kernel

MODULE = """
from simlib.jit import kernel

@kernel()
def square(x):
    return x * x

@kernel()
def total(n):
    return sum([square(i) for i in range(n)])
"""
PROGRAM = "import m; print(flush=True); input(); print(m.total(4), len(m.total.stats.cache_misses))"


@pytest.mark.slow
def test_processes_that_need_a_kernel_together_compile_it_once(tmp_path):
    (tmp_path / "m.py").write_text(MODULE)
    processes = [
        subprocess.Popen(
            [sys.executable, "-c", PROGRAM],
            cwd=tmp_path,
            env=os.environ | {"SIMLIB_SCRATCH": str(tmp_path / "scratch")},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        for _ in range(2)
    ]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        print(file=process.stdin, flush=True)
    assert sorted(process.communicate()[0] for process in processes) == ["14 0\n", "14 1\n"]


def run(folder, program):
    environment = os.environ | {"SIMLIB_SCRATCH": str(folder / "scratch")}
    command = [sys.executable, "-B", "-c", program]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).split()


@pytest.mark.slow
def test_a_cached_kernel_follows_the_globals_that_were_compiled_into_it(tmp_path):
    (tmp_path / "m.py").write_text(MODULE.replace("x * x", "GAIN * x") + "GAIN = 1\n")
    program = "import m; m.GAIN = {}; print(m.total(4), len(m.total.stats.cache_misses))"
    found = [run(tmp_path, program.format(gain)) for gain in (1, 2, 1)]
    assert found == [["6", "1"], ["12", "1"], ["6", "0"]]


CHANGED = "numba has changed a private part that simlib/jit.py relies on"


def test_numba_still_has_the_option_that_forbids_allocation():
    with pytest.raises(Exception, match="NRT"):
        kernel(cache=False, **NO_ALLOCATION)(lambda n: [1.0] * n)(2)
    assert kernel(cache=False, **NO_ALLOCATION)(lambda n: n + 1)(2) == 3, CHANGED


def test_numba_still_compiles_through_the_method_that_we_replace():
    dispatcher, calls = numba.njit(lambda n: n + 1), []
    compile_ = dispatcher.compile
    dispatcher.compile = lambda signature: calls.append(signature) or compile_(signature)
    assert (dispatcher(1), len(calls)) == (2, 1), CHANGED


@pytest.mark.slow
def test_damage_to_numbas_cache_is_still_recognised(tmp_path):
    (tmp_path / "m.py").write_text(MODULE)
    run(tmp_path, "import m; m.square(2)")
    (index,) = (tmp_path / "scratch").rglob("*.nbi")
    index.write_bytes(b"damaged")
    program = "import m, simlib.jit as j\ntry: m.square(2)\n"
    program += "except Exception as error: print(j.is_from_numbas_cache(error))"
    assert run(tmp_path, program) == ["True"], CHANGED
