"""A trial of the granular layer as the plain numbers and arrays that the peers read."""

import math
from dataclasses import asdict

from benchmarks.peer_runner import Arrays
from simlib.models.cerebellum.kernels import cells, network
from simlib.models.cerebellum.kernels.trial import NOISE_HOLD_MS
from simlib.models.cerebellum.parameters import Layer


def export(layer: Layer, seed: int) -> Arrays:
    """Return all that another simulator needs to run a trial that has no settling time."""
    if layer.settle_ms:
        raise ValueError(f"settle_ms ({layer.settle_ms:g}) must be 0")
    drawn = network.build_network(layer, seed)
    holds = (math.ceil(layer.duration_ms / NOISE_HOLD_MS), layer.cells)
    job: Arrays = asdict(layer) | {
        "cells": layer.cells,
        "end_ms": layer.duration_ms,
        "hold_ms": NOISE_HOLD_MS,
        "current_pa": network.noise_generator(layer, seed).normal(
            layer.cs_pa, layer.noise_pa, holds
        ),
        "coupling_ns": network.coupling_ns(layer),
        "dendrite_pf": network.dendrite_pf(layer),
    }
    del job["scheme"]
    for name in ("E_NA", "E_K", "E_H", "E_CA_GRANULE", "NERNST_MV", "CA_OUTSIDE", "CA_REST"):
        job[name.lower()] = getattr(cells, name)
    for cell, soma in (("granule", cells.GRANULE), ("golgi", cells.GOLGI)):
        job |= {f"{cell}_{name}": value for name, value in soma._asdict().items()}
        job[f"{cell}_pf"] = soma.capacitance_pf
        job[f"{cell}_leaks_mv"] = getattr(drawn, f"{cell}_leak_mv")
        job[f"{cell}_start_mv"] = getattr(drawn, f"{cell}_start_mv")
    for name in ("excitation", "inhibition"):
        job |= {f"{name}_{part}": array for part, array in getattr(drawn, name)._asdict().items()}
    for name in ("ampa", "nmda", "gaba"):
        peak = network.peak_of_difference(job[f"{name}_rise_ms"], job[f"{name}_decay_ms"])
        for state in (f"{name}_decay", f"{name}_rise"):
            # As in simlib, an exponential is held as its mean over a step, which keeps its charge.
            steps = job[f"{state}_ms"] / layer.dt_ms
            job[f"{state}_jump_ns"] = -job[f"{name}_ns"] / peak * steps * math.expm1(-1 / steps)
    return job
