"""xarray can save whatever `run_sweep` and `read_sweep` return, and attributes stay dicts."""

import copy
import json
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from numpy.testing import assert_array_equal

from simlib import read_sweep, run_sweep
from simlib.storage.saveable import saveable

pytestmark = pytest.mark.filterwarnings("ignore:.* points failed")

MODEL = """
import datetime
import numpy as np
import pandas as pd
def simulate(a: float = 1.0, kind: str | None = "x", on: bool = True, cut: float | None = None,
             gains: tuple[float, ...] = (1.0, 2.0), seed: int = 0):
    if a == 3:
        raise ValueError("failed at µ")
    return {"y_mv": (a - 2) ** 2, "word": f"µ {kind}", "flag": on, "small": np.float16(a),
            "t_ms": np.arange(1 + int(a)) / 3, "count": np.arange(int(a)), "nothing": [],
            "day": datetime.date(2020, 1, 1 + int(a)), "wait": datetime.timedelta(seconds=a),
            "names": ["e", "i"], "by": pd.Series({"e": 1, "i": 2}), "exc": {"n": 2**62}}
"""
SWEEPS = {
    "grid": {"grid": {"a": [1, 3], "kind": ["b", None], "on": [True, False]}, "seeds": 2},
    "table": {
        "points": [{"a": 1, "kind": "b"}, {"a": 2, "kind": "c"}, {"a": 3, "kind": "d"}],
        "derive": {"cut": "2 * a"},
        "exclude": ["a == 2"],
    },
    "one point": {},
    "all failed": {"grid": {"a": [3]}},
    "sample": {"sample": {"method": "sobol", "n": 2, "ranges": {"a": [0, 2]}}},
    "search": {"search": {"ranges": {"a": [0, 2.5]}, "minimize": "y_mv", "budget": 8}},
}
PARAMETERS = {"a": 1.5, "kind": "µ", "on": True, "cut": None, "cell": {"gains": [1, 2]}}


@pytest.fixture
def folder(project, monkeypatch):
    project.write("model.py", MODEL)
    monkeypatch.chdir(project.folder)
    return project.folder


def assert_can_be_saved(dataset, folder):
    dataset.to_netcdf(folder / "saved.nc")
    dataset.to_zarr(folder / "saved.zarr", mode="w")
    from_netcdf = xr.load_dataset(folder / "saved.nc", decode_timedelta=True)
    from_zarr = xr.open_zarr(folder / "saved.zarr", chunks=None, decode_timedelta=True)
    for read in (from_netcdf, from_zarr):
        assert (set(read.coords), set(read)) == (set(dataset.coords), set(dataset))
        for name, variable in dataset.variables.items():
            found = read.variables[name]
            assert found.dims == variable.dims
            assert found.attrs.items() >= variable.attrs.items()
            if variable.dtype.kind in "UTO":
                assert found.values.tolist() == variable.values.tolist(), name
            else:
                assert_array_equal(found.values, variable.values, name)
    assert from_zarr.attrs == dataset.attrs
    for key, value in dataset.attrs.items():
        if isinstance(value, dict):
            assert json.loads(from_netcdf.attrs[key]) == value
        else:
            assert np.ravel(from_netcdf.attrs[key]).tolist() == np.ravel(value).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("kind", SWEEPS)
def test_each_kind_of_sweep(folder, kind):
    assert_can_be_saved(run_sweep("model.py:simulate", **SWEEPS[kind], cores=1), folder)


