"""The common verdict rules, applied to arrays that hold several conditions for each seed."""

import numpy as np
import xarray as xr

from simlib.analysis.verdicts import Share, seed_range, share
from simlib.paper import NotRun


def least_share(holds: xr.DataArray) -> Share:
    """Return the share of seeds in which something holds, for the condition where it is lowest."""
    n = holds.sizes["seed"]
    if not share([True] * n).most:
        raise NotRun(f"needs at least 6 seeds to say what holds in most seeds, not {n}")
    rows = holds.transpose(..., "seed").values.reshape(-1, n)
    return min(map(share, rows), key=lambda found: found.hits)


def in_most_seeds(holds: xr.DataArray) -> bool:
    """Say whether something holds in most seeds of every condition."""
    return least_share(holds).most


def scatter(values: xr.DataArray, unit: str = "", digits: int = 3) -> str:
    """Describe the range of single seeds, for the condition where it is widest.

    Conditions that have no value in any seed, such as a spread without spikes, are left out.
    """
    rows = values.transpose(..., "seed").values.reshape(-1, values.sizes["seed"])
    ranges = (seed_range(row) for row in rows if not np.isnan(row).all())
    widest = max(ranges, key=lambda found: found.high - found.low, default=seed_range([]))
    return ("at widest " if len(rows) > 1 and widest.n > 1 else "") + widest.describe(unit, digits)


def count(trials: Share) -> str:
    """Return, for example, "39/40"."""
    return f"{trials.hits}/{trials.n}"


def means(values: xr.DataArray, digits: int = 2, joint: str = " and ") -> str:
    """Return the mean over seeds of each condition, as text."""
    mean = values.mean("seed") if "seed" in values.dims else values
    texts = (f"{value:z.{digits}f}" for value in mean.values.ravel())
    return joint.join(texts).replace("-", "−")


def span(values: xr.DataArray) -> str:
    """Return the lowest and the highest of the conditions' means over seeds, as text."""
    mean = values.mean("seed")
    return " to ".join(dict.fromkeys(map(means, (mean.min(), mean.max()))))
