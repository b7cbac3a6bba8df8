"""From a model's return values to the store, through real workers and the cache."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from simlib import StudyError
from simlib.storage import store
from tests.project import contents


@pytest.mark.slow
def test_each_point_lands_on_its_coordinates(project, run, monkeypatch):
    monkeypatch.setattr(store, "_CHUNK_BYTES", 50)
    run("grid: {a: [3, 1], b: [0.3]}, seeds: [9]")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ds = run("grid: {b: {start: 0.1, stop: 0.5, step: 0.1}, a: [2, 3, 1]}, seeds: [4, 9]")
    assert run.computed == 28
    assert ds.y.dims == ("a", "b", "seed")
    assert (ds.y == 100 * ds.a + ds.b).all()
    expected = [*np.random.default_rng(9).random(2), np.nan, np.nan]
    assert_array_equal(ds.noise.sel(a=1, b=0.3, seed=9), expected)
    assert (ds.status == 1).all()
    assert all({"units", "long_name"} <= v.attrs.keys() for v in ds.variables.values())
    assert ds.attrs["parameters"] == {"wait_s": 0.0}
    assert ds.attrs["format_version"] == 1


def test_grids_lists_and_fixed_values_share_cached_points(run):
    run("grid: {a: [1, 2], b: [5]}")
    ds = run("points: [{a: 2}, {a: 1, b: 6}], fixed: {b: 5}")
    assert run.computed == 1
    assert_array_equal(ds.y, [205, 106])
    assert_array_equal(ds.b, [5, 6])
    assert run("fixed: {a: 1, b: 5}").y == 105
    assert run.computed == 0


def test_kinds_of_output(project, run):
    project.write(
        "model.py",
        """
        import numpy as np
        def simulate(n: int = 1):
            return {"cells": np.arange(n, dtype=np.uint8), "rate_hz": n if n else 0.5, "n": n,
                    "word": "é" * n, "even": n % 2 == 0, "only": 1.0 if n == 2 else None,
                    "never": np.empty(0), "square": np.full((n, n), n)}
        """,
    )
    ds = run("grid: {n: [0, 1, 2]}")
    assert_array_equal(ds.cells, [[-1, -1], [0, -1], [0, 1]])
    assert_array_equal(ds.square.sel(n=1), [[1, -1], [-1, -1]])
    assert_array_equal(ds.rate_hz, [0.5, 1, 2])
    assert ds.rate_hz.attrs["units"] == "Hz"
    assert_array_equal(ds.n_output, [0, 1, 2])
    assert ds.word.values.tolist() == ["", "é", "éé"]
    assert ds.even.values.tolist() == [True, False, True]
    assert_array_equal(ds.only, [np.nan, np.nan, 1])
    assert ds.never.shape == (3, 0)


@pytest.mark.slow
def test_a_dataset_keeps_its_labels_and_coordinates(project, run):
    project.write(
        "model.py",
        """
        import numpy as np, xarray as xr
        def simulate(end: float = 2.0, dt: float = 1.0):
            t = np.arange(0, end, dt)
            coords = {"t": ("t", t, {"units": "ms"})}
            return xr.Dataset({"v": ("t", 2 * t, {"units": "mV"})}, coords)
        """,
    )
    ds = run("grid: {end: [2, 3]}")
    assert (ds.v.attrs["units"], ds.t.attrs["units"]) == ("mV", "ms")
    assert_array_equal(ds.v.sel(t=2), [np.nan, 4])
    ds = run("grid: {dt: [1, 0.5]}")
    assert ds.t.dims == ds.v.dims == ("dt", "t_index")
    assert_array_equal(ds.t, [[0, 1, np.nan, np.nan], [0, 0.5, 1, 1.5]])


@pytest.mark.parametrize(
    ("returned", "words"),
    [
        ("{'y': [1, 2]}", "has dimensions"),
        ("{'y': 'text'}", "text at some points"),
        ("exit(3)", "SystemExit: 3 (model.py, line 2)"),
    ],
)
def test_a_bad_return_fails_that_point_alone(project, run, returned, words):
    source = f"def simulate(a: int = 1):\n    return {returned} if a == 2 else {{'y': a}}"
    project.write("model.py", source)
    ds = run("grid: {a: [1, 2, 3]}")
    assert_array_equal(ds.status, [1, 2, 1])
    assert_array_equal(ds.y, [1, -1, 3])
    assert words in ds.error.values[1]


def test_points_cannot_affect_each_other(project, run):
    project.write(
        "model.py",
        """
        import numpy as np
        BUFFER = np.zeros(1)
        def simulate(a: float = 1.0, items: list[float] = [1.0]):
            items.append(a)
            BUFFER[0] = a
            return {"n": len(items), "buffer": BUFFER, "draw": np.random.random()}
        """,
    )
    ds = run("grid: {a: [1, 2, 3, 4, 5, 6]}, seeds: 2")
    assert (ds.n == 2).all()
    assert (ds.buffer == ds.a).all()
    assert_array_equal(ds.draw, [[np.random.RandomState(s).random() for s in (0, 1)]] * 6)


@pytest.mark.slow
def test_a_file_parameter_counts_by_content(project, run):
    source = "from pathlib import Path\ndef simulate(f: Path): return {'y': float(f.read_text())}"
    project.write("model.py", source)
    for content, computed in (("1", 1), ("2", 1), ("1", 0)):
        project.write("in.txt", content)
        assert run("fixed: {f: in.txt}").y == float(content)
        assert run.computed == computed


CHAINED = """
from simlib import Result, Run, model

