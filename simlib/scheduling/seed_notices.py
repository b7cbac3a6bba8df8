"""Tell the user when a sweep's seeds may not do what they expect."""

import numpy as np

from simlib.storage.cache import Located, Reader
from simlib.study.sweep import Sweep
from simlib.utils.ownership import is_simlib

_MOST_COMPARED = 8


def of_unused_default(sweep: Sweep) -> str:
    """Return a notice if the seed 0 of a sweep without seeds may surprise, or else ""."""
    signature = sweep.model.signature
    if sweep.has_seeds or not signature.takes_seed:
        return ""
    if default := signature.default_seed:
        return (
            f"without 'seeds' the model gets the seed 0, and not its default {default}; "
            f"to keep that, write 'seeds: [{default}]'"
        )
    if "nest" in sweep.model.code.sources.imported:
        return "without 'seeds' the model gets the seed 0, which NEST refuses; write 'seeds: [1]'"
    return ""


def of_equal_replicates(sweep: Sweep, located: Located) -> str:
    """Return a notice if all seeds gave the same results, at each of a few points; or else ""."""
    seeds = sweep.shape.get("seed", 1)
    if seeds < 2 or is_simlib(sweep.model.code.module):
        return ""
    # The seed is the last dimension.
    whole = np.flatnonzero((located.block.reshape(-1, seeds) >= 0).all(axis=1))
    reader = Reader()
    for row in whole[:: len(whole) // _MOST_COMPARED + 1].tolist():
        first = reader.result(located, row * seeds)
        for position in range(row * seeds + 1, (row + 1) * seeds):
            other = reader.result(located, position)
            if first.keys() != other.keys() or any(
                first[name].tobytes() != other[name].tobytes() for name in first
            ):
                return ""
    return (
        "every seed gave the same results. simlib seeds the global generators of Python, NumPy and "
        "PyTorch; for any other, give the model a parameter 'seed' and seed it with that"
    ) * bool(len(whole))
