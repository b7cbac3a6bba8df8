"""Reading and checking study files."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simlib import StudyError
from simlib.model import Param
from simlib.models.catalog import built_in_models
from simlib.parameters.parameter import Parameter
from simlib.study.axes import axis_values
from simlib.study.study import load_study

TYPED = """
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal
from simlib import Param

@dataclass
class Window:
    start: float = 0.0
    end: float = 1.0
    def __post_init__(self):
        if self.end <= self.start:
            raise ValueError("end must be after start")

def simulate(window: Window, n: int = 1, flag: bool = False, text: str = "", loose=1,
             kind: Literal["alpha", "beta"] = "alpha", pair: tuple[float, ...] = (1, 2),
             dt_ms: Annotated[float, Param("ms", above=0)] = 0.1, maybe: float = None,
             data: Path | None = None, hook=print):
    return {}
"""


def test_spelling_does_not_change_a_sweep(load):
    plain = load("grid: {a: [30.0, 1], b: [0.001]}, seeds: 2")
    respelt = load("seeds: [0, 1], fixed: {wait_s: 0}, grid: {b: [1e-3], a: [30, '1.0']}")
    assert respelt.key == plain.key
    assert load("grid: {a: [30.0, 2], b: [0.001]}, seeds: 2").key != plain.key


def test_values_follow_the_declared_type_not_yaml_guesses(project, load):
    project.write("model.py", TYPED)
    fixed = load("fixed: {n: 010, flag: on, text: on, pair: [1e3], maybe: 2, loose: 0.5}").fixed
    assert (fixed["n"], fixed["flag"], fixed["text"]) == (10, True, "on")
    assert (fixed["pair"], fixed["maybe"], fixed["loose"]) == ([1000.0], 2.0, 0.5)


@pytest.mark.parametrize(
    ("axis", "values"),
    [
        ("{start: 29.5, stop: 31, step: 0.5}", [29.5, 30, 30.5, 31]),
        ("{start: 0, stop: 0.35, step: 0.1}", [0, 0.1, 0.2, 0.3]),
        ("{start: 1, stop: 0, step: -0.5}", [1, 0.5, 0]),
        ("{start: 0.01, stop: 100, num: 5, log: true}", [0.01, 0.1, 1, 10, 100]),
        ("[0.30000000000000004, 0.9999999999999999, 1]", [3 * 0.1, 1 - 2**-53, 1]),
    ],
)
def test_axis_values_are_exact(load, axis, values):
    assert load(f"grid: {{a: {axis}}}").axes["a"]["a"] == values


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.integers(-999, 999), st.integers(1, 999), st.integers(1, 12), st.integers(2, 5))
def test_a_refined_range_keeps_the_shared_values(start, length, steps, factor):
    def values(intervals):
        spec = {"start": start / 100, "stop": (start + length) / 100, "num": intervals + 1}
        return axis_values(spec, Parameter("a", float, 0.0, Param()), None)

    assert values(steps * factor)[::factor] == values(steps)


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ("grd: {n: [1]}", ["'grd'", "nearest is 'grid'"]),
        ("grid: {dt_m: [1]}", ["'dt_m'", "nearest is 'dt_ms'"]),
        ("fixed: {dt_ms: 0}", ["dt_ms", "0.0", "above 0"]),
        ("fixed: {kind: betta}", ["kind", "nearest is 'beta'"]),
        ("fixed: {n: 1.5}", ["n", "whole number"]),
        ("fixed: {dt_ms: '1:30'}", ["'1:30'"]),
        ("fixed: {dt_ms: '1,5'}", ["decimal point"]),
        ("fixed: {dt_ms: 1_0}", ["'1_0'"]),
        ("fixed: {data: nowhere.csv}", ["data", "nowhere.csv"]),
        ("fixed: {seed: 1}", ["'seeds'"]),
        ("grid: {dt_ms: [1, .nan]}", ["dt_ms", "finite"]),
        ("grid: {loose: [.nan]}", ["loose", "finite"]),
        ("grid: {dt_ms: [1, 1.0]}", ["dt_ms", "duplicate"]),
        ("grid: {dt_ms: []}", ["dt_ms", "empty"]),
        ("grid: {dt_ms: 3}", ["dt_ms", "'fixed'"]),
        ("grid: {dt_ms: {start: 1, stop: 2, step: 0}}", ["dt_ms", "zero"]),
        ("grid: {dt_ms: {start: 1, stop: 2, step: -1}}", ["leads away"]),
        ("grid: {dt_ms: {start: 1, stop: 2, step: 1e-300}}", ["limit"]),
        ("grid: {n: {start: 1, stop: 1e5, step: 1}}, seeds: 1000", ["100,000,000", "limit"]),
        ("grid: {n: [1]}, fixed: {n: 2}", ["'n'", "both"]),
        ("grid: {n: [1]}, points: [{n: 1}]", ["both", "points", "grid"]),
        ("grid: {end: [2, -1]}", ["end=-1.0", "end must be after start"]),
        ("points: [{n: 1}, {n: 1.0}]", ["point 2", "duplicate of point 1"]),
        ("points: []", ["points"]),
        ("seeds: 0", ["seeds", "at least 1"]),
        ("seeds: [1, 1]", ["duplicate seed 1"]),
        ("seeds: [-1]", ["seed -1"]),
        ("sample: {n: 6, method: saltelli, ranges: {end: [1, 2]}}", ["power of two"]),
        ("sample: {n: 4, ranges: {dt_ms: [0, 2]}}", ["dt_ms", "above 0"]),
        ("resources: {threads: 0}", ["threads", "at least 1"]),
    ],
)
def test_bad_sweeps_are_named(project, load, entries, words):
    project.write("model.py", TYPED)
    with pytest.raises(StudyError) as caught:
        load(entries)
    for word in ["study.yaml", "sweep 's'", *words]:
        assert word in str(caught.value)


BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]\n" for i in range(1, 12)
)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("sweps: {}", "nearest is 'sweeps'"),
        ("sweeps: {}", "0 sweeps"),
        ("sweeps:\n  s: {model: granular_layr}", "nearest is 'granular_layer'"),
        ("sweeps:\n  s: {model: 'modl.py:simulate'}", "nearest is 'model.py'"),
        ("sweeps:\n  s: {model: 'model.py:simulat'}", "nearest is 'simulate'"),
        ("sweeps:\n  s: {model: 'no.such:simulate'}", "no module 'no.such'"),
        ("sweeps:\n  s: {seeds: 1}", "'model' is missing"),
        ("sweeps:\n  s: {}\n  s: {}", "line 3: duplicate key 's'"),
        ("sweeps:\n  s: {}\n  S: {}", "share a file"),
        ("sweeps:\n  ../up: {}", "cannot name a sweep"),
        ("sweeps:\n  a;touch x: {}", "cannot name a sweep"),
        ("sweeps:\n\ts: {}", "not tabs"),
        ("sweeps: !!python/object/apply:os.getcwd []", "tag"),
        ("sweeps: &x [*x]", "alias"),
        ("results_dir: model.py\nsweeps:\n  s: {model: 'model.py:simulate'}", "is a file"),
        ("results_dir: '{x}'", "braces"),
        ("dask_queue: 'a; b'", "dask_queue"),
        ("dask_cores: 0", "dask_cores"),
        pytest.param("sweeps: " + "[" * 100_000, "nesting", id="nesting"),
        pytest.param(BOMB, "aliases expanded", id="aliases"),
        pytest.param("#" * 5_000_001, "larger than the limit", id="size"),
        ("sweeps:\n  s: {model: granular_layer, seeds: 4000000}", "max_store_gb"),
    ],
)
def test_bad_files_are_refused(project, monkeypatch, text, words):
    monkeypatch.chdir(project.folder)
    with pytest.raises(StudyError, match=words):
        load_study(project.write("study.yaml", text), built_in_models())


@pytest.mark.parametrize("source", ["def simulate(:", "import no_such_module", "raise SystemExit"])
def test_a_model_that_cannot_be_imported_is_a_study_error(project, load, source):
    project.write("model.py", source)
    with pytest.raises(StudyError, match="cannot import the model"):
        load("seeds: 1")


def test_annotations_for_type_checkers_only_are_passed_over(project, load):
    source = "from __future__ import annotations\ndef simulate(n: int = 1, x: X = 2.0) -> Y: ..."
    project.write("model.py", source)
    assert repr(load("fixed: {n: 2.0, x: 3}").fixed) == "{'n': 2, 'x': 3.0, 'seed': 0}"


def test_anchors_and_merges_work(project):
    text = """
    sweeps:
      one: &base {model: 'model.py:simulate', fixed: {a: 5}, seeds: 2}
      two: {<<: *base, seeds: 3}
    """
    two = load_study(project.write("study.yaml", text), {}).sweeps["two"]
    assert (two.fixed["a"], two.size) == (5.0, 3)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends_give_the_same_study(project, encoding):
    path = project.study(größe="grid: {a: [1, 2]}")
    key = load_study(path, {}).sweeps["größe"].key
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert load_study(path, {}).sweeps["größe"].key == key


def test_a_legacy_code_page_is_not_guessed(project):
    path = project.study(größe="seeds: 1")
    path.write_bytes(path.read_text().encode("cp1252"))
    with pytest.raises(StudyError, match=r"line 2.*save it as UTF-8"):
        load_study(path, {})
