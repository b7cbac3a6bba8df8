"""Verdicts on what the paper says of a single unit, in its figure 4."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from simlib.analysis.verdicts import across_choices, finding, points_at
from simlib.models.saccade.texts import listed
from simlib.paper import Finding, NotRun, claim


@claim(
    "A constantly driven unit broadcasts periodically.",
    "saccade_unit",
    "saccade_unit_rules",
    number=1,
    paper_value="a constant period at threshold 5",
    criterion="All gaps between broadcasts that the inhibition does not touch are equal.",
    figure="unit",
)
def periodic_firing(unit: xr.Dataset, rules: xr.Dataset | None) -> Finding:
    """Judge the gaps between broadcasts that the inhibition does not touch."""
    return _across_rules(_periodic, unit, rules)


@claim(
    "Inhibition, or the end of the drive, stops the unit.",
    "saccade_unit",
    "saccade_unit_rules",
    number=2,
    paper_value="none in steps 20–31 or after 50",
    criterion="It broadcasts, but neither during the inhibition nor after the drive.",
    figure="unit",
)
def stops_firing(unit: xr.Dataset, rules: xr.Dataset | None) -> Finding:
    """Count the broadcasts during the inhibition and after the drive."""
    return _across_rules(_stops, unit, rules)


def _across_rules(
    judge: Callable[[xr.Dataset], Finding], unit: xr.Dataset, rules: xr.Dataset | None
) -> Finding:
    others = {}
    if rules is not None:
        others = {f"rule {rule}": judge(rules.sel(rule=rule)).verdict for rule in rules.rule.values}
    found = across_choices(judge(unit), others)
    return points_at(found, "our choices", "the paper does not give the order of an update")


def _periodic(unit: xr.Dataset) -> Finding:
    given = unit.attrs["parameters"]
    steps = _broadcast_steps(unit)
    touched = (steps[1:] > given["inhibition_first"]) & (steps[:-1] <= given["inhibition_last"])
    gaps = np.diff(steps)[~touched]
    if gaps.size < 2:
        raise NotRun("needs two gaps between broadcasts outside the inhibition")
    released = np.unique(unit.released.values[unit.released.values > 0])
    measured = f"broadcasts at steps {listed(steps)}, releasing {listed(released)}"
    return finding(np.ptp(gaps) == 0, False, measured)


def _stops(unit: xr.Dataset) -> Finding:
    given = unit.attrs["parameters"]
    first, last, end = (
        given[k] for k in ("inhibition_first", "inhibition_last", "excitation_last")
    )
    if not given["excitation_first"] < first <= end < given["steps"] - 1:
        raise NotRun("needs an inhibition that starts during the drive, and steps after the drive")
    steps = _broadcast_steps(unit)
    during, after = np.sum((steps >= first) & (steps <= last)), np.sum(steps > end)
    measured = (
        f"of {steps.size} broadcasts, {during} in steps {first}–{last} and {after} after step "
        f"{end}; final energy {float(unit.energy[-1]):g}"
    )
    return finding(steps.size and not during and not after, False, measured)


def _broadcast_steps(unit: xr.Dataset) -> np.ndarray:
    return unit.broadcast_step.dropna("broadcast").values
