import math
import re
from typing import get_type_hints

import numpy as np
import pandas as pd
import pytest
import yaml

import simlib
from simlib.cli import main
from simlib.models.cerebellum.entries.eyeblink import Readout
from simlib.models.cerebellum.measures import misses
from simlib.models.cerebellum.parameters import FITTED, Layer
from tests.project import ROOT

CONFIG = ROOT / "config"
SMALL = {"rows": 6, "dt_ms": 0.05, "seed": 3}
TIME = np.arange(0, 1000.0)


def purkinje(onset=math.nan, end=math.nan, gap=10.0, silent_mv=-60.0):
    spikes = np.arange(0, 1000, gap)
    if not math.isnan(onset):
        spikes = np.concatenate([spikes[spikes < onset], [onset], np.arange(end, 1000, gap)])
    voltage = np.full(TIME.size, silent_mv, float)
    voltage[spikes.astype(int)] = 30
    return {
        "pause_onset_ms": onset,
        "longest_gap_ms": np.diff(spikes, append=1000).max(),
        "purkinje_spike_time_ms": spikes,
        "purkinje_mv": voltage,
        "time_ms": TIME,
    }


def test_a_miss_is_counted_from_the_nearer_end_and_an_undefined_measure_is_worst():
    target = misses.Target(1, 3, 0.5)
    assert [target.cost(x) for x in (1, 2, 3)] == [0, 0, 0]
    assert target.cost(0) == target.cost(4) == pytest.approx(math.log(5))
    assert target.cost(math.nan) == target.cost(1e9) > target.cost(5)


def test_the_papers_own_pause_costs_nothing():
    assert misses.pause_score(purkinje(483, 749), purkinje(388, 654)) == 0


def test_the_score_has_a_slope_where_the_pause_is_missing_or_never_ends():
    def score(**run):
        return misses.pause_score(purkinje(**run), purkinje(**run))

    assert score(gap=10) > score(gap=15) > score(onset=483, end=700)
    endless = {"onset": 483, "end": 1000}
    assert score(**endless, silent_mv=-60) > score(**endless, silent_mv=-55)


@pytest.mark.slow
def test_the_score_measures_what_the_other_models_do():
    score = simlib.evaluate("calibration_score", **SMALL)
    ablated = simlib.evaluate("clock_lag", cs_pa=31, eta=0, **SMALL)
    expected = {
        "lag_ms": simlib.evaluate("clock_lag", cs_pa=31, **SMALL)["lag_ms"],
        "ablated_lag_ms": ablated["lag_ms"],
        "ablated_ridge": ablated["peak_asi"],
        "worst_error_ms": simlib.evaluate("time_decoding", **SMALL)["worst_error_ms"],
        "pause_onset_ms": simlib.evaluate("eyeblink", **SMALL)["pause_onset_ms"],
    }
    for name, value in expected.items():
        assert score[name] == pytest.approx(value, abs=0.01), name


@pytest.mark.slow
def test_a_silent_layer_has_a_score_and_a_bad_one():
    silent = simlib.evaluate("calibration_score", tonic_gaba_ns=20, **SMALL)["score"]
    assert math.inf > silent > 2 * simlib.evaluate("calibration_score", **SMALL)["score"]


@pytest.mark.slow
@pytest.mark.parametrize("change", [{"eta": 0}, {"magnesium_mm": 0.2}, {"magnesium_mm": 2.4}])
def test_the_measured_control_keeps_the_mean_conductance(change):
    # Without inhibition the granule cells do the same whatever the Golgi cells get.
    common = {"gaba_ns": 0, "nmda_ns": 0.01, "duration_ms": 300, **SMALL}
    intact, free, matched = (
        simlib.evaluate("clock_lag", **common, **more)["nmda_open_ns"]
        for more in ({}, change, {**change, "matched": True, "measure_block": True})
    )
    assert matched == pytest.approx(intact, rel=0.03)
    assert free != pytest.approx(intact, rel=0.4)


@pytest.mark.parametrize("path", sorted(CONFIG.glob("calibrations/*.yaml")), ids=lambda p: p.stem)
def test_a_calibration_sets_only_what_the_paper_leaves_open(path):
    hints = {}
    for group in (Layer, Readout):
        hints |= get_type_hints(group, include_extras=True)
    sources = {hints[name].__metadata__[0].source for name in yaml.safe_load(path.read_text())}
    assert sources == {FITTED}


def test_no_reported_seed_had_a_part_in_a_search():
    def seeds(study):
        sweeps = yaml.safe_load((CONFIG / study).read_text())["sweeps"].values()
        given = (
            sweep.get("seeds", 1) for sweep in sweeps if re.search("calibration|_score", str(sweep))
        )
        return {seed for one in given for seed in (range(one) if isinstance(one, int) else one)}

    # Fresh seeds count upwards from those listed.
    assert max(seeds("config.yaml") | seeds("calibration_check.yaml")) < min(
        seeds("calibration.yaml") | seeds("calibration_paper_cells.yaml")
    )


def test_the_fits_with_the_papers_cells_keep_those_cells():
    stages = {path.stem: path for path in CONFIG.glob("calibrations/stages/*.yaml")}
    stages["paper_cells"] = CONFIG / "calibrations" / "paper_cells.yaml"
    fits = {name: yaml.safe_load(path.read_text()) for name, path in stages.items()}
    assert {(fit["golgi_leak_mv"], fit["tonic_gaba_ns"]) for fit in fits.values()} == {(-55, 0)}
    ensemble = pd.read_csv(CONFIG / "calibrations" / "ensemble.csv", index_col="fit")
    for name, row in ensemble[~ensemble.index.str.startswith("front")].iterrows():
        expected = {key: fits[name].get(key, getattr(Layer, key)) for key in row.index}
        assert dict(row) == pytest.approx(expected), name


@pytest.mark.slow
@pytest.mark.parametrize("study", sorted(path.name for path in CONFIG.glob("calibration_*.yaml")))
def test_the_studies_of_the_calibrations_are_valid(study):
    assert main(["check", str(CONFIG / study)]) == 0