def network(g: float = 1.0, seed: int = 0):
    return {"x": 10 / g + seed}

def needs(g, seed):
    return {"base": Run(network, seed=seed), "test": Run(network, g=g, seed=seed)}

@model(inputs=needs)
def simulate(base: Result, test: Result, g: float = 1.0, gain: float = 1.0):
    test["x"] -= base["x"]
    return {"y": gain * test["x"]}
"""


@pytest.mark.slow
def test_inputs_are_computed_once_and_survive_edits_downstream(project, run):
    project.write("model.py", CHAINED)
    ds = run("grid: {g: [1, 2, 5], gain: [1, 3]}, seeds: 2")
    assert run.computed == 6 + 12
    assert (ds.y == ds.gain * (10 / ds.g - 10)).all()
    project.write("model.py", CHAINED.replace("gain * test", "-gain * test"))
    assert run("fixed: {g: 2}").y == 5
    assert run.computed == 1
    project.write("model.py", CHAINED.replace("10 / g", "20 / g"))
    assert run("fixed: {g: 2}").y == -10


@pytest.mark.slow
def test_a_failed_input_fails_the_points_that_need_it(project, run):
    project.write("model.py", CHAINED)
    ds = run("grid: {g: [0, 2]}")
    assert_array_equal(ds.status, [2, 1])
    assert "input 'test' failed: ZeroDivisionError" in ds.error.values[0]


@pytest.mark.slow
def test_no_damage_to_a_cache_file_reaches_the_store(project, run):
    entries, results = "grid: {a: [1, 2, 3]}", project.folder / "results"
    run(entries)
    whole, rng, recomputed = contents(results / "s.zarr"), np.random.default_rng(0), 0
    for trial in range(25):
        path = rng.choice(sorted(results.glob("cache/*/*.npz")))
        content = bytearray(path.read_bytes())
        content[rng.integers(len(content))] ^= 1 << int(rng.integers(8))
        path.write_bytes(content[: len(content) // 2] if trial == 0 else content)
        run(entries)
        recomputed += run.computed
        assert contents(results / "s.zarr") == whole
    assert recomputed > 10


def test_an_oversized_store_is_refused_after_the_first_batch(project, run):
    project.write("model.py", "def simulate(a: float = 1.0):\n    return {'y': [a] * 1000}")
    with pytest.raises(StudyError, match=r"about 800 MB.*max_store_gb"):
        run("seeds: 100000", max_store_gb=0.5)
    assert len(list(project.folder.glob("results/cache/*/*"))) == 1
