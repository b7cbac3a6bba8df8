"""Update rules that combine several flags."""

import itertools
from typing import get_args

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from simlib import StudyError, evaluate
from simlib.models.saccade.kernels.rules import Flag
from simlib.models.saccade.kernels.simulation import Simulation
from simlib.models.saccade.measures.explanation import trace
from simlib.models.saccade.parameters import Circuit
from tests.models.saccade.circuits import random_circuit, reference


@pytest.mark.parametrize(("rule", "steps"), [("standard", 12), ("flow", 4), ("flow_fast", 4)])
def test_every_combination_agrees_with_exact_arithmetic(rule, steps):
    for seed, switches in enumerate(itertools.product([False, True], repeat=6)):
        flags = tuple(itertools.compress(get_args(Flag), switches))
        circuit = random_circuit(seed, rule=rule, steps=steps, rule_flags=flags)
        run = Simulation(circuit.network(), steps, rule, flags=flags)
        assert_array_equal(run.energy, reference(circuit)[0])


@pytest.mark.slow
def test_each_combination_equals_a_run_of_its_own():
    survey = evaluate("saccade_rules", steps=4000)
    assert len(set(survey["flags"])) == 64
    for k, name in enumerate(survey["flags"]):
        run = evaluate("saccade", steps=4000, rule_flags=name.replace("none", "").split())
        assert survey["prf_count"][k] == run["prf_count"]
        assert survey["top_surprise"][k] == run["top_surprise"]


def test_the_survey_adds_only_the_flags_that_are_off():
    survey = evaluate("saccade_rules", rule="graded_inhibition", rule_flags=["lose_input"], steps=9)
    assert survey["flags"].size == 16


def test_speed_and_length_of_the_clearest_cluster():
    survey = evaluate("saccade_rules", rule="graded_inhibition")
    steps = evaluate("saccade", rule="graded_inhibition")["prf_step"]
    inside = np.flatnonzero(np.diff(steps) == 72)
    assert (survey["top_gap"][0], survey["visual_gap"][0]) == (72, 6)
    assert survey["top_length"][0] == steps[inside[-1] + 1] - steps[inside[0]]


def test_a_diverging_combination_is_marked_and_the_others_go_on():
    survey = evaluate("saccade_rules", add_edges=["FEF->LIP"], steps=2000)
    count = dict(zip(survey["flags"], survey["prf_count"], strict=True))
    assert count["graded_excitation"] == -1
    assert count["none"] > 0


def test_wirings_take_flags_too():
    named = evaluate("saccade_wirings", rule="reset", steps=1000)
    flagged = evaluate("saccade_wirings", rule_flags=["lose_input"], steps=1000)
    assert_array_equal(flagged["prf_count"], named["prf_count"])


def test_explanations_refuse_flags():
    with pytest.raises(StudyError, match="rule_flags"):
        trace(Circuit(rule_flags=("cap_input",)))


def test_a_run_too_large_for_the_memory_is_refused(monkeypatch):
    monkeypatch.setenv("SIMLIB_MEMORY_GB", "0.1")
    with pytest.raises(ValueError, match=r"steps \(1000000\) with 8 units"):
        Circuit(steps=1_000_000)
