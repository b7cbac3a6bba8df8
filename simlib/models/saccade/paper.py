"""The saccade paper: its models, sweeps, figures and claims."""

from simlib.collect import claims_in, figures_in
from simlib.paper import Paper, Shape

_CELL = ("theta_snr", "theta_sc")


def _choices(*axes: str) -> Shape:
    return Shape("saccade", ("point", *_CELL, *axes), optional=True)


PAPER = Paper(
    name="saccade",
    title="Threshold gating in the saccade circuit",
    citation=(
        "Y. Tawatsuji and T. Matsui. Structural description and behavior analysis of neural "
        "substrate subserving saccadic eye movement with qualitative neuron model. In Japanese."
    ),
    summary=(
        "Eight brain areas, each one unit that stores its input and broadcasts above a threshold. "
        "The paper reports that the order of three thresholds decides whether visual input makes "
        "the pons burst. Its circuit diagram was not available, so the excitatory wiring is "
        "rebuilt from anatomy, and the study measures how much depends on that."
    ),
    models={
        "saccade": "entries.saccade:saccade",
        "saccade_leaky": "entries.saccade_leaky:saccade_leaky",
        "saccade_rules": "entries.saccade_rules:saccade_rules",
        "saccade_unit": "entries.saccade_unit:saccade_unit",
        "saccade_wirings": "entries.saccade_wirings:saccade_wirings",
    },
    sweeps={
        "saccade_unit": Shape("saccade_unit"),
        "saccade_grid": Shape("saccade", _CELL),
        "saccade_thresholds": Shape("saccade", ("theta_cortex", *_CELL)),
        "saccade_lesions": Shape("saccade", (*_CELL, "cut_edges")),
        "saccade_controls": Shape("saccade", (*_CELL, "add_edges", "visual_drive")),
        "saccade_wirings": Shape("saccade_wirings", (*_CELL, "rule"), optional=True),
        "saccade_rules": Shape("saccade_rules", (*_CELL, "rule")),
        "saccade_caudate": Shape("saccade", (*_CELL, "theta_cd")),
        "saccade_leaky": Shape("saccade_leaky", (*_CELL, "tau_steps", "floor")),
        "saccade_unit_rules": Shape("saccade_unit", ("rule",), optional=True),
        "saccade_lesion_choices": _choices("cut_edges"),
        "saccade_control_choices": _choices("add_edges", "visual_drive"),
        "saccade_threshold_choices": _choices("theta_cortex"),
    },
    figures=figures_in(
        __package__, "figures.diagram", "figures.activity", "figures.maps", "figures.surveys"
    ),
    claims=claims_in(__package__, "unit_claims", "claims", "added_claims"),
)
