"""The granular layer in simlib, Brian2 and Arbor: same wiring, leaks and start, one core each.

At equal dt_ms, each runs one trial of a layer, and simlib does so in each of its schemes. The
layers are the default one, and that of the paper's cells with and without the magnesium block.
simlib's processor time covers the whole point, wiring included; a peer's only its time loop. All
take turns, and the least time of each counts.

A run's error is the median distance of the granule spikes in its first `ACCURACY_MS` from those of
a reference: Brian2 in double precision at a far smaller step. A power law through a peer's errors
at two steps gives the step at which it would match a scheme, and its time is scaled to that step.
"""

import argparse
import math
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from benchmarks.granular_export import export
from benchmarks.granular_size import SCHEMES, run_point
from benchmarks.peer_runner import (
    ROOT,
    Arrays,
    Figures,
    builds_in,
    finished_job,
    print_figures,
    read_result,
    simlib_compile_s,
    time_again,
)
from simlib.models.cerebellum.parameters import Layer

SEED = 0
TRIAL_MS = 300.0
ACCURACY_MS = 100.0
FINE, REFERENCE = 4, 20
"""By how much the step is divided for a peer's second error, and for the reference."""
ROUNDS = 5
PAPER_CELLS = ROOT / "config" / "calibrations" / "paper_cells.yaml"


def _brian2(method: str, vectorised: bool = True, single: bool = True) -> dict[str, Any]:
    options = {"method": method, "vectorised": vectorised, "single": single}
    return {"script": "granular_brian2.py", **options}


PEERS = {
    "brian2_default": _brian2("exponential_euler", vectorised=False, single=False),
    "brian2_tuned": _brian2("exponential_euler"),
    "brian2_staggered": _brian2("staggered"),
    "brian2_corrected": _brian2("corrected"),
    "arbor": {"script": "granular_arbor.py"},
}
FASTEST = ("brian2_staggered", "brian2_corrected")
_REFERENCE = _brian2("staggered", single=False)
_TIMED_ONCE = ("brian2_default", "arbor")


def measure(
    peers: Sequence[str] = tuple(PEERS), keep: Path | None = None, cells: Path = PAPER_CELLS
) -> Figures:
    """Return times, rates and errors. Only the default layer is given to the slower peers."""
    default = Layer(settle_ms=0.0, duration_ms=TRIAL_MS)
    values = yaml.safe_load(cells.read_text())
    # The file also holds parameters of the read-out.
    names = {field.name for field in fields(Layer)} - {"settle_ms", "duration_ms", "dt_ms"}
    paper = replace(default, **{name: values[name] for name in names & values.keys()})
    layers = {"default": default, "paper_cells": paper, "unblocked": replace(paper, eta=0.0)}

    figures: Figures = {"cells": 2 * default.cells, "trial_ms": TRIAL_MS, "dt_ms": default.dt_ms}
    with builds_in(keep) as folder:
        for name, layer in layers.items():
            compared = _compare(layer, peers if layer is default else FASTEST, folder)
            # Later layers reuse what the first has compiled, as do runs with `keep`.
            cold = layer is default and not keep
            figures |= {
                f"{name}.{key}": value
                for key, value in compared.items()
                if cold or not key.endswith("compile_s")
            }
    for scheme in () if keep else SCHEMES:
        brief = {"settle_ms": 0.0, "duration_ms": 1.0, "scheme": scheme}
        figures[f"{scheme}_compile_s"] = simlib_compile_s("granular_layer", brief)
    return figures


