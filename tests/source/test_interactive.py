"""An object that a caller hands over gives, in another process, what it gives in the caller's."""

import functools
import importlib
import os
import subprocess
import sys
import textwrap

import pytest

from simlib.errors import StudyError
from simlib.source.interactive.callables import load_function
from simlib.source.loading import import_model
from tests.source.elsewhere import call

MODEL = """
import functools, threading
from dataclasses import dataclass
import numpy as np
import settings

GAIN, UNUSED, TABLE, LOCK = 1, 1, {"g": np.ones(2)}, threading.Lock()

@dataclass
class Cell:
    drive: float = 1.0
    leak = 0.0

    @property
    def rate(self):
        return self.drive - self.leak

CELL = Cell()

def shifted(x, by=0):
    return x + by

def scaled(x: float = 1.0, gain: float = 1.0):
    import late
    with LOCK:
        return shifted(GAIN * gain * x * TABLE["g"][0] * CELL.rate) + settings.OFFSET + late.K

def doubled(function):
    @functools.wraps(function)
    def wrapper(*args, **kwargs):
        return 2 * function(*args, **kwargs)
    return wrapper

strong = functools.update_wrapper(functools.partial(scaled, gain=10.0), scaled)
twice = doubled(scaled)
"""


@pytest.fixture
def model(project, monkeypatch):
    project.write("live_model.py", MODEL)
    project.write("settings.py", "OFFSET = 0")
    project.write("late.py", "K = 0")
    monkeypatch.chdir(project.folder)
    monkeypatch.syspath_prepend(project.folder)
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    yield importlib.import_module("live_model")
    for name in ("live_model", "settings", "late"):
        sys.modules.pop(name, None)


def key(function):
    return load_function(function).code.fingerprint


@pytest.mark.slow
@pytest.mark.parametrize(("name", "result"), [("scaled", 1), ("strong", 10), ("twice", 2)])
def test_the_named_object_is_called_and_shares_its_cache_with_a_study(project, model, name, result):
    model.UNUSED = 2
    code = load_function(getattr(model, name)).code
    assert call(code) == result
    assert (
        code.fingerprint
        == import_model(f"live_model.py:{name}", project.folder, {}).code.fingerprint
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        "model.GAIN = 100",
        "model.TABLE['g'][0] = 7",
        "model.CELL.drive = 3.0",
        "model.Cell.leak = 0.25",
        "model.settings.OFFSET = 5",
        "import late; late.K = 4",
        "model.shifted.__defaults__ = (9,)",
        "model.shifted = lambda x: -x",
    ],
)
def test_what_the_caller_has_set_is_used(model, change):
    before = key(model.twice)
    exec(change, {"model": model})
    code = load_function(model.twice).code
    assert call(code) == model.twice() != 2
    assert code.fingerprint != before


def test_a_value_that_is_set_back_finds_its_points_again(model):
    keys = []
    for model.GAIN in (100, 1, 100, 1):
        keys.append(key(model.scaled))
    assert keys[0] == keys[2] != keys[1] == keys[3]


@pytest.mark.slow
def test_a_file_that_was_edited_since_its_import_runs_as_it_is_on_disk(project, model):
    key(model.scaled)
    project.write("live_model.py", MODEL.replace("LOCK = 1,", "LOCK = 30,"))
    assert call(load_function(model.scaled).code) == 30
    model.GAIN = 100
    assert call(load_function(model.scaled).code) == 100


def test_an_edit_before_the_first_sweep_is_pointed_out(project, model):
    project.write("live_model.py", MODEL.replace("LOCK = 1,", "LOCK = 30,"))
    with pytest.warns(UserWarning, match="live_model.GAIN"):
        assert call(load_function(model.scaled).code) == 30


def test_a_value_that_cannot_be_sent_is_refused_by_name(model):
    model.GAIN = (n for n in range(3))
    with pytest.raises(StudyError, match=r"live_model\.GAIN"):
        load_function(model.scaled)


@pytest.mark.slow
def test_a_partial_and_a_closure_made_by_the_caller(model):
    def closure(factor):
        return lambda x=1.0: factor * model.scaled(x)

    model.GAIN = 2
    assert call(load_function(functools.partial(model.scaled, gain=4.0)).code) == 8
    assert call(load_function(closure(3)).code) == 6
    assert key(closure(3)) == key(closure(3)) != key(closure(4))


CELLS = """
import enum, functools, multiprocessing
from dataclasses import dataclass, field
import numpy as np
import pandas as pd
import settings

GAIN, y, WEIGHTS, NAMES = 2, 0, np.arange(3.0), {"a", "b", "c"}
TABLE = pd.DataFrame({"k": [1, 2], "name": ["u", "v"]})

class Kind(enum.Enum):
    FAST = 1

@dataclass(frozen=True)
class Cell:
    leak: float = 0.5
    notes: list = field(default_factory=list)

    def rate(self):
        return GAIN - self.leak

@functools.cache
def factorial(n):
    return n * factorial(n - 1) if n else 1

def unused():
    return 10

def simulate(x: float = 1.0):
    total = sum(x * w for w in WEIGHTS) + Cell().rate() + factorial(3) + settings.OFFSET
    return {"y": total + len(NAMES) + int(TABLE.k.sum()) + Kind.FAST.value}
"""


