"""A user's models, one for each kind of sweep."""

import os
import socket
import time
from pathlib import Path

import numpy as np

from simlib import Result, Run, model


@model(files=["gain.txt"])
def own(a: int = 1, wait_s: float = 0.0, seed: int = 0):
    node = {"node1": 1, "node2": 2}.get(socket.gethostname(), 0)
    with open("calls.txt", "a") as log:
        log.write(f"{a} {node} {seed} {os.environ.get('SLURM_JOB_ID', 0)}\n")
    # These points are sure to be running when a test takes that node away.
    time.sleep(3600 if node == 2 and a % 5 == 0 else wait_s)
    if a == 7:
        raise ValueError("seven")
    gain = float(Path(__file__).with_name("gain.txt").read_text())
    return {"y": gain * a, "noise": np.random.default_rng(seed).random(a)}


def wiring(seed: int = 0):
    return {"weights": np.random.default_rng(seed).random(50)}


@model(inputs=lambda seed: {"network": Run(wiring, seed=seed)})
def driven(network: Result, drive: float = 1.0, seed: int = 0):
    return {"rate": drive * network["weights"].mean()}


def bowl(x: float = 0.0):
    return {"height": (x - 0.3) ** 2, "left": x < 0.3}
