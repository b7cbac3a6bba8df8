"""The integrate-and-fire units of equation 1, against its solution and the threshold units."""

import math
from dataclasses import asdict

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from simlib.errors import StudyError
from simlib.models.saccade.entries.saccade_leaky import LeakyCircuit, saccade_leaky
from simlib.models.saccade.kernels.leaky import leaky_spikes
from simlib.models.saccade.kernels.wiring import Drive, Network
from tests.models.saccade.circuits import random_circuit, reference


def spikes(tau, amount):
    network = Network({"unit": 20}, (), (Drive("unit", amount, 0, 1000),))
    return np.flatnonzero(leaky_spikes(network, 1000, tau, 0.5, floor=False))


@pytest.mark.parametrize(("tau", "amount"), [(21, 1), (30, 1), (30, 2), (5, 5), (1000, 1)])
def test_the_period_under_a_constant_current_is_the_closed_form(tau, amount):
    current = tau * amount
    period = math.ceil(tau * math.log(current / (current - 20.5)))
    assert_array_equal(spikes(tau, amount), np.arange(period, 1000, period))


def test_a_current_below_the_threshold_never_fires():
    assert spikes(20, 1).size == 0


@pytest.mark.parametrize(("floor", "rule"), [(True, "standard"), (False, "negative_energy")])
@pytest.mark.parametrize("seed", range(5))
def test_without_the_leak_it_is_the_threshold_unit(seed, floor, rule):
    _, events = reference(random_circuit(seed, rule=rule))
    run = saccade_leaky(LeakyCircuit(**asdict(random_circuit(seed)), tau_steps=1e9, floor=floor))
    assert list(run["prf_step"]) == sorted(t for unit, t in events if unit == "PRF")
    assert run["broadcast_count"].sum() == len(events)


def test_an_update_rule_is_refused():
    with pytest.raises(StudyError, match=r"rule \(reset\)"):
        LeakyCircuit(rule="reset")
