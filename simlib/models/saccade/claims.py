"""Verdicts on what the paper says of the circuit. A cell is a pair of thresholds: (SNr, SC)."""

import xarray as xr

from simlib.analysis.verdicts import across_choices, finding, points_at
from simlib.models.saccade.choices import (
    Criterion,
    Marks,
    by_choice,
    by_count,
    gating,
    intact,
    standard,
    verdicts,
)
from simlib.models.saccade.readings import (
    CELL,
    CLEAREST,
    beyond_chance,
    burst_tests,
    closed_cells,
    gates,
    leads,
    open_cells,
    order_p,
    with_edges,
    with_top_cluster,
)
from simlib.models.saccade.texts import by_cell, listed
from simlib.paper import Finding, NotRun, claim

SIGNIFICANT = 0.01
_OUR_WIRING = "the excitatory edges are ours, since the paper's figure 5 was not available"


@claim(
    "PRF is silent when the SNr threshold is below that of SC.",
    "saccade_grid",
    "saccade_lesion_choices",
    "saccade_wirings",
    number=3,
    paper_value="no broadcasts",
    criterion="Silent in every such cell (SNr, SC); qualitative if in some.",
    figure="grid",
)
def silent_when_closed(
    grid: xr.Dataset, choices: xr.Dataset | None, wirings: xr.Dataset | None
) -> Finding:
    """Judge the cells with SNr < SC."""

    def silent(store: xr.Dataset) -> Marks:
        return _in_all_and_some(store.prf_count == 0, closed_cells(store))

    found = finding(*silent(grid), f"broadcasts: {by_cell(grid.prf_count, closed_cells(grid))}")
    return _across_circuits(found, silent, choices, wirings)


@claim(
    "PRF is active when the thresholds are ordered cortex > SNr > SC.",
    "saccade_grid",
    "saccade_lesion_choices",
    "saccade_wirings",
    number=4,
    paper_value="active",
    criterion="Broadcasts in every such cell of the grid; qualitative if in some.",
    figure="grid",
)
def active_when_open(
    grid: xr.Dataset, choices: xr.Dataset | None, wirings: xr.Dataset | None
) -> Finding:
    """Judge the cells with cortex > SNr > SC."""

    def active(store: xr.Dataset) -> Marks:
        return _in_all_and_some(store.prf_count > 0, open_cells(store))

    found = finding(*active(grid), f"broadcasts: {by_cell(grid.prf_count, open_cells(grid))}")
    return _across_circuits(found, active, choices, wirings)


@claim(
    "That activity comes in bursts.",
    "saccade_grid",
    "saccade_lesion_choices",
    number=5,
    paper_value="bursts",
    criterion="Every such cell has a cluster, and its gaps are more serially correlated than when "
    "shuffled (p ≤ 0.01); qualitative if some cell does. A shuffle cannot see brief bursts, so a "
    "cluster beyond the chance level of Poisson trains counts too.",
    figure="grid",
)
def bursts_when_open(grid: xr.Dataset, choices: xr.Dataset | None) -> Finding:
    """Hold the trains of the cells with cortex > SNr > SC against their shuffles."""

    def bursts(store: xr.Dataset) -> Marks:
        beyond = (order_p(store) <= SIGNIFICANT) | beyond_chance(store)
        return _in_all_and_some(beyond, open_cells(store))

    top, p = (by_cell(values, open_cells(grid)) for values in (grid.top_surprise, order_p(grid)))
    found = finding(*bursts(grid), f"top surprise: {top}; p against shuffles: {p}")
    found = across_choices(found, by_choice(intact(gating(choices)), bursts))
    return points_at(found, "our choices", _OUR_WIRING)


@claim(
    "The bursts are clearest at (SNr, SC) = (2, 1).",
    "saccade_grid",
    "saccade_lesion_choices",
    "saccade_wirings",
    number=6,
    paper_value="(2, 1)",
    criterion="Strictly highest surprise and Fano factor; qualitative if one of the two. The "
    "wiring was chosen with this claim in view.",
    figure="grid",
    fitted=True,
)
def clearest_cell(
    grid: xr.Dataset, choices: xr.Dataset | None, wirings: xr.Dataset | None
) -> Finding:
    """Rank the cells by surprise and by Fano factor."""

    def clearest(store: xr.Dataset) -> Marks:
        surprise, fano = leads(store.top_surprise), leads(store.fano_factor)
        return surprise & fano, surprise | fano

    if grid.top_surprise.size < 2 or grid.fano_factor.isnull().any():
        raise NotRun("needs several cells and at least 500 steps")
    parts = []
    for name, values in (("surprise", grid.top_surprise), ("Fano factor", grid.fano_factor)):
        others = values.where((grid.theta_snr != 2) | (grid.theta_sc != 1))
        rival = by_cell(values, others == others.max())
        parts.append(f"{name} {float(values.sel(CLEAREST)):.3g}, best other {rival}")
    if (survey := standard(wirings)) is not None:
        first = leads(survey.top_surprise) & gates(survey)
        parts.append(f"(2, 1) leads by surprise in {int(first.sum())} wirings that gate")
    found = finding(*clearest(grid), "; ".join(parts))
    return _across_circuits(found, clearest, gating(choices), wirings, only_gating=True)


