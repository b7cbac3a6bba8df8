"""Outputs keep their values, labels and units, within a point and across points."""

import datetime
import subprocess
import sys
import warnings
from dataclasses import dataclass
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy import nan
from numpy.testing import assert_array_equal

from simlib import Output, model
from simlib.compat.old_blocks import may_have_lost_labels
from simlib.outputs.arrays import Unstorable
from simlib.outputs.labelling import labelled
from simlib.storage import store
from tests.project import ROOT, contents
from tests.storage.sweeping import returning, swept


@dataclass
class Summary:
    rate_hz: float
    parts: dict


class Fit(NamedTuple):
    slope: float
    n: int


@pytest.mark.parametrize(
    ("returned", "expected"),
    [
        (2.5, {"value": 2.5}),
        ((1, [2.0, 3.0]), {"value_0": 1, "value_1": [2, 3]}),
        (Fit(0.5, 3), {"slope": 0.5, "n": 3}),
        (Summary(2.0, {"a": {"b": 1}}), {"rate_hz": 2, "parts.a.b": 1}),
        (SimpleNamespace(a="x"), {"a": "x"}),
        ({"loss/train": 1.0}, {"loss.train": 1}),
        ({"y": [[1], [1, 2], []]}, {"y": [[1, -1], [1, 2], [-1, -1]]}),
        ({"y": [np.ones(1), nan, np.ones(2)]}, {"y": [[1, nan], [nan, nan], [1, 1]]}),
        ({"y": [1, None]}, {"y": [1, nan]}),
        ({"y": [2**63, 1]}, {"y": np.array([2**63, 1], dtype=np.uint64)}),
        ({"y": np.ma.array([1, 2], mask=[0, 1])}, {"y": [1, nan]}),
        ({"y": np.array([1, 2], dtype=">i4")}, {"y": [1, 2]}),
        ({"y": {4: [1.0], 2: [2.0]}}, {"y": [[1], [2]], "y_label": [4, 2]}),
        ([{"a": 1, "b": "x"}, {"a": 2}], {"a": [1, 2], "b": ["x", ""]}),
        (np.array([(1, 2.0)], dtype=[("i", int), ("t", float)]), {"i": [1], "t": [2]}),
        ({"day": datetime.date(2020, 2, 3)}, {"day": np.datetime64("2020-02-03")}),
        ({"took": pd.Timedelta(seconds=2)}, {"took": np.timedelta64(2, "s")}),
        (pd.Series([1, None], dtype="Int64", name="n"), {"n": [1, nan]}),
        (pd.Series({"a": 1.0, "b": "x"}), {"a": 1, "b": "x"}),
        (xr.DataArray([1, 2], {"c": ["u", "v"]}, name="y"), {"y": [1, 2], "c": ["u", "v"]}),
        (pd.DataFrame({"v": [1.0]}, pd.Index([0.5], name="t")), {"v": [1], "t": [0.5]}),
        ({"cells": pd.DataFrame({"kind": pd.Categorical(["E"])})}, {"cells.kind": ["E"]}),
        (
            pd.DataFrame({"a": ["x"], "b": [3], "y": [1.5]}).groupby(["a", "b"]).y.mean(),
            {"y": [1.5], "a": ["x"], "b": [3]},
        ),
        (
            {"y": xr.DataArray([[1, 2]], {"a": [5], "b": [6, 7]}).stack(z=("a", "b"))},
            {"y": [1, 2], "a": [5, 5], "b": [6, 7]},
        ),
        (
            {"y": [pd.Series({"a": 1, "b": 2}), pd.Series({"b": 3, "a": 4})]},
            {"y.0": [1, 2], "y.0_label": ["a", "b"], "y.1": [3, 4], "y.1_label": ["b", "a"]},
        ),
    ],
)
def test_what_a_model_may_return(returned, expected, tmp_path):
    ds = swept(lambda: returned, store=tmp_path / "s")
    assert ds.variables.keys() - {"status", "error"} == expected.keys()
    for name, values in expected.items():
        assert_array_equal(ds[name].values, values)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        opened = xr.open_zarr(tmp_path / "s").load()
    xr.testing.assert_identical(ds, opened)
    assert [i.dtype for i in ds.indexes.values()] == [opened.indexes[n].dtype for n in ds.indexes]
    for name in expected:
        # NumPy 1 holds text of any length as objects, to which xarray then gives a width.
        assert ds[name].dtype == opened[name].dtype or ds[name].dtype.kind == "O"


def _holds_itself():
    returned = {}
    returned["a"] = returned
    return returned


@pytest.mark.parametrize(
    ("returned", "words"),
    [
        (None, "returned None"),
        ({"y": object()}, "not a number"),
        ({"y": {1, 2}}, "not a number"),
        ({"y": b"x"}, "not a number"),
        ({"y": "\ud800"}, "not valid text"),
        ({"y": [1, "a"]}, "mixes"),
        ({"y": 2**64}, "beyond 64 bits"),
        ({"y": [2**60 + 1, 0.5]}, "too large"),
        ({"../y": 1}, "cannot name an output"),
        ({"a.b": 1, "a": {"b": 2}}, "two outputs"),
        ({"a.b": 1, "a/b": 2}, "two outputs"),
        (_holds_itself(), "holds itself"),
    ],
)
def test_what_no_store_can_hold(returned, words):
    with pytest.raises(Unstorable, match=words):
        labelled(returned, {})


def test_declared_outputs_name_a_tuple_and_may_be_nan():
    @model(outputs={"n": Output(), "isi": Output("ms since onset", dims=("spike",))})
    def simulate(k: int = 0):
        return k, np.ones(2) if k else nan

    ds = swept(simulate, "grid: {k: [0, 1]}")
    assert_array_equal(ds.isi, [[nan, nan], [1, 1]])
    assert ds.isi.units == "ms after onset"


