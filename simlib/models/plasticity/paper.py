"""The plasticity paper: its model, sweeps, figures and claims."""

from simlib.collect import claims_in, figures_in
from simlib.paper import Paper, Shape


def _choices(model: str, *axes: str) -> Shape:
    return Shape(model, ("point", *axes), optional=True)


PAPER = Paper(
    name="plasticity",
    title="Competition between synapses under Dale's rule",
    citation=(
        "K. Okuhara and S. Osaki. Analysis of the synaptic plasticity equation considering the "
        "Dale rule. In Japanese; received 19 June 1995."
    ),
    summary=(
        "Synapses of fixed sign grow by Hebb's rule and compete for a growth factor. One "
        "parameter, β, moves the outcome from any single winner, through the fittest alone, to "
        "coexistence. The paper is analytical, so every number here is chosen; the study checks "
        "its closed forms against eigenvalues and integration, and adds noise and ramps."
    ),
    models={
        "plasticity": "entries.plasticity:plasticity",
        "plasticity_invasion": "entries.plasticity_invasion:plasticity_invasion",
        "plasticity_neuron": "entries.plasticity_neuron:plasticity_neuron",
    },
    sweeps={
        "plasticity_beta": Shape("plasticity", ("beta", "start")),
        "plasticity_edges": Shape("plasticity_invasion", ("point",)),
        "plasticity_basins": Shape("plasticity", ("beta", "seed")),
        "plasticity_alpha": Shape("plasticity", ("alpha", "system")),
        "plasticity_noise": Shape("plasticity", ("sigma", "seed")),
        "plasticity_dale": Shape("plasticity", ("sigma", "noise", "seed")),
        "plasticity_ramp": Shape("plasticity", ("ramp_rate",)),
        "plasticity_window": Shape("plasticity", ("hebb_window",)),
        "plasticity_swap": Shape("plasticity", ("beta", "hebb_window")),
        "plasticity_hebb": Shape("plasticity_neuron", ("gain",)),
        "plasticity_feedback": Shape("plasticity_neuron", ("beta", "gain")),
        "plasticity_beta_choices": _choices("plasticity", "beta", "seed"),
        "plasticity_other_edges": _choices("plasticity_invasion"),
        "plasticity_alpha_choices": _choices("plasticity", "alpha", "system"),
        "plasticity_noise_choices": _choices("plasticity", "sigma", "seed"),
        "plasticity_ramp_choices": _choices("plasticity", "ramp_rate"),
        "plasticity_window_choices": _choices("plasticity", "hebb_window"),
        "plasticity_swap_choices": _choices("plasticity", "beta", "hebb_window"),
        "plasticity_hebb_choices": _choices("plasticity_neuron", "gain"),
        "plasticity_feedback_choices": _choices("plasticity_neuron", "beta", "gain"),
    },
    figures=figures_in(__package__, "figures.states", "figures.courses", "figures.neuron"),
    claims=claims_in(__package__, "claims", "added_claims", "neuron_claims"),
)
