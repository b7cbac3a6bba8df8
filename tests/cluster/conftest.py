import os
import shutil
from pathlib import Path

import pytest

from tests.cluster.slurm import UsersProject
from tests.project import contents

STUDY = """
sweeps:
  built_in:
    model: synfire_layer
    fixed: {n_neurons: 600}
    grid: {lead_ms: [12, 18]}
  driven:
    model: models.py:driven
    grid: {drive: [1, 2, 3]}
    seeds: 3
  fit:
    model: models.py:bowl
    search: {ranges: {x: [0, 1]}, minimize: height, budget: 24}
  edge:
    model: models.py:bowl
    refine: {output: left, ranges: {x: [0, 1]}, tolerance: 0.005}
  own:
    model: models.py:own
    fixed: {wait_s: 0.1}
    grid: {a: {start: 1, stop: 80, step: 1}}
    resources: {mem_mb: 777, runtime: 9}
"""


@pytest.fixture(scope="session", autouse=True)
def _services():
    if not os.environ.get("SIMLIB_TEST_CLUSTER"):
        pytest.skip("needs root, Slurm and namespaces: run through tests/cluster/services.sh")


class Comparison:
    """A study with each kind of sweep and one failing point, run locally for others to match."""

    def __init__(self):
        self.local = UsersProject()
        self._write(self.local)
        output = self.local.run(status=1)
        self.stores = sorted(self.local.folder.glob("results/*.zarr"))
        assert len(self.stores) == 5, output

    def prepare(self, project):
        """Give `project` the study and a part of the local cache; return how many points lack."""
        self._write(project)
        (folder,) = self.local.folder.glob("results/cache/own-*")
        copy = shutil.copytree(folder, project.folder / "results/cache" / folder.name)
        for path in sorted(copy.glob("*.npz"))[2:]:
            path.unlink()
        rows = [row.split() for row in project.simlib("status", "study.yaml").splitlines()]
        _, points, _, _, to_do, *_ = next(row for row in rows if row[:1] == ["own"])
        assert 1 < int(to_do) < int(points)
        return int(to_do)

    def check(self, project, output):
        assert "own: 1 of 80 points failed" in output, output
        for store in self.stores:
            assert contents(project.folder / "results" / store.name) == contents(store), store.name
        assert (project.folder / "results/report.html").is_file()

    def _write(self, project):
        project.write("study.yaml", STUDY)
        project.write("gain.txt", "2.5")
        shutil.copy(Path(__file__).with_name("models.py"), project.folder)


@pytest.fixture(scope="session")
def comparison():
    return Comparison()
