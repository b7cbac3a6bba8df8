"""Tell the user when a sweep's seeds or parameters may not do what they expect."""

from collections.abc import Iterator

import numpy as np

from simlib.source.code import FILE_PREFIX
from simlib.storage.cache import Located, Reader
from simlib.study.sweep import Sweep
from simlib.utils.ownership import is_simlib

_MOST_COMPARED = 8


def of_unused_default(sweep: Sweep) -> str:
    """Return a notice if the seed 0 of a sweep without seeds may surprise, or else ""."""
    signature = sweep.model.signature
    if sweep.has_seeds or not signature.takes_seed or sweep.model.code.adapter:
        return ""
    if default := signature.default_seed:
        return (
            f"without 'seeds' the model gets the seed 0, and not its default {default}; "
            f"to keep that, write 'seeds: [{default}]'"
        )
    if "nest" in sweep.model.code.sources.imported:
        return "without 'seeds' the model gets the seed 0, which NEST refuses; write 'seeds: [1]'"
    return ""


def of_equal_results(sweep: Sweep, located: Located) -> Iterator[str]:
    """Yield a notice for each dimension along which no result changes, at each of a few points.

    A function's parameters are passed to it, so there only the seed is in doubt.
    """
    adapter = sweep.model.code.adapter
    ignored = adapter.clock_outputs if adapter else frozenset()
    positions = np.arange(len(located.block)).reshape(tuple(sweep.shape.values()))
    for axis, (dim, size) in enumerate(sweep.shape.items()):
        is_in_doubt = adapter or (dim == "seed" and not is_simlib(sweep.model.code.module))
        lines = np.moveaxis(positions, axis, -1).reshape(-1, size)
        if size > 1 and is_in_doubt and dim != "replicate" and _are_equal(located, lines, ignored):
            if dim != "seed":
                what = "point" if dim == "point" else f"value of {dim}"
                yield f"every {what} gave the same results; check that the model uses what is set"
            else:
                yield f"every seed gave the same results. {_how_to_seed(sweep)}"


def _how_to_seed(sweep: Sweep) -> str:
    adapter = sweep.model.code.adapter
    if adapter and not sweep.model.code.module.startswith(FILE_PREFIX):
        return "Pass it to the program with the field {{seed}}, in the command or a template"
    how = "give the model a parameter 'seed' and seed it with that"
    if adapter and not adapter.writes_back:
        nest = "nest" in sweep.model.code.sources.imported
        name, offset = ("nest.rng_seed", " + 1") if nest else ("NAME", "")
        how = (
            f"set the script's own seed with 'derive: {{{name}: seed{offset}}}'. The script must "
            f"assign {name} at its top level{', after any ResetKernel()' * nest}"
        )
    return f"simlib seeds the global generators of Python, NumPy and PyTorch; for any other, {how}"


def _are_equal(located: Located, lines: np.ndarray, ignored: frozenset[str]) -> bool:
    whole, reader = lines[(located.block[lines] >= 0).all(axis=1)], Reader()
    for line in whole[:: len(whole) // _MOST_COMPARED + 1].tolist():
        first = reader.result(located, line[0])
        for other in (reader.result(located, position) for position in line[1:]):
            if not (names := first.keys() - ignored) or first.keys() != other.keys():
                return False
            if any(first[name].tobytes() != other[name].tobytes() for name in names):
                return False
    return bool(len(whole))
