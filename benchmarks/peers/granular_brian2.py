"""The granular layer in Brian2's C++ standalone mode, by one of three methods.

"exponential_euler" is Brian2's method for such cells, applied to the differential equations.
"staggered" spells out a second-order scheme like simlib's in Brian2's language: gates staggered
with a Crank–Nicolson step, and the slow ones on a slower clock.
"corrected" adds the two corrections of simlib's scheme of that name, at one step for all cells.
"""

from types import SimpleNamespace

import brian2
import numpy as np
import standalone
from brian2 import Function, NeuronGroup, ms
from exchange import read_job, write_result
from granular_kinetics import Gate, channels, gates

_SYNAPTIC = {
    "granule": ("gaba_decay", "gaba_rise"),
    "golgi": ("ampa_decay", "ampa_rise", "nmda_decay", "nmda_rise"),
}
_SLOW = ("kdr_h", "ka_a", "ka_b", "ca_r", "h_q")
_SLOW_EVERY = 4


def _functions() -> dict[str, Function]:
    """Return `min` and `step`. Brian2's `clip` and `int` would go through double precision."""
    minimum = Function(np.minimum, arg_units=[1, 1], return_unit=1)
    step = Function(lambda x: 1.0 * (x > 0), arg_units=[1], return_unit=1)
    for function, name, body in (
        (minimum, "_at_most", "(T a, double b) { return a < T(b) ? a : T(b); }"),
        (step, "_step", "(T x) { return x > T(0) ? T(1) : T(0); }"),
    ):
        code = f"template <typename T> static inline T {name}{body}"
        function.implementations.add_implementation("cpp", code=code, name=name)
    return {"min": minimum, "step": step}


def _start(job: SimpleNamespace, cell: str) -> dict[str, np.ndarray | float]:
    """Return the initial voltages, calcium and gates."""
    start = {"v": getattr(job, f"{cell}_start_mv"), "ca": job.ca_rest}
    known = start | {"exp": np.exp} | {name: f.pyfunc for name, f in _functions().items()}
    for name, gate in gates(job, cell).items():
        for term, value in gate.terms.items():
            known[term] = eval(value, known)
        start[name] = eval(gate.steady, known)
    return start | {"u": start["v"]} if cell == "golgi" else start


def _inputs(job: SimpleNamespace, cell: str) -> dict[str, tuple[str, str]]:
    """Return the conductances and reversals of a soma's channels and synapses."""
    name, reversal = ("gaba", job.gaba_mv) if cell == "granule" else ("ampa", job.glutamate_mv)
    return channels(job, cell) | {name: (f"({name}_decay - {name}_rise)", f"({reversal})")}


def _unblocked(job: SimpleNamespace, voltage: str = "u") -> str:
    return f"1.0/(1.0 + {job.eta * job.magnesium_mm}*exp(-{job.gamma}*{voltage}))"


def _equations(job: SimpleNamespace, cell: str) -> list[str]:
    """Return the differential equations of a cell."""
    lines = []
    for name, gate in gates(job, cell).items():
        lines += [f"{term} = {value} : 1" for term, value in gate.terms.items()]
        lines += [
            f"steady_{name} = {gate.steady} : 1 (constant over dt)",
            f"rate_{name} = {gate.rate} : 1 (constant over dt)",
            f"d{name}/dt = (steady_{name} - {name})*rate_{name}/ms : 1",
        ]
    inputs = _inputs(job, cell)
    g_ca, e_ca = inputs["ca"]
    inputs["ca"] = g_ca, "e_ca"
    lines.append(f"e_ca = {e_ca} : 1 (constant over dt)")
    if cell == "golgi":
        inputs["axial"] = f"{job.coupling_ns / job.golgi_pf}", "u"
        lines += [
            f"unblocked = {_unblocked(job)} : 1 (constant over dt)",
            f"du/dt = ({job.coupling_ns / job.dendrite_pf}*(v - u)"
            f" + {job.dendrite_leak_ms_cm2}*(e_leak - u)"
            f" + (nmda_decay - nmda_rise)*unblocked*({job.glutamate_mv} - u))/ms : 1",
        ]
    gain, decay_ms = getattr(job, f"{cell}_ca_gain"), getattr(job, f"{cell}_ca_decay_ms")
    lines += [
        f"total = {' + '.join(g for g, _ in inputs.values())} : 1 (constant over dt)",
        f"drive = {' + '.join(f'{g}*{e}' for g, e in inputs.values())} : 1 (constant over dt)",
        f"influx = {gain}*{g_ca}*(e_ca - v) : 1 (constant over dt)",
        "dv/dt = (current + drive - total*v)/ms : 1",
        f"dca/dt = (influx - (ca - {job.ca_rest})/{decay_ms})/ms : 1",
    ]
    states = _SYNAPTIC[cell]
    return lines + [f"d{s}/dt = -{s}/({getattr(job, f'{s}_ms')}*ms) : 1" for s in states]