@claim(
    "The firing is brief and of high frequency.",
    "saccade_rules",
    "saccade_lesion_choices",
    "saccade_wirings",
    number=7,
    paper_value="no number given",
    criterion="The circuit gates, and in some cell of claim 4 the clearest cluster has at least "
    "twice the run's mean rate, lasts at most 1 % of the run, and is beyond the chance level of "
    "Poisson trains.",
    figure="rules",
)
def high_frequency(
    rules: xr.Dataset, choices: xr.Dataset | None, wirings: xr.Dataset | None
) -> Finding:
    """Look for a brief, fast burst, also with other bounds, update rules and wirings."""

    def brief_and_fast(store: xr.Dataset, **bounds: float) -> Marks:
        *_, passed = burst_tests(store, **bounds).values()
        return passed, passed

    def at_any_level(store: xr.Dataset) -> Marks:
        passed = burst_tests(store)["and brief"]
        return passed, passed

    usual = rules.sel(rule="standard", flags="none")
    gap, length = (by_cell(v, open_cells(usual)) for v in (usual.top_gap, usual.top_length))
    measured = f"the clearest cluster's mean gap: {gap}; its length: {length} steps"
    others = {
        "a bound of 5 % of the run": verdicts(brief_and_fast(usual, brief=0.05))[0],
        "a bound of four times the rate": verdicts(brief_and_fast(usual, fast=4))[0],
        "no chance level": verdicts(at_any_level(usual))[0],
        **by_choice(intact(gating(choices)), lambda s: brief_and_fast(with_top_cluster(s))),
        **by_count(rules, brief_and_fast, "combined rules", only_gating=True),
        **by_count(wirings, brief_and_fast, "pairs of wiring and rule", only_gating=True),
    }
    lenient = by_count(wirings, at_any_level, "pairs of wiring and rule", only_gating=True)
    others |= {f"no chance level in {name}": kind for name, kind in lenient.items()}
    found = across_choices(finding(*brief_and_fast(usual), measured.replace("nan", "none")), others)
    return points_at(found, "our choices", f"the paper gives no bounds, and {_OUR_WIRING}")


@claim(
    "The caudate opens the gate by inhibiting SNr.",
    "saccade_lesions",
    "saccade_lesion_choices",
    number=8,
    paper_value="quoted from Hikosaka (1995)",
    criterion="At (2, 1), cutting the caudate's inhibition of SNr lowers count and surprise, and "
    "the intact SNr pauses for twice its period; qualitative without the pause.",
    figure="lesions",
    quoted=True,
)
def disinhibition(lesions: xr.Dataset, choices: xr.Dataset | None) -> Finding:
    """Compare the intact circuit with one whose caudate does not reach SNr."""

    def pair(store: xr.Dataset) -> list[xr.Dataset]:
        at = CLEAREST | {"unit": "SNr"}
        return [with_edges(store, "cut_edges", cut).sel(at) for cut in ([], ["CD-|SNr"])]

    def opens(store: xr.Dataset) -> Marks:
        whole, cut = pair(store)
        lower = (cut.prf_count < whole.prf_count) & (cut.top_surprise < whole.top_surprise)
        return lower & (whole.longest_gap >= 2 * cut.longest_gap), lower

    whole, cut = pair(lesions)
    measured = (
        f"without CD's inhibition: {int(whole.prf_count)} → {int(cut.prf_count)} broadcasts, "
        f"surprise {float(whole.top_surprise):.1f} → {float(cut.top_surprise):.1f}, longest SNr "
        f"gap {float(whole.longest_gap):g} → {float(cut.longest_gap):g} steps"
    )
    found = across_choices(finding(*opens(lesions), measured), by_choice(gating(choices), opens))
    return points_at(found, "our choices", _OUR_WIRING)


@claim(
    "The integrate-and-fire units of equation 1 would give like results.",
    "saccade_leaky",
    "saccade_grid",
    number=12,
    paper_value="supposed in section 5, not shown",
    criterion="At some time constant, the same cells are active and silent as with the paper's "
    "units; qualitative if the circuit only gates.",
    figure="leaky",
)
def like_integrate_and_fire(leaky: xr.Dataset, grid: xr.Dataset) -> Finding:
    """Compare the two kinds of unit: equation 1 as printed, and with a lower bound on V."""
    if not gates(grid):
        raise NotRun("needs a circuit that gates with the paper's units")
    leaky = leaky.sel({axis: grid[axis] for axis in CELL}).sortby("tau_steps")
    same = ((leaky.prf_count > 0) == (grid.prf_count > 0)).all(CELL)

    def judged(floor: bool) -> Finding:
        runs, agrees = leaky.sel(floor=floor), same.sel(floor=floor)
        taus = f"τ = {listed(leaky.tau_steps.values[agrees.values])}" if agrees.any() else "no τ"
        active = int((runs.prf_count > 0).sum())
        measured = (
            f"PRF is active in {active} of {runs.prf_count.size} runs, and in the same cells at "
            f"{taus}"
        )
        return finding(agrees.any(), gates(runs).any(), measured)

    printed, bounded = judged(False), judged(True)
    found = Finding(
        printed.verdict,
        f"as printed, {printed.measured}; with a lower bound on V, {bounded.measured}",
        printed.uncertainty,
    )
    found = across_choices(found, {"that bound": bounded.verdict})
    return points_at(found, "our choices", _OUR_WIRING)


def _in_all_and_some(marks: xr.DataArray, cells: xr.DataArray) -> Marks:
    return (marks | ~cells).all(CELL), (marks & cells).any(CELL)


def _across_circuits(
    found: Finding,
    criterion: Criterion,
    choices: xr.Dataset | None,
    wirings: xr.Dataset | None,
    only_gating: bool = False,
) -> Finding:
    others = by_choice(intact(choices), criterion)
    others |= by_count(standard(wirings), criterion, "wirings", only_gating)
    return points_at(across_choices(found, others), "our choices", _OUR_WIRING)
