"""A layer of noisy Izhikevich neurons in Brian2's C++ standalone mode, by Euler–Maruyama."""

import brian2
import standalone
from brian2 import ms
from exchange import read_job, write_result

# With the noise drawn in a loop of its own, in place of `xi`, the update can be vectorised.
_EQUATIONS = """
dv/dt = (0.04*v*v + 5.0*v + 140.0 - u + current + kick)/ms : 1
du/dt = a*(b*v - u)/ms : 1
current = stimulus(t) : 1 (shared, constant over dt)
kick = noise*randn()/sqrt(dt/ms) : 1 (constant over dt)
"""


def main() -> None:
    """Run the job's current, which has a value for each step, from rest."""
    job = read_job()
    # Brian2's random numbers take most of the time, and single precision only slows them.
    standalone.configure(job.dt_ms, vectorised=True, single=False)
    brian2.seed(0)
    constants = {name: getattr(job, name) for name in ("a", "b", "c", "d", "noise", "peak_mv")}
    neurons = brian2.NeuronGroup(
        job.n_neurons,
        _EQUATIONS,
        method="euler",
        threshold="v >= peak_mv",
        reset="v = c; u += d",
        namespace=constants | {"stimulus": brian2.TimedArray(job.current, job.dt_ms * ms)},
    )
    neurons.set_states({"v": job.rest_mv, "u": job.b * job.rest_mv})
    monitor = brian2.PopulationRateMonitor(neurons)
    duration_ms = len(job.current) * job.dt_ms
    result = standalone.run(brian2.Network(neurons, monitor), duration_ms)
    write_result(**result, spikes_per_neuron=monitor.rate[:] * (job.dt_ms * ms))


if __name__ == "__main__":
    main()
