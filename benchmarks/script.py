"""A swept script beside the same script started by hand for each point, two at a time."""

import statistics
import sys
import tempfile
from pathlib import Path

from benchmarks.commands import cost_of
from benchmarks.peer_runner import Figures, print_figures

_CELL = """
import numpy as np
{more}
drive = 1.5
v, spikes = np.zeros(100), 0
for step in range({steps}):
    v += 0.01 * (drive - v)
    spikes += int((v > 1).sum())
    v[v > 1] = 0
"""
_PLOT = "import matplotlib.pyplot as plt\nplt.plot([0, 1])\nplt.savefig('v.png')"
# Each script, and its number of points.
_CASES = {
    "numpy": (_CELL.format(more="", steps=20_000), 80),
    "with_a_figure": (_CELL.format(more=_PLOT, steps=20_000), 40),
    "long_points": (_CELL.format(more="", steps=500_000), 8),
}
_BY_HAND = "ls point-*.py | MPLBACKEND=Agg OPENBLAS_NUM_THREADS=1 xargs -n1 -P2 python"
_SWEEP = "import simlib; simlib.run_sweep('cell.py', grid={{'drive': {}}}, cores=2)"
_ROUNDS = 3


def _round(code: str, count: int) -> tuple[float, float]:
    values = [1.5 + number / 100 for number in range(count)]
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
        for number, value in enumerate(values):
            Path(one, f"point-{number}.py").write_text(code.replace("1.5", repr(value)))
        Path(other, "cell.py").write_text(code)
        by_hand = [
            "python",
            "-c",
            f"import os; os.system({_BY_HAND.replace('python', sys.executable)!r})",
        ]
        swept = ["python", "-c", _SWEEP.format(values)]
        return cost_of(by_hand, Path(one)).wall_s, cost_of(swept, Path(other)).wall_s


def measure() -> Figures:
    """Return the median wall times of whole processes, and their ratio."""
    figures: Figures = {}
    for case, (code, count) in _CASES.items():
        rounds = [_round(code, count) for _ in range(_ROUNDS)]
        by_hand, swept = map(statistics.median, zip(*rounds, strict=True))
        figures |= {f"{case}_by_hand_s": by_hand, f"{case}_swept_s": swept}
        figures[f"{case}_ratio"] = swept / by_hand
    return figures


if __name__ == "__main__":
    print_figures(measure())
