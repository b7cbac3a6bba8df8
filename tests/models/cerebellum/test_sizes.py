import tracemalloc

import pytest

import simlib
from simlib.models.cerebellum.entries.granular_layer import granular_layer
from simlib.models.cerebellum.kernels import sizes
from simlib.models.cerebellum.parameters import Layer

LAYER_MODELS = ["granular_layer", "clock_lag", "time_decoding", "eyeblink", "calibration_score"]
LAYER_MODELS += ["layer_score", "layer_state", "equal_conductance", "golgi_dendrite"]


@pytest.mark.parametrize(
    ("model", "parameters", "named"),
    [
        *((model, {"rows": 100_000, "columns": 100_000}, "rows") for model in LAYER_MODELS),
        ("granular_layer", {"rows": 2**62, "columns": 2**62}, "rows"),
        ("granular_layer", {"rows": 1000, "columns": 1000, "axon_width": 1000}, "axon_width"),
        ("granular_layer", {"duration_ms": 1e12}, "duration_ms"),
        *(
            (model, {"rows": 1, "duration_ms": 1e6}, "bin_ms")
            for model in ("clock_lag", "time_decoding", "calibration_score")
        ),
        ("eyeblink", {"rows": 1, "duration_ms": 1e6, "readout_dt_ms": 1e-4}, "readout_dt_ms"),
        ("cell_clamp", {"duration_ms": 1e7, "sample_ms": 0.001}, "sample_ms"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_size_that_cannot_fit_is_refused(monkeypatch, model, parameters, named):
    monkeypatch.setenv("SIMLIB_MEMORY_GB", "16")
    with pytest.raises(ValueError, match=f"{named}.* GB of memory, and there are 16 GB"):
        simlib.evaluate(model, **parameters)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"scheme": "multirate", "probability": 0.0},
        {"scheme": "corrected", "probability": 0.0},
        {"probability": 1.0},
        {"fibre_rows": 30, "shared_columns": 8},
    ],
    ids=str,
)
def test_the_estimate_is_near_the_measured_peak(monkeypatch, changes):
    estimates = []
    monkeypatch.setattr(sizes, "require_memory", lambda needed, what: estimates.append(needed))
    granular_layer(Layer(rows=1, settle_ms=0.0, duration_ms=1.0, **changes))
    layer = Layer(rows=64, settle_ms=0.0, duration_ms=1.0, **changes)
    tracemalloc.start()
    try:
        granular_layer(layer)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert estimates[-1] == pytest.approx(peak, rel=0.3)
