"""Refuse, before any work, a point that cannot fit in memory."""

import functools
import math
import os

from simlib.utils.system import available_memory, process_memory_limit

VARIABLE = "SIMLIB_MEMORY_GB"
# Reading the control groups takes 0.4 ms, and a point may check its sizes dozens of times.
_machine_memory = functools.cache(available_memory)


def require_memory(needed_bytes: float, what: str) -> None:
    """Raise `ValueError` if `needed_bytes` is more than a process may have here.

    `what` names the parameters that set the size, with their values, as in "rows (9) × columns
    (9)". Call this in the `__post_init__` of a parameter class, so that planning finds the fault.
    """
    limit = _limit_gb()
    if needed_bytes > 1e9 * limit:
        needed = needed_bytes / 1e9 if needed_bytes < 1e300 else math.inf
        raise ValueError(
            f"{what} would need about {needed:.3g} GB of memory, and there are {limit:.3g} GB; "
            f"choose smaller sizes, or set {VARIABLE} if the points run on a larger machine"
        )


def _limit_gb() -> float:
    text = os.environ.get(VARIABLE)
    if not text:
        return min(_machine_memory(), process_memory_limit()) / 1e9
    try:
        limit = float(text)
    except ValueError:
        limit = math.nan
    if not limit > 0:
        raise ValueError(f"{VARIABLE} ({text!r}) must be a number of gigabytes above 0")
    return limit
