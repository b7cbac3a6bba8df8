"""Exports read back equal to their store."""

import csv
import json

import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from pyarrow import parquet

from simlib.cli import main
from simlib.storage import export

MODEL = """
import datetime
import numpy as np
def simulate(a: float = 1.0, kind: str = "x", seed: int = 0):
    if a == 3:
        raise ValueError('=failed, "badly"\\nat 3')
    t = np.arange(2 + int(a)) / 3
    return {"y_um": a / 7 + seed, "t_ms": t, "v_mv": a * t, "word": kind, "wave": a + 1j,
            "big": 2**62 + int(a), "flag": a > 1, "cells": np.full((2, int(a)), seed),
            "day": datetime.date(2020, 1, int(a)), "exc": {"n": np.float32(a / 3)}, "none": []}
"""
WORDS = ["=1+1", "-2+3", "@x", "007", "1e5", "1-2", "TRUE", "SEPT2", "'q", "µ, plain", "marker"]
DIMS = ("a", "kind", "seed")


@pytest.fixture
def store(project, run):
    project.write("model.py", MODEL)
    return run(f"grid: {{a: [2, 3, 1], kind: {json.dumps(WORDS, ensure_ascii=False)}}}, seeds: 2")


@pytest.fixture
def exported(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    monkeypatch.setattr(export, "_PART_VALUES", 300)

    def exported_(name, *words):
        assert main(["export", "results/s.zarr", name, *words]) == 0
        return project.folder / name

    return exported_


def by_row(store, name):
    values = store[name].broadcast_like(store.status).transpose(*DIMS, ...).to_numpy()
    return values.reshape(store.status.size, *values.shape[3:])


def test_netcdf(store, exported):
    with xr.open_dataset(exported("s.nc"), auto_complex=True) as back:
        assert set(back.variables) == set(store.variables)
        for name, variable in store.variables.items():
            assert back[name].dims == variable.dims
            assert_array_equal(back[name].to_numpy(), variable.to_numpy(), name)
            assert variable.dtype.kind in "UTOM" or back[name].dtype == variable.dtype
            assert name == "day" or back[name].attrs == variable.attrs
        assert json.loads(back.attrs["versions"]) == store.attrs["versions"]


def test_parquet(store, exported):
    path = exported("s.parquet")
    table, back = parquet.read_table(path), pd.read_parquet(path)
    assert set(back) == set(store.variables)
    for name in set(back) - {"wave", "day"}:
        assert_array_equal(table[name].to_pylist(), by_row(store, name).tolist(), name)
    assert_array_equal(back.day, by_row(store, "day"))
    assert_array_equal([complex(z["re"], z["im"]) for z in back.wave], by_row(store, "wave"))
    assert back.attrs["units"]["y_um"] == store.y_um.units == "µm"
    assert table.schema.field("v_mv").metadata[b"units"] == b"mV"


def test_csv(store, exported):
    back = pd.read_csv(exported("s.csv"), dtype={"big": object, "y_um [µm]": object})
    assert (list(back)[:3], list(back)[-2:]) == (list(DIMS), ["status", "error"])
    assert_array_equal(list(map(float, back["y_um [µm]"])), by_row(store, "y_um"))
    assert_array_equal(back["exc.n"], by_row(store, "exc.n"))
    assert list(map(int, back.big)) == by_row(store, "big").tolist()
    assert_array_equal(list(map(json.loads, back["v_mv [mV]"])), by_row(store, "v_mv"))
    assert_array_equal(list(map(json.loads, back.cells)), by_row(store, "cells"))
    for name in ("kind", "word", "error"):
        assert list(back[name].fillna("").str.removeprefix("'")) == by_row(store, name).tolist()


def test_text_stays_text_in_a_spreadsheet(store, exported):
    with exported("s.csv").open(encoding="utf-8-sig", newline="") as file:
        words = list(dict.fromkeys(row["kind"] for row in csv.DictReader(file)))
    assert words == [f"'{word}" for word in WORDS[:-2]] + WORDS[-2:]


def test_a_row_for_each_sample(store, exported):
    back = pd.read_parquet(exported("v.parquet", "--outputs", "v_mv", "--along", "t_ms"))
    assert list(back) == [*DIMS, "t_ms_index", "t_ms", "v_mv", "status", "error"]
    done = back.dropna()
    assert len(done) == len(WORDS) * 2 * (4 + 3)
    assert_array_equal(done.v_mv, done.a * done.t_ms)


@pytest.mark.parametrize("name", ["one.nc", "one.csv", "one.parquet"])
def test_a_single_point(project, run, exported, name):
    project.write("model.py", MODEL)
    run("fixed: {a: 2}")
    read = {"nc": xr.load_dataset, "csv": pd.read_csv, "parquet": pd.read_parquet}[name[4:]]
    assert read(exported(name, "--outputs", "big"))["big"].item() == 2**62 + 2


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["s.xlsx"], "ends in .nc, .csv, .parquet"),
        (["s.csv", "--outputs", "why"], "unknown output 'why'"),
        (["s.csv", "--along", "a"], "unknown dimension of an output 'a'"),
    ],
)
def test_bad_requests(project, run, exported, capsys, words, message):
    run("grid: {a: [1]}")
    assert main(["export", "results/s.zarr", *words]) == 2
    assert message in capsys.readouterr().err
    assert not (project.folder / words[0]).exists()
