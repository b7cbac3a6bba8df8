"""Whatever a model does to its process or its folder, no other point notices."""

import re

import numpy as np
import pytest

import simlib
from simlib.worker.isolation import SMALL_SWEEP

KEEP_STATE = [
    "changes_a_dict",
    "changes_a_large_array",
    "rebinds_a_global",
    "counts_in_a_class",
    "leaves_a_trace_once",
    "sets_the_environment",
    "keeps_state_in_c",
    "leaves_a_late_trace_in_a_library",
    "warms_a_remembered_cell_for_one_point",
    "resumes_from_a_file",
]
OTHERS = [
    "runs_a_program",
    "writes_beside_its_file",
    "writes_by_absolute_path",
    "changes_folder",
    "sets_a_handler",
    "starts_a_pool",
    "spawns_a_pool",
]


@pytest.mark.slow
@pytest.mark.parametrize("model", KEEP_STATE + OTHERS)
def test_a_small_sweep_gives_what_direct_calls_give(sweep, model):
    assert sweep(model, 8).y.values.tolist() == [*range(8)]


@pytest.mark.slow
@pytest.mark.parametrize("model", KEEP_STATE)
def test_so_does_one_whose_processes_would_be_used_again(sweep, decisions, model):
    points = SMALL_SWEEP + 20
    assert sweep(model, points).y.values.tolist() == [*range(points)]
    # Either a process did run several points, or it was kept from that by what a point left.
    assert re.search("reused a process|fresh process: a point changed", decisions())


def test_the_global_that_a_point_rebinds_is_named(sweep, capfd):
    sweep("rebinds_a_global", SMALL_SWEEP + 1)
    assert "a point changes 'CALLS'" in capfd.readouterr().err


@pytest.mark.slow
def test_a_trace_that_lasts_for_one_point_is_found_by_repeating_some(sweep, decisions):
    found = sweep("sets_a_librarys_option_for_one_point", 6000)
    assert found.y.values.tolist() == [*range(6000)]
    assert "in a fresh process; y differed" in decisions()


@pytest.mark.slow
def test_isolate_true_does_not_take_points_from_reused_processes(sweep, decisions):
    def computed(**keys):
        before = len(decisions())
        sweep("changes_nothing", SMALL_SWEEP + 20, **keys)
        return int(re.search(r": (\d+) of \d+ points are to be", decisions()[before:])[1])

    assert computed() == SMALL_SWEEP + 20
    assert "reused a process" in decisions()
    assert 0 < computed(isolate=True) < SMALL_SWEEP + 20
    assert "the key 'isolate'" in decisions()
    assert computed(isolate=True) == computed() == 0


@pytest.mark.slow
def test_the_discarding_of_results_is_told(sweep, capfd):
    sweep("keeps_state_in_c", SMALL_SWEEP + 20)
    assert "another result in a fresh process" in capfd.readouterr().err


@pytest.mark.slow
def test_a_model_that_is_random_beyond_its_seed_still_runs(sweep, capfd):
    found = sweep("is_random", 1000)
    assert len(set(found.noise.values)) == 1000
    said = capfd.readouterr().err
    assert "random beyond its seed (noise" in said
    assert "discarded" not in said


@pytest.mark.slow
def test_isolate_false_keeps_one_process_for_each_worker(sweep):
    assert sweep("rebinds_a_global", 8, isolate=False).y.sum() > sum(range(8))


@pytest.mark.slow
def test_what_was_not_isolated_is_not_taken_for_isolated(sweep):
    sweep("rebinds_a_global", 8, isolate=False)
    assert sweep("rebinds_a_global", 8).y.values.tolist() == [*range(8)]


@pytest.mark.slow
def test_files_that_points_write_are_kept(sweep, folder):
    (folder / "calls.log").write_text("earlier\n")
    sweep("saves_a_trace", 6)
    assert [np.load(folder / "traces" / f"{k}.npy")[0] for k in range(6)] == [*range(6)]
    assert sorted((folder / "calls.log").read_text().split()) == [*"012345", "earlier"]


@pytest.mark.slow
def test_returned_paths_are_those_of_a_direct_call(sweep, folder):
    found = sweep("names_its_file", 2)
    assert found.file.values.tolist() == [str(folder / "0.txt"), str(folder / "1.txt")]
    assert found.folder.values.tolist() == [str(folder)] * 2


@pytest.mark.slow
def test_a_file_left_by_an_earlier_run_does_not_reach_new_points(sweep):
    sweep("resumes_from_a_file", 2)
    assert sweep("resumes_from_a_file", 5).y.values.tolist() == [*range(5)]


@pytest.mark.slow
def test_a_point_finds_the_file_that_its_input_wrote(sweep):
    assert sweep("analyses_a_trace", 8).y.values.tolist() == [*range(8)]


@pytest.mark.slow
@pytest.mark.parametrize("points", [3, 2000])
def test_a_named_result_keeps_its_values(folder, monkeypatch, points):
    monkeypatch.setattr("simlib.scheduling.runner.IN_MEMORY_GB", 1e-6)
    (folder / "m.py").write_text(
        f"import numpy\ndef f(k=0): return dict(y=numpy.full({points}, k))"
    )
    first, second = (simlib.run_sweep("m.py:f", fixed={"k": k}, name="x") for k in (1, 2))
    assert (first.y.max(), second.y.min()) == (1, 2)


@pytest.mark.parametrize("simulator", ["nest", "steps"])
@pytest.mark.slow
def test_a_simulator_gets_a_fresh_process_for_each_point(folder, simulator):
    (folder / f"{simulator}.py").write_text("")
    (folder / "m.py").write_text(f"import os, {simulator}\ndef f(k=0):\n    return os.getpid()\n")
    found = simlib.run_sweep("m.py:f", grid={"k": range(130)}, cores=1)
    assert len(set(found.value.values.tolist())) == 130
