"""The update rules, against a plain implementation and an independent one's counts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from simlib import StudyError, evaluate
from simlib.errors import RunError
from simlib.models.saccade.entries.saccade import saccade
from simlib.models.saccade.entries.saccade_unit import Protocol, saccade_unit
from simlib.models.saccade.entries.saccade_wirings import Survey, saccade_wirings
from simlib.models.saccade.kernels.rules import RULES
from simlib.models.saccade.kernels.simulation import Simulation
from simlib.models.saccade.kernels.wiring import EDGES
from simlib.models.saccade.measures import trains as measures
from simlib.models.saccade.parameters import Circuit
from simlib.models.saccade.readings import gates, leads
from tests.models.saccade.circuits import random_circuit, reference
from tests.models.saccade.stores import small_store

GRID = {"theta_snr": [1, 2, 3], "theta_sc": [1, 2, 3]}


@pytest.mark.parametrize("rule", RULES)
def test_kernel_agrees_with_exact_arithmetic(rule):
    # Short where float64 would otherwise run out of digits.
    steps = 5 if rule.startswith("flow") else 15 if rule == "graded" else 80
    for seed in range(15):
        circuit = random_circuit(seed, rule=rule, steps=steps)
        energy, events = reference(circuit)
        run = Simulation(circuit.network(), steps, rule)
        assert_array_equal(run.energy, energy)
        assert {(run.units[i], t) for t, i in np.argwhere(run.fired)} == events


def test_single_unit_protocol():
    unit = saccade_unit(Protocol())
    assert_array_equal(unit["broadcast_step"], [7, 13, 19, 37, 43, 49])
    assert_array_equal(unit["released"][unit["released"] > 0], [6] * 6)
    assert unit["energy"][-1] == 2


@pytest.mark.parametrize("rule", ["standard", "flow", "flow_fast"])
def test_a_unit_releases_or_keeps_all_its_input(rule):
    unit = saccade_unit(Protocol(rule=rule))
    assert unit["released"].sum() + unit["energy"][-1] == pytest.approx(50 - 12)


def test_the_papers_grid():
    grid = small_store(saccade, GRID)
    assert_array_equal(grid.prf_count, [[10, 0, 0], [63, 0, 0], [76, 7, 0]])
    assert_array_equal(grid.burst_score, [[3, 0, 0], [47, 0, 0], [0, 7, 0]])
    assert_allclose(grid.fano_factor, [[0.7, 0, 0], [1.818, 0, 0], [1.937, 1.221, 0]], atol=5e-4)


def test_clusters_are_found_where_the_burst_score_errs():
    clustered, sparse = evaluate("saccade", theta_snr=3), evaluate("saccade", theta_snr=1)
    regular = evaluate("saccade", rule="fire_at_threshold")
    assert [run["burst_score"] for run in (clustered, sparse, regular)] == [0, 3, 60]
    assert_array_equal(clustered["cluster_size"], [32, 32])
    assert sparse["top_surprise"] == regular["top_surprise"] == 0


def test_the_clearest_cell():
    run = evaluate("saccade")
    assert_array_equal(run["unit"], ["VC", "LIP", "FEF", "SEF", "CD", "SNr", "SC", "PRF"])
    assert_array_equal(run["broadcast_count"], [1666, 277, 53, 46, 8, 3330, 127, 63])
    assert_array_equal(run["first_broadcast"], [7, 38, 219, 219, 1120, 4, 220, 401])
    assert_array_equal(run["burst_start"], [2237, 5585, 8932])
    assert_array_equal(run["burst_end"], [3316, 6664, 9940])
    assert_array_equal(run["burst_size"], [16, 16, 15])
    assert (run["shortest_gap"][7], run["longest_gap"][5]) == (71, 4)


@pytest.mark.parametrize(
    ("change", "count", "score"),
    [
        ({"cut_edges": ["CD-|SNr"]}, 23, 0),
        ({"lesions": ["CD"]}, 23, 0),
        ({"cut_edges": ["VC -> SC"]}, 8, 6),
        ({"cut_edges": ["VC->SC"], "theta_snr": 3}, 14, 10),
        ({"cut_edges": ["SNr-|SC"]}, 499, 0),
        ({"lesions": ["SNr"], "theta_sc": 2}, 332, 0),
        ({"snr_drive": 0, "thresholds": {"SC": 3}}, 249, 0),
        ({"visual_drive": 0}, 0, 0),
        ({"visual_onset": 2**62}, 0, 0),
        ({"edges": []}, 0, 0),
    ],
)
def test_lesions_and_controls(change, count, score):
    run = evaluate("saccade", **change)
    assert (run["prf_count"], run["burst_score"]) == (count, score)


def test_counts_depend_on_the_phase_of_the_snr_drive():
    counts = small_store(saccade, GRID, snr_onset=0).prf_count.values
    assert_array_equal(counts[counts > 0], [12, 62, 89, 9])


def test_only_the_papers_cortical_threshold_bursts_in_the_clearest_cell():
    scores = small_store(saccade, {"theta_cortex": range(3, 12)}, theta_cd=None).burst_score
    assert_array_equal(scores.theta_cortex[scores > 0], [5])


def test_a_replaced_wiring_with_a_new_unit():
    run = evaluate("saccade", thresholds={"MT": 2}, drives={"MT": 1}, edges=["MT->PRF"], steps=21)
    # MT broadcasts at 4, 7, 10, ..., and PRF one step after every second of those.
    assert_array_equal(run["prf_step"], [8, 14, 20])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "gating", "leading", "count"),
    [
        ("standard", 101, 59, 63),
        ("capped_input", 125, 80, 63),
        ("fire_at_threshold", 94, 28, 1251),
        ("reset", 66, 0, 65),
        ("graded_inhibition", 124, 52, 21),
        ("graded", 0, 0, 6661),
        ("negative_energy", 0, 0, 0),
        ("flow", 0, 0, 0),
        ("flow_fast", 0, 0, 0),
        ("flow_graded", 0, 0, 39953),
        ("flow_graded_fast", 0, 0, 599),
    ],
)
def test_rules_across_wirings(rule, gating, leading, count):
    # Under these slow rules one row is enough to show that no wiring gates.
    one_row = rule in ("flow", "flow_fast", "flow_graded")
    grid = {"theta_snr": [2], "theta_sc": [1, 3]} if one_row else GRID
    wirings = small_store(saccade_wirings, grid, rule=rule)
    assert wirings.sizes["wiring"] == 128
    assert gates(wirings).sum() == gating
    assert (gates(wirings) & leads(wirings.burst_score)).sum() == leading
    assert wirings.prf_count.sel(theta_snr=2, theta_sc=1, wiring="LIP->SEF VC->SC") == count
    assert saccade(Circuit(rule=rule))["prf_count"] == count


def test_each_wiring_equals_a_run_of_its_own():
    changes = {"steps": 2000, "lesions": ("SEF",), "cut_edges": ("VC->SC",)}
    survey = saccade_wirings(Survey(**changes))
    shared = [edge for edge in EDGES if edge != "LIP->SEF"]
    for k in range(0, 128, 5):
        run = saccade(Circuit(edges=tuple({*shared, *survey["wiring"][k].split()}), **changes))
        for name in ("prf_count", "burst_score", "top_surprise"):
            assert run[name] == survey[name][k]
    assert np.ptp(survey["prf_count"]) > 0


def test_a_graded_loop_diverges_loudly():
    with pytest.raises(RunError, match="without bound"):
        saccade(Circuit(rule="graded", add_edges=("FEF->LIP",)))
    survey = saccade_wirings(Survey(rule="graded", choices=(("", "FEF->LIP"),)))
    assert_array_equal(survey["diverged"], [False, True])
    assert_array_equal(survey["prf_count"], [6661, -1])


@pytest.mark.parametrize(
    ("train", "sizes"),
    [
        ([], []),
        ([5], []),
        ([0, 1, 2], []),
        ([0, 1, 2, 6], [3]),  # Gaps of exactly half the mean count.
        ([0, 1, 2, 5], []),
        ([0, 1, 50, 51, 52, 53, 100, 101, 102], [4, 3]),
    ],
)
def test_bursts_by_hand(train, sizes):
    assert_array_equal(measures.bursts(np.array(train, dtype=float)).size, sizes)


def test_fano_factor_uses_whole_windows():
    train = np.array([0.0, 1, 499, 500, 1100])
    assert measures.fano_factor(train, 1200) == np.var([3, 1]) / 2
    assert np.isnan(measures.fano_factor(train[:2], 499))


@pytest.mark.parametrize(
    ("model", "bad", "message"),
    [
        ("saccade", {"edges": ["VC=>SC"]}, "edges: 'VC=>SC' is not an edge"),
        ("saccade", {"edges": ["VC->SC", "VC -> SC"]}, "given twice"),
        ("saccade", {"add_edges": ["VC->MT"]}, "add_edges: unknown unit 'MT'.*allowed: VC"),
        ("saccade", {"add_edges": ["VC->SC"]}, "in edges already"),
        ("saccade", {"cut_edges": ["SNr->SC"]}, "no edge SNr->SC.*allowed"),
        ("saccade", {"lesions": ["cd"]}, "lesions: unknown unit 'cd'"),
        ("saccade", {"drives": {"MT": 1}}, "drives: unknown unit"),
        ("saccade", {"thresholds": {"sc": 1}}, "write 'SC'"),
        ("saccade", {"thresholds": {"drive": 1}}, "cannot name a unit"),
        ("saccade", {"rule_flags": ["reset"]}, "rule_flags.*lose_input"),
        ("saccade", {"theta_sc": -1}, "theta_sc"),
        ("saccade_unit", {"inhibition_first": 40}, r"inhibition_first \(40\)"),
        ("saccade_wirings", {"choices": [[]]}, "0 wirings"),
        ("saccade_wirings", {"choices": [["VC>SC"]]}, "choices: 'VC>SC'"),
    ],
)
def test_bad_input_is_named(model, bad, message):
    with pytest.raises(StudyError, match=message):
        evaluate(model, **bad)