def in_cells(text):
    namespace = {"__name__": "__main__"}
    exec(compile(text, "<cell>", "exec", dont_inherit=True), namespace)
    return namespace["simulate"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "counts"),
    [
        ("= 2, 0,", "= 3, 0,", True),
        ("arange(3.0)", "arange(4.0)", True),
        ("[1, 2]", "[1, 3]", True),
        ("FAST = 1", "FAST = 2", True),
        ("0.5", "0.25", True),
        ("GAIN - self", "GAIN + self", True),
        ("else 1", "else 2", True),
        ("import settings", "import settings; settings.OFFSET = 1", True),
        ("= 2, 0,", "= 2, 1,", False),
        ("return 10", "return 11", False),
        ("    total =", "\n    # A comment.\n    total =", False),
    ],
)
def test_edits_in_cells(model, old, new, counts):
    before = key(in_cells(CELLS))
    edited = in_cells(CELLS.replace(old, new))
    code = load_function(edited).code
    assert (code.fingerprint != before) == counts
    if counts:
        assert call(code) == edited()


def python(project, *words, **environment):
    done = subprocess.run(
        [sys.executable, *words],
        cwd=project.folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


SEND = """
from simlib.source.interactive.callables import load_function
from tests.source.elsewhere import call
code = load_function(simulate).code
print(code.fingerprint, call(code)["y"] == simulate()["y"])
"""


@pytest.fixture
def tests_importable(monkeypatch, pytestconfig):
    monkeypatch.setenv("PYTHONPATH", str(pytestconfig.rootpath))


@pytest.mark.slow
def test_a_script_without_a_guard_runs_once_and_keeps_its_key(project, model, tests_importable):
    project.write("script.py", CELLS + "print('ran')" + SEND)
    first, second = (python(project, "script.py", PYTHONHASHSEED=seed) for seed in "12")
    assert first == second
    assert first.split()[::2] == ["ran", "True"]
    with pytest.raises(StudyError, match="__main__"):
        import_model("script.py:simulate", project.folder, {})


@pytest.mark.slow
def test_a_global_set_in_a_scripts_main_block_is_used(project, model, tests_importable):
    guarded = "if __name__ == '__main__':\n    GAIN = 50" + textwrap.indent(SEND, "    ")
    project.write("script.py", CELLS + guarded)
    assert python(project, "script.py").split()[1] == "True"


POOL = """
import multiprocessing
K = 3

def part(n):
    return K * n

def simulate(method: str = "spawn"):
    with multiprocessing.get_context(method).Pool(1) as pool:
        return pool.apply(part, (2,))
"""


@pytest.mark.slow
@pytest.mark.parametrize("method", ["spawn", "fork"])
def test_a_pool_finds_the_functions_of_a_file_and_of_cells(project, model, method):
    project.write("pooled.py", POOL)
    for loaded in (
        import_model("pooled.py:simulate", project.folder, {}),
        load_function(in_cells(POOL)),
    ):
        assert call(loaded.code, method=method) == 6


@pytest.mark.slow
def test_a_numba_function_in_a_cell(model):
    text = "import numba\nK = 3\n@numba.njit\ndef f(n): return K * n\ndef simulate(): return f(2)"
    assert call(load_function(in_cells(text)).code) == 6
    assert key(in_cells(text)) == key(in_cells(text)) != key(in_cells(text.replace("3", "4")))


@pytest.mark.slow
def test_a_librarys_own_objects_are_not_copied(model):
    text = """
import random, numpy as np
from numpy.random import rand
from os import environ
from random import gauss
from scipy.stats import norm
NOISE = norm(1, 2)
def simulate():
    np.random.seed(1), random.seed(1), environ.update(SIMLIB_TEST="1")
    import os
    return rand(), gauss(0, 1), NOISE.rvs(), os.environ.pop("SIMLIB_TEST")
"""
    before, function = key(in_cells(text)), in_cells(text)
    assert call(load_function(function).code) == function()
    assert key(function) == before


@pytest.mark.parametrize("seed", ["", "7"])
def test_a_files_own_generator_is_not_replaced_by_the_callers(project, model, seed):
    text = f"import numpy as np\nRNG = np.random.default_rng({seed})\ndef f(): return RNG.random()"
    project.write("late.py", text)
    late = importlib.import_module("late")
    late.f()
    assert key(late.f) == import_model("late.py:f", project.folder, {}).code.fingerprint
    late.RNG = late.np.random.default_rng(8)
    with pytest.warns(UserWarning, match="same random numbers from 'late.RNG'"):
        assert call(load_function(late.f).code) == late.f()
