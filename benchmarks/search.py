"""What each kind of fit costs: idle workers with slow candidates, and time with trivial ones."""

import json
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any, cast

import numpy as np
from cmaes import CatCMAwM
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems.functional import FunctionalProblem
from threadpoolctl import threadpool_limits

from benchmarks.commands import cost_of
from benchmarks.peer_runner import PEER_PYTHON, SCRIPTS, Figures, print_figures, run_command
from benchmarks.peers.search_model import HIGH, LOW, NAMES, trivial
from simlib.adaptive.infer import new_sampler, run_batch
from simlib.storage.store import open_store
from simlib.study.infer import Infer

_BUDGET, _TRIVIAL_BUDGET = 400, 4000
_TOLERANCE = 10.0
_KINDS: dict[str, tuple[str, dict[str, Any]]] = {
    "search": ("search", {"minimize": "loss"}),
    "front": ("search", {"minimize": ["loss", "size"]}),
    "infer": ("infer", {"targets": {"loss": {"value": 0, "tolerance": _TOLERANCE}}}),
}
_RUN = """
import json, sys, simlib
simlib.run_sweep(sys.argv[1], name="fit", cores=2, **json.loads(sys.argv[2]))
"""


def _figures(name: str, outputs: Mapping[str, Any], wall_s: float) -> Figures:
    """Return the busy share from the first candidate's start to the last one's end, and overall."""
    began, ended = np.asarray(outputs["began"]), np.asarray(outputs["ended"])
    work_s = float((ended - began).sum())
    return {
        f"{name}_busy_percent": 100 * work_s / 2 / float(ended.max() - began.min()),
        f"{name}_busy_with_start_up_percent": 100 * work_s / 2 / wall_s,
        f"{name}_wall_s": wall_s,
        f"{name}_best": float(np.min(outputs["loss"])),
    }


def _run(kind: str, function: str, budget: int, folder: Path) -> float:
    """Return the seconds of a whole Python process that runs one fit."""
    key, goal = _KINDS[kind]
    entries = {key: {"ranges": {k: [LOW, HIGH] for k in NAMES}, "budget": budget, **goal}}
    model = f"{SCRIPTS / 'search_model.py'}:{function}"
    return cost_of(["python", "-c", _RUN, model, json.dumps(entries)], folder).wall_s


def _busy(kind: str, budget: int) -> Figures:
    with tempfile.TemporaryDirectory() as folder:
        wall_s = _run(kind, "candidate", budget, Path(folder))
        return _figures(kind, open_store(Path(folder, "results", "fit.zarr")), wall_s)


def _per_point(kind: str, budget: int) -> Figures:
    """Return the time that a candidate adds to a run, and its time in the library alone."""
    seconds = []
    for candidates in (budget // 40, budget):
        with tempfile.TemporaryDirectory() as folder:
            seconds.append(_run(kind, "trivial", candidates, Path(folder)))
    start = time.perf_counter()
    with threadpool_limits(1):
        {"search": _cmaes, "front": _pymoo, "infer": _nautilus}[kind](budget)
    return {
        f"{kind}_trivial_ms": 1000 * (seconds[1] - seconds[0]) / (budget - budget // 40),
        f"{kind}_library_alone_ms": 1000 * (time.perf_counter() - start) / budget,
    }


def _cmaes(budget: int) -> None:
    strategy = CatCMAwM(x_space=[[LOW, HIGH]] * len(NAMES), population_size=8, seed=0)
    for _ in range(budget // 8):
        asked = [strategy.ask() for _ in range(8)]
        strategy.tell([(one, trivial(*one.x)["loss"]) for one in asked])


def _pymoo(budget: int) -> None:
    objectives = [lambda x, name=name: trivial(*x)[name] for name in ("loss", "size")]
    problem = FunctionalProblem(len(NAMES), objectives, xl=LOW, xu=HIGH)
    minimize(problem, NSGA2(pop_size=40), ("n_eval", budget), seed=0)


def _nautilus(budget: int) -> None:
    def likelihood(shares: np.ndarray) -> np.ndarray:
        losses = [trivial(*row)["loss"] for row in (LOW + (HIGH - LOW) * shares).tolist()]
        return -np.square(np.array(losses) / _TOLERANCE) / 2

    settings = SimpleNamespace(ranges=NAMES, live_points=250, population=50, seed=0)
    sampler = new_sampler(cast(Infer, settings), likelihood)
    while sampler.n_like < budget:
        run_batch(sampler)


def _optuna(budget: int) -> Figures:
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        printed = run_command(
            [PEER_PYTHON, SCRIPTS / "search_optuna.py", str(budget)], Path(folder)
        )
        wall_s = time.perf_counter() - start
    trials = json.loads(printed)
    return _figures("optuna", {key: [trial[key] for trial in trials] for key in trials[0]}, wall_s)


def measure(budget: int = _BUDGET, trivial_budget: int = _TRIVIAL_BUDGET) -> Figures:
    """Run the same number of candidates with each kind, and with Optuna."""
    figures = _optuna(budget)
    for kind in _KINDS:
        figures |= _busy(kind, budget) | _per_point(kind, trivial_budget)
    return figures


if __name__ == "__main__":
    print_figures(measure())
