"""Verdicts on weights that act on the postsynaptic rate: equations 1 and 3."""

import xarray as xr

from simlib.analysis.verdicts import finding, points_at
from simlib.models.plasticity.choices import with_choices
from simlib.models.plasticity.claims import STATE_TOLERANCE
from simlib.models.plasticity.readings import magnitudes, setting
from simlib.paper import Finding, NotRun, claim

_OUR_RATE = "the paper gives no law for the postsynaptic rate, so that law is ours"


@claim(
    "Under Hebb's rule alone (equation 1), the weights diverge.",
    "plasticity_hebb",
    "plasticity_hebb_choices",
    number=12,
    paper_value="stated as known",
    criterion="In every run the weights pass the limit, or the largest moves at least 99 % as far "
    "in the second half as in the first; qualitative if in some.",
    figure="feedback",
    quoted=True,
)
def hebb_diverges(hebb: xr.Dataset, choices: xr.Dataset | None) -> Finding:
    """Check that the growth never slows."""
    return points_at(with_choices(_never_slows, hebb, choices), "our choices", _OUR_RATE)


@claim(
    "The regimes hold when the postsynaptic rate depends on the weights.",
    "plasticity_feedback",
    "plasticity_feedback_choices",
    number=13,
    paper_value="not in the paper",
    criterion="Every run ends within 1e-6 α of a state that the paper lists for its final γ; "
    "qualitative if every run that does not diverge does.",
    figure="feedback",
    own=True,
)
def regimes_survive_feedback(feedback: xr.Dataset, choices: xr.Dataset | None) -> Finding:
    """Compare each end state with the closed forms, at the fitness that the run arrives at."""
    return points_at(with_choices(_ends_as_listed, feedback, choices), "our choices", _OUR_RATE)


def _never_slows(hebb: xr.Dataset) -> Finding:
    _require_equation(hebb, "hebb")
    x = magnitudes(hebb, "weight_trace").max("synapse")
    middle = x.sizes["sample"] // 2
    first, second = (
        (x.isel(sample=b) - x.isel(sample=a))
        / (hebb.time.isel(sample=b) - hebb.time.isel(sample=a))
        for a, b in ((0, middle), (middle, -1))
    )
    passed = hebb.diverged_time.notnull()
    steady = ~passed & (second > 0) & (second >= 0.99 * first)
    measured = (
        f"of {passed.size} runs, {int(passed.sum())} pass {setting(hebb, 'limit'):g} α and "
        f"{int(steady.sum())} more grow without slowing"
    )
    return finding((passed | steady).all(), (passed | steady).any(), measured)


def _ends_as_listed(feedback: xr.Dataset) -> Finding:
    _require_equation(feedback, "competition")
    if not (feedback.gain > 0).any():
        raise NotRun("needs a gain above 0")
    diverged, listed = feedback.diverged_time.notnull(), feedback.state_error < STATE_TOLERANCE
    measured = (
        f"of {listed.size} runs, {int(listed.sum())} end at a listed state and "
        f"{int(diverged.sum())} diverge"
    )
    if diverged.any():
        measured += f", from a gain of {float(feedback.gain.where(diverged).min()):g}"
    return finding(listed.all(), (listed | diverged).all() and listed.any(), measured)


def _require_equation(store: xr.Dataset, equation: str) -> None:
    if setting(store, "equation") != equation:
        raise NotRun(f"needs equation = {equation}")
