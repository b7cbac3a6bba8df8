"""Verdicts on the tests that this project adds: ramps, changing input and boundaries."""

import numpy as np
import xarray as xr

from simlib.analysis.verdicts import DETERMINISTIC, across_choices, finding, points_at, verdict
from simlib.models.plasticity.choices import with_choices
from simlib.models.plasticity.measures import theory
from simlib.models.plasticity.readings import (
    boundary_brackets,
    expected_ripple,
    magnitudes,
    ramp_legs,
    require_on,
    setting,
    swap_delay,
)
from simlib.paper import Finding, NotRun, claim

_OUR_RAMP = "the paper has neither a ramp nor a floor"


@claim(
    "A ramp of β up and back shows hysteresis.",
    "plasticity_ramp",
    "plasticity_ramp_choices",
    number=6,
    paper_value="not in the paper",
    criterion="The new winner stays on the way back, and slower ramps switch ever nearer to the "
    "loss of stability, at last within 5 %; qualitative if it only stays.",
    figure="hysteresis",
    own=True,
)
def hysteresis(ramps: xr.Dataset, choices: xr.Dataset | None) -> Finding:
    """Compare the switch points with the beta at which the first winner loses stability."""
    found = with_choices(_switches_late, ramps, choices)
    return points_at(found, "our choices", _OUR_RAMP)


def _switches_late(ramps: xr.Dataset) -> Finding:
    end = require_on(ramps, "beta_end")
    gamma, start = np.array(setting(ramps, "gamma")), setting(ramps, "start")
    if start is None or ramps.sizes["ramp_rate"] < 2 or not setting(ramps, "ramp_back"):
        raise NotRun("needs a given start, ramp_back and two ramp rates")
    limit = gamma[np.argmax(start)] / gamma.max()
    if not setting(ramps, "beta") < limit < min(end, 1):
        raise NotRun("needs a ramp up through the beta at which a lesser winner becomes unstable")
    switch = ramps.takeover_beta.sortby("ramp_rate", ascending=False)
    lag = switch.values - limit
    remembered = ramps.held.all() and (lag > 0).all()
    approaches = (np.diff(lag) < 0).all() and lag[-1] < 0.05 * limit
    measured = (
        f"switch at β = {', '.join(f'{value:.3f}' for value in switch.values)} for rates "
        f"{float(switch.ramp_rate[0]):g} to {float(switch.ramp_rate[-1]):g} (limit {limit:g}); "
        f"new winner kept in {int(ramps.held.sum())} of {switch.size}"
    )
    return finding(remembered and approaches, remembered, measured)


@claim(
    "The boundaries of coexistence show lag but no hysteresis.",
    "plasticity_ramp",
    "plasticity_ramp_choices",
    number=7,
    paper_value="not in the paper",
    criterion="On the slowest ramp the survivors change within 0.1 of each boundary, both ways; "
    "qualitative if further off.",
    figure="hysteresis",
    own=True,
)
def coexistence_only_lags(ramps: xr.Dataset, choices: xr.Dataset | None) -> Finding:
    """Find where the number of survivors changes on the slowest ramp, up and down."""
    found = with_choices(_only_lags, ramps, choices)
    return points_at(found, "our choices", _OUR_RAMP)


def _only_lags(ramps: xr.Dataset) -> Finding:
    slowest = ramps.sel(ramp_rate=ramps.ramp_rate.min())
    legs = ramp_legs(slowest)
    together = theory.boundaries(setting(ramps, "gamma"))[1]
    crossed = np.flatnonzero(
        (together > setting(ramps, "beta")) & (together < legs[0].beta.values[-1])
    )
    if not crossed.size:
        raise NotRun("needs a ramp up through a boundary of coexistence")
    changes = np.full((2, crossed.size), np.nan)
    for row, leg in enumerate(legs):
        # Below beta = 1, two synapses are alive together only while one replaces the other.
        beta, alive = leg.beta.values, np.where(leg.beta > 1, leg.alive, 1)
        for column, index in enumerate(crossed):
            if (joined := alive >= index + 2).any():
                changes[row, column] = beta[joined].min()
    miss = np.abs(changes - together[crossed])
    up, down, expected = (
        ", ".join(f"{b:.4g}" for b in row) for row in (*changes, together[crossed])
    )
    measured = f"up: β = {up}; down: {down}; boundaries: {expected}"
    spread = f"± {abs(float(legs[0].beta[1] - legs[0].beta[0])):.1g} (sampling of β)"
    return finding((miss <= 0.1).all(), np.isfinite(miss).all(), measured, spread)


