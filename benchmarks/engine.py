"""How the sweep engine scales with the number of points and with the size of the store."""

import tempfile
from pathlib import Path

from benchmarks.commands import Cost, cost_of
from benchmarks.peer_runner import Figures, print_figures
from simlib.utils import files

_MODELS = """
import numpy as np

def trivial(a: float = 0.0, b: float = 0.0):
    return {"y": a * b}

def bulky(a: float = 0.0, b: float = 0.0):
    return {"y": a * b, "field": np.random.default_rng(int(a)).random((500, 500))}
"""


def _run(function: str, rows: int, columns: int) -> tuple[Cost, dict[str, int]]:
    """Run a grid from nothing to the report; return the cost and the sizes of the files made."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        axes = f"a: {{start: 1, stop: {rows}, step: 1}}, b: {{start: 1, stop: {columns}, step: 1}}"
        (folder / "models.py").write_text(_MODELS)
        study = f"sweeps:\n  s: {{model: 'models.py:{function}', grid: {{{axes}}}}}\n"
        (folder / "study.yaml").write_text(study)
        cost = cost_of(["simlib", "run", "study.yaml", "--cores", "2"], folder)
        return cost, files.sizes(folder / "results")


def measure() -> Figures:
    """Time 100,000 and 1,000,000 trivial points, and watch memory for two sizes of store."""
    small, small_files = _run("trivial", 1000, 100)
    large, large_files = _run("trivial", 1000, 1000)
    figures: Figures = {
        "100k_points_s": small.wall_s,
        "100k_points_files": len(small_files),
        "1M_points_s": large.wall_s,
        "1M_points_files": len(large_files),
        "1M_over_100k": large.wall_s / small.wall_s,
    }
    for rows in (20, 200):
        cost, sizes = _run("bulky", rows, 10)
        store_gb = sum(size for name, size in sizes.items() if name.startswith("s.zarr")) / 1e9
        figures[f"store_{store_gb:.1f}_GB_main_process_MB"] = cost.main_mb
        figures[f"store_{store_gb:.1f}_GB_worker_MB"] = cost.worker_mb
    return figures


if __name__ == "__main__":
    print_figures(measure())
