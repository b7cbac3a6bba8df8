"""Judge a claim again under other choices of the wiring, the update rule and the open parameters.

The sweeps that end in `_choices` have one choice at each `point`, named by the label `choice`.
"""

from collections import Counter
from collections.abc import Callable

import xarray as xr

from simlib.analysis.verdicts import verdict
from simlib.models.saccade.readings import gates, with_edges
from simlib.paper import NotRun, Verdict

# Where a claim holds, and where a weaker form of it does. Each keeps the dimensions that the
# criterion does not name, so one call judges all the variants in a store.
Marks = tuple[xr.DataArray, xr.DataArray]
Criterion = Callable[[xr.Dataset], Marks]


def intact(lesions: xr.Dataset | None) -> xr.Dataset | None:
    """Return the runs in which no edge is cut."""
    return None if lesions is None else with_edges(lesions, "cut_edges", [])


def standard(wirings: xr.Dataset | None) -> xr.Dataset | None:
    """Return the runs under the standard rule, if there are any."""
    if wirings is None or "standard" not in wirings.rule:
        return None
    return wirings.sel(rule="standard")


def labelled(choices: xr.Dataset) -> xr.Dataset:
    """Return the store with its points indexed by their names."""
    if "choice" not in choices.coords:
        raise NotRun("needs the label choice at each point")
    return choices.swap_dims(point="choice")


def gating(lesions: xr.Dataset | None) -> xr.Dataset | None:
    """Keep the choices whose intact circuit gates.

    A claim about the bursts or the gate is not tested by a circuit that has no gate.
    """
    if lesions is None:
        return None
    return lesions.isel(point=gates(with_edges(lesions, "cut_edges", [])).values)


def by_choice(choices: xr.Dataset | None, criterion: Criterion) -> dict[str, Verdict]:
    """Return the verdict under each named choice."""
    if choices is None or not choices.sizes["point"]:
        return {}
    store = labelled(choices)
    return dict(zip(map(str, store.choice.values), verdicts(criterion(store)), strict=True))


def by_count(
    survey: xr.Dataset | None, criterion: Criterion, what: str, only_gating: bool = False
) -> dict[str, Verdict]:
    """Return the verdicts in a survey, named by how many variants have each: "9 of 128 wirings"."""
    if survey is None:
        return {}
    holds, in_part = criterion(survey)
    kept = gates(survey).broadcast_like(holds) if only_gating else xr.ones_like(holds)
    found = verdicts((holds, in_part))
    counts = Counter(v for v, keep in zip(found, kept.values.flat, strict=True) if keep)
    suffix = " that gate" if only_gating else ""
    return {f"{n} of {counts.total()} {what}{suffix}": kind for kind, n in counts.items()}


def verdicts(marks: Marks) -> list[Verdict]:
    """Return the verdict of each variant."""
    holds, in_part = xr.broadcast(*marks)
    pairs = zip(holds.values.flat, in_part.values.flat, strict=True)
    return [verdict(full or part, full) for full, part in pairs]
