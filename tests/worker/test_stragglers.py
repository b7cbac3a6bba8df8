"""Slow points among quick ones."""

from collections import Counter

import pytest

import simlib

MODEL = """
import os, time

def simulate(k: int = 0):
    with open(os.environ["SHARED_FOLDER"] + "/calls", "a") as log:
        print(k, file=log)
    if k in (700, 701, 702):
        # These end only once all three run side by side.
        open(f"{os.environ['SHARED_FOLDER']}/slow-{k}", "w").close()
        while len(os.listdir(os.environ["SHARED_FOLDER"])) < 4:
            time.sleep(0.02)
        time.sleep(1)
    return {"y": k}
"""


@pytest.mark.slow
def test_slow_neighbours_run_side_by_side_and_only_once(folder):
    (folder / "uneven.py").write_text(MODEL)
    grid = {"k": [*range(1500)]}
    found = simlib.run_sweep("uneven.py:simulate", grid=grid, cores=3, timeout_s=30)
    assert found.y.values.tolist() == grid["k"]
    calls = Counter(map(int, (folder.parent / "shared" / "calls").read_text().split()))
    assert [calls[k] for k in (700, 701, 702)] == [1, 1, 1]
