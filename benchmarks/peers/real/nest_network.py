"""A balanced random network in NEST."""

import nest

nest.verbosity = nest.VerbosityLevel.ERROR


def simulate(drive=1.0):
    """Return the mean rate and the last voltages."""
    nest.ResetKernel()
    nest.rng_seed = 1
    cells = nest.Create("iaf_psc_delta", 1000, params={"tau_m": 20.0})
    noise = nest.Create("poisson_generator", params={"rate": 8000.0 * drive})
    recorder = nest.Create("spike_recorder")
    nest.Connect(noise, cells, syn_spec={"weight": 0.1})
    for sources, inputs, weight in ((cells[:800], 80, 0.1), (cells[800:], 20, -0.5)):
        rule = {"rule": "fixed_indegree", "indegree": inputs}
        nest.Connect(sources, cells, rule, {"weight": weight, "delay": 1.5})
    nest.Connect(cells, recorder)
    nest.Simulate(600.0)
    return {"rate": recorder.n_events / 600.0, "v": list(cells[:20].V_m)}