def test_points_are_lined_up_by_their_labels():
    ds = returning(*({"n": pd.Series(list(s)).value_counts()} for s in ("EEEI", "EIII", "X")))
    assert_array_equal(ds.n.sel(n_label=["E", "I", "X"]), [[3, 1, nan], [1, 3, nan], [nan, nan, 1]])
    ds = returning(*({"n": pd.Series(s).value_counts()} for s in ([5, 5, 2], [2, 2, 5])))
    fewer = returning({"n": pd.Series({"b": 1})}, {"n": pd.Series({"b": 2, "a": 3})})
    assert_array_equal(fewer.n.sel(n_label="a"), [nan, 3])
    assert ds.n.sel(n_label=5).values.tolist() == [2, 1]


def test_outputs_of_one_point_keep_their_own_labels():
    rate = xr.DataArray([1, 2, 3], {"cell": ["a", "b", "c"]})
    ds = swept(lambda: {"rate": rate, "ranked": rate[::-1], "last": rate[2:], "one": rate[0]})
    assert ds.ranked.sel(cell="a") == 1
    assert_array_equal(ds["last"], [nan, nan, 3])
    assert ds["one.cell"] == "a"
    ds = swept(lambda: {"rate": rate, "twice": rate[[1, 1]]})
    assert ds["twice.cell"].values.tolist() == ["b", "b"]


@pytest.mark.parametrize("batch", [1, 100])
@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([None, 40], [nan, 40]),
        ([True, None], [1, nan]),
        ([nan, np.arange(2), nan], [[nan, nan], [0, 1], [nan, nan]]),
        ([[], np.ones((1, 2))], [[[nan, nan]], [[1, 1]]]),
        ([nan, "a"], ["", "a"]),
        ([[], ["a"]], [[""], ["a"]]),
        ([np.uint64(2**63), 1], np.array([2**63, 1], dtype=np.uint64)),
        ([xr.DataArray(v, attrs={"units": u}) for v, u in ((500, "ms"), (2, "s"))], [500, 2000]),
    ],
)
def test_values_across_points(values, expected, batch):
    ds = returning(*({"y": value} for value in values), batch=batch)
    assert (ds.status == 1).all()
    assert_array_equal(ds.y.values, expected)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([0.5, 2**60 + 1], "too large"),
        ([-1, 2**63 + 1], "too large"),
        ([xr.DataArray(1, attrs={"units": unit}) for unit in ("ms", "mV")], "has the unit 'mV'"),
        ([1.0, datetime.date(2020, 1, 1)], "a date"),
    ],
)
def test_a_value_that_would_change_fails_its_point(values, words):
    ds = returning(*({"y": value} for value in values))
    assert ds.status.values.tolist() == [1, 2]
    assert words in ds.error.values[1]


def test_points_that_did_not_run_have_no_value():
    ds = returning({"n": 1}, {"n": 2}, leave_out=[0])
    assert ds.status.values.tolist() == [0, 1]
    assert_array_equal(ds.n, [nan, 2])


def test_a_time_axis_is_noted_in_the_outputs_that_are_as_long():
    t = np.array([0, 0.1, 0.5])
    ds = returning(*({"t_ms": t, "v": np.ones((2, 3)), "other": np.ones(n)} for n in (3, 4)))
    assert ds.v.attrs["time_axis"] == "t_ms"
    assert (ds.v.dims, ds.t_ms.dims) == (("k", "v_dim_0", "v_dim_1"), ("k", "t_ms_dim_0"))
    assert "time_axis" not in ds.other.attrs
    assert "time_axis" not in returning({"t_ms": t[::-1], "v": t}).v.attrs


def test_large_outputs_are_cut_into_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_CHUNK_BYTES", 40)
    monkeypatch.setattr(store, "_LARGEST_CHUNK_BYTES", 100)
    values = np.arange(70.0).reshape(2, 5, 7)
    returning(*({"y": part, "w": ["a", "b", "c", "d"]} for part in values), store=tmp_path / "s")
    opened = store.open_store(tmp_path / "s")
    assert opened.y.encoding["chunks"] == (1, 1, 7)
    assert_array_equal(opened.y, values)
    assert opened.w.values.tolist() == [["a", "b", "c", "d"]] * 2


def test_the_bytes_do_not_depend_on_the_batches(tmp_path):
    values = [{"y": np.random.default_rng(k).integers(9, size=200_000 + k)} for k in range(3)]
    for batch in (1, 2):
        returning(*values, batch=batch, store=tmp_path / f"{batch}")
    assert contents(tmp_path / "1") == contents(tmp_path / "2")


def test_writing_a_store_needs_neither_zarr_nor_xarray():
    code = "import sys, simlib.storage.store; print({'zarr', 'xarray'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True) == "set()\n"


@pytest.mark.slow
def test_results_in_memory_need_neither_zarr_nor_dask_arrays(project):
    code = (
        "import sys, simlib\n"
        "ds = simlib.run_sweep('model.py:simulate', grid={'a': [1, 2]}, seeds=2, cores=1)\n"
        "print({'zarr', 'dask.array', 'scipy'} & set(sys.modules), ds.y.sel(a=2, seed=1).item())"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=project.folder, text=True)
    assert printed == "set() 200.001\n"


def test_which_outputs_of_the_first_release_are_in_doubt():
    number, array = labelled({"y": 1.0}, {}), labelled({"y": [1.0]}, {})
    assert may_have_lost_labels(number, {"pint"})
    assert may_have_lost_labels(array, {"pandas"})
    assert not may_have_lost_labels(number, {"pandas"})
    assert not may_have_lost_labels(array, {"numpy"})
