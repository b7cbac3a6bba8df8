"""A sparse network of integrate-and-fire cells in Brian2, with either of its run-time targets."""

from brian2 import *  # noqa: F403

# ruff: noqa: F405
EQUATIONS = """
dv/dt = (ge + gi - (v - rest)) / (20*ms) : volt (unless refractory)
dge/dt = -ge / (5*ms) : volt
dgi/dt = -gi / (10*ms) : volt
rest : volt (constant)
"""


def simulate(drive=1.0, target="numpy", duration_ms=300.0):
    """Return the mean rate and the last voltages."""
    prefs.codegen.target = target
    start_scope()
    seed(1)
    cells = NeuronGroup(
        2000,
        EQUATIONS,
        threshold="v > -50*mV",
        reset="v = -60*mV",
        refractory=5 * ms,
        method="exact",
        name="cells",
    )
    cells.rest = (-50 + drive) * mV
    cells.v = "-60*mV + rand() * 10*mV"
    excitation = Synapses(cells, cells, on_pre="ge += 1.6*mV", name="excitation")
    inhibition = Synapses(cells, cells, on_pre="gi -= 9*mV", name="inhibition")
    excitation.connect("i < 1600", p=0.04)
    inhibition.connect("i >= 1600", p=0.04)
    spikes = SpikeMonitor(cells, name="spikes")
    run(duration_ms * ms)
    return {"rate": spikes.num_spikes / 2 / duration_ms, "v": array(cells.v_[:20])}
