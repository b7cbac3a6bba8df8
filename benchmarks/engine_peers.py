"""simlib's sweep engine against xyzpy, pipefunc and plain Snakemake: same model, two workers each.

Each time is the wall time of a new process, from its start until the results are on disk and, but
for Snakemake, in an xarray Dataset: first in an empty folder, then after one more value on an axis.
`simlib run` also draws figures and writes a report in that time. Times are medians of the rounds.
The stored results are counted, and some are checked against the model.

    python -m benchmarks.engine_peers --rounds 15 --without snakemake simlib_run
"""

import argparse
import itertools
import json
import sys
import tempfile
import time
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from benchmarks.peer_runner import PEER_PYTHON, SCRIPTS, Figures, print_figures, run_command
from benchmarks.peers.engine_model import oscillator
from simlib.storage.store import open_store

WORKERS = 2
_MODEL = f"{SCRIPTS / 'engine_model.py'}:oscillator"
_RUN_SWEEP = f"""
import json, simlib
sweep = json.load(open("sweep.json"))
simlib.run_sweep({_MODEL!r}, name="positions", cores=sweep.pop("workers"), **sweep)
"""
_XYZPY = [PEER_PYTHON, SCRIPTS / "engine_xyzpy.py"]
_PIPEFUNC = [PEER_PYTHON, SCRIPTS / "engine_pipefunc.py"]
_ROUNDS = 3


class Engine(NamedTuple):
    """A command that runs a folder's sweep, and a function that reads the results there."""

    command: list[str | Path]
    read: Callable[[Path], Any]


class Case(NamedTuple):
    """A square grid, the model's steps at each point, and the engines left out to save time."""

    side: int
    steps: int
    without: tuple[str, ...] = ()


def _read_store(folder: Path) -> np.ndarray:
    store = open_store(folder / "results" / "positions.zarr")
    return store["position"].transpose("stiffness", "damping").to_numpy()


def _read_pipefunc(folder: Path) -> list[str]:
    return run_command([*_PIPEFUNC, "read"], folder).split()


ENGINES = {
    "simlib_run": Engine(
        [sys.executable, "-m", "simlib", "run", "study.yaml", f"--cores={WORKERS}"], _read_store
    ),
    "simlib_run_sweep": Engine([sys.executable, "-c", _RUN_SWEEP], _read_store),
    "xyzpy": Engine(_XYZPY, lambda folder: run_command([*_XYZPY, "read"], folder).split()),
    "pipefunc": Engine(_PIPEFUNC, _read_pipefunc),
    "pipefunc_cache": Engine([*_PIPEFUNC, "cache"], _read_pipefunc),
    "snakemake": Engine(
        [
            *(sys.executable, "-m", "snakemake", "--snakefile", SCRIPTS / "engine.smk"),
            *(f"--cores={WORKERS}", "--scheduler=greedy", "--quiet=all"),
        ],
        lambda folder: (folder / "positions.txt").read_text().split(),
    ),
}
CASES = {
    "trivial": Case(side=20, steps=1),
    "many_trivial": Case(side=100, steps=1, without=("snakemake", "simlib_run")),
    "heavier": Case(side=14, steps=250_000),
}


def measure(rounds: int = _ROUNDS, without: Collection[str] = ()) -> Figures:
    """Return wall times, and that of `run_sweep` over the fastest peer's."""
    figures: Figures = {"workers": WORKERS}
    for label, case in CASES.items():
        start = time.process_time()
        oscillator(1.0, 1.0, case.steps)
        figures[f"{label}_ms_per_point"] = 1000 * (time.process_time() - start)
        figures[f"{label}_points"] = case.side**2
        figures[f"{label}_added_points"] = case.side
        names = [name for name in ENGINES if name not in (*case.without, *without)]
        timed = [[_time(name, ENGINES[name], case) for name in names] for _ in range(rounds)]
        seconds = dict(zip(names, np.median(timed, axis=0).tolist(), strict=True))
        for index, stage in enumerate(("cold", "after_adding")):
            times = {name: both[index] for name, both in seconds.items()}
            figures |= {f"{label}_{stage}_{name}_s": value for name, value in times.items()}
            fastest_s = min(s for name, s in times.items() if not name.startswith("simlib"))
            figures[f"{label}_{stage}_over_fastest"] = times["simlib_run_sweep"] / fastest_s
    return figures


def _time(name: str, engine: Engine, case: Case) -> list[float]:
    """Return the seconds that an engine takes from cold, and after the added value."""
    seconds = []
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for added in (0, 1):
            grid = {
                "stiffness": [1 + i / 8 for i in range(case.side + added)],
                "damping": [i / 8 for i in range(case.side)],
            }
            sweep = {"grid": grid, "fixed": {"steps": case.steps}}
            study = {"sweeps": {"positions": {"model": _MODEL, **sweep}}}
            (folder / "study.yaml").write_text(yaml.safe_dump(study))
            (folder / "sweep.json").write_text(json.dumps(sweep | {"workers": WORKERS}))
            start = time.perf_counter()
            run_command(engine.command, folder)
            seconds.append(time.perf_counter() - start)
        stored = np.array(engine.read(folder), float).ravel()
    points = list(itertools.product(*grid.values()))
    checked = (0, 1, len(points) // 2, -1)
    if len(stored) != len(points) or not (
        np.isfinite(stored).all()
        and all(stored[i] == oscillator(*points[i], case.steps)["position"] for i in checked)
    ):
        raise RuntimeError(f"{name} stored wrong results for {case}")
    return seconds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rounds", type=int, default=_ROUNDS)
    parser.add_argument("--without", nargs="+", choices=ENGINES, default=())
    print_figures(measure(**vars(parser.parse_args())))