def _compare(layer: Layer, peers: Sequence[str], folder: Path) -> Figures:
    """Run one layer everywhere. A speed-up is the peer's time over a scheme's."""

    def finished(name: str, divisor: int = 1) -> Path:
        peer = PEERS.get(name, _REFERENCE)
        job = export(replace(layer, dt_ms=layer.dt_ms / divisor), SEED) | peer
        if divisor > 1:
            job["end_ms"] = ACCURACY_MS
        return finished_job(peer["script"], folder / name, job)

    programs = {name: finished(name) for name in peers}
    reference = read_result(finished("reference", REFERENCE))
    # brian2_default has the method of brian2_tuned, so its errors would be the same.
    refined = {name: finished(name, FINE) for name in peers if name != "brian2_default"}
    runs = _run_in_turns(layer, programs)

    figures: Figures = {}
    errors = {name: _error_ms(result, reference) for name, result in runs.items()}
    for name, result in runs.items():
        shown = result.keys() & {"version", "compile_s", "run_s"}
        figures |= {f"{name}_{key}": result[key] for key in sorted(shown)}
        for cell in ("granule", "golgi"):
            spikes = len(result[f"{cell}_spike_cell"])
            figures[f"{name}_{cell}_rate_hz"] = 1000 * spikes / (layer.cells * layer.duration_ms)
        figures[f"{name}_error_ms"] = errors[name]
        figures[f"{name}_golgi_error_ms"] = _error_ms(result, reference, "golgi")
    # The peers restate the model, so this tells whether they have kept up with it.
    agree = all(
        math.isclose(len(runs[scheme][key]), len(runs[name][key]), rel_tol=0.05)
        for key in ("granule_spike_cell", "golgi_spike_cell")
        for scheme in SCHEMES
        for name in FASTEST
    )
    figures["rates_within_5_percent_of_the_fastest_peers"] = "yes" if agree else "no"

    fine = {name: _error_ms(read_result(path), reference) for name, path in refined.items()}
    figures |= {f"{name}_error_ms_at_dt_over_{FINE}": error for name, error in fine.items()}
    for scheme in SCHEMES:
        equal_step = {name: runs[name]["run_s"] / runs[scheme]["run_s"] for name in peers}
        divisors = {
            name: _matching_divisor(errors[name], fine[name], errors[scheme]) for name in fine
        }
        speedups = _speedups(equal_step, divisors, layer.dt_ms)
        figures |= {f"{scheme}_{name}": value for name, value in speedups.items()}
    return figures


def _run_in_turns(layer: Layer, programs: dict[str, Path]) -> dict[str, Arrays]:
    """Return the result of each scheme and peer, with its least time as `run_s`."""
    runs = {name: read_result(path) for name, path in programs.items()}
    seconds: dict[str, list[float]] = {name: [] for name in (*SCHEMES, *programs)}
    for done in range(ROUNDS):
        for scheme in SCHEMES:
            runs[scheme] = run_point(replace(layer, scheme=scheme), SEED, calls=1)
            seconds[scheme].append(runs[scheme]["run_s"])
        for name, path in programs.items():
            if not (done and name in _TIMED_ONCE):
                seconds[name].append(time_again(PEERS[name]["script"], path))
    return {name: runs[name] | {"run_s": min(times)} for name, times in seconds.items()}


def _speedups(equal_step: dict[str, float], divisors: dict[str, float], dt_ms: float) -> Figures:
    """Return a scheme's lead at equal dt_ms, and with each peer's step divided to equal error."""
    figures: Figures = {}
    for name, divisor in divisors.items():
        figures[f"{name}_matching_dt_ms"] = dt_ms / divisor
        figures[f"{name}_matching_dt_is"] = (
            "interpolated" if 1 <= divisor <= FINE else "extrapolated"
        )
    equal_accuracy = {name: equal_step[name] * divisor for name, divisor in divisors.items()}
    for basis, speedups in (("equal_step", equal_step), ("equal_accuracy", equal_accuracy)):
        figures |= {f"speedup_at_{basis}_over_{name}": value for name, value in speedups.items()}
        figures[f"fastest_peer_at_{basis}"] = min(speedups, key=speedups.__getitem__)
    return figures


def _error_ms(run: Arrays, reference: Arrays, kind: str = "granule") -> float:
    """Pair each cell's spikes in order; one that the run lacks counts as far off."""
    distances = []
    for cell in np.unique(reference[f"{kind}_spike_cell"]):
        times, expected = (
            np.sort(result[f"{kind}_spike_time_ms"][result[f"{kind}_spike_cell"] == cell])
            for result in (run, reference)
        )
        padded = np.append(times, np.full(expected.size, np.inf))
        distances.append(np.abs(padded[: expected.size] - expected))
    return float(np.median(np.concatenate(distances)))


def _matching_divisor(error: float, fine_error: float, wanted: float) -> float:
    """Return by how much to divide the step for the wanted error."""
    if not fine_error < error < math.inf:
        raise RuntimeError(f"a peer does not converge: {error:g} ms, then {fine_error:g} ms")
    return FINE ** (math.log(error / wanted) / math.log(error / fine_error))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Time the granular layer beside its peers.")
    parser.add_argument("--fastest", action="store_true", help="leave out the slower peers")
    parser.add_argument("--keep", type=Path, help="keep and reuse the peers' builds in this folder")
    parser.add_argument("--cells", type=Path, default=PAPER_CELLS, help="another calibration")
    given = parser.parse_args()
    print_figures(measure(FASTEST if given.fastest else tuple(PEERS), given.keep, given.cells))
