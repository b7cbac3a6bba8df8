"""What the claims and the figures both read from the stores."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from simlib.models.saccade.kernels.wiring import AREAS, parse_edges
from simlib.models.saccade.measures.shuffle import shuffle_p
from simlib.models.saccade.measures.surprise import chance_surprise
from simlib.paper import NotRun

CELL = ("theta_snr", "theta_sc")
# The thresholds at which the paper finds the clearest bursts.
CLEAREST: dict[str, Any] = {"theta_snr": 2, "theta_sc": 1}
# A brief burst takes at most this share of the run: one stroke in a plot of the whole.
BRIEF = 0.01
# A fast burst has at least this many times the mean rate of its run, as in Legéndy and Salcman's
# method.
FAST = 2.0


def cortex_threshold(store: xr.Dataset) -> Any:
    """Return theta_cortex, whether it is an axis or fixed."""
    if "theta_cortex" in store.dims:
        return store.theta_cortex
    return store.attrs["parameters"]["theta_cortex"]


def closed_cells(store: xr.Dataset) -> xr.DataArray:
    """Mark the thresholds at which the paper expects silence: SNr < SC."""
    return _some(store.theta_snr < store.theta_sc, "theta_snr < theta_sc")


def ordered(store: xr.Dataset) -> xr.DataArray:
    """Mark the thresholds at which the paper expects activity: cortex > SNr > SC."""
    return (store.theta_snr < cortex_threshold(store)) & (store.theta_snr > store.theta_sc)


def open_cells(store: xr.Dataset) -> xr.DataArray:
    """Return `ordered`, or raise `NotRun` if the store has no such thresholds."""
    return _some(ordered(store), "theta_cortex > theta_snr > theta_sc")


def leads(values: xr.DataArray) -> xr.DataArray:
    """Say whether the paper's clearest cell has a strictly higher value than every other cell."""
    return (values >= values.sel(CLEAREST, drop=True)).sum(CELL) == 1


def gates(survey: xr.Dataset) -> xr.DataArray:
    """Mark the variants that are silent wherever SNr < SC and active in the clearest cell."""
    count = survey.prf_count
    silent = ((count == 0) | ~closed_cells(survey)).all(CELL)
    return silent & (count.sel(CLEAREST, drop=True) > 0)


def beyond_chance(store: xr.Dataset) -> xr.DataArray:
    """Mark the runs whose clearest cluster is beyond the chance level of Poisson trains."""
    return store.top_surprise > chance_surprise(store.prf_count)


def order_p(store: xr.Dataset) -> xr.DataArray:
    """Return `shuffle_p` for the runs with ordered thresholds and a cluster, and 1 for the rest."""
    tested = (open_cells(store) & (store.top_surprise > 0)).compute()

    def p_of(train: np.ndarray, wanted: bool) -> float:
        return shuffle_p(train[~np.isnan(train)]) if wanted else 1.0

    trains = store.prf_step.compute()
    return xr.apply_ufunc(p_of, trains, tested, input_core_dims=[["broadcast"], []], vectorize=True)


def with_top_cluster(store: xr.Dataset) -> xr.Dataset:
    """Add `top_gap` and `top_length`, as the surveys store them, to runs of the model `saccade`."""
    length = store.cluster_end - store.cluster_start
    top = store.cluster_surprise == store.top_surprise
    top &= top.cumsum("cluster") == 1
    both = xr.Dataset({"top_gap": length / (store.cluster_size - 1), "top_length": length})
    return store.assign(both.where(top).sum("cluster", min_count=1))


def burst_tests(
    store: xr.Dataset, brief: float = BRIEF, fast: float = FAST
) -> dict[str, xr.DataArray]:
    """Mark the variants that pass each of a row of ever stricter tests, named in words."""
    steps = store.attrs["parameters"]["steps"]
    clustered = gates(store) & open_cells(store) & (store.top_surprise > 0)
    dense = clustered & (fast * store.top_gap * store.prf_count <= steps)
    short = dense & (store.top_length <= brief * steps)
    return {
        "gate": gates(store),
        "have a cluster": clustered.any(CELL),
        "that is fast": dense.any(CELL),
        "and brief": short.any(CELL),
        "and beyond chance": (short & beyond_chance(store)).any(CELL),
    }


def with_edges(store: xr.Dataset, axis: str, edges: Sequence[str]) -> xr.Dataset:
    """Select on an axis of edge lists, however its edges are spaced or ordered."""
    units = [*AREAS, *store.attrs["parameters"].get("thresholds", ())]
    for value in store[axis].values:
        if set(map(str, parse_edges(axis, json.loads(value), units))) == set(edges):
            return store.sel({axis: value})
    raise NotRun(f"needs {axis} = [{', '.join(edges)}]")


def _some(cells: xr.DataArray, condition: str) -> xr.DataArray:
    if not cells.any():
        raise NotRun(f"needs a point with {condition}")
    return cells