@claim(
    "The Hebb window smooths a periodic input.",
    "plasticity_window",
    "plasticity_window_choices",
    number=8,
    paper_value="not in the paper",
    criterion="The ripple is within 0.001 of |sin(πτ/P) / (πτ/P)| times the input's; qualitative "
    "if it is only smaller than the input's.",
    figure="hebb",
    own=True,
)
def window_smooths(windows: xr.Dataset, choices: xr.Dataset | None) -> Finding:
    """Compare the ripple of the Hebb term with that of an ideal moving average."""
    found = with_choices(_ripple_matches, windows, choices)
    return points_at(
        found, "our choices", "equation 3 is a moving average, so the time step must be at fault"
    )


def _ripple_matches(windows: xr.Dataset) -> Finding:
    expected = expected_ripple(windows, windows.hebb_window.values)
    ripple = windows.hebb_ripple.transpose("synapse", "hebb_window").values
    if not np.isfinite(ripple).any():
        raise NotRun("needs a run of at least one period")
    error = np.nanmax(np.abs(ripple - expected))
    steady = theory.stable_states(setting(windows, "gamma"), 1.0, setting(windows, "beta"))
    means = magnitudes(windows, "mean_weight").values
    shift = np.abs(means[:, None] - steady).max(axis=2).min(axis=1).max()
    measured = (
        f"ripple within {error:.0e} of the sinc at {expected.size} windows; mean weights within "
        f"{shift:.0e} α of the steady state"
    )
    return finding(error <= 1e-3, np.nanmax(ripple) < setting(windows, "modulation"), measured)


@claim(
    "A small β keeps the old winner after the inputs swap.",
    "plasticity_swap",
    "plasticity_swap_choices",
    number=9,
    paper_value="not in the paper",
    criterion="Every run keeps the winner where β is below the ratio of the two γ, and changes it "
    "above; qualitative if some do.",
    figure="hebb",
    own=True,
)
def small_beta_remembers(swaps: xr.Dataset, choices: xr.Dataset | None) -> Finding:
    """Check that a winner outlasts the loss of its advantage just where it stays stable."""
    found = with_choices(_remembers, swaps, choices)
    return points_at(found, "our choices", "the swap, the floor and the length of the run are ours")


def _remembers(swaps: xr.Dataset) -> Finding:
    delay = swap_delay(swaps).transpose("beta", "hebb_window")
    first, second = (setting(swaps, "gamma")[j - 1] for j in setting(swaps, "swap"))
    limit = min(first, second) / max(first, second)
    low, high = (
        delay.where(delay.beta < limit, drop=True),
        delay.where(delay.beta > limit, drop=True),
    )
    if not low.size or not high.size:
        raise NotRun(f"needs values of beta on both sides of {limit:g}")
    kept, changed = low.isnull(), high.notnull()
    measured = (
        f"below β = {limit:g}, {int(kept.sum())} of {kept.size} runs keep the winner; above, "
        f"{int(changed.sum())} of {changed.size} change it"
    )
    if changed.any():
        measured += f", after {float(high.min()):.0f} to {float(high.max()):.0f}"
    return finding(kept.all() and changed.all(), kept.any() and changed.any(), measured)


@claim(
    "The regimes change at the values of β that the paper derives.",
    "plasticity_edges",
    "plasticity_other_edges",
    number=11,
    paper_value="γ_n/γ_1 and 1 + Γ_n",
    criterion="The simulated outcome changes as often as the closed forms say, and each of their "
    "boundaries lies between the two nearest points that differ; qualitative if only the number "
    "of changes agrees.",
    figure="boundaries",
    own=True,
)
def boundaries_agree(edges: xr.Dataset, other: xr.Dataset | None) -> Finding:
    """Compare the steps that the refinement found with the closed forms."""
    others = {}
    if other is not None:
        gamma = ", ".join(f"{value:g}" for value in setting(other, "gamma"))
        others[f"γ = ({gamma})"] = _brackets_agree(other).verdict
    found = across_choices(_brackets_agree(edges), others)
    return points_at(found, "the paper", "its boundaries are to hold at any γ")


def _brackets_agree(edges: xr.Dataset) -> Finding:
    below, above, expected = boundary_brackets(edges)
    found = ", ".join(f"{beta:.5g}" for beta in (below + above) / 2) or "none"
    measured = f"changes at β = {found}; theory: {', '.join(f'{b:.5g}' for b in expected)}"
    if below.size != expected.size:
        return Finding(verdict(False), measured, DETERMINISTIC)
    inside = (below - theory.MARGIN <= expected) & (expected <= above + theory.MARGIN)
    width = ((above - below) / expected).max() / 2
    spread = f"± {100 * width:.2g} % at most (spacing of {edges.sizes['point']} points)"
    return Finding(verdict(True, inside.all()), measured, spread)
