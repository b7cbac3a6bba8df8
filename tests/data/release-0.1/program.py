"""Uses the Python interface of release 0.1, and prints what it got as JSON."""

import json

import models
import numpy as np
from simlib.sweep.sensitivity import sobol_indices

import simlib

found = {}
by_name = simlib.run_sweep("models.py:decay", grid={"tau_ms": np.linspace(2, 3, 3)}, seeds=2)
found["by name"] = by_name["area_ms"].values.tolist()
kept = simlib.run_sweep(models.decay, points=[{"tau_ms": 6}], fixed={"noise": 1}, name="kept")
found["by function"] = kept["trace"].values.tolist()
staged = simlib.run_sweep(models.count, grid={"rate_hz": [30, 40]}, cores=1, results_dir="results")
found["staged"] = staged["count"].values.tolist()
chosen = simlib.run_sweep(models.typed, grid={"kind": [models.Kind.SLOW]}, fixed={"n": np.int64(3)})
found["enum"] = chosen["total"].values.tolist()
ranges = {"tau_ms": [1, 9], "noise": [0, 1]}
sample = simlib.run_sweep(models.decay, sample={"method": "saltelli", "n": 8, "ranges": ranges})
found["sobol"] = sobol_indices(sample, "area_ms")["total"].values.tolist()
found["evaluate"] = simlib.evaluate("models.py:count", rate_hz=30, seed=1)["count"].item()
found["evaluate a function"] = simlib.evaluate(models.rate, rate_hz=60)["rate_hz"].item()
try:
    simlib.run_sweep("models.py:count", grid={"rate_hz": [2000]})
except simlib.StudyError as error:
    found["refused"] = "too fast" in str(error)
print(json.dumps(found))
