"""One model of each kind that release 0.2 added."""

import datetime
import functools
import importlib
import json
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simlib import Result, Run, model

GAIN = 1.0


@dataclass
class Population:
    g: float = 1.0


@dataclass
class Network:
    size: int = 100
    exc: Population = field(default_factory=Population)
    inh: Population = field(default_factory=Population)


class Rates(NamedTuple):
    exc_hz: float
    inh_hz: float


def untyped(n=3, x=0.5, pair=(1, 2), table={"a": 1, "b": 2}, **options):  # noqa: B006
    return n * x * GAIN + pair[1] + table["b"] + sum(options.values())


def nested(net: Network, start={"v": -65.0}):  # noqa: B006
    return Rates(net.size * net.exc.g + start["v"], net.inh.g)


def doubled(function):
    @functools.wraps(function)
    def wrapper(*arguments, **keywords):
        return 2 * function(*arguments, **keywords)

    return wrapper


def bowl(a: float = 0.0, b: float = 0.0, c: float = 0.0, seed: int = 0):
    return (a - 1) ** 2 + (b + 2) ** 2 + c + seed / 100


twice = doubled(bowl)
raised = functools.partial(bowl, c=10.0)


def step(x: float = 0.0):
    return {"fires": x > math.pi}


def containers(k: int = 1):
    trains = [np.arange(float(k)), np.arange(2.0)]
    when = datetime.date(2020, 1, k)
    return {"exc": {"rate_hz": 2.0 * k}, "trains_ms": trains, "by_cell": {3: k, 5: 0}, "when": when}


def frame(k: int = 1):
    import pandas as pd

    return pd.DataFrame({"t_ms": [0.0, 1.0], "v_mv": [k, 2.0 * k]})


def reads(k: int = 1):
    cell = json.loads(Path("cell.json").read_text())
    sizes = [len(path.read_text()) for path in sorted(Path("cells").glob("*.swc"))]
    return k * cell["g"] + sum(sizes) + importlib.import_module("pa" + "rt").OFFSET


def writes(k: int = 1):
    np.save("own.npy", [k])
    return np.load("own.npy")[0]


def source(g: float = 1.0, seed: int = 0):
    return {"drive": g + seed}


@model(inputs=lambda net, seed: {"first": Run(source, g=net.exc.g, seed=seed)})
def staged(net: Network, first: Result):
    return {"y": first["drive"] * net.size}
