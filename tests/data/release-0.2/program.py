"""Uses the Python interface of release 0.2, and prints what it got as JSON."""

import json

import models
import pandas as pd

import simlib
from simlib.analysis.intervals import interval
from simlib.analysis.verdicts import prediction, share

SCALE = 3.0


def in_memory(x: float = 1.0):
    return {"y": SCALE * x}


found = {}
found["in memory"] = simlib.run_sweep(in_memory, grid={"x": [1, 2]})["y"].values.tolist()
found["lambda"] = simlib.run_sweep(lambda x=1.0: x + SCALE, grid={"x": [1]})["value"].item()
models.GAIN = 100.0
found["assigned"] = simlib.run_sweep(models.untyped, grid={"n": [1, 2]})["value"].values.tolist()
rows = pd.DataFrame({"cell": ["x", "y"], "a": [5.0, 6.0]})
table = simlib.run_sweep(models.bowl, points=rows, labels=["cell"], derive={"b": "a - 1"})
found["frame"] = table["value"].values.tolist()
search = {"ranges": {"a": [-3, 3]}, "minimize": "value", "budget": 12, "fresh_seeds": True}
fit = simlib.run_sweep("models.py:bowl", search=search, seeds=2, name="kept_fit")
found["best"] = fit.attrs["search"]["best"]["parameters"]["a"]
for source in (fit, "kept_fit"):
    held_out = simlib.run_sweep("models.py:bowl", fixed_from=source, seeds=4, isolate="auto")
found["interval"] = interval(held_out["value"].values).half_width
found["prediction"] = prediction(held_out["value"]).half_width
found["share"] = share(held_out["value"] > 0).low
found["read"] = simlib.read_sweep("study.yaml", "twice")["value"].values.tolist()
found["evaluate"] = simlib.evaluate("models.py:nested", **{"net.exc.g": 2})["exc_hz"].item()
print(json.dumps(found))
