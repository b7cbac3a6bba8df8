"""The synfire paper: its models, sweeps, figures and claims."""

from simlib.collect import claims_in, figures_in
from simlib.paper import Paper, Shape

_SWEEPS = {
    "synfire_timing": Shape("synfire_layer", ("inhibition_mv", "lead_ms", "seed")),
    "synfire_patterns": Shape("synfire_layer", ("packet_form", "packet_spikes", "lead_ms", "seed")),
    "synfire_traces": Shape("synfire_layer", ("packet_mv", "inhibition_mv", "lead_ms", "seed")),
    "synfire_methods": Shape("synfire_layer", ("method", "inhibition_mv", "lead_ms", "seed")),
    "synfire_printed": Shape("synfire_layer", ("lead_ms",)),
    "synfire_ablation": Shape("synfire_layer", ("lead_ms", "ablation", "seed")),
    "synfire_freezing": Shape("synfire_layer", ("lead_ms", "ablation")),
    "synfire_silent": Shape("synfire_layer", ("point", "seed")),
    "synfire_regular": Shape("synfire_matched", ("bias", "lead_ms", "seed")),
    "synfire_resonator": Shape("synfire_matched", ("bias", "lead_ms", "seed")),
    "synfire_noise": Shape("synfire_matched", ("bias", "noise", "seed")),
    "synfire_survival": Shape("synfire_chain", ("packet_mv", "lead_ms", "seed")),
    "synfire_uninhibited": Shape("synfire_chain", ("packet_mv", "seed")),
    "synfire_layered": Shape("synfire_chain", ("packet_mv", "inhibition_mv", "lead_ms", "seed")),
    "synfire_packets": Shape("synfire_chain", ("point",)),
    "synfire_equal": Shape("synfire_layer", ("packet_mv", "inhibition_mv", "lead_ms", "seed")),
    "synfire_linear": Shape("synfire_linear_chain", ("point", "lead_ms", "seed")),
}
# Without the first two, claims 2 to 4 are judged on resonators. The others test the verdicts
# against other values of the chosen parameters.
_OPTIONAL = {
    "synfire_hh_timing": ("synfire_hh_chain", ("inhibition_mv", "lead_ms", "seed")),
    "synfire_hh_survival": ("synfire_hh_chain", ("packet_mv", "lead_ms", "seed")),
    "synfire_hh_timing_choices": ("synfire_hh_chain", ("point", "lead_ms", "seed")),
    "synfire_hh_survival_choices": ("synfire_hh_chain", ("point", "packet_mv", "lead_ms", "seed")),
    "synfire_choices": ("synfire_layer", ("point", "packet_form", "lead_ms", "seed")),
    "synfire_traces_choices": ("synfire_layer", ("point", "seed")),
    "synfire_methods_choices": ("synfire_layer", ("point", "method", "lead_ms", "seed")),
    "synfire_pair_choices": ("synfire_layer", ("point", "lead_ms", "ablation")),
    "synfire_regular_choices": ("synfire_matched", ("point", "lead_ms", "seed")),
    "synfire_linear_choices": ("synfire_linear_chain", ("point", "lead_ms", "seed")),
}

PAPER = Paper(
    name="synfire",
    title="Control of a synfire chain by timed inhibition",
    citation="T. Shinozaki, M. Okada and H. Câteau, Analysis of synchronization control of "
    "synfire chain by inhibitory input (in Japanese)",
    summary="Noisy Izhikevich resonators answer a pulse packet more synchronously if inhibition "
    "comes shortly before it. The paper gives the neuron but no inputs and no numbers, so the "
    "inputs and the criteria are chosen here, and what can reproduce is each effect, not its "
    "size. Regular-spiking model cells stand in for the pyramidal cells of its slices. The "
    "results that it quotes are judged on a Hodgkin–Huxley chain.",
    models={
        "synfire_layer": "entries.synfire_layer:synfire_layer",
        "synfire_matched": "entries.synfire_matched:synfire_matched",
        "synfire_chain": "entries.synfire_chain:synfire_chain",
        "synfire_hh_chain": "entries.other_chains:synfire_hh_chain",
        "synfire_linear_chain": "entries.other_chains:synfire_linear_chain",
    },
    sweeps=_SWEEPS | {name: Shape(*shape, optional=True) for name, shape in _OPTIONAL.items()},
    figures=figures_in(
        __package__,
        "figures.layer",
        "figures.mechanism",
        "figures.cells",
        "figures.chain",
        "figures.controls",
    ),
    claims=claims_in(
        __package__, "claims.response", "claims.quoted", "claims.mechanism", "claims.controls"
    ),
)
