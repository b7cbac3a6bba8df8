"""One model of each kind that release 0.1 offered."""

import enum
import random
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from helper import offset

from simlib import Output, Param, Result, Run, model


class Kind(enum.Enum):
    FAST = 1
    SLOW = 2


@dataclass(frozen=True)
class Cell:
    rate_hz: Annotated[float, Param("Hz", "Firing rate", "chosen", above=0)] = 20.0
    kind: Kind = Kind.FAST

    def __post_init__(self):
        if self.rate_hz > 1000:
            raise ValueError("too fast")


def decay(tau_ms: float = 10.0, noise: float = 0.1, seed: int = 0):
    trace = np.exp(-np.arange(5) / tau_ms) + noise * np.random.default_rng(seed).normal(size=5)
    return {"area_ms": trace.sum() + offset(), "trace": trace}


def typed(
    n: int = 2,
    on: bool = True,
    name: str = "a",
    method: Literal["euler", "rk4"] = "euler",
    kind: Kind = Kind.FAST,
    weights: np.ndarray | None = None,
    delays: list[float] | None = None,
    span: tuple[float, float] = (0.0, 1.0),
    gains: dict[str, float] | None = None,
):
    total = n + on + len(name) + len(method) + kind.value + span[1] + sum(delays or [])
    total += (0 if weights is None else weights.sum()) + (gains["exc"] if gains else 0)
    return {"total": total, "text": f"{name} {method}"}


def from_a_file(morphology: Path, scale: float = 1.0):
    return {"length_um": scale * float(morphology.read_text())}


@model(files=["gain.txt"])
def declared(x: float = 1.0):
    return {"y": x * float(Path(__file__).with_name("gain.txt").read_text())}


def global_generators(x: float = 0.0):
    return {"y": x + np.random.random() + random.random()}


def labelled(drive_mv: float = 1.0):
    import xarray as xr

    v_mv = ("t_ms", drive_mv * np.arange(3.0), {"units": "mV"})
    return xr.Dataset({"v_mv": v_mv}, {"t_ms": [0.0, 0.5, 1.0]})


@model(outputs={"spike_time_ms": Output("ms", "Spike time", dims=("spike",))})
def spikes(cell: Cell, seed: int = 0):
    intervals = np.random.default_rng(seed).exponential(1000 / cell.rate_hz, 10)
    return {"spike_time_ms": cell.kind.value * intervals.cumsum()}


@model(inputs=lambda cell, seed: {"train": Run(spikes, cell=cell, seed=seed)})
def count(cell: Cell, train: Result, window_ms: float = 100.0):
    return {"count": (train["spike_time_ms"] < window_ms).sum()}


@model(inputs=lambda cell, seed: {"early": Run(count, cell=cell, window_ms=50.0, seed=seed)})
def rate(cell: Cell, early: Result):
    return {"rate_hz": 20.0 * early["count"]}
