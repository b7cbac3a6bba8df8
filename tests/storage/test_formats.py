"""What was stored in format 1 stays readable. The files in tests/data are never made anew."""

import shutil

import pytest
import xarray as xr

from simlib.source.code import activated
from simlib.source.inspector import in_this_process
from simlib.storage.cache import PointCache, Reader
from simlib.storage.store import build_dataset, open_store
from simlib.study.points import Points
from simlib.study.study import load_study
from simlib.worker.call import call_model
from tests.project import ROOT

FOLDER = ROOT / "tests" / "data" / "format-1"


def test_a_store_and_a_cache_of_format_1(tmp_path):
    shutil.unpack_archive(FOLDER / "results.zip", tmp_path)
    store = open_store(tmp_path / "s.zarr")
    assert store.y_ms.sel(a=0.3, kind="x").values.tolist() == [3, 4]
    assert store.cells.sel(a=0.1, seed=0).values.tolist() == [[0, -1], [0, 1]]

    sweep = load_study(FOLDER / "study.yaml", {}).sweeps["s"]
    located = PointCache(tmp_path, sweep.model.code).locate(Points.of_sweep(sweep).keys())
    cached = [Reader().result(located, position)["y_ms"] for position in range(sweep.size)]
    assert cached == store.y_ms.values.ravel().tolist()


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """Some sweeps, each with where the first release cached its points; and the folder."""
    folder, results = FOLDER.with_name("format-1-arguments"), tmp_path_factory.mktemp("released")
    shutil.unpack_archive(folder / "results.zip", results)
    found = {}
    with in_this_process():
        sweeps = load_study(folder / "study.yaml", {}).sweeps
    for name, sweep in sweeps.items():
        cache = PointCache(results, sweep.model.code)
        assert cache.folder.is_dir(), f"the source hash of {name} has changed"
        found[name] = sweep, cache.locate(Points.of_sweep(sweep).keys())
    return found, results


def computed(sweep):
    points = Points.of_sweep(sweep)
    with activated(sweep.model.code):
        outputs = [call_model(sweep.model.signature, points.row(i), {}) for i in range(sweep.size)]
    return [
        next(v.tolist() for label, v in point.items() if label.name == "y") for point in outputs
    ]


@pytest.mark.parametrize(
    "name", ["scalars", "containers", "unsettable", "decorated", "by_content", "dataset", "since"]
)
def test_points_that_were_right_keep_their_keys(released, name):
    sweep, located = released[0][name]
    assert (located.block >= 0).all()
    cached = [Reader().result(located, i)["y"].tolist() for i in range(sweep.size)]
    assert cached == computed(sweep)


@pytest.mark.parametrize("name", ["scalars", "containers", "decorated", "dataset", "since"])
def test_a_store_is_rebuilt_as_it_was(released, name):
    old = open_store(released[1] / f"{name}.zarr").load()
    xr.testing.assert_equal(build_dataset(released[1], *released[0][name], {}, 1), old)


@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("subclass", [True]),
        ("nested_default", [7]),
        ("hidden_seed", [10, 11]),
        ("tuple_default", [1]),
        ("whole_float", [1]),
        ("key_order", [-65]),
        ("index_type", ["i"]),
        ("by_name", ["cell_20"]),
    ],
)
def test_points_that_could_be_wrong_are_computed_again(released, name, right):
    sweep, located = released[0][name]
    assert (located.block < 0).all()
    assert computed(sweep) == right
