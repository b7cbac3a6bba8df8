"""Models as people write them, in `run_sweep` beside a bare process pool and joblib.

Each time is the wall time of a new process with two workers, in an empty folder, until it has all
results. simlib's first, middle and last values must equal those of direct calls in fresh processes.
The others' need not: their points share a process, and with it any generator.

The time *outside calls* is the wall time less each worker's share of the model's calls. It shows
what a contender costs even when the machine's speed drifts between runs.

    python -m benchmarks.real_models --models numba jax --lengths short --contenders pool simlib
"""

import argparse
import json
import math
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
from simlib.scheduling.logs import TIME_RECORD

PYTHON = ROOT / ".venv-simulators" / "bin" / "python"
WORKERS, ROUNDS = 2, 3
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
    "brian2_cython": Model("brian2_network", 40, {"target": "cython"}),
    "neuron": Model("neuron_cell", 100),
    "nest": Model("nest_network", 40),
    "numba": Model("numba_network", 110),
    "jax": Model("jax_network", 240, can_fork=False),
}


class Run(NamedTuple):
    """The wall time of a process, the part of it outside calls, and each point's result."""

    wall_s: float
    outside_calls_s: float
    results: list[dict[str, Any]]


def measure(
    models: Sequence[str] = tuple(MODELS),
    lengths: Sequence[str] = tuple(LENGTHS),
    contenders: Sequence[str] = CONTENDERS,
    rounds: int = ROUNDS,
) -> Figures:
    """Return the medians of the times, and of each round's ratios to the pool's."""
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
            runs: dict[str, list[Run]] = {contender: [] for contender in contenders}
            for contender in [*contenders] * rounds:
                runs[contender].append(run := _run(contender, model, drives))
                if contender == "simlib":
                    _check(label, dict(zip(drives, run.results, strict=True)), direct)
            figures[f"{label}_points"] = count
            for contender, own in runs.items():
                walls_s, prefix = np.array([run.wall_s for run in own]), f"{label}_{contender}"
                figures[f"{prefix}_s"] = float(np.median(walls_s))
                if contender != "joblib":
                    outside_s = statistics.median(run.outside_calls_s for run in own)
                    figures[f"{prefix}_outside_calls_s"] = outside_s
                if contender != "pool" and "pool" in runs:
                    ratios = walls_s / [run.wall_s for run in runs["pool"]]
                    figures[f"{prefix}_over_pool"] = float(np.median(ratios))
                    figures[f"{prefix}_rounds"] = " ".join(f"{ratio:.2f}" for ratio in ratios)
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
        results = pickle.loads((folder / "results.pickle").read_bytes())
        calls_s = sum(result.pop("call_s", 0.0) for result in results)
        for log in folder.glob("results/logs/**/*.times"):
            calls_s += float(np.fromfile(log, TIME_RECORD)["time_s"].sum())
        return Run(wall_s, wall_s - calls_s / WORKERS if calls_s else math.nan, results)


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
    parser.add_argument("--rounds", type=int, default=ROUNDS)
    print_figures(measure(**vars(parser.parse_args())))
