"""One worker against two on the CS sweep, in alternating rounds, since machines drift."""

import statistics
import tempfile
import time
from contextlib import closing
from pathlib import Path

from benchmarks.commands import cost_of
from benchmarks.peer_runner import ROOT, Figures, print_figures
from simlib.backends.local import LocalBackend
from simlib.models.catalog import built_in_models
from simlib.scheduling.runner import Runner
from simlib.study.settings import Settings
from simlib.study.study import load_study

_ROUNDS = 3


def _running_workers_s(pool: LocalBackend) -> float:
    """Time the sweep from an empty cache to its store, as a study's later sweeps have it."""
    sweep = load_study(ROOT / "config" / "config.yaml", built_in_models()).sweeps["cs_strength"]
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Runner(Settings(results_dir=folder), pool.cores, backend=pool)) as runner,
    ):
        start = time.perf_counter()
        runner.run(sweep, Path(folder, "s"))
        return time.perf_counter() - start


def _whole_command_s(pool: LocalBackend) -> float:
    """Time a command that starts as many workers for this sweep alone."""
    words = ["results/cs_strength.zarr", "--cores", str(pool.cores), "-s", ROOT / "Snakefile"]
    with tempfile.TemporaryDirectory() as folder:
        return cost_of(["snakemake", *words], Path(folder)).wall_s


def measure() -> Figures:
    """Return median times and their ratios."""
    figures: Figures = {}
    with closing(LocalBackend(1)) as one, closing(LocalBackend(2)) as two:
        for pool in (two, one):
            _running_workers_s(pool)
        for name, timed in (("running", _running_workers_s), ("command", _whole_command_s)):
            rounds = [(timed(one), timed(two)) for _ in range(_ROUNDS)]
            one_s, two_s = map(statistics.median, zip(*rounds, strict=True))
            figures |= {f"{name}_one_s": one_s, f"{name}_two_s": two_s}
            figures[f"{name}_ratio"] = one_s / two_s
            figures[f"{name}_ratio_by_round"] = ", ".join(f"{a / b:.2f}" for a, b in rounds)
    return figures


if __name__ == "__main__":
    print_figures(measure())