@pytest.mark.slow
@pytest.mark.parametrize("in_memory_gb", [1, 0], ids=["in memory", "lazy"])
def test_selections(folder, monkeypatch, in_memory_gb):
    monkeypatch.setattr("simlib.scheduling.runner.IN_MEMORY_GB", in_memory_gb)
    dataset = run_sweep("model.py:simulate", **SWEEPS["grid"], name="s", cores=1)
    assert dataset["y_mv"].variable._in_memory == bool(in_memory_gb)
    for part in (
        dataset,
        dataset.sel(a=1, kind="b", on=True, seed=0),
        dataset.isel(a=[1, 0], seed=slice(1)),
        dataset[["y_mv", "flag", "day"]].where(dataset["status"] == 1, drop=True),
        dataset[["y_mv", "flag"]].mean("seed", keep_attrs=True),
        pickle.loads(pickle.dumps(dataset.compute())),
    ):
        assert_can_be_saved(part, folder)

    text = dataset[["y_mv", "status", "word", "error"]].sel(kind="b", on=True, seed=0, drop=True)
    done, padded = text.where(text["status"] == 1), text.reindex(a=[1, 5])
    joined = xr.concat([text, padded], "trial", join="outer")
    for part in (done, padded, joined.isel(trial=1, a=[0, 2])):
        assert part["word"].fillna("none").values.tolist() == ["µ b", "none"]
    assert text.max()["error"].item().startswith("ValueError: failed at µ")
    for part in (done, padded, joined, text.max()):
        part.to_netcdf(folder / "text.nc")
        part.to_zarr(folder / "text.zarr", mode="w")
    for whole in (dataset.where(dataset["status"] == 1), dataset.reindex(a=[1, 5])):
        assert whole["error"].isnull().sum() == 8


@pytest.mark.slow
def test_a_sweep_that_is_read_before_and_after_its_run(project, folder):
    search = json.dumps(SWEEPS["search"]["search"])
    study = project.study(s="grid: {a: [1, 3], kind: [b, null]}", fit=f"search: {search}")
    for name in ("s", "fit"):
        assert_can_be_saved(read_sweep(study, name), folder)
    project.snakemake("sweep_s", "--cores", "1", status=None)
    assert read_sweep(study, "s")["status"].values.tolist() == [[1, 1], [2, 2]]
    assert_can_be_saved(read_sweep(study, "s"), folder)


@pytest.mark.slow
def test_a_search_that_was_saved_still_gives_its_best_point(folder):
    fit = run_sweep("model.py:simulate", **SWEEPS["search"], cores=1)
    fit.to_netcdf("fit.nc")
    best = run_sweep("model.py:simulate", fixed_from=xr.load_dataset("fit.nc"), cores=1)
    assert best.attrs["parameters"]["a"] == fit.attrs["search"]["best"]["parameters"]["a"]
    del best.attrs["parameters"]["seed"]
    again = run_sweep("model.py:simulate", fixed=best.attrs["parameters"], cores=1)
    assert again["y_mv"] == best["y_mv"]


def test_a_nested_attribute_is_a_dict_to_other_libraries():
    dataset = saveable(xr.Dataset(attrs={"parameters": PARAMETERS}))
    found = dataset.attrs["parameters"]
    assert found == dict(found) == PARAMETERS
    for show in (repr, json.dumps, yaml.dump, yaml.safe_dump):
        assert show(found) == show(PARAMETERS)
    for make in (pd.Series, pd.json_normalize, lambda row: pd.DataFrame([row, row])):
        assert make(found).equals(make(PARAMETERS))
    plain = xr.Dataset(attrs={"parameters": PARAMETERS})
    assert dataset.identical(plain)
    assert xr.merge([dataset, plain], combine_attrs="identical").attrs == plain.attrs
    assert not dataset.identical(xr.Dataset(attrs={"parameters": {}}))


@pytest.mark.parametrize(
    "copied", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_changes_to_a_copy_are_saved(tmp_path, copied):
    dataset = copied(saveable(xr.Dataset(attrs={"parameters": PARAMETERS})))
    dataset.attrs["parameters"] |= {"a": 2}
    dataset.attrs["parameters"]["new"] = 3
    dataset.to_netcdf(tmp_path / "saved.nc")
    text = xr.load_dataset(tmp_path / "saved.nc").attrs["parameters"]
    assert json.loads(text) == PARAMETERS | {"a": 2, "new": 3}