def _gate_steps(chosen: dict[str, Gate], step: str) -> list[str]:
    """Return statements that advance gates by the (1, 2) Padé form of exp, which is cheaper."""
    lines = []
    for name, gate in chosen.items():
        z = f"z_{name}"
        lines += [f"{term} = {value}" for term, value in gate.terms.items()]
        lines += [
            f"{z} = {step}*{gate.rate}",
            f"{name} += ({gate.steady} - {name})*{z}*(6.0 + {z})/(6.0 + {z}*(4.0 + {z}))",
        ]
    return lines


def _inactivation_step(gate: Gate) -> list[str]:
    """Return statements that advance sodium inactivation at its mean rate over the step."""
    return [
        *(f"{term} = {value}" for term, value in gate.terms.items()),
        "share = 0.225*total_na_h",
        "reach = 0.0445*abs(v - v_old) + 0.000001",
        "overlap = min(abs(share - 1.0) - reach, 0.0)",
        f"z_na_h = {5 / 0.225}*step_ms*(min(share, 1.0) - overlap*overlap/(4.0*reach))",
        f"na_h += ({gate.steady} - na_h)*z_na_h/(1.0 + 0.5*z_na_h)",
    ]


def _staggered(job: SimpleNamespace, cell: str) -> dict[int, list[str]]:
    """Return the statements of a cell, by the number of steps between their runs."""
    every = gates(job, cell)
    slow = _gate_steps({name: every.pop(name) for name in _SLOW}, f"{_SLOW_EVERY}.0*step_ms")
    corrected = job.method == "corrected"
    fast = _inactivation_step(every.pop("na_h")) if corrected else []
    fast += _gate_steps(every, "step_ms")
    inputs = _inputs(job, cell)
    fast += [f"g_ca = {inputs['ca'][0]}", f"e_ca = {inputs['ca'][1]}", "hold = 2.0/step_ms"]
    inputs["ca"] = "g_ca", "e_ca"
    # `half` is the change of v over half a step. That of the dendrite is `alone` + `follows` × it.
    slope = "current + " + " + ".join(f"{g}*({e} - v)" for g, e in inputs.values())
    total = "hold + " + " + ".join(g for g, _ in inputs.values())
    if cell == "golgi":
        soma, dendrite = job.coupling_ns / job.golgi_pf, job.coupling_ns / job.dendrite_pf
        leak = job.dendrite_leak_ms_cm2
        if corrected:
            slow += [f"unblocked = {_unblocked(job, '(1.5*u - 0.5*u_old)')}", "u_old = u"]
        else:
            slow.append(f"unblocked = {_unblocked(job)}")
        fast += [
            "g_nmda = (nmda_decay - nmda_rise)*unblocked",
            f"inverse = 1.0/(hold + g_nmda + {leak + dendrite})",
            f"alone = {leak}*(e_leak - u) + g_nmda*({job.glutamate_mv} - u) + {dendrite}*(v - u)",
            "alone *= inverse",
            f"follows = {dendrite}*inverse",
            f"half = ({slope} + {soma}*(u - v + alone))/({total} + {soma}*(1.0 - follows))",
            "u += 2.0*(alone + follows*half)",
        ]
    else:
        fast.append(f"half = ({slope})/({total})")
    gain, decay_ms = getattr(job, f"{cell}_ca_gain"), getattr(job, f"{cell}_ca_decay_ms")
    fast += [
        f"ca += ({gain}*g_ca*(e_ca - v - half) - (ca - {job.ca_rest})/{decay_ms})"
        f"*(step_ms/(1.0 + step_ms/{2 * decay_ms}))",
        "v_old = v",
        "v += 2.0*half",
    ]
    states = _SYNAPTIC[cell]
    return {_SLOW_EVERY: slow, 1: fast + [f"{s} *= {s}_kept" for s in states]}


