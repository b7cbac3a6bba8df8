"""How the granular layer's time and memory grow with the number of cells, and where time goes."""

import time
import tracemalloc

from benchmarks.peer_runner import Arrays, Figures, print_figures
from simlib.models.cerebellum.entries.granular_layer import granular_layer
from simlib.models.cerebellum.kernels.circuit import Circuit
from simlib.models.cerebellum.kernels.network import build_network
from simlib.models.cerebellum.parameters import Layer, Scheme

SCHEMES: tuple[Scheme, ...] = ("uniform", "multirate", "corrected")
REPEATS = 3


def run_point(layer: Layer, seed: int = 0, calls: int = REPEATS + 1) -> Arrays:
    """Return a point's outputs, and as `run_s` its least processor time, wiring included.

    The model is called directly: a sweep loads it once, not for each point.
    """
    seconds = []
    for _ in range(calls):  # The first call may have to compile.
        start = time.process_time()
        outputs = granular_layer(layer, seed)
        seconds.append(time.process_time() - start)
    return {**outputs, "run_s": min(seconds)}


def _peak_mb(layer: Layer) -> float:
    tracemalloc.start()  # It sees NumPy's arrays and numba's.
    try:
        granular_layer(layer)
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def _circuit(layer: Layer, current_pa: float) -> Circuit:
    circuit = Circuit(layer, build_network(layer, 0))
    circuit.granule.inject(current_pa)
    return circuit


def _loop_ns(layer: Layer, current_pa: float) -> float:
    """Return the least processor time of the time loop alone, for each cell and dt_ms."""
    seconds = []
    for _ in range(REPEATS):
        circuit = _circuit(layer, current_pa)
        start = time.process_time()
        circuit.run_until(layer.duration_ms)
        seconds.append(time.process_time() - start)
    return 1e9 * min(seconds) / (2 * layer.cells * layer.duration_ms / layer.dt_ms)


def _pooled_share(layer: Layer) -> float:
    """Return the mean share of all cells that take short steps, sampled every millisecond."""
    circuit, pooled = _circuit(layer, layer.cs_pa), 0
    for time_ms in range(1, int(layer.duration_ms) + 1):
        circuit.run_until(time_ms)
        pooled += sum(part.pool.filled[0] for part in (circuit.granule, circuit.golgi) if part.pool)
    return pooled / (2 * layer.cells * int(layer.duration_ms))


def measure(rows: tuple[int, int] = (32, 320)) -> Figures:
    """Compare 32 × 32 cells of each type with 320 × 32, wiring included, in each scheme."""
    figures: Figures = {}
    for scheme in SCHEMES:
        layer, large = (Layer(rows=n, scheme=scheme) for n in rows)
        for name, unit, values in (
            ("time", "s", [run_point(size)["run_s"] for size in (layer, large)]),
            ("memory", "MB", [_peak_mb(size) for size in (layer, large)]),
        ):
            figures[f"{scheme}_{layer.cells}_cells_{unit}"] = values[0]
            figures[f"{scheme}_{large.cells}_cells_{unit}"] = values[1]
            figures[f"{scheme}_{name}_ratio"] = values[1] / values[0]
        for name, current_pa in (("at_rest", 0.0), ("driven", layer.cs_pa), ("at_100_pA", 100.0)):
            figures[f"{scheme}_ns_per_cell_and_dt_{name}"] = _loop_ns(layer, current_pa)
    figures["multirate_share_in_pool"] = _pooled_share(Layer(rows=rows[0], scheme="multirate"))
    return figures


if __name__ == "__main__":
    print_figures(measure())
