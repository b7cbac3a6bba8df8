"""Hold a verdict against the same judgement at other values of the parameters chosen here."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import xarray as xr

from simlib.analysis.verdicts import across_choices, points_at
from simlib.paper import Finding, Verdict

NO_INPUTS = "the paper states neither its inputs nor its noise"


def varied(points: xr.Dataset) -> list[str]:
    """Return the parameters that a sweep's `points` set."""
    return [str(n) for n, c in points.coords.items() if c.dims == ("point",) and n != "point"]


def label(values: Mapping[str, Any]) -> str:
    """Name a choice, as in "noise 0.3 and bias −1"."""
    texts = (f"{name} {v if isinstance(v, str) else format(v, 'g')}" for name, v in values.items())
    return " and ".join(texts).replace("-", "−")


def each_choice(
    points: xr.Dataset | None, main: xr.Dataset, **usual: float
) -> Iterator[tuple[str, xr.Dataset]]:
    """Yield each point that differs from the main sweep, named by what differs.

    `usual` gives the judged values of the parameters that the main sweep varies.
    """
    if points is None:
        return
    reference = main.attrs["parameters"] | usual
    for index in range(points.sizes["point"]):
        point = points.isel(point=index)
        values = {name: point[name].item() for name in varied(points)}
        if changed := {name: v for name, v in values.items() if v != reference.get(name)}:
            yield label(changed), point


def verdicts(
    judge: Callable[[xr.Dataset], Finding],
    points: xr.Dataset | None,
    main: xr.Dataset,
    **usual: float,
) -> dict[str, Verdict]:
    """Return the verdict at each point of a sweep of other choices; none without that sweep."""
    return {name: judge(point).verdict for name, point in each_choice(points, main, **usual)}


def conclude(found: Finding, others: Mapping[str, Verdict], why: str = NO_INPUTS) -> Finding:
    """Return the verdict over all choices. `why` says why a miss points at our choices."""
    return points_at(across_choices(found, others), "our choices", why)