def _cells(job: SimpleNamespace, cell: str) -> NeuronGroup:
    states = _SYNAPTIC[cell]
    # All that depends on the step is data, so that another step needs little compiling.
    shared = {"step_ms": job.dt_ms}
    for state in states:
        shared[f"{state}_jump"] = getattr(job, f"{state}_jump_ns") / _target_pf(job, state)
        shared[f"{state}_kept"] = np.exp(-job.dt_ms / getattr(job, f"{state}_ms"))
    lines = [f"{name} : 1 (shared, constant)" for name in shared]
    lines += ["v_old : 1", "current : 1", "e_leak : 1 (constant)"]
    if job.method != "exponential_euler":
        dendrite = ["u", "u_old", "unblocked"] if cell == "golgi" else []
        lines += [f"{name} : 1" for name in ("v", "ca", *gates(job, cell), *states, *dendrite)]
        statements = _staggered(job, cell)
    else:
        lines += _equations(job, cell)
        statements = {1: ["v_old = v"]}
    group = NeuronGroup(
        job.cells,
        "\n".join(lines),
        method="exponential_euler",
        threshold=f"v >= {job.threshold_mv} and v_old < {job.threshold_mv}",
        namespace=_functions(),
        name=cell,
    )
    for every, code in statements.items():
        clock = None if every == 1 else brian2.Clock(every * job.dt_ms * ms, name=f"slow_{cell}")
        group.run_regularly(
            "\n".join(code), clock=clock, when="before_groups", order=-every, name=f"{cell}_{every}"
        )
    group.set_states(shared | _start(job, cell) | {"e_leak": getattr(job, f"{cell}_leaks_mv")})
    if job.method == "corrected":
        for name in ("v_old", "u_old") if cell == "golgi" else ("v_old",):
            group.set_states({name: getattr(job, f"{cell}_start_mv")})
    return group


def _target_pf(job: SimpleNamespace, state: str) -> float:
    return {"gaba": job.granule_pf, "ampa": job.golgi_pf, "nmda": job.dendrite_pf}[state[:4]]


def _synapses(
    job: SimpleNamespace, name: str, source: NeuronGroup, target: NeuronGroup
) -> brian2.Synapses:
    states = _SYNAPTIC[target.name]
    arrival = "\n".join(f"{state}_post += weight*{state}_jump_post" for state in states)
    synapses = brian2.Synapses(source, target, "weight : 1 (constant)", on_pre=arrival, name=name)
    synapses.connect(i=getattr(job, f"{name}_source"), j=getattr(job, f"{name}_target"))
    synapses.weight = getattr(job, f"{name}_weight")
    return synapses


def main() -> None:
    """Run the job's trial."""
    job = read_job()
    standalone.configure(job.dt_ms, job.vectorised, job.single)
    granule, golgi = _cells(job, "granule"), _cells(job, "golgi")
    hold = job.hold_ms * ms
    granule.namespace["stimulus"] = brian2.TimedArray(
        job.current_pa / job.granule_pf, hold, name="stimulus"
    )
    granule.run_regularly("current = stimulus(t, i)", dt=hold, name="stimulate")
    monitors = {
        group.name: brian2.SpikeMonitor(group, ["v_old", "v"], name=f"{group.name}_spikes")
        for group in (granule, golgi)
    }
    network = brian2.Network(
        granule,
        golgi,
        _synapses(job, "excitation", granule, golgi),
        _synapses(job, "inhibition", golgi, granule),
        *monitors.values(),
    )
    result = standalone.run(network, job.end_ms)
    for cell, spikes in monitors.items():
        fraction = (job.threshold_mv - spikes.v_old[:]) / (spikes.v[:] - spikes.v_old[:])
        result[f"{cell}_spike_time_ms"] = spikes.t[:] / ms + fraction * job.dt_ms
        result[f"{cell}_spike_cell"] = spikes.i[:]
    write_result(**result)


if __name__ == "__main__":
    main()
