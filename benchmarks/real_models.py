"""Models as people write them, in `run_sweep` beside a bare process pool and joblib.

Each time is the wall time of a new process with two workers, in an empty folder, until it has all
results. simlib's first, middle and last values must equal those of direct calls in fresh processes.
The others' need not: their points share a process, and with it any generator.

    python -m benchmarks.real_models --models numba jax --lengths short --contenders pool simlib
"""

import argparse
import json
import os
import pickle
import shutil
import statistics
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.peer_runner import ROOT, SCRIPTS, Figures, print_figures, run_command

PYTHON = ROOT / ".venv-simulators" / "bin" / "python"
WORKERS = 2
CONTENDERS = ("pool", "joblib", "simlib")
# As multiples of a model's `points`.
LENGTHS = {"short": 1, "long": 6}


class Model(NamedTuple):
    """A file of peers/real/, and the points for which the pool takes about 10 s."""

    module: str
    points: int
    fixed: dict[str, Any] = {}  # noqa: RUF012
    # A fork of a process in which JAX has computed would hang.
    can_fork: bool = True


MODELS = {
    "brian2_numpy": Model("brian2_network", 24, {"target": "numpy"}),
    "brian2_cython": Model("brian2_network", 24, {"target": "cython"}),
    "neuron": Model("neuron_cell", 100),
    "nest": Model("nest_network", 40),
    "numba": Model("numba_network", 110),
    "jax": Model("jax_network", 240, can_fork=False),
}


class Run(NamedTuple):
    """The wall time of a process, and what it gave for each point."""

    wall_s: float
    results: list[dict[str, Any]]


def measure(
    models: Sequence[str] = tuple(MODELS),
    lengths: Sequence[str] = tuple(LENGTHS),
    contenders: Sequence[str] = CONTENDERS,
    rounds: int = 1,
) -> Figures:
    """Return the median wall times, and their ratios to the pool's."""
    if not PYTHON.exists():
        raise RuntimeError(f"{PYTHON} is missing; `make bench` installs the simulators there")
    figures: Figures = {"workers": WORKERS}
    for name in models:
        model = MODELS[name]
        # These also fill Brian2's cache of compiled code, which all contenders then find.
        direct = {drive: _run("direct", model, [drive]).results[0] for drive in (1.0, 1.5, 2.0)}
        for length in lengths:
            count, label = model.points * LENGTHS[length], f"{name}_{length}"
            drives = [round(1 + i / count, 6) for i in range(count - 1)] + [2.0]
            seconds: dict[str, list[float]] = {contender: [] for contender in contenders}
            for contender in [*contenders] * rounds:
                run = _run(contender, model, drives)
                seconds[contender].append(run.wall_s)
                if contender == "simlib":
                    _check(label, dict(zip(drives, run.results, strict=True)), direct)
            medians = {contender: statistics.median(s) for contender, s in seconds.items()}
            figures[f"{label}_points"] = count
            for contender, median in medians.items():
                figures[f"{label}_{contender}_s"] = median
                if contender != "pool" and "pool" in medians:
                    figures[f"{label}_{contender}_over_pool"] = median / medians["pool"]
    return figures


def _run(contender: str, model: Model, drives: list[float]) -> Run:
    with tempfile.TemporaryDirectory() as temporary:
        (folder := Path(temporary, "study")).mkdir()
        shutil.copy(SCRIPTS / "real" / f"{model.module}.py", folder)
        sweep = model._asdict() | {"drives": drives, "workers": WORKERS}
        (folder / "sweep.json").write_text(json.dumps(sweep))
        command = [PYTHON, SCRIPTS / "real_sweep.py", contender]
        start = time.perf_counter()
        run_command(command, folder, SIMLIB_SCRATCH=os.path.join(temporary, "scratch"))
        wall_s = time.perf_counter() - start
        return Run(wall_s, pickle.loads((folder / "results.pickle").read_bytes()))


def _check(label: str, swept: dict[float, Any], direct: dict[float, Any]) -> None:
    if any(result["status"] != 1 for result in swept.values()):
        raise RuntimeError(f"{label}: some points failed")
    for drive, outputs in direct.items():
        for name, value in outputs.items():
            if not np.array_equal(swept[drive][name], value):
                raise RuntimeError(f"{label}: {name} at {drive} is not that of a direct call")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    for option, choices in (("models", MODELS), ("lengths", LENGTHS), ("contenders", CONTENDERS)):
        parser.add_argument(f"--{option}", nargs="+", choices=choices, default=list(choices))
    parser.add_argument("--rounds", type=int, default=1)
    print_figures(measure(**vars(parser.parse_args())))
