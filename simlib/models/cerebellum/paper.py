"""The cerebellum paper: its models, sweeps, figures and claims."""

from simlib.collect import claims_in, figures_in
from simlib.paper import Paper, Shape

_SWEEPS = {
    "cerebellum_clamp": Shape("cell_clamp", ("cell", "current_pa")),
    "cs_strength": Shape("granular_layer", ("cs_pa", "seed")),
    "cerebellum_lag": Shape("clock_lag", ("cs_pa", "seed")),
    "cerebellum_patterns": Shape("clock_lag", ("cs_pa", "eta")),
    "cerebellum_eta": Shape("clock_lag", ("cs_pa", "eta", "matched", "seed")),
    "cerebellum_magnesium": Shape("clock_lag", ("cs_pa", "magnesium_mm", "matched", "seed")),
    "cerebellum_tonic": Shape("clock_lag", ("cs_pa", "tonic_gaba_ns", "seed")),
    "cerebellum_decoding": Shape("time_decoding", ("cs_pa", "eta", "seed")),
    "cerebellum_traces": Shape("eyeblink", ("cs_pa", "pairings")),
    "cerebellum_pause": Shape("eyeblink", ("cs_pa", "seed")),
    "cerebellum_us": Shape("eyeblink", ("us_ms", "seed")),
    "cerebellum_controls": Shape("eyeblink", ("cs_pa", "eta", "pairings", "basket", "seed")),
    # With the paper's own cells.
    "cerebellum_ensemble": Shape("equal_conductance", ("point", "seed")),
    "cerebellum_dendrite": Shape("golgi_dendrite", ("cs_pa", "on_soma", "seed")),
    "cerebellum_regimes": Shape("layer_state", ("cs_pa", "magnesium_mm", "seed")),
    **{
        f"cerebellum_rates_{name}": Shape("layer_state", ("eta", "seed"))
        for name in ("paper_cells", "timing", "no_tonic", "bursting", "physiological", "defaults")
    },
}
# The same claims at other values of what we chose.
_CHOICES = {
    "cerebellum_smoothing": ("clock_lag", "cs_pa", "eta", "smoothing_ms", "seed"),
    "cerebellum_readouts": ("eyeblink", "point", "cs_pa", "pairings", "seed"),
    "cerebellum_paper_cells_lag": ("clock_lag", "cs_pa", "eta", "seed"),
    "cerebellum_paper_cells_pause": ("eyeblink", "cs_pa", "pairings", "seed"),
    "cerebellum_paper_cells_us": ("eyeblink", "us_ms", "seed"),
    "cerebellum_paper_cells_decoding": ("time_decoding", "cs_pa", "seed"),
    "cerebellum_dendrite_ensemble": ("golgi_dendrite", "point", "cs_pa", "on_soma"),
    "cerebellum_regimes_ensemble": ("layer_state", "point", "cs_pa", "magnesium_mm"),
}
_SWEEPS |= {name: Shape(one[0], one[1:], optional=True) for name, one in _CHOICES.items()}

_FIGURES = (
    "figures.ablation:overview",
    "figures.calibrations:reached",
    "figures.circuit:circuit",
    "figures.layer:rasters",
    "figures.calibrations:rates",
    "figures.layer:similarity",
    "figures.layer:clock",
    "figures.ablation:ablation",
    "figures.ablation:thresholded",
    "figures.circuit:dendrite",
    "figures.calibrations:ensemble",
    "figures.calibrations:regimes",
    "figures.ablation:block",
    "figures.ablation:magnesium",
    "figures.layer:amplifier",
    "figures.layer:decoding",
    "figures.eyeblink",
    "figures.layer:cells",
)

PAPER = Paper(
    name="cerebellum",
    title="Stimulus strength and timing in the cerebellum",
    citation="Honda T, Yamazaki T, Tanaka S, Nishino T. Conditioned stimulus-strength-dependent "
    "timing control in a spiking network model of the cerebellum. In Japanese; accepted 2009.",
    summary="A sheet of 1,024 granule and 1,024 Golgi cells turns a constant stimulus into a "
    "sequence of patterns, from which a Purkinje cell learns when to pause. The paper finds that a "
    "stronger stimulus speeds this clock up. It gives no synaptic strengths, so ours were "
    "calibrated to its numbers on other seeds than those shown. Agreement in a claim marked as "
    "fitted therefore shows that the model can give that number, not that it predicts it. Unless "
    "a figure says that it has the paper's cells, it shows a calibration that alters them.",
    models={
        "cell_clamp": "entries.cell_clamp:cell_clamp",
        "granular_layer": "entries.granular_layer:granular_layer",
        "clock_lag": "entries.clock_lag:clock_lag",
        "time_decoding": "entries.time_decoding:time_decoding",
        "eyeblink": "entries.eyeblink:eyeblink",
        "calibration_score": "entries.calibration_score:calibration_score",
        "layer_score": "entries.layer_score:layer_score",
        "layer_state": "entries.layer_state:layer_state",
        "golgi_dendrite": "entries.golgi_dendrite:golgi_dendrite",
        "equal_conductance": "entries.equal_conductance:equal_conductance",
    },
    sweeps=_SWEEPS,
    figures=figures_in(__package__, *_FIGURES),
    claims=claims_in(__package__, "claims.clock", "claims.pause", "claims.mechanism"),
)
