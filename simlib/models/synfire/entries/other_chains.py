"""Chains of Hodgkin–Huxley neurons and of linear neurons, with and without inhibition."""

from typing import Any

from simlib.model import Output, Result, Run, model
from simlib.models.synfire.entries.synfire_layer import COMPARISON, compare
from simlib.models.synfire.kernels.settled import RESTING_RATE
from simlib.models.synfire.other_neurons import HodgkinHuxleyChain, LinearChain

_TRIAL = {
    "spike_probability": Output("1", "Spikes per neuron"),
    "sigma_out_ms": Output("ms", "Output spread"),
    "resting_rate_hz": RESTING_RATE,
    "survived": Output("1", "A packet reached the last layer"),
    "layer": Output("1", "Layer", ("layer",)),
    "volley_size": Output("1", "Most spikes per neuron in 10 ms", ("layer",)),
}
_OUTPUTS = {
    **_TRIAL,
    **COMPARISON,
    "control_survived": Output("1", "A packet reached the last layer without inhibition"),
}


@model(outputs=_TRIAL, point_kb=1)
def hh_trial(chain: HodgkinHuxleyChain, seed: int = 0) -> dict[str, Any]:
    """Run one condition of the Hodgkin–Huxley chain."""
    from simlib.models.synfire.kernels.feedforward import run_feedforward
    from simlib.models.synfire.kernels.hodgkin_huxley import HodgkinHuxleyNeurons

    return run_feedforward(chain, lambda: HodgkinHuxleyNeurons(chain), seed)


@model(outputs=_TRIAL, point_kb=1)
def linear_trial(chain: LinearChain, seed: int = 0) -> dict[str, Any]:
    """Run one condition of the linear chain."""
    from simlib.models.synfire.kernels.feedforward import run_feedforward
    from simlib.models.synfire.kernels.linear import LinearNeurons

    return run_feedforward(chain, lambda: LinearNeurons(chain), seed)


@model(
    outputs=_OUTPUTS,
    inputs=lambda chain, seed: {"control": Run(hh_trial, chain=chain.control(), seed=seed)},
    point_kb=1,
)
def synfire_hh_chain(chain: HodgkinHuxleyChain, control: Result, seed: int = 0) -> dict[str, Any]:
    """A chain of noisy Hodgkin–Huxley neurons, with a packet and timed inhibition in layer 1.

    The spikes per neuron, the spread and the gain are those of layer 1.
    """
    return _compared(hh_trial(chain, seed) if chain.inhibition_mv else control, control)


@model(
    outputs=_OUTPUTS,
    inputs=lambda chain, seed: {"control": Run(linear_trial, chain=chain.control(), seed=seed)},
    point_kb=1,
)
def synfire_linear_chain(chain: LinearChain, control: Result, seed: int = 0) -> dict[str, Any]:
    """A chain of noisy linear neurons, with a packet and timed inhibition in layer 1.

    The spikes per neuron, the spread and the gain are those of layer 1.
    """
    return _compared(linear_trial(chain, seed) if chain.inhibition_mv else control, control)


def _compared(trial: dict[str, Any], control: dict[str, Any]) -> dict[str, Any]:
    return {**trial, **compare(trial, control), "control_survived": bool(control["survived"])}
