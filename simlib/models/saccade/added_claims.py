"""Verdicts on the tests that this project adds: controls, a wider grid and other wirings."""

import xarray as xr

from simlib.analysis.verdicts import MOST, across_choices, finding, points_at
from simlib.models.saccade.choices import Marks, by_choice, gating, labelled, verdicts
from simlib.models.saccade.readings import CELL, closed_cells, gates, open_cells, with_edges
from simlib.models.saccade.texts import shortened
from simlib.paper import Finding, NotRun, claim


@claim(
    "Activity needs the visual drive; silence and clusters need the gate.",
    "saccade_lesions",
    "saccade_controls",
    "saccade_lesion_choices",
    "saccade_control_choices",
    number=9,
    paper_value="not in the paper",
    criterion="All cells are silent without the drive; all are active, without clusters, if SNr "
    "does not inhibit SC; none is silent if FEF excites PRF. Qualitative if some of the "
    "three hold.",
    figure="lesions",
    own=True,
)
def controls(
    lesions: xr.Dataset,
    inputs: xr.Dataset,
    lesion_choices: xr.Dataset | None,
    input_choices: xr.Dataset | None,
) -> Finding:
    """Take away the visual drive, take away the gate, and bypass the gate."""
    blind, ungated, bypassed = runs = _control_runs(lesions, inputs)
    measured = (
        f"no visual drive: {int((blind == 0).sum())} of {blind.size} cells silent; no gate: "
        f"{int(ungated.prf_count.min())}–{int(ungated.prf_count.max())} broadcasts, top surprise "
        f"{float(ungated.top_surprise.max()):.1f}; gate bypassed: "
        f"{int((bypassed == 0).sum())} silent"
    )
    others = {}
    if input_choices is not None:
        named = labelled(input_choices)
        others = by_choice(
            gating(lesion_choices),
            lambda cuts: _controls_pass(*_control_runs(cuts, named.sel(choice=cuts.choice.values))),
        )
    found = across_choices(finding(*_controls_pass(*runs), measured), others)
    return points_at(found, "our choices", "the controls and the excitatory edges are ours")


@claim(
    "The order of the thresholds decides the outcome on a wider grid too.",
    "saccade_thresholds",
    "saccade_threshold_choices",
    number=10,
    paper_value="not in the paper",
    criterion="Claims 3 and 4 hold at every point; qualitative if, at every SC threshold, each "
    "holds at most points.",
    figure="thresholds",
    own=True,
)
def order_suffices(wide: xr.Dataset, choices: xr.Dataset | None) -> Finding:
    """Judge claims 3 and 4 on the wider grid, at each SC threshold."""

    def decides(store: xr.Dataset) -> Marks:
        hits, totals = _expected_outcomes(store)
        most = (hits > MOST * totals) | (totals == 0)
        return (hits == totals).all(("claim", "theta_sc")), most.all(("claim", "theta_sc"))

    hits, totals = _expected_outcomes(wide)
    rows = zip(hits[1].values, totals[1].values, wide.theta_sc.values, strict=True)
    firing = shortened([f"{hit} of {total} at SC {sc}" for hit, total, sc in rows if total])
    measured = (
        f"active with cortex > SNr > SC: {firing}; silent at {int(hits[0].sum())} of "
        f"{int(totals[0].sum())} points with SNr < SC"
    )
    found = across_choices(finding(*decides(wide), measured), by_choice(choices, decides))
    why = "the wider grid is ours, and the paper tries only SNr and SC thresholds of 1 to 3"
    return points_at(found, "our choices", why)


@claim(
    "The gating does not depend on the uncertain edges.",
    "saccade_wirings",
    number=11,
    paper_value="not in the paper",
    criterion="Under the standard rule, every wiring meets claim 3 and is active at (2, 1); "
    "qualitative if most do.",
    figure="wirings",
    own=True,
)
def robust_to_wiring(wirings: xr.Dataset | None) -> Finding:
    """Count the wirings that gate, under the standard rule and each other under which any does."""
    if wirings is None:
        raise NotRun(
            "needs the sweep saccade_wirings (saccade_wirings over theta_snr, theta_sc, rule)"
        )
    gate = gates(wirings)
    active = gate & ((wirings.prf_count > 0) | ~open_cells(wirings)).all(CELL)
    marks = gate.all("wiring"), gate.mean("wiring") > MOST
    measured = (
        f"of {gate.sizes['wiring']} wirings, {int(gate.sel(rule='standard').sum())} gate and "
        f"{int(active.sel(rule='standard').sum())} meet claims 3 and 4"
    )
    rows = zip(wirings.rule.values, verdicts(marks), gate.any("wiring").values, strict=True)
    others = {f"rule {rule}": kind for rule, kind, some in rows if some and rule != "standard"}
    holds, in_part = (mark.sel(rule="standard") for mark in marks)
    found = across_choices(finding(holds, in_part, measured), others)
    return points_at(found, "our choices", "the paper has one wiring, and the others are ours")


def _control_runs(
    lesions: xr.Dataset, inputs: xr.Dataset
) -> tuple[xr.DataArray, xr.Dataset, xr.DataArray]:
    """Return the counts without the drive, the runs without the gate, and the bypassed counts."""
    return (
        with_edges(inputs, "add_edges", []).prf_count.sel(visual_drive=0),
        with_edges(lesions, "cut_edges", ["SNr-|SC"]),
        with_edges(inputs, "add_edges", ["FEF->PRF"]).prf_count.sel(visual_drive=1),
    )


def _controls_pass(blind: xr.DataArray, ungated: xr.Dataset, bypassed: xr.DataArray) -> Marks:
    silent, active = (blind == 0).all(CELL), (bypassed > 0).all(CELL)
    steady = ((ungated.prf_count > 0) & (ungated.top_surprise == 0)).all(CELL)
    return silent & steady & active, silent | steady | active


def _expected_outcomes(store: xr.Dataset) -> list[xr.DataArray]:
    """Count the points that meet claims 3 and 4, and those that should, by claim and theta_sc."""
    active = store.prf_count > 0
    closed, opened = closed_cells(store).broadcast_like(active), open_cells(store)
    return [
        xr.concat([cells.sum(("theta_cortex", "theta_snr")) for cells in pair], "claim")
        for pair in ((closed & ~active, opened & active), (closed, opened.broadcast_like(active)))
    ]
