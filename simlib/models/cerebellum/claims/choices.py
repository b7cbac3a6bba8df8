"""Judge a claim again at other values of what we chose."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace

import xarray as xr

from simlib.analysis.verdicts import across_choices, points_at
from simlib.paper import Finding

# The store of a sweep that a study may lack.
OptionalSweep = xr.Dataset | None

PAPER_CELLS = "the paper's cells"
FITS = "the other good fits"
# The paper gives its times in whole milliseconds.
ROUNDING_MS = 0.5
_UNFITTED = "the calibration aimed at this and missed, and no search has converged"


def mean(values: xr.DataArray) -> xr.DataArray:
    """Average over seeds. An undefined seed leaves no mean, which fails every comparison."""
    return values.mean("seed", skipna=False)


def judged(
    judge: Callable[[xr.Dataset], Finding],
    main: xr.Dataset,
    others: Mapping[str, OptionalSweep],
    why: str = _UNFITTED,
) -> Finding:
    """Judge `main`, and hold that against the `others` that the study has.

    A failure is put down to our choices, for the reason `why`.
    """
    verdicts = {name: judge(runs).verdict for name, runs in others.items() if runs is not None}
    found = judge(main)
    found = replace(found, measured=re.sub(r"-(?=\d)", "−", found.measured))
    return points_at(across_choices(found, verdicts), "our choices", why)


def clock_choices(
    smoothings: OptionalSweep, paper_cells: OptionalSweep
) -> dict[str, OptionalSweep]:
    """Return the runs of `clock_lag` under each other smoothing, and with the paper's cells."""
    found: dict[str, OptionalSweep] = {PAPER_CELLS: paper_cells}
    if smoothings is not None:
        for ms in smoothings["smoothing_ms"].values:
            found[f"a smoothing of {ms:g} ms"] = smoothings.sel(smoothing_ms=ms)
    return found


def pause_choices(readouts: OptionalSweep, paper_cells: OptionalSweep) -> dict[str, OptionalSweep]:
    """Return the runs of `eyeblink` with each other read-out, and with the paper's cells."""
    found: dict[str, OptionalSweep] = {PAPER_CELLS: paper_cells}
    if readouts is not None:
        for point, name in enumerate(readouts["choice"].values):
            found[str(name)] = readouts.isel(point=point)
    return found
