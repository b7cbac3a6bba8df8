"""Hand the stores of a study to claims and figures, and say why one could not be made."""

import traceback
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from simlib.paper import NotRun
from simlib.report.script import describe
from simlib.storage.store import FAILED, open_store
from simlib.utils.messages import count


class Problem(NamedTuple):
    """Why a figure or a claim is missing: one line, and for an error the lines of its traceback."""

    reason: str
    traceback: list[str]


def open_stores(results_dir: Path, sweeps: Iterable[str], *, whole: bool) -> list[xr.Dataset]:
    """Open stores. If they must be `whole`, raise `NotRun` for failed points, which could bias.

    Those of a fit or a refinement do not count: where they fail is part of its result. Draws from
    a posterior that has not converged always raise it.
    """
    datasets = []
    for name in sweeps:
        dataset = open_store(results_dir / f"{name}.zarr")
        failed = int((dataset["status"].to_numpy() == FAILED).sum())
        if whole and failed and not dataset.attrs.keys() & {"search", "infer", "refine"}:
            raise NotRun(f"sweep {name} has {count(failed, 'failed point')}")
        if not dataset.attrs.get("draws", {}).get("converged", True):
            raise NotRun(f"the draws of {name} come from a posterior that has not converged")
        datasets.append(dataset)
    return datasets


def problem_of(error: BaseException, *, built_in: bool) -> Problem:
    """Return why a figure or a claim could not be made. Missing points have no traceback."""
    if isinstance(error, NotRun):
        return Problem(str(error), [])
    if built_in and isinstance(error, KeyError):
        return Problem(f"the stores lack a point or an output that it needs: {error}", [])
    message = f"error: {describe(error)}"
    lines = "".join(traceback.format_exception(error)).encode(errors="replace").decode()
    return Problem(message, lines.splitlines())
