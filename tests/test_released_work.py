"""A study, a program and a results folder of each release still give the same values.

Each folder tests/data/release-* has a project that uses what that release's manual offers.
`results.zip` and `pinned.json` were written by the release itself, and are never made anew.
"""

import json
import shutil
import subprocess
import sys
from importlib import metadata

import numpy as np
import pytest
import xarray as xr

from simlib.models.catalog import built_in_models
from simlib.study.points import Points
from simlib.study.study import load_study
from tests.project import ROOT, Project

# The sweeps whose old points are of no use, with the reason.
COMPUTED_AGAIN = {
    "0.1": {"built_in": "its source has moved"},
    "0.2": {"program": "that release did not see all files that a program opens"},
}


class Release(Project):
    """A copy of one release's project, with the results that it stored in `stored`."""

    def __init__(self, version, folder):
        data = ROOT / "tests" / "data" / f"release-{version}"
        self.folder = shutil.copytree(data, folder / "project")
        self.pinned = json.loads((data / "pinned.json").read_text())
        shutil.unpack_archive(data / "results.zip", folder)
        self.stored = folder / "results"
        self.computed_again = {*COMPUTED_AGAIN[version], *filter(self._is_upgraded, self.sweeps)}

    @property
    def sweeps(self):
        return list(self.pinned["sweeps"])

    def _is_upgraded(self, sweep):
        versions = xr.open_zarr(self.stored / f"{sweep}.zarr").attrs["versions"]
        counted = versions.keys() & {"attrs", "pint", "pydantic"}
        return any(metadata.version(name) != versions[name] for name in counted)

    def blocks(self):
        return set(self.folder.glob("results/cache/*/*.npz"))

    def assert_same_stores(self):
        for name in self.sweeps:
            old, new = xr.open_zarr(self.stored / f"{name}.zarr").load(), self.store(name)
            assert (old.status != 2).all()
            # Another processor may round differently.
            xr.testing.assert_allclose(new[list(old.variables)], old, rtol=1e-9)
            for variable in old.variables:
                assert new[variable].attrs["units"] == old[variable].attrs["units"]

    def assert_same_program(self):
        done = subprocess.run(
            [sys.executable, "program.py"], cwd=self.folder, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        printed = json.loads(done.stdout)
        assert printed.keys() == self.pinned["program"].keys()
        for name, value in self.pinned["program"].items():
            np.testing.assert_allclose(printed[name], value, rtol=1e-9, err_msg=name)


@pytest.fixture(params=COMPUTED_AGAIN)
def release(request, tmp_path):
    return Release(request.param, tmp_path)


@pytest.mark.slow
def test_fingerprints_and_keys_are_as_pinned(release):
    sweeps = load_study(release.folder / "study.yaml", built_in_models()).sweeps
    assert sweeps.keys() == release.pinned["sweeps"].keys()
    for name, pinned in release.pinned["sweeps"].items():
        sweep = sweeps[name]
        if name == "program" or name not in release.computed_again:
            assert pinned["fingerprint"] in sweep.model.code.fingerprints, name
        if not sweep.is_adaptive:
            assert Points.of_sweep(sweep).keys()[:1].tobytes().hex() == pinned["first_key"], name


@pytest.mark.slow
def test_the_old_cache_gives_the_same_values_with_nothing_computed(release):
    shutil.copytree(release.stored, release.folder / "results")
    for name in release.sweeps:
        shutil.rmtree(release.folder / "results" / f"{name}.zarr")
    said = release.run()
    for name in release.sweeps:
        line = next(
            line
            for line in said.splitlines()
            if line.startswith(f"{name}: ") and " computed (" in line
        )
        assert (" 0 runs computed" not in line) == (name in release.computed_again), line
    release.assert_same_stores()

    before = release.blocks()
    release.assert_same_program()
    # Functions from memory are hashed by their bytecode, which each Python makes anew.
    assert release.blocks() == before or sys.version_info >= (3, 12)


@pytest.mark.slow
def test_an_empty_cache_gives_the_same_values(release):
    release.run(*(f"results/{name}.zarr" for name in release.sweeps))
    release.assert_same_stores()
    release.assert_same_program()
