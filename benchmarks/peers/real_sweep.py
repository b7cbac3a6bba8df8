"""Run the sweep of sweep.json in the way that the argument names, and pickle its results.

The model's file is in the working folder. "direct" calls the model once, at the first value.
"""

import functools
import importlib
import json
import os
import pickle
import sys
import time
from pathlib import Path

SWEEP = json.loads(Path("sweep.json").read_text())
sys.path.insert(0, os.getcwd())


def model():
    """Import the model, and return it as a function of its drive."""
    return functools.partial(importlib.import_module(SWEEP["module"]).simulate, **SWEEP["fixed"])


def direct():
    """Call the model here."""
    return [model()(SWEEP["drives"][0])]


def pool():
    """Use a pool of the standard library, whose workers are forks unless the model forbids it."""
    import multiprocessing

    if SWEEP["can_fork"]:
        model()
    context = multiprocessing.get_context("fork" if SWEEP["can_fork"] else "spawn")
    with context.Pool(SWEEP["workers"]) as workers:
        return workers.map(call, SWEEP["drives"], chunksize=1)


def call(drive):
    """Call the model in a worker of the pool, and time the call."""
    simulate, start = model(), time.perf_counter()
    return simulate(drive) | {"call_s": time.perf_counter() - start}


def joblib():
    """Use joblib with its defaults."""
    from joblib import Parallel, delayed

    simulate = model()
    return Parallel(SWEEP["workers"])(delayed(simulate)(drive) for drive in SWEEP["drives"])


def simlib():
    """Use `run_sweep` with its defaults."""
    from simlib import run_sweep

    found = run_sweep(
        f"{SWEEP['module']}.py:simulate",
        grid={"drive": SWEEP["drives"]},
        fixed=SWEEP["fixed"],
        cores=SWEEP["workers"],
    )
    columns = {name: array.to_numpy() for name, array in found.data_vars.items()}
    return [{name: columns[name][i] for name in columns} for i in range(len(SWEEP["drives"]))]


if __name__ == "__main__":
    ways = {way.__name__: way for way in (direct, pool, joblib, simlib)}
    Path("results.pickle").write_bytes(pickle.dumps(ways[sys.argv[1]]()))
