"""The spiking synfire layer in simlib and Brian2: same neurons, step and input, one core each.

Each lets the default layer settle and then runs one trial. simlib's processor time covers the whole
point, measures included; Brian2's covers its time loop alone. They take turns, and each figure is
the median of `ROUNDS` rounds. Their noise differs, so their rates agree only within sampling error,
which simlib's mean and SD over `SEEDS` seeds show.

simlib is timed twice. `simlib` calls the models directly, as a worker does once it has loaded them.
`evaluate` goes through `simlib.evaluate`, which loads and checks them anew for each point.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import numpy as np

import simlib
from benchmarks.peer_runner import (
    Figures,
    builds_in,
    finished_job,
    print_figures,
    read_result,
    simlib_compile_s,
    time_again,
)
from simlib.model import Result
from simlib.models.synfire.entries.synfire_layer import layer_trial
from simlib.models.synfire.kernels.settled import settled_layer
from simlib.models.synfire.kernels.stimulus import mean_current, step_edges
from simlib.models.synfire.measures.response import response
from simlib.models.synfire.parameters import Layer

ROUNDS = 9
SEEDS = 20
_MODEL = "simlib.models.synfire.entries.synfire_layer:layer_trial"
_SCRIPT = "synfire_brian2.py"
_MEASURES = ("resting_rate_hz", "spike_probability", "sigma_out_ms")


def _processor_s(function: Callable[[], object]) -> float:
    start = time.process_time()
    function()
    return time.process_time() - start


def _rounds(layer: Layer, program: Path) -> dict[str, np.ndarray]:
    """Return the time of each contender in each round."""
    ours: dict[str, Callable[[], object]] = {
        "simlib": lambda: layer_trial(layer, Result(settled_layer(layer.population()))),
        "evaluate": lambda: simlib.evaluate(_MODEL, **asdict(layer)),
    }
    simlib.evaluate(_MODEL)  # This may have to compile.
    rows = [
        (*map(_processor_s, ours.values()), time_again(_SCRIPT, program)) for _ in range(ROUNDS)
    ]
    return dict(zip((*ours, "brian2"), np.transpose(rows), strict=True))


def measure(keep: Path | None = None) -> Figures:
    """Return times and responses. The speed-up is Brian2's time over simlib's."""
    layer = Layer()
    edges = step_edges(
        min(layer.start_ms, layer.onset_ms), layer.window_end_ms, layer.steps_per_sample
    )
    settling = round(layer.settle_ms / layer.dt_ms)
    current = layer.bias + np.pad(mean_current(layer, edges), (settling, 0))
    job = asdict(layer) | {"rest_mv": layer.rest_mv, "current": current}

    with builds_in(keep) as folder:
        program = finished_job(_SCRIPT, folder / "synfire", job)
        peer, seconds = read_result(program), _rounds(layer, program)
    resting, trial = np.split(peer["spikes_per_neuron"], [settling])
    measured = response(edges, trial, layer.window_start_ms, layer.window_end_ms)
    responses = {
        "resting_rate_hz": 1000 * resting[settling // 3 :].mean() / layer.dt_ms,
        "spike_probability": measured.probability,
        "sigma_out_ms": measured.sigma_ms,
    }

    figures: Figures = {
        "neurons": layer.n_neurons,
        "simulated_ms": len(current) * layer.dt_ms,
        "dt_ms": layer.dt_ms,
        "brian2_version": peer["version"],
    }
    replicates = [simlib.evaluate(_MODEL, seed=seed) for seed in range(SEEDS)]
    for key in _MEASURES:
        values = [replicate[key] for replicate in replicates]
        figures[f"simlib_{key}"] = float(np.mean(values))
        figures[f"{key}_sd_between_seeds"] = float(np.std(values, ddof=1))
        figures[f"brian2_{key}"] = float(responses[key])
    if not keep:
        figures["simlib_compile_s"] = simlib_compile_s(_MODEL, {})
        figures["brian2_compile_s"] = peer["compile_s"]
    figures |= {f"{name}_run_s": float(np.median(times)) for name, times in seconds.items()}
    for name in ("simlib", "evaluate"):
        ratios = seconds["brian2"] / seconds[name]
        figures[f"{name}_speedup_over_brian2"] = float(np.median(ratios))
        figures[f"{name}_speedup_range"] = f"{ratios.min():.1f} to {ratios.max():.1f}"
    return figures


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Time the synfire layer beside Brian2.")
    parser.add_argument("--keep", type=Path, help="keep and reuse Brian2's build in this folder")
    print_figures(measure(parser.parse_args().keep))
